"""Terms such as `1 - exp(-a*x)`, rewritten so that a rare species keeps its digits.

As typed, that term is zero below x = 1e-16. It becomes `a*x` times a factor that is near 1 there.
"""

import math
from collections.abc import Sequence

from sweep_kernels.symbolic.calculus import derivative
from sweep_kernels.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    depending_on,
    substitute,
    symbol,
    walk,
)

_SMALL = 1e-5  # below this, three terms of a series are exact
_U = symbol("small argument")


def _beside_one(node: Expr) -> Expr | None:
    """The u in `1 + u`, `u + 1` or `1 - u`, with its sign."""
    if node.op == "add" and ONE in node.args:
        return node.args[node.args[0] is ONE]
    return -node.args[1] if node.op == "sub" and node.args[0] is ONE else None


def _cancelling(node: Expr, varying: set[Expr]) -> tuple[Expr, Expr, Expr] | None:
    """The node as a factor times a function of `_U` in which ones cancel at 0, and that `_U`."""
    if node.op == "log" and (u := _beside_one(node.args[0])):
        return ONE, apply("log", 1 + _U), u
    if node.op != "sub":
        return None
    for sign, (whole, part) in (-1, node.args), (1, node.args[::-1]):
        if whole is not ONE:  # as in `H - H*exp(-a*P)`
            if part.op != "mul" or whole not in part.args:
                continue
            part = part.args[part.args[0] is whole]
        if part.op == "exp":
            return whole, sign * (apply("exp", _U) - 1), part.args[0]
        if part.op == "pow":
            base, power = part.args
            if base not in varying:
                return whole, sign * (base**_U - 1), power
            if power not in varying and (u := _beside_one(base)):
                return whole, sign * ((1 + _U) ** power - 1), u
    return None


def _factored(function: Expr, u: Expr) -> Expr:
    slopes = [derivative(function, _U)]
    for order in (2, 3):
        slopes.append(derivative(slopes[-1], _U) / order)
    terms = substitute(slopes, {_U: ZERO})
    small = apply("le", apply("abs", u), _SMALL / apply("max", 1, apply("abs", terms[0])))
    # `0^u` has no series.
    first, second, third = (
        apply("if", apply("lt", apply("abs", c), math.inf), c, 0) for c in terms
    )
    quotient = substitute([function], {_U: u})[0] / apply("if", small, 1, u)
    return u * apply("if", small, first + u * (second + u * third), quotient)


def without_cancellation(roots: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    varying, replacements = depending_on(roots, states), {}
    absent = dict.fromkeys(states, ZERO)
    for node in filter(varying.__contains__, walk(roots)):
        found = _cancelling(node, varying)
        if found and substitute(found[2:], absent)[0] is ZERO:
            replacements[node] = found[0] * _factored(*found[1:])
    return substitute(roots, replacements) if replacements else list(roots)
