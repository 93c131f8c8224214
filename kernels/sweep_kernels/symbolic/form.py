"""A system in the form that is compiled, and what follows from the shape of its equations."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

from sweep_kernels.symbolic.calculus import derivative, jacobian
from sweep_kernels.symbolic.cancellation import without_cancellation
from sweep_kernels.symbolic.conservation import changes, count_laws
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
from sweep_kernels.symbolic.residues import exact_laws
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


def degree(root: Expr, state: Expr) -> float:
    """The p in `root = state^p * (what does not hold the state)`, or else 0."""
    powers, holding = {state: 1.0}, depending_on([root], [state])
    for node in walk([root]):
        if node in holding and node.args:
            a, b = (powers.get(arg, 0.0) for arg in (node.args[0], node.args[-1]))
            exponent = node.args[-1].value if node.args[-1].op == "number" else math.nan
            rules = {"mul": a + b, "div": a - b, "pow": a * exponent, "sqrt": a / 2}
            powers[node] = a if node.op in ("neg", "abs") else rules.get(node.op, math.nan)
    return 0.0 if math.isnan(power := powers.get(root, 0.0)) else power


def bound(g: Expr, state: Expr, variables: Sequence[Expr]) -> Expr:
    """The K of a factor of g such as `1 - state/K`, or else zero."""
    others = depending_on([g], [x for x in variables if x is not state])
    for factor in factors([g]):
        if factor.op in ("add", "sub") and factor not in others:
            slope = derivative(factor, state)
            if slope is not ZERO and state not in walk([slope]):
                return -substitute([factor], {state: ZERO})[0] / slope
    return ZERO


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


def _under_roots(rates: Sequence[Expr], states: Sequence[Expr]) -> list[int]:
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
    for i in _under_roots(rates, states):
        x, g = states[i], per_capita(rates[i], states[i])
        rows[i][i] = apply("if", x, rows[i][i], g or rows[i][i])
        for j in set(range(len(states))) - {i}:
            rows[i][j] = apply("if", x, rows[i][j], 0)
            finite = apply("lt", apply("abs", rows[j][i]), math.inf)
            rows[j][i] = apply("if", apply("or", x, finite), rows[j][i], 0)
    return rows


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
        self.typed = roots[: self.n]  # before constants are gathered, which rounds them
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
        self.bounds = [
            bound(g, state, [*self.states, TIME]) if g else ZERO
            for g, state in zip(self.per_capita, self.states, strict=True)
        ]

    def jacobian(self) -> list[list[Expr]]:
        return jacobian_on_faces(self.rates, self.states)

    @cached_property
    def steep(self) -> list[int]:
        """The species at whose absence a slope may be infinite."""
        return _under_roots(self.rates, self.states)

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

    @cached_property
    def exact_laws(self) -> int:
        """Those of them that hold without rounding, which could hide a slow loss."""
        values = {name: math.sqrt(k + math.pi) for k, name in enumerate(self.system.parameters)}
        return int(exact_laws(changes(self.system), values, 1)[0])


@lru_cache(maxsize=32)
def form_of(system: System) -> Form:
    return Form(system)
