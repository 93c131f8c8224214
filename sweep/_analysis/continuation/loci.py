"""Equations for the curves that special points trace when two parameters vary."""

from dataclasses import replace

import numpy as np

from sweep._analysis.continuation.corrector import OUTSIDE, Curve
from sweep._analysis.continuation.field import Field
from sweep._analysis.continuation.metric import Metric, norm
from sweep._analysis.continuation.special import Special, examined
from sweep._analysis.modes import with_vectors
from sweep_kernels.symbolic.expr import symbol


class Locus(Curve):
    def __init__(self, field: Field, metric: Metric) -> None:
        super().__init__(field, metric)
        names = field.states + field.free
        self.step_slope = np.array([symbol(name) is field.step for name in names], dtype=float)

    def derivatives(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        z = z[: self.width]
        second = self.field.hessian(z)
        if not np.isfinite(second).all():
            # A power such as y^1.5 bends without limit at y = 0, but the curve keeps to that face.
            absent = np.append(z[: self.field.size] == 0, [False, False])
            second[~np.isfinite(second) & (absent | absent[:, None])] = 0.0
        return *self.field.regular(z), second

    def eigenvalue(self, z: np.ndarray) -> complex:
        """The critical one."""
        return 0j

    def special(self, kind: str, z: np.ndarray) -> Special:
        return examined(self.field, kind, z[: self.width], self.eigenvalue(z))


class Folds(Locus):
    """Equilibria where a determinant is zero."""

    def matrix(
        self, z: np.ndarray, jacobian: np.ndarray, changes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return jacobian, changes

    def linear(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n = self.field.size
        rates, slopes, second = self.derivatives(z)
        matrix, changes = self.matrix(z, slopes[:, :n], second[:, :n])
        unit = self.metric.unit(z)
        # A row's size includes its changes, since a whole row can vanish on the curve.
        rows = ((np.abs(matrix) + np.abs(changes) @ unit) * unit[:n]).max(axis=1, keepdims=True)
        balance = unit[:n] / rows
        left, singular, right = np.linalg.svd(matrix * balance)
        # The determinant and the adjugate, both divided by all singular values but the least.
        adjugate = (left * np.append(singular[-1] / singular[:-1], 1.0)) @ right
        gradient = np.tensordot(adjugate * balance, changes)
        return np.append(rates, singular[-1]), np.vstack([slopes, gradient])


class Flips(Folds):
    def matrix(
        self, z: np.ndarray, jacobian: np.ndarray, changes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        step = self.field.step_at(z)
        shifted = 2 * np.eye(len(jacobian)) + step * jacobian
        return shifted, step * changes + jacobian[:, :, None] * self.step_slope

    def eigenvalue(self, z: np.ndarray) -> complex:
        return complex(-2 / self.field.step_at(z))


class Oscillations(Locus):
    """Hopf or Neimark-Sacker points: a pair of eigenvalues with no growth.

    The pair's product is one more unknown. It tells this pair from others, and the curve ends
    where it shows the pair to turn real, beyond which lie only neutral saddles.
    """

    def _pair(self, z: np.ndarray) -> np.ndarray:
        middle = -self.field.step_at(z) * z[-1] / 2
        return middle + np.sqrt(complex(middle**2 - z[-1])) * np.array([1, -1])

    def eigenvalue(self, z: np.ndarray) -> complex:
        return complex(self._pair(z)[0])

    def special(self, kind: str, z: np.ndarray) -> Special:
        found = super().special(kind, z)
        if self.margins(z)[-2:].min() > OUTSIDE:
            return found
        # The pair has turned real, and what is left of the coefficient is rounding error.
        return replace(found, criticality="degenerate", coefficient=np.nan)

    def margins(self, z: np.ndarray) -> np.ndarray:
        turns_real = z[-1] / self.metric.scale[-1], 4 - z[-1] * self.field.step_at(z) ** 2
        return np.append(super().margins(z), turns_real)

    def linear(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n, step = self.field.size, self.field.step_at(z)
        rates, slopes, second = self.derivatives(z)
        # The pair vanishes at the curve's end, where the inverse of the Jacobian is no use.
        size = np.sqrt(abs(z[-1]) + self.metric.scale[-1])
        mass = self.field.mass(z[: self.width])
        eigenvalues, lefts, rights = with_vectors(slopes[:, :n], mass, size)
        misses = np.nan_to_num(np.abs(eigenvalues - self._pair(z)[:, None]), nan=np.inf)
        first = misses[0].argmin()
        misses[1, first] = np.inf
        pair = [first, misses[1].argmin()]
        a, b = eigenvalues[pair]
        da, db = np.einsum("pi,ijk,pj->pk", lefts[pair], second[:, :n], rights[pair])
        matrix = np.zeros((n + 2, n + 3))
        matrix[:n, :-1] = slopes
        matrix[n] = np.append((da + db).real + z[-1] * self.step_slope, step)
        matrix[n + 1] = np.append((da * b + a * db).real, -1.0)
        return np.append(rates, [(a + b).real + step * z[-1], (a * b).real - z[-1]]), matrix


class Crossings(Locus):
    """Transcritical and pitchfork points: the line along which two sheets of equilibria cross.

    There one combination of the rates has no gradient, so it cannot serve as an equation. The
    two derivatives of it across the line take its place. With one parameter the line is a point.
    """

    def _scaled(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rates, slopes = self.field.regular(z)
        unit = self.metric.unit(z)
        slopes = slopes * unit
        second = self.field.hessian(z) * unit * unit[:, None]
        rows = np.maximum(np.abs(slopes).max(axis=1), np.abs(second).max(axis=(1, 2)))
        return rates / rows, slopes / rows[:, None], second / rows[:, None, None]

    def linear(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates, slopes, second = self._scaled(z)
        left, _, right = np.linalg.svd(slopes)
        flat, others, kernel = left[:, -1], left[:, :-1].T, right[self.field.size - 1 :]
        curvature = np.tensordot(flat, second, 1)
        bends, directions = np.linalg.eigh(kernel @ curvature @ kernel.T)
        across = directions[:, np.argsort(np.abs(bends))[-2:]].T @ kernel
        values = np.concatenate([others @ rates, across @ (flat @ slopes)])
        return values, np.vstack([others @ slopes, across @ curvature]) / self.metric.unit(z)

    def nearest(self, z: np.ndarray) -> np.ndarray:
        """With one parameter, the point close to `z`. Where branches touch, it comes slowly."""
        previous = 0.01
        for _ in range(80):
            try:
                values, slopes = self.linear(z)
                step = np.linalg.solve(slopes, -values)
            except np.linalg.LinAlgError:
                break
            if not 1e-14 < (size := norm(step / self.metric.unit(z))) < 1.5 * previous:
                break
            z, previous = z + step, size
        return z

    def holds(self, z: np.ndarray) -> bool:
        """Whether the sheets do cross at `z`, and do not just come close."""
        return bool(np.abs(self._scaled(z)[0]).max() < 1e-10)
