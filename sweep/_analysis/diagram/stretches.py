"""Splits the branches of a diagram where their stability changes."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def stretches(dataset: "xr.Dataset") -> Iterator[tuple[str, slice]]:
    """Each stretch's stability and its rows. Neighbours share the special point between them."""
    branch, stability = dataset["branch"].values, dataset["equilibrium_stability"].values

    def piece(row: int) -> str | None:
        ends = set(stability[row : row + 2])
        if branch[row] != branch[row + 1]:
            return None
        return next(word for word in ("unstable", "stable", "neutral") if word in ends)

    pieces = [(word, list(rows)) for word, rows in groupby(range(len(branch) - 1), piece)]
    for word, rows in pieces:
        if word:
            yield word, slice(rows[0], rows[-1] + 2)
