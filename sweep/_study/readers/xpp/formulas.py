"""The meaning of XPPAUT's formulas, with user functions, sums and shifts written out."""

import math
from collections.abc import Mapping

from sweep._core.text import nearest
from sweep._study.readers.xpp.lines import Line
from sweep._study.readers.xpp.statements import Declaration, Program
from sweep._study.readers.xpp.syntax import BINARY, UNARY, Node, key
from sweep_kernels.symbolic.expr import TIME, ZERO, Expr, apply, number, substitute, symbol

MAX_OPERATIONS = 200_000  # in the whole file, written out
_MAX_DEPTH = 200  # of operations and calls within each other, well inside Python's stack
_INDEX = "i'"

Scope = Mapping[str, Expr]  # a function's arguments, and the index of a sum


class Formulas:
    """Turns formulas into expressions in the declared names."""

    def __init__(self, program: Program, time: Expr = TIME) -> None:
        self.program, self.time = program, time
        self.operations = self.depth = 0
        self.calling: list[str] = []
        # `shift` counts along XPPAUT's two stores of values.
        stores = (
            program.of_kind("state") + program.of_kind("fixed"),
            program.of_kind("parameter", "number", "derived"),
        )
        self.places = {key(e.name): (store, i) for store in stores for i, e in enumerate(store)}
        self.numbers = {symbol(entry.name): self.of(entry) for entry in program.of_kind("number")}

    def of(self, entry: Declaration) -> Expr:
        return self._value(entry.formula, {}, entry.line)

    def _value(self, node: Node, scope: Scope, line: Line) -> Expr:
        self.operations += 1
        self.depth += 1
        if self.operations > MAX_OPERATIONS or self.depth > _MAX_DEPTH:
            line.refuse(
                f"with functions and sums written out, the model passes the limit of "
                f"{MAX_OPERATIONS:,} operations or {_MAX_DEPTH} levels. Simplify it."
            )
        if node.kind == "number":
            result = number(float(node.text))
        elif node.kind == "name":
            result = self._name(node.text, scope, line)
        elif node.kind == "call":
            result = self._call(node, scope, line)
        elif node.kind == "unary":
            result = apply(node.text, self._value(node.args[0], scope, line))
        else:
            result = self._value(node.args[0], scope, line)
            for operation, operand in zip(node.operations, node.args[1:], strict=True):
                result = _finite(apply(operation, result, self._value(operand, scope, line)), line)
        self.depth -= 1
        return _finite(result, line)

    def _name(self, name: str, scope: Scope, line: Line) -> Expr:
        known = {"t": self.time, "pi": number(math.pi)}
        if found := scope.get(key(name)) or known.get(key(name)):
            return found
        entry = self._declared(name, line)
        if entry.kind == "function":
            line.refuse(f"`{name}` is a function. Give it its arguments.")
        return symbol(entry.name)

    def _declared(self, name: str, line: Line) -> Declaration:
        if entry := self.program.names.get(key(name)):
            return entry
        if key(name) == _INDEX:
            line.refuse("`i'` has a meaning only inside sum(first,last)of(...).")
        if any(key(entry.name) == key(name) for entry in self.program.aux):
            line.refuse(f"`{name}` is `aux`, which formulas cannot use. Add a line `{name}=...`.")
        guess = nearest(name, [entry.name for entry in self.program.names.values()])
        line.refuse(f"`{name}` is not declared." + (f" Did you mean `{guess}`?" if guess else ""))

    def _call(self, node: Node, scope: Scope, line: Line) -> Expr:
        name = key(node.text)
        if name == "if":
            test = self._value(node.args[0], scope, line)
            if test.op == "number":  # the other branch may shift past the end of an array
                return self._value(node.args[2 if test is ZERO else 1], scope, line)
            return apply("if", test, *[self._value(arg, scope, line) for arg in node.args[1:]])
        if name == "sum":
            return self._sum(node, scope, line)
        if name == "shift":
            return self._shift(node, scope, line)
        args = [self._value(arg, scope, line) for arg in node.args]
        if name in UNARY or name in BINARY:
            _check_count(node, 1 if name in UNARY else 2, line)
            return _mod(*args) if name == "mod" else apply(UNARY.get(name, name), *args)
        entry = None if name in scope or name in ("t", "pi") else self._declared(node.text, line)
        if entry is None or entry.kind != "function":
            line.refuse(f"`{node.text}` is no function. For a product, write `{node.text}*(...)`.")
        _check_count(node, len(entry.arguments), line)
        if name in self.calling:
            entry.line.refuse(f"the function `{entry.name}` calls itself, which is not supported.")
        inner = dict(zip(entry.arguments, args, strict=True))
        if _INDEX in scope:
            inner[_INDEX] = scope[_INDEX]
        self.calling.append(name)
        result = self._value(entry.formula, inner, entry.line)
        self.calling.pop()
        return result

    def _sum(self, node: Node, scope: Scope, line: Line) -> Expr:
        if _INDEX in scope:
            line.refuse("a sum inside a sum is not supported, since both would share `i'`.")
        first, last = (self._whole(arg, scope, line, "the ends of a sum") for arg in node.args[:2])
        if last - first >= MAX_OPERATIONS:
            line.refuse(f"the sum passes the limit of {MAX_OPERATIONS:,} operations. Shorten it.")
        total = ZERO
        for index in range(first, last + 1):
            total += self._value(node.args[2], {**scope, _INDEX: number(index)}, line)
        return total

    def _shift(self, node: Node, scope: Scope, line: Line) -> Expr:
        _check_count(node, 2, line)
        name = key(node.args[0].text)
        if node.args[0].kind != "name" or name not in self.places or name in scope:
            line.refuse("`shift` must start from a declared variable or parameter.")
        store, place = self.places[name]
        place += self._whole(node.args[1], scope, line, "the offset of a shift")
        if not 0 <= place < len(store):
            line.refuse(f"`shift({node.args[0].text},...)` points outside the declared names.")
        return symbol(store[place].name)

    def _whole(self, node: Node, scope: Scope, line: Line, what: str) -> int:
        """A count that is known now, cut to a whole number as in C."""
        value = self._value(node, scope, line)
        [value] = substitute([value], self.numbers)
        if value.op != "number":
            line.refuse(f"{what} must be constant. Use digits, or a name declared with `number`.")
        return int(_finite(value, line).value)


def _check_count(node: Node, count: int, line: Line) -> None:
    if len(node.args) != count:
        line.refuse(f"`{node.text}` takes {count} argument(s), not {len(node.args)}.")


def _finite(value: Expr, line: Line) -> Expr:
    if value.op == "number" and not math.isfinite(value.value):
        line.refuse(f"a constant part of the formula comes to {value.value}. Correct it.")
    return value


def _mod(x: Expr, y: Expr) -> Expr:
    """XPPAUT adds y to a negative C remainder, which is Python's modulo only for y > 0."""
    remainder = apply("mod", apply("abs", x), -y)
    below = apply("if", apply("and", apply("lt", x, 0), remainder), y - remainder, remainder)
    return apply("if", apply("gt", y, 0), apply("mod", x, y), below)
