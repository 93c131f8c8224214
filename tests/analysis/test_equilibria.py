"""`sweep.equilibria` against closed forms."""

import json
import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import sweep
from sweep._analysis.equilibria import find, polynomials, survey
from sweep._cli import main
from sweep._execution.opening import open_result
from sweep._results.dataset import words
from sweep._results.loading import resolve
from sweep._results.store import save
from sweep._study.axes import Grid
from sweep._study.study import from_dict, to_dict


def model(equations, parameters=None, start=0.3, **keys):
    initial = start if isinstance(start, dict) else dict.fromkeys(equations, start)
    return sweep.Model(equations, parameters, initial, **keys)


def without_formulas(name):
    return from_dict({k: v for k, v in to_dict(sweep.load(name)).items() if k != "equilibria"})


def states(found):
    return np.array(sorted(map(tuple, found["final"].values)))


def numerical(study, values=None):
    grid = Grid(resolve(study, values, keep_axes=False))
    at, system = grid.values(0), grid.system
    parameters = {name: at[name] for name in system.parameters}
    search = find(system, parameters, [at[name] for name in system.states], exact=False)
    return np.array(
        sorted((root.state for root in search.roots), key=lambda x: x.round(9).tolist())
    )


def omnivore_equilibria(r1, b2, r2, k, c1, c3, b1=0.05, b3=0.1, a2=0.2, c2=0.25, c4=0.2):
    s, m, w, u = r2 / a2, b1 * c4 + b3 * c2, b2 * c4 + b3 * c3, r1 * c4 + b3 * c1
    x6, x7 = (r1 - b2 * s * k) / (b1 + b2 * s), (u - s * k * w) / (m + s * w)
    points = [
        (0, 0, 0),
        (0, s * k, 0),
        (r1 / b1, 0, 0),
        (0, s * k, (c3 * s * k - c1) / c4),
        (u / m, 0, (r1 * c2 - b1 * c1) / m),
        (x6, s * (x6 + k), 0),
        (x7, s * (x7 + k), (c2 * x7 + c3 * s * (x7 + k) - c1) / c4),
    ]
    return [point for point in points if min(point) >= 0]


@pytest.mark.parametrize(("run", "count"), [("I", 4), ("II", 7), ("III", 5), ("IV", 5), ("V", 5)])
def test_the_omnivore_model_needs_no_formulas(run, count):
    study = without_formulas("leslie-gower-omnivore")
    found = sweep.equilibria(study, study.runs[run])
    assert found.attrs["complete"]
    assert found.sizes["equilibrium"] == count
    for point in omnivore_equilibria(**study.runs[run]):
        assert np.isclose(states(found), point, rtol=1e-13, atol=0).all(axis=1).sum() == 1


def test_labels_are_the_formulas_or_the_survivors():
    named = sweep.equilibria("cannibalism")
    assert list(named["equilibrium"].values) == ["E1", "E2", "E3", "E4"]
    assert list(words(named["type"])) == ["unstable_node", "saddle", "saddle", "stable_focus"]
    assert list(words(named["stability"])) == ["unstable"] * 3 + ["focus"]
    at_e4 = named.sel(equilibrium="E4")
    assert at_e4["eigenvalue_real"].values == pytest.approx([-0.9835616438] * 2)
    assert at_e4["eigenvalue_imag"].values == pytest.approx([1.196915408, -1.196915408])
    unnamed = sweep.equilibria(without_formulas("cannibalism"))
    assert list(unnamed["equilibrium"].values) == ["extinct", "x", "y", "x+y"]


def test_negative_populations_are_shown_on_request():
    assert "E4" not in sweep.equilibria("cannibalism", {"e": 3})["equilibrium"]
    found = sweep.equilibria("cannibalism", {"e": 3}, negative=True)
    assert found["final"].sel(equilibrium="E4", state="x") == pytest.approx(-0.088 / 1.168)


@pytest.mark.parametrize(
    ("rate", "roots"),
    [
        ("x*(x - 1)^2", [0, 1]),
        ("x^2 + 1e-30", []),
        ("(x - 1)*(x - 1 - 1e-12)", [1, 1 + 1e-12]),
        ("x^5 - 5*x^3 + 5*x - 1", sorted(2 * np.cos((np.pi / 3 + 2 * np.pi * np.arange(5)) / 5))),
        ("x*(x - 2)/x", [2]),
        ("sqrt(x) + x - 2", [1]),
        ("x^1.5 - 8", [4]),
        ("abs(x - 1) - 2", [-1, 3]),
        ("min(x, 1) - x/2", [0, 2]),
        ("(1 if x > 0.5 else 2) - x", [1]),
    ],
)
def test_algebra_gives_every_root_and_no_other(rate, roots):
    found = sweep.equilibria(model({"x": rate}), negative=True)
    assert found.attrs["complete"]
    assert states(found).ravel() == pytest.approx(roots, rel=1e-14, abs=0)


def test_a_multiple_root_in_two_states():
    found = sweep.equilibria(model({"x": "x^2 - y^3", "y": "y^2 - x^3"}), negative=True)
    assert found.attrs["complete"]
    assert states(found).tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize(
    ("rate", "roots"),
    [
        ("1 - tanh(x)", []),
        ("exp(-x^2)", []),
        ("1 - exp(x)", [0]),
        ("sin(x) - x", [0]),
        ("log(x/1e9)", [1e9]),
        ("tanh(2*x) - x", [-0.9575040240772688, 0, 0.9575040240772688]),
        ("(1/x - 1 if x > 0 else -x)", [0, 1]),
    ],
)
def test_a_numerical_search_claims_no_proof(rate, roots):
    found = sweep.equilibria(model({"x": rate}), negative=True)
    assert not found.attrs["complete"]
    assert states(found).ravel() == pytest.approx(roots, rel=1e-12, abs=0)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_search_has_no_units(unit):
    """Ivlev's predator: x* = log 2 in any units, and the prey alone at its capacity."""
    eaten = "(1 - exp(-x/u))"
    equations = {"x": f"(x*(1 - x/(3*u)) - y*{eaten})/u", "y": f"y*({eaten} - 0.5)/u"}
    found = sweep.equilibria(model(equations, {"u": unit}, start=unit))
    x = math.log(2)
    assert states(found) / unit == pytest.approx(
        np.array([[0, 0], [x, 2 * x * (1 - x / 3)], [3, 0]])
    )
    assert list(words(found["type"])) == ["saddle", "saddle", "unstable_focus"]


@settings(max_examples=2)
@given(st.integers(0, 10**6))
def test_both_searches_solve_every_face_of_a_random_community(seed):
    rng = np.random.default_rng(seed)
    growth, effect = rng.uniform(0.5, 2, 3), rng.uniform(-1, 1, (3, 3)) + 2 * np.eye(3)
    equations = {
        name: f"{name}*({r} - ({a})*x - ({b})*y - ({c})*z)"
        for name, r, (a, b, c) in zip("xyz", growth, effect, strict=True)
    }
    expected = np.zeros((8, 3))
    for point, alive in zip(expected, product([False, True], repeat=3), strict=True):
        point[list(alive)] = np.linalg.solve(effect[np.ix_(alive, alive)], growth[list(alive)])
    expected = np.array(sorted(map(tuple, expected)))
    assert states(sweep.equilibria(model(equations), negative=True)) == pytest.approx(expected)
    assert numerical(model(equations)) == pytest.approx(expected)


def test_the_stable_community_is_found_among_too_many_faces():
    """With equal competition c < 1, a survivor has (r - c*total)/(1 - c)."""
    growth = np.linspace(1, 2, 14)
    total = " + ".join(f"x{k}" for k in range(14))
    equations = {f"x{k}": f"x{k}*({r} - x{k}/2 - ({total})/2)" for k, r in enumerate(growth)}
    found = sweep.equilibria(model(equations))
    level = brentq(lambda total: np.maximum(2 * growth - total, 0).sum() - total, 0, 4)
    [stable] = found["final"].values[words(found["stability"]) == "node"]
    assert stable == pytest.approx(np.maximum(2 * growth - level, 0))
    assert not found.attrs["complete"]


def test_running_out_of_time_gives_up_only_the_proof(monkeypatch):
    monkeypatch.setattr(polynomials, "MOST_SECONDS", -1)
    found = sweep.equilibria(model({"x": "x^2 - 2"}), negative=True)
    assert not found.attrs["complete"]
    assert states(found).ravel() == pytest.approx([-(2**0.5), 2**0.5])


def test_a_conserved_total_is_held_at_its_initial_value():
    equations = {"S": "w*R - b*S*I/N", "I": "I*(b*S/N - g)", "R": "g*I - w*R"}
    sirs = model(
        equations, {"b": 0.5, "g": 0.2, "w": 0.05, "N": 1e6}, {"S": 999990, "I": 10, "R": 0}
    )
    found = sweep.equilibria(sirs)
    assert found.attrs["complete"]
    assert found.attrs["conserved"] == "S + I + R = 1000000"
    assert states(found).tolist() == [[400_000, 120_000, 480_000], [1e6, 0, 0]]
    assert list(words(found["type"])) == ["saddle", "stable_focus"]
    assert numerical(sirs) == pytest.approx(states(found))


@pytest.mark.parametrize(("contacts", "complete"), [("S*I", True), ("S*tanh(I)", False)])
def test_a_continuum_is_listed_once(contacts, complete):
    equations = {"S": f"-{contacts}", "I": f"{contacts} - I", "R": "I"}
    found = survey(resolve(model(equations, start={"S": 9, "I": 1, "R": 0})))
    [family] = found.equilibria
    assert found.complete == complete
    assert family.family
    assert family.state[1] == 0 and family.state.sum() == pytest.approx(10)


def test_a_circle_of_equilibria_is_not_called_complete():
    found = sweep.equilibria(model({"x": "x*(1 - x^2 - y^2)", "y": "y*(1 - x^2 - y^2)"}))
    assert not found.attrs["complete"]
    radii = np.hypot(*found["final"].values.T)
    assert sorted(set(radii.round(9))) == [0, 1]
    assert any(found["family"].values)


def test_an_angle_is_listed_once_per_turn():
    pendulum = model({"a": "v", "v": "-sin(a) - v/2"}, angles=["a"])
    found = sweep.equilibria(pendulum)
    assert states(found).tolist() == [[-math.pi, 0], [0, 0]]
    assert list(words(found["type"])) == ["saddle", "stable_focus"]


@pytest.mark.parametrize(
    ("equations", "kind", "stability"),
    [
        ({"x": "y", "y": "-x"}, "centre", "neutral"),
        ({"x": "y", "y": "-0.01*x - 0.2*y"}, "stable_node", "node"),  # critically damped
        ({"x": "y", "y": "-x - 1e-12*y"}, "stable_focus", "focus"),
        ({"x": "1e9*(y - x)", "y": "-1e-9*y"}, "stable_node", "node"),
        ({"x": "x - y", "y": "x + y"}, "unstable_focus", "unstable"),
        ({"x": "-x^3", "y": "-y"}, "non-hyperbolic", "neutral"),
        ({"x": "sqrt(x)", "y": "-y"}, "not_differentiable", "none"),
    ],
)
def test_types(equations, kind, stability):
    found = sweep.equilibria(model(equations))
    assert (*words(found["type"]), *words(found["stability"])) == (kind, stability)


def test_a_map_is_judged_by_its_multipliers():
    for r, stability in [(2.9, "node"), (3, "neutral"), (3.1, "unstable")]:
        steady = sweep.equilibria("logistic-map", {"r": r}).sel(equilibrium="steady")
        assert steady["eigenvalue_real"].item() == pytest.approx(2 - r)
        assert words(steady["stability"]) == stability


@pytest.mark.parametrize(
    ("run", "changes", "label", "step"),
    [
        ("1", {}, "E2", 20 / 3),
        ("2", {}, "E4", 3.438112638),
        ("3", {}, "E2", 40 / 13),
        ("4", {}, "E2", 20 / 21),
        ("3", {"a2": 0.6}, "E4", 152 / 33),
    ],
)
def test_the_largest_stable_step_of_euler(run, changes, label, step):
    values = sweep.load("harvesting").runs[run] | changes
    for dt, stable in [(0.999 * step, True), (1.001 * step, False)]:
        found = sweep.equilibria("harvesting", values, dt=dt)
        steps = found["largest_stable_step"].dropna("equilibrium")
        assert steps.to_series().to_dict() == {label: pytest.approx(step, rel=1e-9)}
        assert (words(found["stability"].sel(equilibrium=label)) != "unstable") == stable


def test_the_largest_stable_step_of_slow_modes():
    limit = brentq(lambda z: 1 - z / 2 + z**2 / 6 - z**3 / 24, 2, 3)
    decay = sweep.equilibria(model({"x": "-1e-9*x"}), method="rk4")
    assert decay["largest_stable_step"].item() == pytest.approx(1e9 * limit)
    spiral = sweep.equilibria(model({"x": "y", "y": "-x - 1e-10*y"}), method="euler")
    assert spiral["largest_stable_step"].item() == pytest.approx(1e-10, rel=1e-4)


def test_a_wrong_formula_is_reported_and_names_nothing():
    data = to_dict(sweep.load("harvesting"))
    data["equilibria"]["E4"] = {"H": "2/3", "P": "1/3"}
    study = from_dict(data)
    found = sweep.equilibria(study, study.runs["2"])
    assert "the rate of P is -0.02" in found.attrs["wrong_formulas"]
    assert list(found["equilibrium"].values) == ["E1", "E2", "E3", "H+P"]


def test_formulas_that_meet_at_a_bifurcation_are_one_equilibrium():
    found = survey(resolve("cannibalism", {"e": 259 / 90}), negative=True)
    assert [e.label for e in found.equilibria] == ["E1", "E2", "E3"]
    assert found.equilibria[1].type == "non-hyperbolic"
    assert found.absent == {"E4": "E4 coincides with E2."}


def test_time_and_ranges_are_refused():
    with pytest.raises(sweep.InputError, match=r"equations\.v.*time"):
        sweep.equilibria("duffing")
    assert states(sweep.equilibria("duffing", {"A": 0})).tolist() == [[0, 0]]
    with pytest.raises(sweep.InputError, match="sweep diagram"):
        sweep.equilibria("cannibalism", {"e": [1, 2]})


def test_the_dataset_is_saved_whole(tmp_path):
    found = sweep.equilibria(replace(sweep.load("harvesting"), claims=[]))
    save(found, tmp_path / "found.nc")
    with open_result(tmp_path / "found.nc") as stored:
        assert stored.load().equals(found)


def test_the_command_prints_a_table_or_json():
    runner = CliRunner()
    text = runner.invoke(main, ["equilibria", "harvesting", "a2=0.6", "dt=5"]).stdout
    assert "for dt < 4.606060606, not at dt = 5" in text
    assert "The list is complete" in text
    data = json.loads(runner.invoke(main, ["equilibria", "leslie-gower", "--json"]).stdout)
    assert [(e["label"], e["stability"], e["type"]) for e in data["equilibria"]] == [
        ("E1", "unstable", "saddle"),
        ("E2", "focus", "stable focus"),
    ]
    assert data["equilibria"][1]["state"] == {"x": 2 / 3, "y": 1 / 3}
    assert data["equilibria"][1]["eigenvalues"][0] == pytest.approx([-7 / 12, 23**0.5 / 12])
