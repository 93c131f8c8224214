"""Lengths along a curve, measured so that the model's units do not matter."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sweep._analysis.continuation.field import Field
from sweep._analysis.continuation.seeds import sizes
from sweep_kernels.abi.coordinates import wrapped

_STATE_FOLDS = 4.0  # e-foldings of a state in one unit of length
_PARAMETER_FOLDS = 8.0
_FAR = 1e6  # times a large equilibrium, where a branch counts as unbounded
# Lengths in the metric, in which a parameter's whole range is about 1.
_ZERO = 1e-10
SAME_POINT = 1e-7  # two locations of one regular special point
NEARBY = 1e-5  # the same for a singular one, which is located less well
SAME_TROUBLE = 1e-3  # one warning serves for all within this


@dataclass(frozen=True, slots=True)
class Metric:
    """Each coordinate counts linearly within `scale` of `centre`, and by its logarithm beyond."""

    centre: np.ndarray
    scale: np.ndarray
    folds: np.ndarray
    longest: np.ndarray  # the largest unit
    far: np.ndarray
    is_angle: np.ndarray

    def unit(self, z: np.ndarray) -> np.ndarray:
        """The change of each coordinate that has length 1 near `z`."""
        return np.minimum(self.folds * np.hypot(self.scale, z - self.centre), self.longest)

    def difference(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        change = a - b
        return np.where(self.is_angle, wrapped(change), change) if self.is_angle.any() else change

    def distance(self, a: np.ndarray, b: np.ndarray) -> float:
        return norm(self.difference(a, b) / self.unit(a))

    def is_point(self, positions: Iterable[np.ndarray]) -> bool:
        """Whether a path is too short to count as a curve."""
        return sum(self.distance(a, b) for a, b in pairwise(positions)) < NEARBY

    def cells(self, z: np.ndarray, width: float) -> np.ndarray:
        """For each row of `z`, whole numbers that nearby positions share."""
        stretched = np.arcsinh((z - self.centre) / self.scale) / self.folds + z / self.longest
        return np.floor(stretched / width + 0.37)

    def extended(self, scale: float) -> "Metric":
        """With one more coordinate, of about this size."""
        more = {"centre": 0.0, "scale": scale, "folds": 2 * _STATE_FOLDS, "is_angle": False}
        more |= {"longest": np.inf, "far": np.inf}
        return replace(self, **{k: np.append(getattr(self, k), v) for k, v in more.items()})


def norm(vector: np.ndarray) -> float:
    return float(vector @ vector) ** 0.5


def snapped(z: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """With zero for each coordinate that differs from it only by the corrector's error."""
    return np.where(np.abs(z) < _ZERO * unit, 0.0, z)


def fitted(field: Field, equilibria: np.ndarray) -> Metric:
    """The metric that suits these equilibria, one in each column."""
    rows = []
    for values, guess, angle in zip(equilibria, sizes(field), field.is_angle, strict=False):
        present = np.abs(values[values != 0])
        if angle:
            rows.append((0.0, 1.0, _STATE_FOLDS, _STATE_FOLDS, np.inf))
            continue
        if not len(present):
            rows.append((0.0, guess, _STATE_FOLDS, np.inf, _FAR**2 * guess))
            continue
        small, large = np.quantile(present, [0.2, 0.8])
        centre, scale = 0.0, max(small, 1e-6 * large)
        middle, spread = np.median(values), np.ptp(values)
        if 1e-9 * large < spread < 0.3 * abs(middle):
            centre, scale = middle, max(spread / 3, 1e-5 * large)
        rows.append((centre, scale, _STATE_FOLDS, np.inf, max(_FAR * large, 10 * present.max())))
    for low, high in field.ranges:
        nearest = max(low, -high, 0.0)
        scale = max(nearest, 1e-20 * (high - low)) if nearest else 1e-3 * (high - low)
        rows.append((0.0, scale, _PARAMETER_FOLDS, high - low, np.inf))
    centres, scales, folds, longest, far = np.array(rows).T
    is_angle = np.append(field.is_angle, [False] * len(field.free))
    return Metric(
        centre=centres, scale=scales, folds=folds, longest=longest, far=far, is_angle=is_angle
    )
