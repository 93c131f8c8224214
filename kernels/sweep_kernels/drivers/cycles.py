"""What a return to the anchor proves: a stable cycle, a neutral one, or nothing yet."""

import math

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.codes import Limit, Outcome, Stability
from sweep_kernels.abi.fields import Lane, Phase, Presence
from sweep_kernels.drivers.coordinates import gap, is_plain, level, size, top
from sweep_kernels.drivers.endings import undecided
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.report import report, rise
from sweep_kernels.drivers.window import (
    across,
    at_rest,
    locate,
    planar,
    present,
    renew,
    rescale,
    sectioned,
    set_anchor,
)

CONTRACTION = -7.0  # the tangent must shrink a thousandfold, lest a slow mode hide behind fast ones
PLANAR_CONTRACTION = -1.0  # a plane has one mode across the flow, which shrinks alike on each lap
NEUTRAL_LAPS = 16


@compiled
def closure(lane: Lane) -> float:
    """The distance below which a return is the same point, given how well it can be located."""
    if lane.pointwise or lane.job.discrete:
        return 1e-8
    return 1e-4 if lane.job.adaptive else 1e-3


@compiled
def _strict_closure(lane: Lane) -> float:
    """Ask for more than `closure` until that has failed, since the two loops of a doubled cycle
    can lie very close together at the anchor."""
    patience = 2 if lane.job.adaptive else 1
    failures = lane.failures
    return min(closure(lane), 1e-5 if failures < patience else 1e-4 if failures < 2 else 1.0)


@compiled
def _note_decay(lane: Lane, needed: float) -> bool:
    """Note how fast each dying state falls. Returns whether all have fallen by `needed`."""
    enough = True
    for i in range(lane.n):
        lane.decay[i] = rise(lane, i) / (lane.t_here - lane.t_anchor)
        if lane.presence[i] == Presence.DYING:  # in a short window, a trough can pass for dying
            rare = level(lane, i, top(lane, i)) < level(lane, i, lane.peak[i]) - 7
            enough &= rare and rise(lane, i) < -needed
    return enough


@compiled
def _steady(lane: Lane, slack: float) -> bool:
    """Whether no state drifts from lap to lap, and the dying ones fall as fast as before."""
    time = lane.t_here - lane.t_anchor
    for i in range(lane.n):
        if lane.presence[i] == Presence.DYING:
            if not abs(rise(lane, i) / time / lane.decay[i] - 1) < 0.05:
                return False
        elif present(lane, i):
            extent = lane.high[i] - lane.low[i]
            if abs(gap(lane, i, lane.here[i], lane.anchor[i])) > slack * extent + 1e-9 * size(
                lane, i
            ):
                return False
    return True


@compiled
def _arrive(lane: Lane) -> float:
    """Locate the return, take the flow's share out of the tangent, and give the distance."""
    s = 1.0
    if lane.forcing:
        s = min(1.0, 1 - (lane.t - lane.stop) / lane.last_h)
    elif not lane.pointwise:
        for _ in range(5):  # Newton's method for the crossing
            locate(lane, s, lane.here, lane.flow, 0)
            side = slope = 0.0
            for i in range(lane.n):
                side += lane.normal[i] * gap(lane, i, lane.here[i], lane.anchor[i])
                slope += lane.normal[i] * lane.flow[i]
            s = min(1.0, max(0.0, s - side / slope)) if slope > 0 else s
    locate(lane, s, lane.root, lane.flow, lane.n)  # `root` is free between two probes
    locate(lane, s, lane.here, lane.flow, 0)
    along, rest = across(lane, lane.root)
    locate(lane, 1.0, lane.root, lane.flow, 0)
    rescale(lane, along, rest)
    lane.growth += math.log(rest)
    lane.t_here = lane.t - (1 - s) * lane.last_h
    distance = 0.0
    for i in range(lane.n):
        apart, anchor = abs(gap(lane, i, lane.here[i], lane.anchor[i])), abs(lane.anchor[i])
        distance = max(distance, apart * lane.weight[i])
        # A weight has its limits, beyond which the way out of a trough would pass for a return.
        rising = lane.coupled[i] and lane.here[i] > max(anchor, tol.DEEP)
        unseen = lane.weight[i] >= 1 / tol.TINY or (rising and lane.weight[i] > 0)
        if unseen and anchor > 0 and is_plain(lane, i) and present(lane, i):
            distance = max(distance, 0.1 * apart / anchor)
    return distance


@compiled
def _cohorts_take_turns(lane: Lane) -> bool:
    """Whether a long cycle of a map empties an age class, as a heteroclinic one does.

    Returns do not weigh so rare a cohort, since it may be dying out.
    """
    rare = False
    for i in range(lane.n):
        staged = lane.coupled[i] and present(lane, i)
        rare |= staged and 0 < lane.anchor[i] < 1e-13 * lane.high[i]
    unforced_map = lane.job.discrete and lane.forcing == 0
    return rare and unforced_map and lane.period > 64


@compiled
def _cycle(lane: Lane, stability: Stability) -> bool:
    outcome, period = Outcome.CYCLE, lane.period
    if (lane.pointwise and period < 1.5 * lane.dt) or at_rest(lane):
        # Leave a rest point to Newton's method, unless that keeps failing or cannot apply.
        lane.rests += 1
        lane.probe_steps, lane.phase = 0, Phase.WAITING
        if lane.forcing == 0 and (lane.rests < 4 or not lane.pointwise):
            return False
        outcome = Outcome.EQUILIBRIUM
    if _cohorts_take_turns(lane):
        undecided(lane, Limit.UNDERFLOW)
    elif report(lane, outcome, period, lane.period_laps):
        lane.point.period = period if outcome == Outcome.CYCLE else math.nan
        lane.point.stability = stability
    return True


@compiled
def _seek(lane: Lane, distance: float) -> None:
    close = closure(lane)
    # Most strobes of a forced orbit are nowhere near the anchor. The first window has no tangent.
    if distance > 0.1 or lane.growth == -math.inf:
        return
    lane.returns += 1
    lane.farthest = max(lane.farthest, distance)
    last_lap = lane.growth - lane.least_growth
    lane.least_growth = min(lane.least_growth, lane.growth)
    lane.most_growth = max(lane.most_growth, lane.growth)
    progress = (lane.steps - lane.anchor_steps) / lane.window
    if progress < tol.EARLY:
        lane.nearest_early = min(lane.nearest_early, distance)
    elif progress > 1 / 2:
        lane.nearest_late = min(lane.nearest_late, distance)
    # The anchor lay `distance` from the cycle, and the state has come closer as the tangent has.
    shrunk = lane.growth < CONTRACTION
    decline = lane.growth - lane.most_growth
    if planar(lane) and decline < PLANAR_CONTRACTION and lane.returns >= 6:
        shrunk |= abs(last_lap * (lane.returns - 1) / decline - 1) < 0.1
    shrunk &= distance * math.exp(lane.growth) < _strict_closure(lane) / 10
    unchanged = distance < close and abs(lane.growth) < 0.3 and lane.returns > 1
    phase = Phase.SEEKING
    if shrunk and distance < 0.02 and _note_decay(lane, 1.0):
        phase = Phase.CONFIRMING
    elif lane.tight and _note_decay(lane, 1.0):
        phase = Phase.TRYING
    elif unchanged and not lane.tried_neutral and _note_decay(lane, 1.0):
        lane.tried_neutral = lane.tight = True  # for one lap ahead, so that the anchor is exact too
    if phase != Phase.SEEKING:
        lane.past_growth, lane.past_time = lane.growth, lane.t_here - lane.t_anchor
        lane.period = 0.0
        lane.rtol = lane.job.fine_rtol
        if lane.job.laws:
            renew(lane, True)  # what is left of the tangent is error, in the conserved totals
        set_anchor(lane, phase)


@compiled
def returned(lane: Lane) -> bool:
    """Weigh a return. Returns whether it settled the point."""
    distance = _arrive(lane)
    phase, close, time = lane.phase, closure(lane), lane.t_here - lane.t_anchor
    if phase == Phase.SEEKING:
        _seek(lane, distance)
    if (phase != Phase.CONFIRMING and phase != Phase.TRYING) or distance > 4 * close:
        return False
    if phase == Phase.TRYING:
        close *= 0.1 if close == 1e-3 else 1e-3
    else:
        close = _strict_closure(lane)
    if distance > close:  # neither the same point nor another one: try from elsewhere
        lane.phase = Phase.WAITING
        return False
    first = lane.period == 0
    if first:
        lane.period, lane.period_laps = time, lane.laps
        if lane.pointwise:
            lane.period = lane.laps * lane.dt
        elif lane.forcing:
            lane.period = lane.laps * lane.forcing
    if phase == Phase.TRYING:
        laws = lane.job.laws != 0
        if laws and lane.growth < -2 and _steady(lane, 0.01):  # error in a total had hidden it
            return _cycle(lane, Stability.STABLE)
        if first and laws and sectioned(lane) and abs(lane.growth) < 0.3:
            lane.growth = 0.0  # the new tangent was not measured on the section
        if time < (NEUTRAL_LAPS - 0.5) * lane.period:
            return False
        if abs(lane.growth) < max(1e-4, 10 * close) and _steady(lane, 0.01):
            return _cycle(lane, Stability.NEUTRAL)
        lane.phase = Phase.WAITING
        return False
    expected = lane.past_growth * time / lane.past_time
    if lane.growth < max(0.1 * expected, -0.1) and _steady(lane, 0.01):
        return _cycle(lane, Stability.STABLE)
    return False
