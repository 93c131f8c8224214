"""Pseudo-arclength continuation of a curve."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sweep._analysis.continuation.corrector import (
    OUTSIDE,
    Curve,
    Lost,
    Point,
    between,
    correct,
    null_direction,
)
from sweep._analysis.continuation.metric import norm
from sweep._analysis.continuation.scan import Scan

_SHORTEST = 100  # times a curve's precision: its least step


@dataclass(slots=True)
class Path:
    steps: list[Point]  # as continuation found them
    points: list[Point]  # the same with all that lies between, up to one step out of bounds
    ends: list[tuple[np.ndarray, str]]  # where and why it could not go on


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
        for index in near[np.argsort(misses[near])]:
            a, b = self.pairs[index]
            if _passes(curve, a, b, shares[index], z):
                return True
        return False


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


def trace(curve: Curve, start: Point, atlas: Atlas | None = None) -> Path:
    """Follows the curve both ways from `start`, and enters it in the atlas."""
    path = Path([curve.measure(start)], [start], [])
    if not _extend(curve, path, atlas):
        _reverse(curve, path)
        _extend(curve, path, atlas)
        _reverse(curve, path)
    if atlas:
        atlas.add(path.steps)
    return path


def _reverse(curve: Curve, path: Path) -> None:
    path.steps.reverse()
    path.points.reverse()
    for point in path.points:
        curve.turn_round(point)


def _extend(curve: Curve, path: Path, atlas: Atlas | None) -> bool:
    """Steps on from the last point until there is a reason to stop. True if the path closed."""
    length, home, a = curve.first, path.steps[0], None
    known: list[Point] = []
    for _ in range(curve.most_steps):
        if a is None:
            if reason := curve.stops(path.steps):
                return reason == "closed"
            a = curve.renewed(path.steps[-1])
        metric, length = curve.metric, min(length, curve.room(a))
        try:
            b, turn = _step(curve, a, length)
            closed = curve.of_equilibria and len(path.steps) > 3 and _returns(curve, a, b, home)
            if closed:
                z = a.z + metric.difference(home.z, a.z)
                b = Point(z, home.tangent, home.slopes, home.error)
            if curve.too_far(a, curve.measure(b)):
                raise Lost
            path.points += Scan(curve, a, b).points()
        except Lost:
            length *= 0.43
            if length > max(_SHORTEST * curve.precision, 10 * a.error):
                continue
            if not curve.of_equilibria:
                path.ends.append((path.steps[-1].z, "the equations are singular or not smooth"))
                return False
            beyond = None if curve.field.smooth else _round_kink(curve, a)
            if beyond is None:
                if not _at_bound(curve, a):
                    path.ends.append((a.z, _obstacle(curve, a)))
                return False
            b, turn, closed, length = curve.measure(beyond), 0.0, False, 1e-4
            path.points.append(b)
        path.steps.append(b)
        known = [*known, b] if atlas and atlas.covers(curve, b.z) else []
        # A short stretch in common may be only a crossing at a shallow angle.
        if known and metric.distance(known[0].z, b.z) > 2 * curve.longest:
            del path.steps[path.steps.index(known[0]) + 1 :]
            del path.points[path.points.index(known[0]) + 1 :]
            return False
        if closed or (b.tests[-curve.bounds :] < -OUTSIDE).any():
            return closed
        if curve.of_equilibria and _runs_off(curve, a, b):
            if not _at_bound(curve, b):
                path.ends.append((b.z, "the state grows without bound"))
            return False
        length, a = length * min(2.0, 0.6 * curve.most_turn / (turn + 1e-9)), None
    path.ends.append((path.steps[-1].z, f"it took {curve.most_steps} steps"))
    return False


def _step(curve: Curve, a: Point, length: float) -> tuple[Point, float]:
    # So short a step is closing in on a kink, and must stop on this side of it.
    if length < 1e-5 and not _on_one_piece(curve, a.z, a.z + 1.01 * length * a.tangent):
        raise Lost
    b = correct(curve, a.z + length * a.tangent, a.tangent)
    # Just past a kink, Newton's method hops between the two pieces, which looks like noise.
    if b is None or (
        b.error > 1e-12 and not _on_one_piece(curve, a.z, b.z + b.tangent * length / 2)
    ):
        raise Lost
    unit = curve.metric.unit((a.z + b.z) / 2)
    first, last, chord = (v / unit / norm(v / unit) for v in (a.tangent, b.tangent, b.z - a.z))
    # On one smooth arc the chord bisects the tangents. After a jump to a neighbour it does not.
    turn = max(norm(last - first), 10 * norm(chord - (first + last) / 2))
    if not turn < curve.most_turn:
        raise Lost
    return b, turn


def _on_one_piece(curve: Curve, a: np.ndarray, b: np.ndarray) -> bool:
    return not curve.of_equilibria or curve.field.on_one_piece(a[: curve.width], b[: curve.width])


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
    direction = null_direction(curve, a.z + reach * a.tangent)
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


def within_bounds(curve: Curve, path: Path) -> list[Point]:
    """The points up to where the path leaves the bounds."""
    inside = [point for point in path.points if (point.tests[-curve.bounds :] >= -OUTSIDE).all()]
    # Several tests may vanish at one place, and each has left a point there.
    return inside[:1] + [b for a, b in pairwise(inside) if curve.metric.distance(a.z, b.z) > 1e-9]
