"""The same system with a further state for the slack of each bound.

A float cannot tell 1 - 1e-30 from 1. A slack with a state of its own is written as itself times
something, so it gets all that a rare species gets. Each one adds a mode that means nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from sweep_kernels.symbolic.bounds import Bound, bounds_of, growth_rates
from sweep_kernels.symbolic.expr import ONE, TIME, ZERO, Expr, substitute, symbol, walk
from sweep_kernels.symbolic.rounding import EPSILON
from sweep_kernels.symbolic.system import System


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Extended:
    """The typed states' values are the first observed quantities of `system`."""

    system: System
    bounds: Sequence[Bound]


def _consistent(bounds: Sequence[Bound], slacks: Sequence[Expr]) -> dict[Expr, Expr]:
    """The nearest values, in relative terms, at which each slack is what its states leave.

    Rates that are evaluated there conserve any mismatch, so integration error cannot grow across
    a bound. A tiny value changes by a tiny share of itself.
    """
    rows = [{**bound.weights, s: -ONE} for bound, s in zip(bounds, slacks, strict=True)]
    pulls = [{x: weight * x for x, weight in row.items()} for row in rows]
    normal = [
        [sum((a[x] * b[x] for x in a if x in b), ZERO) for b in pulls] + [s - bound.slack]
        for a, bound, s in zip(pulls, bounds, slacks, strict=True)
    ]
    for k, row in enumerate(normal):
        if sum(entry is not ZERO for entry in row[:-1]) > 1:  # two bounds on a state can coincide
            row[k] = row[k] * (1 + 4 * EPSILON)
    for k in range(len(normal)):  # Gauss-Jordan elimination
        for i, row in enumerate(normal):
            if i != k:
                normal[i] = [
                    a - row[k] / normal[k][k] * b for a, b in zip(row, normal[k], strict=True)
                ]
    shares: dict[Expr, Expr] = {}
    for k, pull in enumerate(pulls):
        for x, term in pull.items():
            shares[x] = shares.get(x, ZERO) + term * (normal[k][-1] / normal[k][k])
    return {x: x * (1 + share) for x, share in shares.items()}


def _extended(system: System, bounds: Sequence[Bound]) -> Extended:
    states = [symbol(name) for name in system.states]
    slacks = [symbol(f"slack {k}") for k in range(len(bounds))]
    values = _consistent(bounds, slacks)
    hidden = growth_rates(system, [x for x in states if x in values])
    rates = [x * hidden[x] if x in hidden else r for x, r in zip(states, system.rates, strict=True)]
    for bound, s in zip(bounds, slacks, strict=True):
        rates.append(s * bound.growth)
        values |= {x: times * values[s] for x, times in bound.multiples.items()}
    wider = replace(
        system,
        states=system.states + tuple(s.name for s in slacks),
        rates=tuple(substitute(rates, values)),
        observed=tuple(substitute([*states, *system.observed], values)),
        slacks=len(slacks),
    )
    return Extended(system=wider, bounds=bounds)


def _one_way(system: System, bound: Bound) -> bool:
    """Whether its one state moves by itself. Such a flow never turns back."""
    drivers = {TIME, *map(symbol, system.states)}.intersection(walk([bound.growth]))
    return not system.discrete and len(drivers.union(bound.weights)) == 1


def _at_zero(system: System, zeros: frozenset[str]) -> System:
    rates = substitute(system.rates, dict.fromkeys(map(symbol, zeros), ZERO))
    return replace(system, rates=tuple(rates))


@lru_cache(maxsize=4096)
def with_slacks(system: System, zeros: frozenset[str], one_way: bool) -> Extended | None:
    """None if there are no bounds. `one_way` includes those to which nothing can return.

    A parameter in `zeros`, such as a mutation rate, may add a bound by being zero.
    """

    def bounds(zeros: frozenset[str]) -> list[Bound]:
        found = bounds_of(_at_zero(system, zeros))
        return [bound for bound in found if one_way or not _one_way(system, bound)]

    if not (found := bounds(zeros)):
        return with_slacks(system, frozenset(), one_way) if zeros else None
    for name in sorted(zeros):  # each set of zeros is compiled apart, so it is kept small
        if len(bounds(zeros - {name})) >= len(found):
            return with_slacks(system, zeros - {name}, one_way)
    return _extended(_at_zero(system, zeros), found)
