"""SLURM jobs. The tests that submit any need the daemons that `.ci/with-slurm` starts."""

import os
from importlib import import_module
from importlib.util import find_spec

import dask.config
import pytest

from execution.cluster.plans import Squares, run_squares, wait_until
from sweep import InputError
from sweep._execution.cluster import _import_jobqueue, executor

if find_spec("dask_jobqueue") is None:
    pytest.skip("needs the cluster extra", allow_module_level=True)
_import_jobqueue()  # a plain import would take Ctrl-C from pytest
psutil = import_module("psutil")
Request = import_module("sweep._execution.cluster.job").Request

SMALL = {"jobs": 1, "cores": 1, "memory": "1GB"}


@pytest.mark.parametrize(
    ("text", "seconds"),
    [(45, 2700), ("1:30", 90), ("2:00:00", 7200), ("1-12", 129600), ("1-0:1", 86460)],
)
def test_walltime_is_read_as_sbatch_reads_it(text, seconds):
    request = Request.parse({"walltime": text})
    assert request.walltime == seconds
    assert 0.8 * seconds <= request.lifetime < seconds


def test_flags_win_over_the_configuration_which_wins_over_defaults():
    with dask.config.set({"jobqueue.slurm": {"cores": 16, "queue": "long", "memory": "9GB"}}):
        request = Request.parse({"queue": "short"})
    assert (request.cores, request.memory, request.queue, request.jobs) == (16, 9e9, "short", 4)


@pytest.mark.parametrize(
    ("slurm", "message"),
    [
        ({"job": 2}, "'job' is not a setting"),
        ({"jobs": 0}, "jobs: 0 is not a count"),
        ({"cores": 1.5}, "cores: 1.5 is not a count"),
        ({"memory": "lots"}, "not a size"),
        ({"memory": "4000"}, "with its unit"),
        ({"walltime": "2h"}, "not a time limit"),
        ({"walltime": "0"}, "not a time limit"),
        ({"queue": "debug\necho"}, "not a name"),
        ({"account": "two words"}, "not a name"),
        ("yes", "not True or a dict"),
    ],
)
def test_bad_settings_are_named(slurm, message):
    with pytest.raises(InputError, match=message), executor(None, slurm):
        pass


def test_a_machine_without_slurm_says_so(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with executor(None, True) as execute, pytest.raises(InputError, match="no sbatch"):
        run_squares(execute, Squares(), range(1))


def test_jobs_grow_and_shrink_with_the_work_and_leave_nothing_behind(slurm_jobs):
    counts, listening = [], set()

    def look(index):
        counts.append(len(slurm_jobs()))
        ours = psutil.net_connections()
        listening.update(each.laddr.ip for each in ours if each.status == psutil.CONN_LISTEN)

    with executor(None, SMALL | {"jobs": 2}) as execute:
        run_squares(execute, Squares(seconds=0.2), range(10), look)
        assert max(counts) == 2
        wait_until(lambda: not slurm_jobs(), 20)
        counts.clear()
        run_squares(execute, Squares(), range(1), look)
        assert counts == [1]
    assert listening == {"127.0.0.1"}
    assert not os.listdir()


def test_the_scheduler_takes_only_tls(slurm_jobs):
    from distributed import Scheduler

    def look(index):
        (scheduler,) = (s for s in Scheduler._instances if s.status.name == "running" and s.workers)
        assert all(a.startswith("tls://") for a in (scheduler.address, *scheduler.workers))
        assert scheduler.security.require_encryption
        (folder,) = os.listdir()
        assert os.stat(folder).st_mode & 0o077 == 0

    with executor(None, SMALL) as execute:
        run_squares(execute, Squares(), range(1), look)


def test_a_sweep_outlives_the_walltime_and_a_killed_job(slurm_jobs, tmp_path):
    with executor(None, SMALL | {"walltime": "0:06"}) as execute:
        parts = run_squares(execute, Squares(tmp_path, 0.25, fatal={3}), range(36))
    assert (tmp_path / "killed-3").exists()
    assert len({str(part["job"]) for part in parts}) >= 3


def test_an_interrupt_cancels_running_and_queued_jobs(slurm_jobs):
    def interrupt(index):
        assert len(slurm_jobs()) == 3
        raise KeyboardInterrupt

    settings = SMALL | {"jobs": 3, "cores": 3}
    with executor(None, settings) as execute, pytest.raises(KeyboardInterrupt):
        run_squares(execute, Squares(seconds=0.2), range(100), interrupt)
    assert not slurm_jobs("--states=PENDING,RUNNING")

    def workers():
        commands = (p.info["cmdline"] or () for p in psutil.process_iter(["cmdline"]))
        return [command for command in commands if os.getcwd() in " ".join(command)]

    wait_until(lambda: not workers(), 20)


def test_a_refused_job_is_reported(slurm_jobs):
    with (
        executor(None, SMALL | {"queue": "nowhere"}) as execute,
        pytest.raises(InputError, match=r"(?i)refused.*invalid partition"),
    ):
        run_squares(execute, Squares(), range(1))


def test_jobs_that_cannot_start_are_reported_with_their_log(slurm_jobs):
    prologue = {"jobqueue.slurm.job-script-prologue": ["echo no such module", "exit 1"]}
    with (
        dask.config.set(prologue),
        executor(None, SMALL) as execute,
        pytest.raises(InputError, match=r"(?s)3 jobs in a row ended.*no such module"),
    ):
        run_squares(execute, Squares(), range(1))
