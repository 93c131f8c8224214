"""Functions that vanish with some u, as u times something that is regular and accurate there."""

import math
from typing import NamedTuple

import numpy as np

from sweep_kernels.symbolic.calculus import derivative
from sweep_kernels.symbolic.expr import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    evaluate,
    names_in,
    substitute,
    symbol,
    walk,
)
from sweep_kernels.symbolic.terms import Expansion, times

#: The operations from which such a function may be made.
CURVED = frozenset(
    {"exp", "pow", "sqrt", "log", "log10", "sin", "cos", "tan", "asin", "atan"}
    | {"sinh", "cosh", "tanh"}
)
_ARITHMETIC = {"add", "sub", "mul", "div", "neg"}
_LONGEST = 40  # operations of a formula whose series is sought
_TERMS = 24  # enough for log(1 + u), whose series is the slowest
_CIRCLE = 0.5 * np.exp(2j * np.pi * np.arange(80) / 80)


class Vanishing(NamedTuple):
    """An expression equals `u*rest` where all of `small` are small."""

    u: Expr
    rest: Expr
    small: tuple[Expr, ...] = ()


def _exprel(u: Expr) -> Expr:
    """(exp(u) - 1)/u"""
    return apply("polynomial", u, *(1 / math.factorial(k + 1) for k in range(11)))


def _sinc(u: Expr, hyperbolic: bool = False) -> Expr:
    """sin(u)/u or sinh(u)/u"""
    sign = 1 if hyperbolic else -1
    return apply("polynomial", u * u, *(sign**k / math.factorial(2 * k + 1) for k in range(6)))


def _log(x: Expr) -> Expr:
    return x.args[0] if x.op == "exp" else apply("log", x)


def _exponent(node: Expr) -> Expr | None:
    if node.op in ("pow", "sqrt"):
        return _log(node.args[0]) * (node.args[1] if node.op == "pow" else 0.5)
    return node.args[0] if node.op == "exp" else None


def vanishing(node: Expr, expansion: Expansion) -> Vanishing | None:
    op, x = node.op, node.args[0] if node.args else node
    if op in ("sin", "sinh"):
        return Vanishing(x, _sinc(x, op == "sinh"), (x,))
    if op in ("tan", "tanh"):
        return Vanishing(x, _sinc(x, op == "tanh") / apply(op.replace("tan", "cos"), x), (x,))
    if op in ("asin", "atan"):
        return Vanishing(x, (apply("cos", node) if op == "atan" else ONE) / _sinc(node), (x,))
    if op in ("log", "log10"):
        unit = math.log(10) if op == "log10" else 1
        return Vanishing(x - 1, 1 / unit / _exprel(node * unit), (node * unit,))
    if op not in ("add", "sub") or (count := len(expansion.terms[node])) < 2:
        return None
    if form := (_difference(node, expansion) if count == 2 else None) or series(node):
        return form
    factor, total = expansion.primitive(node)  # as in `k - k*cos(u)`
    form = series(total) if factor.op != "number" else None
    return form and form._replace(rest=factor * form.rest)


def _difference(node: Expr, expansion: Expansion) -> Vanishing | None:
    """Two terms that cancel, as in `1 - exp(u)`, `a^u - b^u` and `log(a) - log(b)`."""
    terms = expansion.terms[node].items()
    (second, d), (first, c) = sorted(
        terms, key=lambda term: sum(x.op in CURVED for x, _ in term[0])
    )
    ratio = expansion.ordered(times(first, second, -1))
    shape, other = sorted((atom.op, k) for atom, k in ratio), expansion.product(second, d)
    if c == -d and shape == [("log", -1), ("log", 1)]:
        (below, _), (above, _) = sorted(ratio, key=lambda pair: pair[1])
        rest = expansion.product(times(first, frozenset({(above, 1)}), -1), c)
        return Vanishing(apply("log", above.args[0] / below.args[0]), rest)
    exponents = [k * exponent for atom, k in ratio if (exponent := _exponent(atom))]
    plain = frozenset((atom, k) for atom, k in ratio if not _exponent(atom))
    # Terms of one sign cancel only in `C + exp(u)`, which is how channel tables write `-1`.
    if not exponents or ((c > 0) == (d > 0) and (len(first) > 1 or not plain)):
        return None
    u = sum(exponents, ZERO) + apply("log", expansion.product(plain, -c / d))
    return Vanishing(u, -other * _exprel(u), (u,))


def series(node: Expr) -> Vanishing | None:
    """The power series of a short formula in one u, such as `u - sin(u)` or `1/tanh(u) - 1/u`.

    Its terms may have poles at 0, but it may not. Here `Vanishing.u` is a power of u, perhaps 1.
    """
    nodes = [node]
    for x in nodes:
        nodes += [arg for arg in x.args if arg.args and arg not in nodes]
        if len(nodes) > _LONGEST:
            return None
    for function in [x for x in nodes if x.op in CURVED and x.op not in ("pow", "sqrt")][:2]:
        u = function.args[0] - 1 if function.op.startswith("log") else function.args[0]
        if (coefficients := _coefficients(node, u)) is not None:
            first, last = np.flatnonzero(coefficients)[[0, -1]].tolist()
            return Vanishing(
                u**first, apply("polynomial", u, *coefficients[first : last + 1]), (u,)
            )
    return None


def _coefficients(node: Expr, u: Expr) -> np.ndarray | None:
    """By Cauchy's integral round u = 0, if other values of all names leave them the same."""
    as_typed = {x: ZERO for x in walk([node]) if x.op == "small"}
    whole, u = substitute([node, u], as_typed | {TIME: symbol("the time")})
    names = sorted(names_in([u]))
    slopes = ((name, derivative(u, symbol(name))) for name in names)
    name, slope = next(((n, s) for n, s in slopes if n not in names_in([s])), ("", ZERO))
    analytic = all(x.op in CURVED | _ARITHMETIC for x in walk([whole]) if x.args)
    if slope is ZERO or not analytic or names_in([whole]) != set(names):
        return None
    values = {n: 1 + np.sin([[1.0 + k], [100.0 + k]]) / 2 for k, n in enumerate(names)}
    offset, scale = evaluate([u, slope], values | {name: np.float64(0)})
    with np.errstate(all="ignore"):
        around = evaluate([whole], values | {name: (_CIRCLE - offset) / scale})[0]
        terms = np.fft.fft(np.broadcast_to(around, (2, len(_CIRCLE)))) / len(_CIRCLE)
        noise = 1e-13 * max(1.0, np.abs(terms).max())
        regular = (
            np.abs(terms[:, -_TERMS:]).max() < noise and np.abs(terms[0] - terms[1]).max() < noise
        )
    kept = np.where(np.abs(terms[0]) > noise, terms[0].real, 0.0)[:_TERMS]
    return kept / abs(_CIRCLE[0]) ** np.arange(_TERMS) if regular and kept.any() else None
