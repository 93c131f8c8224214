"""Computing on a scheduler that is already running."""

import json
import socket
import subprocess
import sys

import pytest

from execution.cluster.plans import Squares, run_squares, wait_until
from sweep import InputError
from sweep._execution.cluster import executor

distributed = pytest.importorskip("distributed")


@pytest.mark.parametrize("padding", [0, 500_000])
def test_every_chunk_is_saved_once_and_both_workers_take_part(cluster, padding):
    plan = Squares(seconds=0.002, padding=bytes(padding))
    with executor(cluster.scheduler_address, None) as execute:
        parts = run_squares(execute, plan, range(3, 1500, 2))
    assert len({int(part["process"]) for part in parts}) == 2
    wait_until(lambda: not cluster.scheduler.tasks)


def test_chunks_that_a_task_had_no_time_for_are_handed_out_again(cluster, monkeypatch):
    from sweep._execution.cluster import tasks

    monkeypatch.setattr(tasks, "LEAST_TASKS", 1)
    monkeypatch.setattr(tasks, "TASKS_PER_THREAD", 1)
    with executor(cluster, None) as execute:
        run_squares(execute, Squares(seconds=0.3), range(10))


def test_a_scheduler_file_gives_the_address(cluster, tmp_path):
    file = tmp_path / "my scheduler.json"
    file.write_text(json.dumps({"address": cluster.scheduler_address}))
    with executor(str(file), None) as execute:
        run_squares(execute, Squares(), range(3))


def test_an_active_client_is_used_and_left_open(cluster):
    with distributed.Client(cluster) as client:
        with executor(None, None) as execute:
            run_squares(execute, Squares(), range(3))
        with executor("threads", None) as execute:
            assert execute is None
        assert client.submit(abs, -1).result() == 1
    with executor(None, None) as execute:
        assert execute is None


def test_threads_need_no_distributed():
    script = (
        "import sys; from sweep._execution.cluster import executor\n"
        "with executor(None, None) as e: assert e is None and 'distributed' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_interrupt_stops_the_running_chunks(cluster, tmp_path):
    def interrupt(index):
        wait_until((tmp_path / "running").exists)
        raise KeyboardInterrupt

    with distributed.Client(cluster, set_as_default=False) as client:
        with executor(client, None) as execute, pytest.raises(KeyboardInterrupt):
            run_squares(execute, Squares(tmp_path, endless={1}), range(2), interrupt)
        wait_until((tmp_path / "stopped").exists, 20)


def test_a_worker_of_another_version_is_refused(cluster):
    def set_version(version):
        sys.modules["sweep._version"].__version__ = version

    from sweep import __version__

    with distributed.Client(cluster, set_as_default=False) as client:
        worker = min(client.nthreads())
        client.run(exec, "import sweep")
        client.run(set_version, "0.0.0", workers=[worker])
        try:
            with (
                executor(client, None) as execute,
                pytest.raises(InputError, match=rf"{worker} has sweep 0\.0\.0"),
            ):
                run_squares(execute, Squares(), range(3))
        finally:
            client.run(set_version, __version__, workers=[worker])


def test_a_killed_worker_loses_nothing(cluster, tmp_path):
    plan = Squares(tmp_path, 0.01, fatal={40}, padding=bytes(500_000))
    with executor(cluster.scheduler_address, None) as execute:
        run_squares(execute, plan, range(100))
    assert (tmp_path / "killed-40").exists()


def test_a_worker_without_the_package_is_refused(start_cluster):
    with start_cluster(1) as bare, distributed.Client(bare, set_as_default=False) as client:
        client.run(exec, "import sys; sys.modules['sweep'] = sys.modules['sweep._version'] = None")
        with (
            executor(client, None) as execute,
            pytest.raises(InputError, match="cannot import sweep"),
        ):
            run_squares(execute, Squares(), range(3))


def test_a_lost_scheduler_is_reported(start_cluster):
    with (
        start_cluster(1) as doomed,
        executor(doomed.scheduler_address, None) as execute,
        pytest.raises(InputError, match="connection to the dask scheduler was lost"),
    ):
        run_squares(execute, Squares(seconds=0.1), range(60), lambda index: doomed.close())


def test_an_unreachable_scheduler_is_reported(monkeypatch):
    monkeypatch.setattr("sweep._execution.cluster.connection.CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        for _ in ("refuses", "accepts but is silent"):
            with pytest.raises(InputError, match=f"answered at {address}"), executor(address, None):
                pass
            ours.listen()


@pytest.mark.parametrize(
    ("scheduler", "message"),
    [
        ("missing.json", "missing.json: No such file"),
        ("empty.json", "not JSON with an"),
        ("", "neither an address nor"),
        ("nonsense", "neither an address nor"),
        ("ftp://127.0.0.1:1", "neither an address nor"),
        ("127.0.0.1:99999", "neither an address nor"),
        (8786, "neither an address nor"),
    ],
)
def test_a_bad_scheduler_is_named(scheduler, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.json").touch()
    with pytest.raises(InputError, match=message), executor(scheduler, None):
        pass
