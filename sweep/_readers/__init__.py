"""Studies from files. Each format's module has `read(path)`, which gives a study file's tables."""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from sweep._errors import InputError
from sweep._text import decode, nearest, quoted, read_bytes

if TYPE_CHECKING:
    from sweep._study import Study

_READERS = {".toml": "toml", ".ode": "xpp", ".xml": "sbml", ".sbml": "sbml"}
_RESULTS = (".nc", ".zarr")


def bundled() -> dict[str, Path]:
    """The file of each bundled study, by name."""
    package = Path(__file__).resolve().parents[1]
    # A wheel holds the folder inside the package, and a checkout beside it.
    folder = package / "studies" if (package / "studies").is_dir() else package.parent / "studies"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def is_study(path: Path) -> bool:
    """Whether the name alone shows that this is a study, and no result."""
    return path.suffix.lower() in _READERS or (str(path) in bundled() and not path.is_file())


def load(name_or_path: str | os.PathLike[str]) -> Study:
    """Read a study: a bundled name, a .toml, XPPAUT .ode or SBML file, or a saved result."""
    from sweep._study import from_dict
    from sweep._values import inside

    if not isinstance(name_or_path, str | os.PathLike) or not os.fspath(name_or_path):
        raise InputError(f"{quoted(name_or_path)} is not a path or a study's name. See: sweep list")
    path = _locate(name_or_path)
    if path.suffix.lower() in _RESULTS or os.path.isdir(path):
        from sweep._result import stored_study

        return stored_study(path)
    reader = import_module(f"{__name__}.{_READERS.get(path.suffix.lower()) or _guess(path)}")
    data = reader.read(path)
    with inside(path):
        return from_dict(data)


def _locate(given: str | os.PathLike[str]) -> Path:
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
