"""What the states were last seen to do, which is all that can be said of an undecided point."""

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.codes import Motion
from sweep_kernels.abi.fields import Lane, Presence
from sweep_kernels.drivers.coordinates import is_angle, is_logarithm, size
from sweep_kernels.drivers.functions import compiled


@compiled
def motion_of(lane: Lane, i: int) -> Motion:
    """By the state's range in this window and the one before."""
    extent, past = lane.high[i] - lane.low[i], lane.past_high[i] - lane.past_low[i]
    if lane.presence[i] == Presence.GONE or not extent > tol.STILL * size(lane, i):
        return Motion.RESTING
    if is_angle(lane, i) and extent > tol.ROTATION:
        return Motion.SWINGING
    up, down = lane.low[i] - lane.past_low[i], lane.past_high[i] - lane.high[i]
    if up * down < 0 and min(abs(up), abs(down)) > tol.SAME_RANGE * min(extent, past):
        mirrored = is_logarithm(lane, i) and lane.base[i] < 0
        return Motion.RISING if (up > 0) != mirrored else Motion.FALLING
    if abs(extent - past) <= tol.SAME_RANGE * extent:
        return Motion.SWINGING
    return Motion.WIDENING if extent > past else Motion.NARROWING


@compiled
def _rank(motion: Motion) -> int:
    """A drift explains more than a swing that changes, and that more than one that does not."""
    if motion in (Motion.RISING, Motion.FALLING):
        return 3
    return 2 if motion in (Motion.WIDENING, Motion.NARROWING) else int(motion == Motion.SWINGING)


@compiled
def note_motion(lane: Lane) -> None:
    best = -1.0
    for i in range(lane.n):
        motion, share = motion_of(lane, i), (lane.high[i] - lane.low[i]) / size(lane, i)
        score = _rank(motion) + (share / (1 + share) if share > 0 else 0.0)
        if score > best:
            best, lane.point.motion, lane.point.mover = score, motion, i
