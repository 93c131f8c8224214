"""The lines of an .ode file, with continuations joined, comments dropped and arrays expanded."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NoReturn

from sweep._core.errors import InputError
from sweep._core.text import printable
from sweep._model.tokens import RAISED

MAX_LINES = 20_000  # with arrays expanded
MAX_CHARACTERS = 1_000_000  # likewise

_TYPESET = str.maketrans("−–×·⋅∗÷′’\xa0\u2009\u202f", "--****/''   ")
_RANGE = re.compile(r"\[ *(-?[0-9]{1,9}) *\.\. *(-?[0-9]{1,9}) *\]")
_INDEX = re.compile(r"\[(?:j *(?:([-+*]) *([0-9]{1,9}) *)?| *(-?[0-9]{1,9}) *)\]")
_INTEGRAL = re.compile(r"\bint *(\{|\[[^\]]{0,40}\] *\{)", re.IGNORECASE)
_AFTER_TAB = re.compile(r"@[^#]*\t[^\s#]|[iI]\w* [^#]*[^\s,]\t+[^\s,#]")
_DONE = re.compile(r" *(done( +[^ =].*)?|d|do|don) *(#.*)?", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Line:
    file: str
    number: int
    text: str
    ranged: bool = False  # made from a line with its own [first..last]

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(printable(f"{self.file}: line {self.number}: {cause}"))

    def warn(self, cause: str) -> None:
        warnings.warn(printable(f"{self.file}: line {self.number}: {cause}"), stacklevel=2)


def quote(text: str) -> str:
    text = text.strip()
    return f"`{text}`" if len(text) <= 60 else f"`{text[:57]}...`"


def lines_of(text: str, file: str) -> Iterator[Line]:
    """The statements before `done`, one by one, so that the first fault is the one reported."""
    characters = 0
    for count, line in enumerate(_expanded(_statements(text, file)), start=1):
        characters += len(line.text)
        if count > MAX_LINES or characters > MAX_CHARACTERS:
            line.refuse(
                f"with its arrays expanded, the file passes the limit of {MAX_LINES:,} lines or "
                f"{MAX_CHARACTERS:,} characters. Use smaller arrays."
            )
        yield line


def _is_remark(text: str) -> bool:
    return text.lstrip()[:1] in ("", "#", '"')


def _statements(text: str, file: str) -> Iterator[Line]:
    text = re.sub(
        "⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda m: f"^({m[0].translate(RAISED)})", text.translate(_TYPESET)
    )
    rows = enumerate(text.split("\n"), start=1)
    for number, row in rows:
        line = Line(file, number, row)
        if _AFTER_TAB.match(row):
            line.warn("XPPAUT skips the entry after the tab, but here it counts. Use a space.")
        row = row.expandtabs(1)
        if row.startswith("#include"):
            line.refuse("#include is not supported, as no other file is opened. Paste it in.")
        if _DONE.fullmatch(row):
            return
        pieces = []
        remark = _is_remark(row)
        # XPPAUT continues a line at a backslash anywhere, even in a comment.
        while "\\" in row:
            piece, _, rest = row.partition("\\")
            if rest.strip(" \\") and not remark:
                line.refuse(f"{quote(rest)} follows the \\ that continues the line. Remove it.")
            pieces.append(piece)
            number, row = next(rows, (number, ""))
            row = row.expandtabs(1)
            if remark and not _is_remark(row):
                line.warn(
                    f"a \\ continues this comment, so line {number} is skipped, as in XPPAUT."
                )
        if remark:
            continue
        joined = "".join([*pieces, row])
        if _INTEGRAL.search(joined):
            line.refuse("integral equations (Volterra, `int{...}`) are not supported.")
        if not _is_remark(joined):
            yield replace(line, text=_without_comment(line, joined))


def _without_comment(line: Line, text: str) -> str:
    code, _, comment = text.partition("#")
    # XPPAUT has no trailing comments: in a list it goes on reading, and in a formula it stops
    # with an error. Only the first can mean something else than the comment does.
    if re.match(r"(?i) *(@|[pni]\w* +[^ =])", code) and (
        hidden := re.search(r"\b\w+=[^ ,]+", comment)
    ):
        line.refuse(
            f"XPPAUT reads {quote(hidden[0])} although it follows a #. "
            "Move the comment to a line of its own."
        )
    return code.rstrip()


def _expanded(statements: Iterator[Line]) -> Iterator[Line]:
    for line in statements:
        ranges = list(_RANGE.finditer(line.text))
        if len(ranges) > 1:
            line.refuse("a line can hold one range such as [1..9]. Write [j] for the others.")
        if line.text.startswith("%"):
            if not ranges:
                line.refuse("a block of array lines must start with a range, as in %[1..9].")
            block = _block(line, statements)
            yield from (_indexed(inner, j) for j in _indices(ranges[0]) for inner in block)
        elif ranges:
            template = replace(line, text=_RANGE.sub("[j]", line.text), ranged=True)
            yield from (_indexed(template, j) for j in _indices(ranges[0]))
        elif re.search(r"\]\(0\)", line.text):
            line.refuse("XPPAUT ignores a start written as x[1](0). Write x1(0).")
        else:
            yield _indexed(line, None)


def _block(opening: Line, statements: Iterator[Line]) -> list[Line]:
    block: list[Line] = []
    for line in statements:
        if line.text.startswith("%"):
            if not block or line.text != "%":
                break
            return block
        block.append(line)
    opening.refuse("this block of array lines needs a statement, and then a line with only %.")


def _indices(bounds: re.Match[str]) -> range:
    first, last = int(bounds[1]), int(bounds[2])
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _indexed(line: Line, j: int | None) -> Line:
    """The index goes in as text, as in XPPAUT, where [j-2]^2 is -1^2 at j = 1."""

    def value(index: re.Match[str]) -> str:
        sign, amount, fixed = index.groups()
        if fixed:
            return str(int(fixed))
        if j is None:
            line.refuse("[j] needs a range on its line, as in x[1..9]'=-x[j].")
        return str(j * int(amount) if sign == "*" else j + int(f"{sign or ''}{amount or 0}"))

    text = _INDEX.sub(value, line.text)
    if (start := text.find("[")) >= 0:
        line.refuse(
            f"cannot read the array index at {quote(text[start:])}. "
            "Write [j], [j+1], [j-1], [j*2], [3], or a range of numbers such as [1..9]."
        )
    return replace(line, text=text)
