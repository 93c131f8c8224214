"""A short description of many points: those with nearly the same signature share a cell.

A cell's width is a power of two that can only grow as points are added, and such cells nest.
Condensing chunks and then their union therefore gives exactly the cells of all points at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from sweep._attractors.graph import extreme, least, ranks

_CELLS_ACROSS = 6  # at least, over the range that a block of parameters or a family covers
_PATCH_GAP = 0.25  # of that range: an empty stretch this wide parts two attractors


@dataclass(frozen=True, slots=True, kw_only=True)
class Cells:
    """Sets of points, each represented by its first. The last axis of every array is the set."""

    kind: np.ndarray
    site: np.ndarray
    family: np.ndarray
    low: np.ndarray  # the box round the signatures
    high: np.ndarray
    noise: np.ndarray
    point: np.ndarray  # the representative's flat index
    at: np.ndarray  # its signature
    final: np.ndarray  # its last state
    duration: np.ndarray  # the time that its verdict took

    def __len__(self) -> int:
        return len(self.point)

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in FIELDS}

    def merge(self, ids: np.ndarray, count: int) -> Cells:
        first = least(self.point, ids)
        return Cells(
            **{name: values.take(first, axis=-1) for name, values in self.arrays().items()}
            | {
                "low": extreme(np.minimum, self.low, ids, count),
                "high": extreme(np.maximum, self.high, ids, count),
                "noise": extreme(np.maximum, self.noise, ids, count),
            }
        )


FIELDS = tuple(field.name for field in fields(Cells))


def concatenate(parts: Sequence[Cells]) -> Cells:
    return Cells(**{n: np.concatenate([getattr(p, n) for p in parts], axis=-1) for n in FIELDS})


def _groups(cells: Cells) -> tuple[np.ndarray, ...]:
    """The group of each cell by kind, site and family, and its noise, lowest and range."""
    group, count = ranks([*cells.kind, cells.site, cells.family], len(cells))
    low = extreme(np.minimum, cells.low, group, count)
    high = extreme(np.maximum, cells.high, group, count)
    return group, extreme(np.maximum, cells.noise, group, count), low, high - low


def condense(cells: Cells, exact: bool) -> tuple[Cells, np.ndarray]:
    """Fewer cells, and the one that each old cell fell into."""
    group, noise, low, span = _groups(cells)
    if exact:
        span[:, group[~cells.family]] = 0.0
    width = np.ldexp(0.5, np.frexp(np.maximum(noise, span / _CELLS_ACROSS))[1])
    origin = np.floor(low / width)
    steps = [
        np.floor(at / size[group]) - first[group]
        for at, size, first in zip(cells.at, width, origin, strict=True)
    ]
    ids, count = ranks([group, *steps], len(cells))
    return cells.merge(ids, count), ids


def patches(cells: Cells, exact: bool) -> tuple[Cells, np.ndarray]:
    """Join the cells of a site that no gap parts, so that each patch is one attractor there.

    Patches come sorted by kind and site.
    """
    group, noise, _, span = _groups(cells)
    gaps = (noise if exact else np.maximum(noise, _PATCH_GAP * span))[:, group]
    # A family's cells stay apart: two families can overlap in every single coordinate.
    alone = np.where(cells.family & exact, np.arange(len(cells)), 0)
    ids, count = ranks([group, alone], len(cells))
    before = 0
    while before < count < len(cells):
        before = count
        for low, high, gap in zip(cells.low, cells.high, gaps, strict=True):
            ids, count = _split(ids, low, high + gap)
    return cells.merge(ids, count), ids


def _split(ids: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, int]:
    """Part each id into runs of overlapping intervals."""
    small = ids.astype(np.min_scalar_type(ids.max()))  # which numpy sorts by radix
    by_low, by_high = (
        order[np.argsort(small[order], kind="stable")] for order in map(np.argsort, (low, high))
    )
    # A run starts where all the intervals that began before it have ended.
    starts = np.ones(len(ids), bool)
    starts[1:] = (low[by_low[1:]] > high[by_high[:-1]]) | (np.diff(ids[by_low]) != 0)
    result = np.empty(len(ids), np.int64)
    result[by_low] = np.cumsum(starts) - 1
    return result, int(starts.sum())
