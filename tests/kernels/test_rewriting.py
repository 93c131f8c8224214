"""Counters, clocks and angles that the model does not declare."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import sweep
from kernels.compiling import classify, grid_of, model
from sweep._results.dataset import words
from sweep_kernels.abi.codes import Warnings
from sweep_kernels.symbolic.counters import clocks_of, counters_of
from sweep_kernels.symbolic.turns import periodic_states, whole_turn

GROWS = Warnings.ACCUMULATING


def system_of(discrete=False, **equations):
    return grid_of(model(dict.fromkeys(equations, 1), {"k": 3}, (), discrete, **equations)).system


def labels(study, over):
    return words(sweep.run(study, over, workers=1, progress=False).attractor).ravel().tolist()


@pytest.mark.parametrize(
    ("rate", "turn"),
    [
        ("2 - sin(q)", math.tau),
        ("2 - cos(2*q) + tan(q)", math.tau),
        ("2 - sin(q - x)", math.tau),
        ("2 - sin(2*pi*q)", 1),
        ("sin(q/2) + cos(q/3)", 12 * math.pi),
        ("sin(k*q)", math.tau / 3),
        ("1 + mod(q, k)", 3),
        ("1 + q - k*floor(q/k)", 3),
        ("sin(q) + sin(sqrt(2)*q)", math.inf),
        ("sin(q) - q", None),
        ("sin(q^2)", None),
        ("sin(q*x)", None),
        ("floor(q)", None),
        ("sin(q)*(q > 1)", None),
    ],
)
def test_the_turn_of_a_state(rate, turn):
    periods = periodic_states(system_of(q=rate, x="-x")).get("q")
    assert (periods and float(whole_turn(periods, {"k": 3.0}))) == pytest.approx(turn)


@pytest.mark.parametrize(
    ("equations", "counters", "clocks"),
    [
        ({"x": "1 - x", "A": "C", "C": "x"}, ["C", "A"], []),
        ({"x": "1 - x", "r": "x - r"}, [], []),
        ({"S": "-k*S*I", "I": "k*S*I - I", "R": "I", "C": "k*S*I"}, [], []),  # tied by totals
        ({"q": "2 - sin(q)", "turns": "(2 - sin(q))/k"}, ["turns"], []),  # but q has no bound
        ({"x": "1"}, [], []),
        ({"x": "sin(z) - x", "z": "k", "age": "1"}, ["age"], ["z"]),
        ({"x": "x/2 + sin(n)", "n": "n + 1", "C": "x + C", "discrete": True}, ["C"], ["n"]),
        ({"x": "x/2 + 1", "C": "floor(C) + x", "discrete": True}, [], []),
    ],
)
def test_which_states_only_add_up(equations, counters, clocks):
    system = system_of(**equations)
    assert (list(counters_of(system)), list(clocks_of(system))) == (counters, clocks)


def test_cases_accumulate_only_where_the_disease_stays():
    """Without births, the final size solves log(S0/S) = b (1 - S)."""
    equations = {"S": "m - b*S*I - m*S", "I": "b*S*I - (1 + m)*I", "R": "I - m*R", "C": "b*S*I"}
    sir = model({"S": 0.99, "I": 0.01, "R": 0, "C": 0}, {"b": 2, "m": 0}, **equations)
    found = classify(sir, {"m": [0, 0.25], "b": [0.5, 2]})
    assert found["outcome"] == ["equilibrium"] * 4
    assert found["warning"].tolist() == [0, 0, 0, GROWS]
    spared = brentq(lambda s: math.log(0.99 / s) - 2 * (1 - s), 0.01, 0.5)
    assert found["final"][1] == pytest.approx([spared, 0, 1 - spared, 0.99 - spared], abs=1e-5)
    assert found["final"][3] == pytest.approx([0.625, 0.075, 0.3, np.nan], nan_ok=True)
    assert found["stability"][2:] == ["neutral", "focus"]
    assert labels(sir, {"m": 0.25, "b": [2, 3], "C": [0, 7]}) == ["S+I+R"] * 4


def test_a_seasonal_epidemic_with_cumulative_cases_is_annual():
    contact = "1250*(1 + 0.025*cos(2*pi*t))*S*I"
    equations = {"S": f"0.02 - {contact} - 0.02*S", "E": f"{contact} - 45.645*E"}
    equations |= {"I": "45.625*E - 73.02*I", "C": "45.625*E"}
    found = classify(model({"S": 0.06, "E": 0.001, "I": 0.001, "C": 0}, **equations))
    assert (found["outcome"], found["warning"][0]) == (["cycle"], GROWS)
    assert found["period"][0] == pytest.approx(1)


def test_a_discounted_harvest_has_a_limit_and_a_logarithm_has_none():
    """From its equilibrium 1 - h, the stock yields h (1 - h)/d. With h = 1 it falls as 1/t."""
    equations = {"x": "x*(1 - x) - h*x", "H": "h*x*exp(-d*t)"}
    stock = model({"x": 0.5, "H": 0}, {"h": 0.5, "d": 0}, **equations)
    found = classify(stock, {"h": [0.5, 1], "d": [0, 0.01]})
    assert found["outcome"] == ["equilibrium"] * 4
    assert found["warning"].tolist() == [GROWS, 0, GROWS, 0]
    assert found["final"][1, 1] == pytest.approx(25, rel=1e-5)


def test_a_model_that_is_only_a_counter_diverges():
    assert classify(model({"x": 0}, x="1"))["outcome"] == ["diverged"]


def test_a_pendulum_is_wrapped_only_where_it_rotates():
    pendulum = model({"q": 0, "w": 0}, {"F": 0}, q="w", w="F - 0.3*w - sin(q)")
    over = {"F": [0, 1.5], "w": [0, 3.2, 5]}
    found = classify(pendulum, over)
    assert found["final"][:3, 0] == pytest.approx([0, math.tau, 2 * math.tau])
    assert found["average"][3:, 1] == pytest.approx(math.tau / found["period"][3:])
    assert labels(pendulum, over) == [f"equilibrium_{k}" for k in "123"] + ["rotation"] * 3


def test_a_phase_in_any_unit_has_adlers_period():
    found = classify(model({"q": 0}, {"k": 1}, q="2 - sin(k*q)"), {"k": [0.5, math.tau]})
    turns = np.array([2 * math.tau, 1])
    assert found["period"] == pytest.approx(turns / math.sqrt(3))
    assert found["maximum"][:, 0] == pytest.approx(turns / 2)


def test_a_circle_map_locks():
    circle = model({"q": 0.1}, {"a": 0}, discrete=True, q="q + a - 0.9*sin(2*pi*q)/(2*pi)")
    found = classify(circle, {"a": [0.5, 1]})
    assert (found["outcome"], found["period"][0]) == (["cycle", "equilibrium"], 2)


def test_a_start_at_rest_keeps_its_turn():
    pendulum = model({"q": "2*pi + asin(F)", "w": 0}, {"F": 0}, q="w", w="F - 0.3*w - sin(q)")
    torques = np.linspace(0.2, 0.4, 5)
    found = classify(pendulum, {"F": torques}, max_steps=20_000)
    assert found["outcome"] == ["equilibrium"] * 5
    assert found["final"][:, 0] == pytest.approx(math.tau + np.arcsin(torques))


def test_a_pulse_in_a_clock_is_waited_for():
    kicked = model({"x": -1, "z": 0}, x="x - x^3 + 3*exp(-(z - 100)^2)", z="1")
    found = classify(kicked, {"z": [0, 200]})
    assert found["final"][:, 0] == pytest.approx([1, -1])
    assert found["warning"].tolist() == [GROWS] * 2


def same_verdict(found, expected, n):
    assert found["outcome"] == expected["outcome"]
    assert found["period"] == pytest.approx(expected["period"], rel=1e-5, nan_ok=True)
    for name in ("minimum", "maximum"):
        assert found[name][:, :n] == pytest.approx(expected[name], rel=1e-4, abs=1e-5)


def brusselator(values, **more):
    equations = {"x": "1 - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"} | more
    return classify(model(dict.fromkeys(equations, 0.5), {"k": 1} | values, **equations))


AWAY_FROM_HOPF = st.floats(0.5, 1.9) | st.floats(2.1, 4)


@settings(max_examples=20)
@given(b=AWAY_FROM_HOPF, k=st.sampled_from([-2, 0.5, 0.99, 1, 3]))
def test_the_verdict_stays_when_a_model_gains_a_counter(b, k):
    """The mean of x is 1 on any attractor, since (x + y)' = 1 - x."""
    found, expected = brusselator({"b": b, "k": k}, C="x - k"), brusselator({"b": b})
    same_verdict(found, expected, 2)
    assert found["warning"][0] == (0 if k == 1 else GROWS)
    assert k == 1 or found["stability"] == expected["stability"]


@settings(max_examples=12)
@given(b=AWAY_FROM_HOPF, power=st.integers(2, 16))
def test_the_verdict_stays_when_a_model_gains_a_fast_reporter(b, power):
    found, expected = brusselator({"b": b, "k": 10**power}, r="k*(x - r)"), brusselator({"b": b})
    same_verdict(found, expected, 2)
    assert (found["stability"], found["warning"][0]) == (expected["stability"], 0)


def ueda(phase, values, record=(), **clock):
    start = {"x": 1, "y": 0} | dict.fromkeys(clock, "p")
    equations = {"x": "y", "y": f"-x^3 - K*y + B*cos({phase})"} | clock
    return classify(model(start, values, **equations), record=record)


@settings(max_examples=12)
@given(B=st.floats(0.1, 2), w=st.floats(0.5, 2), p=st.floats(-10, 10))
def test_the_verdict_stays_when_time_becomes_a_clock(B, w, p):
    values = {"K": 0.4, "B": B, "w": w, "p": p}
    found, expected = ueda("z", values, z="w"), ueda("p + w*t", values)
    same_verdict(found, expected, 2)
    assert (found["stability"], found["warning"][0]) == (expected["stability"], 0)


def test_uedas_oscillator_has_the_period_of_its_clock():
    """By Liouville's formula, its exponents add up to -K."""
    found = ueda("z", {"K": 0.05, "B": 0.2, "w": 1, "p": 0}, ["spectrum"], z="w")
    assert (found["outcome"], found["period"][0]) == (["cycle"], pytest.approx(math.tau))
    assert found["spectrum"][0] == pytest.approx([0, -0.025, -0.025], abs=1e-6)
