"""Messages about a place in an SBML file."""

from typing import Any, NoReturn

from sweep._core.errors import InputError
from sweep._core.text import printable


class Source:
    def __init__(self, file: str) -> None:
        self.file = file

    def at(self, place: Any, text: str) -> str:
        """`place` is a line number, or an element of libsbml's."""
        line = place if isinstance(place, int) else place.getLine()
        return printable(f"{self.file}: line {line}: {text}")

    def refuse(self, place: Any, cause: str) -> NoReturn:
        raise InputError(self.at(place, cause))
