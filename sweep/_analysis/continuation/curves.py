"""Curves of special points in two parameters, started from one-parameter diagrams across them."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import chain, islice

import numpy as np

from sweep._analysis.continuation import loci, organising, seeds
from sweep._analysis.continuation.branches import STARTS, Survey
from sweep._analysis.continuation.corrector import Point, start_at
from sweep._analysis.continuation.field import Field
from sweep._analysis.continuation.metric import NEARBY, SAME_TROUBLE, fitted, norm, snapped
from sweep._analysis.continuation.path import Atlas, trace, within_bounds
from sweep._analysis.continuation.special import Special, examined

# Where the cuts lie in each range. They avoid round values, at which models are often degenerate.
_CUTS = (0.0037, 0.0913, 0.2871, 0.5209, 0.7583, 0.9961)
_PROBES = 60  # for each kind of curve, to find those that pass between the cuts
_MOST_FURTHER_CUTS = 12
_BESIDE = 1e-4  # in the metric: from a point of codimension two to a probe

_LOCI: dict[str, type[loci.Locus]] = {
    "transcritical": loci.Crossings,
    "pitchfork": loci.Crossings,
    "fold": loci.Folds,
    "flip": loci.Flips,
    "hopf": loci.Oscillations,
    "neimark_sacker": loci.Oscillations,
}


class Chart:
    """Finds the curves. `hints` holds positions, as columns, that may be near equilibria."""

    @np.errstate(all="ignore")
    def __init__(self, field: Field, hints: np.ndarray) -> None:
        self.equilibria, singular = seeds.search(field, hints, STARTS)
        self.field, self.metric = field, fitted(field, self.equilibria)
        self.curves: list[list[Special]] = []
        self.points: list[Special] = []  # of codimension two
        self.warnings = seeds.left_out(field, singular)
        self.atlases: dict[type[loci.Locus], Atlas] = defaultdict(Atlas)
        self.troubles: list[np.ndarray] = []
        for index, (low, high) in enumerate(field.ranges):
            values = [low + share * (high - low) for share in _CUTS]
            if low > 0 and high > 200 * low:
                values += [low * (high / low) ** share for share in _CUTS[:4]]
            for value in values:
                self._cut(index, value)
        for index, place in islice(self._missed(), _MOST_FURTHER_CUTS):
            self._cut(index, place[field.size + index], place)

    def _cut(self, index: int, value: float, through: np.ndarray | None = None) -> None:
        """Holds one parameter, and follows all the branches or only the one through a place."""
        row = self.field.size + index
        nearest = np.argsort(np.abs(self.equilibria[row] - value))[:200]
        hints = np.delete(self.equilibria[:, nearest], row, axis=0)
        survey = Survey(self.field.holding(index, value), hints, STARTS // 10)
        survey.curve.longest *= 3
        if through is None:
            survey.complete()
        else:
            z = np.delete(through, row)[:, None]
            offsets = 1e-3 * np.random.default_rng(0).normal(size=(len(z), 12)) * (z != 0)
            survey.extend(z + offsets * survey.metric.unit(z[:, 0])[:, None])
        for special in survey.findings.specials:
            self._follow(special, np.insert(special.z, row, value))

    def _locus(
        self, kind: str, z: np.ndarray, eigenvalue: complex
    ) -> tuple[loci.Locus, np.ndarray]:
        if _LOCI[kind] is not loci.Oscillations:
            return _LOCI[kind](self.field, self.metric), z
        product = abs(eigenvalue) ** 2
        return loci.Oscillations(self.field, self.metric.extended(product)), np.append(z, product)

    def _follow(self, special: Special, position: np.ndarray) -> None:
        kind = special.type
        locus, z = self._locus(kind, position, special.eigenvalue)
        atlas = self.atlases[type(locus)]
        if atlas.covers(locus, z):
            return
        start = start_at(locus, z)
        if start is None or locus.metric.distance(z, start.z) > NEARBY:
            self._warn(position, f"The {kind} point at {{}} is degenerate and is not continued.")
            self.curves.append([examined(self.field, kind, position, special.eigenvalue)])
            return
        if atlas.covers(locus, start.z):
            return
        path = trace(locus, start, atlas)
        points = within_bounds(locus, path)
        if isinstance(locus, loci.Crossings):
            points = [point for point in points if locus.holds(point.z)]
        if not locus.metric.is_point(point.z for point in points):

            @cache
            def examine(point: Point) -> Special:
                return locus.special(kind, point.z)

            self.curves.append([examine(point) for point in points])
            for found in organising.along(kind, locus, path.points, examine):
                if all(self.metric.distance(found.z, other.z) > NEARBY for other in self.points):
                    self.points.append(found)
        for z, reason in path.ends:
            self._warn(z[: locus.width], f"A {kind} curve ends at {{}}: {reason}.")

    def _warn(self, z: np.ndarray, message: str) -> None:
        if all(self.metric.distance(z, other) > SAME_TROUBLE for other in self.troubles):
            self.troubles.append(z)
            self.warnings.append(message.format(self.field.describe(z)))

    def _missed(self) -> Iterator[tuple[int, np.ndarray]]:
        """Places that seem to lie on a curve not known yet, and which parameter to hold there.

        They are only suggestions: a cut's one-parameter diagram says what is really there.
        """
        n, rng = self.field.size, np.random.default_rng(2)
        kinds = ["hopf"] * (n > 1) + ["fold", "transcritical"]
        kinds += ["flip"] * bool(self.field.step_at(np.ones(n + 2)))
        crossings = loci.Crossings(self.field, self.metric)
        tried: list[np.ndarray] = []
        scattered = self.equilibria.T[rng.permutation(self.equilibria.shape[1])[:_PROBES]]
        for position in chain(scattered, self._beside_points(rng)):
            eigenvalues = self.field.eigenvalues(position)
            swinging = eigenvalues[np.argmax(eigenvalues.imag / (np.abs(eigenvalues) + 1e-300))]
            for kind in kinds:
                if kind == "hopf" and not swinging.imag:
                    continue
                locus, guess = self._locus(kind, position, swinging)
                z = _projected(locus, guess)
                point = None if z is None or not locus.inside(z) else start_at(locus, z)
                if point is None or self.atlases[type(locus)].covers(locus, point.z):
                    continue
                if isinstance(locus, loci.Crossings) and not locus.holds(point.z):
                    continue
                place = point.z[: n + 2]
                if kind == "fold" and self.atlases[loci.Crossings].covers(crossings, place):
                    continue
                if all(self.metric.distance(place, other) > 0.05 for other in tried):
                    tried.append(place)
                    along = np.abs(point.tangent / locus.metric.unit(point.z))[n : n + 2]
                    yield int(along.argmax()), place

    def _beside_points(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Where a fold and a Hopf curve must meet, one of them may be too short to be known."""
        ends = [curve[k].z for curve in self.curves if curve[0].type == "hopf" for k in (0, -1)]
        folds = loci.Folds(self.field, self.metric)
        for point in list(self.points):
            if point.type == "bogdanov_takens":
                met = any(self.metric.distance(point.z, end) < SAME_TROUBLE for end in ends)
            else:
                met = point.type != "zero_hopf" or self.atlases[loci.Folds].covers(folds, point.z)
            if not met:
                offset = _BESIDE * rng.normal(size=len(point.z)) * self.metric.unit(point.z)
                offset[self.field.size :] = 0.0
                yield from (point.z + offset, point.z - offset)


def _projected(locus: loci.Locus, z: np.ndarray) -> np.ndarray | None:
    """A regular point of the curve, by Newton's shortest steps from some way off."""
    previous = np.inf
    for _ in range(25):
        unit = locus.metric.unit(z)
        try:
            values, slopes = locus.linear(z)
            rows = np.abs(slopes * unit).max(axis=1)
            scaled = slopes * unit / rows[:, None]
            step = scaled.T @ np.linalg.solve(scaled @ scaled.T, -values / rows)
        except np.linalg.LinAlgError:
            return None
        size = norm(step)
        if not size < 1e3:
            return None
        z = z + step * unit / max(1.0, size / 0.2)
        if size < 1e-6:
            # Slow convergence is the mark of a singular solution, such as a fold's at a crossing.
            return snapped(z, unit) if size < previous / 20 else None
        previous = size
    return None
