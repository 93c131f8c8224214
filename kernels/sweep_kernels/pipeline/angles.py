"""A state in which the equations repeat is an angle at the points where it goes round for ever."""

import math
from dataclasses import replace

import numpy as np

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.codes import Outcome
from sweep_kernels.abi.problem import Batch
from sweep_kernels.pipeline.measurement import Verdicts
from sweep_kernels.pipeline.rewriting import (
    LEVELS,
    Solver,
    groups,
    measured,
    parameter_values,
    put,
    rows_of,
)
from sweep_kernels.symbolic.expr import ONE, evaluate, number, substitute, symbol
from sweep_kernels.symbolic.system import System
from sweep_kernels.symbolic.turns import periodic_states, whole_turn

_ITERATES = 1024  # of a torus or of chaos, whose range may leave a gap in the circle


def classify(solve: Solver, system: System, batch: Batch) -> Verdicts:
    if not (periodic := periodic_states(system)):
        return solve(system, batch)
    values = parameter_values(system, batch)
    closes = [np.isfinite(whole_turn(periods, values)) for periods in periodic.values()]
    flags = np.array([np.broadcast_to(flag, batch.size) for flag in closes]).T
    verdicts: Verdicts = {}
    for angles, points in groups(flags, list(periodic)):
        put(verdicts, batch.size, points, _narrow(solve, system, batch.take(points), angles))
    return verdicts


def _narrow(solve: Solver, system: System, batch: Batch, angles: list[str]) -> Verdicts:
    """Try these states as angles, and solve again with those that stay put as they are written."""
    if not angles:
        return solve(system, batch)
    found, rotates = _on_circles(solve, system, batch, angles)
    periodic = periodic_states(system)
    for rotating, points in groups(rotates, angles):
        if rotating != angles:
            again = _narrow(solve, system, batch.take(points), rotating)
            # The second run only has to count the turns. Where it fails, as after a chaotic
            # transient that ends on a rotation, the first verdict stands.
            good = (again["outcome"] == found["outcome"][points]) | ~measured(found)[points]
            put(found, batch.size, points[good], rows_of(again, good))
            values, last = parameter_values(system, batch.take(points)), again["final"]
            for name in (name for name in angles if name not in rotating):
                i, turn = system.states.index(name), whole_turn(periodic[name], values)
                gap = (last[:, i] - found["final"][points, i]) / turn
                turns = np.where(np.abs(gap - np.round(gap)) < tol.NEARNESS, np.round(gap), 0.0)
                for variable in ("final", "minimum", "maximum", "average"):
                    found[variable][points, i] += turns * turn
    return found


def _on_circles(
    solve: Solver, system: System, batch: Batch, angles: list[str]
) -> tuple[Verdicts, np.ndarray]:
    """The verdicts with these states as angles, and for each point which of them may rotate."""
    values, periodic = parameter_values(system, batch), periodic_states(system)
    turns = {name: whole_turn(periodic[name], values) for name in angles}
    radian = {name: turn / math.tau for name, turn in turns.items()}
    scaled = [name for name in angles if periodic[name] != [number(math.tau)]]
    units = {name: symbol(f"radian of {name}") for name in scaled}
    typed = {symbol(name): symbol(name) * unit for name, unit in units.items()}
    rates = zip(system.states, substitute(system.rates, typed), strict=True)
    circular = replace(
        system,
        parameters=(*system.parameters, *(unit.name for unit in units.values())),
        rates=tuple(rate / units.get(name, ONE) for name, rate in rates),
        observed=tuple(substitute(system.observed, typed)),
        angles=system.angles.union(angles),
        populations=system.populations.difference(angles),
    )
    starts = [x / radian.get(name, 1) for name, x in zip(system.states, batch.initial, strict=True)]
    parameters = [*batch.parameters, *(radian[name] for name in scaled)]
    found = solve(circular, replace(batch, parameters=parameters, initial=starts))
    sizes = np.ones(found["final"].shape)
    for name in scaled:
        sizes[:, system.states.index(name)] = radian[name]
    for variable in found.keys() & {*LEVELS, "scale"}:
        found[variable] = (found[variable].T * sizes.T[: found[variable].shape[1]]).T

    columns = [system.states.index(name) for name in angles]
    rotates = np.isnan(found["average"][:, columns])
    rotates[np.isin(found["outcome"], (Outcome.DIVERGED, Outcome.UNDEFINED))] = False
    if system.discrete:
        rotates |= _winds(system, batch, found, turns)
        for name, flags in zip(angles, rotates.T, strict=True):
            i, half = system.states.index(name), turns[name] / 2
            cycles = flags & (found["outcome"] == Outcome.CYCLE)
            for variable, value in ("minimum", -half), ("maximum", half), ("average", np.nan):
                np.copyto(found[variable][:, i], value, where=cycles)
    return found, rotates


def _winds(
    system: System, batch: Batch, found: Verdicts, turns: dict[str, np.ndarray]
) -> np.ndarray:
    """Which angles of a map [point, angle] gain whole turns as it goes on from its last state."""
    outcome, winds = found["outcome"], np.zeros((batch.size, len(turns)), bool)
    counts = np.where(outcome == Outcome.CYCLE, found["period"], _ITERATES)
    counts[outcome == Outcome.EQUILIBRIUM] = 1
    for count in np.unique(counts[measured(found)]):
        points = np.flatnonzero(measured(found) & (counts == count))
        values = parameter_values(system, batch.take(points))
        start = state = dict(zip(system.states, found["final"][points].T, strict=False))
        for k in range(round(count)):
            images = evaluate(system.rates, values | state, found["t_end"][points] + k)
            state = dict(zip(system.states, images, strict=True))
        for column, (name, turn) in enumerate(turns.items()):
            gained = np.abs(state[name] - start[name]) / np.broadcast_to(turn, batch.size)[points]
            winds[points, column] = gained > np.where(outcome[points] <= Outcome.CYCLE, 0.5, 1.0)
    return winds
