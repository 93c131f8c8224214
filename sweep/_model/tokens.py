"""An expression's text as numbers, names and signs, whether typed or pasted from a paper."""

import re
import unicodedata
from typing import NamedTuple

from sweep._core import limits
from sweep._core.errors import InputError
from sweep._core.text import printable


class Token(NamedTuple):
    kind: str  # number, name, sign or end
    text: str
    start: int


MINUS_SIGNS = "−–‐‑‒﹣－"
_SIGNS = (
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys("×·⋅∙∗•\u2062", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "**": "^", "ˆ": "^", "＋": "+"}
)
RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_LOWERED = "₀₁₂₃₄₅₆₇₈₉"
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_PATTERN = re.compile(
    r"(?P<space>[\s\u200b\u2060\u2061\ufeff]+)"
    rf"|(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+{MINUS_SIGNS}]?[0-9]+)?)"
    r"|(?P<time>t\(\))"  # the time, in a model that has a t of its own
    r"|(?P<raised>[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
    rf"|(?P<sign>\*\*|//|[<>=!]=|[-+*/%^<>()\[\],√{''.join(s for s in _SIGNS if len(s) == 1)}])"
)
_HINTS = {
    "=": "Give only the right-hand side, and compare with ==.",
    "|": "Write abs(x) for |x|, and 'or' between conditions.",
    "&": "Write 'and' between conditions.",
    "!": "Write 'not', or != for a comparison.",
    "?": "Write a choice as: a if condition else b.",
    "'": "A derivative needs a state of its own, such as v for x'.",
    ".": "Write functions and operators without a dot: exp(x), x*y.",
    "{": "Use round brackets, and a/b for a fraction.",
    # In a quoted string, the start of \alpha or \beta has become a control character.
    **dict.fromkeys("\\\a\b", "Write plain text, not LaTeX: a/b, beta."),
    "#": "A comment goes after the closing quotation mark.",
}


def _continues_name(character: str) -> bool:
    # Unicode lets the middle dot and a few other signs stand in a name. Here they are signs.
    allowed = ("a" + character).isidentifier() or character in _LOWERED
    return allowed and character not in _SIGNS and unicodedata.category(character) != "Cf"


def is_name(text: str) -> bool:
    return text[:1].isidentifier() and all(map(_continues_name, text))


def fault(text: str, start: int, where: str, message: str) -> InputError:
    """An error that gives the column, and points at it below an excerpt."""
    first, last = max(0, start - 50), start + 25
    before, after = (
        printable(re.sub(r"\s", " ", s)) for s in (text[first:start], text[start:last])
    )
    before, after = "..." * (first > 0) + before, after + "..." * (last < len(text))
    pointer = " " * len(before) + "^"
    return InputError(f"{where}: column {start + 1}: {message}\n    {before}{after}\n    {pointer}")


def tokenize(text: str, where: str) -> list[Token]:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"{where}: the expression has {len(text):,} characters, and the limit is "
            f"{limits.EXPRESSION_LENGTH:,}. Move parts of it to [definitions]."
        )
    tokens, start = [], 0
    while start < len(text):
        if match := _PATTERN.match(text, start):
            end, found = match.end(), match[0]
            if match.lastgroup == "sign":
                tokens.append(Token("sign", _SIGNS.get(found, found), start))
            elif match.lastgroup == "number":
                tokens.append(Token("number", re.sub(f"[{MINUS_SIGNS}]", "-", found), start))
            elif match.lastgroup == "time":
                tokens.append(Token("name", found, start))
            elif match.lastgroup == "raised":
                tokens += (
                    Token("sign", "^", start),
                    Token("number", found.translate(RAISED), start),
                )
        elif is_name(text[start]):
            end = start + 1
            while end < len(text) and _continues_name(text[end]):
                end += 1
            tokens.append(Token("name", text[start:end], start))
        else:
            hint = _HINTS.get(text[start], "Remove it, or write it in plain arithmetic.")
            raise fault(text, start, where, f"{text[start]!r} has no meaning here. {hint}")
        start = end
    return [*tokens, Token("end", "", len(text))]
