"""Equations in which fast processes do not round the slow ones away.

In R' = s - d*R - kon*R*L + koff*C, binding that is 1e16 times faster than turnover leaves no digit
of the turnover, in the rate or in its slopes. The total R + C has a rate without binding. So a
rate whose largest terms cancel against other rates is replaced by that of such a total, and the
terms are cancelled on paper. The equilibria stay the same, and the model x' = F becomes W x' = G.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from math import prod
from typing import Any

import numpy as np

from sweep_kernels.symbolic.expr import ONE, ZERO, Expr, evaluate, number, substitute, symbol, walk

_ARITHMETIC = Context(prec=80, traps=[])
_CANCELLED = Decimal("1e-60")  # of its parts: a coefficient this small is rounding in `_ARITHMETIC`
_WORTHWHILE = Decimal("1e-4")  # of a rate's largest term: a total must save four digits
_MOST_TERMS = 2000  # of a product that is multiplied out

Monomial = frozenset[tuple[int, int]]  # the numbers of its factors, with their powers
Terms = dict[Any, Decimal]  # coefficients, by monomial or by state
_CONSTANT: Monomial = frozenset()


@dataclass(frozen=True, slots=True)
class Separation:
    weights: np.ndarray  # W. Its diagonal is 1, and so is its determinant
    rates: tuple[Expr, ...]  # G, with the fixed values put in. That of a conserved total is ZERO

    @property
    def replaced(self) -> np.ndarray:
        return np.asarray(np.count_nonzero(self.weights, axis=1) > 1)

    @property
    def needed(self) -> bool:
        """Whether it found more than conserved totals."""
        return any(self.rates[k] is not ZERO for k in np.flatnonzero(self.replaced))


def _plus(a: Terms, b: Terms, factor: Decimal) -> Terms:
    total = dict(a)
    for key, coefficient in b.items():
        before = total.pop(key, Decimal(0))
        if not abs(after := before + factor * coefficient) <= _CANCELLED * abs(before):
            total[key] = after
    return total


def _times(a: Terms, b: Terms) -> Terms:
    total: Terms = defaultdict(Decimal)
    for left, c in a.items():
        for right, d in b.items():
            powers = Counter(dict(left))
            powers.update(dict(right))
            total[frozenset(item for item in powers.items() if item[1])] += c * d
    return {key: c for key, c in total.items() if c}


class _Expansion:
    """Rates as sums of monomials. Their factors are symbols, and whatever is not multiplied out."""

    def __init__(self, rates: Sequence[Expr], fixed: Mapping[str, float]) -> None:
        nodes = walk(rates)
        numbers = {symbol(name): number(value) for name, value in fixed.items()}
        self._plain = dict(zip(nodes, substitute(nodes, numbers), strict=True))
        self._factors: dict[Hashable, tuple[int, Expr]] = {}
        self._terms: dict[Expr, Terms] = {}
        for node in nodes:
            self._terms[node] = self._expanded(node)
        self.rows = [self._terms[rate] for rate in rates]
        self.plain = [self._plain[rate] for rate in rates]
        self.factors = [factor for _, factor in self._factors.values()]

    def _factor(self, node: Expr, key: Hashable) -> Terms:
        index, _ = self._factors.setdefault(key, (len(self._factors), self._plain[node]))
        return {frozenset([(index, 1)]): Decimal(1)}

    def _power(self, node: Expr, power: int) -> Terms:
        terms = self._terms[node]
        if len(terms) != 1:
            terms = self._factor(node, frozenset(terms.items()))
        return {frozenset((k, p * power) for k, p in m): c**power for m, c in terms.items()}

    def _expanded(self, node: Expr) -> Terms:
        operands, plain = [self._terms[arg] for arg in node.args], self._plain[node]
        if node.op in ("add", "sub"):
            return _plus(operands[0], operands[1], Decimal(1 if node.op == "add" else -1))
        if node.op == "neg":
            return _plus({}, operands[0], Decimal(-1))
        if node.op == "mul" and len(operands[0]) * len(operands[1]) <= _MOST_TERMS:
            return _times(*operands)
        if node.op == "div":
            return _times(operands[0], self._power(node.args[1], -1))
        if plain.op == "number":  # read as the decimal that was typed
            return {_CONSTANT: Decimal(repr(plain.value))} if plain.value else {}
        if (
            node.op == "pow"
            and (power := self._plain[node.args[1]]).op == "number"
            and power.value.is_integer()
        ):
            return self._power(node.args[0], int(power.value))
        return self._factor(node, plain)

    def expression(self, terms: Terms) -> Expr:
        total = ZERO
        for monomial, coefficient in terms.items():
            above, below = (
                prod(
                    (self.factors[k] ** abs(p) for k, p in sorted(monomial) if p * side > 0),
                    start=ONE,
                )
                for side in (1, -1)
            )
            total += float(coefficient) * above / below
        return total

    def sizes(self, typical: Mapping[str, Any]) -> dict[Monomial, Decimal]:
        """The largest that each monomial is at the typical values, or 1 if they say nothing."""
        factors, sizes = [np.abs(x) for x in evaluate(self.factors, typical)], {}
        for monomial in {monomial for row in self.rows for monomial in row}:
            values = np.asarray(prod(factors[k] ** float(p) for k, p in sorted(monomial)), float)
            sizes[monomial] = Decimal(values.max(where=np.isfinite(values), initial=0) or 1)
        return sizes


@np.errstate(all="ignore")
def separated(
    rates: Mapping[str, Expr], fixed: Mapping[str, float], typical: Mapping[str, Any]
) -> Separation:
    """Gaussian elimination on the terms of each state's rate, with the largest as pivots.

    `typical` gives values of the states and the other symbols, as arrays of one shape, at which
    terms are compared. Only within one rate are they compared, so units do not matter.
    """
    states, weights = list(rates), np.eye(len(rates))
    with localcontext(_ARITHMETIC):
        expansion = _Expansion(list(rates.values()), fixed)
        sizes, result = expansion.sizes(typical), list(expansion.plain)

        def largest(row: Terms) -> tuple[Decimal, Monomial]:
            terms = ((abs(c) * sizes[monomial], monomial) for monomial, c in row.items())
            return max(terms, key=lambda term: term[0], default=(Decimal(0), _CONSTANT))

        # The first rates stay as they are. One of the form x*(...) must, to keep its face.
        def rank(k: int) -> tuple[bool, float]:
            at_zero = substitute([result[k]], {symbol(states[k]): ZERO})[0]
            return at_zero is not ZERO, float(np.max(np.abs(typical[states[k]]), initial=0))

        pivots: list[tuple[Monomial, Terms, Terms]] = []
        for (has_inflow, _), k in sorted((rank(k), k) for k in range(len(states))):
            row, total = expansion.rows[k], {k: Decimal(1)}
            for monomial, other, its_total in pivots:
                if monomial in row:
                    factor = -row[monomial] / other[monomial]
                    row, total = _plus(row, other, factor), _plus(total, its_total, factor)
            size, monomial = largest(row)
            if not size.is_finite():
                continue
            if row:
                pivots.append((monomial, row, total))
            if size < _WORTHWHILE * largest(expansion.rows[k])[0] and (has_inflow or not row):
                result[k] = expansion.expression(row)
                weights[k, list(total)] = [float(weight) for weight in total.values()]
    return Separation(weights, tuple(result))
