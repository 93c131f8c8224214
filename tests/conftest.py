"""Fixtures for every test."""

from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner
from hypothesis import settings
from matplotlib import pyplot

import sweep
from sweep._cli import main
from sweep._execution.plan import Plan

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_windows():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("needs the reference cases, which are not part of the repository")
    return folder


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def over():
    """One small map of a bundled model serves most tests, so that little is compiled."""
    return {"e": {"start": 1, "stop": 4, "num": 23}, "a": {"start": 0.4, "stop": 0.9, "num": 11}}


@pytest.fixture(scope="session")
def plain(over):
    """The map from one thread, in one chunk."""
    return sweep.run("cannibalism", over, workers=1, chunk_size=10**6)


@pytest.fixture(scope="session")
def same_bits():
    def check(found, expected):
        assert found.identical(expected)
        assert list(found.data_vars) == list(expected.data_vars)
        for name, variable in expected.data_vars.items():
            assert found[name].dtype == variable.dtype, name
            assert found[name].values.tobytes() == variable.values.tobytes(), name

    return check


@pytest.fixture
def cli():
    def invoke(command, status=0):
        done = CliRunner().invoke(main, command.split(), catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return invoke


@pytest.fixture
def computed(monkeypatch):
    """The first point of each chunk that is computed from now on."""
    starts, compute = [], Plan.compute

    def counting(plan, index, stop=None):
        starts.append(plan.bounds(index)[0])
        return compute(plan, index, stop)

    monkeypatch.setattr(Plan, "compute", counting)
    return starts
