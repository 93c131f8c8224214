"""A counter that grows for ever is left out, and the verdict is that of the other states.

They are solved first, with each counter's gain observed. One that gains nothing on their
attractor is then put back, so that its limit is found as any other state's is.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.codes import Limit, Outcome, Stability, Warnings
from sweep_kernels.abi.problem import Batch, Stop
from sweep_kernels.pipeline import gains
from sweep_kernels.pipeline.measurement import Verdicts
from sweep_kernels.pipeline.rewriting import (
    LEVELS,
    Solver,
    groups,
    measured,
    put,
    rows_of,
    solve_without,
    without,
)
from sweep_kernels.symbolic.counters import counters_of
from sweep_kernels.symbolic.expr import Expr, names_in
from sweep_kernels.symbolic.system import System


def classify(solve: Solver, system: System, batch: Batch, stop: Stop | None) -> Verdicts:
    if not (counters := counters_of(system)):
        return solve(system, batch)
    return _Counting(solve, system, stop).narrow(batch, counters, set())


@dataclass(frozen=True, slots=True)
class _Counting:
    solve: Solver
    system: System
    stop: Stop | None

    def narrow(self, batch: Batch, doubtful: Mapping[str, Expr], endless: set[str]) -> Verdicts:
        """Solve without the counters that are known to be `endless`, or turn out to be."""
        for name, gain in doubtful.items():
            if names_in([gain]) & endless:
                endless = endless | {name}
        doubtful = {name: gain for name, gain in doubtful.items() if name not in endless}
        later = {name: gain for name, gain in doubtful.items() if names_in([gain]) & {*doubtful}}
        first = {name: gain for name, gain in doubtful.items() if name not in later}
        omitted = {*endless, *doubtful}
        found = solve_without(self.solve, self.system, batch, omitted, list(first.values()))
        if not first:
            return found
        grows, settled = self._grows(batch, found, first, omitted), np.flatnonzero(measured(found))
        for name in found.keys() & {*LEVELS, "t_highest"}:
            found[name] = found[name][:, : -len(first)]
        for growing, rows in groups(grows[settled], list(first)):
            points = settled[rows]
            warned = np.full(len(points), bool(growing))
            if len(growing) < len(first):
                again = self.narrow(batch.take(points), later, endless.union(growing))
                warned |= self._unsettled(rows_of(found, points), again)
                stands = measured(again) | ((again["outcome"] == Outcome.UNDEFINED) & ~warned)
                put(found, batch.size, points[stands], rows_of(again, stands))
            found["warning"][points[warned]] |= Warnings.ACCUMULATING
        return found

    def _grows(
        self, batch: Batch, found: Verdicts, counters: Mapping[str, Expr], omitted: set[str]
    ) -> np.ndarray:
        """For each point and counter. The last columns of `found` observe their gains."""
        columns = enumerate(counters.values(), -len(counters))
        grows = np.array([gains.lasts(self.system, batch, found, x, k) for k, x in columns]).T
        rests = found["outcome"] == Outcome.EQUILIBRIUM
        neutral = rests & (found["stability"] == Stability.NEUTRAL)
        points = np.flatnonzero(neutral & ~grows.all(axis=1))
        if len(points) and batch.dt is None and not self.system.discrete:
            plain = replace(self.system, observed=())
            system, some = without(plain, batch.take(points), omitted.difference(counters))
            creeping = gains.creeps(system, some, found["t_end"][points], self.stop)
            grows[points] |= creeping[:, [system.states.index(name) for name in counters]]
        return grows

    def _unsettled(self, found: Verdicts, again: Verdicts) -> np.ndarray:
        """Where a gain too small to measure showed itself once its counter was put back."""
        others = ~found["omitted"]
        last = np.abs(again["final"][:, : others.shape[1]])
        stayed = ~(others & (last > tol.BOUNDED_REACH * found["scale"])).any(axis=1)
        drifted = (again["limit"] == Limit.MAX_STEPS) & (found["outcome"] != Outcome.EQUILIBRIUM)
        return drifted | ((again["outcome"] == Outcome.DIVERGED) & stayed)
