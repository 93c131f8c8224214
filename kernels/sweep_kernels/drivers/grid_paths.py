"""Fixed-step trajectories at given times.

A time between two steps is reached by one shorter step, from which the path does not go on, so
the times asked for never change it.
"""

import math

import numpy as np

from sweep_kernels.abi.fields import Halt, Job
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.memory import call
from sweep_kernels.drivers.schedule import job_at, lane_of, load, output_of

_SLACK = 1e-9  # of a step: a time this close to a multiple of the step is one


@compiled
def _advance(job: Job, used: int, time: float) -> None:
    """Take every whole step up to `time`. Lanes differ only if the step is swept."""
    while not job.stop[0]:
        steps, busy = float(job.burst), False
        for k in range(used):
            lane = lane_of(job, k)
            left = np.floor(time / lane.dt * (1 + 1e-15) + _SLACK) - lane.tick
            lane.halt, lane.h = Halt.NONE if left > 0 else Halt.STOPPED, lane.dt
            if left > 0:
                steps, busy = min(steps, left), True
        if not busy:
            return
        call(job.kernel, job.block, int(steps))
        for k in range(used):
            lane = lane_of(job, k)
            lane.tick += steps if lane.halt == Halt.NONE else 0.0


@compiled
def _record(job: Job, used: int, cursor: int, time: float) -> None:
    between = False
    for k in range(used):
        lane = lane_of(job, k)
        lane.h = time - lane.tick * lane.dt
        on_grid = lane.h <= _SLACK * lane.dt + 1e-15 * time or job.discrete
        lane.halt, between = Halt.STOPPED if on_grid else Halt.NONE, between or not on_grid
        for i in range(lane.n):
            lane.here[i] = lane.y[i]
    if between:
        call(job.kernel, job.block, 1)
    for k in range(used):
        lane = lane_of(job, k)
        output = output_of(lane, job.time_count)
        for i in range(lane.n):
            output[cursor, i] = lane.y[i] if abs(lane.y[i]) < math.inf else math.nan
            lane.y[i] = lane.here[i]


def run(address: int, _: int) -> None:
    job, first = job_at(address), 0
    while first < job.queued and not job.stop[0]:
        used = min(job.width, job.queued - first)
        for k in range(used):
            load(job, k, first + k)
        for cursor in range(job.time_count):
            _advance(job, used, job.times[cursor])
            _record(job, used, cursor, job.times[cursor])
        first += used
