"""The keys of a claim, on models whose behaviour is known on paper."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import sweep
from sweep._analysis.claims import conditions
from sweep._cli import main
from sweep._results.loading import resolve
from sweep._study.readers import bundled
from sweep._study.study import from_dict, to_dict
from sweep_kernels.symbolic.expr import evaluate

THRESHOLD = 259 / 90  # of e in the cannibalism model, where E4 hands over to E2
ALONG_E = {"e": {"start": 1, "stop": 4, "num": 31}}


def finding(study="cannibalism", **claim):
    return sweep.check(replace(sweep.load(study), claims=[claim]))[-1]


@pytest.mark.parametrize(
    ("key", "true", "false"),
    [
        ("attractor", "E4", "E2"),
        ("attractor", ["not E1", "not E2"], ["not E2", "not E4"]),
        ("outcome", ["cycle", "equilibrium"], "not equilibrium"),
        ("stability", "stable", "node"),
        ("final", {"x": "35/73"}, {"x": 0.4794, "y": 11.07}),
        ("eigenvalues", [[-0.9836, -1.197]], [[-0.9836, 1.197], [-0.9836, 1.197]]),
        ("eigenvalues", [[-0.9836, 1.197], [-0.9836, -1.197]], [-0.9836]),
    ],
)
def test_an_assertion_about_a_run(key, true, false):
    assert finding(run="1a", **{key: true}).verdict == "holds"
    assert finding(run="1a", **{key: false}).verdict == "false"


def test_a_tolerance_widens_the_numbers():
    claim = {"equilibrium": "E4", "final": {"x": 0.48}}
    assert not finding(**claim).ok
    assert finding(**claim, tolerance=0.01).ok
    assert not finding(equilibrium="E4", final={"x": 0}, tolerance=0.9).ok


@pytest.mark.parametrize(
    "subject", [{"attractor": "E2"}, {"equilibrium": "E2", "stability": "stable"}]
)
def test_a_boundary_is_tested_more_finely_than_the_grid(subject):
    assert finding(where="e > 2.878", over=ALONG_E, **subject).verdict == "holds"
    for bound in (2.86, 2.89):  # in the same cell as the true one
        found = finding(where=f"e > {bound}", over=ALONG_E, **subject)
        assert found.verdict == "false"
        assert min(bound, THRESHOLD) < found.counterexample["e"] < max(bound, THRESHOLD)


def test_an_assumption_claims_nothing_elsewhere():
    assert finding(attractor="E2", assuming="e > 3.5", over=ALONG_E).ok
    assert not finding(attractor="E2", where="e > 3.5", over=ALONG_E).ok
    assert not finding(attractor="E2", assuming="e > 2.5", over=ALONG_E).ok


def test_initial_values_and_lists_can_be_ranged_over():
    assert finding(attractor="E4", where="x > 0", over={"x": [0, 1e-9, 1], "y": [1, 50]}).ok
    assert finding(attractor="E4", over={"x": [0, 1]}).counterexample == {"x": 0}


def test_a_claim_must_hold_in_every_run():
    found = finding(run=["1a", "2a"], attractor="E4")
    assert found.verdict == "false"
    assert found.finding.startswith("run 2a: the trajectory ends at E2")


def test_what_does_not_exist_is_neither_stable_nor_unstable():
    beyond = {"equilibrium": "E4", "values": {"e": 3}}
    assert finding(**beyond, exists=False).ok
    for stability in ("stable", "unstable", "not stable"):
        found = finding(**beyond, stability=stability)
        assert not found.ok
        assert "does not exist" in found.finding


def test_without_evidence_there_is_no_verdict():
    cut_short = {"attractor": "E2", "solver": {"max_steps": 3}}
    assert finding(**cut_short).verdict == "undecided"
    assert finding(**cut_short, erratum=True).verdict == "undecided"
    assert finding(**cut_short, over=ALONG_E, where="e > 2").verdict == "undecided"
    at_threshold = {"equilibrium": "E2", "values": {"e": THRESHOLD}}
    assert finding(**at_threshold, stability="stable").verdict == "undecided"
    assert finding(**at_threshold, stability="neutral").verdict == "holds"


def test_an_erratum_must_be_false_and_its_correction_true():
    claim = {"equilibrium": "E3", "type": "stable node"}
    assert finding(**claim, erratum=True).verdict == "erratum"
    assert finding(**claim, correction="A saddle.").correction == "A saddle."
    assert finding(**claim, correction={"stability": "unstable"}).verdict == "holds"
    assert finding(**claim, correction={"type": "centre"}).verdict == "false"
    wrongly = finding(equilibrium="E3", type="saddle", erratum="It is a node.")
    assert (wrongly.verdict, wrongly.ok) == ("not an erratum", False)


def test_a_formula_that_fails_in_one_run_is_found():
    data = to_dict(sweep.load("cannibalism")) | {"claims": []}
    data["equilibria"]["E2"]["y"] = "9"  # r*e/m at e = 2.1 only
    [found] = sweep.check(from_dict(data))
    assert found.verdict == "false"
    assert found.finding.startswith("in run 2a, E2 is no equilibrium")


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({"atractor": "E2"}, "claims[1].atractor: unknown key. Did you mean 'attractor'?"),
        ({"attractor": "not E22"}, "there is no attractor 'E22'. Did you mean 'E2'?"),
        ({"attractor": "not y+x"}, "in the order of the equations, such as 'x+y'"),
        ({"attractor": "y+x_cycle"}, "in the order of the equations"),
        ({"outcome": "undecided"}, "there is no outcome"),
        ({"attractor": ["E2", "not E4"]}, "all or none"),
        ({"attractor": []}, "give a word"),
        ({"text": "Words alone"}, "nothing is claimed"),
        ({"attractor": "E2", "run": "3"}, "'3' is not under [runs]"),
        ({"attractor": "E2", "values": {"ee": 1}}, "Did you mean 'e'?"),
        ({"attractor": "E2", "where": "e + 1"}, "is no condition"),
        ({"attractor": "E2", "where": "t > 1"}, "time"),
        ({"attractor": "E2", "where": "dt > 1"}, "no step is set"),
        ({"attractor": "E2", "where": "__import__('os')"}, "claims[1].where"),
        ({"attractor": "E2", "assuming": "e > 9"}, "no point is left"),
        ({"attractor": "E2", "where": "e > 2", "values": {"e": 1, "a": 1}}, "no range"),
        ({"attractor": "E2", "over": {"e": "1:2:2000", "a": "1:2:2000"}}, "limit"),
        ({"attractor": "E2", "equilibrium": "E2"}, "describes a trajectory"),
        ({"type": "saddle"}, "describes an equilibrium"),
        ({"equilibrium": {"x": 0}}, "no value for y"),
        ({"equilibrium": "E2", "largest_stable_step": 1}, "fixed-step method"),
        ({"eigenvalues": [1, 2, 3]}, "1 to 2 eigenvalues"),
        ({"final": {"z": 1}}, "'z' is not a state"),
        ({"period": 1, "tolerance": 5}, "relative"),
        ({"period": 1, "correction": {"erratum": True}}, "claims[1].correction.erratum"),
    ],
)
def test_a_faulty_claim_is_refused(claim, message):
    with pytest.raises(sweep.InputError, match=re.escape(message)):
        finding(**claim)


def test_only_the_conditions_about_a_sweep_are_offered_for_drawing():
    [exact] = conditions(sweep.load("cannibalism"))
    values = dict(sweep.load("cannibalism").model.parameters) | {"e": np.array([2.87, 2.88])}
    assert evaluate([exact], values)[0].tolist() == [False, True]
    along_e = conditions(resolve("cannibalism", ALONG_E))
    assert ("e < 2.746114742", True) in [(c.where_text, c.erratum) for c in along_e.values()]
    of_run_i = resolve("leslie-gower-omnivore", {"r1": 0.5, "b2": 0.6})
    assert any(c.erratum for c in conditions(of_run_i).values())
    assert not any(c.erratum for c in conditions(sweep.load("leslie-gower-omnivore")).values())


def test_the_exit_status(tmp_path):
    text, file = bundled()["cannibalism"].read_text("utf-8"), tmp_path / "draft.toml"
    model = text[: text.index("[[claims]]")]

    def checked(claim, *flags):
        file.write_text(f"{model}[[claims]]\n{claim}", "utf-8")
        return CliRunner().invoke(main, ["check", str(file), *flags])

    assert checked('attractor = "E4"').exit_code == 0
    false = checked('text = "\\u001b[2J"\nattractor = "E2"')
    assert false.exit_code == 1
    assert "ends at E4" in false.stdout and "\\x1b[2J" in false.stdout
    misspelt = checked('attractor = "E5"')
    assert misspelt.exit_code == 2
    assert f"{file}: claims[1].attractor" in misspelt.stderr
    data = json.loads(checked('attractor = "E2"\nerratum = true', "--json").stdout)
    assert [(f["verdict"], f["ok"]) for f in data["findings"]] == [("holds", 1), ("erratum", 1)]
