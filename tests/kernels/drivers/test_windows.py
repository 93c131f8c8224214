"""The rules that compare windows: extinction, troughs, chaos and tori, on made-up data."""

import math

import numpy as np
import pytest

from kernels.made_up import lane
from sweep_kernels.abi.fields import Kind, Presence
from sweep_kernels.abi.records import View
from sweep_kernels.drivers import aperiodic, ranges, troughs, window

STEADY = {"low": 1, "high": 2, "past_low": 1, "past_high": 2, "peak": 2, "past_span": 1, "t": 1}


@pytest.mark.parametrize(
    ("high", "before", "species", "presence"),
    [
        (1e-3, 1, True, Presence.PRESENT),
        (1e-9, 1e-6, True, Presence.DYING),
        (1e-9, 1e-9, True, Presence.PRESENT),  # rare, but steady
        (1e-9, 1e-6, False, Presence.PRESENT),
        (1e-13, 1e-6, False, Presence.GONE),
        (1e-280, 1e-280, True, Presence.GONE),
    ],
)
def test_rarity_alone_is_no_extinction(high, before, species, presence):
    rare = lane(population=species, peak=1, low=high / 2, high=high, past_high=before)
    assert window.presence(rare, 0) == presence


@pytest.mark.parametrize(
    ("low", "high", "down", "back"), [(1e-280, 1, 0, 1), (1e-280, 1e-200, 1, 0), (1e-200, 1, 0, 0)]
)
def test_a_population_that_goes_deep_is_extinct_or_spoils_the_verdict(low, high, down, back):
    sunk = lane(proportional=True, low=low, high=high)
    assert (troughs.stayed_down(sunk, 0), troughs.came_back(sunk, 0)) == (down, back)


def test_lifting_keeps_the_true_values():
    x = np.array([1e-280, 3e-282])
    sunk = lane(2, coupled=True, population=True, y=x, h=1)
    troughs.lift(sunk)
    sunk.x = sunk.y
    assert sunk.y[0] > 1e-276
    np.testing.assert_allclose([troughs.true_value(sunk, i) for i in range(2)], x)


@pytest.mark.parametrize(("ratio", "peaks", "found"), [(2, 1, 1), (1, 1, 0), (2, 2, 0)])
def test_heteroclinic_troughs_deepen_ever_faster_between_level_peaks(ratio, peaks, found):
    species, seen = lane(kind=Kind.LOGARITHM, base=1), False
    for k in range(10):
        species.trough[0], species.largest = -2e4 * ratio**k, peaks**k
        seen |= ranges.heteroclinic(species)
    assert seen == found


@pytest.mark.parametrize(
    ("low", "high", "bounded", "same", "drifting"),
    [(1, 2.01, 1, 1, 0), (1, 2.5, 1, 0, 0), (1, 50, 0, 0, 0), (2, 2.5, 1, 0, 1), (2, 2, 0, 0, 0)],
)
def test_ranges_against_the_window_before(low, high, bounded, same, drifting):
    now = lane(**STEADY | {"low": low, "high": high})
    assert (ranges.bounded(now), ranges.same_ranges(now)) == (bounded, same)
    assert ranges.drifting(now) == drifting


@pytest.mark.parametrize(("stretch", "away"), [(1, True), (2, False)])
def test_running_away_needs_shrinking_steps(stretch, away):
    growing, seen = lane(start=1), False
    for k in range(12):
        growing.largest = 10.0**k
        seen |= ranges.running_away(growing, stretch**k)
    assert seen == away


@pytest.mark.parametrize(("other", "vanished"), [(1, True), (1.001, False)])
def test_vanishing_needs_the_others_constant(other, vanished):
    gone = lane(2, start=1, peak=1, low=(0, 1), high=(1e-250, other))
    assert ranges.vanished(gone) == vanished


@pytest.mark.parametrize(("change", "rough"), [(0.011, False), (-0.01, True)])
def test_a_fixed_step_that_zigzags_traces_no_curve(change, rough):
    stepped = lane(method="euler")
    stepped.y = View([0.01 + change, 0.01, 0.0])  # followed by the two states before it
    assert window.rough(stepped) == rough


@pytest.mark.parametrize(
    ("values", "chaotic"),
    [
        ({}, True),
        ({"growth": 100}, False),
        ({"growth": 100, "laps": 2000}, True),
        ({"laps": 3}, False),  # a wait beside a saddle
        ({"t_best": 0.5}, False),  # it has stopped growing
        ({"returns": 50, "farthest": 1e-9}, False),  # it retraces an unstable cycle
        ({"high": 50}, False),
        ({"job": {"t_max": 10}}, False),  # the user's horizon is still to come
        ({"population": True, "low": 1e-100}, False),  # the growth is that out of a trough
    ],
)
def test_chaos(values, chaotic):
    grown = STEADY | {"past_growth": 300, "growth": 400, "laps": 500, "t_best": 1}
    assert aperiodic.chaotic(lane(**grown | values), False) == chaotic


@pytest.mark.parametrize(
    ("values", "torus"),
    [
        ({}, True),
        ({"laps": 100}, False),
        ({"least_growth": -4}, False),  # it attracts, slowly
        ({"nearest_late": 0.02}, False),  # a spiral
        ({"forcing": -1, "t": 200, "growth": -8, "nearest_late": math.inf}, True),
    ],
)
def test_a_torus(values, torus):
    returns = {"returns": 30, "nearest_early": 0.01, "nearest_late": 0.001, "farthest": 0.1}
    watched = lane(**returns | {"laps": 600} | values)
    assert (aperiodic.calm(watched) and aperiodic.recurrent(watched)) == torus
