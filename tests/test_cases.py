"""The hard cases with known answers that are kept outside the repository."""

import runpy

import pytest


@pytest.mark.parametrize(
    "name", ["equilibria", "attractors", "papers", "basins", "orbits", "models"]
)
def test_every_case_is_right(shared, name, monkeypatch):
    monkeypatch.syspath_prepend(shared / "cases")
    checker = runpy.run_path(str(shared / "cases" / "check_cases.py"))
    cases = list(checker["read_cases"](shared / "cases" / f"{name}.json"))
    cases = [case for case in cases if "diagram" not in case]
    assert cases
    faults = [(case["id"], fault) for case in cases for fault in checker["check_run"](case)]
    assert not faults
