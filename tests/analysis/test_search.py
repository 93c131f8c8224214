"""The numerical search checks itself, and faces and totals are judged at the values given."""

import numpy as np
import pytest

import sweep
from sweep._analysis.equilibria import numeric, polynomials, report, survey
from sweep._analysis.equilibria.spectrum import Spectrum
from sweep._results.dataset import words
from sweep._results.loading import resolve
from sweep._study.axes import Grid

CORNERS = [(1, 0), (-0.5, 0.8660254037844386), (-0.5, -0.8660254037844386)]


@pytest.fixture(autouse=True)
def no_algebra(monkeypatch):
    monkeypatch.setattr(polynomials, "MOST_STATES", 0)


def test_a_pendulum_over_three_magnets_has_seven_equilibria():
    """By symmetry: the centre, a well at each magnet, and a saddle between each two."""
    cubes = [f"(0.04 + ({a} - x)^2 + ({b} - y)^2)^(3/2)" for a, b in CORNERS]
    rates = {"x": "u", "y": "v", "u": "-0.15*u - 0.2*x", "v": "-0.15*v - 0.2*y"}
    for (a, b), cube in zip(CORNERS, cubes, strict=True):
        rates["u"] += f" + ({a} - x)/{cube}"
        rates["v"] += f" + ({b} - y)/{cube}"
    found = sweep.equilibria(sweep.Model(rates, initial={"x": 1, "y": 1, "u": 0, "v": 0}))
    assert sorted(words(found["stability"])) == ["focus"] * 3 + ["unstable"] * 4
    assert "the indices add up to 1, as they must" in found.attrs["reason"]
    assert (found.attrs["complete"], found.attrs["doubts"]) == (0, "")


def test_a_missed_equilibrium_is_noticed(monkeypatch):
    listed = numeric._listed

    def without_the_saddle(problem, x, *more):
        return listed(problem, *(a[x[:, 0] != 0] for a in (x, *more)))

    monkeypatch.setattr(numeric, "_listed", without_the_saddle)
    model = sweep.Model({"x": "tanh(2*x) - x"}, initial={"x": 1})
    found, doubt = survey(resolve(model, None)), "the indices of those listed add up to 2"
    assert doubt in " ".join(report.as_text(found).split())
    assert doubt in report.as_data(found)["doubts"][0]
    assert doubt in report.as_dataset(found).attrs["doubts"]


@pytest.mark.parametrize(
    ("equations", "keys", "total"),
    [
        ({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"}, {}, "1"),
        ({"S": "0.1 - 0.1*S - 3*S*I", "E": "3*S*I - E", "I": "0.9*E - I"}, {}, "1"),
        ({"x": "x*exp(2.5*(1 - x))"}, {"discrete": True}, "1"),
        ({"a": "w", "w": "0.3 - sin(a) - w"}, {"angles": ["a"]}, "0"),
        ({"x": "x - exp(-x)"}, {}, ""),
        ({"x": "1/x - x"}, {}, ""),
        ({"x": "1 - x", "y": "1 - y", "z": "1 - z", "count": "x*y*z"}, {}, ""),
    ],
)
def test_the_index_sum_is_checked_only_where_it_holds(equations, keys, total):
    found = sweep.equilibria(sweep.Model(equations, None, dict.fromkeys(equations, 0.5), **keys))
    assert not found.attrs["doubts"]
    assert found.attrs["reason"].partition("add up to ")[2][:1] == total


def test_a_total_is_conserved_at_the_values_that_conserve_it():
    """Without births and deaths, the endemic state of SIRS is a focus at a fixed total."""
    model = sweep.Model(
        {"S": "mu - mu*S - 3*S*I + w*R", "I": "3*S*I - (1 + mu)*I", "R": "I - (w + mu)*R"},
        {"mu": 0, "w": 0.05},
        {"S": 0.99, "I": 0.01, "R": 0},
    )
    assert list(words(sweep.equilibria(model)["stability"])) == ["unstable", "focus"]
    mu = np.array([0, 0.01])
    susceptible = (1 + mu) / 3
    infected = (1 - susceptible) / (1 + 1 / (0.05 + mu))
    at = {"mu": mu, "w": 0.05, "S": susceptible, "I": infected, "R": infected / (0.05 + mu)}
    assert list(Spectrum(Grid(resolve(model, None)).system, at).stability()) == ["focus"] * 2


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "x*(1 - x) - x*y/(y^0.5 + x)", "y": "y*(p*x/(y^0.5 + x) - 1)"},
        {"x": "x*(1 - x) - x*y^0.8", "y": "y*(p*x - 1)"},
    ],
)
def test_a_face_and_its_invader_are_judged_apart(equations):
    """At (1, 0) the prey's eigenvalue is -1, and the predator grows at the rate p - 1."""
    model = sweep.Model(equations, {"p": 0.5}, {"x": 0.5, "y": 1})
    prey = sweep.equilibria(model).sel(equilibrium="x")
    assert prey["eigenvalue_real"].values == pytest.approx([-0.5, -1])
    diagram = sweep.diagram(model, {"p": {"start": 0.2, "stop": 2}}, simulate=False)
    assert list(diagram["type"].values) == ["transcritical"]
    assert diagram["bifurcation_parameters"].item() == pytest.approx(1)
