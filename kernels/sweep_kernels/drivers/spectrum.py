"""All Lyapunov exponents on the attractor, once the tangents have had time to line up."""

import math

from sweep_kernels.abi import layout as at
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Lane, driver
from sweep_kernels.drivers.measure import over, resume_on_attractor


@compiled
def _start(lane: Lane) -> None:
    me, vec, n = lane.me, lane.vec, lane.n
    resume_on_attractor(lane)
    me[at.STOP] = me[at.T] + lane.facts[at.WARM_UP]
    for i in range(n):
        scale = lane.vectors[at.MAGNITUDE, i]
        scale = scale if vec[at.KIND, i] == at.PLAIN and scale > 1e-140 else 1.0
        vec[at.WEIGHT, i], vec[at.GROWTHS, i] = 1 / scale, 0.0
        for j in range(n):  # a basis that lines up with no axis
            vec[at.TANGENT + j, i] = scale * ((i == j) + math.sin(1.0 + i + n * j) / (2 * n))


@compiled
def _visit(lane: Lane) -> bool:
    me, vec = lane.me, lane.vec
    if not over(lane):
        return False
    warm = me[at.PHASE] != 0
    for i in range(lane.n):
        measured = warm and me[at.T] > me[at.T_ANCHOR]
        growth = vec[at.GROWTHS, i] / (me[at.T] - me[at.T_ANCHOR])
        lane.vectors[at.SPECTRUM, i], vec[at.GROWTHS, i] = growth if measured else math.nan, 0.0
    if warm or me[at.HALT] != at.STOPPED:
        return True
    me[at.PHASE], me[at.HALT], me[at.T_ANCHOR] = 1, 0, me[at.T]
    me[at.STOP] = me[at.T] + lane.facts[at.DURATION]
    return False


run = driver(_start, _visit)
