"""The grammar of XPPAUT's formulas.

It differs from Python's: powers group to the left, comparisons bind as tightly as powers,
`&` binds like `*` and `|` like `+`, and a minus sign covers only the next factor.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from sweep._study.readers.xpp.lines import Line, quote

MAX_NESTING = 50
NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

_TOKEN = re.compile(rf"{NUMBER}|[iI]'|{NAME}|\*\*|[<>=!]=|\S")
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_SUMS = {"+": "add", "-": "sub", "|": "or"}
_PRODUCTS = {"*": "mul", "/": "div", "&": "and"}
_POWERS = {"^": "pow", "**": "pow"} | _COMPARISONS
_LOWER = str.maketrans("ABCDEFGHIJKLMNOPQRSTUVWXYZ", "abcdefghijklmnopqrstuvwxyz")

_SAME = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs sign"
#: Built-in functions of one argument with our names for them, and those of two.
UNARY = {name: name for name in _SAME.split()} | {"ln": "log", "heav": "heaviside", "flr": "floor"}
BINARY = ("atan2", "max", "min", "mod")
#: Built-in functions that have no exact counterpart here, and what they are.
REFUSED = (
    dict.fromkeys(["delay", "del_shft"], "delays")
    | dict.fromkeys(["ran", "normal", "poisson"], "random numbers (noise)")
    | dict.fromkeys(["besselj", "bessely", "besseli"], "Bessel functions")
    | dict.fromkeys(["erf", "erfc"], "error functions")
    | {"lgamma": "gamma functions", "hom_bcs": "boundary conditions in formulas"}
    | dict.fromkeys(["ishift", "set"], "references to variables by position")
)


def key(name: str) -> str:
    """XPPAUT ignores case in ASCII letters only, so Δ and δ stay apart."""
    return name.translate(_LOWER)


@dataclass(frozen=True, slots=True)
class Node:
    """A `number`, `name`, `call` or `unary` operation, or a `chain` of binary ones."""

    kind: str
    text: str = ""
    args: tuple["Node", ...] = ()
    operations: tuple[str, ...] = ()  # between the operands of a chain, applied from the left


def parse(text: str, line: Line) -> Node:
    parser = _Parser(text, line)
    tree = parser.sum()
    if parser.next:
        parser.unexpected("an operator")
    return tree


class _Parser:
    def __init__(self, text: str, line: Line) -> None:
        self.text, self.line = text, line
        self.tokens = list(_TOKEN.finditer(text))
        self.position = self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[self.position][0] if self.position < len(self.tokens) else ""

    def take(self) -> str:
        token = self.next
        self.position += 1
        return token

    def unexpected(self, wanted: str) -> NoReturn:
        if not self.next:
            self.line.refuse(f"the formula {quote(self.text)} ends where {wanted} should follow.")
        start = self.tokens[self.position].start()
        fix = ""
        if wanted != "a value" and re.match(r"[\w(]|\.[0-9]", self.text[start:]):
            product = f"{self.text[max(0, start - 25) : start].rstrip()}*{self.text[start:]}"
            fix = f" For a product, write {quote(product)}."
        self.line.refuse(f"expected {wanted} at {quote(self.text[start:])}.{fix}")

    def expect(self, token: str) -> None:
        if key(self.next) != token:
            self.unexpected(f"`{token}`")
        self.take()

    def sum(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.line.refuse(
                f"brackets nest deeper than the limit of {MAX_NESTING}. Name some inner parts."
            )
        if self.next == "+":
            self.take()
        terms = self.chain(self.product(first=True), _SUMS, self.product)
        self.depth -= 1
        return terms

    def product(self, first: bool = False) -> Node:
        if key(self.next) == "not" or (first and self.next == "-"):
            operation = "neg" if self.take() == "-" else "not"
            return self.chain(Node("unary", operation, (self.power(),)), _PRODUCTS, self.power)
        return self.chain(self.power(), _PRODUCTS, self.power)

    def power(self) -> Node:
        return self.chain(self.value(), _POWERS, self.value)

    def chain(self, first: Node, signs: dict[str, str], operand: Callable[[], Node]) -> Node:
        """`first`, and a further operand for as long as one of `signs` follows."""
        operands, operations = [first], []
        while self.next in signs:
            operations.append(signs[self.take()])
            operands.append(operand())
        return Node("chain", "", tuple(operands), tuple(operations)) if operations else first

    def value(self) -> Node:
        token = self.next
        if token == "(":
            return self.arguments("brackets", 1)[0]
        if token == "-" or key(token) == "not":
            self.line.refuse(
                f"XPPAUT cannot read `{token}` straight after an operator in {quote(self.text)}. "
                "Use brackets, as in a*(-b) or a&(not(b))."
            )
        if re.fullmatch(NUMBER, token):
            return Node("number", self.take())
        if not re.match(NAME, token):
            self.unexpected("a value")
        self.take()
        if self.next != "(":
            return Node("name", token)
        if key(token) in REFUSED:
            self.line.refuse(f"{REFUSED[key(token)]} are not supported: `{token}(...)`.")
        if key(token) == "if":
            args = self.arguments("if", 1) + self.clause("then") + self.clause("else")
        elif key(token) == "sum":
            args = self.arguments("sum", 2) + self.clause("of")
        else:
            args = self.arguments(token, None)
        return Node("call", token, args)

    def clause(self, word: str) -> tuple[Node, ...]:
        self.expect(word)
        return self.arguments(word, 1)

    def arguments(self, owner: str, count: int | None) -> tuple[Node, ...]:
        self.expect("(")
        args = [self.sum()]
        while self.next == ",":
            self.take()
            args.append(self.sum())
        self.expect(")")
        if count not in (None, len(args)):
            self.line.refuse(f"{owner} must hold {count} value(s), not {len(args)}.")
        return tuple(args)
