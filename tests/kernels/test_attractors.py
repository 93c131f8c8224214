"""Verdicts on cycles, tori and chaos, against closed forms and published values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ellipk

from kernels.compiling import classify, grid_of, model
from sweep_kernels import engine
from sweep_kernels.abi.codes import Limit

RADIAL = "(mu + c*(x^2 + y^2) - (x^2 + y^2)^2)"
HOPF = model({"x": 0.5, "y": 0}, {"mu": 1, "c": 0}, x=f"x*{RADIAL} - y", y=f"y*{RADIAL} + x")


def test_a_cycle_has_its_exact_period_size_and_exponents():
    mu = np.array([1e-3, 1.0])
    found = classify(HOPF, {"mu": mu}, record=["spectrum", "peaks"])
    assert found["stability"] == ["stable"] * 2
    np.testing.assert_allclose(found["period"], 2 * np.pi, rtol=1e-6)
    np.testing.assert_allclose(found["maximum"], np.c_[mu, mu] ** 0.25, rtol=1e-5)
    np.testing.assert_allclose(found["average"], 0, atol=1e-5)
    np.testing.assert_allclose(found["peaks"][1], 1, rtol=1e-5)
    np.testing.assert_allclose(found["spectrum"], np.c_[0 * mu, -4 * mu], atol=1e-4, rtol=1e-3)


def test_an_unstable_cycle_divides_a_weak_focus_from_a_cycle():
    radius = np.sqrt((1 - np.sqrt(1 - 4e-3)) / 2)
    found = classify(HOPF, {"mu": -1e-3, "c": 1, "x": radius * np.array([0.999, 1.001])})
    assert found["outcome"] == ["equilibrium", "cycle"]


def test_a_fine_fixed_step_gives_the_cycle_too():
    found = classify(HOPF, {"dt": [0.01, 0.1]}, method="rk4")
    assert (found["outcome"], found["warning"].tolist()) == (["cycle"] * 2, [0, 0])
    np.testing.assert_allclose(found["period"], 2 * np.pi, rtol=1e-4)


def test_a_pendulum_swings_rotates_or_rests():
    equations = {"q": "w", "w": "F - a*w - sin(q)"}
    pendulum = model({"q": 0, "w": 0}, {"a": 0, "F": 0}, angles=["q"], **equations)
    amplitudes = np.array([0.01, 1, 3])
    free = classify(pendulum, {"q": amplitudes})
    assert free["stability"] == ["neutral"] * 3
    np.testing.assert_allclose(free["period"], 4 * ellipk(np.sin(amplitudes / 2) ** 2), rtol=1e-4)
    driven = classify(pendulum, {"a": 0.1, "F": 0.5, "q": 4 * np.pi, "w": [0, 5]})
    assert driven["outcome"] == ["equilibrium", "cycle"]
    assert driven["final"][0, 0] == pytest.approx(np.pi / 6)
    assert driven["average"][1, 1] == pytest.approx(5, rel=1e-2)
    assert driven["maximum"][1, 0] == np.pi


def test_lorenz_exponents_and_windows():
    found = classify("lorenz", {"rho": [28, 99.96, 100.5]}, record=["spectrum"])
    assert found["outcome"] == ["chaos", "cycle", "cycle"]
    np.testing.assert_allclose(found["spectrum"][0], [0.9056, 0, -14.5723], atol=0.03)
    assert found["period"][1] / found["period"][2] == pytest.approx(2, rel=0.01)


def test_chaos_needs_its_horizon():
    assert classify("lorenz", {"rho": 28}, t_max=30)["outcome"] == ["undecided"]
    found = classify("lorenz", {"rho": 28}, t_max=2000)
    assert (found["outcome"], found["t_end"][0]) == (["chaos"], 2000)


def test_relaxation_oscillations_of_any_stiffness():
    van_der_pol = model({"x": 2, "y": 0}, {"mu": 1}, x="y", y="mu*(1 - x^2)*y - x")
    found = classify(van_der_pol, {"mu": [1, 10, 1000]}, max_steps=10**5)
    np.testing.assert_allclose(found["period"], [6.66328686, 19.07836957, 1614.401125], rtol=1e-5)


def test_forcing_is_inferred_point_by_point():
    drive = "F*cos(t) + G*sin(w*t) + H*(1 if t > 5000 else 0) + K*t"
    values = dict.fromkeys("FGHK", 0) | {"w": 1}
    driven = model({"x": 1}, values, x=f"{drive} - x")
    for over, outcome, period in [
        ({}, "equilibrium", np.nan),
        ({"F": 1}, "cycle", 2 * np.pi),
        ({"G": 1, "w": 3}, "cycle", 2 * np.pi / 3),
        ({"F": 1, "G": 1, "w": 1.5}, "cycle", 4 * np.pi),
        ({"F": 1, "G": 1, "w": 2**0.5}, "quasiperiodic", np.nan),
    ]:
        found = classify(driven, over)
        assert found["outcome"] == [outcome]
        np.testing.assert_allclose(found["period"], period)
    late = classify(driven, {"F": 1, "H": 2})
    assert late["maximum"][0, 0] == pytest.approx(2 + 0.5**0.5, rel=1e-5)
    assert classify(driven, {"K": 1e-9})["limit"] == Limit.STILL_CHANGING


def test_a_species_lives_or_dies_by_its_mean_growth_rate():
    seasonal = model({"x": 0.5}, {"r": 1}, x="x*(r + 3*sin(t) - x)")
    found = classify(seasonal, {"r": [-0.01, 0.01], "x": [0, 0.5]})
    assert found["outcome"] == ["equilibrium"] * 3 + ["cycle"]
    assert found["stability"] == ["node", "node", "unstable", "stable"]
    assert found["average"][3, 0] == pytest.approx(0.01, rel=1e-4)


def test_rock_paper_scissors_spirals_in_or_out():
    rates = {a: f"{a}*(1 - {a} - 0.7*{b} - k*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    found = classify(model({"x": 0.5, "y": 0.4, "z": 0.1}, {"k": 1}, **rates), {"k": [1.2, 1.5]})
    assert found["outcome"] == ["equilibrium", "heteroclinic"]


def test_troughs_below_the_smallest_float_are_no_extinction():
    found = classify("scavenger", {"e": 4, "beta": 0.5, "x": 0.2, "y": 0.5, "z": 0.3})
    assert found["outcome"] == ["chaos"]
    assert found["present"].all()
    assert 0 < found["minimum"][0, 2] < 1e-200


def test_maps_double_lock_and_fill_circles():
    found = classify("logistic-map", {"r": [2.999, 3.001, 3.5, 3.566, 3.83, 4]})
    np.testing.assert_array_equal(found["period"], [np.nan, 2, 4, 16, 3, np.nan])
    assert found["lyapunov"][-1] == pytest.approx(np.log(2), rel=0.02)
    circle = model({"q": 0.1}, {"w": 0, "K": 0.5}, ["q"], True, q="q + 2*pi*w - K*sin(q)")
    found = classify(circle, {"w": [0.02, 0.5, 0.618034]})
    assert found["outcome"] == ["equilibrium", "cycle", "quasiperiodic"]


def rossler(order):
    rates = {"x": "w*(-y/sy - z/sz)*sx", "y": "w*(x/sx + 0.2*y/sy)*sy"}
    rates["z"] = "w*(0.2 + z/sz*(x/sx - c))*sz"
    values = dict.fromkeys(["w", "sx", "sy", "sz", "c"], 1)
    return model(dict.fromkeys(order, 1), values, **{name: rates[name] for name in order})


ORDERS = [rossler("xyz"), rossler("zxy")]
units = st.floats(-12, 12).map(lambda exponent: 10.0**exponent)


@settings(max_examples=12)
@given(st.sampled_from(ORDERS), units, units, units, units)
def test_units_and_the_order_of_states_change_no_verdict(system, w, x, y, z):
    values = {"w": w, "sx": x, "sy": y, "sz": z, "x": x, "y": y, "z": z}
    found = classify(system, values | {"c": [2.5, 3.5, 4, 5.7]})
    assert found["outcome"] == ["cycle"] * 3 + ["chaos"]
    np.testing.assert_allclose(found["period"][:3] * w, [5.748991, 11.545218, 23.177001], rtol=1e-5)
    assert found["lyapunov"][3] / w == pytest.approx(0.0714, rel=0.15)


@settings(max_examples=4)
@given(st.permutations(range(24)), st.integers(1, 23))
def test_neighbours_change_no_bit(order, count):
    grid = grid_of("scavenger", {"beta": np.linspace(8, 25, 24)}, max_steps=10**4)
    batch, chosen = grid.batch(0, 24), np.array(order[:count])
    everyone = engine.classify(grid.system, batch, grid.settings)
    some = engine.classify(grid.system, batch.take(chosen), grid.settings)
    assert len(set(everyone["outcome"])) > 1
    for name, values in some.items():
        np.testing.assert_array_equal(values, everyone[name][chosen], err_msg=name)


def test_a_forced_map_is_measured_at_its_iterates():
    forced = model({"x": 0}, discrete=True, x="0.5*x + cos(2*pi*t/5)")
    found = classify(forced, record=["peaks"])
    orbit = (np.exp(2j * np.pi * np.arange(5) / 5) / (np.exp(2j * np.pi / 5) - 0.5)).real
    assert found["period"][0] == 5
    extremes = found["minimum"][0, 0], found["maximum"][0, 0]
    np.testing.assert_allclose(extremes, [orbit.min(), orbit.max()], rtol=1e-6)
    np.testing.assert_allclose(np.sort(found["peaks"][0, 0, -5:]), np.sort(orbit), rtol=1e-6)
