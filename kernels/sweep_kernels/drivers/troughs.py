"""Troughs too deep for a float, in populations that are not integrated as logarithms.

The exposed and the infected of an epidemic sink together, and that far down their equations are
linear. So they are held at one level, and the factor is owed until their growth has repaid it.
"""

import math

from sweep_kernels import layout as at
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Lane

_LEVEL = 1e-272
_SUNK = 1e-260  # a population below this is held with the others
_NEARLY = 1e-245
_MOST_DEBT = 2e3  # e-foldings, each of which takes some steps; the rest is cut off by the floor


@compiled
def _below(lane: Lane, i: int, level: float) -> bool:
    vec = lane.vec
    return vec[at.KIND, i] == at.PLAIN and vec[at.POPULATION, i] != 0 and abs(vec[at.Y, i]) < level


@compiled
def hold_up(lane: Lane) -> None:
    me, vec, largest = lane.me, lane.vec, 0.0
    # Under a root, a population reaches zero in a finite time, with steps that shrink to nothing.
    if lane.options[at.METHOD] != at.AUTO or me[at.H] < 1e-14 * me[at.T]:
        return
    for i in range(lane.n):
        if _below(lane, i, _NEARLY):
            vec[at.Y, i] = abs(vec[at.Y, i])  # at the floor, error can change the sign
            largest = max(largest, vec[at.Y, i])
    if largest > _SUNK:  # a newcomer, or one that others feed, owes nothing
        me[at.DEBT] = 0.0
    elif largest > 0 and me[at.DEBT] < _MOST_DEBT:
        lift = max(math.log(_LEVEL / largest), -me[at.DEBT])
        me[at.DEBT] += lift
        for i in range(lane.n):
            if _below(lane, i, _NEARLY):
                vec[at.Y, i] *= math.exp(lift)


@compiled
def true_value(lane: Lane, i: int) -> float:
    held = lane.me[at.DEBT] > 0 and _below(lane, i, _SUNK)
    return abs(lane.vec[at.X, i]) * math.exp(-lane.me[at.DEBT]) if held else lane.vec[at.X, i]
