"""Populations that become very rare, and come back or do not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from kernels.compiling import classify, integrate, model
from sweep_kernels.abi.codes import Limit
from sweep_kernels.symbolic.cancellation import without_cancellation
from sweep_kernels.symbolic.expr import apply, evaluate, symbol

X, K = symbol("x"), symbol("k")
CANCELLING = [
    (1 - apply("exp", -K * X), lambda x: -np.expm1(-1.5 * x)),
    (apply("exp", X / K) - 1, lambda x: np.expm1(x / 1.5)),
    (K - K * apply("exp", -X), lambda x: -1.5 * np.expm1(-x)),
    (1 - (1 / K) ** X, lambda x: -np.expm1(-x * np.log(1.5))),
    (apply("log", X + 1), np.log1p),
    (1 - (1 + X / K) ** -K, lambda x: -np.expm1(-1.5 * np.log1p(x / 1.5))),
    (1 - (1 - X / 200) ** 3, lambda x: -np.expm1(3 * np.log1p(-x / 200))),
]


@pytest.mark.parametrize(("typed", "exact"), CANCELLING)
@given(decades=st.floats(-12, 2) | st.floats(-290, -12))
def test_a_term_keeps_its_digits_where_ones_cancel(typed, exact, decades):
    x = 10.0**decades
    found = evaluate(without_cancellation([typed], [X]), {"x": x, "k": 1.5})[0]
    assert found == pytest.approx(exact(x), rel=1e-10, abs=0)


def test_a_large_power_is_not_taken_from_its_series():
    found = evaluate(without_cancellation([1 - (1 + X / K) ** -K], [X]), {"x": 2, "k": 1e6})[0]
    assert found == pytest.approx(1 - np.exp(-2), rel=1e-5)


def test_ivlev_grazing_has_the_cycle_that_scipy_finds_in_logarithms():
    def rates(t, logs):
        x, y = np.exp(np.clip(logs, -100, 10))
        return 1 - x / 5 + y * np.expm1(-x) / x, -0.5 * np.expm1(-x) - 0.05

    laps = solve_ivp(rates, (0, 500), (0, 0), "DOP853", events=lambda t, y: y[0], rtol=1e-10)
    x, y = "x*(1 - x/5) - y*(1 - exp(-x))", "y*(0.5*(1 - exp(-x)) - 0.05)"
    found = classify(model({"x": 1, "y": 1}, x=x, y=y))
    assert found["period"][0] == pytest.approx(np.ptp(laps.t_events[0][-3:]), rel=1e-4)
    assert found["minimum"][0, 0] < 1e-17


def test_a_parasitoid_survives_a_chaotic_host_if_it_can_invade():
    h, p = "H*exp(r*(1 - H) - a*P)", "H*(1 - exp(-a*P))"
    pair = model({"H": 0.5, "P": 0.2}, {"r": 1, "a": 9.45}, discrete=True, H=h, P=p)
    r = np.array([3.517, 4])
    host, invasion = np.full(2, 0.5), np.zeros(2)
    for _ in range(20_000):
        host *= np.exp(r * (1 - host))
        invasion += np.log(9.45 * host)
    found = classify(pair, {"r": r})
    assert found["outcome"] == ["chaos"] * 2
    assert found["present"][:, 1].tolist() == (invasion > 0).tolist() == [True, False]


def test_a_deep_trough_of_the_ricker_map_is_no_equilibrium():
    ricker = model({"x": 0.5}, {"r": 1}, discrete=True, x="x*exp(r*(1 - x))")
    found = classify(ricker, {"r": np.linspace(4, 7.4, 1000)})
    assert set(found["outcome"]) == {"chaos", "cycle"}
    assert found["present"].all()
    cycles = np.array(found["outcome"]) == "cycle"
    np.testing.assert_allclose(found["average"][cycles], 1, rtol=1e-5)  # as log x comes back


def test_a_heteroclinic_cycle_of_staged_species_is_no_cycle():
    rates = {}
    for a, b, c in ("xyz", "yzx", "zxy"):
        rates |= {a: f"j{a} - {a}*({a} + 0.8*{b} + b*{c})", f"j{a}": f"10*({a} - j{a})"}
    starts = dict(zip(rates, [0.5, 0.5, 0.3, 0.3, 0.2, 0.2], strict=True))
    found = classify(model(starts, {"b": 1}, **rates), {"b": [1.21, 1.39, 1.57]}, max_steps=300_000)
    assert found["outcome"] == ["undecided"] * 3


def test_a_dose_that_is_cleared_beyond_every_float_still_gives_a_cycle():
    dosed = model({"c": 0, "x": 0.2}, c="100*heaviside(1 - mod(t, 30)) - 50*c", x="x*(1 - x - c)")
    assert classify(dosed)["period"][0] == 30


def test_the_floor_under_a_fixed_step_makes_no_cycle():
    rates = {a: f"{a}*(1 - {a} - 0.8*{b} - 1.3*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    found = classify(model({"x": 0.5, "y": 0.3, "z": 0.2}, **rates), method="euler", dt=0.05)
    assert (found["outcome"], found["limit"]) == (["undecided"], Limit.UNDERFLOW)


def test_an_epidemic_returns_from_a_trough_below_every_float():
    mu = 1 / 70 / 365
    seir = model(
        {"S": 0.999, "E": 0, "I": 0.001, "H": 0},
        {"mu": mu},
        S="mu - S*I - mu*S",
        E="S*I - (0.5 + mu)*E",
        I="0.5*E - (0.5 + mu)*I",
        H="0.1*I - 0.05*H",  # it sinks later, and feeds nothing
    )

    def rates(t, y):  # of S, log I and E/I
        growth = 0.5 * y[2] - 0.5 - mu
        return mu - y[0] * (np.exp(y[1]) + mu), growth, y[0] - y[2] * (0.5 + mu + growth)

    times, start = np.linspace(0, 1e5, 21), [0.999, np.log(0.001), 0]
    truth = solve_ivp(rates, (0, 1e5), start, "LSODA", times, rtol=1e-11, atol=1e-13, max_step=20).y
    assert truth[1].min() < -800
    path = integrate(seir, times)[0]
    np.testing.assert_allclose(path[:, 0], truth[0], rtol=1e-3)
    np.testing.assert_allclose(path[:6, 2], np.exp(truth[1, :6]), rtol=1e-3, atol=1e-300)
    assert classify(seir)["final"][0, 0] == pytest.approx(2 * (0.5 + mu) ** 2)


def test_eulers_outward_spiral_does_not_close_beside_the_saddle():
    swings = model({"x": 2, "y": 1}, x="x*(1 - y)", y="y*(x - 1)")
    assert classify(swings, {"dt": [0.005, 0.01]}, method="euler")["outcome"] == ["diverged"] * 2


def test_a_map_with_ever_deeper_troughs_has_no_attractor():
    rates = {a: f"{a}*exp(r*(1 - {a} - 0.8*{b} - b*{c}))" for a, b, c in ("xyz", "yzx", "zxy")}
    rivals = model({"x": 0.5, "y": 0.3, "z": 0.2}, {"r": 1, "b": 1}, discrete=True, **rates)
    found = classify(rivals, {"r": [0.01, 0.1, 0.5], "b": [1.201, 1.205, 1.21, 1.25]})
    assert set(found["outcome"]) == {"undecided"}
    spiral = model(
        {"x": 2, "y": 1}, {"h": 1}, discrete=True, x="x*exp(h*(1 - y))", y="y*exp(h*(x - 1))"
    )
    found = classify(spiral, {"h": np.geomspace(0.003, 1, 30)[8:13]})
    assert set(found["outcome"]) == {"undecided"}


def test_an_outward_spiral_is_not_heteroclinic():
    x, y = "x*(1 - y/(1 + h*x))", "y*(x/(1 + h*x) - 1)"
    found = classify(model({"x": 2, "y": 1}, {"h": 1}, x=x, y=y), {"h": [0.001, 0.003, 0.01]})
    assert found["outcome"] == ["diverged"] * 3


def test_a_certain_infection_has_no_series_to_spoil_it():
    typed = without_cancellation([1 - K**X], [X])
    found = evaluate(typed, {"x": np.array([0, 1e-9, 2]), "k": 0.0})[0]
    np.testing.assert_allclose(found, [0, 1, 1])


def test_every_cycle_of_a_seasonal_ricker_map_has_the_mean_it_must():
    rate = "x*exp(r*(1 + a*cos(2*pi*t/4)) - x)"
    ricker, r = model({"x": 0.1}, {"r": 1, "a": 0}, discrete=True, x=rate), np.linspace(2, 4, 101)
    found = classify(ricker, {"a": np.linspace(0.4, 1, 7), "r": r}, max_steps=50_000)
    decided = np.isin(found["outcome"], ["cycle", "equilibrium"])
    assert decided.sum() > 50
    np.testing.assert_allclose(found["average"][decided, 0], np.tile(r, 7)[decided], rtol=1e-4)


@pytest.mark.parametrize("escape", ["exp(-b*(1 + a*cos(t))*I)", "(1 - b/1e6)^(1e6*I)"])
def test_a_chain_binomial_epidemic_becomes_endemic(escape):
    rates = {"S": f"S*{escape} + 0.0008*(1 - S)", "I": f"S*(1 - {escape})"}
    sir = model({"S": 0.999999, "I": 1e-6}, {"b": 2, "a": 0}, discrete=True, **rates)
    b = np.array([1.5, 1.9, 2.5])
    found = classify(sir, {"b": b})
    assert found["stability"] == ["focus"] * 3
    np.testing.assert_allclose(found["final"][:, 0], 1 / b, rtol=2e-3)


def test_one_cohort_of_a_biennial_may_die_out():
    j, a = "b*A*exp(-A - 2*J)", "0.5*J*exp(-2*A)"
    b = np.array([3.0, 5, 10])
    found = classify(model({"J": 1, "A": 0.3}, {"b": 1}, discrete=True, J=j, A=a), {"b": b})
    assert found["period"].tolist() == [2] * 3
    np.testing.assert_allclose(found["maximum"][:, 1], np.log(b / 2))


def test_cohorts_that_displace_each_other_in_turn_have_no_attractor():
    rates = {"L": "6.598*A*exp(-0.01209*L - 0.01155*A)", "P": "0.8*L", "A": "P*exp(-c*A)"}
    beetles = model({"L": 250, "P": 5, "A": 100}, {"c": 1}, discrete=True, **rates)
    assert classify(beetles, {"c": [0.01, 0.02, 0.05]})["outcome"] == ["undecided"] * 3


def test_a_product_may_follow_its_species_below_the_floor():
    e, t = "0.012*T - 0.03*E + 0.1245*E*I/(2e7 + I)", "0.18*T*(1 - 1e-9*T) - E*T/(1e5 + T)"
    found = classify(model({"E": 1, "T": 1, "I": 1}, E=e, T=t, I="5*E*T/(1e3 + T) - 10*I"))
    assert found["outcome"] == ["cycle"]
    assert 0 <= found["minimum"][0, 2] < 1e-270


def test_a_population_with_too_short_a_breeding_season_dies_out():
    rates = {"J": "b*heaviside(0.25 - mod(t, 1))*A*exp(-A) - 365*J", "A": "365*J - A"}
    found = classify(model({"J": 0, "A": 1}, {"b": 1}, **rates), {"b": [3, 3.5, 6]})
    assert found["present"][:, 1].tolist() == [False, False, True]


def test_a_passive_gate_leaves_the_period_of_its_cell_alone():
    cell = {"V": "V - V^3/3 - w + 0.5", "w": "0.08*(V + 0.7 - 0.8*w)"}
    gated = model({"V": 0, "w": 0, "s": 0}, {"b": 1}, **cell, s="10*(1 - s)*heaviside(V) - b*s")
    found, alone = classify(gated, {"b": [3, 10, 50]}), classify(model({"V": 0, "w": 0}, **cell))
    np.testing.assert_allclose(found["period"], alone["period"][0], rtol=1e-5)
    assert (found["minimum"][:, 2] >= 0).all()


def test_nicholson_and_baileys_host_never_dies_out():
    h, p = "l*H*exp(-0.068*P)", "H*(1 - exp(-0.068*P))"
    pair = model({"H": 25, "P": 10}, {"l": 2}, discrete=True, H=h, P=p)
    found = classify(pair, {"l": [0.9, 2, 3, 10]}, max_steps=200_000)
    assert found["outcome"][0] == "equilibrium"
    assert set(found["outcome"][1:]) <= {"diverged", "undecided"}


def test_a_disease_that_can_invade_is_not_lost_at_the_floor():
    infection = "219*heaviside(0.5 - mod(t, 1))*S*I"
    rates = {"S": f"0.02*(1 - S) - {infection}", "E": f"{infection} - s*E", "I": "s*E - 73*I"}
    found = classify(model({"S": 0.9, "E": 1e-3, "I": 1e-3}, {"s": 1}, **rates), {"s": [100, 365]})
    for s, outcome in zip([100, 365], found["outcome"], strict=True):
        year = expm(np.array([[-s, 0], [s, -73]]) / 2) @ expm(np.array([[-s, 219], [s, -73]]) / 2)
        assert (outcome == "equilibrium") == (np.abs(np.linalg.eigvals(year)).max() < 1)


def test_a_disease_that_is_absent_or_extinct_stays_at_zero():
    rates = {"S": "1 + 0.5*cos(t) - S - b*S*I", "E": "b*S*I - 5*E", "I": "5*E - 3*I"}
    seir = model({"S": 0.9, "E": 0, "I": 0.1}, {"b": 0.1}, **rates)
    for over in {"b": 0.1}, {"b": 20, "I": 0}:
        found = classify(seir, over)
        assert found["outcome"] == ["cycle"]
        assert not found["maximum"][0, 1:].any()
    # The last points take over lanes in which a disease was held up.
    paths = integrate(seir, [0, 400.0], {"I": [0.1] * 64 + [0] * 8})
    assert not paths[64:, :, 1:].any()
