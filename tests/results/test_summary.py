import numpy as np
import pytest
from scipy.stats import binomtest

import sweep
from sweep._core.statistics import interval
from sweep._results.loading import resolve
from sweep._results.summary import Summary
from sweep_kernels.abi.codes import Limit, Outcome

MODEL = sweep.Model({"x": "x*(1 - x)"}, initial={"x": 0.5})


def summary(counts, over=None, **options):
    result = Summary(resolve(MODEL, over or {}, **options), list(counts))
    for code, count in enumerate(counts.values()):
        result.add(np.full(count, code), np.zeros(count, np.int8))
    return result


def test_shares_come_largest_first_and_rare_ones_never_read_as_none():
    text = summary({"a": 1, "undecided": 2, "b": 99_997, "pending": 0}).shares_text()
    assert [line.split() for line in text.splitlines()[1:]] == [
        ["b", "99,997", ">99.99%"],
        ["a", "1", "<0.01%"],
        ["undecided", "2", "<0.01%"],
    ]


def test_many_attractors_share_a_row():
    lines = summary({f"x_{i}": 2 for i in range(50)}).shares_text().splitlines()
    assert lines[-1].split() == ["(30", "more)", "60", "60.00%"]


def test_sampled_shares_have_an_interval():
    text = summary({"a": 75, "b": 25}, {"x": {"start": 0, "stop": 1}}, samples=100).shares_text()
    assert text.splitlines()[1].endswith("65.70% to 82.45%")


@pytest.mark.parametrize("count", [0, 1, 40, 100])
def test_the_interval_is_wilsons(count):
    expected = binomtest(count, 100).proportion_ci(method="wilson")
    assert interval(count / 100, 100) == pytest.approx(tuple(expected), abs=1e-12)


@pytest.mark.parametrize(
    ("limit", "advice"),
    [
        (Limit.NONE, "--rtol"),
        (Limit.MAX_STEPS, "--max-steps"),
        (Limit.T_MAX, "(--t-max) from 50."),
        (Limit.STEP_SIZE, "denominator"),
        (Limit.STILL_CHANGING, "forcing_period"),
    ],
)
def test_undecided_points_name_the_setting_that_helps(limit, advice):
    result = summary({"undecided": 0}, t_max=50)
    result.add(np.zeros(3, int), np.full(3, Outcome.UNDECIDED), limit=np.full(3, limit))
    (note,) = result.notes()
    assert note.startswith("3 points undecided")
    assert advice in note


def test_each_warning_bit_is_counted():
    result = summary({"x": 5}, method="euler", dt=3)
    assert result.notes() == []
    result.add(np.zeros(4, int), np.zeros(4, np.int8), np.array([0, 2, 3, 2], np.int8))
    negative, step = result.notes()
    assert negative.startswith("1 point with the warning negative")
    assert step.startswith("3 points with the warning step_too_large")


def test_an_axis_that_changes_nothing_is_named():
    model = sweep.Model({"x": "a - x"}, {"a": 1, "b": 1, "dt": 1}, {"x": "b"})
    (note,) = Summary(resolve(model, {name: [1, 2] for name in model.parameters}), ["x"]).notes()
    assert note.startswith("dt is varied, but")


@pytest.mark.parametrize(("harvest", "noted"), [(0.1, True), (0, False)])
def test_extinct_is_explained_where_it_leaves_a_state_out(harvest, noted):
    rates = {"x": "x*(1 - x - y) - h", "y": "y*(x - 2)"}
    result = Summary(resolve(sweep.Model(rates, {"h": harvest}, {"x": 1, "y": 1})), ["extinct"])
    result.add(np.zeros(1, int), np.zeros(1, np.int8))
    assert ("extinct says nothing of x:" in "".join(result.notes())) == noted
