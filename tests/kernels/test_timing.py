"""The period of a forcing, the time from which it holds, and steps that end on its jumps."""

import math

import numpy as np
import pytest

import sweep
from kernels.compiling import classify, grid_of, integrate, model
from sweep_kernels.symbolic.timing import timing_of

VALUES = {"T": 3.0, "U": 3.0, "s": 10.0, "off": 0.0}


def schedule(text, period=None):
    forced = sweep.Model({"x": f"({text}) - x"}, VALUES, {"x": 0}, forcing_period=period)
    found = timing_of(grid_of(forced).system).schedule(VALUES, 1)
    return found.forcing.item(), found.t_steady.item()


PERIODS = {
    "t - floor(t/T)*T < 1": 3,
    "t - floor(t/T)*U < 1": 3,
    "t < floor(t/T)*T + 1": 3,
    "t/T - floor(t/T)": 3,
    "t - floor(t/0.1)*0.1": 0.1,
    "ceil(t/T)*T - t": 3,
    "mod(floor(t), 7) < 5": 7,
    "floor(t/T) % 2": 6,
    "(-1)^floor(t/T)": 6,
    "floor((t + 1)/T) > floor(t/T)": 3,
    "max(t, floor(t) + 0.5) - t": 1,
    "tanh(5*(t - 24*floor(floor(t)/24) - 12))": 24,
    "sin(2*pi*floor(t)/365)": 365,
    "sin(t + sin(t))": math.tau,
    "sin(t) if t < 1/0 else 0": math.tau,
    "(mod(floor(t), 280) < 279)*(t - floor(t))": 280,
    "sin(2*pi*mod(t, 365)/365)^2": 182.5,
    "off*(t - floor(t)) + sin(t)^2": math.pi,
}


@pytest.mark.parametrize(("text", "period"), PERIODS.items())
def test_the_period_is_inferred(text, period):
    assert schedule(text) == pytest.approx((period, 0))


@pytest.mark.parametrize(
    ("text", "period", "start"),
    [
        ("mod(max(t - s, 0), T) < 1", 3, 10),
        ("mod(t - s if t > s else 0, T)", 3, 10),
        ("(floor(t/T) >= 100)*sin(t)", math.tau, 300),
        ("(floor(t/T) < 100)*(t - floor(t/T)*T < 1)", 0, 298),
        ("min(floor(t/T), 5)", 0, 15),
        ("(t - floor(t/T)*T < 0.1)*exp(-t/1000)", 0, 20_000),
    ],
)
def test_a_forcing_that_starts_or_stops_is_waited_for(text, period, start):
    forcing, t_steady = schedule(text)
    assert forcing == pytest.approx(period)
    assert start <= t_steady < 4 * start


@pytest.mark.parametrize("text", ["floor(t)", "t - floor(t/T)*2.9", "(mod(t, T) < 0.1)*t"])
def test_a_staircase_never_settles(text):
    assert schedule(text)[1] == math.inf


@pytest.mark.parametrize(
    ("text", "period"),
    [
        ("x*t - x*floor(t)", 1),
        ("t*(1 - floor(t)/t) < 0.5", 1),
        ("sin(x + sqrt(t*t))", math.tau),
        ("sin(2*pi*t/131) + sin(2*pi*t/137)", 131 * 137),
    ],
)
def test_a_given_period_serves_where_none_is_inferred(text, period):
    assert schedule(text, period) == pytest.approx((period, 0))


PULSED = model(
    {"x": 0}, {"T": 3, "s": 0, "d": 1, "k": 1}, x="(t + s - floor((t + s)/T)*T < d) - k*x"
)


def test_a_pulsed_decay_has_its_closed_form():
    periods = np.array([1.7, 3])
    found = classify(PULSED, {"T": periods}, record=("period", "maximum"))
    assert found["outcome"] == ["cycle"] * 2
    np.testing.assert_allclose(found["period"], periods)
    np.testing.assert_allclose(found["maximum"][:, 0], np.expm1(-1) / np.expm1(-periods), 1e-5)


@pytest.mark.parametrize("period", [0.1, 0.7, 365.25])
def test_no_pulse_is_lost_however_it_is_shifted(period):
    over = {"T": [period], "s": [-100.13, -0.05, 0, 7.7, 12345.678], "d": [1e-4], "k": [0]}
    np.testing.assert_allclose(integrate(PULSED, [50 * period], over), 50e-4, rtol=1e-4)
