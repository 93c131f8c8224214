"""Simulated attractors along one parameter, from enough starts that hysteresis shows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._axes import Grid
from sweep._continuation.branches import Survey
from sweep._execute import pool
from sweep_kernels.codes import Outcome

Verdicts = dict[str, np.ndarray]

_KEPT = ("outcome", "final", "minimum", "maximum", "peaks", "period", "lyapunov")
_MOVING = (Outcome.CYCLE, Outcome.QUASIPERIODIC, Outcome.CHAOS, Outcome.HETEROCLINIC)
_EXPLORED = 60  # parameter values that get further starts
_SCATTERED = 4  # random starts at each of them
_BESIDE = 8  # most starts beside unstable equilibria, at each of them
_ROUNDS = 8  # of carrying attractors on to neighbouring values
_CHUNK = 256


class _Collection:
    """The distinct attractors at each value of the parameter."""

    def __init__(self, grid: Grid, workers: int) -> None:
        self.grid, self.workers = grid, workers
        self.found: list[list[Verdicts]] = [[] for _ in range(grid.size)]

    def simulate(self, columns: np.ndarray, starts: np.ndarray | None) -> None:
        from sweep_kernels import engine

        grid, batch = self.grid, self.grid.batch_at(columns)
        if starts is not None:
            batch = replace(batch, initial=list(starts))
        # Dealing the points out in turn gives each task its share of the costly ones.
        tasks = max(min(self.workers, batch.size), -(-batch.size // _CHUNK))
        parts = [np.arange(first, batch.size, tasks) for first in range(tasks)]
        with pool(self.workers) as (submit, stop):
            arguments = grid.settings, ("peaks",), stop
            futures = [
                submit(engine.classify, grid.system, batch.take(p), *arguments) for p in parts
            ]
            results = [future.result() for future in futures]
        for index, column in enumerate(columns):
            row, task = divmod(index, tasks)
            verdict = {name: results[task][name][row] for name in (*_KEPT, "scale")}
            attracts = verdict["outcome"] in (Outcome.EQUILIBRIUM, *_MOVING)
            is_new = attracts and not any(_same(verdict, other) for other in self.found[column])
            if starts is None or is_new:
                own = {"column": column, "own_start": np.array(starts is None)}
                self.found[column].append(verdict | own)

    def moving(self, column: int) -> list[Verdicts]:
        return [verdict for verdict in self.found[column] if verdict["outcome"] in _MOVING]


def _same(a: Verdicts, b: Verdicts) -> bool:
    if a["outcome"] != b["outcome"]:
        return False
    # The extremes of a finite run of chaos vary from run to run.
    share = 0.01 if a["outcome"] in (Outcome.EQUILIBRIUM, Outcome.CYCLE) else 0.2
    extent = np.maximum(a["maximum"] - a["minimum"], b["maximum"] - b["minimum"])
    tolerance = share * extent + 1e-6 * np.abs(a["maximum"]) + 1e-9 * a["scale"].min()
    apart = any((np.abs(a[name] - b[name]) > tolerance).any() for name in ("minimum", "maximum"))
    return not apart and not abs(a["period"] - b["period"]) > 0.01 * a["period"]


def simulate(grid: Grid, survey: Survey | None, workers: int) -> Verdicts:
    """A row for each distinct attractor at each value, and for wherever the model's start ends."""
    from sweep_kernels import engine

    engine.prepare(grid.system, grid.settings)
    collection = _Collection(grid, workers)
    collection.simulate(np.arange(grid.size), None)
    values = next(iter(grid.coords.values()))[1]
    order, gap = np.argsort(values), max(1, grid.size // _EXPLORED)
    with np.errstate(all="ignore"):
        pairs = list(_further_starts(collection, survey, order[gap // 2 :: gap], values))
    carried: set[tuple[int, int]] = set()
    for _ in range(_ROUNDS):
        if pairs:
            columns, starts = zip(*pairs, strict=True)
            collection.simulate(np.array(columns), np.array(starts).T)
        pairs = list(_carried(collection, order, gap, carried))
    rows = [verdict for column in order for verdict in collection.found[column]]
    table = {name: np.array([row[name] for row in rows]) for name in (*_KEPT, "own_start")}
    return table | {"value": values[[row["column"] for row in rows]]}


def _further_starts(
    collection: _Collection, survey: Survey | None, columns: np.ndarray, values: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """Starts scattered over the region of interest, and beside the unstable equilibria."""
    system, rng = collection.grid.system, np.random.default_rng(3)
    populations = np.array([name in system.populations for name in system.states])
    for column in columns:
        own = np.array(collection.grid.batch_at(np.array([column])).initial, dtype=object)
        corners = [np.array([np.ravel(value)[0] for value in own], dtype=float)]
        corners += [v[end] for v in collection.moving(column) for end in ("minimum", "maximum")]
        equilibria = survey.at(values[column]) if survey else []
        corners += [state for state, _ in equilibria]
        low, high = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
        width = np.where(high > low, high - low, np.abs(high))
        width[width == 0] = width.max() or 1.0
        starts = list(low + width * rng.uniform(-0.5, 1.5, (_SCATTERED, len(low))))
        unstable = [state for state, stable in equilibria if not stable]
        for index in rng.permutation(len(unstable))[: _BESIDE // 2]:
            nudge = (
                0.01
                * rng.normal(size=len(low))
                * np.minimum(width, np.abs(unstable[index]) + 0.1 * width)
            )
            starts += [unstable[index] + nudge, unstable[index] - nudge]
        for start in starts:
            start = np.where(populations, np.abs(start), start)
            if survey:
                start = survey.field.conserving(start, values[column])
            if np.isfinite(start).all() and (start[populations] >= 0).all():
                yield column, start


def _carried(
    collection: _Collection, order: np.ndarray, reach: int, done: set[tuple[int, int]]
) -> Iterator[tuple[int, np.ndarray]]:
    """Starts on a neighbour's attractors, for values that have fewer than that neighbour."""
    counts = [len(collection.moving(column)) for column in order]
    for place, column in enumerate(order):
        nearby = range(max(0, place - reach), min(len(order), place + reach + 1))
        richer = [other for other in nearby if counts[other] > counts[place]]
        if richer and (place, source := min(richer, key=lambda k: abs(k - place))) not in done:
            done.add((place, source))
            yield from ((column, v["final"]) for v in collection.moving(order[source])[:6])
