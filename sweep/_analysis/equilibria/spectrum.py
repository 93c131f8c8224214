"""Eigenvalues at equilibria and what they imply. Every function takes many points at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep._analysis.continuation.limits import approached
from sweep_kernels.abi.schemes import Scheme
from sweep_kernels.symbolic.calculus import jacobian
from sweep_kernels.symbolic.expr import Expr, symbol
from sweep_kernels.symbolic.rounding import EPSILON, tabulate, with_bounds
from sweep_kernels.symbolic.system import System

#: Stored results hold each type's position here, so none may move.
TYPES = (
    "stable node",
    "stable focus",
    "unstable node",
    "unstable focus",
    "saddle",
    "saddle-focus",
    "centre",
    "non-hyperbolic",
    "not differentiable",
)
_ROUNDINGS = 64  # that an entry of the Jacobian, or an eigenvalue of it, may have gathered


class Spectrum:
    """The linearisation at each point, with as much doubt as rounding leaves in it.

    `conserved` counts the conserved totals. Each adds a neutral eigenvalue, which says nothing
    about the motion at fixed totals and is left out of the verdicts.
    """

    def __init__(self, system: System, values: Mapping[str, Any], conserved: int = 0) -> None:
        size, self.discrete = len(system.states), system.discrete
        rows = jacobian(system.rates, [symbol(name) for name in system.states])
        slopes = [entry for row in rows for entry in row]
        entries, bounds = with_bounds(slopes, values)
        if np.isnan(entries).any():
            entries = np.where(np.isnan(entries), _limits(system, slopes, values), entries)
        entries, bounds = entries.reshape(-1, size, size), bounds.reshape(-1, size, size)
        self.defined = np.isfinite(entries).all(axis=(1, 2))
        entries[~self.defined] = 0.0
        modes = np.linalg.eigvals(entries).astype(complex)
        # Shaking each entry by its own rounding error shows how far each eigenvalue can move.
        doubt = _ROUNDINGS * EPSILON * np.abs(modes)
        bounds = np.nan_to_num(bounds, posinf=0.0)
        for shake in np.random.default_rng(0).uniform(-_ROUNDINGS, _ROUNDINGS, (3, size, size)):
            shaken = np.linalg.eigvals(entries + EPSILON * shake * bounds)
            doubt = np.maximum(doubt, np.abs(modes[:, :, None] - shaken[:, None, :]).min(axis=2))
        real, imag = (np.where(np.abs(part) > doubt, part, 0) for part in (modes.real, modes.imag))
        modes = real + 1j * imag
        order = np.lexsort((-imag, -real, -np.abs(modes) if self.discrete else -real))
        modes, self.doubt = (np.take_along_axis(a, order, axis=1) for a in (modes, doubt))
        self.eigenvalues = np.where(self.defined[:, None], modes, complex(np.nan, np.nan))
        self.counted = np.abs(modes - self.discrete).argsort(axis=1).argsort(axis=1) >= conserved
        self.turning = self._any(modes.imag != 0)

    def _any(self, flags: np.ndarray) -> np.ndarray:
        return np.asarray((flags & self.counted).any(axis=1))

    def _growth(self, scheme: Scheme | None = None, dt: Any = None) -> np.ndarray:
        """The sign of each mode's growth, and 0 where rounding could hide it."""
        if self.discrete:
            growth, doubt = np.abs(self.eigenvalues) - 1, self.doubt
        elif scheme is None or dt is None or not scheme.fixed:
            growth, doubt = self.eigenvalues.real, self.doubt
        else:
            step = np.reshape(dt, (-1, 1))
            growth, doubt = _gain(scheme, step * self.eigenvalues), 4 * step * self.doubt
        return np.where(np.abs(growth) > doubt, np.sign(growth), 0.0)

    def stability(self, scheme: Scheme | None = None, dt: Any = None) -> np.ndarray:
        """The word that a sweep uses. Under a fixed-step method it describes the scheme."""
        growth = self._growth(scheme, dt)
        tests = [~self.defined, self._any(growth > 0), self._any(growth == 0), self.turning]
        tests[2] |= ~self.counted.any(axis=1)
        return np.select(tests, ["none", "unstable", "neutral", "focus"], "node")

    def types(self) -> np.ndarray:
        """One of `TYPES`, for the equations themselves."""
        growth = self._growth()
        grows, decays = self._any(growth > 0), self._any(growth < 0)
        flat = self._any(growth == 0) | ~self.counted.any(axis=1)
        circles = self.turning & ~grows & ~decays & ~self._any(self.eigenvalues.imag == 0)
        index = np.select([grows & decays, grows], [4, 2], 0) + self.turning
        index = np.select([~self.defined, circles, flat], [8, 6, 7], index)
        return np.array(TYPES)[index]

    def largest_steps(self, scheme: Scheme) -> np.ndarray:
        """The step up to which the scheme keeps each stable equilibrium stable, else NaN."""
        modes = self.eigenvalues
        with np.errstate(all="ignore"):
            # Along any ray into the left half-plane, the region of an explicit method ends once.
            low, high = np.zeros(modes.shape), 4 / np.abs(modes)
            while (inside := _gain(scheme, high * modes) < 0).any():  # more stages reach farther
                high = np.where(inside, 2 * high, high)
            for _ in range(110):
                middle = (low + high) / 2
                inside = _gain(scheme, middle * modes) < 0
                low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        steps = np.where(self.counted, high, np.inf).min(axis=1)
        return np.where(np.isin(self.stability(), ["node", "focus"]), steps, np.nan)


def _limits(system: System, slopes: list[Expr], values: Mapping[str, Any]) -> np.ndarray:
    states = np.moveaxis(tabulate([symbol(name) for name in system.states], values), -1, 0)
    absent = (states == 0) & np.isfinite(tabulate(system.rates, values)).all(axis=-1)

    def beside(offsets: np.ndarray) -> np.ndarray:
        return tabulate(
            slopes, {**values, **dict(zip(system.states, states + offsets, strict=True))}
        )

    return approached(beside, absent)


def _gain(scheme: Scheme, z: np.ndarray) -> np.ndarray:
    """|R(z)|^2 - 1, from R(z) - 1 so that a slow mode's small gain is not rounded away."""
    series = scheme.amplification(np.polynomial.Polynomial([0, 1])) - 1
    change = series(z)
    return np.asarray(2 * change.real + np.abs(change) ** 2)
