"""The part of a result that NAME=VALUES picks on the command line."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep._core.errors import InputError
from sweep._core.text import quoted, same_name, suggestion
from sweep._study.ranges import parse_assignments


def select(dataset: xr.Dataset, assignments: Sequence[str]) -> xr.Dataset:
    if assignments and dataset.attrs["kind"] not in ("sweep", "trajectory"):
        raise InputError(
            f"{quoted(assignments[0])}: this kind of result is drawn whole. Remove it."
        )
    axes = {
        str(coordinate.attrs.get("name", dim)): str(dim)
        for dim, coordinate in dataset.coords.items()
        if coordinate.dims == (dim,) and ("role" in coordinate.attrs or dim == "t")
    }
    for given, wanted in parse_assignments(assignments).items():
        if (name := same_name(given, axes)) is None:
            raise InputError(f"{quoted(given)} is no axis of the result. {suggestion(given, axes)}")
        dataset = dataset.isel({axes[name]: _positions(name, dataset[axes[name]].values, wanted)})
    return dataset


def _positions(name: str, values: np.ndarray, wanted: Any) -> int | slice | np.ndarray:
    low, high = values.min(), values.max()
    span = f"The result has {name} from {low:g} to {high:g}."
    if isinstance(wanted, dict):
        if "num" in wanted:
            raise InputError(
                f"{name}: give a range without a number of values, such as {name}=1:2."
            )
        start, stop = sorted((wanted["start"], wanted["stop"]))
        slack = 1e-12 * max(abs(start), abs(stop))
        inside = np.flatnonzero((start - slack <= values) & (values <= stop + slack))
        if not len(inside):
            raise InputError(f"{name}: no value lies between {start:g} and {stop:g}. {span}")
        return slice(inside[0], inside[-1] + 1) if np.ptp(inside) < len(inside) else inside
    found = []
    for value in np.atleast_1d(wanted):
        place = int(np.abs(values - value).argmin())
        if not np.isclose(values[place], value, rtol=1e-9, atol=0):
            if not low < value < high:
                raise InputError(f"{name}: {value:g} is out of range. {span}")
            logging.getLogger("sweep").info(
                "Using %s = %g, the nearest to %g.", name, values[place], value
            )
        found.append(place)
    return np.unique(found) if np.ndim(wanted) else found[0]
