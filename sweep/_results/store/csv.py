"""CSV for spreadsheets and R: a row for each point, and flags as words."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sweep._results.dataset import words
from sweep._results.layout import block_keys, block_shape

if TYPE_CHECKING:
    import xarray as xr

ACROSS = ("state", "mode", "peak")  # these dimensions make columns, and all others make rows
CELLS = 2**18  # held as text at one time

# A spreadsheet runs a cell that starts like a formula. One that is set to split at semicolons or
# tabs starts a new cell after each, and then heeds none of our quotes.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@＝＋－＠])")


def inert(text: str) -> str:
    return _FORMULA.sub(r"\1'", text)


def write_dataset(dataset: "xr.Dataset", path: Path) -> None:
    dims = dict.fromkeys(dim for variable in dataset.data_vars.values() for dim in variable.dims)
    rows = {str(dim): dataset.sizes[dim] for dim in dims if dim not in ACROSS}
    unlabelled = {dim: np.arange(size) for dim, size in rows.items() if dim not in dataset.coords}
    dataset = dataset.assign_coords(unlabelled)
    labels = [str(name) for name, v in dataset.coords.items() if not set(v.dims) & set(ACROSS)]
    names = list(dict.fromkeys([*rows, *labels, *map(str, dataset.data_vars)]))
    header: dict[str, None] = {}
    for name in names:
        # In a trajectory the plain name of a state belongs to its path.
        is_start = "trajectory" in dataset and dataset[name].attrs.get("role") == "initial"
        for title in [f"{name}_start"] if is_start else _titles(dataset[name]):
            while title in header:
                title += "_"
            header[title] = None
    shape = tuple(rows.values())
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(inert, header))
        for key in block_keys(shape, block_shape(shape, CELLS // max(len(header), 1))):
            block = dataset.isel(dict(zip(rows, key, strict=True)))
            sizes = {dim: block.sizes[dim] for dim in rows}
            columns = [column for name in names for column in _columns(block[name], sizes)]
            writer.writerows(zip(*columns, strict=True))


def _titles(variable: "xr.DataArray") -> Iterator[str]:
    """Such as `period`, `final_x` and `peaks_x_0`. A trajectory's columns are just `x` and `y`."""
    across = [variable[dim].values for dim in ACROSS if dim in variable.dims]
    prefix = [] if variable.name == "trajectory" and across else [variable.name]
    for position in np.ndindex(*map(len, across)):
        labels = [values[n] for values, n in zip(across, position, strict=True)]
        yield "_".join(map(str, prefix + labels))


def _columns(variable: "xr.DataArray", rows: dict[str, int]) -> Iterator[list[str]]:
    if "flag_meanings" in variable.attrs:
        variable = variable.copy(data=words(variable))
    across = {dim: variable.sizes[dim] for dim in ACROSS if dim in variable.dims}
    values = variable.variable.set_dims(rows | across).values
    for position in np.ndindex(*across.values()):
        yield _cells(values[(..., *position)].ravel())


def _cells(values: np.ndarray) -> list[str]:
    # Axes, flags and NaN repeat, so each distinct value is turned into text only once.
    if values.dtype.kind in "biuf":
        distinct, places = np.unique(values, return_inverse=True)
        texts = ["" if value != value else repr(value) for value in distinct.tolist()]
        return np.array(texts, dtype=object)[places].tolist()
    cells = values.tolist()
    safe = {value: inert(str(value)) for value in set(cells)}
    return [safe[value] for value in cells]
