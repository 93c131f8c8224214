"""The second stage: follow a tangent vector and watch for returns, until the attractor is known."""

import math

import numpy as np

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.codes import Outcome, Stability
from sweep_kernels.abi.fields import Halt, Lane, Presence, Stage
from sweep_kernels.drivers import ranges
from sweep_kernels.drivers.aperiodic import calm, chaotic, laps_of, recurrent
from sweep_kernels.drivers.coordinates import is_angle, is_plain
from sweep_kernels.drivers.endings import conclude, ended, give_up, note_negative, spent
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.motion import note_motion
from sweep_kernels.drivers.report import report
from sweep_kernels.drivers.returns import returned
from sweep_kernels.drivers.schedule import driver, park, resume, save, too_stiff, unpark
from sweep_kernels.drivers.section import forget_last_step
from sweep_kernels.drivers.troughs import lift, owed
from sweep_kernels.drivers.window import at_rest, open_window, planar

_OWN = Lane.window.row, len(Lane.scalars)


@compiled
def _aim(lane: Lane) -> None:
    """Halt at the next whole number of forcing periods."""
    lane.halt, lane.stop = Halt.NONE, lane.job.t_max
    if lane.forcing > 0:
        lane.stop = min(
            lane.stop, (np.floor(lane.t / lane.forcing + 10 * tol.TICK_SLACK) + 1) * lane.forcing
        )


@compiled
def _begin(lane: Lane) -> None:
    resume(lane)
    lane.linear = lane.point.stage == Stage.ARRIVED
    for row in range(_OWN[0], _OWN[1]):
        lane.rows[row] = 0.0
    lane.pointwise = lane.job.discrete and lane.forcing == 0
    # A first window with no section only finds out how far the states move.
    lane.anchor_steps, lane.t_anchor, lane.window = lane.steps, lane.t, tol.FIRST_WINDOW / 2
    lane.growth = -math.inf
    for i in range(lane.n):
        y, peak = lane.y[i], lane.peak[i]
        lane.anchor[i] = lane.low[i] = lane.high[i] = lane.past_low[i] = lane.past_high[i] = y
        lane.depth[i] = lane.deepening[i] = lane.deepenings[i] = lane.largest_then[i] = 0.0
        lane.tangent[i] = lane.normal[i] = lane.weight[i] = lane.bend[i] = 0.0
        lane.presence[i] = Presence.PRESENT
        if not is_plain(lane, i):
            lane.weight[i] = lane.start[i] != 0 or is_angle(lane, i)
        elif peak > tol.TINY:
            lane.weight[i] = 1 / peak
            lane.error_size[i] = 0.0 if lane.population[i] else tol.LEAST_SIZE * peak
    forget_last_step(lane)


@compiled
def _start(lane: Lane) -> None:
    if lane.point.stage == Stage.PARKED:  # shooting counts against the budget, but not the window
        unpark(lane)
        spent = lane.point.steps - lane.steps
        lane.steps, lane.anchor_steps = lane.steps + spent, lane.anchor_steps + spent
        lane.stiff_since += spent
    else:
        _begin(lane)
    if lane.halt != Halt.NONE or lane.point.stage != Stage.PARKED:
        _aim(lane)


@compiled
def _chaos(lane: Lane, last_chance: bool) -> bool:
    """Write the verdict if the trajectory is chaotic."""
    if lane.growth > lane.best_growth:
        lane.best_growth, lane.t_best = lane.growth, lane.t
    growth = lane.past_growth + lane.growth
    if not chaotic(lane, last_chance):
        return False
    span = lane.past_time + lane.t - lane.t_anchor
    if planar(lane):  # by Poincaré and Bendixson, it is error
        conclude(lane, Outcome.UNDECIDED)
    elif report(lane, Outcome.CHAOS, span, lane.past_laps + laps_of(lane)):
        lane.point.lyapunov = growth / span
    return True


@compiled
def _close_window(lane: Lane) -> bool:
    """Draw what follows from a whole window, or else open one twice as long."""
    span, laps, growth = lane.t - lane.t_anchor, laps_of(lane), lane.growth
    if lane.window > tol.FIRST_WINDOW:
        note_motion(lane)
    if ranges.running_away(lane, span):
        conclude(lane, Outcome.DIVERGED)
        return True
    outcome, is_calm = Outcome.PENDING, calm(lane)
    if is_calm and lane.past_calm and recurrent(lane) and ranges.same_ranges(lane):
        outcome = Outcome.EQUILIBRIUM if at_rest(lane) else Outcome.QUASIPERIODIC
    # Where the equations are singular, as y/x is at the origin, Newton's method cannot confirm.
    vanished = lane.singular and ranges.vanished(lane)
    if vanished and lane.past_vanished:
        if span < tol.STUCK_SPAN * lane.t and lane.speed * lane.t > tol.STUCK_SPEED * lane.largest:
            conclude(lane, Outcome.UNDEFINED)
            return True
        outcome = Outcome.EQUILIBRIUM
    if outcome != Outcome.PENDING:
        real = report(lane, outcome, span, laps)
        if real and outcome == Outcome.QUASIPERIODIC:
            lane.point.lyapunov = growth / span if lane.forcing < 0 else 0.0
        elif real and lane.forcing:
            lane.point.stability = Stability.STABLE
        return True
    lane.past_growth = lane.past_time = lane.past_laps = 0.0
    if growth > 0 and ranges.bounded(lane):
        lane.past_growth, lane.past_time, lane.past_laps = growth, span, laps
    lane.past_calm, lane.past_vanished, lane.linear = is_calm, vanished, False
    lane.unsolved += growth < tol.UNSOLVED_GROWTH and lane.returns > tol.TORUS_RETURNS
    open_window(lane, 2 * lane.window)
    return False


@compiled
def _watch(lane: Lane) -> bool:
    strobed = lane.forcing > 0 and lane.halt != Halt.NONE and lane.stop < lane.job.t_max
    lane.laps += strobed
    if strobed or lane.halt == Halt.RETURNED:
        if returned(lane) and lane.t_anchor >= lane.t_steady and not owed(lane):
            park(lane)
            lane.point.stage = Stage.NEARLY_CLOSED
            return True
    elif lane.forcing > 0:
        return False
    if not strobed:
        lane.t_here = lane.t
        for i in range(lane.n):
            lane.here[i] = lane.y[i]
    if lane.t_anchor < lane.t_steady:  # nothing before this time is evidence
        lane.past_growth = lane.past_time = lane.past_laps = 0.0
        open_window(lane, float(tol.FIRST_WINDOW))
        if lane.t_anchor < lane.t_steady:  # a tangent vector would only hold the steps short
            lane.growth = math.nan
            for i in range(lane.n):
                lane.tangent[i] = 0.0
        return False
    if _chaos(lane, False):
        return True
    full = lane.steps - lane.anchor_steps >= lane.window
    return (full or 0 < tol.WINDOW_SPAN * lane.t_anchor < lane.t) and _close_window(lane)


@compiled
def _visit(lane: Lane) -> bool:
    if ended(lane):
        pass
    elif ranges.heteroclinic(lane):
        conclude(lane, Outcome.HETEROCLINIC)
    elif spent(lane):
        for i in range(lane.n):
            lane.here[i] = lane.y[i]
        if lane.t_anchor < lane.t_steady or not _chaos(lane, True):
            give_up(lane)
    elif too_stiff(lane):
        note_negative(lane)
        save(lane, Stage.UNSETTLED)
        lane.point.stiff = True
    elif not _watch(lane):
        if lane.halt != Halt.NONE:
            _aim(lane)
        lift(lane)
        return False
    return True


run = driver(_start, _visit)
