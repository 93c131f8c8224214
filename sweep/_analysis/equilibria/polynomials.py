"""A model's equations as polynomials with rational coefficients, where they can be so written.

A root, an absolute value or a switch becomes a further unknown, tied to the states by a
polynomial that holds on every branch. The solutions then include all equilibria, and those on a
wrong branch are dropped afterwards.
"""

import math
import time
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from sympy import QQ, Symbol
from sympy.polys.orderings import ReversedGradedLexOrder
from sympy.polys.rings import PolyRing

from sweep._analysis.problem import Problem
from sweep_kernels.symbolic.conservation import decimal
from sweep_kernels.symbolic.expr import COMPARISONS, OPERATIONS, Expr, names_in, walk

MOST_STATES = 12
MOST_SECONDS = 10.0  # of processor time
_MOST_DEGREE = 100
_MOST_ROOT = 4
_TRUTHS = COMPARISONS | {"and", "or", "not", "heaviside"}
_BRANCHES = _TRUTHS | {"abs", "sign", "min", "max", "if"}
_ARITHMETIC = ("add", "sub", "mul", "neg")

Polynomial = Any  # sympy's PolyElement


class NoProof(Exception):
    """Algebra cannot list the equilibria. The message says why."""


class Budget(ReversedGradedLexOrder):
    """An order of monomials that ends the work in time.

    sympy's Gröbner bases take no limit, but consult the order at every step.
    """

    def __init__(self) -> None:
        self.calls, self.deadline = 0, time.thread_time() + MOST_SECONDS

    def __call__(self, monomial: tuple[int, ...]) -> Any:
        self.calls += 1
        if not self.calls % 256:
            self.check()
        return sum(monomial), [-power for power in monomial[::-1]]

    def __eq__(self, other: object) -> bool:
        return self is other  # sympy caches rings by their order, and each has its own deadline

    def __hash__(self) -> int:
        return id(self)

    def check(self) -> None:
        if time.thread_time() > self.deadline:
            raise NoProof(f"exact algebra did not finish in {MOST_SECONDS:g} s")


@dataclass(frozen=True, slots=True, kw_only=True)
class Polynomials:
    """The ring's unknowns are the states, the `branches`, and a spare one."""

    ring: Any
    equations: list[Polynomial]
    poles: list[Polynomial]  # the model is undefined where one of these is zero
    branches: list[Expr]


def rational(value: float) -> Any:
    exact = decimal(value)
    return QQ(exact.numerator, exact.denominator)


def _is_constant(fraction: Any) -> bool:
    return bool(fraction.numer.is_ground and fraction.denom.is_ground)


def _value(fraction: Any) -> Fraction:
    quotient = fraction.numer.LC / fraction.denom.LC
    return Fraction(int(quotient.numerator), int(quotient.denominator))


def _degree(fraction: Any) -> int:
    return max(map(sum, (*fraction.numer, *fraction.denom)))


class _Translator:
    def __init__(self, problem: Problem) -> None:
        nodes = walk(problem.equations)
        self.varying = {node for node in nodes if node.name in problem.states}
        for node in nodes:
            if self.varying.intersection(node.args):
                self.varying.add(node)
        spare = sum(self._may_branch(node) for node in self.varying)
        if spare > MOST_STATES:
            raise NoProof("the equations have too many roots and switches for exact algebra")
        count = len(problem.states) + spare + 1
        self.budget = Budget()
        self.ring = PolyRing([Symbol(f"u{k}") for k in range(count)], QQ, self.budget)
        self.field = self.ring.to_field()
        self.problem = problem
        self.done: dict[Expr, Any] = {}
        self.relations: list[Any] = []
        self.poles: list[Polynomial] = []
        self.branches: list[Expr] = []
        self.mended = False  # whether some 0/0 has been given its limit

    @staticmethod
    def _may_branch(node: Expr) -> bool:
        if node.op == "pow":
            return not (node.args[1].op == "number" and node.args[1].value.is_integer())
        return node.op in _BRANCHES or node.op == "sqrt"

    def translate(self, root: Expr) -> Any:
        """Only the live side of a switch on parameters is read: the other may be undefined."""
        stack = [root]
        while stack:
            self.budget.check()
            node = stack[-1]
            needed = node.args
            if node.op == "if" and needed[0] not in self.varying:
                test = self.done.get(needed[0])
                needed = needed[:1] if test is None else (needed[1 if test else 2],)
            elif node.op == "if" and needed[0].op == "small":
                needed, self.mended = needed[2:], True  # the formula as typed
            if missing := [arg for arg in needed if arg not in self.done]:
                stack += missing
                continue
            if node not in self.done:
                operands = [self.done[arg] for arg in needed]
                chosen = node.op == "if" and len(needed) == 1
                self.done[node] = operands[0] if chosen else self._apply(node, operands)
            stack.pop()
        return self.done[root]

    def _number(self, value: float) -> Any:
        if not math.isfinite(value):
            raise NoProof("part of the equations is undefined at these values")
        return self.field(rational(value))

    def _apply(self, node: Expr, operands: list[Any]) -> Any:
        states = self.problem.states
        if not operands:
            if node.name in states:
                return self.field.gens[states.index(node.name)]
            return self._number(self.problem.values[node.name] if node.name else node.value)
        if node.op == "mul" and sum(map(_degree, operands)) > _MOST_DEGREE:
            raise NoProof("the degree of the equations is too high for exact algebra")
        if node.op in _ARITHMETIC:
            return OPERATIONS[node.op](*operands)
        a, b = operands[0], operands[-1]
        if node.op == "div":
            return a * self._inverse(b)
        if node.op == "pow" and _is_constant(b):
            power = _value(b)
            whole = power.denominator == 1
            if (whole or not _is_constant(a)) and abs(power) * max(_degree(a), 1) <= _MOST_DEGREE:
                return self._power(node, a, power)
        if all(map(_is_constant, operands)):
            with np.errstate(all="ignore"):
                return self._number(OPERATIONS[node.op](*(float(_value(x)) for x in operands)))
        if node.op == "sqrt":
            return self._power(node, a, Fraction(1, 2))
        if node.op not in _BRANCHES:
            name = "this power" if node.op == "pow" else node.op
            inside = ", ".join(s for s in states if s in names_in([node]))
            raise NoProof(f"exact algebra does not cover {name} of {inside}")
        choices = {"abs": [a, -a], "sign": [-1, 0, 1]}.get(node.op, operands[-2:])
        unknown = self._unknown(node)
        self.relations.append(
            math.prod(unknown - choice for choice in ([0, 1] if node.op in _TRUTHS else choices))
        )
        return unknown

    def _unknown(self, node: Expr) -> Any:
        self.branches.append(node)
        return self.field.gens[len(self.problem.states) + len(self.branches) - 1]

    def _inverse(self, value: Any) -> Any:
        if not value:
            raise NoProof("part of the equations is undefined at these values")
        if not value.numer.is_ground:
            self.poles.append(value.numer)
        return 1 / value

    def _power(self, node: Expr, base: Any, power: Fraction) -> Any:
        if power.denominator > _MOST_ROOT:
            raise NoProof(f"exact algebra does not cover the power {float(power):g}")
        if not power:
            return self.field.one
        raised = (self._inverse(base) if power < 0 else base) ** abs(power.numerator)
        if power.denominator == 1:
            return raised
        unknown = self._unknown(node)
        self.relations.append(unknown**power.denominator - raised)
        return unknown


def translate(problem: Problem) -> Polynomials:
    if len(problem.states) > MOST_STATES:
        raise NoProof(f"exact algebra is tried for at most {MOST_STATES} states")
    translator = _Translator(problem)
    fractions = [translator.translate(equation) for equation in problem.equations]
    branches, ring = translator.branches, translator.ring
    if translator.mended and translator.poles:
        raise NoProof("exact algebra does not cover the limit of a quotient that is 0/0")
    # A switch may be there to avoid the pole, which then is a point of the model after all.
    sides = [side for node in branches if node.op in ("if", "min", "max") for side in node.args]
    for node in walk(sides):
        if node.op in ("div", "pow") and node in translator.done and translator.poles:
            divisor = translator.done[node.args[node.op == "div"]]
            if divisor.numer in translator.poles:
                raise NoProof("exact algebra does not cover a division inside a switch")
    unused = ring.gens[len(problem.states) + len(branches) : -1]
    return Polynomials(
        ring=ring,
        equations=[fraction.numer for fraction in fractions + translator.relations] + list(unused),
        poles=translator.poles,
        branches=branches,
    )
