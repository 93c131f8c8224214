"""Users' text: reading it as people save it, quoting it safely, and guessing at a misspelling."""

import codecs
import logging
import os
import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from sweep._core import limits
from sweep._core.errors import InputError

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_STRAYS = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψω",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega".split(),
        strict=True,
    )
)
_SPELLED = str.maketrans(_GREEK | {key.upper(): word.title() for key, word in _GREEK.items()})


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The contents of a file or a pipe, within the limit on size."""
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder. Name a file.")
    try:
        with open(path, "rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.{neighbour(path)}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}. Check its name and rights.") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(
            f"{path}: the file is larger than the limit of {limits.FILE_BYTES >> 20} MiB. "
            "Check that it is the right one, or split it."
        )
    return data


def neighbour(path: str | os.PathLike[str]) -> str:
    """A sentence with the file that a missing one most likely misspells."""
    folder, name = os.path.split(path)
    try:
        close = nearest(name, os.listdir(folder or "."), cutoff=0.8)
    except (OSError, ValueError):
        close = None
    return f" Did you mean {os.path.join(folder, close)!r}?" if close else " Check the path."


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in any usual encoding, with every line ending in a line feed."""
    return decode(read_bytes(path), str(path))


def decode(data: bytes, where: str) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:4]:
        encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{where}: byte {error.start + 1} is not valid {encoding.upper()}, so the file is "
                "damaged or is not text. Save it again as UTF-8."
            ) from None
        text = _legacy(data, error.start, where)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # the second is the end-of-file mark of DOS
    if "\0" in text:
        raise InputError(f"{where}: this is not a text file. Save it as plain text in UTF-8.")
    return re.sub("\r\r?\n|[\r\x85\u2028\u2029]", "\n", text)


def unfenced(text: str) -> str:
    """Text copied with its Markdown fences, without them and with its lines in place."""
    fenced = re.fullmatch(r"(\s*+)```\w*+ *(\n.*\n)```", text.rstrip(), re.DOTALL)
    return fenced[1] + fenced[2] if fenced else text


def _wide_encoding(data: bytes) -> str:
    """UTF-16 or UTF-32 without a mark, told by the zero bytes of the first character."""
    bits = 32 if b"\0\0" in data[:4] else 16
    return f"utf-{bits}-{'be' if data[0] == 0 else 'le'}"


def _legacy(data: bytes, first: int, where: str) -> str:
    """Nothing in a file names its code page, so the guess is announced."""
    if b"\0" in data:
        return "\0"
    line = len(data[: first + 1].splitlines())
    text = data.decode("cp1252", errors="replace")
    guess = text[first]
    mixed = data.decode("utf-8", errors="surrogateescape")
    strays = sum(map(mixed.count, map(chr, _STRAYS)))
    if len(mixed) - len(mixed.encode("ascii", "ignore")) > 2 * strays:
        text = mixed.translate(_STRAYS)  # UTF-8 with a few bytes pasted from elsewhere
    logging.getLogger("sweep").warning(
        f"{where}: line {line} is not UTF-8, so such text was read as Windows-1252, where byte "
        f"0x{data[first]:02X} is {guess!r}. If that is wrong, save it as UTF-8."
    )
    return text


def printable(text: object) -> str:
    """Text without the control characters that a terminal would obey, line ends included."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1]
        for c in str(text)
    )


def quoted(value: object) -> str:
    """A user's value for a message: escaped, and cut short."""
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a huge number"
    try:
        text = repr(value.item() if getattr(value, "shape", None) == () else value)  # type: ignore[attr-defined]
    except (ValueError, RecursionError):
        text = type(value).__name__
    return printable(text if len(text) <= 60 else text[:57] + "...")


def plain(name: str) -> str:
    """One spelling for the ways to type a name: β, 𝛽 and beta; x₁ and x1; µ and μ."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name).translate(_SPELLED)


class Declared(dict[str, Any]):
    """A table whose names no longer change, so that their spellings can be indexed once."""

    @cached_property
    def spellings(self) -> dict[str, str | None]:
        return _spellings(self)


def _spellings(names: Iterable[str]) -> dict[str, str | None]:
    found: dict[str, str | None] = {}
    for name in names:
        found[plain(name)] = None if plain(name) in found else name
    return found


def same_name(name: object, known: Iterable[str]) -> str | None:
    """The one known name that is `name`, exactly or else in another spelling."""
    if not isinstance(name, str):
        return None
    if name in known:
        return name
    return (known.spellings if isinstance(known, Declared) else _spellings(known)).get(plain(name))


def nearest(name: object, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` most likely misspells, if any is close."""
    from difflib import SequenceMatcher

    def folded(text: str) -> str:
        return plain(text[: limits.NAME_LENGTH]).casefold()

    best, matcher = None, SequenceMatcher(b=folded(str(name)))
    for other in known:
        matcher.set_seq1(folded(other))
        if matcher.real_quick_ratio() < cutoff or matcher.quick_ratio() < cutoff:
            continue
        # The second ratio ignores order, which favours swapped letters.
        if (score := (matcher.ratio() + matcher.quick_ratio()) / 2) >= cutoff:
            best, cutoff = other, score + 1e-9
    return best


def listed(names: Iterable[str], most: int = 12) -> str:
    every = [printable(name) for name in names]
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence with the nearest known name, or else with the known names."""
    known = list(known)
    if close := nearest(name, known):
        return f"Did you mean {close!r}?"
    return f"Choose from: {listed(known, 24)}." if known else "There are none to choose from."


def aligned(rows: Iterable[Iterable[str]]) -> list[str]:
    """The lines of a table, without its empty columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(c.ljust(w) for c, w in zip(row, widths, strict=True) if w) for row in cells)
    return [line.rstrip() for line in lines]
