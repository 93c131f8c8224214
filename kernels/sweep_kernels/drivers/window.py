"""The stretch of a trajectory that is compared with one anchor point.

Each window is longer than the last. It takes its measure of distance from how far each state moved
in the window before, so no unit is built in.
"""

import math

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.fields import Lane, Phase, Presence
from sweep_kernels.abi.records import Floats
from sweep_kernels.drivers import coordinates as coordinate
from sweep_kernels.drivers.coordinates import chord, gap, is_angle, is_plain, level, size, top
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.troughs import seeds_itself, stayed_down


@compiled
def locate(lane: Lane, s: float, point: Floats, slope: Floats, first: int) -> None:
    """Write y at the fraction s of the last step to `point`, and its change to `slope`.

    With `first` = n, do so for the tangent vector.
    """
    for i in range(lane.n):
        k = first + i
        old, c2, c3, c4 = lane.old[k], lane.c2[k], lane.c3[k], lane.c4[k]
        change = lane.y[k] - old
        if not lane.job.adaptive:  # the cubic through the last four states
            near, far = (old - change - c2) / 2, (old - 2 * change - c3) / 6
            c2, c3, c4 = 2 * near - far, near - far, 0.0
        bend = c2 + s * (c3 + (1 - s) * c4)
        point[i] = old + s * (change + (1 - s) * bend) if s < 1 else lane.y[k]
        slope[i] = change + (1 - 2 * s) * bend + s * (1 - s) * (c3 + (1 - 2 * s) * c4)


@compiled
def sectioned(lane: Lane) -> bool:
    """Whether returns cross a Poincaré section, so that a tangent vector counts across the flow."""
    return lane.forcing == 0 and not lane.pointwise


@compiled
def planar(lane: Lane) -> bool:
    """Whether the trajectory is that of a flow in at most two dimensions."""
    return lane.job.adaptive and lane.forcing == 0 and lane.n - lane.job.laws <= 2


@compiled
def across(lane: Lane, tangent: Floats) -> tuple[float, float]:
    """How much of a tangent vector lies along the flow, and the size of the rest."""
    along, square, rest = 0.0, 1e-300, tol.FLOOR
    if sectioned(lane):
        for i in range(lane.n):
            flow = lane.flow[i] * lane.weight[i]
            along += flow * tangent[i] * lane.weight[i]
            square += flow * flow
    for i in range(lane.n):
        rest = max(rest, abs(tangent[i] - along / square * lane.flow[i]) * lane.weight[i])
    return along / square, rest


@compiled
def rescale(lane: Lane, along: float, rest: float) -> None:
    for i in range(lane.n):
        kept = (lane.tangent[i] - along * lane.flow[i]) / rest
        lane.tangent[i] = kept if lane.weight[i] > 0 else 0.0


@compiled
def set_anchor(lane: Lane, phase: Phase) -> None:
    """Start a window `here`, with a Poincaré section across the flow."""
    for i in range(lane.n):
        turns = coordinate.whole_turns(lane, i, lane.y[i])  # a small angle is an exact one
        for vector in (lane.y, lane.here, lane.old, lane.c2, lane.c3):
            vector[i] -= turns
        lane.anchor[i], lane.bend[i] = lane.here[i], 0.0
        lane.low[i] = lane.high[i] = lane.y[i]
        lane.normal[i] = lane.flow[i] * lane.weight[i] * lane.weight[i] if sectioned(lane) else 0.0
    lane.phase, lane.t_anchor, lane.anchor_steps = phase, lane.t_here, lane.steps
    lane.side = lane.growth = lane.best_growth = lane.laps = lane.returns = lane.farthest = 0.0
    lane.nearest_early = lane.nearest_late = lane.least_growth = math.inf
    lane.most_growth, lane.t_best = -math.inf, lane.t


@compiled
def presence(lane: Lane, i: int) -> Presence:
    """Whether a state is dying out, by its range in this window and the one before."""
    if is_angle(lane, i):
        return Presence.PRESENT
    if stayed_down(lane, i) if is_plain(lane, i) else lane.base[i] == 0:
        return Presence.GONE
    most = level(lane, i, top(lane, i))
    depth = level(lane, i, lane.peak[i]) - most
    if not (lane.proportional[i] or lane.population[i]):
        return Presence.GONE if depth > tol.GONE_DEPTH else Presence.PRESENT
    # Rarity proves nothing, so a dying species must also be seen to keep falling.
    past = max(level(lane, i, lane.past_high[i]), level(lane, i, lane.past_low[i]))
    dying = depth > tol.DYING_DEPTH and most < past - tol.DYING_FALL
    return Presence.DYING if dying else Presence.PRESENT


@compiled
def present(lane: Lane, i: int) -> bool:
    return lane.presence[i] == Presence.PRESENT


@compiled
def at_rest(lane: Lane) -> bool:
    """Whether no state that is left has moved since the anchor was set."""
    for i in range(lane.n):
        if present(lane, i) and lane.high[i] - lane.low[i] > tol.STILL * size(lane, i):
            return False
    return True


@compiled
def _weigh(lane: Lane) -> bool:
    """Set the weights. Returns whether a state that did not count now does."""
    revived, activity = False, 1.0 if lane.forcing else tol.LEAST_ACTIVITY
    for i in range(lane.n):
        lane.presence[i] = presence(lane, i)
        if present(lane, i):
            activity = max(activity, (lane.high[i] - lane.low[i]) / size(lane, i))
    for i in range(lane.n):
        extent, own = lane.high[i] - lane.low[i], size(lane, i)
        scale = max(extent, tol.STEADY_EXTENT * min(activity, 1.0) * own)
        least = tol.LEAST_SIZE * scale if is_plain(lane, i) and not seeds_itself(lane, i) else 0.0
        scale = min(scale, max(coordinate.reach(lane, i, extent), least))
        revived |= lane.weight[i] == 0 and present(lane, i)
        lane.weight[i] = 1 / max(scale, tol.TINY)
        if not present(lane, i):
            # An unstable mode must still show in a plain state that has come to rest at zero.
            resting = lane.presence[i] == Presence.GONE and is_plain(lane, i) and lane.peak[i] > 0
            lane.weight[i] = 1 / tol.NEARNESS / lane.peak[i] if resting else 0.0
        lane.error_size[i] = 0.0 if lane.population[i] else tol.CROSSING_SIZE * own
        lane.past_low[i], lane.past_high[i] = lane.low[i], lane.high[i]
    return revived


@compiled
def rough(lane: Lane) -> bool:
    """Whether a fixed step turns too sharply for its states to trace a curve.

    At the anchor the curve must be easy to interpolate. Elsewhere it must only not jump about.
    """
    stride = turn = 0.0
    for i in range(lane.n):
        bend, weight, extent = lane.bend[i], lane.weight[i], lane.high[i] - lane.low[i]
        if bend * weight > tol.ROUGH_BEND and bend > tol.ROUGH_BEND * extent:
            return True
        change = lane.y[i] - lane.old[i]
        stride = max(stride, abs(change) * weight)
        turn = max(turn, abs(change - lane.old[i] + lane.c2[i]) * weight)
    return turn >= tol.ROUGH_TURN * stride or lane.failures > 7


@compiled
def _seed(lane: Lane) -> None:
    """Point the tangent vector along a chord of the trajectory.

    That keeps it within any conserved total or symmetry that the trajectory itself keeps. On the
    attractor, the chord from the last anchor can be mere rounding error, which keeps no total.
    """
    tangent, origin = lane.tangent, lane.y_start if lane.job.laws else lane.anchor
    for i in range(lane.n):
        tangent[i] = chord(lane, i, gap(lane, i, lane.here[i], origin[i]))
    if lane.job.laws and lane.forcing and across(lane, tangent)[1] < tol.NEARNESS:
        for i in range(lane.n):  # the start lies on the cycle, so take the last step instead
            tangent[i] = chord(lane, i, lane.y[i] - lane.old[i])
    if not across(lane, tangent)[1] > tol.CONSTANT:
        for i in range(lane.n):  # any direction that is not special
            tangent[i] = (1.5 + math.sin(i * i + 1.0)) / lane.weight[i]
    for i in range(lane.n):
        if lane.weight[i] == 0:
            tangent[i] = 0.0


@compiled
def renew(lane: Lane, afresh: bool) -> None:
    """Make the tangent vector a unit across the flow."""
    if afresh:
        _seed(lane)
    along, rest = across(lane, lane.tangent)
    rescale(lane, along, rest)


@compiled
def open_window(lane: Lane, length: float) -> None:
    for i in range(lane.n):
        change = lane.y[i] - lane.old[i]
        lane.flow[i] = chord(lane, i, change) if lane.job.laws else change
    revived = _weigh(lane)
    if lane.job.degree:
        lane.pointwise = lane.forcing == 0 and rough(lane)
    radius = tol.ITERATE_RADIUS if lane.pointwise else tol.RETURN_RADIUS
    lane.radius = 0.0 if lane.forcing else radius
    kept = lane.growth > tol.LOST_GROWTH and across(lane, lane.tangent)[1] > tol.TINY
    renew(lane, revived or not kept)
    lane.window, lane.tight = length, False
    set_anchor(lane, Phase.SEEKING)
