import pytest

from sweep import Model
from sweep._results.loading import resolve
from sweep._study.axes import Grid


def populations(equations, over=None, **keys):
    model = Model(equations, {"a": 1.4, "b": 0.3}, dict.fromkeys(equations, 0.5), **keys)
    return "".join(sorted(Grid(resolve(model, over)).system.populations))


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "a*x*(1 - x)"}, "x"),
        ({"x": "a*x - x^3"}, ""),
        ({"x": "a*x*(1 - x) - b"}, ""),
        ({"x": "a*x*log(b/x)"}, "x"),
        ({"x": "x*log(x) - x^2"}, "x"),
        ({"x": "x^2.4/(1 + x^2.4) - x"}, "x"),
        ({"x": "1 + sin(t) - x"}, "x"),
        ({"x": "0.5 + sin(t) - x"}, ""),
        ({"x": "-a*x", "y": "a*x - b*y"}, "xy"),
        ({"S": "-a*S*I", "I": "a*S*I - b*I", "R": "b*I"}, "IRS"),
        ({"S": "b*(S + I + R) - b*I - b*R - S*I", "I": "S*I - I", "R": "I - b*R"}, "IRS"),
        ({"x": "x*(1 - x - y)", "y": "y*(1 - y/x)"}, "xy"),
        ({"S": "b*(1 - S - I) - a*S*I", "I": "a*S*I - I"}, "IS"),
        ({"S": "b*(a - S - I) - S*I", "I": "S*I - I"}, "IS"),
        ({"S": "b*(a + b - S - I) - S*I", "I": "S*I - I"}, "IS"),
        ({"S": "b*(1 - S - I) - S*I", "I": "S*I + I + S"}, ""),
        ({"x": "v", "v": "-x - b*v"}, ""),
        ({"x": "10*(y - x)", "y": "28*x - y - x*z", "z": "x*y - z"}, ""),
        ({"v": "-v - w", "w": "1 + tanh(v) - w"}, "w"),
    ],
)
def test_flows(equations, expected):
    assert populations(equations) == expected


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "a*x*(1 - x)"}, "x"),
        ({"x": "b + x*exp(-x)"}, "x"),
        ({"x": "1 - a*x^2 + y", "y": "b*x"}, ""),
    ],
)
def test_maps(equations, expected):
    assert populations(equations, discrete=True) == expected


def test_the_whole_sweep_counts():
    assert populations({"x": "a - x"}, {"a": [0, 1, 2]}) == "x"
    assert populations({"x": "a - x"}, {"a": {"start": 1, "stop": -1e-9, "num": 10**6}}) == ""
    assert populations({"x": "a - x"}, {"x": [*range(5000), -1, 1]}) == ""


@pytest.mark.parametrize("rate", ["x*(1 - x/a)", "x*log(a/x)", "x - x^2/a", "x*(1 - x/a) - x*y"])
def test_a_range_may_start_where_the_rate_is_undefined(rate):
    assert populations({"x": rate, "y": "y*(x - b - y)"}, {"a": [0, 1, 2]}) == "xy"


def test_declarations_win():
    assert populations({"x": "a - sin(x)"}, angles=["x"]) == ""
    assert populations({"x": "a - x"}, populations=[]) == ""
    assert populations({"x": "-a*x"}, populations=["x"]) == "x"


def test_rates_that_share_a_large_definition():
    names = [f"x{k}" for k in range(40)]
    total = {"total": " + ".join(f"{k}*{name}^2" for k, name in enumerate(names, 1))}
    equations = {name: f"b - {name}*total" for name in names} | {"x7": "-total", "x39": "x7"}
    assert populations(equations, definitions=total) == "".join(sorted({*names} - {"x7", "x39"}))
