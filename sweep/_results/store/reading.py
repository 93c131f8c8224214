"""What the formats that can be read again have in common."""

import os
from pathlib import Path
from typing import Any

from sweep._core.errors import InputError

# Names and attributes come from users, and must not turn their numbers into dates.
UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}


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
