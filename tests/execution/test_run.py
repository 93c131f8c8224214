"""`sweep.run` and `sweep.trajectory` in memory."""

import threading
import time

import numpy as np
import pytest

import sweep
from sweep._execution import estimate
from sweep._execution.plan import Plan
from sweep._results.dataset import words
from sweep._results.loading import resolve

pytestmark = pytest.mark.usefixtures("in_empty_folder")

LOGISTIC = sweep.Model(equations={"x": "r*x*(1 - x)"}, parameters={"r": 1.0}, initial={"x": 0.1})


def test_each_point_holds_the_exact_equilibrium_of_its_own_values(plain):
    e, a = np.meshgrid(plain.e, plain.a, indexing="ij")
    prey = np.maximum((7.4 - a * e * 1.2 / 0.28) / (1.6 + a * 1.2 / 0.28), 0)
    assert plain.final.dims == ("e", "a", "state")
    np.testing.assert_allclose(plain.final.sel(state="x"), prey, atol=1e-9)
    assert np.array_equal(words(plain.attractor), np.where(prey > 0, "E4", "E2"))
    assert set(words(plain.outcome).ravel()) == {"equilibrium"}


@pytest.mark.parametrize(("workers", "chunk_size"), [(2, None), (3, 1), (2, 7), (8, 100)])
def test_threads_and_chunks_change_no_bit(over, plain, same_bits, workers, chunk_size):
    same_bits(sweep.run("cannibalism", over, workers=workers, chunk_size=chunk_size), plain)


def test_threads_work_at_the_same_time(over, monkeypatch):
    meeting, compute = threading.Barrier(3, timeout=30), Plan.compute

    def together(*args):
        meeting.wait()
        return compute(*args)

    monkeypatch.setattr(Plan, "compute", together)
    assert sweep.run("cannibalism", over, workers=3, chunk_size=85).outcome.size == 253


def test_a_failing_chunk_ends_the_run(over, monkeypatch):
    monkeypatch.setattr(Plan, "compute", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sweep.run("cannibalism", over)


def test_record_replaces_the_default_set(over, plain):
    only = sweep.run("cannibalism", over, record="period")
    assert list(only.data_vars) == ["outcome", "attractor", "period"]
    assert only.attractor.identical(plain.attractor)
    more = sweep.run("cannibalism", {"e": [1, 2]}, record=["peaks", "default"])
    assert list(more.data_vars) == [*plain.data_vars, "peaks"]
    assert more.peaks.shape == (2, 2, 64)


def test_fixing_every_axis_leaves_one_point(plain):
    one = sweep.run("cannibalism", {"e": 1, "a": 0.4})
    assert one.outcome.shape == ()
    assert np.array_equal(one.final, plain.final[0, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"record": ["perod"]}, "Did you mean 'period'"),
        ({"record": 3}, "not a list of names"),
        ({"workers": 0}, "workers: .*at least 1"),
        ({"workers": 1.5}, "workers: .*whole number"),
        ({"chunk_size": -1}, "chunk_size"),
        ({"output": "map.txt"}, r"\.nc, \.zarr or \.csv"),
        ({"output": "nowhere/map.nc"}, "there is no folder"),
        ({"output": 3}, "not a file name"),
    ],
)
def test_bad_options_are_refused_before_any_work(computed, tmp_path, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.run("cannibalism", **options)
    assert not computed
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("output", "message"), [(None, "PB of memory.*output=.*record"), ("a.nc", "PB of disk.*record")]
)
def test_a_sweep_that_cannot_fit_is_refused(tmp_path, output, message):
    axis = {"start": 1, "stop": 2, "num": 10**7}
    with pytest.raises(sweep.InputError, match=message):
        sweep.run("cannibalism", {"e": axis, "a": axis}, output=output)
    assert not list(tmp_path.iterdir())


def test_slow_points_get_short_chunks(monkeypatch):
    plan = Plan(resolve("cannibalism"))
    monkeypatch.setattr(estimate, "CHUNK_SECONDS", 0.1)
    monkeypatch.setattr(Plan, "solve", lambda _, batch, stop: time.sleep(batch.size * 1e-4))
    estimate.shorten_slow_chunks(plan, workers=2)
    assert plan.chunk_size <= 1000


def test_trajectories_follow_the_logistic_curve(same_bits):
    over = {"r": np.linspace(-1, 2, 40), "x": [0.1, 0.5]}
    paths = sweep.trajectory(LOGISTIC, over, t_end=4, num=9, rtol=1e-10)
    assert paths.trajectory.dims == ("r", "x", "t", "state")
    assert np.array_equal(paths.t, np.arange(9) / 2)
    exact = 1 / (1 + (1 / paths.x - 1) * np.exp(-paths.r * paths.t))
    assert abs(paths.trajectory.sel(state="x") - exact).max() < 1e-8
    saved = sweep.trajectory(
        LOGISTIC, over, t_end=4, num=9, rtol=1e-10, chunk_size=7, output="a.nc"
    )
    same_bits(saved, paths)
    same_bits(sweep.trajectory("a.nc"), paths)


def test_a_trajectory_ignores_the_axes_of_its_study():
    assert sweep.trajectory("cannibalism", t_end=1).trajectory.shape == (1001, 2)


def test_a_map_keeps_every_step():
    paths = sweep.trajectory("logistic-map", {"r": 4, "x": 0.25}, t_end=3)
    assert paths.trajectory.values.ravel().tolist() == [0.25, 0.75, 0.75, 0.75]


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        ("lorenz", {}, "t_end: it is missing"),
        ("lorenz", {"t_end": -1}, "t_end: .*not positive"),
        ("lorenz", {"t_end": np.inf}, "t_end"),
        ("lorenz", {"t_end": 1, "num": 1}, "num: .*at least 2"),
        ("logistic-map", {"t_end": 2.5}, "whole steps"),
        ("logistic-map", {"t_end": 10, "num": 4}, "between the steps"),
    ],
)
def test_bad_times_are_refused(study, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.trajectory(study, **options)
