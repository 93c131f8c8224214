"""SBML files of levels 2 and 3. What cannot be simulated as ODEs is refused."""

import codecs
import re
from pathlib import Path
from typing import Any

from sweep._core.errors import missing_extra
from sweep._core.text import decode, printable, read_bytes
from sweep._study.readers.sbml.source import Source
from sweep._study.readers.sbml.survey import Survey

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")
# libsbml's numbers for faults that leave the mathematics intact.
_HARMLESS = {
    *range(10400, 10500),  # annotations
    *range(10800, 10900),  # notes
    *range(20400, 20500),  # unit definitions
    *(10307, 10308, 10309, 10311),  # metaids, SBO terms and the names of units
    *(20203, 21103, 21123),  # empty lists
    21110,  # a reaction that does not say whether it is reversible or fast
}


def read(path: Path) -> dict[str, Any]:
    """An SBML file in the shape of a study file."""
    data = read_bytes(path)
    # A file that an editor saved again as UTF-8 may still declare its old code page.
    if (encoding := _declared_encoding(data)) and data.decode(errors="ignore").encode() != data:
        data = data.decode(encoding, errors="replace").encode()
    return translate(decode(data, str(path)), str(path))


def translate(text: str, file: str) -> dict[str, Any]:
    source = Source(file)
    document = _document(text, source)  # it owns the memory of every element
    # These import libsbml, which is now known to be installed.
    from sweep._study.readers.sbml.equations import equations_of
    from sweep._study.readers.sbml.network import Network

    model = document.getModel()
    study = equations_of(Network(model, source)).as_study()
    title = " ".join(model.getName().split())
    return ({"title": title} if title else {}) | study


def _document(text: str, source: Source) -> Any:
    try:
        import libsbml
    except ImportError:
        raise missing_extra(printable(source.file), "libsbml", "sbml") from None
    # The text is decoded already, whatever it declares. Line numbers stay as they are.
    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text)
    text = f'<?xml version="1.0" encoding="UTF-8"?>{text}'
    Survey(source).check(text)
    document = libsbml.readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        harmless = error.getErrorId() in _HARMLESS
        if (error.isError() or error.isFatal()) and error.getPackage() == "core" and not harmless:
            detail = " ".join(error.getMessage().strip().split("\n")[-1].split())[:300]
            source.refuse(error, f"not valid SBML: {error.getShortMessage()}. {detail}")
    if document.getModel() is None:
        source.refuse(document, "the file holds no <model>.")
    return document


def _declared_encoding(data: bytes) -> str | None:
    """The legacy code page that the XML declaration names, if any."""
    match = re.match(rb"\s*<\?xml\s[^>]*encoding\s*=\s*[\"']([\w.-]{1,40})", data[:200])
    try:
        name = codecs.lookup(match[1].decode()).name if match else ""
    except LookupError:
        return None
    return name if re.match(r"iso8859|cp\d|mac-|shift_jis|euc_|gb|big5|koi8", name) else None
