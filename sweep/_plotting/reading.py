"""Reads the points that a figure shows, a block at a time, so that any result fits in memory."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

BLOCK = 1 << 22  # numbers in memory at once

#: For each dimension, the positions to read along it.
Picks = Mapping[str, np.ndarray]


def gather(data: xr.DataArray, picks: Picks) -> np.ndarray:
    """`data` at every combination of `picks`, their dimensions first and the others whole."""
    dims = [str(dim) for dim in data.dims]
    wanted = [picks[dim] if dim in picks else np.arange(data.sizes[dim]) for dim in dims]
    result = np.empty([len(positions) for positions in wanted], dtype=data.dtype)
    _fill(result, data.variable, wanted, [np.arange(len(positions)) for positions in wanted])
    order = [*picks, *(dim for dim in dims if dim not in picks)]
    return result.transpose([dims.index(dim) for dim in order])


def _fill(
    result: np.ndarray, data: xr.Variable, wanted: list[np.ndarray], places: list[np.ndarray]
) -> None:
    # Files are fast at whole slabs and very slow at scattered points, so read the slab around
    # the wanted points, halving it along its outermost dimension until it is small.
    box = [slice(int(positions.min()), int(positions.max()) + 1) for positions in wanted]
    lengths = [side.stop - side.start for side in box]
    if np.prod(lengths, dtype=float) <= BLOCK:
        slab = data[tuple(box)].values
        for axis, (positions, side) in enumerate(zip(wanted, box, strict=True)):
            slab = slab.take(positions - side.start, axis)
        result[np.ix_(*places)] = slab
        return
    axis = next(axis for axis, length in enumerate(lengths) if length > 1)
    low = wanted[axis] < box[axis].start + lengths[axis] // 2
    for half in (low, ~low):
        _fill(
            result,
            data,
            [positions[half] if i == axis else positions for i, positions in enumerate(wanted)],
            [positions[half] if i == axis else positions for i, positions in enumerate(places)],
        )
