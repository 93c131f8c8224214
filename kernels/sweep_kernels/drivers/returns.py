"""What `explore` notes at a return, and when that makes it worth solving for a cycle."""

import math

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.fields import Lane
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.modes import scratch
from sweep_kernels.drivers.section import arrive, distance, locate, sectioned
from sweep_kernels.drivers.window import across, at_rest, rescale


@compiled
def _measure_tangent(lane: Lane, s: float) -> None:
    """Take the flow's share out of the tangent vector, and count the growth of the rest."""
    tangent, unused = scratch(lane, 0, 1), scratch(lane, 1, 1)
    locate(lane, s, tangent, unused, lane.n)
    along, rest = across(lane, tangent)
    locate(lane, 1.0, unused, lane.flow, 0)
    rescale(lane, along, rest)
    lane.growth += math.log(rest)


@compiled
def note(lane: Lane, miss: float) -> None:
    lane.returns += 1
    lane.farthest = max(lane.farthest, miss)
    lane.least_growth = min(lane.least_growth, lane.growth)
    lane.most_growth = max(lane.most_growth, lane.growth)
    progress = (lane.steps - lane.anchor_steps) / lane.window
    if progress < tol.EARLY:
        lane.nearest_early = min(lane.nearest_early, miss)
    elif progress > 1 / 2:
        lane.nearest_late = min(lane.nearest_late, miss)


@compiled
def retraces(lane: Lane, miss: float) -> bool:
    exact = lane.pointwise or lane.job.discrete
    return miss < (tol.RETRACED_ITERATES if exact else tol.RETRACED)


@compiled
def nearly_closed(lane: Lane, miss: float) -> bool:
    """A torus keeps returning ever closer, so a later return must also have contracted.

    A flow that is at rest is left to the search for an equilibrium.
    """
    first = lane.returns == 1 or retraces(lane, miss)
    promising = lane.growth < (tol.PROMISING_GROWTH if first else -tol.PROMISING_GROWTH)
    return promising and miss <= lane.closeness and not (sectioned(lane) and at_rest(lane))


@compiled
def returned(lane: Lane) -> bool:
    """Note a return, and say whether the orbit has nearly closed."""
    _measure_tangent(lane, arrive(lane))
    miss = distance(lane, lane.here)
    # Most strobes of a forced orbit are nowhere near the anchor. The first window has no tangent.
    if miss > tol.RETURN_RADIUS or not lane.growth > -math.inf:
        return False
    note(lane, miss)
    if not nearly_closed(lane, miss):
        return False
    lane.closeness = tol.CLOSER * miss if miss > 0 else -1.0
    return True
