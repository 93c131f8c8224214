"""What the null vectors of a singular Jacobian tell of an equilibrium."""

import numpy as np

from sweep._analysis.continuation.corrector import Point
from sweep._analysis.continuation.loci import Locus
from sweep._analysis.continuation.metric import norm
from sweep._analysis.continuation.normal_forms import Mode

_NOISE = 1e-12  # in the entries of a balanced null vector


class Kernel:
    """The null vectors of the Jacobian, or the nearest that it has, whatever the units.

    Each measure comes with whether it stands clear of rounding.
    """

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

    def align(self, direction: np.ndarray) -> "Kernel":
        """Turns the vectors round if the right one points against `direction`."""
        if self.right @ direction < 0:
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
