"""What a return to the anchor proves: a stable cycle, a neutral one, or nothing yet."""

import math

from sweep_kernels.abi import layout as at
from sweep_kernels.abi.codes import Limit, Outcome, Stability
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Lane
from sweep_kernels.drivers.verdict import conclude, undecided
from sweep_kernels.drivers.window import (
    CONFIRMING,
    DYING,
    GONE,
    SEEKING,
    TINY,
    TRYING,
    WAITING,
    across,
    gap,
    level,
    locate,
    planar,
    renew,
    rescale,
    sectioned,
    seeds_itself,
    set_anchor,
    size,
    top,
)

CONTRACTION = -7.0  # the tangent must shrink a thousandfold, lest a slow mode hide behind fast ones
PLANAR_CONTRACTION = -1.0  # a plane has one mode across the flow, which shrinks alike on each lap
NEUTRAL_LAPS = 16


@compiled
def closure(lane: Lane) -> float:
    """The distance below which a return is the same point, given how well it can be located."""
    if lane.me[at.POINTWISE] or lane.options[at.METHOD] == at.DISCRETE:
        return 1e-8
    return 1e-4 if lane.options[at.METHOD] == at.AUTO else 1e-3


@compiled
def _strict_closure(lane: Lane) -> float:
    """Ask for more than `closure` until that has failed, since the two loops of a doubled cycle
    can lie very close together at the anchor."""
    patience = 2 if lane.options[at.METHOD] == at.AUTO else 1
    failures = lane.me[at.FAILURES]
    return min(closure(lane), 1e-5 if failures < patience else 1e-4 if failures < 2 else 1.0)


@compiled
def at_rest(lane: Lane) -> bool:
    """Whether no state that is left has moved since the anchor was set."""
    for i in range(lane.n):
        extent = lane.vec[at.HIGH, i] - lane.vec[at.LOW, i]
        if not lane.vec[at.FADING, i] and extent > 1e-7 * size(lane, i):
            return False
    return True


@compiled
def _needs_the_floor(lane: Lane, i: int) -> bool:
    """The floor acts like immigration, and makes attractors of its own."""
    vec, auto = lane.vec, lane.options[at.METHOD] == at.AUTO
    if vec[at.KIND, i] != at.PLAIN or not seeds_itself(lane, i):
        return False
    low = min(abs(vec[at.LOW, i]), abs(vec[at.HIGH, i]))
    if 0 < low <= (1e-270 if auto else at.FLOOR):
        return size(lane, i) > 1e-90
    rising = _fall(lane, i) > (1e-2 if lane.facts[at.SMOOTH] else 1e-6)
    return rising and vec[at.FADING, i] == GONE and vec[at.PROPORTIONAL, i] != 0


@compiled
def report(lane: Lane, outcome: Outcome, span: float, laps: float) -> bool:
    """Write a verdict on an attractor watched for `span` and `laps` loops, if it is real."""
    vec, facts = lane.vec, lane.facts
    conclude(lane, outcome)
    for i in range(lane.n):
        if _needs_the_floor(lane, i):
            undecided(lane, Limit.UNDERFLOW)
            return False
    facts[at.SPAN], facts[at.LAP] = span, span / max(laps, 1.0)
    for i in range(lane.n):
        y = vec[at.HERE, i]
        if vec[at.KIND, i] == at.LOGARITHMIC:
            y = vec[at.BASE, i] * math.exp(min(max(y, vec[at.BOTTOM, i]), 705.0))
        extinct = vec[at.FADING, i] == GONE or (vec[at.FADING, i] and _fall(lane, i) < 0)
        lane.vectors[at.FINAL, i], lane.vectors[at.EXTINCT, i] = 0.0 if extinct else y, extinct
    return True


@compiled
def _fall(lane: Lane, i: int) -> float:
    return level(lane, i, lane.vec[at.HERE, i]) - level(lane, i, lane.vec[at.ANCHOR, i])


@compiled
def _note_decay(lane: Lane, needed: float) -> bool:
    """Note how fast each dying state falls. Returns whether all have fallen by `needed`."""
    vec, enough = lane.vec, True
    for i in range(lane.n):
        vec[at.DECAY, i] = _fall(lane, i) / (lane.me[at.T_HERE] - lane.me[at.T_ANCHOR])
        if vec[at.FADING, i] == DYING:  # in a short window, a trough can pass for dying
            rare = level(lane, i, top(lane, i)) < level(lane, i, vec[at.PEAK, i]) - 7
            enough &= rare and _fall(lane, i) < -needed
    return enough


@compiled
def _steady(lane: Lane, slack: float) -> bool:
    """Whether no state drifts from lap to lap, and the dying ones fall as fast as before."""
    vec, time = lane.vec, lane.me[at.T_HERE] - lane.me[at.T_ANCHOR]
    for i in range(lane.n):
        if vec[at.FADING, i] == DYING:
            if not abs(_fall(lane, i) / time / vec[at.DECAY, i] - 1) < 0.05:
                return False
        elif not vec[at.FADING, i]:
            extent = vec[at.HIGH, i] - vec[at.LOW, i]
            if abs(gap(lane, i, at.ANCHOR)) > slack * extent + 1e-9 * size(lane, i):
                return False
    return True


@compiled
def _arrive(lane: Lane) -> float:
    """Locate the return, take the flow's share out of the tangent, and give the distance."""
    me, vec = lane.me, lane.vec
    s = 1.0
    if me[at.FORCING]:
        s = min(1.0, 1 - (me[at.T] - me[at.STOP]) / me[at.LAST_H])
    elif not me[at.POINTWISE]:
        for _ in range(5):  # Newton's method for the crossing
            locate(lane, s, at.HERE, at.FLOW, 0)
            side = slope = 0.0
            for i in range(lane.n):
                side += vec[at.NORMAL, i] * gap(lane, i, at.ANCHOR)
                slope += vec[at.NORMAL, i] * vec[at.FLOW, i]
            s = min(1.0, max(0.0, s - side / slope)) if slope > 0 else s
    locate(lane, s, at.ROOT, at.FLOW, 1)  # ROOT is free between two probes
    locate(lane, s, at.HERE, at.FLOW, 0)
    along, rest = across(lane, at.ROOT)
    locate(lane, 1.0, at.ROOT, at.FLOW, 0)
    rescale(lane, along, rest)
    me[at.GROWTH] += math.log(rest)
    me[at.T_HERE] = me[at.T] - (1 - s) * me[at.LAST_H]
    distance = 0.0
    for i in range(lane.n):
        apart, anchor = abs(gap(lane, i, at.ANCHOR)), abs(vec[at.ANCHOR, i])
        distance = max(distance, apart * vec[at.WEIGHT, i])
        # A weight has its limits, beyond which the way out of a trough would pass for a return.
        rising = vec[at.UNFED, i] != 0 and vec[at.HERE, i] > max(anchor, 1e-280)
        unseen = vec[at.WEIGHT, i] >= 1 / TINY or (rising and vec[at.WEIGHT, i] > 0)
        if unseen and anchor > 0 and vec[at.KIND, i] == at.PLAIN and not vec[at.FADING, i]:
            distance = max(distance, 0.1 * apart / anchor)
    return distance


@compiled
def _cohorts_take_turns(lane: Lane) -> bool:
    """Whether a long cycle of a map empties an age class, as a heteroclinic one does.

    Returns do not weigh so rare a cohort, since it may be dying out.
    """
    vec, rare = lane.vec, False
    for i in range(lane.n):
        staged = vec[at.UNFED, i] != 0 and not vec[at.FADING, i]
        rare |= staged and 0 < vec[at.ANCHOR, i] < 1e-13 * vec[at.HIGH, i]
    unforced_map = lane.options[at.METHOD] == at.DISCRETE and lane.me[at.FORCING] == 0
    return rare and unforced_map and lane.me[at.LAP_TIME] > 64


@compiled
def _cycle(lane: Lane, stability: Stability) -> bool:
    me, facts = lane.me, lane.facts
    outcome, period = Outcome.CYCLE, me[at.LAP_TIME]
    if (me[at.POINTWISE] and period < 1.5 * me[at.DT]) or at_rest(lane):
        # Leave a rest point to Newton's method, unless that keeps failing or cannot apply.
        me[at.RESTS] += 1
        me[at.PROBE_AT], me[at.PHASE] = 0, WAITING
        if me[at.FORCING] == 0 and (me[at.RESTS] < 4 or not me[at.POINTWISE]):
            return False
        outcome = Outcome.EQUILIBRIUM
    if _cohorts_take_turns(lane):
        undecided(lane, Limit.UNDERFLOW)
    elif report(lane, outcome, period, me[at.LAP_COUNT]):
        facts[at.PERIOD] = period if outcome == Outcome.CYCLE else math.nan
        facts[at.STABILITY] = stability.value
    return True


@compiled
def _seek(lane: Lane, distance: float) -> None:
    me, close = lane.me, closure(lane)
    # Most strobes of a forced orbit are nowhere near the anchor. The first window has no tangent.
    if distance > 0.1 or me[at.GROWTH] == -math.inf:
        return
    me[at.RETURNS] += 1
    me[at.FARTHEST] = max(me[at.FARTHEST], distance)
    last_lap = me[at.GROWTH] - me[at.LEAST_GROWTH]
    me[at.LEAST_GROWTH] = min(me[at.LEAST_GROWTH], me[at.GROWTH])
    me[at.MOST_GROWTH] = max(me[at.MOST_GROWTH], me[at.GROWTH])
    progress = (me[at.STEPS] - me[at.STEPS_ANCHOR]) / me[at.WINDOW]
    if progress < 1 / 8:
        me[at.NEAREST_EARLY] = min(me[at.NEAREST_EARLY], distance)
    elif progress > 1 / 2:
        me[at.NEAREST_LATE] = min(me[at.NEAREST_LATE], distance)
    # The anchor lay `distance` from the cycle, and the state has come closer as the tangent has.
    shrunk = me[at.GROWTH] < CONTRACTION
    decline = me[at.GROWTH] - me[at.MOST_GROWTH]
    if planar(lane) and decline < PLANAR_CONTRACTION and me[at.RETURNS] >= 6:
        shrunk |= abs(last_lap * (me[at.RETURNS] - 1) / decline - 1) < 0.1
    shrunk &= distance * math.exp(me[at.GROWTH]) < _strict_closure(lane) / 10
    unchanged = distance < close and abs(me[at.GROWTH]) < 0.3 and me[at.RETURNS] > 1
    phase = SEEKING
    if shrunk and distance < 0.02 and _note_decay(lane, 1.0):
        phase = CONFIRMING
    elif me[at.TIGHT] and _note_decay(lane, 1.0):
        phase = TRYING
    elif unchanged and not me[at.TRIED] and _note_decay(lane, 1.0):
        me[at.TRIED] = me[at.TIGHT] = 1  # for one lap ahead, so that the anchor is exact too
    if phase != SEEKING:
        me[at.PAST_GROWTH], me[at.PAST_TIME] = me[at.GROWTH], me[at.T_HERE] - me[at.T_ANCHOR]
        me[at.LAP_TIME] = 0.0
        me[at.RTOL] = lane.options[at.FINE_RTOL]
        if lane.options[at.LAWS]:
            renew(lane, True)  # what is left of the tangent is error, in the conserved totals
        set_anchor(lane, phase)


@compiled
def returned(lane: Lane) -> bool:
    """Weigh a return. Returns whether it settled the point."""
    me, distance = lane.me, _arrive(lane)
    phase, close, time = me[at.PHASE], closure(lane), me[at.T_HERE] - me[at.T_ANCHOR]
    if phase == SEEKING:
        _seek(lane, distance)
    if (phase != CONFIRMING and phase != TRYING) or distance > 4 * close:
        return False
    if phase == TRYING:
        close *= 0.1 if close == 1e-3 else 1e-3
    else:
        close = _strict_closure(lane)
    if distance > close:  # neither the same point nor another one: try from elsewhere
        me[at.PHASE] = WAITING
        return False
    first = me[at.LAP_TIME] == 0
    if first:
        me[at.LAP_TIME], me[at.LAP_COUNT] = time, me[at.LAPS]
        if me[at.POINTWISE]:
            me[at.LAP_TIME] = me[at.LAPS] * me[at.DT]
        elif me[at.FORCING]:
            me[at.LAP_TIME] = me[at.LAPS] * me[at.FORCING]
    if phase == TRYING:
        laws = lane.options[at.LAWS] != 0
        if laws and me[at.GROWTH] < -2 and _steady(lane, 0.01):  # error in a total had hidden it
            return _cycle(lane, Stability.STABLE)
        if first and laws and sectioned(lane) and abs(me[at.GROWTH]) < 0.3:
            me[at.GROWTH] = 0.0  # the new tangent was not measured on the section
        if time < (NEUTRAL_LAPS - 0.5) * me[at.LAP_TIME]:
            return False
        if abs(me[at.GROWTH]) < max(1e-4, 10 * close) and _steady(lane, 0.01):
            return _cycle(lane, Stability.NEUTRAL)
        me[at.PHASE] = WAITING
        return False
    expected = me[at.PAST_GROWTH] * time / me[at.PAST_TIME]
    if me[at.GROWTH] < max(0.1 * expected, -0.1) and _steady(lane, 0.01):
        return _cycle(lane, Stability.STABLE)
    return False
