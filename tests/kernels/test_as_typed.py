"""Models as people type them: rates far apart, thresholds, corners and the edges of a domain."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep_kernels.abi.codes import Outcome, Stability
from sweep_kernels.pipeline.slow_modes import eigenvalues
from sweep_kernels.symbolic import doubled
from sweep_kernels.symbolic.expr import apply, symbol
from sweep_kernels.symbolic.residues import exact_laws

X, Y, A, B = map(symbol, "xyab")
SIZES = st.floats(1e-20, 1e20)


def run(equations, initial, over=None, **parameters):
    model = sweep.Model(equations=equations, initial=initial, parameters=parameters)
    return sweep.run(model, over, workers=1, progress=False)


@settings(max_examples=50)
@given(a=SIZES, b=SIZES, x=SIZES)
def test_doubled_arithmetic_has_thirty_digits(a, b, x):
    high, low = doubled.tabulate([(A * X + B) / (A + X)], {"a": a, "b": b, "x": x}, np.zeros(1))
    exact = (Fraction(a) * Fraction(x) + Fraction(b)) / (Fraction(a) + Fraction(x))
    assert abs((Fraction(high[0, 0]) + Fraction(low[0, 0])) / exact - 1) < 1e-30


@pytest.mark.parametrize("slow", [1e-3, 1e-11, 1e-19])
def test_a_slow_mode_keeps_its_digits_beside_a_fast_exchange(slow):
    entries = [-A - B, A, A, -A - B]
    matrix = doubled.tabulate(entries, {"a": 1.0, "b": slow}, np.zeros(1)).reshape(2, 1, 2, 2)
    assert eigenvalues(matrix)[0] == pytest.approx([-slow, -2 - slow], rel=1e-9, abs=0)


def test_laws_are_counted_at_each_points_values():
    flux = 1e9 * X / (1 + apply("exp", Y))
    rates = [A * (X + Y) - flux - B * X, flux - B * Y]
    a, b = np.array([(0, 0), (0.3, 0.1 + 0.2), (0, 1e-30), (0.3, 0.3000001)]).T
    assert exact_laws(rates, {"a": a, "b": b}, 4).tolist() == [1, 1, 0, 0]


def test_fast_binding_hides_no_slow_turnover():
    binding = {"R": "d - d*R - k*R + k/10*C", "C": "k*R - k/10*C - d*C"}
    found = run(binding, {"R": 5, "C": 0}, {"k": [1e3, 1e7, 1e9, 1e10, 1e14]}, d=1e-5, k=1)
    assert found.outcome.values.tolist() == [Outcome.EQUILIBRIUM] * 4 + [Outcome.UNDECIDED]
    assert (found.stability[:4] == Stability.NODE).all()
    assert found.final.values[:4].sum(axis=1) == pytest.approx(1, rel=1e-12)
    assert found.lyapunov.values[:4] == pytest.approx(-1e-5, rel=1e-9)


def test_rounding_in_a_fast_exchange_makes_no_cycle():
    """The sum of y and z is Rosenzweig and MacArthur's predator, whose focus is stable."""
    switching = {
        "x": "x*(1 - x/2) - x*(y + z)/(1 + x)",
        "y": "0.5*x*(y + z)/(1 + x) - 0.2*y - k*y + k*z",
        "z": "k*y - k*z - 0.2*z",
    }
    found = run(switching, {"x": 1, "y": 1, "z": 0}, {"k": [1e8, 1e11, 1e13, 1e14]}, k=1)
    assert (found.stability[:2] == Stability.FOCUS).all()
    assert found.lyapunov.values[:2] == pytest.approx(-1 / 30, rel=1e-5)
    assert np.isin(found.outcome, [Outcome.EQUILIBRIUM, Outcome.UNDECIDED]).all()


def test_a_slow_epidemic_invades_beside_a_fast_state():
    seir = {"x": "1e8*(1 - x)", "E": "e*(3*x*I*(1 - I) - E)", "I": "e*(E - I)"}
    found = run(seir, {"x": 0.5, "E": 0.1, "I": 0}, {"E": [1e-30, 0]}, e=1e-6)
    assert found.stability.values.tolist() == [Stability.FOCUS, Stability.UNSTABLE]
    assert found.final.values == pytest.approx(np.array([[1, 2 / 3, 2 / 3], [1, 0, 0]]))


def test_robertsons_reactions_go_to_completion():
    reactions = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - k*b^2 - 1e4*b*c", "c": "k*b^2"}
    found = run(reactions, {"a": 1, "b": 0, "c": 0}, {"k": [3e7, 3e4]}, k=1)
    assert (found.outcome == Outcome.EQUILIBRIUM).all()
    assert found.final.values == pytest.approx(np.array([[0, 0, 1]] * 2), rel=1e-6, abs=0)


def test_a_total_that_the_points_values_conserve_is_left_out():
    sirs = {"S": "m*(S + I + R) - d*S - 3*S*I + R/20", "I": "3*S*I - I - d*I"}
    sirs["R"] = "I - R/20 - d*R"
    values = {"m": [0, 0.02], "d": [0, 0.02]}
    found = run(sirs, {"S": 0.99, "I": 0.01, "R": 0}, values, m=0, d=0)
    assert np.diag(found.stability).tolist() == [Stability.FOCUS] * 2
    assert np.diag(found.final.sel(state="S")) == pytest.approx([1 / 3, 1.02 / 3])
    assert (np.diag(found.lyapunov) < -0.01).all()


def test_no_infection_survives_exactly_at_its_threshold():
    sis = {"S": "0.3*I - b*S*I/1000", "I": "b*S*I/1000 - 0.3*I"}
    found = run(sis, {"S": 990, "I": 10}, {"b": [0.3, 0.30003]}, b=1)
    assert found.final.values[:, 1] == pytest.approx([0, 1000 - 1000 / 1.0001], rel=1e-3, abs=0)


def test_a_face_and_its_invader_are_judged_apart():
    response = {"x": "x*(1 - x) - x*y/(y^0.5 + x)", "y": "y*(-1 + 0.5*x/(y^0.5 + x))"}
    found = run(response, {"x": 0.5, "y": 1})
    assert found.eigenvalue_real.values == pytest.approx([-0.5, -1])
    found = run({"x": "x*(1 - x) - x*y^0.5", "y": "0.5*x*y^0.5 - y"}, {"x": 0.5, "y": 0})
    assert found.stability == Stability.UNSTABLE
    assert found.eigenvalue_real.values == pytest.approx([np.inf, -1])


def test_the_floor_holds_no_state_at_rest():
    """In log(A) the first is a linear saddle. In the second, y follows log(x) down for ever."""
    found = run({"A": "A*v", "v": "100*(log(A) - v)"}, {"A": 0.5, "v": -2})
    assert found.outcome == Outcome.DIVERGED
    found = run({"x": "w - x", "w": "x - 2*w", "y": "log(x) - y"}, dict.fromkeys("xwy", 1))
    assert found.outcome == Outcome.UNDECIDED


def test_a_part_that_overflows_changes_no_verdict():
    """Simeoni's tumour grows linearly for ever, and de Pillis's is killed at the rate 2.34."""
    found = run({"w": "w/(1 + (w/3)^20)^(1/20)"}, {"w": 0.055})
    assert found.outcome == Outcome.DIVERGED
    kill = {"T": "0.431*T - 2.34*(L/T)^n/(0.08 + (L/T)^n)*T", "L": "log(1 + exp(2000 - L))"}
    kill["L"] += " - 3*L"
    found = run(kill, {"T": 100, "L": 100}, n=2.09)
    assert found.final.values == pytest.approx([0, 500])
    assert found.eigenvalue_real.values == pytest.approx([0.431 - 2.34, -4])


def test_a_conservative_cycle_is_neutral_however_deep_its_trough():
    over = {"d": np.geomspace(1e-4, 1e-2, 8)}
    found = run({"x": "x*(1 - y)", "y": "y*(x - d)"}, {"x": 1, "y": 3}, over, d=1)
    assert (found.outcome == Outcome.CYCLE).all()
    assert (found.stability == Stability.NEUTRAL).all()


def test_a_repeated_real_eigenvalue_makes_no_focus():
    """McKeithan's proofreading chain has the eigenvalue -(k + 1) three times."""
    chain = {"M": "k*(a + b + c + d) - 3*M", "a": "3*M - (k + 1)*a", "b": "a - (k + 1)*b"}
    chain |= {"c": "b - (k + 1)*c", "d": "c - k*d"}
    found = run(chain, dict.fromkeys("abcd", 0) | {"M": 1}, {"k": np.geomspace(0.01, 100, 20)}, k=1)
    assert (found.stability == Stability.NODE).all()


def test_a_clone_whose_capacity_dies_out_does_not_diverge():
    clones = {"a": "a*(1 - (a + c)/b)", "b": "b*(1 - b - 3*c)", "c": "c*(1 - c)"}
    found = run(clones, {"a": 0.5, "b": 0.5, "c": 1e-3})
    assert found.outcome == Outcome.EQUILIBRIUM
    assert found.final.values == pytest.approx([0, 0, 1])


def test_a_state_that_holds_only_rounding_error_is_at_rest():
    """The two fields of a spin-flip laser start equal, and n is driven by their difference."""
    laser = {
        "P": "300*(N + n - 1)*P + 0.1*M*cos(f) - 4*M*sin(f)",
        "M": "300*(N - n - 1)*M + 0.1*P*cos(f) + 4*P*sin(f)",
        "f": "1800*n - 0.1*sin(f)*(M/P + P/M) + 4*cos(f)*(P/M - M/P)",
        "N": "1.41 - N - (N + n)*P^2 - (N - n)*M^2",
        "n": "-50*n - (N + n)*P^2 + (N - n)*M^2",
    }
    start = {"P": 0.447, "M": 0.447, "f": 3.141592653589788, "N": 1 + 1 / 3000, "n": 0}
    found = sweep.run(sweep.Model(laser, {}, start, angles=["f"]), max_steps=20_000, progress=False)
    assert found.stability == Stability.FOCUS
    assert found.final.values[0] == pytest.approx(((1.41 / start["N"] - 1) / 2) ** 0.5)


def test_corners_that_tie_take_one_side():
    """Smith's dynamics are smooth at a Nash equilibrium, with the slope -1 - 2m here."""
    smith = {"x": "(1 - x)*max(1 - x - x, 0) - x*max(x - (1 - x), 0) + m*(1 - 2*x)"}
    found = run(smith, {"x": 0.5}, {"x": [0.1, 0.5, 0.9]}, m=0.25)
    assert found.eigenvalue_real.values == pytest.approx(-1.5)


def test_a_laser_exactly_at_its_threshold_goes_dark():
    laser = {"n": "(0.01*R - 0.33)*n", "R": "16.5 - 0.5*R - 0.01*R*n"}
    found = run(laser, {"n": 1, "R": 0}, {"n": [1e-6, 1e-3, 1, 100]})
    assert found.final.values == pytest.approx(np.array([[0, 33]] * 4), rel=1e-9, abs=0)


def test_a_dose_that_starts_with_the_period_stalls_no_step():
    dosed = {"N": "0.01*N*log(1e12/N) - k*C*N", "C": "100*(mod(t, 21) < 1) - 0.7*C"}
    found = run(dosed, {"N": 1e9, "C": 0}, {"k": [0.0005, 0.001, 0.05]}, k=0)
    assert found.period.values == pytest.approx(21)


def test_a_total_is_found_from_a_start_at_the_origin():
    found = run({"x": "v", "v": "F - x", "E": "v"}, dict.fromkeys("xvE", 0), {"F": [1, 5]}, F=1)
    assert (found.stability == Stability.NEUTRAL).all()
    assert found.maximum.values[:, 0] == pytest.approx([2, 10], rel=1e-6)


def test_growth_that_rounding_hides_is_no_rest():
    """(2X + A)' = 2v - 3A, and A stays below 4."""
    glycolysis = {"X": "v - 2*X*(4 - A)", "A": "4*X*(4 - A) - 3*A"}
    found = run(glycolysis, {"X": 0.5, "A": 2}, {"v": [5, 6.5, 10]}, v=1)
    assert (found.outcome == Outcome.EQUILIBRIUM).values.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("options", "seen"),
    [
        ({"max_steps": 20_000}, "the steps ran out while z was still rising"),
        ({"t_max": 0.1}, "the time ran out early, while y was"),
    ],
)
def test_an_undecided_point_says_what_still_moves(options, seen, caplog):
    """A cycle drives z up ever more slowly, and for ever."""
    equations = {"x": "y", "y": "(1 - x^2)*y - x", "z": "x^2/z"}
    sweep.run(sweep.Model(equations=equations, initial={"x": 1, "y": 0, "z": 9}), **options)
    assert seen in caplog.text
