"""Equilibria and diagrams of models whose rates are up to 1e16 apart."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep._analysis.equilibria import polynomials
from sweep._results.dataset import words

#: From BifurcationKit.jl's issue 45. The expected values come from mpmath at 60 digits.
NETWORK = sweep.Model(
    {
        "X1": "k1*X2 - k2*X1 - k8*X1*X5 - k9*X1*X6",
        "X2": "-k1*X2 + k2*X1 + k8*X1*X5 + k9*X1*X6",
        "X3": "-k3*X3 + k6*X4 + k8*X1*X5",
        "X4": "k4*X5 - k5*X4 - k6*X4 + k9*X1*X6",
        "X5": "k3*X3 - k4*X5 + k7*X6 - k8*X1*X5",
        "X6": "k5*X4 - k7*X6 - k9*X1*X6",
    },
    {
        "k1": 2.8384448207706775e-09,
        "k2": 2.276606366932523e-10,
        "k3": 1.0000091094346868,
        "k4": 29473.54319518398,
        "k5": 0.01816749288551057,
        "k6": 0.002345143593835089,
        "k7": 2.499174147678733e-05,
        "k8": 1601057615.0026472,
        "k9": 0.0005160737862267585,
    },
    {
        "X1": 1.6563516576558746,
        "X2": 352329753.92793924,
        "X3": 1.0,
        "X4": 0.0038843824790898043,
        "X5": 3.7708607296986027e-10,
        "X6": 0.08021161610521155,
    },
)


def special_points(model, name, low, high):
    diagram = sweep.diagram(
        model, {name: {"start": low, "stop": high}}, simulate=False, cycles=False
    )
    assert diagram.attrs["warnings"] == "[]"
    assert (diagram["equilibrium_stability"] == "neutral").sum() <= 2 * diagram.sizes["bifurcation"]
    return list(diagram["type"].values), diagram["bifurcation_parameters"].values[:, 0], diagram


@pytest.fixture(params=["exact", "numerical"])
def either_search(request, monkeypatch):
    if request.param == "numerical":
        monkeypatch.setattr(polynomials, "MOST_STATES", 0)


@pytest.mark.parametrize(
    ("name", "low", "high", "hopf"),
    [("k8", 1e9, 2e9, 1601057615.003), ("k3", 0.5, 2, 1.000009109435)],
)
def test_a_slow_hopf_point_beside_a_fast_mode(name, low, high, hopf):
    types, values, _ = special_points(NETWORK, name, low, high)
    assert types == ["hopf"]
    assert values == pytest.approx([hopf], rel=1e-7)


def test_a_rare_species_survives(either_search):
    found = sweep.equilibria(NETWORK, {"k3": 0.9})
    assert list(words(found["type"])) == ["stable_node"]
    assert found["final"].sel(state="X6").item() == pytest.approx(4.26e-15, rel=1e-3, abs=0)


def receptor(speed):
    """The total R + C relaxes to s/d at the rate d, however fast the binding is."""
    return sweep.Model(
        {"R": "s - d*R - kon*R*L + koff*C", "C": "kon*R*L - (koff + d)*C"},
        {"s": 1e-5, "d": 1e-5, "kon": 10 * speed, "koff": speed, "L": 1},
        {"R": 5, "C": 0},
    )


def test_fast_binding_leaves_one_equilibrium(either_search):
    found = sweep.equilibria(receptor(1e12))
    assert found["final"].values == pytest.approx(np.array([[1 / 11, 10 / 11]]), rel=1e-12)


@settings(max_examples=10)
@given(st.floats(0, 20))
def test_the_slow_eigenvalue_does_not_depend_on_the_speed_of_binding(decades):
    slow, fast = sweep.equilibria(receptor(10**decades))["eigenvalue_real"].values[0]
    assert (slow, fast) == pytest.approx((-1e-5, -11 * 10**decades - 1e-5), rel=1e-10, abs=0)


def test_a_fast_buffer_moves_the_hopf_point_of_the_brusselator():
    """The buffer halves the rate of x, so the trace is (b - 1)/2 - 1 and the determinant 1/2."""
    model = sweep.Model(
        {"x": "1 - (b + 1)*x + x^2*y - K*x + K*c", "c": "K*x - K*c", "y": "b*x - x^2*y"},
        {"b": 2, "K": 1e16},
        {"x": 1, "c": 0, "y": 1},
    )
    types, values, diagram = special_points(model, "b", 0.5, 6)
    assert (types, diagram["criticality"].item()) == (["hopf"], "supercritical")
    assert values == pytest.approx([3], rel=1e-9)
    assert diagram["onset_period"].item() == pytest.approx(2 * np.pi * np.sqrt(2))


def test_fast_binding_to_a_conserved_partner_moves_no_fold():
    """Binding is in balance at rest, so the folds are those of p + 3x - x^3 shifted by 2."""
    model = sweep.Model(
        {
            "x": "p + 3*(x - 2) - (x - 2)^3 - K*x*e + K*c",
            "e": "K*c - K*x*e",
            "c": "K*(x*e - c)",
        },
        {"p": 0, "K": 1e15},
        {"x": 1, "e": 2, "c": 0},
        populations=["x", "e", "c"],
    )
    types, values, _ = special_points(model, "p", -2.5, 2.5)
    assert types == ["fold", "fold"]
    assert values == pytest.approx([-2, 2], rel=1e-9)
