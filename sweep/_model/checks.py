"""Checks of single values from a file or a call. `where` is the key that an error names."""

import math
import numbers
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from sweep._core.errors import InputError
from sweep._core.text import plain, printable, quoted, suggestion
from sweep._model.parser import FUNCTIONS, mentions, parse
from sweep._model.tokens import tokenize


@contextmanager
def inside(where: object) -> Iterator[None]:
    """Put the name of a file before the message of any InputError."""
    try:
        yield
    except InputError as error:
        if not where or str(error).startswith(f"{where}:"):
            raise
        raise InputError(f"{where}: {error}") from None


def key(table: str, name: object) -> str:
    return f"{table}.{printable(str(name)[:60])}" if table else printable(str(name)[:60])


def is_number(value: Any) -> bool:
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)


def real(value: Any, where: str, names: Collection[str] = ()) -> float:
    """A finite number, which may be given as arithmetic such as "8/3" that uses no `names`."""
    hint = "Give one number."
    if where.startswith(("parameters.", "initial.")):
        hint = "Values to vary go under [sweep], or in `over`."
    if isinstance(value, str) and ":" not in value:
        if used := mentions(value, names, where):
            raise InputError(
                f"{where}: a parameter is a number, and this one depends on {used[0]}. "
                "Move it to [definitions]."
            )
        result = _constant(value, where)
    elif is_number(value):
        try:
            result = float(value)
        except (OverflowError, ValueError):
            result = math.inf
    else:
        hint = hint if isinstance(value, Iterable) else "Write it as 1.5."
        raise InputError(f"{where}: {quoted(value)} is not a number. {hint}")
    if not math.isfinite(result):
        raise InputError(f"{where}: {quoted(value)} is not finite. Give a finite number.")
    return result


def _constant(text: str, where: str) -> float:
    if re.fullmatch(r"\s*[-+]?(nan|inf|infinity)\s*", text, re.IGNORECASE):
        return math.nan
    words = {plain(token.text) for token in tokenize(text, where) if token.kind == "name"}
    if text.strip() and words <= {*FUNCTIONS, "pi"}:
        return parse(text, (), where).value
    raise InputError(f"{where}: {quoted(text)} is not a number. Write it as 1.5, 8/3 or 2*pi.")


def positive(value: Any, where: str) -> float:
    if (result := real(value, where)) <= 0:
        raise InputError(f"{where}: {quoted(value)} is not positive. Give a number above 0.")
    return result


def whole(value: Any, where: str, least: int, most: int) -> int:
    if not is_number(value) or not real(value, where).is_integer():
        raise InputError(f"{where}: {quoted(value)} is not a whole number. Give one such as 100.")
    if int(value) < least:
        raise InputError(f"{where}: {quoted(value)} is too small. Give at least {least}.")
    if int(value) > most:
        raise InputError(f"{where}: {quoted(value)} is past the limit. Give at most {most:,}.")
    return int(value)


def flag(value: Any, where: str) -> bool:
    if not isinstance(value.item() if getattr(value, "shape", None) == () else value, bool):
        raise InputError(f"{where}: {quoted(value)} is not true or false. Write one, unquoted.")
    return bool(value)


def text(value: Any, where: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{where}: {quoted(value)} is not text. Put it in quotation marks.")
    return value.encode("utf-8", "replace").decode()  # no file can hold a lone surrogate


def table(value: Any, where: str, known: Collection[str] | None = None) -> dict[str, Any]:
    """A table whose keys are text and, if `known` is given, among those."""
    if value is None:
        return {}
    if not isinstance(value, Mapping) and not hasattr(value, "items"):
        raise InputError(
            f"{where or 'study'}: {quoted(value)} is not a table. "
            "Give names with their values (in Python, a dict)."
        )
    result = {}
    for name, item in value.items():
        if not isinstance(name, str):
            raise InputError(f"{where}: the name {quoted(name)} is not text. Put it in quotes.")
        if known is not None and name not in known:
            raise InputError(f"{key(where, name)}: unknown key. {suggestion(name, known)}")
        result[str(name)] = item
    return result


def name_list(value: Any, where: str) -> list[str]:
    """Names in a list, or in text with commas between them."""
    if isinstance(value, str):
        value = [name.strip() for name in value.split(",") if name.strip()]
    if not isinstance(value, Iterable) or isinstance(value, Mapping):
        raise InputError(f'{where}: {quoted(value)} is not a list of names. Write ["x", "y"].')
    return list(dict.fromkeys(text(name, where) for name in value))
