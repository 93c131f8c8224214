"""Finding an unfinished run, in the folder OUTPUT.parts, and reading what it is a run of."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from sweep._core.errors import InputError

SUFFIX = ".parts"
MANIFEST = "manifest.json"


def parts_folder(output: Path) -> Path:
    return Path(os.path.realpath(output) + SUFFIX)


def unfinished_runs(folder: Path) -> list[Path]:
    """The runs of different studies in a parts folder, the latest first."""
    try:
        runs = [run for run in folder.iterdir() if not run.is_symlink()]
        runs = [run for run in runs if is_plain(run / MANIFEST)]
        return sorted(runs, key=lambda run: run.stat().st_mtime_ns, reverse=True)
    except OSError:
        return []


def find_unfinished(path: Path) -> Path | None:
    """The run that `path` names: a parts folder, one run in it, or an output not yet written."""
    if is_plain(path / MANIFEST):
        return path
    if path.suffix != SUFFIX and os.path.exists(path):
        return None
    return next(iter(unfinished_runs(path if path.suffix == SUFFIX else parts_folder(path))), None)


def is_plain(file: Path) -> bool:
    return os.path.isfile(file) and not os.path.islink(file)


def read_manifest(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, RecursionError):
        manifest = json.loads((folder / MANIFEST).read_bytes())
        match manifest:
            case {"attrs": dict(), "chunk_size": int(points)} if points > 0:
                return manifest
    raise InputError(f"{folder / MANIFEST}: it is damaged. Run the sweep's command again.")
