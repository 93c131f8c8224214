"""netCDF-4. A sweep is written with netCDF4 itself, since importing xarray would double a wait."""

import errno
import os
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from sweep._results.layout import Arrays, Layout, coordinate_type, write_coordinate
from sweep._results.store.reading import UNDECODED, check_unchanged, identity, unreadable

# HDF5's locks fail on some network disks, and a result is never changed in place.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

import netCDF4

if TYPE_CHECKING:
    import xarray as xr

# The library crashes when two threads call it, even on different files.
_LOCK = threading.RLock()
_BUILT_IN_FILTERS = range(1, 7)  # any other makes HDF5 look for a plug-in


def write(layout: Layout, chunks: Iterable[Arrays], path: Path) -> None:
    with _writing(path), netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()  # every value is written, so filling would double the work
        file.setncatts(layout.attrs)
        for name, length in (layout.axes | layout.extra).items():
            file.createDimension(name, length)
        for name, (dims, values, attrs) in layout.coords.items():
            stored = file.createVariable(name, coordinate_type(values), dims)
            write_coordinate(stored, values)
            stored.setncatts(attrs)
        for name, variable in layout.variables.items():
            # A fill value on a flag would make xarray read it as floats.
            fill = np.nan if variable.dtype == "float64" else False
            stored = file.createVariable(name, variable.dtype, layout.dims(name), fill_value=fill)
            stored.setncatts(layout.stored_attrs(name))
        file.set_auto_maskandscale(False)
        for key, arrays in layout.blocks(chunks):
            for name, array in arrays.items():
                file.variables[name][(*key, ...)] = array


def write_dataset(dataset: "xr.Dataset", path: Path) -> None:
    with _writing(path):
        dataset.drop_encoding().to_netcdf(path, engine="netcdf4")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        with _LOCK:
            yield
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        # The library reports a full disk as "HDF error".
        if shutil.disk_usage(path.parent).free < 2**20:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None
        raise OSError(errno.EFBIG, f"{error}, as when the disk or a quota is full") from None


def attributes(path: Path) -> dict[str, Any]:
    with _reading(path) as name, netCDF4.Dataset(name) as file:
        return {key: file.getncattr(key) for key in file.ncattrs()}


def open_dataset(path: Path) -> "xr.Dataset":
    import xarray as xr

    with _reading(path) as name:
        manager = xr.backends.CachingFileManager(_open_unchanged, name, identity(name), mode="r")
        store = xr.backends.NetCDF4DataStore(manager, mode="r")
        try:
            dataset = xr.open_dataset(store, **UNDECODED)
        except BaseException:
            store.close()
            raise
    dataset.encoding["source"] = name
    return dataset


def _open_unchanged(name: str, known: tuple[int, int], mode: Literal["r"]) -> Any:
    """xarray opens a file again after it was closed, or its dataset pickled."""
    check_unchanged(name, known)
    return netCDF4.Dataset(name, mode)


@contextmanager
def _reading(path: Path) -> Iterator[str]:
    """Yield the name to open: an absolute one, which the library cannot take for an address."""
    name = os.path.realpath(path)
    try:
        if not os.path.isfile(name):
            raise ValueError("it is not an ordinary file")
        with open(name, "rb") as file:
            start = file.read(4)
        if start == b"\x89HDF":
            _check_self_contained(name)
        elif not start.startswith(b"CDF"):
            raise ValueError("it is not a netCDF file")
        with _LOCK:
            yield name
    except (OSError, RuntimeError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise unreadable(path, getattr(error, "strerror", None) or error) from None


def _check_self_contained(name: str) -> None:
    """HDF5 can keep a variable in another file, and netCDF would follow it without a word."""
    import h5py

    with h5py.File(name, "r", locking=False) as file:
        for key in file:
            linked = not isinstance(file.get(key, getlink=True), h5py.HardLink)
            if linked or not isinstance(item := file[key], h5py.Dataset):
                raise ValueError(f"{key!r} is a link or a group, which no result has")
            if item.is_virtual or item.external:
                raise ValueError(f"{key!r} keeps its numbers in another file")
            settings = item.id.get_create_plist()
            filters = [settings.get_filter(n)[0] for n in range(settings.get_nfilters())]
            if any(code not in _BUILT_IN_FILTERS for code in filters):
                raise ValueError(f"{key!r} is compressed by a plug-in, and not by zlib")
