"""Damped Newton iterations from many starts at once, each held on its own face."""

import numpy as np

from sweep._analysis.equilibria.problem import Problem
from sweep_kernels.symbolic.calculus import jacobian
from sweep_kernels.symbolic.expr import symbol
from sweep_kernels.symbolic.rounding import EPSILON, tabulate, vanishes, with_bounds

_MOST_ITERATIONS = 80  # a triple root gains a digit in six
_HALVINGS = 8
_SINGULAR = 1e-11  # of the largest singular value, once units are scaled out
_CONVERGED = 1e-11  # relative step, so that the one that follows ends in rounding noise
_MOST_STALLS = 5  # steps that no halving improved
_RESIDUAL = 1e-13  # of the terms that cancel: a few hundred roundings
_SETTLED = 1e-5  # relative step at a root: rounding leaves a triple root this uncertain


def _inverse(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pseudo-inverses and ranks. Rows and columns are scaled first, which removes their units."""
    rows, cols = np.ones_like(matrices[:, :, :1]), np.ones_like(matrices[:, :1, :])
    for _ in range(8):
        sizes = np.abs(matrices * rows * cols)
        for scale, axis in ((rows, 2), (cols, 1)):
            largest = sizes.max(axis=axis, keepdims=True)
            scale /= np.sqrt(np.where(largest > 1e-150, largest, 1.0))
    u, s, vt = np.linalg.svd(matrices * rows * cols, full_matrices=False)
    kept = s > _SINGULAR * s[:, :1]
    inverse = (vt.mT * np.where(kept, 1 / s, 0.0)[:, None, :]) @ u.mT
    # Noise in place of a zero would keep moving a coordinate that has reached 0.
    inverse[np.abs(inverse) < 8 * EPSILON * np.abs(inverse).max(axis=(1, 2), keepdims=True)] = 0.0
    return cols.mT * inverse * rows.mT, kept.sum(axis=1)


class Newton:
    """Methods take states, and flags for those held at zero, as arrays of (start, state)."""

    def __init__(self, problem: Problem, factored: np.ndarray) -> None:
        self.problem = problem
        self.factored = factored  # states whose rate is zero whenever they are
        rows = jacobian(problem.equations, [symbol(name) for name in problem.states])
        self.slopes = [entry for row in rows for entry in row]

    def _weights(self, x: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Dividing x*g by x leaves g, so the roots on a face do not draw in starts off it."""
        weights = np.ones((len(x), len(self.problem.equations)))
        divided = self.factored & (x != 0)
        weights[:, : x.shape[1]] = np.where(held, 0.0, np.where(divided, 1 / x, 1.0))
        return weights

    def _residual(self, x: np.ndarray, held: np.ndarray) -> np.ndarray:
        return tabulate(self.problem.equations, self.problem.at(x)) * self._weights(x, held)

    def _linearised(self, x: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, ...]:
        size = x.shape[1]
        residual = self._residual(x, held)
        slopes = tabulate(self.slopes, self.problem.at(x))
        slopes = slopes.reshape(len(x), len(self.problem.equations), size)
        diagonal = np.arange(size)
        slopes[:, diagonal, diagonal] -= np.where(self.factored, residual[:, :size], 0.0)
        slopes = slopes * self._weights(x, held)[:, :, None]
        slopes[~np.isfinite(slopes) | held[:, None, :]] = 0.0
        inverse, rank = _inverse(slopes)
        inverse[held] = 0.0
        return inverse, rank, -(inverse @ residual[:, :, None])[:, :, 0]

    def iterate(self, x: np.ndarray, held: np.ndarray) -> np.ndarray:
        x = np.where(held, 0.0, x)
        active, stalls = np.arange(len(x)), np.zeros(len(x), dtype=int)
        for _ in range(_MOST_ITERATIONS):
            if not active.size:
                break
            here, face = x[active], held[active]
            inverse, _, step = self._linearised(here, face)
            scale = np.abs(here) + np.abs(step) + 1e-300
            length = np.linalg.norm(step / scale, axis=1)
            done = length < _CONVERGED
            # Deuflhard's test: the next correction, by the same Jacobian, must be shorter.
            trying = np.arange(len(active))
            for halving in range(_HALVINGS):
                trial = here[trying] + step[trying] / 2**halving
                after = inverse[trying] @ self._residual(trial, face[trying])[:, :, None]
                after = np.linalg.norm(after[:, :, 0] / scale[trying], axis=1)
                finite = np.isfinite(after)
                x[active[trying[finite]]] = trial[finite]
                trying = trying[~(after < length[trying]) & ~done[trying]]
                if not trying.size:
                    break
            stalls[active[trying]] += 1
            active = active[(stalls[active] < _MOST_STALLS) & ~done]
        return x

    def judge(self, x: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, ...]:
        """Whether each is a root, its uncertainty, and the next step."""
        values, bounds = with_bounds(self.problem.equations, self.problem.at(x))
        inverse, _, step = self._linearised(x, held)
        noise = 16 * EPSILON * np.abs(np.nan_to_num(bounds) * self._weights(x, held))
        uncertainty = (np.abs(inverse) @ noise[:, :, None])[:, :, 0]
        settled = (np.abs(step) <= _SETTLED * np.abs(x) + uncertainty * (x == 0)).all(axis=1)
        root = vanishes(values, bounds, _RESIDUAL).all(axis=1) & settled
        return root, uncertainty, step

    def singular(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self._linearised(x, np.zeros(x.shape, dtype=bool))[1] < x.shape[1])
