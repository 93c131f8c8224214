"""Linear conservation laws, such as a constant total population."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import isfinite
from typing import Any

import numpy as np

from sweep_kernels.symbolic.expr import OPERATIONS, Expr, evaluate, walk

_MOST_TERMS = 2000

# A sum of products of symbols and of operations that are not expanded, each known by a number.
Terms = dict[tuple[int, ...], Fraction]


def decimal(value: float) -> Fraction:
    """The number that was typed: 0.1 is a tenth, so a boundary hit on paper is hit here."""
    return Fraction(repr(float(value)))


def _sum(a: Terms, b: Terms, sign: int) -> Terms:
    total = a | {key: a.get(key, 0) + sign * c for key, c in b.items()}
    return {key: c for key, c in total.items() if c}


def _product(a: Terms, b: Terms) -> Terms:
    total: Terms = defaultdict(Fraction)
    for left, c in a.items():
        for right, d in b.items():
            total[tuple(sorted(left + right))] += c * d
    return {key: c for key, c in total.items() if c}


def _expand(roots: Sequence[Expr], values: Mapping[str, float]) -> list[Terms]:
    atoms: dict[Any, int] = {}
    terms: dict[Expr, Terms] = {}

    def atom(key: Any) -> Terms:
        return {(atoms.setdefault(key, len(atoms)),): Fraction(1)}

    def constant(node: Expr) -> Terms:
        value = evaluate([node], values)[0]
        return atom(node) if not isfinite(value) else {(): decimal(value)} if value else {}

    def expand(node: Expr) -> Terms:
        if not node.args:
            return constant(node) if node.op == "number" or node.name in values else atom(node)
        a, b = terms[node.args[0]], terms[node.args[-1]]
        if node.op in ("add", "sub"):
            return _sum(a, b, 1 if node.op == "add" else -1)
        if node.op == "neg":
            return _sum({}, a, -1)
        if node.op == "div":
            return _product(a, {(): 1 / b[()]} if set(b) == {()} else atom(frozenset(b.items())))
        small = len(a) * len(b) <= _MOST_TERMS and max(map(len, (*a, *b)), default=0) <= 32
        if node.op == "mul" and small:
            return _product(a, b)
        if node.op == "pow" and b == {(): 2} and small and len(a) ** 2 <= _MOST_TERMS:
            return _product(a, a)
        fixed = all(set(terms[arg]) <= {()} for arg in node.args)
        if fixed:
            operands = (np.float64(terms[arg].get((), 0)) for arg in node.args)
            with np.errstate(all="ignore"):
                value = float(OPERATIONS[node.op](*operands))
            if isfinite(value):
                return {(): decimal(value)} if value else {}
        return atom(node)

    for node in walk(roots):
        terms[node] = expand(node)
    return [terms[root] for root in roots]


def conserved(rates: Sequence[Expr], values: Mapping[str, float]) -> np.ndarray:
    """Rows of weights w for which the terms of w . rates cancel exactly."""
    expanded = _expand(rates, values)
    # Gaussian elimination, with each rate's own weight carried under a negative key.
    pivots: dict[tuple[int, ...], Terms] = {}
    laws = []
    for k, terms in enumerate(expanded):
        row = terms | {(-1 - k,): Fraction(1)}
        for key, pivot in pivots.items():
            if key in row:
                row = _sum(row, _product(pivot, {(): row[key] / pivot[key]}), -1)
        if left := [key for key in row if not key or key[0] >= 0]:
            pivots[left[0]] = row
        else:
            laws.append([float(row.get((-1 - j,), 0)) for j in range(len(rates))])
    return np.array(laws).reshape(-1, len(rates))
