"""A lane as the drivers see it, and the loop that keeps the lanes of a block full."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sweep_kernels.abi import layout as at
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.memory import View, call, view

Job = Any  # a pointer to the slots that `layout.py` lists


class Lane(NamedTuple):
    """One lane and the point in it. `layout.py` names the rows."""

    job: Job
    position: int
    point: int
    n: int  # of states
    me: View
    vec: View
    options: View
    facts: View
    vectors: View


@compiled
def lane_of(job: Job, position: int) -> Lane:
    width, n, points = job[at.WIDTH], job[at.STATES], job[at.POINTS]
    me = view(job[at.BLOCK], position, width, 0)
    point = int(me[at.POINT])
    return Lane(
        job,
        position,
        point,
        n,
        me,
        view(job[at.BLOCK], at.NUMBERS * width + position, n * width, width),
        view(job[at.OPTION_LIST], 0, 1, 0),
        view(job[at.FACT_TABLE], point, points, 0),
        view(job[at.VECTOR_TABLE], point * n, points * n, 1),
    )


@compiled
def output_of(lane: Lane, rows: int) -> View:
    columns = lane.job[at.REPORTED]
    return view(lane.job[at.OUTPUT], lane.point * rows * columns, columns, 1)


@compiled
def interrupted(job: Job) -> bool:
    return view(job[at.STOP_FLAG], 0, 1, 0)[0] != 0


@compiled
def load(job: Job, position: int, turn: int) -> Lane:
    """Put the point whose turn it is in a lane, at its start."""
    point = int(view(job[at.TODO], 0, 1, 0)[turn])
    me, targets = view(job[at.BLOCK], position, job[at.WIDTH], 0), view(job[at.TARGETS], 0, 1, 0)
    inputs = view(job[at.INPUTS], point, job[at.POINTS], 0)
    for k in range(job[at.INPUT_COUNT]):
        me[int(targets[k])] = inputs[k]
    for row in range(at.POINT, at.PHASE + 1):
        me[row] = 0.0
    me[at.POINT] = point
    lane = lane_of(job, position)
    vec = lane.vec
    me[at.STOP] = lane.options[at.T_MAX]
    for i in range(lane.n):
        y = vec[at.ORIGIN, i]
        vec[at.Y, i] = vec[at.TROUGH, i] = y
        vec[at.PEAK, i] = y if vec[at.KIND, i] == at.LOGARITHMIC else abs(y)
        vec[at.SIZE, i], vec[at.HELD, i], vec[at.DIP, i] = 0.0, 0.0, abs(y)
    return lane


@compiled
def save(lane: Lane, stage: int) -> None:
    """Keep what the next driver needs to go on with the point."""
    me, vec, facts = lane.me, lane.vec, lane.facts
    facts[at.STAGE], facts[at.T_END] = stage, me[at.T]
    facts[at.SAVED_H], facts[at.SAVED_STEPS] = me[at.H], me[at.STEPS]
    facts[at.SAVED_DEBT] = me[at.DEBT]
    for i in range(lane.n):
        lane.vectors[at.SAVED_Y, i] = vec[at.Y, i]
        lane.vectors[at.SAVED_PEAK, i] = vec[at.PEAK, i]


@compiled
def resume(lane: Lane) -> None:
    me, vec, facts = lane.me, lane.vec, lane.facts
    me[at.T], me[at.H], me[at.STEPS] = facts[at.T_END], facts[at.SAVED_H], facts[at.SAVED_STEPS]
    me[at.TICK] = np.rint(me[at.T] / me[at.DT])
    me[at.STIFF_SINCE], me[at.DEBT] = me[at.STEPS], facts[at.SAVED_DEBT]
    for i in range(lane.n):
        vec[at.Y, i] = vec[at.TROUGH, i] = lane.vectors[at.SAVED_Y, i]
        vec[at.PEAK, i] = lane.vectors[at.SAVED_PEAK, i]
        vec[at.HELD, i] = vec[at.UNFED, i] != 0 and 0 < abs(vec[at.Y, i]) < at.SUNK


@compiled
def too_stiff(lane: Lane) -> bool:
    """Whether stability, not accuracy, has set most of the last few hundred steps."""
    me = lane.me
    steps = me[at.STEPS] - me[at.STIFF_SINCE]
    if steps < 256:
        return False
    stiff = me[at.STIFF] > 0.7 * steps
    me[at.STIFF], me[at.STIFF_SINCE] = 0.0, me[at.STEPS]
    return stiff


def driver(start: Callable[[Lane], None], visit: Callable[[Lane], bool]) -> Callable[..., None]:
    """Step in bursts, and give a lane the next point as soon as `visit` is done with its own.

    A lane sees the same bursts and visits whatever its neighbours do, so it gives the same bits.
    """

    def run(job: Job, _: int) -> None:
        numbers = view(job[at.BLOCK], 0, job[at.WIDTH], 1)
        steps, turn = int(view(job[at.OPTION_LIST], 0, 1, 0)[at.BURST]), 0
        while not interrupted(job):
            busy = False
            for position in range(job[at.WIDTH]):
                if numbers[at.POINT, position] >= 0 and visit(lane_of(job, position)):
                    numbers[at.POINT, position], numbers[at.HALT, position] = -1, at.STOPPED
                if numbers[at.POINT, position] < 0 and turn < job[at.TODO_COUNT]:
                    start(load(job, position, turn))
                    turn += 1
                busy |= numbers[at.POINT, position] >= 0
            if not busy:
                return
            call(job[at.KERNEL], job[at.BLOCK], steps)
            if job[at.PROBE]:
                call(job[at.PROBE], job[at.BLOCK], 0)

    return run
