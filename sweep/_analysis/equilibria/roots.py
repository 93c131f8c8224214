"""The roots of a system at one set of values: by algebra where it serves, else numerically."""

from collections.abc import Mapping, Sequence

import numpy as np

from sweep._analysis.equilibria import numeric
from sweep._analysis.problem import Problem, Search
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
            return Search(roots=solve(problem), complete=True, reason=reason, totals=totals)
        except NoProof as error:
            obstacle = str(error)
    roots, how = numeric.search(problem, seeds)
    return Search(roots=roots, complete=False, reason=f"{obstacle}. {how}", totals=totals)
