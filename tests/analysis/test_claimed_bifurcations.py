"""Claims about bifurcations, on the logistic map, where they are known in closed form."""

from dataclasses import replace

import pytest

import sweep

OVER = {"r": {"start": 2.5, "stop": 3.5, "num": 20}}


def findings(*claims, study="logistic-map"):
    return sweep.check(replace(sweep.load(study), claims=list(claims)), workers=1)[1:]


def test_the_doublings_of_the_logistic_map():
    claims = {
        "holds": [
            {"bifurcation": "period_doubling", "at": {"r": "1 + sqrt(6)"}, "tolerance": 1e-7},
            {"bifurcation": "period_doubling", "at": {"r": 3}},
            {"bifurcation": "flip", "criticality": "supercritical"},
            {"bifurcation": "cycle_fold", "exists": False},
        ],
        "false": [
            {"bifurcation": "period_doubling", "at": {"r": 3.44}},
            {"bifurcation": "cycle_fold", "at": {"r": 3.449}},
            {"bifurcation": "flip", "at": {"r": 3}, "criticality": "subcritical"},
            {"bifurcation": "flip", "exists": False},
        ],
    }
    found = findings(*(claim | {"over": OVER} for group in claims.values() for claim in group))
    assert [f.verdict for f in found] == [v for v, group in claims.items() for _ in group]
    assert "only a period_doubling point at r = 3.4494897" in found[4].finding
    assert "At the claimed place it has a period_doubling" in found[5].finding


def test_a_correction_moves_the_point_and_the_range_is_the_studys():
    claim = {"bifurcation": "flip", "at": {"r": 2.9}, "correction": {"at": {"r": 3}}}
    assert [finding.verdict for finding in findings(claim)] == ["erratum", "holds"]


def test_what_is_not_continued_is_undecided():
    claim = {"bifurcation": "period_doubling", "at": {"dt": 4.1247}, "run": "2"}
    (found,) = findings(claim | {"over": {"dt": "3:4.2:5"}}, study="harvesting")
    assert found.verdict == "undecided"
    assert "not continued" in found.finding


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({"bifurcation": "period doubling"}, "Write 'period_doubling'"),
        ({"bifurcation": "LPC"}, "Write 'cycle_fold'"),
        ({"bifurcation": "hopff"}, "Did you mean 'hopf'"),
        ({"at": {"r": 3}}, "Name its type"),
        ({"bifurcation": "flip", "at": 3}, "name the parameter"),
        ({"bifurcation": "flip"}, "one range, not 0"),
        ({"bifurcation": "cusp", "over": OVER}, "two ranges, not 1"),
        ({"bifurcation": "flip", "at": {"s": 3}, "over": OVER}, "same names"),
        ({"bifurcation": "flip", "at": {"r": 5}}, "not inside the range"),
        ({"bifurcation": "flip", "at": {"r": "2*r"}}, "no fixed value"),
        ({"bifurcation": "flip", "where": "r > 3"}, "does not apply"),
        ({"bifurcation": "flip", "criticality": "super"}, "supercritical"),
        ({"bifurcation": "torus", "criticality": "subcritical"}, "found only for"),
    ],
)
def test_bad_input(claim, words):
    with pytest.raises(sweep.InputError, match=words):
        findings(claim)
