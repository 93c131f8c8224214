"""Fixed-step trajectories at given times.

A time between two steps is reached by one shorter step, from which the path does not go on, so
the times asked for never change it.
"""

import math
from typing import Any

from sweep_kernels import layout as at
from sweep_kernels.drivers.job import (
    BLOCK,
    KERNEL,
    NUMBERS,
    OPTIONS,
    OUTPUT,
    STOP_FLAG,
    TIMES,
    TODO,
    VECTORS,
    array1,
    array2,
    array3,
    call,
    compiled,
    floats_at,
    load,
)

_SLACK = 1e-9  # of a step: a time this close to a multiple of the step is one


@compiled
def _advance(job: Any, used: int, time: float) -> None:
    """Take every whole step up to `time`. Lanes differ only if the step is swept."""
    numbers, burst = array2(job, NUMBERS), array1(job, OPTIONS)[at.BURST]
    for k in range(used):
        numbers[at.STOP, k] = math.floor(time / numbers[at.DT, k] * (1 + 1e-15) + _SLACK)
    while floats_at(job[STOP_FLAG])[0] == 0:
        steps = math.inf
        for k in range(used):
            left = numbers[at.STOP, k] - numbers[at.TICK, k]
            numbers[at.HALT, k], numbers[at.H, k] = left <= 0, numbers[at.DT, k]
            steps = min(steps, left, burst) if left > 0 else steps
        if steps == math.inf:
            return
        call(job[KERNEL], job[BLOCK], int(steps))
        for k in range(used):
            numbers[at.TICK, k] += 0 if numbers[at.HALT, k] else steps


@compiled
def _record(job: Any, used: int, cursor: int, time: float) -> None:
    numbers, vec, output = array2(job, NUMBERS), array3(job, VECTORS), array3(job, OUTPUT)
    n, between = vec.shape[1], False
    for k in range(used):
        rest = time - numbers[at.TICK, k] * numbers[at.DT, k]
        short = rest > _SLACK * numbers[at.DT, k] + 1e-15 * time
        numbers[at.H, k], numbers[at.HALT, k] = rest, not short
        between |= short
    between &= array1(job, OPTIONS)[at.METHOD] != at.DISCRETE
    if between:
        for i in range(n):
            for k in range(used):
                vec[at.Y0, i, k] = vec[at.Y, i, k]
        call(job[KERNEL], job[BLOCK], 1)
    for k in range(used):
        point = int(numbers[at.POINT, k])
        for i in range(n):
            y = vec[at.Y, i, k]
            output[point, cursor, i] = y if math.isfinite(y) else math.nan
            if between:
                vec[at.Y, i, k] = vec[at.Y0, i, k]


def run(job: Any) -> None:
    todo, times, width = array1(job, TODO), array1(job, TIMES), array2(job, NUMBERS).shape[1]
    first = 0
    while first < todo.size and floats_at(job[STOP_FLAG])[0] == 0:
        used = min(width, todo.size - first)
        for k in range(used):
            load(job, k, int(todo[first + k]))
        for cursor in range(times.size):
            _advance(job, used, times[cursor])
            _record(job, used, cursor, times[cursor])
        first += used
