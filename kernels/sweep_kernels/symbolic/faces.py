"""Derivatives where a species is absent, and a root or a power of it has no finite slope."""

import math
from collections.abc import Sequence

from sweep_kernels.symbolic.calculus import jacobian
from sweep_kernels.symbolic.expr import ZERO, Expr, apply, substitute, walk
from sweep_kernels.symbolic.factors import degree, per_capita


def _powers(roots: Sequence[Expr]) -> list[Expr]:
    """Those whose exponent may not be whole."""
    return [
        node
        for node in walk(roots)
        if node.op == "sqrt"
        or (node.op == "pow" and (node.args[1].op != "number" or node.args[1].value % 1))
    ]


def flat_on_faces(roots: Sequence[Expr], species: Sequence[Expr]) -> list[Expr]:
    """The same values, but with no slope in a power of a species that is absent."""
    for x in species:
        powers = [node for node in _powers(roots) if degree(node.args[0], x) > 0]
        pairs = zip(powers, substitute(powers, {x: ZERO}), strict=True)
        roots = substitute(roots, {node: apply("if", x, node, absent) for node, absent in pairs})
    return list(roots)


def under_roots(rates: Sequence[Expr], states: Sequence[Expr]) -> list[int]:
    """The states that stay at zero once there, where a root or a power of them is zero too."""
    powers, found = _powers(rates), []
    for i in (i for i, x in enumerate(states) if x in walk(node.args[0] for node in powers)):
        bases = substitute([node.args[0] for node in powers], {states[i]: ZERO})
        gone = {node: ZERO for node, base in zip(powers, bases, strict=True) if base is ZERO}
        if gone and substitute([rates[i]], gone | {states[i]: ZERO}) == [ZERO]:
            found.append(i)
    return found


def jacobian_on_faces(rates: Sequence[Expr], states: Sequence[Expr]) -> list[list[Expr]]:
    """Where a species is absent, the face and that species are judged apart.

    Its row holds only its growth rate, so its column changes no eigenvalue. Slopes there that
    do not exist, like that of `x^0.3`, are left out.
    """
    rows = jacobian(rates, states)
    for i in under_roots(rates, states):
        x, g = states[i], per_capita(rates[i], states[i])
        rows[i][i] = apply("if", x, rows[i][i], g or rows[i][i])
        for j in set(range(len(states))) - {i}:
            rows[i][j] = apply("if", x, rows[i][j], 0)
            finite = apply("lt", apply("abs", rows[j][i]), math.inf)
            rows[j][i] = apply("if", apply("or", x, finite), rows[j][i], 0)
    return rows
