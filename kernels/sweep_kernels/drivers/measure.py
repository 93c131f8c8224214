"""Extremes, averages and peaks, on the attractor or from the start, in a pass of their own."""

import math

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.fields import PEAKS, SAMPLES, Halt, Lane, Sums
from sweep_kernels.abi.records import Floats, part
from sweep_kernels.drivers.coordinates import is_angle, put_on_face
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.memory import constructor
from sweep_kernels.drivers.schedule import driver, output_of, resume
from sweep_kernels.drivers.troughs import lift

SETTLED = 1e-3  # of the equilibrium: what `settling_time` is defined by
_MOST_STALLS = 64
_sums, _FIELDS = constructor(Sums), len(Sums.vectors)


@compiled
def resume_on_attractor(lane: Lane) -> None:
    """Go on from the verdict, with the extinct states at zero."""
    resume(lane)
    lane.steps = 0
    for i in range(lane.n):
        put_on_face(lane, i, lane.point.extinct[i])


@compiled
def over(lane: Lane) -> bool:
    failed = lane.stalls >= _MOST_STALLS or lane.largest >= tol.CEILING
    return lane.halt != Halt.NONE or failed or lane.steps >= lane.job.max_steps


@compiled
def _start(lane: Lane) -> None:
    if not lane.job.transient:
        resume_on_attractor(lane)
    lane.t_anchor = lane.t_sampled = lane.t
    lane.stop, lane.spacing = lane.t + lane.point.duration, 0
    lane.point.settling_time = 0.0


@compiled
def _note(sums: Sums, j: int, t: float, x: float) -> None:
    sums.minimum[j] = min(sums.minimum[j], x)
    if x > sums.maximum[j]:
        sums.maximum[j], sums.t_maximum[j] = x, t


@compiled
def _add_peak(lane: Lane, sums: Sums, j: int, x: float) -> None:
    if lane.job.with_peaks:
        first = (lane.index * lane.job.reported + j) * PEAKS
        lane.job.peaks[first + int(sums.peak_count[j]) % PEAKS] = x
        sums.peak_count[j] += 1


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
def _extremes(lane: Lane, sums: Sums, samples: Floats, j: int, count: int) -> None:
    """Find the turning points of one quantity among the samples of the last step."""
    old, older = sums.last[j], sums.before_last[j]
    spacing = lane.last_h / count
    for k in range(1, count + 1):
        x = samples[k, j]
        if not lane.point.smooth:
            _add_peak(lane, sums, j, x)
        elif older < old >= x or older > old <= x:
            value, shift = _vertex(older, old, x, lane.spacing if k == 1 else spacing, spacing)
            # A step ends at each switch, where a turn shows as a bend that the new step lacks.
            if k == 1 and count > 1:
                turn = ((x - old) / spacing - (old - older) / lane.spacing) * 2
                bend = (samples[2, j] - 2 * x + old) * (lane.spacing + spacing) / spacing**2
                if not bend / turn > 0.5:
                    value, shift = old, 0.0
            _note(sums, j, lane.t_sampled + (k - 1) * spacing + shift, value)
            if older < old:
                _add_peak(lane, sums, j, value)
        older, old = old, x
    sums.last[j], sums.before_last[j] = old, older
    _note(sums, j, lane.t, old)


@compiled
def _plain(lane: Lane, sums: Sums, i: int, x: float) -> float:
    """A state's value for correlations: an angle's sine, or else small where it is steady."""
    return math.sin(x) if is_angle(lane, i) else x - sums.first[i]


@compiled
def _correlate(lane: Lane, sums: Sums, samples: Floats, k: int, dt: float) -> None:
    """Sums that tell how each state moves with the next one."""
    for i in range(lane.n):
        j = (i + 1) % lane.n
        x, y = _plain(lane, sums, i, samples[k, i]), _plain(lane, sums, j, samples[k, j])
        x0, y0 = _plain(lane, sums, i, samples[k - 1, i]), _plain(lane, sums, j, samples[k - 1, j])
        sums.total[i] += 0.5 * (x + x0) * dt
        sums.squares[i] += 0.5 * (x * x + x0 * x0) * dt
        sums.products[i] += 0.5 * (x * y + x0 * y0) * dt
        sums.area[i] += 0.5 * (x + x0) * (y - y0)
        sums.rate_squares[i] += (y - y0) * (y - y0) / dt


@compiled
def _settling(lane: Lane, samples: Floats, k: int, t: float, dt: float) -> None:
    """Note when a state comes close to the equilibrium, between sample k, at t, and the next."""
    for i in range(lane.n):
        final, angle = lane.point.final[i], is_angle(lane, i)
        limit = SETTLED * (lane.point.scale[i] if final == 0 or angle else abs(final))
        now, before = samples[k + 1, i] - final, samples[k, i] - final
        if angle:
            now, before = 2 * math.sin(0.5 * now), 2 * math.sin(0.5 * before)
        if abs(before) > limit:
            share = min(1.0, abs((abs(before) - limit) / (before - now)))
            share = share if lane.point.smooth and abs(now) <= limit else 1.0
            lane.point.settling_time = max(lane.point.settling_time, t + share * dt)


@compiled
def _take(lane: Lane, sums: Sums, samples: Floats) -> None:
    """Take in the samples of the last step."""
    columns = lane.job.reported
    adaptive, h = lane.job.adaptive, lane.last_h
    count = SAMPLES if adaptive else 1
    # A fixed step may overshoot the end of a period, and counts only up to there.
    share = min(1.0, 1 - (lane.t - lane.stop) / h)
    for j in range(columns):
        if lane.spacing == 0:
            for field in (sums.minimum, sums.maximum, sums.first, sums.last, sums.before_last):
                field[j] = samples[0, j]
            sums.t_maximum[j] = lane.t_anchor
        first, last = samples[0, j], samples[count, j]
        mean = first + 0.5 * share * (last - first)
        if adaptive:  # Boole's rule
            inner = 32 * (samples[1, j] + samples[3, j]) + 12 * samples[2, j]
            mean = (7 * (first + last) + inner) / 90
        sums.integral[j] += (mean if lane.point.smooth else last) * h * share
        _extremes(lane, sums, samples, j, count)
    for k in range(count):
        if lane.job.transient:
            _settling(lane, samples, k, lane.t_sampled + k * h / count, h / count)
        elif lane.point.period > 0:
            _correlate(lane, sums, samples, k + 1, h / count)
    lane.t_sampled, lane.spacing = lane.t, h / count


@compiled
def _visit(lane: Lane) -> bool:
    if lane.t > lane.t_sampled:
        table = output_of(lane, _FIELDS)
        _take(lane, _sums(table, table), part(lane.rows, lane.job.sample_row, lane.job.reported, 1))
    if not over(lane):
        lift(lane)
        return False
    lane.point.duration = min(lane.t, lane.stop) - lane.t_anchor
    return True


run = driver(_start, _visit)
