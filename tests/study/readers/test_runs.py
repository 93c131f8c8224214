"""Imported models through the public functions."""

import numpy as np
import pytest

import sweep
from study.readers.reference import XPPAUT, run_xppaut
from study.readers.sbml_text import CELL, assignment, document, parameter, reaction, species
from sweep._results.dataset import words


@pytest.mark.skipif(XPPAUT is None, reason="needs the program xppaut")
def test_an_ode_file_gives_xppauts_own_steps(tmp_path):
    text = (
        "par m=3\nx'=y\ny'=m*(1-x^2)*y-x+sin(t)\naux e=x^2+y^2\ninit x=2\n@ dt=.1,total=5\ndone\n"
    )
    (tmp_path / "m.ode").write_text(text)
    paths = sweep.trajectory(tmp_path / "m.ode", t_end=5, num=51)["trajectory"]
    assert paths.transpose("t", "state").values == pytest.approx(run_xppaut(text)[:, 1:], abs=1e-5)


def test_a_trajectory_reports_every_species_by_its_id(tmp_path):
    text = document(
        CELL, species("A", amount=6), species("E", concentration=1, boundary=True),
        species("B"), assignment("B", "3 - A"), reaction("R", "cell*A*E", {"A": 1, "E": 1}, {}),
    )  # fmt: skip
    (tmp_path / "m.xml").write_text(text)
    paths = sweep.trajectory(tmp_path / "m.xml", {"E": [1, 2]}, t_end=1, num=3)["trajectory"]
    last = paths.isel(t=-1)
    assert list(paths["state"].values) == ["A", "E", "B"]
    assert last.sel(state="E").values == pytest.approx([1, 2])
    assert last.sel(state="B").values == pytest.approx(3 - 3 * np.exp([-1, -2]), rel=1e-5)


def test_a_model_without_states_runs(tmp_path):
    text = document(parameter("y"), assignment("y", "piecewise(factorial(floor(time)), time < 5)"))
    (tmp_path / "m.xml").write_text(text)
    found = sweep.trajectory(tmp_path / "m.xml", t_end=5, num=6)["trajectory"].sel(state="y")
    np.testing.assert_array_equal(found, [1, 1, 2, 6, 24, np.nan])


def test_a_conservation_law_does_not_spoil_the_verdict(tmp_path):
    text = document(
        CELL, species("A", amount=6), species("B", amount=0),
        reaction("R", "cell*(2*A - B)", {"A": 1}, {"B": 1}),
    )  # fmt: skip
    (tmp_path / "m.xml").write_text(text)
    result = sweep.run(tmp_path / "m.xml", {"A": [3, 30]}, progress=False)
    assert list(words(result["stability"])) == ["node", "node"]
    assert result["final"].values == pytest.approx(np.array([[1, 2], [10, 20]]), rel=1e-5)
