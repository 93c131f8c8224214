"""Writing the verdict on an attractor that a window has watched."""

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.codes import Limit, Outcome
from sweep_kernels.abi.fields import Lane, Presence
from sweep_kernels.drivers.coordinates import is_plain, level, state_at
from sweep_kernels.drivers.endings import conclude, undecided
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.troughs import came_back, went_deep


@compiled
def rise(lane: Lane, i: int) -> float:
    """The e-foldings of a state from the anchor to `here`."""
    return level(lane, i, lane.here[i]) - level(lane, i, lane.anchor[i])


@compiled
def _on_its_way_back(lane: Lane, i: int) -> bool:
    gone = lane.presence[i] == Presence.GONE and is_plain(lane, i) and lane.proportional[i]
    rising = rise(lane, i) > (tol.RISING if lane.point.smooth else tol.RISING_ITERATES)
    return gone and rising and not went_deep(lane, i)


@compiled
def report(lane: Lane, outcome: Outcome, span: float, laps: float) -> bool:
    """Returns whether the attractor is real, and not made by the floor."""
    point = lane.point
    conclude(lane, outcome)
    for i in range(lane.n):
        if came_back(lane, i) or _on_its_way_back(lane, i):
            undecided(lane, Limit.UNDERFLOW)
            return False
    point.span, point.lap_time = span, span / max(laps, 1.0)
    for i in range(lane.n):
        dying = lane.presence[i] == Presence.DYING and rise(lane, i) < 0
        point.extinct[i] = dying or lane.presence[i] == Presence.GONE
        point.final[i] = 0.0 if point.extinct[i] else state_at(lane, i, lane.here[i])
    return True
