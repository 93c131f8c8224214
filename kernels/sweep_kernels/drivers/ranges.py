"""What the ranges of the states show, from one window to the next."""

from sweep_kernels.abi import layout as at
from sweep_kernels.drivers.cycles import at_rest
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Lane
from sweep_kernels.drivers.verdict import grew
from sweep_kernels.drivers.window import DYING, GONE, level, size, top


@compiled
def heteroclinic(lane: Lane) -> bool:
    """Whether a species keeps recovering from troughs that deepen ever faster."""
    vec = lane.vec
    for i in range(lane.n):
        depth = vec[at.PEAK, i] - vec[at.TROUGH, i]
        present = vec[at.KIND, i] == at.LOGARITHMIC and vec[at.BASE, i] != 0
        if present and depth > 40 and vec[at.Y, i] > vec[at.PEAK, i] - 10:
            deepening = depth - vec[at.DEPTH, i]
            faster = deepening > max(0.0, vec[at.DEEPENING, i])
            # An outward spiral has such troughs too, but its peaks grow with them.
            faster &= lane.me[at.LARGEST] < vec[at.SUMMIT, i] * (1 + 0.1 * deepening / depth)
            vec[at.SUMMIT, i] = lane.me[at.LARGEST]
            vec[at.DEEPER, i] = vec[at.DEEPER, i] + 1 if faster else 0.0
            vec[at.DEPTH, i], vec[at.DEEPENING, i], vec[at.TROUGH, i] = (
                depth,
                deepening,
                vec[at.Y, i],
            )
            if vec[at.DEEPER, i] >= 6 and depth > 1e4:
                return True
    return False


@compiled
def grazed(lane: Lane) -> bool:
    """Whether a state has left its BRIM after coming closer to it than a float can tell."""
    vec = lane.vec
    for i in range(lane.n):
        brim = vec[at.BRIM, i]
        touched = 0 < vec[at.START, i] < (1 - 1e-11) * brim < vec[at.SCALE, i]
        if touched and abs(vec[at.X, i] - brim) > 1e-3 * brim:
            return True
    return False


@compiled
def bounded(lane: Lane) -> bool:
    """Whether the states move, and stay about where they were in the window before."""
    vec = lane.vec
    for i in range(lane.n):
        reach = 10 * (vec[at.PAST_HIGH, i] - vec[at.PAST_LOW, i]) + 1 / vec[at.WEIGHT, i]
        if vec[at.KIND, i] != at.ANGLE and vec[at.HIGH, i] > vec[at.PAST_HIGH, i] + reach:
            return False
        if vec[at.KIND, i] == at.PLAIN and vec[at.LOW, i] < vec[at.PAST_LOW, i] - reach:
            return False
    return not at_rest(lane)


@compiled
def _trough_moved(lane: Lane, i: int) -> bool:
    """Whether a species that is not in logarithms reached another depth than in the last window."""
    vec = lane.vec
    if vec[at.KIND, i] != at.PLAIN or not vec[at.PROPORTIONAL, i] or vec[at.LOW, i] <= 0:
        return False
    low, high = level(lane, i, vec[at.LOW, i]), level(lane, i, vec[at.HIGH, i])
    return abs(low - level(lane, i, vec[at.PAST_LOW, i])) > 0.05 * (high - low) + 1e-8


@compiled
def recovery(lane: Lane) -> float:
    """The e-foldings that a tangent gains merely by rising from a trough with its species."""
    vec, most = lane.vec, 0.0
    for i in range(lane.n):
        species = vec[at.PROPORTIONAL, i] + vec[at.POPULATION, i] > 0
        if vec[at.KIND, i] == at.PLAIN and species and vec[at.FADING, i] != DYING:
            low = min(vec[at.LOW, i], vec[at.PAST_LOW, i])
            high = max(vec[at.HIGH, i], vec[at.PAST_HIGH, i])
            if low >= 0 or high <= 0:
                most = max(most, abs(level(lane, i, high) - level(lane, i, low)))
    return most


@compiled
def same_extents(lane: Lane) -> bool:
    vec = lane.vec
    for i in range(lane.n):
        extent = vec[at.HIGH, i] - vec[at.LOW, i]
        rotating = vec[at.KIND, i] == at.ANGLE and extent > 6
        moved = abs(vec[at.HIGH, i] - vec[at.PAST_HIGH, i])
        moved += abs(vec[at.LOW, i] - vec[at.PAST_LOW, i])
        if vec[at.FADING, i] == GONE or rotating:
            continue
        if vec[at.FADING, i]:
            if level(lane, i, vec[at.HIGH, i]) > level(lane, i, vec[at.PAST_HIGH, i]) - 1:
                return False
        elif moved > 0.05 * extent + 1e-8 * size(lane, i) or _trough_moved(lane, i):
            return False
    return True


@compiled
def drifting(lane: Lane) -> bool:
    """Whether a state is still on its way: a species in or out, or any other ever more slowly."""
    me, vec = lane.me, lane.vec
    for i in range(lane.n):
        low, high = vec[at.LOW, i], vec[at.HIGH, i]
        if vec[at.KIND, i] == at.PLAIN and 0 < low < 1e-270 < vec[at.PAST_LOW, i]:
            return True
        shared = min(high, vec[at.PAST_HIGH, i]) - max(low, vec[at.PAST_LOW, i])
        if not vec[at.FADING, i] and high - low > max(10 * shared, 1e-6 * size(lane, i)):
            pace = (vec[at.PAST_HIGH, i] - vec[at.PAST_LOW, i]) / me[at.PAST_SPAN]
            slowing = high - low < 0.999 * pace * (me[at.T] - me[at.T_ANCHOR])
            if slowing or vec[at.PROPORTIONAL, i]:
                return True
    return False


@compiled
def running_away(lane: Lane, span: float) -> bool:
    """Whether the states grow and the steps shrink, window after window."""
    me = lane.me
    faster = span < 1.5 * me[at.PAST_SPAN] and me[at.LARGEST] > 1.5 * me[at.PAST_LARGEST]
    me[at.RUNAWAY] = me[at.RUNAWAY] + 1 if faster else 0.0
    me[at.PAST_SPAN], me[at.PAST_LARGEST] = span, me[at.LARGEST]
    return me[at.RUNAWAY] >= 8 and grew(lane, 1e6)


@compiled
def vanished(lane: Lane) -> bool:
    """Whether every state is at rest or far below any float's reach of its peak."""
    vec, some = lane.vec, False
    for i in range(lane.n):
        gone = level(lane, i, top(lane, i)) < level(lane, i, vec[at.PEAK, i]) - 460
        if gone or (vec[at.START, i] == 0 and vec[at.SCALE, i] == 0):
            some |= gone
            vec[at.FADING, i] = GONE if lane.me[at.PAST_GONE] else vec[at.FADING, i]
        elif vec[at.HIGH, i] - vec[at.LOW, i] > 1e-10 * size(lane, i):
            return False
    return some
