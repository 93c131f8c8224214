"""The model's right-hand side and its derivatives, in the steppers' coordinates."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from sweep_kernels.abi import layout as at
from sweep_kernels.abi.schemes import FIXED
from sweep_kernels.abi.variant import Variant
from sweep_kernels.lanes import maths
from sweep_kernels.lanes.builder import UNROLLED, Builder, Index, Lanes, Rows, larger, smaller
from sweep_kernels.lanes.routine import Routine
from sweep_kernels.symbolic.calculus import directional, jacobian
from sweep_kernels.symbolic.expr import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    substitute,
    symbol,
    uses_time,
    walk,
)
from sweep_kernels.symbolic.rounding import magnitudes
from sweep_kernels.symbolic.timing import next_break


class Equations:
    """The arrays `z` and `k` hold the coordinates, or their rates, followed by the tangents'."""

    def __init__(self, code: Builder, variant: Variant) -> None:
        form = variant.form
        self.code, self.variant, self.n, self.states = code, variant, form.n, form.states
        self.size = self.n * (1 + variant.tangents)
        self.logarithmic = variant.logarithmic
        self.angles = form.angles
        self.ambient = {c: variant.constants + k for k, c in enumerate(form.constants.values())}
        pairs = zip(form.rates, form.per_capita, self.logarithmic, strict=True)
        self.slopes = [g if g and log else rate for rate, g, log in pairs]
        self.mortal: list[int] = []  # the states that may die out in a finite time
        if variant.method == "auto":
            self.slopes = self._guarded(self.slopes)
        self._paces = [ONE] * self.n
        if variant.method in FIXED and variant.role != "probe" and self.size <= UNROLLED:
            self._paces, self.slopes = map(list, zip(*map(self._split, self.slopes), strict=True))
        self.timed = uses_time(self.slopes)
        self.next_break = next_break(self.slopes, self.states)
        self.x = self._from_logarithms = code.temporary(self.n)  # as last given to `rates`

    def vector(self, vector: int) -> Rows:
        return self.code.block.after(self.variant.row(vector))

    def given(self, vector: int, state: int) -> Expr:
        name = symbol(f"given {vector} {state}")
        self.ambient[name] = self.variant.row(vector, state)
        return name

    def _symbols(self, name: str) -> list[Expr]:
        return [symbol(f"{name} {i}") for i in range(self.n)]

    def _split(self, slope: Expr) -> tuple[Expr, Expr]:
        """A constant factor, and the rest."""
        constant = [arg.op == "number" or arg in self.ambient for arg in slope.args]
        if slope.op == "mul" and constant[0]:
            return slope.args[0], slope.args[1]
        if slope.op == "div" and constant[1]:
            return 1 / slope.args[1], slope.args[0]
        return ONE, slope

    def paced(self, h: Lanes) -> Callable[[Index | int], Lanes]:
        """The step for each coordinate, with the constant factor that `rates` leaves out."""
        steps = [h if pace is ONE else h * self.value(pace, h) for pace in self._paces]
        return lambda i: steps[i % self.n] if isinstance(i, int) else h

    def _guarded(self, slopes: list[Expr]) -> list[Expr]:
        """A population under a root can reach zero, and counts as zero where a step overshoots."""
        plain = {x: i for i, x in enumerate(self.states) if not self.logarithmic[i]}
        roots = []
        for node in walk(slopes):
            whole = node.op == "pow" and node.args[1].op == "number" and node.args[1].value % 1 == 0
            if node.op in ("sqrt", "pow") and node.args[0] in plain and not whole:
                roots.append(node)
        self.mortal = sorted({plain[node.args[0]] for node in roots})
        population = {self.states[i]: self.given(at.POPULATION, i) for i in self.mortal}
        gone = {x: apply("if", apply("le", x, 0), 0, x) for x in population}
        guards = {x: apply("if", yes, gone[x], x) for x, yes in population.items()}
        for node, guarded in zip(roots, substitute(roots, guards), strict=True):
            x, power = node.args[0], node.args[1] if node.op == "pow" else 0.5
            # The choice keeps the root's infinite slope at zero out of the derivatives.
            steep = population[x] * apply("gt", power, 0) * apply("lt", power, 1)
            guards[node] = apply("if", steep, apply("if", apply("le", x, 0), 0, guarded), guarded)
        return substitute(slopes, guards)

    def routine(self, inputs: Sequence[Sequence[Expr]], *outputs: Any, **own: Any) -> Routine:
        groups = [g if isinstance(g, Mapping) else dict(enumerate(g)) for g in outputs]
        return Routine(self.code, self.ambient, inputs, groups, maths.OPERATIONS | own)

    def _along(self, roots: Sequence[Expr], change: Sequence[Expr]) -> list[Expr]:
        moves = zip(self.states, change, self.logarithmic, strict=True)
        return directional(roots, {x: x * d if log else d for x, d, log in moves})

    @cached_property
    def to_states(self) -> Routine:
        """(t, y, x)"""
        y = self._symbols("y")
        x = [
            self.given(at.BASE, i)
            * apply("exp", apply("min", apply("max", y[i], self.given(at.BOTTOM, i)), 705))
            if log
            else y[i]
            for i, log in enumerate(self.logarithmic)
        ]
        return self.routine([y], x, exp=maths.bounded_exp, min=smaller, max=larger)

    def states_at(self, t: Lanes, z: Rows) -> Rows:
        """The states for these coordinates, until the next call."""
        if not any(self.logarithmic):
            return z
        self.to_states(t, z, self._from_logarithms)
        return self._from_logarithms

    @cached_property
    def _tangent_slopes(self) -> list[Expr]:
        v = self._symbols("v")
        slopes = self._along(self.slopes, v)
        if self.variant.role == "spectrum":  # the exponent of an absent species is its growth rate
            for i in filter(self.logarithmic.__getitem__, range(self.n)):
                slopes[i] = apply("if", self.given(at.BASE, i), slopes[i], self.slopes[i] * v[i])
        return slopes

    @cached_property
    def _rates(self) -> Routine:
        if self.variant.tangents:
            return self.routine(
                [self.states, self._symbols("v")], self.slopes, self._tangent_slopes
            )
        return self.routine([self.states], self.slopes)

    def rates(self, t: Lanes, z: Rows, k: Rows) -> None:
        self.x = self.states_at(t, z)
        if not self.variant.tangents:
            self._rates(t, self.x, k)
        for j in self.code.each(self.variant.tangents + 1, 1, unroll=self.n <= 4):
            self._rates(t, self.x, z.after(j * self.n), k, k.after(j * self.n))

    def entries(self, rows: Sequence[Sequence[Expr]]) -> dict[int, Expr]:
        """The entries of a matrix that are not always zero, by position."""
        flat = (entry for row in rows for entry in row)
        return {position: entry for position, entry in enumerate(flat) if entry is not ZERO}

    def linearise(self, t: Lanes, target: Rows) -> None:
        """The Jacobian, at the state last given to `rates`."""
        for entry in self.code.each(self.n**2):
            target[entry] = 0.0
        factors = [x if log else ONE for x, log in zip(self.states, self.logarithmic, strict=True)]
        rows = [
            [entry * factor for entry, factor in zip(row, factors, strict=True)]
            for row in jacobian(self.slopes, self.states)
        ]
        self.routine([self.states], self.entries(rows))(t, self.x, target)

    @cached_property
    def drift(self) -> Routine:
        """(t, x, out): the change of the rates with time."""
        return self.routine([self.states], directional(self.slopes, {TIME: ONE}))

    @cached_property
    def curvature(self) -> Routine:
        """(t, x, v, step, time, out): the change of a tangent's rates over a step and a time."""
        step, time = self._symbols("step"), symbol("duration")
        moved = self._along(self._tangent_slopes, step)
        aged = directional(self._tangent_slopes, {TIME: time})
        changes = [a + b for a, b in zip(moved, aged, strict=True)]
        return self.routine([self.states, self._symbols("v"), step, [time]], changes)

    def noise(self, t: Lanes, target: Rows) -> None:
        """The rounding error of the rates, at the state last given to `rates`.

        In a logarithm it only matters over the long steps of the implicit scheme.
        """
        sizes = enumerate(magnitudes(self.slopes))
        errors = {i: 2e-15 * size for i, size in sizes if self.noisy(i)}
        self.routine([self.states], errors)(t, self.x, target)

    def noisy(self, i: int) -> bool:
        return self.variant.implicit or not self.logarithmic[i]

    def value(self, expression: Expr, t: Lanes) -> Lanes:
        """An expression of the time and the constants."""
        cell = self.code.temporary()
        self.routine([], [expression])(t, cell)
        return cell[0]
