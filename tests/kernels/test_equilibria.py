"""Verdicts on rest points and failures, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

from kernels.compiling import classify, grid_of, model
from sweep_kernels import engine
from sweep_kernels.abi.codes import Limit, Warnings
from sweep_kernels.abi.problem import Batch


def test_the_main_map_matches_its_exact_boundary():
    e, a = np.linspace(1, 4, 60), np.linspace(0.4, 0.9, 50)
    found = classify("cannibalism", {"e": e, "a": a})
    e, a = (x.ravel() for x in np.meshgrid(e, a, indexing="ij"))
    x = np.maximum((0.28 * 7.4 - a * 1.2 * e) / (a * 1.2 + 0.28 * 1.6), 0)
    np.testing.assert_allclose(found["final"], np.c_[x, 1.2 * (x + e) / 0.28], rtol=1e-10)


def test_a_point_exactly_on_a_threshold_ends_on_the_face():
    found = classify("cannibalism", {"e": 259 / 90 + np.array([-1e-7, 0, 1e-7])}, max_steps=20000)
    assert found["stability"] == ["node", "neutral", "node"]
    assert found["present"][:, 0].tolist() == [True, False, False]


def test_only_an_absent_species_leaves_a_saddle_as_the_verdict():
    found = classify("cannibalism", {"y": [0, 1e-300, 1e-40, 1e9]})
    assert found["stability"] == ["unstable", "focus", "focus", "focus"]
    np.testing.assert_allclose(found["final"][0], [7.4 / 1.6, 0])


@pytest.mark.parametrize("n", [3, 6])
def test_eigenvalues_agree_with_lapack(n):
    names = [f"x{i}" for i in range(n)]
    equations = {x: "1 + " + " + ".join(f"a{x}{y}*{y}" for y in names) for x in names}
    entries = {f"a{x}{y}": 1 for x in names for y in names}
    grid = grid_of(model(dict.fromkeys(names, 0), entries, **equations))
    random = np.random.default_rng(n)
    matrices = random.normal(size=(300, n, n)) * (random.random((300, n, n)) < 0.7)
    matrices[0] = np.roll(np.eye(n), 1, axis=0)  # stalls the QR algorithm's usual shifts
    matrices[1] = matrices[1] + matrices[1].T
    shift = np.linalg.eigvals(matrices).real.max(axis=1) + 0.5
    matrices -= shift[:, None, None] * np.eye(n) + np.diag(np.arange(n) * 1e-2)
    want = np.linalg.eigvals(matrices)
    units = 10.0 ** random.integers(-4, 4, (300, n)) * (np.arange(300) % 2)[:, None] + 1e-4
    matrices *= units[:, :, None] / units[:, None, :]
    batch = Batch(size=300, parameters=list(matrices.reshape(300, -1).T), initial=[0.0] * n)
    found = engine.classify(grid.system, batch, grid.settings)
    np.testing.assert_allclose(found["eigenvalue_real"], -np.sort(-want.real), rtol=1e-7)
    np.testing.assert_allclose(np.sort(found["eigenvalue_imag"]), np.sort(want.imag), atol=1e-7)


def test_equal_competitors_that_start_equal_stay_on_the_diagonal():
    rivals = model({"x": 0.1, "y": 0.1}, {"a": 2}, x="x*(1 - x - a*y)", y="y*(1 - a*x - y)")
    found = classify(rivals, {"a": [1, 2], "x": [0.1, 0.1000001]})
    assert found["stability"] == ["neutral", "neutral", "unstable", "node"]
    np.testing.assert_allclose(found["final"][2:], [[1 / 3, 1 / 3], [1, 0]])
    assert classify(rivals, {"a": [1.2, 1.5, 3, 5]})["stability"] == ["unstable"] * 4


def test_an_epidemic_stops_at_its_final_size_and_peaks_where_theory_says():
    start = {"S": 0.99, "I": 0.01, "R": 0}
    sir = model(start, {"b": 3}, S="-b*S*I", I="b*S*I - I", R="I")
    found = classify(sir, record=["highest"])
    left = brentq(lambda s: np.log(s / 0.99) - 3 * (s - 1), 1e-9, 0.3, xtol=1e-14)
    assert found["stability"] == ["neutral"]
    np.testing.assert_allclose(found["final"][0], [left, 0, 1 - left], rtol=1e-5)
    assert found["highest"][0, 1] == pytest.approx(1 - (1 + np.log(2.97)) / 3, rel=1e-5)


def test_a_conserved_total_is_kept_and_is_no_neutral_mode():
    found = classify(model({"S": 9, "I": 1}, S="2*I - S*I", I="S*I - 2*I"))
    assert found["stability"] == ["node"]
    np.testing.assert_allclose(found["final"][0], [2, 8], rtol=1e-9)


SCALAR = model(
    {"x": 2}, {"p": 0, "q": 0, "r": 0, "s": 0}, x="sqrt(p) - q*x + r*x^2 + s*x^2*(1 - x)"
)


@pytest.mark.parametrize(
    ("values", "outcome", "final"),
    [
        ({"p": 4, "q": 1e-9}, "equilibrium", 2e9),
        ({"p": 1e-12, "s": 1, "x": -0.5}, "equilibrium", 1.000000999998),  # past a fold's ghost
        ({"p": 1e-40, "q": 1}, "equilibrium", 1e-20),
        ({"p": -1}, "undefined", None),
        ({"r": 1}, "diverged", None),
        ({"p": 1e-6}, "diverged", None),
    ],
)
def test_slow_tiny_and_failing_points(values, outcome, final):
    found = classify(SCALAR, values)
    assert found["outcome"] == [outcome]
    assert final is None or found["final"][0, 0] == pytest.approx(final, rel=1e-9, abs=0)


def test_settling_time_of_an_exponential():
    found = classify(SCALAR, {"p": 1, "q": 1, "x": 3}, record=["settling_time"])
    assert found["settling_time"][0] == pytest.approx(np.log(2000), rel=1e-3)


def test_a_spent_budget_is_undecided_and_names_the_setting():
    slow = {"p": 1, "q": 1e-3}
    assert classify(SCALAR, slow, t_max=10)["limit"] == Limit.T_MAX
    found = classify(SCALAR, slow, max_steps=3)
    assert (found["outcome"], found["limit"]) == (["undecided"], Limit.MAX_STEPS)


def test_extinction_where_the_equations_are_singular():
    ratio = model({"x": 0.5, "y": 0.3}, x="x*(1 - x) - 2.5*x*y/(x + y)", y="y*(x/(x + y) - 0.3)")
    found = classify(ratio)
    assert (found["outcome"], found["final"].tolist()) == (["equilibrium"], [[0, 0]])


def test_euler_reports_its_own_dynamics_and_says_so():
    """On logistic growth it is the logistic map with r = 1 + dt."""
    logistic = model({"x": 0.1}, x="x*(1 - x)")
    found = classify(logistic, {"dt": [1.9, 2.2, 2.5, 2.9, 3.1]}, method="euler")
    assert found["outcome"] == ["equilibrium", "cycle", "cycle", "chaos", "diverged"]
    np.testing.assert_allclose(found["period"][1:3], [2 * 2.2, 4 * 2.5])
    assert found["lyapunov"][3] == pytest.approx(0.496 / 2.9, rel=0.1)
    large = Warnings.STEP_TOO_LARGE
    assert found["warning"].tolist() == [0, large, large, large, large | Warnings.NEGATIVE]
