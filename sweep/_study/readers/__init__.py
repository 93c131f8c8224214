"""Studies from files. Each format's module has `read(path)`, which gives a study file's tables."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from sweep._core.errors import InputError
from sweep._core.text import decode, nearest, quoted, read_bytes

_READERS = {".toml": "toml", ".ode": "xpp", ".xml": "sbml", ".sbml": "sbml"}


def bundled() -> dict[str, Path]:
    """The file of each bundled study, by name."""
    package = Path(__file__).resolve().parents[2]
    # A wheel holds the folder inside the package, and a checkout beside it.
    folder = package / "studies" if (package / "studies").is_dir() else package.parent / "studies"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def is_study(path: Path) -> bool:
    """Whether the name alone shows that this is a study, and no result."""
    return path.suffix.lower() in _READERS or (str(path) in bundled() and not path.is_file())


def read(path: Path) -> dict[str, Any]:
    reader = import_module(f"{__name__}.{_READERS.get(path.suffix.lower()) or _guess(path)}")
    return reader.read(path)


def locate(given: str | os.PathLike[str]) -> Path:
    path, studies = Path(os.path.expanduser(given)), bundled()
    # A bundled name means the same in every folder. ./NAME reaches a file of that name.
    if isinstance(given, str) and given in studies:
        return studies[given]
    if "\n" in str(given) and not os.path.lexists(path):
        raise InputError(f"{quoted(given)} is text, not a path. Save it as a file, and name that.")
    if not os.path.lexists(path) and not path.suffix and path.name == str(given):
        files = [path.name + suffix for suffix in _READERS if os.path.isfile(path.name + suffix)]
        close = files[0] if files else nearest(path.name, studies)
        hint = f"Did you mean {close!r}?" if close else "`sweep list` shows the bundled studies."
        raise InputError(f"{quoted(path.name)} is not a bundled study or a file. {hint}")
    return path


def _guess(path: Path) -> str:
    """The format of a file whose name does not tell, such as model.toml.txt."""
    if os.path.exists(path) and not os.path.isfile(path):
        return "toml"  # a pipe can be read only once
    if inner := _READERS.get(Path(path.stem).suffix.lower()):
        return inner
    text = decode(read_bytes(path), str(path))
    if "<sbml" in text:
        return "sbml"
    if "[equations]" in text:
        return "toml"
    hint = "A table of points goes after --points." if path.suffix.lower() == ".csv" else ""
    raise InputError(
        f"{path}: the kind of file is not known. Give a study (.toml), an XPPAUT model (.ode), "
        f"SBML (.xml) or a result (.nc, .zarr). {hint}".rstrip()
    )
