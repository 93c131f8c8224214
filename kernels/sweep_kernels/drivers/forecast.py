"""Where many laps lead, if the return map is linear.

With the miss d of one lap and the Jacobian M, N laps change the state by (1 + M + ... + M^(N-1)) d.
Doubling N costs one product of matrices. For few laps that is a step along a slow drift. For many
it is Newton's step, but only towards a cycle that attracts.
"""

import math

from sweep_kernels.abi.fields import Forecast, Lane, ReturnMap
from sweep_kernels.abi.records import Floats
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.memory import constructor
from sweep_kernels.drivers.modes import scratch

_forecast = constructor(Forecast)
_POWER, _PRODUCT = 0, 1  # scratch


@compiled
def length(vector: Floats, m: int) -> float:
    square = 0.0
    for i in range(m):
        square += vector[i] * vector[i]
    return math.sqrt(square)


@compiled
def _row_times(matrix: Floats, i: int, vector: Floats, m: int) -> float:
    total = 0.0
    for j in range(m):
        total += matrix[i, j] * vector[j]
    return total


@compiled
def forecast(
    lane: Lane, linear: ReturnMap, miss: Floats, laps: float, reach: float, none: float, slot: int
) -> Forecast:
    """For up to `laps`, as far as `reach`, or until a lap misses by under `none`."""
    m, power, product = linear.m, scratch(lane, _POWER, lane.n), scratch(lane, _PRODUCT, lane.n)
    ahead = _forecast(scratch(lane, slot, 1), scratch(lane, slot + 1, lane.n))
    ahead.laps = 1.0
    for i in range(m):
        ahead.change[i], ahead.miss[i] = miss[i], _row_times(linear.matrix, i, miss, m)
        for j in range(m):
            power[i, j] = linear.matrix[i, j]
    while 2 * ahead.laps <= laps and length(ahead.miss, m) > none:
        for i in range(m):
            ahead.next_change[i] = ahead.change[i] + _row_times(power, i, ahead.change, m)
            ahead.next_miss[i] = _row_times(power, i, ahead.miss, m)
            for j in range(m):
                product[i, j] = 0.0
                for k in range(m):
                    product[i, j] += power[i, k] * power[k, j]
        if not length(ahead.next_change, m) <= reach:
            break
        for i in range(m):
            ahead.change[i], ahead.miss[i] = ahead.next_change[i], ahead.next_miss[i]
        power, product = product, power
        ahead.laps *= 2
    ahead.ends = length(ahead.miss, m) <= none
    return ahead
