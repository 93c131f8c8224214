"""The stretch of a trajectory that is compared with one anchor point.

Each window is longer than the last. It takes its measure of distance from how far each state moved
in the window before, so no unit is built in.
"""

import math

import numpy as np

from sweep_kernels.abi import layout as at
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Lane

SEEKING, CONFIRMING, TRYING, WAITING = range(4)  # the phases of a window
DYING, GONE = 1, 2  # a state that is FADING
TINY = 1e-140  # the least scale of a state, so that its weight can be squared


@compiled
def gap(lane: Lane, i: int, origin: int) -> float:
    """From the vector `origin` to HERE."""
    d = lane.vec[at.HERE, i] - lane.vec[origin, i]
    return d - math.tau * np.rint(d / math.tau) if lane.vec[at.KIND, i] == at.ANGLE else d


@compiled
def level(lane: Lane, i: int, y: float) -> float:
    """The logarithm of a state's magnitude, up to a constant."""
    return y if lane.vec[at.KIND, i] == at.LOGARITHMIC else math.log(abs(y) + 1e-300)


@compiled
def size(lane: Lane, i: int) -> float:
    """The magnitude to which a change of the coordinate is relative."""
    vec = lane.vec
    return max(abs(vec[at.LOW, i]), abs(vec[at.HIGH, i])) if vec[at.KIND, i] == at.PLAIN else 1.0


@compiled
def top(lane: Lane, i: int) -> float:
    """The coordinate at which a state was largest since the anchor was set."""
    return lane.vec[at.HIGH, i] if lane.vec[at.KIND, i] == at.LOGARITHMIC else size(lane, i)


@compiled
def seeds_itself(lane: Lane, i: int) -> bool:
    """Whether the depth of a population's trough decides when it comes back.

    A stage can also be empty out of season, or in a map between two cohorts.
    """
    steady = lane.me[at.FORCING] == 0 and lane.options[at.METHOD] != at.DISCRETE
    return lane.vec[at.PROPORTIONAL, i] != 0 or (lane.vec[at.UNFED, i] != 0 and steady)


@compiled
def locate(lane: Lane, s: float, point: int, slope: int, tangent: int) -> None:
    """Write the state at the fraction s of the last step to `point`, and its change to `slope`.

    With `tangent` = 1, do so for the tangent.
    """
    vec = lane.vec
    for i in range(lane.n):
        old = vec[at.Y0 + tangent, i]
        change = vec[at.Y + tangent, i] - old
        c2, c3, c4 = vec[at.C2 + tangent, i], vec[at.C3 + tangent, i], vec[at.C4 + tangent, i]
        if lane.options[at.METHOD] != at.AUTO:  # the cubic through the last four states
            near, far = (old - change - c2) / 2, (old - 2 * change - c3) / 6
            c2, c3, c4 = 2 * near - far, near - far, 0.0
        bend = c2 + s * (c3 + (1 - s) * c4)
        vec[point, i] = old + s * (change + (1 - s) * bend) if s < 1 else vec[at.Y + tangent, i]
        vec[slope, i] = change + (1 - 2 * s) * bend + s * (1 - s) * (c3 + (1 - 2 * s) * c4)


@compiled
def sectioned(lane: Lane) -> bool:
    """Whether returns are crossings of a section, so that the tangent counts across the flow."""
    return lane.me[at.FORCING] == 0 and not lane.me[at.POINTWISE]


@compiled
def planar(lane: Lane) -> bool:
    """Whether the trajectory is that of a flow in at most two dimensions."""
    flow = lane.options[at.METHOD] == at.AUTO and lane.me[at.FORCING] == 0
    return flow and lane.n - lane.options[at.LAWS] <= 2


@compiled
def across(lane: Lane, tangent: int) -> tuple[float, float]:
    """How much of a tangent lies along FLOW, and the size of the rest."""
    vec, along, square, rest = lane.vec, 0.0, 1e-300, 1e-290
    if sectioned(lane):
        for i in range(lane.n):
            flow = vec[at.FLOW, i] * vec[at.WEIGHT, i]
            along += flow * vec[tangent, i] * vec[at.WEIGHT, i]
            square += flow * flow
    for i in range(lane.n):
        rest = max(
            rest, abs(vec[tangent, i] - along / square * vec[at.FLOW, i]) * vec[at.WEIGHT, i]
        )
    return along / square, rest


@compiled
def rescale(lane: Lane, along: float, rest: float) -> None:
    vec = lane.vec
    for i in range(lane.n):
        kept = (vec[at.TANGENT, i] - along * vec[at.FLOW, i]) / rest
        vec[at.TANGENT, i] = kept if vec[at.WEIGHT, i] > 0 else 0.0


@compiled
def set_anchor(lane: Lane, phase: int) -> None:
    """Start a window at HERE, with a section across FLOW."""
    me, vec = lane.me, lane.vec
    me[at.SIDE] = 0.0
    for i in range(lane.n):
        y = vec[at.Y, i]
        if vec[at.KIND, i] == at.ANGLE:  # keep a rotating angle small, and so exact
            turns = math.tau * np.rint(y / math.tau)
            for row in (at.Y, at.HERE, at.Y0, at.C2, at.C3):
                vec[row, i] -= turns
        vec[at.ANCHOR, i] = vec[at.HERE, i]
        vec[at.LOW, i] = vec[at.HIGH, i] = vec[at.Y, i]
        vec[at.BEND, i], weight = 0.0, vec[at.WEIGHT, i]
        vec[at.NORMAL, i] = vec[at.FLOW, i] * weight * weight if sectioned(lane) else 0.0
    me[at.PHASE], me[at.T_ANCHOR], me[at.STEPS_ANCHOR] = phase, me[at.T_HERE], me[at.STEPS]
    me[at.GROWTH] = me[at.BEST_GROWTH] = me[at.LAPS] = me[at.RETURNS] = me[at.FARTHEST] = 0.0
    me[at.NEAREST_EARLY] = me[at.NEAREST_LATE] = me[at.LEAST_GROWTH] = math.inf
    me[at.MOST_GROWTH], me[at.T_BEST] = -math.inf, me[at.T]


@compiled
def _mark_fading(lane: Lane) -> float:
    """Find the states that are dying out. Returns how much the others move, relative to size."""
    vec, activity = lane.vec, 0.0
    for i in range(lane.n):
        most, past = top(lane, i), vec[at.PAST_HIGH, i]
        if vec[at.KIND, i] == at.LOGARITHMIC:
            gone = vec[at.BASE, i] == 0
        else:
            past, gone = max(abs(past), abs(vec[at.PAST_LOW, i])), most < 1e-270
            gone |= 0 < vec[at.LOW, i] <= at.FLOOR and most < 1e-150  # bouncing on the floor
        depth = level(lane, i, vec[at.PEAK, i]) - level(lane, i, most)
        fading = 0
        if vec[at.KIND, i] == at.ANGLE:
            fading = 0
        elif gone:
            fading = GONE
        elif vec[at.PROPORTIONAL, i] or vec[at.POPULATION, i]:
            # Rarity proves nothing, so a dying species must also be seen to keep falling.
            falling = level(lane, i, most) < level(lane, i, past) - 0.5
            fading = DYING if depth > 14 and falling else 0
        elif depth > 28:
            fading = GONE
        vec[at.FADING, i] = fading
        if not fading:
            activity = max(activity, (vec[at.HIGH, i] - vec[at.LOW, i]) / size(lane, i))
    return min(activity, 1.0)


@compiled
def _weigh(lane: Lane) -> bool:
    """Set the weights. Returns whether a state that did not count now does."""
    me, vec, revived = lane.me, lane.vec, False
    activity = max(_mark_fading(lane), 1.0 if me[at.FORCING] else 1e-5)
    for i in range(lane.n):
        extent, own = vec[at.HIGH, i] - vec[at.LOW, i], size(lane, i)
        scale = max(extent, 0.03 * activity * own)
        if vec[at.KIND, i] == at.ANGLE:
            scale = min(scale, math.pi)
        elif vec[at.KIND, i] == at.LOGARITHMIC:
            scale = min(scale, 3 + 0.01 * extent)
            if vec[at.BRIM, i] > 0 and extent > 1e-3:  # what is left up to it counts like a species
                left = abs(math.log(vec[at.BRIM, i] / abs(vec[at.BASE, i])) - vec[at.HERE, i])
                scale = min(scale, max(10 * left, 1e-10))
        elif (vec[at.POPULATION, i] or vec[at.PROPORTIONAL, i]) and vec[at.LOW, i] > 0:
            least = 0.0 if seeds_itself(lane, i) else 1e-6 * scale
            scale = min(scale, max(10 * vec[at.HERE, i], least))
        revived |= vec[at.WEIGHT, i] == 0 and not vec[at.FADING, i]
        vec[at.WEIGHT, i] = 1 / max(scale, TINY)
        if vec[at.FADING, i]:
            # An unstable mode must still show in a plain state that has come to rest at zero.
            resting = vec[at.FADING, i] == GONE and vec[at.KIND, i] == at.PLAIN
            resting &= vec[at.PEAK, i] > 0
            vec[at.WEIGHT, i] = 1e3 / vec[at.PEAK, i] if resting else 0.0
        vec[at.SIZE, i] = 0.0 if vec[at.POPULATION, i] else 1e-3 * own
        vec[at.PAST_LOW, i], vec[at.PAST_HIGH, i] = vec[at.LOW, i], vec[at.HIGH, i]
    return revived


@compiled
def _rough(lane: Lane) -> bool:
    """Whether a fixed step turns too sharply for its states to trace a curve.

    At the anchor the curve must be easy to interpolate. Elsewhere it must only not jump about.
    """
    vec, stride, turn = lane.vec, 0.0, 0.0
    for i in range(lane.n):
        bend = vec[at.BEND, i]
        if bend * vec[at.WEIGHT, i] > 0.5 and bend > 0.5 * (vec[at.HIGH, i] - vec[at.LOW, i]):
            return True
        change = vec[at.Y, i] - vec[at.Y0, i]
        stride = max(stride, abs(change) * vec[at.WEIGHT, i])
        turn = max(turn, abs(change - vec[at.Y0, i] + vec[at.C2, i]) * vec[at.WEIGHT, i])
    return turn >= 0.4 * stride or lane.me[at.FAILURES] > 7


@compiled
def _chord(lane: Lane, i: int, change: float) -> float:
    """The straight line in the states that ends with this change of a coordinate, as a tangent."""
    logarithmic = lane.vec[at.KIND, i] == at.LOGARITHMIC
    return 1 - math.exp(min(-change, 40.0)) if logarithmic else change


@compiled
def _seed(lane: Lane) -> None:
    """Point the tangent along a chord of the trajectory.

    That keeps it within any conserved total or symmetry that the trajectory itself keeps. On the
    attractor, the chord from the last anchor can be mere rounding error, which keeps no total.
    """
    vec, origin = lane.vec, at.ORIGIN if lane.options[at.LAWS] else at.ANCHOR
    for i in range(lane.n):
        vec[at.TANGENT, i] = _chord(lane, i, gap(lane, i, origin))
    if lane.options[at.LAWS] and lane.me[at.FORCING] and across(lane, at.TANGENT)[1] < 1e-3:
        for i in range(lane.n):  # the start lies on the cycle, so take the last step instead
            vec[at.TANGENT, i] = _chord(lane, i, vec[at.Y, i] - vec[at.Y0, i])
    if not across(lane, at.TANGENT)[1] > 1e-10:
        for i in range(lane.n):
            vec[at.TANGENT, i] = (1.5 + math.sin(i * i + 1.0)) / vec[at.WEIGHT, i]
    for i in range(lane.n):
        if vec[at.WEIGHT, i] == 0:
            vec[at.TANGENT, i] = 0.0


@compiled
def renew(lane: Lane, afresh: bool) -> None:
    """Make the tangent a unit across the flow."""
    if afresh:
        _seed(lane)
    along, rest = across(lane, at.TANGENT)
    rescale(lane, along, rest)


@compiled
def open_window(lane: Lane, length: float) -> None:
    me, vec, method = lane.me, lane.vec, lane.options[at.METHOD]
    for i in range(lane.n):
        change = vec[at.Y, i] - vec[at.Y0, i]
        vec[at.FLOW, i] = _chord(lane, i, change) if lane.options[at.LAWS] else change
    revived = _weigh(lane)
    if method == at.EULER or method == at.RK4:
        me[at.POINTWISE] = me[at.FORCING] == 0 and _rough(lane)
    me[at.RADIUS] = 0.0 if me[at.FORCING] else 0.03 if me[at.POINTWISE] else 0.1
    renew(lane, revived or not (me[at.GROWTH] > -5 and across(lane, at.TANGENT)[1] > 1e-100))
    me[at.WINDOW], me[at.TIGHT] = length, 0
    set_anchor(lane, SEEKING)
