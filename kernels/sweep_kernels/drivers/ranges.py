"""What the ranges of the states show, from one window to the next."""

import math

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.fields import Lane, Presence
from sweep_kernels.drivers.coordinates import is_angle, is_logarithm, is_plain, level, size, top
from sweep_kernels.drivers.endings import grew
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.troughs import is_deep, went_deep
from sweep_kernels.drivers.window import at_rest, present

_VANISHED_DEPTH = -math.log(tol.VANISHED)


@compiled
def heteroclinic(lane: Lane) -> bool:
    """Whether a species keeps recovering from troughs that deepen ever faster."""
    for i in range(lane.n):
        depth = lane.peak[i] - lane.trough[i]
        recovered = depth > tol.TROUGH_DEPTH and lane.y[i] > lane.peak[i] - tol.RECOVERY_DEPTH
        if recovered and is_logarithm(lane, i) and lane.base[i] != 0:
            deepening = depth - lane.depth[i]
            faster = deepening > max(0.0, lane.deepening[i])
            # An outward spiral has such troughs too, but its peaks grow with them.
            spiral = lane.largest_then[i] * (1 + tol.SPIRAL_SHARE * deepening / depth)
            lane.deepenings[i] = lane.deepenings[i] + 1 if faster and lane.largest < spiral else 0.0
            lane.depth[i], lane.deepening[i] = depth, deepening
            lane.largest_then[i], lane.trough[i] = lane.largest, lane.y[i]
            if lane.deepenings[i] >= tol.DEEPENINGS and depth > tol.HETEROCLINIC_DEPTH:
                return True
    return False


@compiled
def bounded(lane: Lane) -> bool:
    """Whether the states move, and stay about where they were in the window before."""
    for i in range(lane.n):
        reach = tol.BOUNDED_REACH * (lane.past_high[i] - lane.past_low[i]) + 1 / lane.weight[i]
        if not is_angle(lane, i) and lane.high[i] > lane.past_high[i] + reach:
            return False
        if is_plain(lane, i) and lane.low[i] < lane.past_low[i] - reach:
            return False
    return not at_rest(lane)


@compiled
def _trough_moved(lane: Lane, i: int) -> bool:
    """Whether a species that is not in logarithms reached another depth than in the last window."""
    if not is_plain(lane, i) or not lane.proportional[i] or lane.low[i] <= 0:
        return False
    low, high = level(lane, i, lane.low[i]), level(lane, i, lane.high[i])
    return abs(low - level(lane, i, lane.past_low[i])) > tol.SAME_RANGE * (high - low) + tol.JITTER


@compiled
def recovery(lane: Lane) -> float:
    """The e-foldings that a tangent vector gains merely as its species leaves a trough."""
    most = 0.0
    for i in range(lane.n):
        species = lane.proportional[i] or lane.population[i]
        if is_plain(lane, i) and species and lane.presence[i] != Presence.DYING:
            low, high = min(lane.low[i], lane.past_low[i]), max(lane.high[i], lane.past_high[i])
            if low >= 0 or high <= 0:
                most = max(most, abs(level(lane, i, high) - level(lane, i, low)))
    return most


@compiled
def same_ranges(lane: Lane) -> bool:
    """Whether each state that is left moves as in the window before, and the rest keep falling."""
    for i in range(lane.n):
        extent = lane.high[i] - lane.low[i]
        moved = abs(lane.high[i] - lane.past_high[i]) + abs(lane.low[i] - lane.past_low[i])
        if lane.presence[i] == Presence.GONE or (is_angle(lane, i) and extent > tol.ROTATION):
            continue
        if lane.presence[i] == Presence.DYING:
            if level(lane, i, lane.high[i]) > level(lane, i, lane.past_high[i]) - 1:
                return False
        elif moved > tol.SAME_RANGE * extent + tol.JITTER * size(lane, i) or _trough_moved(lane, i):
            return False
    return True


@compiled
def drifting(lane: Lane) -> bool:
    """Whether a state is still on its way: a species in or out, or any other ever more slowly."""
    for i in range(lane.n):
        low, high = lane.low[i], lane.high[i]
        if went_deep(lane, i) and lane.past_low[i] > 0 and not is_deep(lane.past_low[i]):
            return True
        shared = min(high, lane.past_high[i]) - max(low, lane.past_low[i])
        moved = high - low > max(tol.DRIFT_RATIO * shared, tol.LEAST_SIZE * size(lane, i))
        if present(lane, i) and moved:
            pace = (lane.past_high[i] - lane.past_low[i]) / lane.past_span
            if high - low < tol.SLOWING * pace * (lane.t - lane.t_anchor) or lane.proportional[i]:
                return True
    return False


@compiled
def running_away(lane: Lane, span: float) -> bool:
    """Whether the states grow and the steps shrink, window after window."""
    ratio = tol.RUNAWAY_RATIO
    faster = span < ratio * lane.past_span and lane.largest > ratio * lane.past_largest
    lane.runaways = lane.runaways + 1 if faster else 0.0
    lane.past_span, lane.past_largest = span, lane.largest
    return lane.runaways >= tol.RUNAWAY_WINDOWS and grew(lane, tol.RUNAWAY_GROWTH)


@compiled
def vanished(lane: Lane) -> bool:
    """Whether every state is constant or has vanished, and one has."""
    some = False
    for i in range(lane.n):
        gone = level(lane, i, top(lane, i)) < level(lane, i, lane.peak[i]) - _VANISHED_DEPTH
        if gone or (lane.start[i] == 0 and lane.scale[i] == 0):
            some |= gone
            if lane.past_vanished:
                lane.presence[i] = Presence.GONE
        elif lane.high[i] - lane.low[i] > tol.CONSTANT * size(lane, i):
            return False
    return some
