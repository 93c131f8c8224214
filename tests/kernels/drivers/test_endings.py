"""The rules for failures, spent budgets and the cheap first stage, on made-up data."""

import math

import pytest

from kernels.made_up import lane
from sweep_kernels.abi.codes import Limit, Outcome, Stability
from sweep_kernels.abi.fields import Halt
from sweep_kernels.drivers import endings, settle
from sweep_kernels.drivers.schedule import too_stiff


@pytest.mark.parametrize(
    ("values", "outcome"),
    [
        ({"largest": 1e151}, Outcome.DIVERGED),
        ({"largest": 1e100}, Outcome.PENDING),
        ({"halt": Halt.FAILED, "largest": 1e13}, Outcome.DIVERGED),
        ({"halt": Halt.FAILED, "largest": 2}, Outcome.UNDEFINED),
        ({"stalls": 8, "met_nan": True}, Outcome.UNDEFINED),
        ({"stalls": 8, "met_nan": True, "largest": 700, "speed": 1e300}, Outcome.DIVERGED),
        ({"stalls": 8}, Outcome.UNDECIDED),
    ],
)
def test_why_steps_cannot_go_on(values, outcome):
    assert endings.failure(lane(start=1, **values)) == outcome


def test_equations_that_never_stop_changing_get_a_small_budget():
    assert not endings.spent(lane(steps=1e5))
    assert endings.spent(lane(steps=1e5, t_steady=math.inf))
    assert endings.spent(lane(t=5, job={"t_max": 5}))


@pytest.mark.parametrize(
    ("values", "outcome", "limit"),
    [
        ({}, Outcome.UNDECIDED, Limit.MAX_STEPS),
        ({"t_steady": 9}, Outcome.UNDECIDED, Limit.STILL_CHANGING),
        ({"halt": Halt.STOPPED, "stop": 5, "job": {"t_max": 5}}, Outcome.UNDECIDED, Limit.T_MAX),
        ({"x": 1e40, "largest": 1e40}, Outcome.DIVERGED, Limit.NONE),
        ({"x": 1e31, "largest": 1e40}, Outcome.UNDECIDED, Limit.MAX_STEPS),
    ],
)
def test_giving_up_names_its_reason(values, outcome, limit):
    spent = lane(start=1, **values)
    endings.give_up(spent)
    assert (spent.point.outcome, spent.point.limit) == (outcome, limit)


@pytest.mark.parametrize(("method", "negative"), [("auto", False), ("euler", True)])
def test_only_error_control_excuses_a_slight_overshoot(method, negative):
    dipped = lane(method=method, population=True, start=1, peak=1, trough=-1e-9)
    endings.note_negative(dipped)
    assert dipped.point.negative == negative


@pytest.mark.parametrize(("speeds", "slipped"), [((1, 1e-7, 1e-4), True), ((1, 1e-5, 1), False)])
def test_a_state_that_almost_stops_and_leaves_has_slipped(speeds, slipped):
    moving, seen = lane(), []
    for moving.speed in speeds:
        seen.append(settle.slipped(moving))
    assert seen == [False, False, slipped]


@pytest.mark.parametrize(("final", "blurred"), [(1e-5, True), (0.1, False), (0, False)])
def test_a_deep_stop_on_a_line_is_blurred(final, blurred):
    point = {"stability": Stability.NEUTRAL, "final": final}
    assert settle.blurred(lane(proportional=True, peak=1, point=point)) == blurred


@pytest.mark.parametrize(("steps", "held", "stiff"), [(300, 290, 1), (300, 100, 0), (50, 50, 0)])
def test_stiffness_takes_many_held_steps(steps, held, stiff):
    assert too_stiff(lane(steps=steps, stiff_steps=held)) == stiff


def test_the_implicit_scheme_is_never_too_stiff():
    assert not too_stiff(lane(steps=300, stiff_steps=290, job={"implicit": True}))
