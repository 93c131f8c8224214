"""Troughs too deep for a float, in populations that are not integrated as logarithms.

The principle: below `DEEP`, a population's size is not known. One that stays down is extinct. One
that comes back does so at a time that the floor has set, so no verdict may rest on it.

Under error control that is put off. The exposed and the infected of an epidemic sink together,
and that far down their equations are linear. So they are lifted by a common factor, which is taken
back as they grow.
"""

import math

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.fields import Lane
from sweep_kernels.drivers.coordinates import is_plain, top
from sweep_kernels.drivers.functions import compiled

_LEVEL = math.sqrt(tol.FLOOR) * math.sqrt(tol.DEEP)  # with as much room above as below


@compiled
def is_deep(x: float) -> bool:
    return 0 < abs(x) < tol.DEEP


@compiled
def seeds_itself(lane: Lane, i: int) -> bool:
    """Whether the depth of a population's trough decides when it comes back.

    A stage can also be empty out of season, or in a map between two cohorts.
    """
    return lane.proportional[i] or (lane.coupled[i] and lane.forcing == 0 and not lane.job.discrete)


@compiled
def is_cohort(lane: Lane, i: int) -> bool:
    """An age class of a map may be empty in turn, but on a cycle it is then exactly so."""
    return lane.coupled[i] and lane.job.discrete and lane.forcing == 0


@compiled
def owed(lane: Lane) -> bool:
    """Whether a lifted population may yet come back, so that `y` is not the state."""
    for i in range(lane.n):
        if lane.lift > 0 and lane.lifted[i] and not stayed_down(lane, i):
            return True
    return False


@compiled
def went_deep(lane: Lane, i: int) -> bool:
    """Whether the state's size was unknown at some time since the anchor was set."""
    return is_plain(lane, i) and is_deep(min(abs(lane.low[i]), abs(lane.high[i])))


@compiled
def stayed_down(lane: Lane, i: int) -> bool:
    return top(lane, i) < (tol.TINY if went_deep(lane, i) else tol.DEEP)


@compiled
def came_back(lane: Lane, i: int) -> bool:
    """The floor acts like immigration, and makes attractors of its own."""
    return went_deep(lane, i) and seeds_itself(lane, i) and not stayed_down(lane, i)


@compiled
def lift(lane: Lane) -> None:
    # Under a root, a population reaches zero in a finite time, with steps that shrink to nothing.
    if not lane.job.adaptive or lane.h < tol.LEAST_STEP * lane.t:
        return
    largest = 0.0
    for i in range(lane.n):
        y = abs(lane.y[i])
        if y == 0 and lane.lifted[i]:  # long steps below the floor can underflow
            y = tol.FLOOR
        if is_plain(lane, i) and lane.population[i] and is_deep(y):
            lane.y[i] = y  # at the floor, error can change the sign
        if lane.lift == 0:
            lane.lifted[i] = lane.coupled[i] and is_deep(y)
        if lane.lifted[i]:
            largest = max(largest, y)
    if not is_deep(largest):  # they have outgrown the floor, or others feed them
        lane.lift = 0.0
    elif lane.lift < tol.MOST_LIFT:
        step = max(math.log(_LEVEL / largest), -lane.lift)
        lane.lift += step
        for i in range(lane.n):
            if lane.lifted[i]:
                lane.y[i] *= math.exp(step)


@compiled
def true_value(lane: Lane, i: int) -> float:
    x = lane.x[i]
    lifted = lane.lift > 0 and lane.coupled[i] and is_deep(x)
    return abs(x) * math.exp(-lane.lift) if lifted else x
