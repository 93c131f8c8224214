"""Fixed-step trajectories at given times.

A time between two steps is reached by one shorter step, from which the path does not go on, so
the times asked for never change it.
"""

import math

import numpy as np

from sweep_kernels.abi import layout as at
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Job, interrupted, lane_of, load, output_of
from sweep_kernels.drivers.memory import call, view

_SLACK = 1e-9  # of a step: a time this close to a multiple of the step is one


@compiled
def _advance(job: Job, used: int, time: float) -> None:
    """Take every whole step up to `time`. Lanes differ only if the step is swept."""
    numbers = view(job[at.BLOCK], 0, job[at.WIDTH], 1)
    for k in range(used):
        numbers[at.STOP, k] = np.floor(time / numbers[at.DT, k] * (1 + 1e-15) + _SLACK)
    while not interrupted(job):
        steps, busy = view(job[at.OPTION_LIST], 0, 1, 0)[at.BURST], False
        for k in range(used):
            left = numbers[at.STOP, k] - numbers[at.TICK, k]
            numbers[at.HALT, k], numbers[at.H, k] = left <= 0, numbers[at.DT, k]
            if left > 0:
                steps, busy = min(steps, left), True
        if not busy:
            return
        call(job[at.KERNEL], job[at.BLOCK], int(steps))
        for k in range(used):
            numbers[at.TICK, k] += 0.0 if numbers[at.HALT, k] else steps


@compiled
def _record(job: Job, used: int, cursor: int, time: float) -> None:
    between = False
    for k in range(used):
        lane = lane_of(job, k)
        me = lane.me
        me[at.H] = time - me[at.TICK] * me[at.DT]
        on_grid = me[at.H] <= _SLACK * me[at.DT] + 1e-15 * time
        me[at.HALT] = on_grid or lane.options[at.METHOD] == at.DISCRETE
        between |= not me[at.HALT]
        for i in range(lane.n):
            lane.vec[at.Y0, i] = lane.vec[at.Y, i]
    if between:
        call(job[at.KERNEL], job[at.BLOCK], 1)
    for k in range(used):
        lane = lane_of(job, k)
        output = output_of(lane, job[at.TIME_COUNT])
        for i in range(lane.n):
            y = lane.vec[at.Y, i]
            output[cursor, i] = y if abs(y) < math.inf else math.nan
            lane.vec[at.Y, i] = lane.vec[at.Y0, i]


def run(job: Job, _: int) -> None:
    times, first = view(job[at.TIMES], 0, 1, 0), 0
    while first < job[at.TODO_COUNT] and not interrupted(job):
        used = min(job[at.WIDTH], job[at.TODO_COUNT] - first)
        for k in range(used):
            load(job, k, first + k)
        for cursor in range(job[at.TIME_COUNT]):
            _advance(job, used, times[cursor])
            _record(job, used, cursor, times[cursor])
        first += used
