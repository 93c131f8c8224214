"""Figures of sampled points and of long tables, which lie on no grid."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep._plotting.axes import columns, label, use_log
from sweep._plotting.page import Page
from sweep._plotting.reading import gather

MOST_DOTS = 50_000
MOST_COLUMNS = 4


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    """One input's value at each of the points shown."""

    label: str
    values: np.ndarray
    log: bool


def read(dataset: xr.Dataset, dim: str, picks: np.ndarray) -> list[Column]:
    return [
        Column(
            label(column.attrs.get("name", str(column.name)), column.attrs["role"]),
            gather(column, {dim: picks}).astype(float),
            column.attrs.get("scale") == "log",
        )
        for column in columns(dataset, dim)
    ]


def choose(dataset: xr.Dataset, dim: str) -> np.ndarray:
    """The positions to show. The start of a Sobol sequence is even; every n-th point is not."""
    size = dataset.sizes[dim]
    if dim == "sample" or size <= MOST_DOTS:
        return np.arange(min(size, MOST_DOTS))
    return np.sort(np.random.default_rng(0).choice(size, MOST_DOTS, replace=False))


def paint(ax: Axes, x: Column, y: Column, rgba: np.ndarray, inches: float = 3.3) -> None:
    count = len(rgba)
    diameter = np.clip(72 * inches / np.sqrt(count), 1.0, 6.0)
    ax.scatter(x.values, y.values, diameter**2, rgba / 255, linewidths=0, rasterized=count > 2000)
    if x.log:
        use_log(ax, "x", x.values.min(), x.values.max())
    if y.log:
        use_log(ax, "y", y.values.min(), y.values.max())
    ax.margins(0.01 if count > 500 else 0.05)
    ax.set(xlabel=x.label, ylabel=y.label)


def pairs(page: Page, shown: list[Column]) -> list[tuple[Axes, Column, Column]]:
    """A panel for each pair of columns, in a triangle."""
    most = 2 if page.single else MOST_COLUMNS
    if len(shown) > most:
        page.note(f"Also varied: {', '.join(column.label for column in shown[most:][:12])}.")
    shown = shown[:most]
    side = len(shown) - 1
    size = (5.6, 4.0) if side == 1 else (2.0 * side + 2.0, 1.9 * side + 0.8)
    table = page.panels(side, side, size, sharex="col", sharey="row")
    for row, col in combinations(range(side), 2):
        table[row, col].remove()
    found = [(table[j - 1, i], shown[i], shown[j]) for i, j in combinations(range(side + 1), 2)]
    page.axes = [ax for ax, _, _ in found]
    return found
