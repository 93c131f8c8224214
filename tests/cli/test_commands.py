"""`sweep run` and `sweep trajectory`, as typed."""

import subprocess
import sys
from pathlib import Path

import pytest

from sweep._execution.opening import open_result
from sweep._results.dataset import words

pytestmark = pytest.mark.usefixtures("in_empty_folder")

SMALL = "cannibalism e=1:4:23 a=0.4:0.9:11"


def names():
    return sorted(path.name for path in Path().iterdir())


def test_run_prints_shares_and_writes_a_result_and_a_figure(cli, plain, same_bits):
    done = cli(f"run {SMALL} -o map.nc")
    rows = dict(line.split()[:2] for line in done.stdout.splitlines()[1:])
    assert rows == {name: str((words(plain.attractor) == name).sum()) for name in ("E2", "E4")}
    assert names() == ["map.nc", "map.png"]
    cli("run map.nc -o again.zarr --no-plot")
    same_bits(open_result("again.zarr"), plain)


def test_a_default_name_never_overwrites(cli):
    Path("cannibalism.png").write_text("mine")
    cli(f"run {SMALL} --no-plot")
    cli(f"run {SMALL} --no-plot")
    assert names() == ["cannibalism-2.nc", "cannibalism-3.nc", "cannibalism.png"]


def test_a_dry_run_estimates_and_writes_nothing(cli):
    report = cli("run cannibalism e=1:4:200 a=0.4:0.9:100 --dry-run -o map.nc").stdout
    assert "20,000 (200 e x 100 a)" in report
    assert [line.split()[0] for line in report.splitlines()] == ["points", "time", "memory", "disk"]
    assert not names()
    estimate = float(report.split("disk    about ")[1].split(" MB")[0])
    cli("run cannibalism e=1:4:200 a=0.4:0.9:100 --no-plot -o map.nc")
    assert Path("map.nc").stat().st_size == pytest.approx(estimate * 1e6, rel=0.05)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"run {SMALL} -o map.png", ".nc, .zarr or .csv"),
        (f"run {SMALL} -o map.nc --shard 0/3", "from 1 to N"),
        (f"run {SMALL} -o map.nc --shard 4/3", "from 1 to N"),
        (f"run {SMALL} --shard 1/3", "needs -o"),
        (f"run {SMALL} -o map.nc --workers 0", "workers"),
        (f"run {SMALL} -o map.nc --record fnal", "Did you mean 'final'"),
        ("trajectory lorenz", "--t-end"),
        ("trajectory lorenz --t-end 1 -o paths.txt", "for a figure"),
        ("trajectory lorenz --t-max 5", "runs to --t-end"),
        ("trajectory lorenz --t-end five", "--t-end: 'five' is not a number"),
        ("run lorenz --t-end 5", "--t-max"),
        ("run lorenz --sigma=5", "sigma=VALUE"),
        ("run lorenz --variable period", "sweep plot"),
        ("run lorenz --method rk4 --dt 0.1:1:5", "write dt="),
        ("rn lorenz", "Did you mean 'run'"),
    ],
)
def test_bad_input_changes_no_file(cli, command, message):
    Path("map.nc").write_text("mine")
    assert message in cli(command, 2).stderr
    assert names() == ["map.nc"]
    assert Path("map.nc").read_text() == "mine"


def test_trajectory_writes_numbers_or_a_figure(cli):
    cli("trajectory cannibalism x=1,4 --t-end 10/2 --num 11 -o paths.nc")
    assert open_result("paths.nc").t[-1] == 5
    assert open_result("paths.nc").trajectory.shape == (2, 11, 2)
    cli("trajectory paths.nc -o paths.svg")
    assert names() == ["paths.nc", "paths.svg"]


@pytest.mark.parametrize("output", ["paths.nc", "paths.csv", "paths.zarr", "paths.svg"])
def test_paths_that_stop_early_are_counted(cli, output):
    command = f"trajectory cannibalism x=-9,1,2 --t-end 5 --num 11 -o {output}"
    assert "1 of 3 paths stop before t_end" in cli(command).stderr
    assert "stop" not in cli(command.replace("-9,1,", "")).stderr


def test_a_run_without_axes_says_how_to_add_them(cli):
    assert "Nothing is varied" in cli("run cannibalism e=2 a=0.5 --no-plot").stderr


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("--help", "numpy rich"),
        ("run --help", "numpy"),
        ("list", "numpy"),
        (
            f"run {SMALL} --no-plot -o map.nc",
            "xarray pandas scipy sympy matplotlib numba distributed h5py zarr",
        ),
    ],
)
def test_a_command_imports_only_what_it_needs(plain, command, unwanted):
    call = [sys.executable, "-X", "importtime", "-m", "sweep", *command.split()]
    done = subprocess.run(call, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & set(unwanted.split())
