"""The roots of a system at one set of values: by algebra where it serves, else numerically."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sweep._analysis.equilibria import numeric
from sweep._analysis.equilibria.index import index_sums
from sweep._analysis.problem import Problem, Search
from sweep._analysis.separation import separated
from sweep_kernels.symbolic.conservation import changes, conserved
from sweep_kernels.symbolic.expr import ZERO, symbol
from sweep_kernels.symbolic.system import System


def find(
    system: System,
    values: Mapping[str, float],
    start: Sequence[float],
    seeds: Sequence[np.ndarray] = (),
    exact: bool = True,
) -> Search:
    """Every equilibrium of an autonomous system, negative ones included.

    `start` sets the conserved totals and the scale of a numerical search, which also tries the
    `seeds`. Without `exact`, only that search is made.
    """
    equations = changes(system)
    totals = conserved(equations, values)
    gaps = [symbol(name) - float(x) for name, x in zip(system.states, start, strict=True)]
    for weights in totals:
        equations.append(sum((g * float(w) for g, w in zip(gaps, weights, strict=True)), ZERO))
    problem = Problem(
        states=system.states,
        equations=tuple(equations),
        values=values,
        start=np.array(start, dtype=float),
        populations=np.array([name in system.populations for name in system.states]),
        angles=np.array([name in system.angles for name in system.states]),
    )
    obstacle = "exact algebra does not cover angles" if system.angles else "no proof was tried"
    if exact and not system.angles:
        from sweep._analysis.equilibria.exact import solve
        from sweep._analysis.equilibria.polynomials import NoProof

        try:
            reason = "the equations were solved in exact arithmetic"
            roots = solve(problem)
            return Search(roots=roots, complete=True, reason=reason, doubts=[], totals=totals)
        except NoProof as error:
            obstacle = str(error)
    sums = partial(index_sums, system, problem, changes(system))
    roots, how, doubts = numeric.search(_with_slow_totals(problem), seeds, sums)
    reason = f"{obstacle}. {how}"
    return Search(roots=roots, complete=False, reason=reason, doubts=doubts, totals=totals)


def _with_slow_totals(problem: Problem) -> Problem:
    """The same roots, from equations in which rounding hides no slow process."""
    rates = dict(zip(problem.states, problem.equations, strict=False))
    typical = dict(zip(problem.states, problem.scales, strict=True))
    separation = separated(rates, problem.values, typical)
    if not separation.needed:
        return problem
    equations, mass = list(problem.equations), np.eye(problem.size)
    for k in np.flatnonzero(separation.replaced):
        if separation.rates[k] is not ZERO:  # which would pass for the rate of an absent species
            equations[k], mass[k] = separation.rates[k], separation.weights[k]
    return replace(problem, equations=tuple(equations), mass=mass)
