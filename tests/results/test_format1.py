"""Files that version 0.1.0 wrote must open in every later version. Never write them again.

They hold x' = r x (1 - x) from x = 0.1, which ends at 0 for r < 0 and at 1 for r > 0:

    sweep run logistic.toml --no-plot -o result.nc
    sweep run logistic.toml --no-plot -o result.zarr --record final
    sweep run logistic.toml -o unfinished.nc --chunk-size 2 --shard 1/2
"""

from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep._execution.opening import open_result
from sweep._results.dataset import words

pytestmark = pytest.mark.usefixtures("in_empty_folder")

FOLDER = Path(__file__).with_name("format1")
RATES = [-3, -2, -1, 1, 2, 3]


@pytest.mark.parametrize("name", ["result.nc", "result.zarr"])
def test_a_stored_result_opens_and_repeats(name):
    with open_result(FOLDER / name) as stored:
        assert stored.r.values.tolist() == RATES
        assert words(stored.outcome).tolist() == ["equilibrium"] * 6
        assert words(stored.attractor).tolist() == ["extinct"] * 3 + ["x"] * 3
        np.testing.assert_allclose(stored.final.sel(state="x"), [0, 0, 0, 1, 1, 1])
        again = sweep.run(FOLDER / name)
        assert list(again.data_vars) == list(stored.data_vars)
        np.testing.assert_allclose(again.final, stored.final)


def test_a_stored_unfinished_run_opens():
    stored = open_result(FOLDER / "unfinished.nc")
    assert words(stored.attractor).tolist() == ["extinct"] * 2 + ["pending"] * 2 + ["x"] * 2
    np.testing.assert_allclose(stored.eigenvalue_real[:, 0], [-3, -2, np.nan, np.nan, -2, -3])
    assert sweep.load(FOLDER / "unfinished.nc.parts") == sweep.load(FOLDER / "logistic.toml")
