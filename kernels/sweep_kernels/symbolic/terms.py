"""Short sums multiplied out, to see that `0.01*V + 0.55` is a multiple of `(V + 55)/k`."""

import math
from collections.abc import Iterable

from sweep_kernels.symbolic.expr import ZERO, Expr, number
from sweep_kernels.symbolic.rounding import ROUNDING

#: Whole powers of whatever is not a sum or a product.
Monomial = frozenset[tuple[Expr, int]]
Terms = dict[Monomial, float]

_MOST_TERMS = 16  # a longer sum stands for itself


def times(a: Monomial, b: Monomial, power: int = 1) -> Monomial:
    """a * b^power"""
    powers = dict(a)
    for atom, k in b:
        powers[atom] = powers.get(atom, 0) + power * k
    return frozenset((atom, k) for atom, k in powers.items() if k)


def _collected(pairs: Iterable[tuple[Monomial, float]]) -> Terms:
    terms: Terms = {}
    for monomial, c in pairs:
        total = terms.get(monomial, 0.0) + c
        terms[monomial] = 0.0 if abs(total) <= ROUNDING * abs(c) else total
    return {monomial: c for monomial, c in terms.items() if c}


class Expansion:
    """The terms of expressions, which must be added after their operands."""

    def __init__(self) -> None:
        self.terms: dict[Expr, Terms] = {}
        self._rank: dict[Expr, int] = {}  # sets have no order, and rounding must not depend on one
        self._primitives: dict[tuple[Monomial, ...], list[tuple[list[float], Expr]]] = {}

    def add(self, node: Expr, opaque: bool = False) -> None:
        self._rank[node] = len(self._rank)
        terms = None if opaque else self._expanded(node)
        if terms is None or len(terms) > _MOST_TERMS or not math.isfinite(sum(terms.values())):
            terms = {frozenset({(node, 1)}): 1.0}
        self.terms[node] = terms

    def _expanded(self, node: Expr) -> Terms | None:
        if node.op == "number":
            return _collected([(frozenset(), node.value)])
        if node.op not in ("add", "sub", "neg", "mul", "div"):
            return None
        a, b = self.terms[node.args[0]].items(), self.terms[node.args[-1]].items()
        if node.op == "mul":
            return _collected((times(m, n), c * d) for m, c in a for n, d in b)
        if node.op == "div":
            [(n, d)] = b if len(b) == 1 else [(frozenset({(node.args[1], 1)}), 1.0)]
            return _collected((times(m, n, -1), c / d) for m, c in a)
        last = [(n, d if node.op == "add" else -d) for n, d in b]
        return _collected(last if node.op == "neg" else [*a, *last])

    def ordered(self, monomial: Monomial) -> list[tuple[Expr, int]]:
        return sorted(monomial, key=lambda pair: self._rank[pair[0]])

    def product(self, monomial: Monomial, coefficient: float = 1.0) -> Expr:
        result = number(coefficient)
        for atom, k in self.ordered(monomial):
            result = result * atom**k if k > 0 else result / atom**-k
        return result

    def primitive(self, node: Expr) -> tuple[Expr, Expr]:
        """A sum as a product times a sum, which is one object for all multiples of each other."""
        terms = self.terms[node]
        powers = [dict(monomial) for monomial in terms]
        least = {atom: min(p.get(atom, 0) for p in powers) for own in powers for atom in own}
        common = times(frozenset(), frozenset(least.items()))
        reduced = {times(monomial, common, -1): c for monomial, c in terms.items()}
        shape = sorted(reduced, key=lambda m: [(self._rank[x], k) for x, k in self.ordered(m)])
        factor = self.product(common, reduced[shape[0]])
        ratios = [reduced[monomial] / reduced[shape[0]] for monomial in shape]
        known = self._primitives.setdefault(tuple(shape), [])
        for others, total in known:
            if all(abs(a - b) <= ROUNDING * abs(a) for a, b in zip(ratios, others, strict=True)):
                return factor, total
        known.append((ratios, sum(map(self.product, shape, ratios), ZERO)))
        return factor, known[-1][1]
