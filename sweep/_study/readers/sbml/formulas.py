"""libsbml's syntax trees as expressions, with function definitions written out."""

import math
from collections.abc import Mapping
from typing import Any

import libsbml

from sweep._study.readers.sbml.operators import OPERATORS
from sweep._study.readers.sbml.source import Source
from sweep_kernels.symbolic.calculus import directional
from sweep_kernels.symbolic.expr import ONE, TIME, ZERO, Expr, number, substitute, symbol, walk

MAX_OPERATIONS = 200_000  # in the whole file, written out
MAX_CALL_DEPTH = 50

_CONSTANTS = {
    libsbml.AST_CONSTANT_E: number(math.e),
    libsbml.AST_CONSTANT_PI: number(math.pi),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
    libsbml.AST_NAME_AVOGADRO: number(6.02214179e23),  # the value that SBML level 3 fixes
    libsbml.AST_NAME_TIME: TIME,
}
_NAMES = {
    getattr(libsbml, constant): name
    for name in OPERATORS
    for kind in ("", "FUNCTION_", "LOGICAL_", "RELATIONAL_")
    if hasattr(libsbml, constant := f"AST_{kind}{name.upper()}")
}


def rate_symbol(name: str) -> Expr:
    """Stands for the rate of change of a quantity until that is known. No id has a prime."""
    return symbol(f"{name}'")


def rate_of(value: Expr) -> Expr:
    """The derivative in time, in terms of `rate_symbol`s."""
    leaves = {node: rate_symbol(node.name) for node in walk([value]) if node.op == "symbol"}
    return directional([value], leaves | {TIME: ONE})[0]


class Formulas:
    def __init__(self, model: Any, source: Source) -> None:
        self.source = source
        self.functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self.bodies: dict[str, tuple[list[Expr], Expr]] = {}
        self.calling: list[str] = []
        self.operations = 0

    def of(self, element: Any, scope: Mapping[str, Expr]) -> Expr:
        """The <math> of an element, where `scope` gives the meaning of each id."""
        return self._tree(element.getMath(), scope, element)

    def _tree(self, root: Any, scope: Mapping[str, Expr], element: Any) -> Expr:
        # libsbml makes a long sum a deep tree, so this does not recurse.
        values: list[Expr] = []
        stack = [(root, False)]
        while stack:
            node, ready = stack.pop()
            count = node.getNumChildren()
            if count and not ready:
                stack.append((node, True))
                stack.extend((node.getChild(i), False) for i in reversed(range(count)))
            else:
                self._spend(1, element)
                first = len(values) - count
                values[first:] = [self._node(node, values[first:], scope, element)]
        return values[0]

    def _spend(self, operations: int, element: Any) -> None:
        self.operations += operations
        if self.operations > MAX_OPERATIONS:
            self.source.refuse(
                element,
                f"with its functions written out, the model passes the limit of "
                f"{MAX_OPERATIONS:,} operations. Simplify it.",
            )

    def _node(self, node: Any, args: list[Expr], scope: Mapping[str, Expr], element: Any) -> Expr:
        kind = node.getType()
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), args, element)
        if kind == libsbml.AST_FUNCTION_RATE_OF and len(args) == 1:
            return rate_of(args[0])
        if kind in _NAMES:
            function, least, most = OPERATORS[_NAMES[kind]]
            if not least <= len(args) <= most:
                self.source.refuse(element, f"<{_NAMES[kind]}> cannot take {len(args)} operand(s).")
            return function(*args)
        if not args and kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if not args and node.isNumber():
            return number(_number(node))
        if not args and kind == libsbml.AST_NAME:
            if node.getName() not in scope:
                self.source.refuse(element, f"`{node.getName()}` names no value here.")
            return scope[node.getName()]
        self.source.refuse(element, f"the MathML `{node.getName() or '?'}` is not supported here.")

    def _call(self, name: str, args: list[Expr], element: Any) -> Expr:
        if name not in self.functions:
            self.source.refuse(element, f"the function `{name}` is not defined.")
        arguments, body = self._body(name)
        if len(args) != len(arguments):
            self.source.refuse(
                element, f"`{name}` takes {len(arguments)} argument(s), not {len(args)}."
            )
        nodes = set(walk([body]))
        self._spend(len(nodes), element)
        values = dict(zip(arguments, args, strict=True))
        for argument, value in zip(arguments, args, strict=True):
            if rate_symbol(argument.name) in nodes:
                values[rate_symbol(argument.name)] = rate_of(value)
        return substitute([body], values)[0]

    def _body(self, name: str) -> tuple[list[Expr], Expr]:
        if name in self.bodies:
            return self.bodies[name]
        function = self.functions[name]
        if name in self.calling or len(self.calling) >= MAX_CALL_DEPTH:
            self.source.refuse(
                function, f"`{name}` calls itself, or calls nest deeper than {MAX_CALL_DEPTH}."
            )
        if function.getBody() is None:
            self.source.refuse(function, f"the function `{name}` has no formula.")
        names = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        if len(set(names)) < len(names) or not all(names):
            self.source.refuse(function, f"the arguments of `{name}` need different names.")
        arguments = [symbol(argument) for argument in names]
        # Before level 3 version 2, rateOf is written as an annotated function without a value.
        if len(names) == 1 and "wikipedia.org/wiki/Derivative" in function.getAnnotationString():
            body = rate_of(arguments[0])
        else:
            self.calling.append(name)
            scope = dict(zip(names, arguments, strict=True))
            body = self._tree(function.getBody(), scope, function)
            self.calling.pop()
        self.bodies[name] = arguments, body
        return arguments, body


def _number(node: Any) -> float:
    if node.getType() == libsbml.AST_REAL_E and math.isfinite(node.getMantissa()):
        # libsbml multiplies by a power of ten, which rounds twice.
        digits, _, exponent = repr(node.getMantissa()).partition("e")
        return float(f"{digits}e{int(exponent or 0) + node.getExponent()}")
    return float(node.getValue())
