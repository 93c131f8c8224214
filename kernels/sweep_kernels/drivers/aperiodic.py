"""The evidence for chaos and for a torus, from the tangent vector and the returns."""

import math

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.fields import Lane
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.ranges import bounded, drifting, recovery
from sweep_kernels.drivers.returns import retraces


@compiled
def laps_of(lane: Lane) -> float:
    return (lane.t - lane.t_anchor) / -lane.forcing if lane.forcing < 0 else lane.laps


@compiled
def grown_enough(lane: Lane, laps: float, last_chance: bool) -> bool:
    """Whether the tangent vector has grown for long enough, and is growing still."""
    growth = lane.past_growth + lane.growth
    if growth < tol.HORIZON_GROWTH or not (last_chance or lane.t_best == lane.t):
        return False
    sure = growth - 2 * recovery(lane)
    if last_chance:
        recent = lane.t - lane.t_best < tol.RECENT * (lane.past_time + lane.t - lane.t_anchor)
        growing = recent and lane.growth > lane.best_growth - tol.SETBACK
        return growing and sure >= tol.HORIZON_GROWTH
    long_run = laps >= tol.LONG_RUN_LAPS or (
        lane.steps > tol.LONG_RUN_STEPS and laps >= tol.FEW_LAPS
    )
    enough = sure >= tol.CHAOS_GROWTH and not lane.pointwise
    return lane.job.t_max == math.inf and (enough or (long_run and sure >= tol.LONG_RUN_GROWTH))


@compiled
def chaotic(lane: Lane, last_chance: bool) -> bool:
    laps = lane.past_laps + laps_of(lane)
    if laps < tol.FEWEST_LAPS or not grown_enough(lane, laps, last_chance):
        return False
    on_unstable_cycle = lane.returns > tol.TORUS_RETURNS and retraces(lane, lane.farthest)
    young = lane.growth < tol.RECENT * (lane.past_growth + lane.growth)  # too short to show a range
    return (
        not on_unstable_cycle
        and (last_chance or not (young or drifting(lane)))
        and (bounded(lane) or (young and lane.past_laps > tol.FEWEST_LAPS))
    )


@compiled
def calm(lane: Lane) -> bool:
    """Whether the tangent vector has behaved as on a torus, throughout a long window."""
    laps = laps_of(lane)
    if lane.forcing < 0:  # the forcing itself never repeats
        neutral = laps >= tol.DRIVEN_NEUTRAL_LAPS and lane.growth < tol.TORUS_GROWTH
        return neutral or (laps >= tol.DRIVEN_LAPS and lane.growth < tol.DRIVEN_DECAY)
    return (
        laps >= (tol.TORUS_ITERATES if lane.pointwise else tol.TORUS_LAPS)
        and lane.returns >= tol.TORUS_RETURNS
        and lane.most_growth - lane.least_growth < tol.TORUS_GROWTH
    )


@compiled
def recurrent(lane: Lane) -> bool:
    """Whether the returns keep getting closer without closing. A slow spiral drifts away."""
    closer = lane.nearest_late < tol.TORUS_APPROACH * lane.nearest_early
    return lane.forcing < 0 or (closer and not retraces(lane, lane.farthest))
