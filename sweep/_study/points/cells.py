"""Numbers as spreadsheets write them. A cell with two readings is refused, never guessed."""

import math
import re
from collections.abc import Iterable

from sweep._core.errors import InputError
from sweep._core.text import quoted
from sweep._model.tokens import MINUS_SIGNS, RAISED

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"})

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_ASCII = _FULL_WIDTH | dict.fromkeys(map(ord, MINUS_SIGNS), ord("-"))
_NUMERAL = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[.,]?[0-9][0-9.,'’\s]*?)"
    r"(?:[eEdD](?P<exponent>[-+]?[0-9]{1,4})"
    r"|\s?[×x*·]\s?10(?:\^(?P<power>[-+]?[0-9]{1,4})|(?P<raised>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]{1,4})))?"
    r"\s?(?P<percent>%?)"
)
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{other}'’\s])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*)"
        rf"(?:[{mark}](?P<fraction>[0-9]*))?"
    )
    for mark, other in (".,", ",.")
}
_LONGEST = 400

#: A cell's value with the point and with the comma as decimal mark, or None where it is no number.
Readings = tuple[float | None, float | None]


def readings(cell: str) -> Readings:
    cell = cell.strip().translate(_ASCII)
    if len(cell) > _LONGEST or not (numeral := _NUMERAL.fullmatch(cell)):
        return None, None
    power = numeral["exponent"] or numeral["power"] or numeral["raised"]
    exponent = int((power or "0").translate(RAISED)) - 2 * bool(numeral["percent"])

    def value(mark: str) -> float | None:
        digits = _DIGITS[mark].fullmatch(numeral["digits"])
        if not digits or (power and digits["gap"]):
            return None
        whole = re.sub("[^0-9]", "", digits["whole"])
        return float(f"{numeral['sign']}{whole}.{digits['fraction'] or ''}e{exponent}")

    return value("."), value(",")


def is_numeral(cell: str) -> bool:
    return readings(cell) != (None, None)


def marks_shown(column: Iterable[Readings]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {
        "." if comma is None else ","
        for point, comma in column
        if (point is None) != (comma is None)
    }


def number(cell: str, both: Readings, mark: str | None, where: str) -> float:
    """The value of a cell in a table whose decimal mark is `mark`, if that is known."""
    found = {value for value in both if value is not None}
    if len(found) == 2:
        # 1,234 is read as a fraction where the table's mark is the comma, but as thousands
        # never: one cell typed the other way would be wrong by a factor of 1000.
        small, large = sorted(found, key=abs)
        if mark is None or mark not in cell:
            raise InputError(
                f"{where}: {quoted(cell)} is ambiguous: it may be {small:g} or {large:g}. "
                f"Write it without a thousands separator, or add a last digit 0 to a decimal."
            )
        return small
    if not found:
        cause = "the value is missing" if not cell else f"{quoted(cell)} is not a number"
        raise InputError(f"{where}: {cause}. Give a plain number, or remove the row.")
    if not math.isfinite(value := found.pop()):
        raise InputError(f"{where}: {quoted(cell)} is not finite. Give a smaller number.")
    return value
