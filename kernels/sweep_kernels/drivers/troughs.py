"""Troughs too deep for a float, in populations that are not integrated as logarithms.

The exposed and the infected of an epidemic sink together, and that far down their equations are
linear. So they are held at one level, and the factor is owed until their growth has repaid it.
"""

import math

from sweep_kernels.abi import layout as at
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Lane

_LEVEL = 1e-272
_MOST_DEBT = 2e3  # e-foldings, each of which takes some steps; the rest is cut off by the floor


@compiled
def hold_up(lane: Lane) -> None:
    me, vec, largest, least = lane.me, lane.vec, 0.0, 1.0
    # Under a root, a population reaches zero in a finite time, with steps that shrink to nothing.
    if lane.options[at.METHOD] != at.AUTO or me[at.H] < 1e-14 * me[at.T]:
        return
    for i in range(lane.n):
        y = abs(vec[at.Y, i])
        if y == 0 and vec[at.HELD, i]:  # long steps below the floor can underflow
            y = at.FLOOR
        if vec[at.KIND, i] == at.PLAIN and vec[at.POPULATION, i] and y < 1e-245:
            vec[at.Y, i] = y  # at the floor, error can change the sign
        if me[at.DEBT] == 0:
            vec[at.HELD, i] = vec[at.UNFED, i] != 0 and 0 < y < _LEVEL
        if vec[at.HELD, i]:
            largest, least = max(largest, y), min(least, y)
    if largest > at.SUNK:  # they have outgrown the floor, or others feed them
        me[at.DEBT] = 0.0
    elif largest > 0 and (0 < me[at.DEBT] < _MOST_DEBT or (me[at.DEBT] == 0 and least < 1e-278)):
        lift = max(math.log(_LEVEL / largest), -me[at.DEBT])
        me[at.DEBT] += lift
        for i in range(lane.n):
            if vec[at.HELD, i]:
                vec[at.Y, i] *= math.exp(lift)


@compiled
def true_value(lane: Lane, i: int) -> float:
    x = lane.vec[at.X, i]
    if lane.me[at.DEBT] > 0 and lane.vec[at.UNFED, i] and abs(x) < at.SUNK:
        return abs(x) * math.exp(-lane.me[at.DEBT])
    return x
