"""Points of codimension two on curves of folds and of Hopf points, which organise a plane.

Each is the zero of a test function along its curve. So are many points that are something else,
and each kind therefore asks for further signs.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from sweep._analysis.continuation.corrector import Point
from sweep._analysis.continuation.field import growth
from sweep._analysis.continuation.kernel import Kernel
from sweep._analysis.continuation.loci import Locus
from sweep._analysis.continuation.metric import NEARBY
from sweep._analysis.continuation.normal_forms import CentreManifold, Mode, double_zero
from sweep._analysis.continuation.special import Special
from sweep._analysis.continuation.zeros import Place, is_steady, zeros
from sweep._analysis.modes import with_vectors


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
        b.align(a.right)
    positions = np.array([point.z for point in points])

    def kernel(point: Point) -> Kernel:
        if point not in kernels:
            offsets = (positions - point.z) / locus.metric.unit(point.z)
            nearest = points[(offsets**2).sum(axis=1).argmin()]
            kernels[point] = Kernel(locus, point).align(kernels[nearest].right)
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
        special = examine(point)
        return special.coefficient, special.criticality != "degenerate"

    for place in list(zeros(locus, points, lambda point: Kernel(locus, point).determinant())):
        yield from _zero_hopf(locus, place)
        # The Lyapunov coefficient has a pole here, which would hide a zero in the same step.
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


def _is_fold(locus: Locus, place: Place, *measures: Callable[[Kernel], tuple[float, bool]]) -> bool:
    """Whether it is a fold in range, and so no branch point, with none of these measures zero."""
    if not (place.is_regular and locus.inside(place.at.z)):
        return False
    kernels = _kernels(locus, place)
    for measure in (Kernel.push, *measures):
        values, sure = zip(*(measure(kernel) for kernel in kernels), strict=True)
        if not (all(sure) and is_steady(values)):
            return False
    return True


def _kernels(locus: Locus, place: Place) -> list[Kernel]:
    """Turned so that the null vector's largest entry is positive."""
    kernels = [Kernel(locus, point) for point in place]
    largest = np.abs(kernels[1].mode()[0]).argmax()
    direction = kernels[1].right * np.sign(kernels[1].right[largest])
    return [kernel.align(direction) for kernel in kernels]


def _cusp(locus: Locus, place: Place) -> Iterator[Special]:
    """The curve must turn back in the plane of the parameters."""
    field, unit = locus.field, locus.metric.unit(place.at.z)
    arriving, leaving = ((p.tangent / unit)[field.size :] for p in (place.before, place.after))
    if arriving @ leaving < 0 and _is_fold(locus, place, Kernel.overlap):
        forms = [
            CentreManifold(field, k.z, {0: k.mode()}) for k in _kernels(locus, place.blurred())
        ]
        c = _value([form.coefficient(3).real for form in forms]) * (field.step_at(place.at.z) or 1)
        yield _special(locus, "cusp", place, 1, c, side=c)


def _bogdanov_takens(locus: Locus, place: Place) -> Iterator[Special]:
    """The double zero must have one eigenvector, and the fold must stay a fold."""
    if _is_fold(locus, place, Kernel.curvature):
        terms = [double_zero(locus.field, k.z, *k.mode()) for k in _kernels(locus, place.blurred())]
        a, b = map(_value, np.transpose(terms))
        yield _special(locus, "bogdanov_takens", place, 2, a, b, side=a * b)


def _zero_hopf(locus: Locus, place: Place) -> Iterator[Special]:
    """The zero eigenvalue must be that of a fold, and the pair must go on turning."""
    if _keeps_turning(place) and _is_fold(locus, place, Kernel.overlap, Kernel.curvature):
        terms, place = [], place.blurred()
        for point, kernel in zip(place, _kernels(locus, place), strict=True):
            term = _turning(locus, point, {0: kernel.mode()}).coefficient
            terms.append([term(2, 0, 0).real, term(0, 1, 1).real, term(1, 1, 0).real])
        fold, feedback, damping = map(_value, np.transpose(terms))
        yield _special(
            locus, "zero_hopf", place, 3, np.sign(fold * feedback), np.divide(damping, fold)
        )


def _bautin(locus: Locus, place: Place) -> Iterator[Special]:
    """No eigenvalue may vanish, and the normal form must change its sign as the test does."""
    if not (place.is_regular and locus.inside(place.at.z) and _keeps_turning(place)):
        return
    if is_steady([Kernel(locus, point).determinant()[0] for point in place]):
        before, after = (_turning(locus, point, {}) for point in (place.before, place.after))
        if before.coefficient(2, 1).real * after.coefficient(2, 1).real < 0:
            forms = [_turning(locus, point, {}) for point in place.blurred()]
            second = _value([form.coefficient(3, 2).real / form.speed for form in forms])
            yield _special(locus, "bautin", place, 2, second, side=second)


def _keeps_turning(place: Place) -> bool:
    """Whether the pair's product, a Hopf curve's last coordinate, stays positive."""
    return place.at.z[-1] > 0 and is_steady([point.z[-1] for point in place])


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
    """A coefficient at a blurred place: zero if the blur could account for it."""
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
