"""Interrupted runs, shards, and runs that meet."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep._execution.opening import open_result
from sweep._execution.parts import claimed
from sweep._execution.plan import Plan
from sweep._results.dataset import words
from sweep._results.store import save

pytestmark = pytest.mark.usefixtures("in_empty_folder")

RUN = "run cannibalism e=1:4:23 a=0.4:0.9:11 --no-plot -o map.nc"
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")


def parts():
    return sorted(Path().glob("*.parts/*/*.npz"), key=lambda file: int(file.stem.split("-")[0]))


def test_shards_share_the_work_and_change_no_bit(cli, computed, plain, same_bits, tmp_path):
    for shard, workers in ((3, 1), (1, 8)):
        cli(f"{RUN} --shard {shard}/3 --workers {workers}")
    assert not Path("map.nc").exists()
    assert "reused 160 of 253 points" in cli(RUN).stderr
    assert sorted(computed) == list(range(0, 253, 32))
    same_bits(open_result("map.nc"), plain)
    assert [path.name for path in tmp_path.iterdir()] == ["map.nc"]


def test_more_shards_than_chunks_is_no_error(cli):
    assert "0 of 253 points" in cli(f"{RUN} --shard 50/50").stderr


def test_a_run_keeps_the_chunks_that_it_began_with(cli, computed, plain, same_bits):
    cli(f"{RUN} --shard 1/2 --chunk-size 100")
    cli(f"{RUN} --chunk-size 7")
    assert sorted(computed) == [0, 100, 200]
    same_bits(open_result("map.nc"), plain)


def test_damaged_parts_are_computed_again(cli, computed, plain, same_bits):
    cli(f"{RUN} --shard 1/1")
    files = parts()
    files[0].write_bytes(b"")
    files[1].write_bytes(files[1].read_bytes()[:-50])
    data = bytearray(files[2].read_bytes())
    data[data.index(plain.final.values.reshape(-1, 2)[70].tobytes())] ^= 1
    files[2].write_bytes(data)
    shutil.copy(files[4], files[3])
    computed.clear()
    assert "4 damaged parts" in cli(RUN).stderr
    assert sorted(computed) == [0, 32, 64, 96]
    same_bits(open_result("map.nc"), plain)


def test_a_damaged_manifest_is_written_again(cli, plain, same_bits):
    cli(f"{RUN} --shard 1/2")
    (parts()[0].parent / "manifest.json").write_text('{"attrs": ')
    with pytest.raises(sweep.InputError, match="damaged"):
        open_result("map.nc")
    cli(RUN)
    same_bits(open_result("map.nc"), plain)


@pytest.mark.parametrize("change", ["b=6", "--rtol 1e-5", "--record period"])
def test_a_changed_study_neither_uses_nor_loses_old_parts(cli, plain, same_bits, change):
    cli(f"{RUN} {change} --shard 1/2")
    old = parts()
    said = cli(RUN).stderr
    assert "reused" not in said
    assert "another study" in said
    same_bits(open_result("map.nc"), plain)
    assert parts() == old


def test_an_unfinished_run_opens_with_pending_points(cli, plain):
    cli(f"{RUN} --shard 2/3 --chunk-size 10")
    done = (np.arange(253) // 10 % 3 == 1).reshape(23, 11)
    expected = np.where(done[..., None], plain.final, np.nan)
    for name in ("map.nc", "map.nc.parts"):
        result = open_result(name)
        assert np.array_equal(result.final[20:2:-3, 4, 1], expected[20:2:-3, 4, 1], equal_nan=True)
        assert np.array_equal(result.final, expected, equal_nan=True)
        for flag in ("outcome", "attractor"):
            assert np.array_equal(
                words(result[flag]), np.where(done, words(plain[flag]), "pending")
            )
    cli("plot map.nc -o early.png")
    assert Path("early.png").stat().st_size


def test_an_interrupt_keeps_the_old_result_and_the_new_work(cli, plain, same_bits, monkeypatch):
    save(plain.isel(e=[0]), "map.nc")
    before, compute, calls = Path("map.nc").read_bytes(), Plan.compute, iter(range(99))

    def interrupted(*args):
        if next(calls) >= 3:
            raise KeyboardInterrupt
        return compute(*args)

    with monkeypatch.context() as patch:
        patch.setattr(Plan, "compute", interrupted)
        assert "30 of 253 points are saved" in cli(f"{RUN} --workers 1 --chunk-size 10", 130).stderr
    assert Path("map.nc").read_bytes() == before
    assert "reused 30 of" in cli(RUN).stderr
    same_bits(open_result("map.nc"), plain)


@posix
def test_a_second_run_at_one_output_is_refused(cli):
    with claimed(Path("map.nc")):
        assert "another run is writing it" in cli(RUN, 2).stderr
    cli(RUN)


def test_parts_that_vanish_during_a_run_do_no_harm(over, plain, same_bits, monkeypatch):
    """As when a run on another machine, which no lock reaches, finishes first."""
    compute = Plan.compute

    def clearing(plan, index, stop=None):
        if index == 4 and parts():
            shutil.rmtree(parts()[0].parent)
        return compute(plan, index, stop)

    monkeypatch.setattr("sweep._execution.parts.HOLD_SECONDS", 0)
    monkeypatch.setattr(Plan, "compute", clearing)
    same_bits(sweep.run("cannibalism", over, output="map.nc", workers=1, chunk_size=20), plain)


@posix
def test_a_full_disk_loses_nothing(cli, plain, same_bits):
    import resource

    done = subprocess.run(
        [sys.executable, "-m", "sweep", *RUN.split()],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert done.returncode == 2, done.stderr
    assert "Free some space" in done.stderr
    assert "Traceback" not in done.stderr
    assert not Path("map.nc").exists()
    assert "reused 253 of 253" in cli(RUN).stderr
    same_bits(open_result("map.nc"), plain)


@posix
@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_a_long_run_and_keeps_its_parts(plain, sent, status):
    command = "run cannibalism e=1:4:6000 a=0.4:0.9:5000 --record outcome -o map.nc --workers 1"
    with subprocess.Popen(
        [sys.executable, "-m", "sweep", *command.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            while len(parts()) < 2 and process.poll() is None:
                time.sleep(0.02)
            process.send_signal(sent)
            said = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == status, said
    assert "points are saved in map.nc.parts" in said
    assert "Traceback" not in said
    assert parts()


@posix
def test_a_run_killed_twenty_times_gives_the_same_bits(plain, same_bits, tmp_path):
    script = Path(__file__).with_name("killer.py")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=500)
    assert done.returncode == 0, done.stderr
    assert "reused" in done.stderr
    results = sorted(tmp_path.glob("result-*.nc"))
    assert results
    for result in results:
        same_bits(open_result(result), plain)
    assert not Path("map.nc.parts").exists()
