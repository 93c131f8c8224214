"""A program written against a release keeps working, and the files that it saved still open.

Version 0.1.0 wrote the files in stored/. Never write them again:

    sweep diagram cannibalism e=2:4:5 -o diagram.nc
    sweep diagram cannibalism e=2:4:4 a=0.5:0.7:4 -o diagram-plane.nc
    sweep trajectory cannibalism x=1,4 --t-end 30 --num 31 -o trajectory.nc
    python -c 'import sweep; sweep.equilibria("cannibalism").to_netcdf("equilibria.nc")'
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

import sweep

HERE = Path(__file__).parent
STORED = HERE / "stored"


def test_a_program_for_version_0_1_still_works(tmp_path):
    program = [sys.executable, HERE / "program_0_1.py"]
    done = subprocess.run(program, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith("Every promise is kept.\n")


@pytest.mark.parametrize(
    ("name", "word"),
    [("diagram", "E4"), ("diagram-plane", "E4"), ("trajectory", "x"), ("equilibria", "E4")],
)
def test_a_stored_result_opens_and_draws(name, word, tmp_path):
    path = STORED / f"{name}.nc"
    assert sweep.load(path).model.parameters["b"] == 7
    figure = sweep.plot(path, title="")
    figure.savefig(tmp_path / "figure.png", dpi=30)
    assert any(word in text.get_text() for text in figure.findobj(Text))


def test_a_stored_trajectory_repeats():
    with xr.open_dataset(STORED / "trajectory.nc") as stored:
        again = sweep.trajectory(STORED / "trajectory.nc")
        assert again.trajectory.dims == stored.trajectory.dims
        np.testing.assert_allclose(again.trajectory, stored.trajectory, rtol=1e-4)
