"""A curve given by equations, and Newton's method for its points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sweep._analysis.continuation.field import Field
from sweep._analysis.continuation.metric import Metric, norm

OUTSIDE = 1e-9  # past a bound


@dataclass(slots=True, eq=False)
class Point:
    z: np.ndarray
    tangent: np.ndarray  # of length 1 in the metric
    slopes: Any  # of the equations, as the curve's `solve` takes them
    error: float = 0.0  # the size of one more Newton step
    # What the curve measures here: test functions, their rates of change and their noise.
    tests: np.ndarray = field(default_factory=lambda: np.empty(0))
    trends: np.ndarray = field(default_factory=lambda: np.empty(0))
    noise: np.ndarray = field(default_factory=lambda: np.empty(0))
    at_kink: bool = False
    detail: Any = None  # whatever else the curve measures

    @property
    def signs(self) -> np.ndarray:
        """Of the tests, or 0 where noise could decide it."""
        return np.sign(self.tests) * (np.abs(self.tests) > self.noise)


class Curve:
    """m equations in m + 1 unknowns, of which the first may be a position of `field`."""

    of_equilibria = True  # they are
    longest, first = 0.0213, 0.0053  # steps, in a metric where a parameter's range is about 1
    most_turn = 0.15  # radians in one step
    precision = 1e-12  # Newton's last step
    most_steps = 5000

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

    def linear(self, z: np.ndarray) -> tuple[np.ndarray, Any]:
        """The equations' values and derivatives."""
        raise NotImplementedError

    def solve(self, slopes: Any, unit: np.ndarray, row: np.ndarray, sides: np.ndarray) -> Any:
        """The linearised equations and one more `row`, by coordinates of length `unit`."""
        matrix, rows = _bordered(slopes, unit, row)
        return np.linalg.solve(matrix, (sides.T / rows).T)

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

    def renewed(self, point: Point) -> Point:
        """The same point, ready for the next step, which may need other unknowns."""
        return point

    def room(self, point: Point) -> float:
        """The longest step from here."""
        return self.longest

    def too_far(self, a: Point, b: Point) -> bool:
        """Whether a step could have hidden something from the tests."""
        return False

    def stops(self, steps: Sequence[Point]) -> str:
        """Why the path ends here within its bounds, if it does: "closed", or any other word."""
        return ""

    def inside(self, z: np.ndarray) -> bool:
        return bool((self.margins(z) >= -OUTSIDE).all())


class Lost(Exception):
    """A step's two ends are not joined by the curve."""


def _bordered(slopes: np.ndarray, unit: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, ...]:
    """The square Jacobian of a corrector, by coordinates of unit length.

    Each row is divided by its size, which is returned too, or fast rates would take every pivot.
    """
    matrix = np.vstack([slopes * unit, row])
    rows = np.abs(matrix).max(axis=1)
    rows[rows == 0] = rows[-1] = 1.0
    return matrix / rows[:, None], rows


def solve_bordered(curve: Curve, point: Point, sides: np.ndarray) -> np.ndarray:
    unit = curve.metric.unit(point.z)
    return curve.solve(point.slopes, unit, point.tangent / unit, sides)


def bordered_determinant(curve: Curve, point: Point) -> tuple[float, float]:
    """Its sign, and the logarithm of its size."""
    unit = curve.metric.unit(point.z)
    matrix, rows = _bordered(point.slopes, unit, point.tangent / unit)
    sign, size = np.linalg.slogdet(matrix)
    return sign, size + np.log(rows).sum()


def correct(curve: Curve, guess: np.ndarray, direction: np.ndarray) -> Point | None:
    """The point of the curve in the plane through `guess` across `direction`."""
    unit, z, previous = curve.metric.unit(guess), guess, np.inf
    sides = np.zeros((len(z), 2))
    sides[-1, 1] = 1.0
    for _ in range(12):
        try:
            values, slopes = curve.linear(z)
            sides[:-1, 0] = -values
            step, tangent = curve.solve(slopes, unit, direction / unit, sides).T
        except np.linalg.LinAlgError:
            return None
        size = norm(step)
        if not size < min(0.5, 2 * previous + 1e-7):
            return None
        # An absent species stays exactly absent, whatever the solver's rounding.
        absent = (z == 0) & (np.abs(tangent) < 1e-11)
        tangent[absent], step[absent & (np.abs(step) < 1e-13 + 1e-9 * size)] = 0.0, 0.0
        z = z + step * unit
        if size < curve.precision or previous / 4 < size < 1e-7:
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
