"""A curve given by equations, and Newton's method for its points."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sweep._analysis.continuation.field import Field
from sweep._analysis.continuation.metric import Metric, norm

TURN = 0.15  # most radians in one step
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


class Lost(Exception):
    """A step's two ends are not joined by the curve."""


def _bordered(curve: Curve, point: Point) -> tuple[np.ndarray, np.ndarray]:
    """The square Jacobian of a corrector at `point`, by coordinates of unit length.

    Each row is divided by its size, which is returned too, or fast rates would take every pivot.
    """
    unit = curve.metric.unit(point.z)
    matrix = np.vstack([point.slopes * unit, point.tangent / unit])
    rows = np.abs(matrix).max(axis=1)
    rows[rows == 0] = 1.0
    return matrix / rows[:, None], rows


def solve_bordered(curve: Curve, point: Point, sides: np.ndarray) -> np.ndarray:
    matrix, rows = _bordered(curve, point)
    return np.linalg.solve(matrix, (sides.T / rows).T)


def bordered_determinant(curve: Curve, point: Point) -> tuple[float, float]:
    """Its sign, and the logarithm of its size."""
    matrix, rows = _bordered(curve, point)
    sign, size = np.linalg.slogdet(matrix)
    return sign, size + np.log(rows).sum()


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


def null_direction(curve: Curve, z: np.ndarray) -> np.ndarray | None:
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
    direction = null_direction(curve, z)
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
