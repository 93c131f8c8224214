"""Two-parameter diagrams against curves that are known exactly."""

import numpy as np
import pytest

import sweep
from analysis.diagram.known import rotor, thorough
from sweep._analysis.continuation import seeds
from sweep._analysis.diagram.question import pose
from sweep._results.loading import resolve


def curves(study, over, **options):
    """Each curve's type, its two parameters, and its criticalities."""
    diagram = sweep.diagram(study, over, simulate=False, cycles=False, **options)
    found = []
    for _, curve in diagram[["type", "bifurcation_parameters", "criticality", "curve"]].groupby(
        "curve"
    ):
        kind = curve["type"].values[0]
        if kind in ("bogdanov_takens", "cusp", "bautin", "zero_hopf"):
            continue
        found.append((kind, *curve["bifurcation_parameters"].values.T, curve["criticality"].values))
    return sorted(found, key=lambda curve: (curve[0], np.ptp(curve[1])))


def plane(equations, **keys):
    model = sweep.Model(equations, {"p": 0, "q": 0}, dict.fromkeys(equations, -0.1), **keys)
    return curves(model, {"p": "-1:1", "q": "-1:1"})


def test_omnivory():
    hopf, upright, level = curves("omnivory", {"beta": "0.2:5", "delta": "0.05:2"})
    assert (hopf[0], upright[0], level[0]) == ("hopf", "transcritical", "transcritical")
    _, b, d, sides = hopf
    exact = (58 * d - 17) * b**2 - (162 * d**2 + 65 * d - 35) * b + 162 * d**2 - 65 * d
    assert np.abs(exact).max() < 1e-8
    assert (b.min(), b.max()) == pytest.approx((0.2, 7 / 9))
    assert set(sides) == {"supercritical"}
    assert upright[1] == pytest.approx(2.5, abs=1e-9)
    assert level[2] == pytest.approx(5 / 18, abs=1e-9)
    assert (np.ptp(upright[2]), np.ptp(level[1])) == pytest.approx((1.95, 4.8))


def test_a_fold_curve_goes_through_its_cusp():
    ((kind, p, q, _),) = plane({"x": "p + q*x - x^3"})
    assert kind == "fold"
    assert 27 * p**2 == pytest.approx(4 * q**3, abs=1e-9)
    assert (p.min(), p.max()) == pytest.approx((-2 / 27**0.5, 2 / 27**0.5))


@thorough
def test_a_hopf_curve_ends_where_it_meets_the_folds():
    """Past the Bogdanov-Takens point, the same condition holds for neutral saddles."""
    fold, hopf = plane({"x": "y", "y": "p + q*x + x^2 - x*y"})
    assert (fold[0], hopf[0]) == ("fold", "hopf")
    assert 4 * fold[1] == pytest.approx(fold[2] ** 2, abs=1e-9)
    assert hopf[1] == pytest.approx(0, abs=1e-9)
    assert (hopf[2].min(), hopf[2].max()) == pytest.approx((-1, 0), abs=1e-8)


@thorough
def test_a_small_closed_curve_between_the_cuts():
    ((kind, p, q, sides),) = plane(rotor("1e-4 - (p - 0.3)^2 - (q - 0.2)^2", "(p - 0.3)"))
    assert kind == "hopf"
    assert np.hypot(p - 0.3, q - 0.2) == pytest.approx(0.01, abs=1e-9)
    assert (p[0], q[0]) == pytest.approx((p[-1], q[-1]))
    assert np.ptp(p) == pytest.approx(0.02, rel=0.01)
    assert (sides == np.where(p < 0.3, "supercritical", "subcritical")).all()


@thorough
def test_a_crossing_on_a_face_is_followed_all_the_way():
    model = sweep.Model(
        {"x": "x*(1 - x - y)", "y": "y*(x - p - q*y)"}, {"p": 1, "q": 1}, {"x": 1, "y": 1}
    )
    ((kind, p, q, _),) = curves(model, {"p": "0.5:2", "q": "0.5:2"})
    assert (kind, np.ptp(q)) == ("transcritical", pytest.approx(1.5))
    assert p == pytest.approx(1, abs=1e-9)


@thorough
def test_a_pitchfork_curve():
    ((kind, p, q, _),) = plane({"x": "(p - q^2)*x - x^3", "y": "x + q - y"})
    assert kind == "pitchfork"
    assert p == pytest.approx(q**2, abs=1e-9)
    assert np.ptp(q) == pytest.approx(2)


@thorough
def test_the_stability_triangle_of_a_map():
    """The multipliers solve m^2 = 3 p m + 2 q."""
    found = plane({"x": "3*p*x + 2*q*y - x^2", "y": "x"}, discrete=True)
    by_type = {}
    for kind, p, q, _ in found:
        by_type.setdefault(kind, []).append((3 * p, 2 * q))
    assert set(by_type) == {"transcritical", "flip", "neimark_sacker"}
    ((a, b),) = by_type["transcritical"]
    assert a + b == pytest.approx(1, abs=1e-9)
    assert any(np.allclose(b - a, 1, rtol=0, atol=1e-9) for a, b in by_type["flip"])
    spans = [(a.min(), a.max()) for a, b in by_type["neimark_sacker"] if np.allclose(b, -1)]
    # The second fixed point has a curve of its own, which begins where the first one's ends.
    assert np.array(sorted(spans)) == pytest.approx(np.array([[-2, 2], [2, 3]]), abs=1e-8)


@thorough
def test_the_step_of_a_scheme_as_a_parameter():
    model = sweep.Model({"x": "v", "v": "-x - c*v"}, {"c": 1}, {"x": 1, "v": 0})
    flip, circle = curves(model, {"c": "0.5:3", "dt": "0.1:4"}, method="euler")
    assert (flip[0], circle[0]) == ("flip", "neimark_sacker")
    assert flip[2] ** 2 - 2 * flip[1] * flip[2] + 4 == pytest.approx(0, abs=1e-9)
    assert circle[2] == pytest.approx(circle[1], abs=1e-9)
    assert circle[1].max() == pytest.approx(2)


def test_starts_beside_a_line_of_equilibria_are_put_on_their_face():
    """At beta = 2.5 the interior equilibrium has y = 0, but for rounding."""
    over = {"beta": 2.4999999999999987, "delta": "0.05:2"}
    field = pose(resolve("omnivory", over), negative=False).field
    hints = np.random.default_rng(0).normal([0.2, 0.7, 0.08, 5 / 18], 1e-3, (12, 4)).T
    with np.errstate(all="ignore"):
        found = seeds.polished(field, hints)
    assert found.size and not found[1].any()
