"""Terms such as `1 - exp(-a*x)`, rewritten so that a rare species keeps its digits.

As typed, that term is zero below x = 1e-16. It becomes `a*x` times a factor that is near 1 there.
"""

from collections.abc import Sequence

from sweep_kernels.calculus import derivative
from sweep_kernels.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    depending_on,
    substitute,
    symbol,
    uses_time,
    walk,
)

_SMALL = 1e-5  # below this, three terms of a series are exact
_U = symbol("small argument")


def _beside_one(node: Expr) -> Expr | None:
    """The u in `1 + u`, `u + 1` or `1 - u`, with its sign."""
    if node.op == "add" and ONE in node.args:
        return node.args[node.args[0] is ONE]
    return -node.args[1] if node.op == "sub" and node.args[0] is ONE else None


def _cancelling(node: Expr, varying: set[Expr]) -> tuple[Expr, Expr] | None:
    """An argument u, and the node as a function of `_U` in which ones cancel at u = 0."""
    if node.op == "log" and (u := _beside_one(node.args[0])):
        return u, apply("log", 1 + _U)
    if node.op != "sub" or ONE not in node.args:
        return None
    sign, other = (-1, node.args[1]) if node.args[0] is ONE else (1, node.args[0])
    if other.op == "exp":
        return other.args[0], sign * (apply("exp", _U) - 1)
    if other.op == "pow" and other.args[1] not in varying and (u := _beside_one(other.args[0])):
        return u, sign * ((1 + _U) ** other.args[1] - 1)
    return None


def _factored(u: Expr, function: Expr) -> Expr:
    slopes = [derivative(function, _U)]
    for order in (2, 3):
        slopes.append(derivative(slopes[-1], _U) / order)
    first, second, third = substitute(slopes, {_U: ZERO})
    small = apply("lt", apply("abs", u), _SMALL / apply("max", 1, apply("abs", first)))
    quotient = substitute([function], {_U: u})[0] / apply("if", small, 1, u)
    return u * apply("if", small, first + u * (second + u * third), quotient)


def without_cancellation(roots: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    varying, replacements = depending_on(roots, states), {}
    absent = dict.fromkeys(states, ZERO)
    for node in filter(varying.__contains__, walk(roots)):
        found = _cancelling(node, varying)
        if found and not uses_time([node]) and substitute(found[:1], absent)[0] is ZERO:
            replacements[node] = _factored(*found)
    return substitute(roots, replacements) if replacements else list(roots)
