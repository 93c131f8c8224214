"""One small map of a bundled model serves most tests, so that little is compiled."""

import pytest
from click.testing import CliRunner

import sweep
from sweep._cli import main
from sweep._plan import Plan


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def over():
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
