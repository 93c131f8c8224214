from sweep._execution.local import slowest_first


def test_chunks_beside_a_slow_one_go_first_and_each_goes_once():
    seconds = {}
    order = []
    for index in slowest_first(range(40), seconds):
        order.append(index)
        seconds[index] = 5.0 if 29 <= index <= 35 else 0.1
    assert sorted(order) == list(range(40))
    assert {*order[6:12]} == {29, 30, 31, 33, 34, 35}
