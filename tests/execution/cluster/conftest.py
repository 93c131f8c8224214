"""Real clusters of worker processes, all on loopback."""

import logging
import os
import subprocess
from pathlib import Path

import pytest
from filelock import FileLock


@pytest.fixture(scope="module")
def importable_plans():
    """Let the processes that start from now on import `cluster.plans`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=":")
        yield


@pytest.fixture(scope="module")
def start_cluster(importable_plans):
    distributed = pytest.importorskip("distributed")

    def start(workers, **options):
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
            **options,
        )

    return start


@pytest.fixture(scope="module")
def cluster(start_cluster):
    with start_cluster(2) as started:
        yield started


@pytest.fixture
def slurm_jobs(importable_plans, tmp_path, monkeypatch):
    """Move to a folder with an awkward name, and give a function that lists this test's jobs."""
    # A variable, and not the presence of sbatch: tests must never submit to a site's real queue.
    if os.environ.get("SWEEP_TEST_SLURM") != "1":
        pytest.skip("needs a test SLURM cluster: as root, run `.ci/with-slurm python -m pytest`")
    import dask.config

    folder = tmp_path / "it's 100%j $HOME"
    folder.mkdir()
    monkeypatch.chdir(folder)
    settings = {
        "scheduler-options": {"host": "127.0.0.1"},
        "worker-extra-args": ["--host 127.0.0.1"],
    }
    monkeypatch.setenv("DASK_JOBQUEUE__SLURM", repr(settings))  # for commands

    def jobs(*filters):
        listing = ["squeue", "--noheader", "--format=%Z", *filters]
        return [
            line
            for line in subprocess.check_output(listing, text=True).splitlines()
            if line == str(folder)
        ]

    # The node is too small for two tests at once.
    with (
        FileLock(f"{os.environ['SLURM_CONF']}.lock"),
        dask.config.set({f"jobqueue.slurm.{key}": value for key, value in settings.items()}),
    ):
        yield jobs
