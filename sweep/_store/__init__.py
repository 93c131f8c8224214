"""File formats. Each is a module here, chosen by the file's suffix.

Every one has `write_dataset(dataset, path)`. Those that can be read again also have
`write(layout, chunks, path)`, `attributes(path)` and `open_dataset(path)`.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from sweep._errors import InputError, missing_extra
from sweep._text import neighbour

FORMATS = {".nc": "netcdf", ".zarr": "zarr", ".csv": "csv"}

# Names and attributes come from users, and must not turn their numbers into dates.
UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}


def writer(path: Path) -> ModuleType:
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(
            f"{path}: the name of an output must end in .nc, .zarr or .csv, to tell its format. "
            f"Try {path.stem or 'map'}.nc."
        )
    if suffix == ".zarr" and find_spec("zarr") is None:
        raise missing_extra(path, "zarr", "zarr")
    return import_module(f"{__name__}.{FORMATS[suffix]}")


def reader(path: Path) -> ModuleType:
    if not os.path.exists(path):
        raise InputError(f"{path}: there is no such result.{neighbour(path)}")
    if path.suffix.lower() == ".csv":
        raise InputError(
            f"{path}: a CSV file holds neither the study nor the shape of its sweep. "
            "Save the run as .nc or .zarr, and give that file."
        )
    return writer(path) if path.suffix.lower() == ".zarr" else import_module(f"{__name__}.netcdf")


def unreadable(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path}: cannot be read as a result: {str(cause).rstrip('.')}. "
        "Give a .nc or .zarr file as sweep wrote it, or run the study again."
    )


def identity(name: str | Path) -> tuple[int, int]:
    status = os.stat(name)
    return status.st_size, status.st_mtime_ns


def check_unchanged(name: str | Path, known: tuple[int, int]) -> None:
    """A lazy dataset must not put a later run's numbers under its own axes and labels."""
    if not os.path.exists(name) or identity(name) != known:
        raise InputError(
            f"{name}: it was replaced or deleted after this dataset was opened. Open it again, "
            "or next time keep the numbers in memory with dataset.load()."
        )
