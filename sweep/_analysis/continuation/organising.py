"""Points of codimension two on curves of folds and of Hopf points, which organise a plane.

Each is the zero of a test function along its curve. So are many points that are something else,
and each kind therefore asks for further signs.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from sweep._analysis.continuation.corrector import Point
from sweep._analysis.continuation.field import growth
from sweep._analysis.continuation.loci import Locus
from sweep._analysis.continuation.metric import NEARBY, norm
from sweep._analysis.continuation.normal_forms import CentreManifold, Mode, double_zero
from sweep._analysis.continuation.special import Special
from sweep._analysis.continuation.zeros import Place, is_steady, zeros
from sweep._analysis.modes import with_vectors

_NOISE = 1e-12  # in the entries of a balanced null vector


class Kernel:
    """The null vectors of the Jacobian, or the nearest that it has, whatever the units."""

    def __init__(self, locus: Locus, point: Point) -> None:
        n, self.z = locus.field.size, point.z[: locus.width]
        unit = locus.metric.unit(point.z)[: locus.width]
        _, slopes, second = locus.derivatives(self.z)
        slopes, second = slopes * unit, (second * unit * unit[:, None])[:, :n]
        self.unit = unit[:n]
        self.rows = (np.abs(slopes[:, :n]) + np.abs(second).sum(axis=2)).max(axis=1)
        self.slopes = np.nan_to_num(slopes / self.rows[:, None])
        self.bends = second[:, :, :n] / self.rows[:, None, None]
        self.mass = locus.field.mass(self.z) * self.unit / self.rows[:, None]
        lefts, singular, rights = np.linalg.svd(self.slopes[:, :n])
        # With this sign their product is the adjugate's, which varies smoothly along a curve.
        sign = np.sign(np.linalg.det(lefts @ rights))
        self.right, self.left, self.least = rights[-1], sign * lefts[:, -1], sign * singular[-1]

    def align(self, other: "Kernel") -> "Kernel":
        if self.right @ other.right < 0:
            self.right, self.left = -self.right, -self.left
        return self

    def mode(self) -> Mode:
        """In the model's units, with a right vector of length 1."""
        right = self.right * self.unit
        return right / norm(right), self.left / self.rows

    def _projected(self, matrix: np.ndarray) -> tuple[float, bool]:
        value, sizes = self.left @ matrix @ self.right, np.abs(matrix)
        noise = (np.abs(self.left) @ sizes).sum() + (sizes @ np.abs(self.right)).sum()
        return value, abs(value) > _NOISE * noise

    def determinant(self) -> tuple[float, bool]:
        """But for a positive factor."""
        return self.least, abs(self.least) > _NOISE

    def overlap(self) -> tuple[float, bool]:
        """Zero where a second eigenvalue is."""
        return self._projected(self.mass)

    def curvature(self) -> tuple[float, bool]:
        """The fold's quadratic coefficient, times the overlap."""
        return self._projected(self.bends @ self.right)

    def push(self) -> tuple[np.ndarray, bool]:
        """The effect of the parameters on the null mode. It is zero where two branches cross."""
        slopes = self.slopes[:, len(self.left) :]
        value = self.left @ slopes
        return value, norm(value) > _NOISE * np.abs(slopes).sum()


def along(
    kind: str, locus: Locus, points: list[Point], examine: Callable[[Point], Special]
) -> Iterator[Special]:
    """Those on one curve of this kind. `examine` tells of the special point at any of its own."""
    points = points[:1] + [b for a, b in pairwise(points) if locus.metric.distance(a.z, b.z) > 1e-9]
    if kind == "fold":
        yield from _on_folds(locus, points)
    elif kind == "hopf":
        yield from _on_hopf_points(locus, points, examine)


def _on_folds(locus: Locus, points: list[Point]) -> Iterator[Special]:
    kernels = {point: Kernel(locus, point) for point in points}
    for a, b in pairwise(kernels.values()):
        b.align(a)
    positions = np.array([point.z for point in points])

    def kernel(point: Point) -> Kernel:
        if point not in kernels:
            offsets = (positions - point.z) / locus.metric.unit(point.z)
            nearest = points[(offsets**2).sum(axis=1).argmin()]
            kernels[point] = Kernel(locus, point).align(kernels[nearest])
        return kernels[point]

    for place in zeros(locus, points, lambda point: kernel(point).curvature()):
        yield from _cusp(locus, place)
    if not locus.field.step_at(points[0].z):
        for place in zeros(locus, points, lambda point: kernel(point).overlap()):
            yield from _bogdanov_takens(locus, place)


def _on_hopf_points(
    locus: Locus, points: list[Point], examine: Callable[[Point], Special]
) -> Iterator[Special]:
    def lyapunov(point: Point) -> tuple[float, bool]:
        if not point.z[-1] > 0:
            return np.nan, False
        special = examine(point)
        return special.coefficient, special.criticality != "degenerate"

    determinant = cache(lambda point: Kernel(locus, point).determinant())
    singular = list(zeros(locus, points, determinant))
    for place in singular:
        yield from _zero_hopf(locus, place)
    # The Lyapunov coefficient has poles there, each of which would hide a zero in the same step.
    for place in singular:
        points = _split(locus, points, place)
    for place in zeros(locus, points, lyapunov):
        yield from _bautin(locus, place)


def _split(locus: Locus, points: list[Point], place: Place) -> list[Point]:
    """With the two points beside a place, and none between them."""
    apart = [
        (p, gap) for p in points if (gap := locus.metric.distance(place.at.z, p.z)) > 2 * NEARBY
    ]
    detours = [x + y - locus.metric.distance(a.z, b.z) for (a, x), (b, y) in pairwise(apart)]
    if not detours:
        return points
    kept, index = [point for point, _ in apart], int(np.argmin(detours)) + 1
    return [*kept[:index], place.before, place.after, *kept[index:]]


def _kernels(locus: Locus, place: Place, *nonzero: Callable[[Kernel], tuple]) -> list[Kernel]:
    """Those of a place, if it is in range, no branch point, and none of these vanishes there."""
    before, at, after = (Kernel(locus, point) for point in place)
    right = at.mode()[0]
    if right[np.abs(right).argmax()] < 0:
        at.right, at.left = -at.right, -at.left
    kernels = [before.align(at), at, after.align(at)]
    for quantity in (Kernel.push, *nonzero):
        values, sure = zip(*map(quantity, kernels), strict=True)
        if not (all(sure) and is_steady(list(values))):
            return []
    return kernels if locus.inside(place.at.z) else []


def _cusp(locus: Locus, place: Place) -> Iterator[Special]:
    """The curve must turn back in the plane of the parameters."""
    field, unit = locus.field, locus.metric.unit(place.at.z)
    arriving, leaving = ((p.tangent / unit)[field.size :] for p in (place.before, place.after))
    if arriving @ leaving < 0 and (kernels := _kernels(locus, place, Kernel.overlap)):
        cubic = [CentreManifold(field, k.z, {0: k.mode()}).coefficient(3).real for k in kernels]
        c = _value(cubic) * (field.step_at(place.at.z) or 1.0)
        yield _special(locus, "cusp", place, 1, c, side=c)


def _bogdanov_takens(locus: Locus, place: Place) -> Iterator[Special]:
    """The double zero must have one eigenvector, and the fold must stay a fold."""
    if kernels := _kernels(locus, place, Kernel.curvature):
        a, b = map(
            _value, np.transpose([double_zero(locus.field, k.z, *k.mode()) for k in kernels])
        )
        yield _special(locus, "bogdanov_takens", place, 2, a, b, side=a * b)


def _zero_hopf(locus: Locus, place: Place) -> Iterator[Special]:
    """The zero eigenvalue must be that of a fold, and the pair must go on turning."""
    if not is_steady([point.z[-1] for point in place]):
        return
    if kernels := _kernels(locus, place, Kernel.overlap, Kernel.curvature):
        terms = []
        for point, kernel in zip(place, kernels, strict=True):
            term = _turning(locus, point, {0: kernel.mode()}).coefficient
            terms.append([term(2, 0, 0).real, term(0, 1, 1).real, term(1, 1, 0).real])
        fold, feedback, damping = map(_value, np.transpose(terms))
        yield _special(locus, "zero_hopf", place, 3, np.sign(fold * feedback), damping / fold)


def _bautin(locus: Locus, place: Place) -> Iterator[Special]:
    """The normal form, which shares no formula with the test, must change its sign too."""
    if not (locus.inside(place.at.z) and is_steady([point.z[-1] for point in place])):
        return
    forms = [_turning(locus, point, {}) for point in place]
    if forms[0].coefficient(2, 1).real * forms[2].coefficient(2, 1).real < 0:
        second = _value([form.coefficient(3, 2).real / form.speed for form in forms])
        yield _special(locus, "bautin", place, 2, second, side=second)


def _turning(locus: Locus, point: Point, others: dict[int, Mode]) -> CentreManifold:
    """The centre manifold of a Hopf point's pair, after any other critical modes."""
    field, z, eigenvalue = locus.field, point.z[: locus.width], locus.eigenvalue(point.z)
    matrix = field.regular(z)[1][:, : field.size]
    values, lefts, rights = with_vectors(matrix, field.mass(z), abs(eigenvalue))
    nearest = np.nanargmin(np.abs(values - eigenvalue))
    right, left = rights[nearest], lefts[nearest]
    pair = {1: (right, left), -1: (right.conj(), left.conj())}
    return CentreManifold(field, z, others | pair, eigenvalue.imag)


def _value(values: np.ndarray | list[float]) -> float:
    """A coefficient at a place: zero if it is no larger than its change."""
    return float(values[1]) if is_steady(values) or not np.isfinite(values[1]) else 0.0


def _special(
    locus: Locus,
    kind: str,
    place: Place,
    critical: int,
    first: float,
    second: float = np.nan,
    side: float = np.nan,
) -> Special:
    """With so many `critical` eigenvalues. A negative `side` is supercritical."""
    field, z, eigenvalue = locus.field, place.at.z[: locus.width], locus.eigenvalue(place.at.z)
    slopes = field.linear(z)[1]
    values = field.eigenvalues(z, slopes)
    grows = growth(values, field.step_at(z)) > 1e3 * field.growth_noise(z, slopes, values)
    centres = [eigenvalue, eigenvalue.conjugate(), 0][:critical]
    others = np.argsort(np.abs(values[:, None] - centres).min(axis=1))[critical:]
    sides = {-1: "supercritical", 0: "degenerate", 1: "subcritical"}
    return Special(
        type=kind,
        z=z,
        criticality=sides.get(np.sign(side), "none"),
        coefficient=first,
        second_coefficient=second,
        eigenvalue=eigenvalue,
        attracting=not grows[others].any(),
    )
