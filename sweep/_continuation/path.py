"""Pseudo-arclength continuation of a curve, with the zeros of test functions along it."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from sweep._continuation.field import Field
from sweep._continuation.metric import Metric, norm

# Lengths are in the units of the metric, in which a parameter's whole range is about 1.
_FIRST, _SHORTEST = 0.0053, 1e-10
_TURN = 0.15  # radians in one step
_MOST_STEPS = 5000
_BRACKET = 0.05  # of a step: so short a piece is interpolated to rounding error
_MOST_SPLITS = 150  # in one step
OUTSIDE = 1e-9  # past a bound


@dataclass(slots=True, eq=False)
class Point:
    z: np.ndarray
    tangent: np.ndarray  # of length 1 in the metric
    slopes: np.ndarray  # of the equations
    error: float = 0.0  # the size of one more Newton step
    # What the curve measures here: test functions, their rates of change and their noise.
    tests: np.ndarray = field(default_factory=lambda: np.empty(0))
    trends: np.ndarray = field(default_factory=lambda: np.empty(0))
    noise: np.ndarray = field(default_factory=lambda: np.empty(0))
    at_kink: bool = False

    @property
    def signs(self) -> np.ndarray:
        """Of the tests, or 0 where noise could decide it."""
        return np.sign(self.tests) * (np.abs(self.tests) > self.noise)


class Curve:
    """m equations in m + 1 unknowns, of which the first are a position of `field`."""

    longest = 0.0213  # step

    def __init__(self, field: Field, metric: Metric) -> None:
        self.field, self.metric = field, metric
        self.width = field.size + len(field.free)
        self.low, self.high = np.array(field.ranges).T
        typical = (metric.centre + metric.scale)[: self.width]
        # A state given by a conservation law has the size of the law's terms.
        self.population_sizes = np.maximum(
            np.abs(field.populations(typical)), np.abs(field.populations(0 * typical))
        )
        self.population_sizes[~(self.population_sizes > 0)] = 1.0

    @cached_property
    def bounds(self) -> int:
        return len(self.margins(self.metric.centre))

    def linear(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The equations' values and derivatives."""
        raise NotImplementedError

    def margins(self, z: np.ndarray) -> np.ndarray:
        """Distances to the bounds, negative outside. The first are those of the parameters."""
        free = slice(self.field.size, self.width)
        unit = self.metric.unit(z)[free]
        populations = self.field.populations(z[: self.width]) / self.population_sizes
        return np.concatenate(
            [(z[free] - self.low) / unit, (self.high - z[free]) / unit, populations]
        )

    def tests(self, point: Point) -> np.ndarray:
        """Functions whose zeros are to be located. The margins come last."""
        return self.margins(point.z)

    def measure(self, point: Point) -> Point:
        """Fills in the tests, their noise, and trends for those whose dips must be explored."""
        point.tests = self.tests(point)
        point.noise = np.full(len(point.tests), OUTSIDE)
        return point

    def turn_round(self, point: Point) -> None:
        point.tangent, point.trends = -point.tangent, -point.trends

    def step_noise(self, a: Point, b: Point) -> np.ndarray | float:
        """The noise that interpolating between two points adds to the tests."""
        return 0.0

    def inside(self, z: np.ndarray) -> bool:
        return bool((self.margins(z) >= -OUTSIDE).all())


@dataclass(slots=True)
class Path:
    steps: list[Point]  # as continuation found them
    points: list[Point]  # the same with all that lies between, up to one step out of bounds
    ends: list[tuple[np.ndarray, str]]  # where and why it could not go on


class _Lost(Exception):
    """A step's two ends are not joined by the curve."""


def bordered(curve: Curve, point: Point) -> np.ndarray:
    """The square Jacobian of a corrector at `point`, by coordinates of unit length."""
    unit = curve.metric.unit(point.z)
    return np.vstack([point.slopes * unit, point.tangent / unit])


def correct(curve: Curve, guess: np.ndarray, direction: np.ndarray) -> Point | None:
    """The point of the curve in the plane through `guess` across `direction`."""
    unit, z, previous = curve.metric.unit(guess), guess, np.inf
    matrix, sides = np.empty((len(z), len(z))), np.zeros((len(z), 2))
    matrix[-1], sides[-1, 1] = direction / unit, 1.0
    for _ in range(12):
        try:
            values, slopes = curve.linear(z)
            scaled = slopes * unit
            rows = np.abs(scaled).max(axis=1)
            matrix[:-1], sides[:-1, 0] = scaled / rows[:, None], -values / rows
            step, tangent = np.linalg.solve(matrix, sides).T
        except np.linalg.LinAlgError:
            return None
        size = norm(step)
        if not size < min(0.5, 2 * previous + 1e-7):
            return None
        # An absent species stays exactly absent, whatever the solver's rounding.
        absent = (z == 0) & (np.abs(tangent) < 1e-11)
        tangent[absent], step[absent & (np.abs(step) < 1e-13 + 1e-9 * size)] = 0.0, 0.0
        z = z + step * unit
        if size < 1e-12 or previous / 4 < size < 1e-7:
            tangent = tangent * unit
            return Point(z, tangent / norm(tangent / curve.metric.unit(z)), slopes, size)
        previous = size
    return None


def _direction(curve: Curve, z: np.ndarray) -> np.ndarray | None:
    """The way in which the equations stay constant, towards a larger first parameter."""
    unit = curve.metric.unit(z)
    try:
        scaled = curve.linear(z)[1] * unit
        direction = np.linalg.svd(scaled / np.abs(scaled).max(axis=1, keepdims=True))[2][-1]
    except np.linalg.LinAlgError:
        return None
    return direction * unit * (-1 if direction[curve.field.size] < 0 else 1)


def start_at(curve: Curve, z: np.ndarray) -> Point | None:
    """The point of the curve nearest to `z`."""
    direction = _direction(curve, z)
    return None if direction is None else correct(curve, z, direction)


def between(metric: Metric, a: Point, b: Point, share: float) -> tuple[np.ndarray, np.ndarray]:
    """The position and the tangent on the cubic through two points."""
    chord = b.z - a.z
    unit = metric.unit(a.z + chord / 2)
    length = norm(chord / unit)
    first, last = (p.tangent * (length / norm(p.tangent / unit)) for p in (a, b))
    square, cube = 3 * chord - 2 * first - last, first + last - 2 * chord
    z = a.z + share * (first + share * (square + share * cube))
    tangent = first + share * (2 * square + 3 * share * cube)
    return z, tangent / norm(tangent / metric.unit(z))


class Atlas:
    """The steps taken so far, so that no piece of a curve is followed twice."""

    def __init__(self) -> None:
        self.pairs: list[tuple[Point, Point]] = []
        self.starts = self.chords = np.empty((0, 0))

    def add(self, steps: list[Point]) -> None:
        self.pairs += pairwise(steps)
        self.starts = np.array([a.z for a, _ in self.pairs])
        self.chords = np.array([b.z - a.z for a, b in self.pairs])

    def covers(self, curve: Curve, z: np.ndarray) -> bool:
        if not self.pairs:
            return False
        unit = curve.metric.unit(z)
        offsets, chords = curve.metric.difference(z, self.starts) / unit, self.chords / unit
        squares = (chords**2).sum(axis=1)
        shares = np.clip((offsets * chords).sum(axis=1) / squares, 0, 1)
        misses = ((offsets - shares[:, None] * chords) ** 2).sum(axis=1)
        near = np.flatnonzero((misses < 0.01 * squares + 1e-12) & (squares < 0.04))
        return any(
            _passes(curve, *self.pairs[k], shares[k], z) for k in near[np.argsort(misses[near])]
        )


def _passes(curve: Curve, a: Point, b: Point, share: float, z: np.ndarray) -> bool:
    """Whether the curve goes through `z`, which lies near this share of the way from a to b."""
    unit = curve.metric.unit(z)
    guess, tangent = between(curve.metric, a, b, share)
    along = (curve.metric.difference(z, guess) / unit) @ (tangent / unit)
    guess = guess + along * tangent
    tolerance = 2e-8 + 10 * (a.error + b.error)
    if curve.metric.distance(z, guess) < tolerance:
        return True
    point = correct(curve, guess, tangent)
    return point is not None and curve.metric.distance(z, point.z) < tolerance


def trace(curve: Curve, start: Point, atlas: Atlas) -> Path:
    """Follows the curve both ways from `start`, and enters it in the atlas."""
    path = Path([curve.measure(start)], [start], [])
    if not _extend(curve, path, atlas):
        _reverse(curve, path)
        _extend(curve, path, atlas)
        _reverse(curve, path)
    atlas.add(path.steps)
    return path


def _reverse(curve: Curve, path: Path) -> None:
    path.steps.reverse()
    path.points.reverse()
    for point in path.points:
        curve.turn_round(point)


def _extend(curve: Curve, path: Path, atlas: Atlas) -> bool:
    """Steps on from the last point until there is a reason to stop. True if the path closed."""
    metric, length, home = curve.metric, _FIRST, path.steps[0]
    known: list[Point] = []
    for _ in range(_MOST_STEPS):
        a = path.steps[-1]
        try:
            b, turn = _step(curve, a, length)
            closed = len(path.steps) > 3 and _returns(curve, a, b, home)
            if closed:
                z = a.z + metric.difference(home.z, a.z)
                b = Point(z, home.tangent, home.slopes, home.error)
            path.points += _Scan(curve, a, curve.measure(b)).points()
        except _Lost:
            length *= 0.43
            if length > max(_SHORTEST, 10 * a.error):
                continue
            beyond = None if curve.field.smooth else _round_kink(curve, a)
            if beyond is None:
                if not _at_bound(curve, a):
                    path.ends.append((a.z, _obstacle(curve, a)))
                return False
            b, turn, closed, length = curve.measure(beyond), 0.0, False, 1e-4
            path.points.append(b)
        path.steps.append(b)
        known = [*known, b] if atlas.covers(curve, b.z) else []
        # A short stretch in common may be only a crossing at a shallow angle.
        if known and metric.distance(known[0].z, b.z) > 2 * curve.longest:
            del path.steps[path.steps.index(known[0]) + 1 :]
            del path.points[path.points.index(known[0]) + 1 :]
            return False
        if closed or (b.tests[-curve.bounds :] < -OUTSIDE).any():
            return closed
        if _runs_off(curve, a, b):
            if not _at_bound(curve, b):
                path.ends.append((b.z, "the state grows without bound"))
            return False
        length = min(curve.longest, length * min(2.0, 0.6 * _TURN / (turn + 1e-9)))
    path.ends.append((path.steps[-1].z, f"it took {_MOST_STEPS} steps"))
    return False


def _step(curve: Curve, a: Point, length: float) -> tuple[Point, float]:
    # So short a step is closing in on a kink, and must stop on this side of it.
    if length < 1e-5 and not _on_one_piece(curve, a.z, a.z + 1.01 * length * a.tangent):
        raise _Lost
    b = correct(curve, a.z + length * a.tangent, a.tangent)
    # Just past a kink, Newton's method hops between the two pieces, which looks like noise.
    if b is None or (
        b.error > 1e-12 and not _on_one_piece(curve, a.z, b.z + b.tangent * length / 2)
    ):
        raise _Lost
    unit = curve.metric.unit((a.z + b.z) / 2)
    first, last, chord = (v / unit / norm(v / unit) for v in (a.tangent, b.tangent, b.z - a.z))
    # On one smooth arc the chord bisects the tangents. After a jump to a neighbour it does not.
    turn = max(norm(last - first), 10 * norm(chord - (first + last) / 2))
    if not turn < _TURN:
        raise _Lost
    return b, turn


def _on_one_piece(curve: Curve, a: np.ndarray, b: np.ndarray) -> bool:
    return curve.field.on_one_piece(a[: curve.width], b[: curve.width])


def _returns(curve: Curve, a: Point, b: Point, home: Point) -> bool:
    unit = curve.metric.unit(home.z)
    offset, chord = curve.metric.difference(home.z, a.z) / unit, (b.z - a.z) / unit
    share = offset @ chord / (chord @ chord)
    near = 0 < share <= 1 and norm(offset - share * chord) < 0.1 * norm(chord)
    return near and chord @ (home.tangent / unit) > 0 and _passes(curve, a, b, share, home.z)


def _runs_off(curve: Curve, a: Point, b: Point) -> bool:
    """Whether the state is far out, or heads out while the parameters have stopped moving."""
    metric, free = curve.metric, slice(curve.field.size, curve.width)
    if (np.abs(b.z) > metric.far).any():
        return True
    still = all(norm((p.tangent / metric.unit(p.z))[free]) < 1e-9 for p in (a, b))
    offset = b.z - metric.centre
    return still and bool(((np.abs(offset) > 3 * metric.scale) & (offset * b.tangent > 0)).any())


def _at_bound(curve: Curve, point: Point) -> bool:
    """Whether it is about to leave anyway. Equations are often undefined just past a bound."""
    now, soon = curve.margins(point.z), curve.margins(point.z + 1e-4 * point.tangent)
    return bool((now[: 2 * len(curve.low)] < 1e-4).any() or (soon < -OUTSIDE).any())


def _obstacle(curve: Curve, point: Point) -> str:
    ahead = (point.z + length * point.tangent for length in (1e-8, 1e-6, 1e-4))
    if not all(np.isfinite(curve.field.linear(z[: curve.width])[0]).all() for z in ahead):
        return "the equations are undefined beyond it"
    if not curve.field.smooth:
        return "the equations jump there, or are singular"
    return "the equations are singular there"


def _round_kink(curve: Curve, a: Point) -> Point | None:
    """The first point past a corner, such as `min` or `abs` makes."""
    reach, unit = 1e-6, curve.metric.unit(a.z)
    direction = _direction(curve, a.z + reach * a.tangent)
    if direction is None:
        return None
    for heading in (direction, -direction):
        b = correct(curve, a.z + reach * heading, heading)
        if b is None or b.error > 1e-3 * reach or _on_one_piece(curve, a.z, b.z):
            continue
        if norm((b.z - a.z - reach * heading) / unit) < 0.05 * reach:
            a.at_kink = True
            return b
    return None


class _Scan:
    """Fills one step with points, until every zero of every test is one of them."""

    def __init__(self, curve: Curve, a: Point, b: Point) -> None:
        self.curve, self.ends = curve, (a, b)
        self.short = _BRACKET * curve.metric.distance(a.z, b.z)
        self.noise = curve.step_noise(a, b)
        self.splits = 0

    def points(self) -> list[Point]:
        done, pending = [self.ends[0]], [self.ends[1]]
        while pending:
            a, b = done[-1], pending[-1]
            length = self.curve.metric.distance(a.z, b.z)
            crossing = (a.tests * b.tests < 0) & ((a.signs != 0) | (b.signs != 0))
            if self.splits < _MOST_SPLITS and length > 1e-7 and _may_hide(a, b, length):
                shares = [0.4812]
            elif crossing.any() and length > self.short:
                # Newton's method is no use at a branch point, so close in from both sides.
                first = (a.tests / (a.tests - b.tests))[crossing].min()
                gap = 0.4 * self.short / length
                shares = [s for s in (first + gap, first - gap) if gap / 5 < s < 1 - gap / 5]
            else:
                done += [*self._zeros(a, b, crossing), pending.pop()]
                continue
            self.splits += 1
            pending += [self._at(a, b, share, length > self.short) for share in shares or [0.4812]]
        return done[1:]

    def _interpolated(self, a: Point, b: Point, share: float) -> Point:
        z, tangent = between(self.curve.metric, a, b, share)
        return Point(z, tangent, self.curve.linear(z)[1], max(a.error, b.error))

    def _at(self, a: Point, b: Point, share: float, corrected: bool) -> Point:
        point = self._interpolated(a, b, share)
        if corrected:
            exact, unit = correct(self.curve, point.z, point.tangent), self.curve.metric.unit(a.z)
            if exact is None or norm((exact.tangent - point.tangent) / unit) > _TURN / 2:
                raise _Lost
            point = exact
        self.curve.measure(point)
        point.noise = point.noise + self.noise
        return point

    def _zeros(self, a: Point, b: Point, crossing: np.ndarray) -> list[Point]:
        if not crossing.any():
            return []

        def test(share: float, index: int) -> float:
            if share in (0, 1):
                return (b if share else a).tests[index]
            return np.nan_to_num(self.curve.tests(self._interpolated(a, b, share))[index])

        indices = np.flatnonzero(crossing)
        shares = {brentq(test, 0, 1, args=(k,), xtol=1e-14, disp=False) for k in indices}
        zeros = [self._at(a, b, share, False) for share in sorted(shares)]
        zeros = [point for point in zeros if np.isfinite(point.tests).all()]
        for point in zeros:
            # Where two branches only come close, a step may hop from one to the other and seem
            # to pass a branch point. Then that point is no solution.
            values = np.append(self.curve.linear(point.z)[0], 0.0)
            miss = min(norm(np.linalg.solve(bordered(self.curve, p), values)) for p in self.ends)
            if miss > 1e-10 + 100 * point.error:
                raise _Lost
        return zeros


def _may_hide(a: Point, b: Point, length: float) -> bool:
    """Whether a test could have more zeros between two points than its signs there show."""
    count = len(a.trends)
    first, last = a.tests[:count], b.tests[:count]
    leaving, arriving, change = a.trends * length, b.trends * length, last - first
    clear = (first * last > 0) & (first * (first + leaving) > 0) & (last * (last - arriving) > 0)
    straight = np.maximum(np.abs(leaving - change), np.abs(arriving - change)) < np.abs(change) / 2
    return bool((~clear & ~straight & (a.signs * b.signs)[:count].astype(bool)).any())


def within_bounds(curve: Curve, path: Path) -> list[Point]:
    """The points up to where the path leaves the bounds."""
    inside = [point for point in path.points if (point.tests[-curve.bounds :] >= -OUTSIDE).all()]
    # Several tests may vanish at one place, and each has left a point there.
    return inside[:1] + [b for a, b in pairwise(inside) if curve.metric.distance(a.z, b.z) > 1e-9]
