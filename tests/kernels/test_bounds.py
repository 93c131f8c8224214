"""Shares and other bounded states get at their bounds what a rare species gets at zero."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import expit, logit

import sweep
from kernels.compiling import classify, grid_of, integrate, model
from sweep_kernels.symbolic.bounds import bounds_of
from sweep_kernels.symbolic.expr import evaluate

PARAMETERS = {"a": 0.7, "K": 3.0}
MEAN = "(x*exp(y) + y*a*x + (1 - x - y)*K)"
SHARES = {"z": "1 - x - y", "fx": "z - L*y", "fy": "x - L*z", "fz": "y - L*x"}
ROCK_PAPER_SCISSORS = sweep.Model(
    equations={"x": "x*(fx - mean)", "y": "y*(fy - mean)"},
    definitions=SHARES | {"mean": "x*fx + y*fy + z*fz"},
    parameters={"L": 2},
    initial={"x": 0.4, "y": 0.3},
)
SEASONS = model({"p": 0.5}, {"a": 1, "K": 1, "m": 0}, p="p*(1 - p/K)*(a*sin(t) + 1 - 2*p/K) - m*p")


@pytest.mark.parametrize(
    ("x", "y", "intercepts"),
    [
        ("x*(100 - x)*y", "-y", [[100]]),
        ("(x - x^2)*y", "-y", [[1]]),
        ("(a*x - a*x^2/K)*y", "-y", [[3]]),
        ("x*(1 - x/3)^1.5*y + (3 - x)/(1 + x*y)", "-y", [[3]]),
        ("(1 - x^2)*(y - 1)", "-y", [[1], [-1]]),
        ("x*(1 - x) if y > 1 else (1 - x)*y", "-y", [[1]]),
        (f"x*(exp(y) - {MEAN})", f"y*(a*x - {MEAN})", [[1, 1]]),
        (f"x*exp(y)/{MEAN} - x", f"y*a*x/{MEAN} - y", [[1, 1]]),
        ("x*(1 - x)*y - 1e-30*x", "-y", []),
        ("x*(1 - x)*y - (x if t > 1e9 else 0)", "-y", []),
        ("x*(1 - x)*y - max(0, y - 1e9)", "-y", []),
        ("x*(1 - x/(2 + sin(t)))", "-y", []),
        ("x*(1 - x - a*y)", "y*(1 - y - K*x)", []),
        ("(1 - x - y)*x - y", "y - (1 - x - y)*x", []),  # a conserved total
        ("x*(1 - x)*(3*y - 1)", "y*(1 - y)*(3*x - 2)", [[1], [1]]),  # and not x + y = 1
    ],
)
def test_the_bounds_are_found_with_their_growth_rates(x, y, intercepts):
    system = grid_of(model({"x": 0.2, "y": 0.3}, PARAMETERS, x=x, y=y)).system
    bounds, point = bounds_of(system), PARAMETERS | {"x": 0.2, "y": 0.3}
    assert len(bounds) == len(intercepts)
    rates = dict(zip(system.states, evaluate(system.rates, point), strict=True))
    for bound, expected in zip(bounds, intercepts, strict=True):
        assert evaluate(bound.intercepts, point) == pytest.approx(expected)
        change = sum(evaluate([w], point)[0] * rates[x.name] for x, w in bound.weights.items())
        assert evaluate([bound.slack * bound.growth], point)[0] == pytest.approx(change)


def test_rock_paper_scissors_with_the_last_share_implicit():
    """The centre's eigenvalues are (L - 1)/6 ± i (L + 1)/√12."""
    found = classify(ROCK_PAPER_SCISSORS, {"L": [0.5, 1, 1.5, 2]}, ["multiplier_real"])
    assert found["outcome"] == ["equilibrium", "cycle", "heteroclinic", "heteroclinic"]
    assert found["stability"][:2] == ["focus", "neutral"]
    np.testing.assert_allclose(found["final"][0], [1 / 3, 1 / 3], rtol=1e-12)
    np.testing.assert_allclose(found["eigenvalue_real"][0], [-1 / 12] * 2)
    np.testing.assert_allclose(np.abs(found["eigenvalue_imag"][0]), [1.5 / 12**0.5] * 2)
    np.testing.assert_allclose(found["multiplier_real"][1], [1, 1], rtol=1e-6)


def test_shares_that_add_up_to_one_but_for_rounding_stay_on_that_edge():
    found = classify(ROCK_PAPER_SCISSORS, {"x": 0.7, "y": 0.3})
    assert found["stability"] == ["unstable"]
    np.testing.assert_allclose(found["final"], [[0, 1]], rtol=1e-15)


@pytest.mark.parametrize("bound", [1, 100, 3e9])
def test_an_allele_returns_from_within_1e_43_of_fixation(bound):
    found = classify(SEASONS, {"a": 100, "K": bound})
    assert (found["outcome"], found["stability"]) == (["cycle"], ["stable"])
    times = np.linspace(0, 40 * np.pi, 2001)
    exact = solve_ivp(
        lambda t, u: 100 * np.sin(t) - np.tanh(u / 2),
        times[[0, -1]],
        [logit(0.5 / bound)],
        t_eval=times,
        method="DOP853",
        rtol=1e-11,
    ).y[0]
    assert found["maximum"][0, 0] == bound
    assert found["average"][0, 0] == pytest.approx(bound / 2, rel=1e-5)
    path = integrate(SEASONS, times, {"a": 100, "K": bound})[0, :, 0]
    np.testing.assert_allclose(path, bound * expit(exact), rtol=1e-4)


def test_a_start_on_the_bound_or_beyond_it_keeps_its_side():
    found = classify(SEASONS, {"a": 0.1, "p": [1, 1.5]})
    assert found["outcome"] == ["equilibrium", "diverged"]
    assert (found["stability"][0], found["final"][0, 0]) == ("unstable", 1)


def test_a_bound_that_holds_at_some_points_changes_no_other_point_and_no_label():
    losses = [0, 0.01, 0.02]
    together = classify(SEASONS, {"m": losses})
    for k, loss in enumerate(losses):
        for name, values in classify(SEASONS, {"m": loss}).items():
            np.testing.assert_array_equal(values[0], together[name][k], name)
    assert not sweep.run(SEASONS, {"m": losses}, workers=1, progress=False).attractor.any()


def test_a_cycle_that_ends_beside_its_bound_can_be_followed():
    found = classify(SEASONS, {"a": -100})
    assert 0 < 1 - found["final"][0, 0] < 1e-14
    assert classify(SEASONS, {"a": -100, "p": found["final"][0, 0]})["outcome"] == ["cycle"]


def test_a_start_beside_a_repelling_bound_leaves_on_time():
    start, times = 1 - 1e-13, np.array([0, 28, 30, 32.0])
    path = integrate(model({"p": start}, p="-p*(1 - p)"), times)[0, :, 0]
    np.testing.assert_allclose(path, expit(np.log(start / (1 - start)) - times), rtol=1e-6)


def test_a_map_returns_from_beside_fixation():
    """Its logit swings between about ±60."""
    fitness = "exp(20*sin(pi*t/10) + 1 - 2*p)"
    selected = model({"p": 0.5}, discrete=True, p=f"p*{fitness}/(p*{fitness} + (1 - p))")
    u = [0.0]
    for t in range(2000):
        u.append(u[-1] + 20 * np.sin(np.pi * t / 10) - np.tanh(u[-1] / 2))
    found = classify(selected)
    assert (found["outcome"], found["period"][0]) == (["cycle"], 20)
    assert found["minimum"][0, 0] == pytest.approx(expit(min(u[-20:])), rel=1e-4)


def _game(x, sign):
    """A game with feedback from the environment n, written as a payoff less the mean."""
    gain = f"((1 - n)*(a*{x} + b*(1 - {x})) - n*(c*{x} + 1 - {x}))"
    rates = {"x": f"{sign}{x}*({gain} - {x}*{gain})", "n": f"n*(1 - n)*(3*{x} - 1)"}
    return model({"x": 0.5, "n": 0.4}, dict.fromkeys("abc", 1), **rates)


GAME, MIRRORED = _game("x", ""), _game("(1 - x)", "-")
_PAYOFFS = st.integers(-10, 30).map(lambda k: k / 10 + 0.037)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(a=_PAYOFFS, b=_PAYOFFS, c=_PAYOFFS, start=st.integers(0, 16))
def test_the_verdict_stays_when_a_share_is_replaced_by_what_it_leaves(a, b, c, start):
    payoffs = {"a": a, "b": b + 0.011, "c": c + 0.023}
    one = classify(GAME, payoffs | {"x": start / 16})
    other = classify(MIRRORED, payoffs | {"x": 1 - start / 16})
    assert (one["outcome"], one["stability"]) == (other["outcome"], other["stability"])
    np.testing.assert_allclose(one["average"][:, 0], 1 - other["average"][:, 0], atol=1e-6)
    np.testing.assert_allclose(one["eigenvalue_real"], other["eigenvalue_real"], atol=1e-6)
