"""The second stage: follow a tangent and watch for returns, until the evidence names the attractor.

docs/verdicts.md sets out that evidence.
"""

import math

import numpy as np

from sweep_kernels.abi import layout as at
from sweep_kernels.abi.codes import Limit, Outcome, Stability
from sweep_kernels.drivers.cycles import NEUTRAL_LAPS, at_rest, closure, report, returned
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Lane, driver, resume, save, too_stiff
from sweep_kernels.drivers.ranges import (
    bounded,
    drifting,
    grazed,
    heteroclinic,
    recovery,
    running_away,
    same_extents,
    vanished,
)
from sweep_kernels.drivers.troughs import hold_up
from sweep_kernels.drivers.verdict import conclude, ended, give_up, note_negative, spent, undecided
from sweep_kernels.drivers.window import (
    CONFIRMING,
    SEEKING,
    TINY,
    TRYING,
    open_window,
    planar,
)

_FIRST_WINDOW = 96.0  # steps


@compiled
def _aim(lane: Lane) -> None:
    """Halt at the next whole number of forcing periods."""
    me = lane.me
    me[at.HALT], me[at.STOP] = 0, lane.options[at.T_MAX]
    if me[at.FORCING] > 0:
        periods = np.floor(me[at.T] / me[at.FORCING] + 1e-5) + 1
        me[at.STOP] = min(me[at.STOP], periods * me[at.FORCING])


@compiled
def _start(lane: Lane) -> None:
    me, vec = lane.me, lane.vec
    resume(lane)
    for row in range(at.PHASE, at.NUMBERS):
        me[row] = 0.0
    me[at.POINTWISE] = lane.options[at.METHOD] == at.DISCRETE and me[at.FORCING] == 0
    # A first window with no section only finds out how far the states move.
    me[at.STEPS_ANCHOR], me[at.T_ANCHOR], me[at.WINDOW] = me[at.STEPS], me[at.T], _FIRST_WINDOW / 2
    me[at.GROWTH], me[at.RTOL] = -math.inf, lane.options[at.FINE_RTOL]
    for i in range(lane.n):
        for row in (at.ANCHOR, at.LOW, at.HIGH, at.PAST_LOW, at.PAST_HIGH, at.Y0, at.C2, at.C3):
            vec[row, i] = vec[at.Y, i]
            vec[row + 1 if row >= at.Y0 else at.TANGENT, i] = 0.0
        for row in (at.NORMAL, at.FADING, at.DEPTH, at.DEEPENING, at.DEEPER, at.WEIGHT, at.BEND):
            vec[row, i] = 0.0
        vec[at.SUMMIT, i] = 0.0
        if vec[at.KIND, i] != at.PLAIN:
            vec[at.WEIGHT, i] = vec[at.START, i] != 0 or vec[at.KIND, i] == at.ANGLE
        elif vec[at.PEAK, i] > TINY:
            vec[at.WEIGHT, i] = 1 / vec[at.PEAK, i]
            vec[at.SIZE, i] = 0.0 if vec[at.POPULATION, i] else 1e-6 * vec[at.PEAK, i]
    _aim(lane)


@compiled
def _laps(lane: Lane) -> float:
    me = lane.me
    return (me[at.T] - me[at.T_ANCHOR]) / -me[at.FORCING] if me[at.FORCING] < 0 else me[at.LAPS]


@compiled
def _chaos(lane: Lane, last_chance: bool) -> bool:
    """Write the verdict if the tangent has grown for long enough, and is growing still."""
    me = lane.me
    if me[at.GROWTH] > me[at.BEST_GROWTH]:
        me[at.BEST_GROWTH], me[at.T_BEST] = me[at.GROWTH], me[at.T]
    growth, laps = me[at.PAST_GROWTH] + me[at.GROWTH], me[at.PAST_LAPS] + _laps(lane)
    growing = growth > 30 and me[at.GROWTH] > me[at.BEST_GROWTH] - 10
    me[at.RTOL] = lane.options[at.CHAOS_RTOL if growing else at.FINE_RTOL]
    if growth < 50 or me[at.PHASE] != SEEKING:
        return False
    span = me[at.PAST_TIME] + me[at.T] - me[at.T_ANCHOR]
    sure = growth - 2 * recovery(lane) if last_chance or me[at.T_BEST] == me[at.T] else 0.0
    if last_chance:
        enough = me[at.GROWTH] > me[at.BEST_GROWTH] - 10 and me[at.T] - me[at.T_BEST] < 0.1 * span
        enough &= sure >= 50
    else:
        many = laps >= 1500 or (me[at.STEPS] > 5e4 and laps >= 100)
        long = (sure >= 600 and not me[at.POINTWISE]) or (sure >= 200 and many)
        enough = long and lane.options[at.T_MAX] == math.inf
    # Growth without loops is a wait beside a saddle, and exact returns are an unstable cycle.
    periodic = me[at.RETURNS] > 8 and me[at.FARTHEST] < closure(lane)
    young = me[at.GROWTH] < 0.1 * growth
    if not enough or laps < 10 or periodic or (not last_chance and (young or drifting(lane))):
        return False
    if not (bounded(lane) or (young and me[at.PAST_LAPS] > 10)):
        return False
    if planar(lane):  # by Poincaré and Bendixson, it is error
        conclude(lane, Outcome.UNDECIDED)
    elif report(lane, Outcome.CHAOS, span, laps):
        lane.facts[at.LYAPUNOV] = growth / span
    return True


@compiled
def _close_window(lane: Lane) -> bool:
    """Draw what follows from a whole window, or else open one twice as long."""
    me = lane.me
    span, laps, growth = me[at.T] - me[at.T_ANCHOR], _laps(lane), me[at.GROWTH]
    if running_away(lane, span):
        conclude(lane, Outcome.DIVERGED)
        return True
    outcome = Outcome.PENDING
    if me[at.FORCING] < 0:  # the drive itself never repeats
        calm = laps >= 128 and (growth < -7 or (laps >= 2048 and growth < 3))
        recurs = True
    else:
        enough = laps >= (4096 if me[at.POINTWISE] else 512) and me[at.RETURNS] >= 8
        calm = enough and me[at.MOST_GROWTH] - me[at.LEAST_GROWTH] < 3
        # On a torus the returns keep getting closer. A slow spiral drifts away.
        recurs = me[at.NEAREST_LATE] < 0.5 * me[at.NEAREST_EARLY]
        recurs &= me[at.FARTHEST] > 100 * closure(lane) or me[at.FARTHEST] > 0.02
    if calm and recurs and me[at.PAST_CALM] and same_extents(lane):
        outcome = Outcome.EQUILIBRIUM if at_rest(lane) else Outcome.QUASIPERIODIC
    # Where the equations are singular, as y/x is at the origin, Newton's method cannot confirm.
    gone = me[at.SINGULAR] != 0 and vanished(lane)
    if gone and me[at.PAST_GONE]:
        if span < 1e-9 * me[at.T] and me[at.FASTEST] * me[at.T] > 1e-20 * me[at.LARGEST]:
            conclude(lane, Outcome.UNDEFINED)  # not at rest, but stuck at the edge of the domain
            return True
        outcome = Outcome.EQUILIBRIUM
    if outcome != Outcome.PENDING:
        real = report(lane, outcome, span, laps)
        if real and outcome == Outcome.QUASIPERIODIC:
            lane.facts[at.LYAPUNOV] = growth / span if me[at.FORCING] < 0 else 0.0
        elif real and me[at.FORCING]:
            lane.facts[at.STABILITY] = Stability.STABLE.value
        return True
    sustained = growth > 0 and bounded(lane)
    me[at.PAST_GROWTH], me[at.PAST_TIME] = (growth, span) if sustained else (0.0, 0.0)
    me[at.PAST_LAPS] = laps if sustained else 0.0
    me[at.PAST_CALM], me[at.PAST_GONE], me[at.TRIED] = calm, gone, 0
    me[at.FAILURES] += growth < -30 and me[at.RETURNS] > 30
    open_window(lane, 2 * me[at.WINDOW])
    return False


@compiled
def _watch(lane: Lane) -> bool:
    me, vec = lane.me, lane.vec
    strobed = me[at.FORCING] > 0 and me[at.HALT] != 0 and me[at.STOP] < lane.options[at.T_MAX]
    me[at.LAPS] += strobed
    if strobed or me[at.HALT] == at.RETURNED:
        if returned(lane):
            return True
    elif me[at.FORCING] > 0:
        return False
    phase = me[at.PHASE]
    if not strobed:
        me[at.T_HERE] = me[at.T]
        for i in range(lane.n):
            vec[at.HERE, i] = vec[at.Y, i]
    if me[at.T_ANCHOR] < me[at.QUIET]:  # nothing before this time is evidence
        me[at.PAST_GROWTH] = me[at.PAST_TIME] = me[at.PAST_LAPS] = 0.0
        open_window(lane, _FIRST_WINDOW)
        if me[at.T_ANCHOR] < me[at.QUIET]:  # a tangent would only hold the steps short
            me[at.GROWTH] = math.nan
            for i in range(lane.n):
                vec[at.TANGENT, i] = 0.0
        return False
    if phase == SEEKING:
        if _chaos(lane, False):
            return True
        full = me[at.STEPS] - me[at.STEPS_ANCHOR] >= me[at.WINDOW]
        return (full or 0 < 1e10 * me[at.T_ANCHOR] < me[at.T]) and _close_window(lane)
    allowed = 2.0 if phase == CONFIRMING else NEUTRAL_LAPS + 1.0 if phase == TRYING else 0.0
    overdue = me[at.T] - me[at.T_ANCHOR] > allowed * me[at.PAST_TIME]
    if overdue and (me[at.HALT] != at.RETURNED or me[at.POINTWISE] or me[at.LAPS] > 20):
        # Start afresh, if possible from another part of the loop.
        me[at.FAILURES] += 1
        me[at.PAST_GROWTH] = me[at.PAST_TIME] = me[at.PAST_LAPS] = 0.0
        me[at.PHASE] = SEEKING
        open_window(lane, 1.25 * me[at.WINDOW])
    return False


@compiled
def _visit(lane: Lane) -> bool:
    me = lane.me
    if lane.options[at.METHOD] == at.AUTO and grazed(lane):
        undecided(lane, Limit.ROUNDING)
        return True
    if ended(lane):
        return True
    if heteroclinic(lane):
        conclude(lane, Outcome.HETEROCLINIC)
        return True
    if spent(lane):
        for i in range(lane.n):
            lane.vec[at.HERE, i] = lane.vec[at.Y, i]
        if me[at.T_ANCHOR] < me[at.QUIET] or not _chaos(lane, True):
            give_up(lane)
        return True
    if too_stiff(lane):
        note_negative(lane)
        save(lane, at.TOO_STIFF)
        return True
    if _watch(lane):
        return True
    if me[at.HALT]:
        _aim(lane)
    hold_up(lane)
    return False


run = driver(_start, _visit)
