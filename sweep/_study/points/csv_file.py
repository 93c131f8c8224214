"""A CSV file as named columns. The model's names show where the header is and how it is split."""

import csv
import io
import re
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any

from sweep._core import limits
from sweep._core.errors import InputError
from sweep._core.text import decode, listed, nearest, quoted, read_bytes, unfenced
from sweep._model.model import Model
from sweep._study.points import cells
from sweep._study.roles import variable

Row = tuple[int, list[str]]  # with its line number

_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLE_ROWS = 100
_PLAIN = {
    mark: re.compile(rf"[-+]?[0-9]{{1,30}}(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]{{1,2}})?")
    for mark in ".,"
}
_TOTALS = re.compile(r"(?i)(grand |sub)?totals?:?|(sum|summe|gesamt|mean|average|median):?")


def read(path: str, model: Model) -> list[tuple[str, list[Any]]]:
    """Each header with its cells: numbers under the model's names, and text elsewhere."""
    data = read_bytes(path)
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook. Save its sheet as CSV, and give that file.")
    text = unfenced(decode(data, path))
    delimiter, start = _find_header(text, model, path)
    try:
        rows = _split(text, delimiter, start)
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Check the quotation marks from there on.") from None
    header = _header(rows[0][1], model)
    wanted = [index for index, name in enumerate(header) if variable(model, name)]
    body = _body(rows, header, wanted, path)
    columns: list[list[Any]] = [[row[i] for _, row in body] for i in range(len(header))]
    _convert(columns, header, wanted, [line for line, _ in body], delimiter, path)
    return [(name, c) for name, c in zip(header, columns, strict=True) if name or any(c)]


def _rows(text: str, delimiter: str, first: int = 1, strict: bool = False) -> Iterator[Row]:
    """The rows that are not empty, from the line `first` on."""
    lines = islice(io.StringIO(text), first - 1, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = first
    try:
        for row in reader:
            if any(row := [cell.strip().strip("\u200b\ufeff") for cell in row]):
                yield line, row
            line = first + reader.line_num
    except csv.Error as error:
        if strict:
            raise csv.Error(f"line {line}: {error}") from None


def _split(text: str, delimiter: str, first: int) -> list[Row]:
    try:
        return list(_rows(text, delimiter, first, strict=True))
    except csv.Error:
        unpadded = re.sub(rf'" ++(?=[{re.escape(delimiter)}\n]|\Z)', '"', text)
        return list(_rows(unpadded, delimiter, first, strict=True))


def _header(row: list[str], model: Model) -> list[str]:
    """numpy.savetxt starts the header with #."""
    if row[0].startswith("#") and variable(model, row[0][1:].strip()):
        return [row[0][1:].strip(), *row[1:]]
    return row


def _find_header(text: str, model: Model, path: str) -> tuple[str, int]:
    """The delimiter and the line of the row that holds most of the model's names."""
    is_known = cache(lambda cell: variable(model, cell) is not None)
    best, found = (False, 0, 0), None
    seen: list[str] = []
    for delimiter in _DELIMITERS:
        rows = list(islice(_rows(text, delimiter), _TITLE_ROWS))
        for (line, row), (_, below) in zip(rows, [*rows[1:], (0, [])], strict=False):
            header = _header(row[: limits.COLUMNS + 1], model)
            known = [index for index, cell in enumerate(header) if is_known(cell)]
            seen += header[:20] if len(seen) < 200 else []
            # A title may mention the names too, but has no numbers below them.
            fits = any(i < len(below) and cells.is_numeral(below[i]) for i in known)
            if delimiter == " " and (not fits or len(header) != len(below)):
                continue
            # With one column, the comma of 1,5 is a decimal mark and not a delimiter.
            score = (fits, len(known), all(len(r) <= len(header) for n, r in rows if n > line))
            if known and score > best:
                best, found = score, (delimiter, line)
        if delimiter == "|" and best[0]:
            break
    if found is None:
        names = [*model.parameters, *model.equations]
        slips = ((c, nearest(c, names)) for c in seen if len(c) < 40 and not cells.is_numeral(c))
        hint = next((f" Is {quoted(c)} meant to be {close!r}?" for c, close in slips if close), "")
        raise InputError(
            f"{path}: no row names a parameter or a state. Start the table with a header of "
            f"names from: {listed(names)}.{hint}"
        )
    _check_title(text, *found, path)
    return found


def _check_title(text: str, delimiter: str, start: int, path: str) -> None:
    for line, row in _rows(text, delimiter):
        if line >= start:
            return
        filled = [cell for cell in row if cell]
        if 2 * sum(map(cells.is_numeral, filled)) > len(filled) > 1:
            raise InputError(
                f"{path}: line {line}: there are numbers above the header, which is on line "
                f"{start}. Keep one table in the file, with its header first."
            )


def _body(rows: list[Row], header: list[str], wanted: list[int], path: str) -> list[Row]:
    body = []
    for line, row in rows[1:]:
        padded = row + [""] * (len(header) - len(row))
        commented = row[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?|#+", row[0])
        if row == rows[0][1] or (
            commented and not all(cells.is_numeral(padded[i]) for i in wanted)
        ):
            continue
        if any(row[len(header) :]):
            raise InputError(
                f"{path}: line {line} has {len(row)} cells, but the header has {len(header)}. "
                "Name every column. With decimal commas, separate the cells by semicolons."
            )
        body.append((line, padded))
        if len(body) * len(header) > limits.CELLS:
            raise InputError(f"{path}: the limit is {limits.CELLS:,} cells. Split the table.")
    if len(body) > 2:
        line, last = body[-1]
        for index, cell in enumerate(last):
            if _TOTALS.fullmatch(cell) and not any(
                _TOTALS.fullmatch(r[index]) for _, r in body[:-1]
            ):
                raise InputError(
                    f"{path}: line {line}: the last row, {quoted(cell)}, looks like a summary of "
                    "the others. Remove it, or rename it if it is a point."
                )
    return body


def _convert(
    columns: list[list[Any]],
    header: list[str],
    wanted: list[int],
    lines: list[int],
    delimiter: str,
    path: str,
) -> None:
    """Replace the wanted columns by their numbers."""
    # Spreadsheets turn to semicolons exactly where the comma is the decimal mark.
    usual = "," if delimiter == ";" and len(header) > 1 else "."
    if all(all(map(_PLAIN[usual].fullmatch, columns[index])) for index in wanted):
        for index in wanted:
            columns[index] = [float(cell.replace(",", ".")) for cell in columns[index]]
        return
    read = {index: list(map(cells.readings, columns[index])) for index in wanted}
    shown = cells.marks_shown(both for column in read.values() for both in column)
    marks = shown or {usual}
    mark = min(marks) if len(marks) == 1 else None
    for index in wanted:
        name = quoted(header[index])
        columns[index] = [
            cells.number(cell, both, mark, f"{path}: line {line}, column {name}")
            for line, cell, both in zip(lines, columns[index], read[index], strict=True)
        ]
