"""Simulated maps against the exact curves. Only a cell that a curve crosses may differ."""

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

import sweep
from sweep._results.dataset import words
from sweep._study.study import from_dict, to_dict


def compare(found, **regions):
    """Each word must be found in its exact region, and within a cell of it only."""
    for word, region in regions.items():
        assert (found[region] == word).any()
        assert not ((found == word) & ~maximum_filter(region, 3)).any(), word
        assert (found[~maximum_filter(~region, 3)] == word).all(), word


def mapped(study, fixed=None, **axes):
    over = {name: np.linspace(*span) for name, span in axes.items()}
    result = sweep.run(study, over | (fixed or {}), progress=False, workers=1)
    return result, *np.meshgrid(*over.values(), indexing="ij")


def beside(name, start):
    """A study that starts from formulas, where the result depends on the start."""
    data = to_dict(sweep.load(name))
    return from_dict(data | {"initial": start})


def labels(result):
    """The name of an equilibrium, and the outcome for anything else."""
    outcome = words(result["outcome"])
    return np.where(outcome == "equilibrium", words(result["attractor"]), outcome)


def test_cannibalism():
    result, e, a = mapped("cannibalism", e=(1, 4, 100), a=(0.4, 0.9, 100))
    assert (labels(result) == np.where(e < 259 / 90 * 0.6 / a, "E4", "E2")).all()


def test_cannibalism_node_and_focus():
    result, e, c = mapped("cannibalism", e=(0.1, 4, 80), c=(0.5, 10, 60))
    theta = 0.72 / (0.28 * (1 + c))
    low, high = (
        0.28 / 0.72 * (7.4 - 1.2 * (1 + theta) * (np.sqrt(1 + theta) + sign * np.sqrt(theta)) ** 2)
        for sign in (1, -1)
    )
    assert (words(result["stability"]) == np.where((low < e) & (e < high), "focus", "node")).all()


@pytest.mark.parametrize("law", ["linear", "logistic"])
def test_capacity_node_and_focus(law):
    result, alpha, beta = mapped(f"capacity-{law}", alpha=(0.05, 5, 50), beta=(0.01, 5, 100))
    focus = np.abs(np.sqrt(beta) - 1) < np.sqrt(alpha / (1 + alpha))
    assert (labels(result) == "E2").all()
    assert (words(result["stability"]) == np.where(focus, "focus", "node")).all()


def test_capacity_convergence_rate():
    result, beta = mapped("capacity-linear", beta=(0.01, 10, 200))
    rate = (0.5 + beta - np.sqrt((0.5 + beta) ** 2 - 4 * beta + 0j).real) / 2
    assert -result["eigenvalue_real"].values[:, 0] == pytest.approx(rate, rel=1e-7)


def test_leslie_gower_node_and_focus():
    result, r2 = mapped("leslie-gower", r2=(0.05, 5, 500))
    focus = (r2 > 0.2819716801) & (r2 < 3.546455445)
    assert (words(result["stability"]) == np.where(focus, "focus", "node")).all()


def omnivore_regions(c1, c3):
    e6, e4 = c1 > (1141 * c3 + 38) / 580, c1 < (105 * c3 - 76) / 100
    w, m = 0.08 + 0.1 * c3, 0.035
    x = (0.16 + 0.1 * c1 - 1.05 * w) / (m + 3.5 * w)
    z = (0.25 * x + c3 * 3.5 * (x + 0.3) - c1) / 0.2
    a, b = 0.05 * x + 0.7 + 0.2 * z, m * x * z + 0.7 * 1.45 * x + 0.14 * z
    stable, inner = a * b > 0.7 * (m + 3.5 * w) * x * z, ~e6 & ~e4
    return {"E6": e6, "E4": e4, "E7": inner & stable, "cycle": inner & ~stable}


def test_omnivore_transcritical_lines():
    result, c1, c3 = mapped("leslie-gower-omnivore", c1=(0.05, 2, 50), c3=(0.05, 2, 50))
    regions = omnivore_regions(c1, c3)
    assert not regions.pop("cycle").any()
    compare(labels(result), **regions)
    run_i = {"r1": 0.5, "b2": 0.6}
    result, c1, c3 = mapped("leslie-gower-omnivore", run_i, c1=(0.05, 2, 40), c3=(0.05, 2, 40))
    compare(labels(result), E2=c1 > 1.05 * c3, E4=c1 < 1.05 * c3)


def test_omnivore_hopf_curve():
    result, c1, c3 = mapped("leslie-gower-omnivore", c1=(0.05, 20, 36), c3=(0.05, 20, 36))
    found, regions = labels(result), omnivore_regions(c1, c3)
    compare(found, **regions)
    assert not (found[regions["cycle"]] == "E7").any()
    assert regions["cycle"][found == "cycle"].all()
    assert (found == "undecided").mean() < 0.005


def omnivory_regions(beta, delta):
    """Without the quadrant in which E2 and E3 are both stable."""
    hopf = (58 * delta - 17) * beta**2 - (162 * delta**2 + 65 * delta - 35) * beta
    hopf += 162 * delta**2 - 65 * delta
    high_beta, high_delta = beta > 2.5, delta > 5 / 18
    inner = ~high_beta & high_delta
    return {
        "E2": high_beta & high_delta,
        "E3": ~high_beta & ~high_delta,
        "E4": inner & (hopf < 0),
        "cycle": inner & (hopf > 0),
    }


def test_omnivory_quadrants_and_hopf_curve():
    result, beta, delta = mapped("omnivory", beta=(0.2, 5, 32), delta=(0.05, 2, 32))
    found, regions = labels(result), omnivory_regions(beta, delta)
    bistable = (beta > 2.5) & (delta < 5 / 18)
    assert set(found[bistable]) <= {"E2", "E3"}
    for label in ("E2", "E3"):
        regions[label] |= bistable & (found == label)
    compare(found, **regions)
    assert not (found[regions["cycle"]] == "E4").any()
    assert regions["cycle"][found == "cycle"].all()
    assert (found == "undecided").mean() < 0.005


def test_omnivory_bistability_from_beside_each_equilibrium():
    span = {"beta": (1, 5, 20), "delta": (0.05, 0.6, 20)}
    result, beta, _ = mapped("omnivory", {"x": 0.6, "y": 1e-4, "z": 0.4}, **span)
    compare(labels(result), E2=beta > 2.5)
    result, _, delta = mapped("omnivory", {"x": 0.1, "y": 0.9, "z": 1e-4}, **span)
    compare(labels(result), E3=delta < 5 / 18)


def test_scavenger_hopf_curve_from_beside_the_equilibrium():
    study = beside("scavenger", {"x": "1.001*c", "y": "y4", "z": "max(z4, 1e-4)"})
    result, e, beta = mapped(study, e=(5, 13, 24), beta=(5, 25, 16))
    hopf = (45000 * e**2 - 1069650 * e + 6360399) * beta**2
    hopf += (5000 * e**2 + 424500 * e - 5620538) * beta + 650000 * e**2 - 7649850 * e + 145639
    compare(labels(result), E2=e > 11.84, E4=(e < 11.84) & (hopf > 0))


def test_euler_flip_and_neimark_sacker_from_beside_the_equilibrium():
    study = beside("harvesting", {"H": "max(H4, 0) + 1e-5", "P": "K*(1 + max(H4, 0))"})
    result, a2, h = mapped(study, a2=(0.2, 1.2, 30), dt=(0.1, 8, 30))
    k = 0.3 / a2
    tau, d = 0.1 * (0.7 - 0.9 * k) / (0.1 + 0.9 * k) + 0.3, 0.3 * (0.7 - 0.9 * k)
    limit = np.where(a2 < 0.4359872103, 4 / (tau + np.sqrt(np.abs(tau**2 - 4 * d))), tau / d)
    e2 = (a2 < 27 / 70) & (h < 2 / np.maximum(0.3, 0.9 * k - 0.7))
    compare(labels(result), E2=e2, E4=(a2 > 27 / 70) & (h < limit))


@pytest.mark.parametrize(("run", "stop", "threshold"), [("1", 4.6, 4.188), ("2", 5, 4.73)])
def test_euler_blows_up_from_the_published_starts(run, stop, threshold):
    values = sweep.load("harvesting").runs[run]
    result, h = mapped("harvesting", values, dt=(stop - 1, stop, 21))
    compare(words(result["outcome"]), diverged=h > threshold)


def test_harvesting_flow():
    study = sweep.load("harvesting")
    flow = from_dict(to_dict(study) | {"solver": {}, "sweep": {}})
    fixed = {name: value for name, value in study.runs["2"].items() if name not in ("c1", "c2")}
    result, c1, c2 = mapped(flow, fixed, c1=(0, 1, 38), c2=(0, 0.8, 38))
    both, predator = c1 < 0.425 + 0.625 * c2, c2 < 0.6
    compare(
        labels(result),
        E4=predator & both,
        E2=predator & ~both,
        E3=~predator & (c1 < 0.8),
        E1=~predator & (c1 > 0.8),
    )
