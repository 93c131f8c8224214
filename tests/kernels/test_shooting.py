"""Solved cycles against closed forms: accuracy, multipliers and the basin that a start is in."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.compiling import classify, model

RINGS = "-eps*(s - 1)*(s - 2)*(s - 3)".replace("s -", "x^2 + y^2 -")
NESTED = model({"x": 1, "y": 0}, {"eps": 1}, x=f"{RINGS}*x - y", y=f"{RINGS}*y + x")
RING = {"x": "x*(mu - x^2 - y^2) - y", "y": "y*(mu - x^2 - y^2) + x"}


def moduli(found):
    return np.hypot(found["multiplier_real"], found["multiplier_imag"])


@settings(max_examples=25)
@given(st.floats(-7, -1), st.floats(0.05, 5).filter(lambda s: abs(s - 2) > 1e-3))
def test_no_jump_passes_a_ring(decades, square):
    eps, ring = 10.0**decades, 1 if square < 2 else 3
    found = classify(NESTED, {"eps": eps, "x": square**0.5}, record=["multiplier_real"])
    assert found["stability"] == ["stable"]
    np.testing.assert_allclose(found["maximum"][0], ring**0.5, rtol=1e-6 + 1e-12 / eps)
    np.testing.assert_allclose(moduli(found)[0], [1, np.exp(-8 * np.pi * eps * ring)], atol=1e-7)


def test_a_species_on_a_cycle_dies_or_stays_by_its_multiplier():
    guest = model({"x": 0.5, "y": 0, "z": 0.1}, {"mu": 1, "r": 0}, **RING, z="z*(r + x - z)")
    r = np.array([-1, -1e-5, 1e-5, 0.1])
    found = classify(guest, {"z": [0.1, 0], "r": r}, record=["multiplier_real"])
    assert found["stability"] == ["stable"] * 8
    np.testing.assert_allclose(found["average"][:, 2], [0, 0, 1e-5, 0.1, 0, 0, 0, 0], rtol=1e-4)
    invasion = np.sort(np.c_[np.exp(2 * np.pi * r), [[1, np.exp(-4 * np.pi)]] * 4])[:, ::-1]
    np.testing.assert_allclose(moduli(found)[4:], invasion, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(moduli(found)[:2], invasion[:2], rtol=1e-5, atol=1e-7)


def test_a_symmetric_start_keeps_to_its_symmetric_cycle():
    rates = {
        a: f"{a}*(1 - {a}^2 - {b}^2) - {b} - 0.05*({c} - {a})" for a, b, c in ("xyu", "uvx")
    } | {b: f"{b}*(1 - {a}^2 - {b}^2) + {a}" for a, b in ("xy", "uv")}
    pair = model({"x": 0.5, "y": 0, "u": 0.5, "v": 0}, **rates)
    found = classify(pair, record=["multiplier_real"])
    assert found["period"][0] == pytest.approx(2 * np.pi, rel=1e-6)
    assert moduli(found)[0, 0] > 1.1


def test_a_forced_cycle_has_its_exponent_however_fast_it_attracts():
    k = np.array([1e-4, 1, 100])
    found = classify(model({"x": 0}, {"k": 1}, x="k*(1 + cos(t) - x)"), {"k": k})
    np.testing.assert_allclose(found["lyapunov"], -k, rtol=1e-3)
    np.testing.assert_allclose(found["maximum"][:, 0], 1 + k / np.hypot(k, 1), rtol=1e-6)


def test_the_exponent_of_an_equilibrium_leaves_out_a_conserved_total():
    found = classify(model({"S": 9, "I": 1}, S="2*I - S*I", I="S*I - 2*I"))
    assert found["lyapunov"][0] == pytest.approx(-8)


def test_exactly_on_a_bifurcation_no_cycle_is_invented():
    ring = model({"x": 0.5, "y": 0}, {"mu": 0}, **RING)
    assert classify(ring)["outcome"] == ["equilibrium"]
    assert classify("logistic-map", {"r": 3})["outcome"] == ["equilibrium"]
    assert classify("logistic-map", {"r": 1 + 6**0.5})["period"][0] == 2


def test_a_drift_sees_a_band_in_which_it_is_reversed():
    g, width = "-5e-4*(1 - 2*exp(-((x^2 + y^2 - 1)/p)^2))", np.array([0.05, 0.1, 0.3])
    banded = model({"x": 2, "y": 0}, {"p": 1}, x=f"{g}*x - y", y=f"{g}*y + x")
    found = classify(banded, {"p": width})
    np.testing.assert_allclose(found["maximum"][:, 0] ** 2, 1 + width * np.log(2) ** 0.5, rtol=1e-6)
    forced = model({"x": 2}, x="-5e-4*x*(1 - 2*exp(-((x - 1)/0.08)^2)) + 0.01*cos(t)")
    assert classify(forced)["average"][0, 0] == pytest.approx(1 + 0.08 * np.log(2) ** 0.5, rel=1e-3)


def test_lotka_volterra_keeps_to_its_own_orbit():
    starts = np.linspace(2, 30, 29)
    found = classify(model({"x": 2, "y": 1}, x="x*(1 - y)", y="y*(x - 1)"), {"x": starts})
    assert set(found["stability"]) == {"neutral"}
    np.testing.assert_allclose(found["maximum"][:, 0], starts, rtol=1e-6)


def test_a_lap_of_several_loops_is_cut_to_the_least_period():
    """Shooting starts from a return after four years. scipy closes the orbit after one."""
    infection = "1800*(1 + 0.042*cos(2*pi*t))*S*I"
    rates = {"S": f"0.02 - 0.02*S - {infection}", "I": f"{infection} - 100.02*I"}
    assert classify(model({"S": 0.06, "I": 0.001}, **rates))["period"][0] == 1
    rates = {"x": "x + 0.998*y + 1.2*sin(x)", "y": "0.998*y + 1.2*sin(x)"}
    found = classify(
        model({"x": 2, "y": 0}, discrete=True, **rates), {"x": np.linspace(2.5, 3, 20)}
    )
    assert set(found["outcome"]) == {"equilibrium"}


def test_a_slow_state_drifts_all_the_way_beside_a_fast_cycle():
    slow = model({"x": 0.5, "y": 0, "z": 0.01}, {"mu": 1, "p": 1}, **RING, z="p*(z - z^3)")
    np.testing.assert_allclose(classify(slow, {"p": [1e-7, 1e-5]})["average"][:, 2], 1, rtol=1e-5)
