"""The bounds that no trajectory can pass, such as x + y = 1 in a replicator equation.

The *slack* of a bound is what is left up to it, `1 - x - y`. It is an affine function of the
states, and its rate is itself times something. The test of that is exact: the rate must vanish at
a random point of the bound, in arithmetic modulo a prime. Functions and conditions get random
values of their own there, so the finding holds in every branch and at all times.
"""

import operator
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from math import isfinite
from random import Random
from typing import Any

import numpy as np

from sweep_kernels.symbolic.calculus import jacobian
from sweep_kernels.symbolic.conservation import decimal
from sweep_kernels.symbolic.expr import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    depending_on,
    evaluate,
    substitute,
    symbol,
    walk,
)
from sweep_kernels.symbolic.factors import factors, per_capita
from sweep_kernels.symbolic.system import System

_PRIME = 2**61 - 1
_MOST_POWER = 16  # that is multiplied out
_RATIONAL = ("add", "sub", "mul", "neg")

Residues = dict[Expr, Any]  # a whole number, or an array of them with one for each candidate


@dataclass(frozen=True, slots=True, kw_only=True)
class Bound:
    slack: Expr
    weights: Mapping[Expr, Expr]  # its slope in each state that it holds
    growth: Expr  # its rate, or for a map its next value, over itself
    multiples: Mapping[Expr, Expr]  # the subexpressions that are it times a constant

    @property
    def intercepts(self) -> list[Expr]:
        """Where it cuts the axis of each of its states."""
        offset = substitute([self.slack], dict.fromkeys(self.weights, ZERO))[0]
        return [-offset / weight for weight in self.weights.values()]


def _whole_power(node: Expr) -> bool:
    return node.op == "pow" and node.args[1].value in range(2, _MOST_POWER + 1)


def _quotient(top: int, bottom: int, unknown: int) -> int:
    return top * pow(bottom, -1, _PRIME) if bottom else unknown


@lru_cache(maxsize=4096)
def _residue(number: float) -> int:
    return _quotient(*decimal(number).as_integer_ratio(), 0)


class _Arithmetic:
    """Modulo the prime, with a random value for every node that is not a rational operation."""

    def __init__(self) -> None:
        random = Random(0)
        self._unknown: Residues = defaultdict(lambda: random.randrange(1, _PRIME))

    def residues(self, roots: Sequence[Expr], given: Residues) -> Residues:
        found = dict(given)
        for node in walk(roots):
            if node not in given:
                found[node] = self._value(node, [found[arg] for arg in node.args]) % _PRIME
        return found

    def value(self, root: Expr, given: Residues) -> Any:
        return self.residues([root], given)[root]

    def _value(self, node: Expr, args: list[Any]) -> Any:
        if node.op in _RATIONAL:
            return getattr(operator, node.op)(*args)
        if node.op == "number" and isfinite(node.value):
            return _residue(node.value)
        if node.op == "div":
            return np.frompyfunc(_quotient, 3, 1)(*args, self._unknown[node])
        if node.op == "if":
            return args[2] + self._unknown[node] * (args[1] - args[2])
        if _whole_power(node):
            return args[0] ** int(node.args[1].value)
        if node.op == "pow" and node.args[1].value > 1:
            return args[0] * self._unknown[node]
        return self._unknown[node]


def _affine(roots: Sequence[Expr], states: Sequence[Expr]) -> set[Expr]:
    """The subexpressions that are a constant plus constant multiples of some states."""
    varying, found = depending_on(roots, [*states, TIME]), set(states)
    for node in filter(varying.__contains__, walk(roots)):
        moving = [arg for arg in node.args if arg in varying]
        scaled = node.op in ("mul", "div") and len(moving) == 1
        scaled &= node.op == "mul" or moving == list(node.args[:1])
        if (scaled or node.op in ("add", "sub", "neg")) and found.issuperset(moving):
            found.add(node)
    return found


def _candidates(rates: Mapping[Expr, Expr]) -> list[Expr]:
    """What may be a slack, in the order of preference."""
    states, roots = list(rates), list(rates.values())
    rivals = defaultdict(list)  # shares whose fitness is compared with one mean
    quotients = []  # as in `r*x - r*x^2/K`
    for x, rate in rates.items():
        if g := per_capita(rate, x):
            quotients.append(g)
            for mean in dict.fromkeys(f.args[1] for f in factors([g]) if f.op == "sub"):
                rivals[mean].append(x)
    affine, nodes = _affine(roots + quotients, states), walk(roots + quotients)
    largest = [arg for node in nodes if node not in affine for arg in node.args] + quotients
    typed = [_unscaled(node, affine) for node in largest if node in affine]
    joint = [node for node in typed if len(rates.keys() & walk([node])) > 1]
    units = [slack for x in states for slack in (1 - x, 1 + x)]
    totals = [reduce(operator.sub, group, ONE) for group in (*rivals.values(), states)]
    return list(dict.fromkeys(joint + units + typed + totals))


def _unscaled(node: Expr, affine: set[Expr]) -> Expr:
    while node.op in ("mul", "div", "neg"):
        node = next(arg for arg in node.args if arg in affine)
    return node


class _Search:
    def __init__(self, system: System) -> None:
        self.discrete, self.modular = system.discrete, _Arithmetic()
        self.states = [symbol(name) for name in system.states]
        self.rates = dict(zip(self.states, system.rates, strict=True))
        self.affine = _affine(system.rates, self.states)
        self.anywhere = self.modular.residues([*self.states, *system.rates], {})
        self.point = {x: self.anywhere[x] for x in self.states}
        self.origin = dict.fromkeys(self.states, 0)

    def offset(self, slack: Expr) -> int:
        return int(self.modular.value(slack, self.origin))

    def _onto(self, slack: Expr) -> tuple[Expr, Residues]:
        """A state of the slack, and the point moved along that state until the slack is zero."""
        nodes, here = set(walk([slack])), self.modular.value(slack, self.point)
        for x in filter(nodes.__contains__, self.states):
            slope = self.modular.value(slack, self.point | {x: self.point[x] + 1}) - here
            if slope:
                return x, self.point | {x: (self.point[x] - here * pow(slope, -1, _PRIME)) % _PRIME}
        return slack, self.point

    def _change(self, slack: Expr, residues: Residues) -> int:
        """Its rate, or for a map its change in one step."""
        ahead = {x: residues[rate] for x, rate in self.rates.items()}
        behind = {x: residues[x] for x in self.states} if self.discrete else self.origin
        return int(self.modular.value(slack, ahead) - self.modular.value(slack, behind))

    def bounds(self, candidates: Sequence[Expr]) -> list[Bound]:
        """Of the slacks whose change is zero where they are, though not everywhere."""
        faces, found = [self._onto(slack) for slack in candidates], {}
        points = {x: np.array([face[x] for _, face in faces], object) for x in self.states}
        table = self.modular.residues(list(self.rates.values()), points)
        for k, (slack, (pivot, face)) in enumerate(zip(candidates, faces, strict=True)):
            rates = {r: table[r][k] if np.ndim(table[r]) else table[r] for r in self.rates.values()}
            held = not self._change(slack, rates | face) and self._change(slack, self.anywhere)
            if held and (place := (pivot, face[pivot])) not in found:
                found[place] = self._bound(slack, pivot, face)
        return list(found.values())

    def _bound(self, slack: Expr, pivot: Expr, face: Residues) -> Bound:
        slopes = zip(self.states, jacobian([slack], self.states)[0], strict=True)
        weights = {x: slope for x, slope in slopes if slope is not ZERO}
        roots = list(self.rates.values())
        residues = self.modular.residues(roots, face)
        zeros = {node for node, value in residues.items() if not value}
        start = -substitute([slack], {pivot: ZERO})[0] / weights[pivot]
        known = {pivot: (start, 1 / weights[pivot])}
        for node in walk(roots):
            if node is slack:
                known[node] = ZERO, ONE
            elif any(arg in known for arg in node.args):
                parts = [known.get(arg, (arg, ZERO)) for arg in node.args]
                there, slope = _split(node, parts)
                known[node] = ZERO if node in zeros else there, slope
        terms = (w * known.get(self.rates[x], (ZERO, ZERO))[1] for x, w in weights.items())
        multiples = {x: known[x][1] for x in known if x in zeros and x in self.affine}
        return Bound(slack=slack, weights=weights, growth=sum(terms, ZERO), multiples=multiples)


def _split(node: Expr, parts: Sequence[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
    """The a and b in `node = a + slack*b`, given those of its operands.

    b is a divided difference, so nothing is divided by the slack. A function is left whole in a.
    """
    (a, da), (b, db) = parts[0], parts[-1]
    left, right = node.args[0], node.args[-1]
    if node.op in ("add", "sub", "neg"):
        return apply(node.op, *(p[0] for p in parts)), apply(node.op, *(p[1] for p in parts))
    if node.op == "mul":
        return a * b, left * db if b is ZERO else da * right + a * db
    if node.op == "div" and b is not ZERO:
        return a / b, (da - a / b * db) / right
    if node.op == "if":
        return apply("if", left, parts[1][0], b), apply("if", left, parts[1][1], db)
    if node.op == "pow" and a is ZERO and right.value > 1:
        return ZERO, da * left ** (right.value - 1)
    if _whole_power(node):
        power = int(right.value)
        return a**power, da * sum((left**k * a ** (power - 1 - k) for k in range(power)), ZERO)
    return node, ZERO


def _matters(system: System, bound: Bound) -> bool:
    """Not if the slack changes at a constant rate, or lies where populations cannot go.

    A state under a root must stay as typed, for the steppers to see it reach zero.
    """
    if {TIME, *map(symbol, system.states)}.isdisjoint(walk([bound.growth])):
        return False
    rates = dict(zip(map(symbol, system.states), system.rates, strict=True))
    powers = [x for x in walk(system.rates) if x.op in ("sqrt", "pow") and not _whole_power(x)]
    if any(
        x.args[0] in bound.weights and not per_capita(rates[x.args[0]], x.args[0]) for x in powers
    ):
        return False
    places = evaluate(bound.intercepts, dict.fromkeys(system.parameters, np.float64(1)))
    pairs = zip(bound.weights, places, strict=True)
    return not all(x.name in system.populations and place < 0 for x, place in pairs)


@lru_cache(maxsize=32)
def bounds_of(system: System) -> list[Bound]:
    """Those away from the origin. Any two hold different states, or one and the same.

    Where more bounds meet than a corner needs, the least error in their slacks would contradict.
    """
    search, angles = _Search(system), {symbol(name) for name in system.angles}
    candidates = [x for x in _candidates(search.rates) if angles.isdisjoint(walk([x]))]
    found: list[Bound] = []
    for bound in search.bounds(list(filter(search.offset, candidates))):
        rivals = [other for other in found if other.weights.keys() & bound.weights.keys()]
        parallel = all(len(other.weights) == len(bound.weights) == 1 for other in rivals)
        if parallel and _matters(system, bound):
            found.append(bound)
    return found


def growth_rates(system: System, states: Sequence[Expr]) -> dict[Expr, Expr]:
    """The g in `rate = state*g`, for those states that have one but are not written so."""
    search = _Search(system)
    hidden = [x for x in states if per_capita(search.rates[x], x) is None]
    return {bound.slack: bound.growth for bound in search.bounds(hidden)}
