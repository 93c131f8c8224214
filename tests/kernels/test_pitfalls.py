"""Models on which floats, or a hasty rule, would give a wrong verdict."""

import numpy as np
import pytest
from scipy.special import ellipk, lambertw

from kernels.compiling import classify, integrate, model
from sweep_kernels.abi.codes import Warnings


def test_prey_under_a_root_dies_out_and_stays_at_zero():
    herd = model({"x": 0.1, "y": 1}, {"s": 0.2}, x="x*(1 - x) - sqrt(x)*y", y="y*(sqrt(x) - s)")
    found = classify(herd, {"s": [0.2, 0.7]})
    assert found["outcome"] == ["equilibrium"] * 2
    assert not found["final"].any()
    assert not found["warning"].any()


def test_the_edge_of_a_root_is_an_equilibrium_only_if_the_rate_is_zero_there():
    falling = model({"x": 1}, {"c": 0}, x="-c - sqrt(x)")
    assert classify(falling)["outcome"] == ["equilibrium"]
    assert classify(falling, {"c": 1})["outcome"] == ["undefined"]


@pytest.mark.parametrize("switch", ["heaviside(t - T)", "1/(1 + exp(T - t))"])
def test_a_switch_may_come_very_late(switch):
    culled = model({"x": 0.5}, {"T": 1}, x=f"x*(1 - x) - 2*x*{switch}")
    found = classify(culled, {"T": [10, 1e4, 1e7]})
    assert found["stability"] == ["node"] * 3
    assert not found["final"].any()


def test_a_heteroclinic_cycle_round_the_unit_square_is_no_chaos():
    x, y = "x*(1 - x)*(0.8 - 2*y + 0.4*x)", "y*(1 - y)*(2*x - 1.2 + 0.4*y)"
    assert classify(model({"x": 0.4, "y": 0.5}, x=x, y=y))["outcome"] == ["heteroclinic"]


def test_chaos_is_not_named_while_a_slow_state_drifts():
    rates = {"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8/3*z", "r": "0.001*(10 - r)"}
    found = classify(model({"x": 1, "y": 1, "z": 1, "r": 40}, **rates))
    assert found["outcome"] == ["equilibrium"]
    np.testing.assert_allclose(found["final"][0, 2:], [9, 10])


def test_growth_that_spins_ever_faster_has_diverged():
    rates = {"x": "0.12*(y - x)", "y": "-x*z - y", "z": "x*y + 0.6*z"}
    assert classify(model({"x": 0.01, "y": 0.01, "z": 5}, **rates))["outcome"] == ["diverged"]


def test_a_wide_swing_has_its_exact_period_and_is_no_rotation():
    found = classify(model({"a": 3.13, "w": 0}, angles=["a"], a="w", w="-sin(a)"))
    assert found["period"][0] == pytest.approx(4 * ellipk(np.sin(3.13 / 2) ** 2), rel=1e-4)
    assert found["maximum"][0, 0] == pytest.approx(3.13, rel=1e-5)


def test_a_cycle_is_stable_within_a_conserved_total():
    grazing, uptake = "P*Z/(0.5 + P)", "N*P/(0.1 + N)"
    plankton = model(
        {"N": 1, "P": 0.2, "Z": 0.2},
        N=f"0.1*(Z + P) - {uptake} + 0.5*{grazing}",
        P=f"{uptake} - {grazing} - 0.1*P",
        Z=f"0.5*{grazing} - 0.1*Z",
    )
    assert classify(plankton, {"N": [1, 1.5]})["stability"] == ["stable"] * 2


def test_an_epidemic_leaves_its_exact_share_however_small():
    b = np.array([2.0, 15, 40])
    found = classify(model({"S": 0.99, "I": 0.01}, {"b": 2}, S="-b*S*I", I="b*S*I - I"), {"b": b})
    spared = -lambertw(-0.99 * b * np.exp(-b)).real / b
    np.testing.assert_allclose(found["final"][:, 0], spared, rtol=1e-4)


def test_a_map_may_land_exactly_on_an_unstable_point():
    found = classify("logistic-map", {"r": 4, "x": [0.5, 0.25]})
    assert found["stability"] == ["unstable"] * 2
    assert found["final"][:, 0].tolist() == [0, 0.75]
    ricker = model({"x": 0.1}, discrete=True, x="x*exp(9*(1 - x))")  # it underflows at once
    assert classify(ricker, max_steps=10**4)["outcome"] != ["equilibrium"]


def test_euler_chaos_is_never_taken_for_a_curve():
    dt = np.linspace(2.5, 2.999, 100)
    scheme = classify(model({"x": 0.1}, x="x*(1 - x)"), {"dt": dt}, method="euler")
    assert scheme["outcome"] == classify("logistic-map", {"r": 1 + dt})["outcome"]


def test_swings_beside_the_separatrix_are_all_neutral():
    swing = model({"a": 3, "w": 0}, angles=["a"], a="w", w="-sin(a)")
    assert set(classify(swing, {"a": np.linspace(3.1, 3.138, 40)})["stability"]) == {"neutral"}


@pytest.mark.parametrize("uptake", ["S/(K + S)", "S^2/(K^2 + S^2)", "S^n/(K^n + S^n)"])
def test_no_step_jumps_over_a_saturated_uptake(uptake):
    supplied, k = model({"S": 1}, {"K": 1, "n": 2}, S=f"0.5 - {uptake}"), np.logspace(-2, -12, 6)
    np.testing.assert_allclose(classify(supplied, {"K": k})["final"][:, 0], k, rtol=1e-9)
    np.testing.assert_allclose(integrate(supplied, [0, 10.0], {"K": k})[:, -1, 0], k, rtol=1e-6)


def test_a_zero_order_switch_stops_short_of_its_pole():
    k = np.logspace(-6, -11, 6)
    switch = model({"x": 0.2}, {"K": 1}, x="2*(1 - x)/(K + 1 - x) - x/(K + x)")
    np.testing.assert_allclose(1 - classify(switch, {"K": k})["final"][:, 0], k, rtol=1e-3)


def test_a_pole_that_cancels_is_passed():
    found = classify(model({"x": 0.2}, x="(3 - x)*(x^2 - 1)/(x - 1)"), {"x": [0.1, 0.2, 0.7]})
    np.testing.assert_allclose(found["final"], 3)


def test_extinction_under_a_fractional_power_has_its_eigenvalue():
    found = classify(model({"x": 0.2}, x="x*(1 - x^0.3) - 2*x"))
    assert (found["stability"], found["eigenvalue_real"][0, 0]) == (["node"], -1)


def test_a_spurious_fixed_point_of_rk4_is_the_schemes_equilibrium():
    x, h = 0.1, 2.9
    for _ in range(1000):
        slopes = [x * (1 - x)]
        for share in (0.5, 0.5, 1):
            slopes.append((y := x + share * h * slopes[-1]) * (1 - y))
        x += h * np.dot(slopes, [1, 2, 2, 1]) / 6
    found = classify(model({"x": 0.1}, x="x*(1 - x)"), method="rk4", dt=h)
    assert found["outcome"] == ["equilibrium"]
    assert found["final"][0, 0] == pytest.approx(x)
    assert found["warning"][0] == Warnings.STEP_TOO_LARGE


def test_a_stiff_cycle_with_a_conserved_total_is_that_of_the_reduced_model():
    rates = {"P": "P*(N/(k + N) - 0.1 - 1.5*Z/(1 + P))", "Z": "Z*(0.45*P/(1 + P) - 0.17)"}
    nutrient, k = "0.1*P + 0.17*Z + 1.05*Z*P/(1 + P) - N/(k + N)*P", {"k": [0.2, 0.03, 0.003]}
    closed = classify(model({"P": 0.3, "Z": 0.1, "N": 4}, {"k": 1}, **rates, N=nutrient), k)
    rates = {name: rate.replace("N", "(4.4 - P - Z)") for name, rate in rates.items()}
    reduced = classify(model({"P": 0.3, "Z": 0.1}, {"k": 1}, **rates), k)
    assert closed["stability"] == ["stable"] * 3
    np.testing.assert_allclose(closed["period"], reduced["period"], rtol=1e-5)


@pytest.mark.parametrize(
    "rate", ["0.1*p*(1 - p)^2", "p*(1 - p)*(h + (1 - 2*h)*p)", "(h - p)*(1 - p)"]
)
def test_a_double_root_is_reached_and_not_passed(rate):
    found = classify(model({"p": 0.3}, {"h": 1}, p=rate), {"p": np.linspace(0.01, 0.99, 200)})
    decided = np.array(found["outcome"]) != "undecided"
    assert decided.mean() > 0.95
    assert set(np.array(found["stability"])[decided]) == {"neutral"}
    np.testing.assert_allclose(found["final"][decided], 1, rtol=1e-7)


def test_a_slow_drift_to_the_edge_of_the_unit_square_is_no_cycle():
    x, y = "x*(1 - x)*(2*y - 1 + e*(2*x - 1))", "y*(1 - y)*(1 - 2*x)"  # Dulac rules cycles out
    found = classify(model({"x": 0.6, "y": 0.5}, {"e": 0}, x=x, y=y), {"e": [0.001, 0.01, 0.1]})
    assert found["outcome"] == ["heteroclinic"] * 3


def test_the_peak_at_the_end_of_an_infusion_is_exact():
    k = np.array([0.1, 0.5, 2, 5])
    found = classify(model({"C": 0}, {"k": 1}, C="10*heaviside(0.1 - mod(t, 1)) - k*C"), {"k": k})
    exact = 10 / k * np.expm1(-0.1 * k) / np.expm1(-k)
    np.testing.assert_allclose(found["maximum"][:, 0], exact, rtol=1e-6)


def test_orbits_within_a_conserved_total_can_be_neutral():
    rates = {a: f"{a}*({b} - {c})" for a, b, c in ("xyz", "yzx", "zxy")}
    found = classify(model({"x": 0.5, "y": 0.3, "z": 0.2}, **rates), {"x": np.linspace(0.1, 2, 8)})
    assert found["stability"] == ["neutral"] * 8
    product = found["final"].prod(axis=1)
    np.testing.assert_allclose(product, np.linspace(0.1, 2, 8) * 0.06, rtol=1e-5)


def test_the_largest_sustainable_harvest_is_sustained():
    fished = model({"x": 1}, {"h": 0.25}, x="x*(1 - x) - h")
    found = classify(fished, {"x": np.linspace(0.51, 2, 200)})
    assert set(found["stability"]) == {"neutral"}
    np.testing.assert_allclose(found["final"], 0.5, rtol=1e-6)
    beside = classify(fished, {"h": [0.25 - 1e-12, 0.25 + 1e-12]})
    assert beside["outcome"] == ["equilibrium", "diverged"]
    assert classify(fished, {"x": 0.4999})["outcome"] == ["diverged"]


def test_a_start_on_a_forced_cycle_with_a_conserved_total_finds_it_stable():
    flow = "(2 + sin(t))*S*I - I"
    first = classify(model({"S": 0.9, "I": 0.1}, S=f"-({flow})", I=flow))
    start = dict(zip("SI", first["final"][0].tolist(), strict=True))
    assert classify(model(start, S=f"-({flow})", I=flow))["stability"] == ["stable"]
