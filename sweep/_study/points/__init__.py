"""A table with one point in each row: numbers under the model's names, and text labels."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from sweep._core import limits
from sweep._core.errors import InputError
from sweep._core.text import listed, nearest, quoted, suggestion
from sweep._model import checks
from sweep._model.model import Model
from sweep._study import ranges
from sweep._study.points import cells, csv_file
from sweep._study.roles import variable

Columns = dict[str, tuple[Any, ...]]
Pairs = list[tuple[str, Any]]  # each header, which may be repeated, with its cells

_COUNTERS = frozenset({"id", "no", "nr", "run", "row", "set", "rep", "case", "index"})


def read_points(source: Any, model: Model) -> Columns:
    """The columns of a CSV file, a DataFrame or a dict of lists."""
    if isinstance(source, str | os.PathLike):
        where = os.fspath(source)
        given = csv_file.read(os.path.expanduser(where), model)
    else:
        where, given = "points", _in_memory(source)
    return checked_columns(given, model, where, as_typed=True)


def _in_memory(source: Any) -> Pairs:
    if names := getattr(getattr(source, "dtype", None), "names", None):
        return [(name, source[name]) for name in names]
    if hasattr(source, "columns") and hasattr(source, "reset_index"):
        counts_rows = source.index.names == [None] and source.index.dtype.kind in "iu"
        source = source if counts_rows else source.reset_index(allow_duplicates=True)
        return [(str(name), c.astype(object).where(c.notna(), None)) for name, c in source.items()]
    if not isinstance(source, Mapping):
        raise InputError(
            f"points: {quoted(source)} is not a table. Give the path of a CSV file, a pandas "
            "DataFrame or a dict of lists."
        )
    return [(str(name), column) for name, column in source.items()]


def checked_columns(given: Pairs, model: Model, where: str, as_typed: bool) -> Columns:
    """Unless `as_typed`, text is a label even if it spells a number, as in a stored study."""
    if len(given) > limits.COLUMNS:
        raise InputError(f"{where}: the limit is {limits.COLUMNS:,} columns. Remove some.")
    variables = [variable(model, header.strip()) for header, _ in given]
    unused = [name for name in (*model.parameters, *model.equations) if name not in variables]
    columns: Columns = {}
    for position, ((header, values), name) in enumerate(zip(given, variables, strict=True), 1):
        header = _label(header).strip() or f"column {position}"
        at = f"{where}: column {quoted(header)}"
        column = _sequence(values, at)
        if name in columns:
            raise InputError(f"{at}: {name} has two columns. Remove one.")
        if name:
            columns[name] = tuple(ranges.reals(column, at).tolist())
            continue
        if _is_numeric(column, as_typed):
            _report(header, model, unused, at)
        while header in columns:
            header += "_"
        columns[header] = tuple(map(_label, column))
    if not any(variables):
        hint = suggestion(given[0][0] if given else "", unused)
        raise InputError(f"{where}: no column is named after a parameter, a state or dt. {hint}")
    lengths = {len(column) for column in columns.values()}
    if lengths == {0}:
        raise InputError(f"{where}: the table has no rows. Add one for each point.")
    if len(lengths) > 1:
        sizes = listed(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"{where}: the columns differ in length: {sizes}. Fill every row.")
    return columns


def _sequence(values: Any, where: str) -> Sequence[Any]:
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, Sequence) or isinstance(values, str | bytes):
        raise InputError(f"{where}: {quoted(values)} is not a list. Give a value for every row.")
    if len(values) > limits.LIST_LENGTH:
        raise InputError(f"{where}: the limit is {limits.LIST_LENGTH:,} rows. Split the table.")
    return values


def _label(value: Any) -> str:
    if type(value) is str and value.isprintable():
        return value
    if value is None or (isinstance(value, float) and value != value):
        return ""
    return checks.text(str(value), "points").replace("\0", "")


def _is_numeric(column: Sequence[Any], as_typed: bool) -> bool:
    given = (cell for cell in column if _label(cell).strip().lower() not in cells.MISSING)
    filled = list(islice(given, 1000))
    numbers = sum(
        as_typed and cells.is_numeral(cell) if isinstance(cell, str) else checks.is_number(cell)
        for cell in filled
    )
    return 2 * numbers >= len(filled) > 0


def _report(header: str, model: Model, unused: list[str], where: str) -> None:
    """Numbers under an unknown name: a slip is refused, and a serial number or a year is kept."""
    if header.startswith("label_"):
        return
    if header in model.definitions:
        raise InputError(
            f"{where}: this is a definition, which cannot be set. Move it to [parameters], or "
            "rename the column to keep it as a label."
        )
    first_word = re.split(r"[\s(\[_]", header)[0]
    close = first_word if first_word in unused else nearest(header, unused)
    close = "dt" if first_word.lower() in ("dt", "δt") else close
    if close and header.lower() not in _COUNTERS:
        raise InputError(
            f"{where}: these numbers match no parameter or state. Did you mean {close!r}? "
            f"Rename the column to that, or to {'label_' + header[:60]!r} to keep it as a label."
        )
    warnings.warn(
        f"{where} holds numbers but matches no parameter or state. It is kept as a label, "
        "and does not change the model. Start its name with label_ to say that this is meant.",
        stacklevel=2,
    )
