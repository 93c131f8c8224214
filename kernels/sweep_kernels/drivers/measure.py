"""Extremes, averages and peaks, on the attractor or from the start, in a pass of their own."""

import math

from sweep_kernels.abi import layout as at
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Lane, driver, output_of, resume
from sweep_kernels.drivers.memory import View, view
from sweep_kernels.drivers.troughs import hold_up

SETTLED = 1e-3


@compiled
def resume_on_attractor(lane: Lane) -> None:
    """Go on from the verdict, with the extinct states at zero."""
    resume(lane)
    lane.me[at.STEPS] = 0
    vec = lane.vec
    for i in range(lane.n):
        if vec[at.KIND, i] == at.LOGARITHMIC:
            base = (
                vec[at.START, i] if vec[at.ORIGIN, i] == 0 else math.copysign(1, vec[at.START, i])
            )
            vec[at.BASE, i] = 0.0 if lane.vectors[at.EXTINCT, i] else base
        elif lane.vectors[at.EXTINCT, i]:
            vec[at.Y, i] = vec[at.HELD, i] = 0.0


@compiled
def over(lane: Lane) -> bool:
    me = lane.me
    failed = me[at.STALLED] >= 64 or me[at.LARGEST] >= at.CEILING
    return me[at.HALT] != 0 or failed or me[at.STEPS] >= lane.options[at.MAX_STEPS]


@compiled
def _start(lane: Lane) -> None:
    me = lane.me
    if not lane.options[at.TRANSIENT]:
        resume_on_attractor(lane)
    me[at.T_ANCHOR] = me[at.T_OLD] = me[at.T]
    me[at.STOP], me[at.SPACING] = me[at.T] + lane.facts[at.DURATION], 0
    lane.facts[at.SETTLING] = 0.0


@compiled
def _note(out: View, j: int, t: float, x: float) -> None:
    out[at.MINIMUM, j] = min(out[at.MINIMUM, j], x)
    if x > out[at.MAXIMUM, j]:
        out[at.MAXIMUM, j], out[at.T_MAXIMUM, j] = x, t


@compiled
def _add_peak(lane: Lane, out: View, j: int, x: float) -> None:
    if lane.job[at.PEAK_TABLE]:
        first = (lane.point * lane.job[at.REPORTED] + j) * at.PEAKS
        view(lane.job[at.PEAK_TABLE], first, 1, 0)[int(out[at.PEAK_COUNT, j]) % at.PEAKS] = x
        out[at.PEAK_COUNT, j] += 1


@compiled
def _vertex(older: float, old: float, x: float, before: float, after: float) -> tuple[float, float]:
    """The extreme of the parabola through three samples, and its time from the middle one."""
    rise, fall = (old - older) / before, (x - old) / after
    bend = (fall - rise) / (before + after)
    slope = rise + bend * before
    vertex = old - slope * slope / (4 * bend)
    # At a kink, or across orders of magnitude, a parabola overshoots.
    if abs(vertex - old) <= 0.3 * max(abs(old - older), abs(x - old)) and vertex * old > 0:
        return vertex, -slope / (2 * bend)
    return old, 0.0


@compiled
def _extremes(lane: Lane, out: View, samples: View, j: int, count: int) -> None:
    """Find the turning points of one quantity among the samples of the last step."""
    me, old, older = lane.me, out[at.OLD, j], out[at.OLDER, j]
    spacing = me[at.LAST_H] / count
    for k in range(1, count + 1):
        x = samples[k, j]
        if not lane.facts[at.SMOOTH]:
            _add_peak(lane, out, j, x)
        elif older < old >= x or older > old <= x:
            value, shift = _vertex(older, old, x, me[at.SPACING] if k == 1 else spacing, spacing)
            # A step ends at each switch, where a turn shows as a bend that the new step lacks.
            if k == 1 and count > 1:
                turn = ((x - old) / spacing - (old - older) / me[at.SPACING]) * 2
                bend = (samples[2, j] - 2 * x + old) * (me[at.SPACING] + spacing) / spacing**2
                if not bend / turn > 0.5:
                    value, shift = old, 0.0
            _note(out, j, me[at.T_OLD] + (k - 1) * spacing + shift, value)
            if older < old:
                _add_peak(lane, out, j, value)
        older, old = old, x
    out[at.OLD, j], out[at.OLDER, j] = old, older
    _note(out, j, me[at.T], old)


@compiled
def _plain(lane: Lane, out: View, i: int, x: float) -> float:
    """A state's value for correlations: an angle's sine, or else small where it is steady."""
    return math.sin(x) if lane.vec[at.KIND, i] == at.ANGLE else x - out[at.FIRST, i]


@compiled
def _correlate(lane: Lane, out: View, samples: View, k: int, dt: float) -> None:
    """Sums that tell how each state moves with the next one."""
    for i in range(lane.n):
        j = (i + 1) % lane.n
        x, y = _plain(lane, out, i, samples[k, i]), _plain(lane, out, j, samples[k, j])
        x0, y0 = _plain(lane, out, i, samples[k - 1, i]), _plain(lane, out, j, samples[k - 1, j])
        out[at.SUM, i] += 0.5 * (x + x0) * dt
        out[at.SQUARES, i] += 0.5 * (x * x + x0 * x0) * dt
        out[at.PRODUCTS, i] += 0.5 * (x * y + x0 * y0) * dt
        out[at.AREA, i] += 0.5 * (x + x0) * (y - y0)
        out[at.RATE_SQUARES, i] += (y - y0) * (y - y0) / dt


@compiled
def _settling(lane: Lane, samples: View, k: int, t: float, dt: float) -> None:
    """Note when a state comes close to the equilibrium, between sample k, at t, and the next."""
    for i in range(lane.n):
        final, angle = lane.vectors[at.FINAL, i], lane.vec[at.KIND, i] == at.ANGLE
        limit = SETTLED * (lane.vectors[at.MAGNITUDE, i] if final == 0 or angle else abs(final))
        now, before = samples[k + 1, i] - final, samples[k, i] - final
        if angle:
            now, before = 2 * math.sin(0.5 * now), 2 * math.sin(0.5 * before)
        if abs(before) > limit:
            share = min(1.0, abs((abs(before) - limit) / (before - now)))
            share = share if lane.facts[at.SMOOTH] and abs(now) <= limit else 1.0
            lane.facts[at.SETTLING] = max(lane.facts[at.SETTLING], t + share * dt)


@compiled
def _take(lane: Lane, out: View, samples: View) -> None:
    """Take in the samples of the last step."""
    me, columns = lane.me, lane.job[at.REPORTED]
    adaptive, h = lane.options[at.METHOD] == at.AUTO, me[at.LAST_H]
    count = at.SAMPLES if adaptive else 1
    # A fixed step may overshoot the end of a period, and counts only up to there.
    share = min(1.0, 1 - (me[at.T] - me[at.STOP]) / h)
    for j in range(columns):
        if me[at.SPACING] == 0:
            for row in (at.MINIMUM, at.MAXIMUM, at.FIRST, at.OLD, at.OLDER):
                out[row, j] = samples[0, j]
            out[at.T_MAXIMUM, j] = me[at.T_ANCHOR]
        first, last = samples[0, j], samples[count, j]
        mean = first + 0.5 * share * (last - first)
        if adaptive:  # Boole's rule
            inner = 32 * (samples[1, j] + samples[3, j]) + 12 * samples[2, j]
            mean = (7 * (first + last) + inner) / 90
        out[at.AVERAGE, j] += (mean if lane.facts[at.SMOOTH] else last) * h * share
        _extremes(lane, out, samples, j, count)
    for k in range(count):
        if lane.options[at.TRANSIENT]:
            _settling(lane, samples, k, me[at.T_OLD] + k * h / count, h / count)
        elif lane.facts[at.PERIOD] > 0:
            _correlate(lane, out, samples, k + 1, h / count)
    me[at.T_OLD], me[at.SPACING] = me[at.T], h / count


@compiled
def _visit(lane: Lane) -> bool:
    me, job, out = lane.me, lane.job, output_of(lane, at.MEASURES)
    width = job[at.WIDTH]
    first = job[at.SAMPLE_ROW] * width + lane.position
    if me[at.T] > me[at.T_OLD]:
        _take(lane, out, view(job[at.BLOCK], first, job[at.REPORTED] * width, width))
    if not over(lane):
        hold_up(lane)
        return False
    lane.facts[at.DURATION] = min(me[at.T], me[at.STOP]) - me[at.T_ANCHOR]
    return True


run = driver(_start, _visit)
