"""All Lyapunov exponents on the attractor, once the tangents have had time to line up."""

import math

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.fields import Halt, Lane
from sweep_kernels.drivers.coordinates import is_plain
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.measure import over, resume_on_attractor
from sweep_kernels.drivers.schedule import driver


@compiled
def _start(lane: Lane) -> None:
    n = lane.n
    resume_on_attractor(lane)
    lane.stop, lane.warm = lane.t + lane.point.warm_up, False
    for i in range(n):
        scale = lane.point.scale[i]
        scale = scale if is_plain(lane, i) and scale > tol.TINY else 1.0
        lane.weight[i], lane.growths[i] = 1 / scale, 0.0
        for j in range(n):  # a basis that lines up with no axis
            lane.tangent[j * n + i] = scale * ((i == j) + math.sin(1.0 + i + n * j) / (2 * n))


@compiled
def _visit(lane: Lane) -> bool:
    if not over(lane):
        return False
    for i in range(lane.n):
        measured = lane.warm and lane.t > lane.t_anchor
        growth = lane.growths[i] / (lane.t - lane.t_anchor)
        lane.point.spectrum[i], lane.growths[i] = growth if measured else math.nan, 0.0
    if lane.warm or lane.halt != Halt.STOPPED:
        return True
    lane.warm, lane.halt, lane.t_anchor = True, Halt.NONE, lane.t
    lane.stop = lane.t + lane.point.duration
    return False


run = driver(_start, _visit)
