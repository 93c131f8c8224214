"""SBML files of levels 2 and 3."""

from pathlib import Path
from typing import Any

from sweep._core.text import decode, read_bytes
from sweep._study.readers.sbml.document import declared_encoding, read_document
from sweep._study.readers.sbml.source import Source


def read(path: Path) -> dict[str, Any]:
    """An SBML file in the shape of a study file."""
    data = read_bytes(path)
    # A file that an editor saved again as UTF-8 may still declare its old code page.
    if (encoding := declared_encoding(data)) and data.decode(errors="ignore").encode() != data:
        data = data.decode(encoding, errors="replace").encode()
    return translate(decode(data, str(path)), str(path))


def translate(text: str, file: str) -> dict[str, Any]:
    source = Source(file)
    document = read_document(text, source)  # it owns the memory of every element
    # These import libsbml, which is now known to be installed.
    from sweep._study.readers.sbml.equations import equations_of
    from sweep._study.readers.sbml.network import Network

    model = document.getModel()
    study = equations_of(Network(model, source)).as_study()
    title = " ".join(model.getName().split())
    return ({"title": title} if title else {}) | study
