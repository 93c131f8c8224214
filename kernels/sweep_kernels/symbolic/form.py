"""A system in the form that is compiled, and what follows from the shape of its equations."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

from sweep_kernels.symbolic.calculus import jacobian
from sweep_kernels.symbolic.cancellation import without_cancellation
from sweep_kernels.symbolic.conservation import count_laws
from sweep_kernels.symbolic.expr import (
    ONE,
    STEPS,
    TIME,
    ZERO,
    Expr,
    apply,
    depending_on,
    substitute,
    symbol,
    walk,
)
from sweep_kernels.symbolic.regroup import regrouped
from sweep_kernels.symbolic.system import System


def denominators(roots: Sequence[Expr]) -> list[Expr]:
    return [
        node.args[node.op == "div"]
        for node in walk(roots)
        if node.op == "div" or (node.op == "pow" and node.args[1].value < 0)
    ]


def factors(roots: Sequence[Expr], least_power: float = math.inf) -> list[Expr]:
    """What the roots are products of, less their denominators.

    A power of at least `least_power` counts as its base.
    """
    found, waiting = [], list(roots)
    for node in waiting:
        raised = node.op == "pow" and node.args[1].value >= least_power
        if raised or node.op in ("mul", "div", "neg"):
            waiting += node.args[: 2 if node.op == "mul" else 1]
        else:
            found.append(node)
    return found


def per_capita(rate: Expr, state: Expr) -> Expr | None:
    """The g in `rate = state * g`, if the equation is written so that there is one."""
    over: dict[Expr, Expr] = {state: ONE, ZERO: ZERO}
    for node in walk([rate]):
        op, args = node.op, node.args
        if not any(arg in over for arg in args):
            continue
        a, b = args[0], args[-1]
        if op in ("add", "sub", "neg") and a in over and b in over:
            over[node] = apply(op, *(over[arg] for arg in args))
        elif op in ("mul", "div") and a in over:
            over[node] = apply(op, over[a], b)
        elif op == "mul":
            over[node] = a * over[b]
        elif op == "pow" and b.op == "number" and b.value >= 1:
            over[node] = over[a] * a ** (b.value - 1)
        elif op == "if" and args[1] in over and b in over:
            over[node] = apply("if", a, over[args[1]], over[b])
    g = over.get(rate)
    if g is None:
        return None
    # With a pole of g at zero, as in x/abs(x), the state can reach zero after all.
    return None if ZERO in substitute(denominators([g]), {state: ZERO}) else g


class Form:
    """The equations in numbered states and constants, so that names and values never recompile.

    A constant is a largest subexpression of parameters alone. It is evaluated once for a point.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.n = len(system.states)
        self.states = [symbol(f"state {i}") for i in range(self.n)]
        self.angles = [name in system.angles for name in system.states]
        named = [symbol(name) for name in system.states]
        roots = [*without_cancellation(system.rates, named), *system.observed]
        roots = regrouped(roots, [*named, TIME])
        varying = depending_on(roots, [*named, TIME])
        used = [arg for node in walk(roots) if node in varying for arg in node.args]
        fixed = [x for x in (*used, *roots) if x not in varying and x.op != "number"]
        self.constants = {x: symbol(f"constant {k}") for k, x in enumerate(dict.fromkeys(fixed))}
        renamed = substitute(roots, self.constants | dict(zip(named, self.states, strict=True)))
        self.rates, self.observed = renamed[: self.n], renamed[self.n :]
        self.per_capita = [
            None if angle or rate is ZERO else per_capita(rate, state)
            for rate, state, angle in zip(self.rates, self.states, self.angles, strict=True)
        ]

    def jacobian(self) -> list[list[Expr]]:
        """The row of an absent species is its growth rate, even if `x^0.3` has no slope there."""
        rows = jacobian(self.rates, self.states)
        for i, (g, x) in enumerate(zip(self.per_capita, self.states, strict=True)):
            if g and any(node.op in ("pow", "sqrt") for node in walk([g])):
                rows[i] = [
                    apply("if", x, entry, g if j == i else 0) for j, entry in enumerate(rows[i])
                ]
        return rows

    @cached_property
    def switches(self) -> bool:
        """Whether the rates of a flow may jump at some states."""
        rates, states = self.system.rates, [symbol(name) for name in self.system.states]
        return not self.system.discrete and any(x.op in STEPS for x in depending_on(rates, states))

    @cached_property
    def coupled(self) -> list[bool]:
        """The states that are not proportional, yet stay at zero if all of them are there."""
        group = {i for i, g in enumerate(self.per_capita) if g is None}
        while group:
            rates = substitute(self.rates, {self.states[i]: ZERO for i in group})
            if not (fed := {i for i in group if rates[i] is not ZERO}):
                break
            group -= fed
        return [i in group for i in range(self.n)]

    @cached_property
    def conservation_laws(self) -> int:
        """How many weighted sums of the states never change, whatever the parameters."""
        return count_laws(self.system)


@lru_cache(maxsize=32)
def form_of(system: System) -> Form:
    return Form(system)
