"""Each rule of evidence for a cycle, alone, on made-up return maps."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from kernels.made_up import lane, record
from sweep_kernels.abi.fields import Forecast, ReturnMap
from sweep_kernels.drivers import cycles, laps, returns
from sweep_kernels.drivers.forecast import forecast

ROUND = {"low": 1, "high": 3, "anchor": 3, "period": 1, "rtol": 1e-9, "by_newton": True}


def return_map(multiplier, **values):
    own = {"leading": abs(multiplier), "leading_real": multiplier, "error": 1e-9, "blur": 1e-8}
    return record(ReturnMap, 1, m=1, **own | values)


def step(change, laps=64, ends=True):
    return record(Forecast, 1, change=change, laps=laps, ends=ends)


@given(arrays(float, (3, 3), elements=st.floats(-0.5, 0.5)), st.integers(0, 5))
def test_a_forecast_is_where_the_laps_of_a_linear_map_lead(matrix, doublings):
    miss, y = np.array([1.0, -2, 0.5]), np.zeros(3)
    for _ in range(2**doublings):
        y = matrix @ y + miss
    linear = record(ReturnMap, 3, m=3, matrix=matrix)
    ahead = forecast(lane(3), linear, miss, 2.0**doublings, math.inf, -1.0, 2)
    np.testing.assert_allclose([ahead.change[i] for i in range(3)], y, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("multiplier", "ends"), [(0.999, True), (1.001, False)])
def test_a_forecast_ends_only_at_a_root_that_attracts(multiplier, ends):
    linear = return_map(multiplier, matrix=np.array([[multiplier]]))
    ahead = forecast(lane(), linear, [1e-4], 2.0**60, 0.3, 1e-16, 2)
    assert ahead.ends == ends
    assert ahead.change[0] == pytest.approx(0.1) if ends else 0.1 < ahead.change[0] <= 0.3


@pytest.mark.parametrize(
    ("values", "multiplier", "change", "period", "solved"),
    [
        ({}, 0.5, 1e-7, 1, True),
        ({"by_newton": False}, 0.5, 1e-7, 1, False),
        ({}, 1 - 1e-9, 1e-7, 1, False),  # within its error of 1
        ({}, 0.5, 1e-3, 1, False),
        ({}, 0.5, 1e-7, 1.001, False),
        ({}, 0.9999, 1e-7, 1, False),  # so weak a cycle needs a finer lap
        ({"rtol": 1e-12}, 0.9999, 1e-7, 1, True),
    ],
)
def test_a_stable_cycle(values, multiplier, change, period, solved):
    found = cycles.solved(lane(**ROUND | values), return_map(multiplier), step(change), period)
    assert found == solved


@pytest.mark.parametrize(
    ("rtol", "multiplier", "neutral"), [(1e-12, 1, True), (1e-9, 1, False), (1e-12, 1.0001, False)]
)
def test_a_neutral_cycle(rtol, multiplier, neutral):
    closed = lane(**ROUND | {"rtol": rtol})
    assert cycles.neutral(closed, return_map(multiplier), step(1e-12, 1)) == neutral


@pytest.mark.parametrize(
    ("before", "after", "second", "surprise", "on_course"),
    [
        (0.1, 0.2, 0, 0.01, True),
        (0.1, 0.2, 0, 0.04, False),  # fast laps must be as forecast
        (0.1, 0.6, 0, 0.01, False),
        (0.99, 0.993, 0, 0.05, True),  # a slow drift may change its pace
        (0.99, 1.002, 0, 0.05, False),  # but not its nature
        (0.99, 0.99, 0.99, 0.01, False),  # beside another slow mode, it must keep its path
        (0.99, 0.99, 0.99, 1e-5, True),
    ],
)
def test_a_jump_must_keep_to_the_orbit(before, after, second, surprise, on_course):
    jumped = lane(jump=0.1, jump_laps=64, past_leading=before, by_newton=before < 0.5)
    assert cycles.on_course(jumped, return_map(after, second=second), surprise) == on_course


@pytest.mark.parametrize(("nearest", "earlier"), [(2e-7, True), (1e-2, False)])
def test_the_least_period(nearest, earlier):
    assert cycles.closes_earlier(lane(nearest=nearest), return_map(0.5), step(1e-7)) == earlier


@pytest.mark.parametrize(("size", "share", "inward"), [(1e-4, 1, 1), (1e-4, 0.4, 0), (0.1, 1, 0)])
def test_only_a_tiny_linear_spiral_is_taken_to_its_centre(size, share, inward):
    spiral = lane(low=1 - size, high=1 + size, anchor=1 + size, weight=1 / size)
    assert cycles.spirals_in(spiral, [-share * size]) == inward


@pytest.mark.parametrize(("change", "vanishes"), [(-0.9, True), (-1.5, True), (-0.5, False)])
def test_a_species_that_newton_nearly_removes_is_tried_at_zero(change, vanishes):
    assert laps.vanishes(lane(anchor=1, proportional=True), 0, change) == vanishes


@pytest.mark.parametrize(
    ("count", "growth", "miss", "closed"),
    [(1, 0, 0.05, 1), (1, 3, 0.05, 0), (9, 0, 0.01, 0), (9, -3, 0.01, 1), (9, 0, 1e-6, 1)],
)
def test_which_returns_are_worth_shooting_from(count, growth, miss, closed):
    watched = lane(**ROUND | {"returns": count, "growth": growth, "closeness": 0.1})
    assert returns.nearly_closed(watched, miss) == closed


@pytest.mark.parametrize(
    ("peak", "change", "count", "within"),
    [(1, -0.01, 99, 1), (1, -0.1, 99, 0), (1, -0.1, 2, 1), (1, -1, 99, 0), (1e3, -1, 99, 1)],
)
def test_a_long_jump_is_for_a_few_laps_or_a_rare_species(peak, change, count, within):
    species = {"low": 1, "high": 1, "anchor": 1, "peak": peak, "proportional": True}
    moving = lane(**species, reach=0.3, job={"reach": 0.3})
    assert laps.within_reach(moving, [change], count) == within


def test_a_cycle_must_not_rest_on_the_floor():
    assert not cycles.made_by_the_floor(lane(**ROUND))
    cohort = lane(method="discrete", coupled=True, low=1e-280, high=1)
    assert cycles.made_by_the_floor(cohort)
