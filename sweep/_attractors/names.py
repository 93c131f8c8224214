"""The words on a map: the user's names for equilibria, else who survives."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from sweep._attractors.signature import NEUTRAL_NOISE, POLISHED_NOISE, Verdicts, flagged, unpack
from sweep._study.axes import Grid, per_grid
from sweep_kernels.abi.codes import Outcome, Stability
from sweep_kernels.abi.coordinates import wrapped
from sweep_kernels.abi.problem import Batch
from sweep_kernels.symbolic.expr import ZERO, substitute, symbol
from sweep_kernels.symbolic.source import NAMESPACE, function_source

FORMULA_FIT = 1e-6  # of the value: how near a formula must come to lend an equilibrium its name
LONGEST_NAME = 40  # characters in a list of survivors


def given(grid: Grid) -> list[str]:
    return [re.sub(r"\s", "_", name) for name in grid.study.model._parsed.equilibria]


def recognise(grid: Grid, batch: Batch, verdicts: Verdicts) -> np.ndarray:
    """For each point, the position of the user's formula that fits it best, or -1."""
    system, found = grid.system, np.full(batch.size, -1, np.int32)
    if not grid.study.model._parsed.equilibria:
        return found
    parameters = [np.float64(value) for value in batch.parameters]
    neutral = verdicts["stability"] == Stability.NEUTRAL.value
    floor = np.where(neutral, NEUTRAL_NOISE, POLISHED_NOISE) if neutral.any() else POLISHED_NOISE
    best = (verdicts["outcome"] == Outcome.EQUILIBRIUM.value).astype(float)
    with np.errstate(all="ignore"):
        finals, slacks = [], []
        for column, name in enumerate(system.states):
            finals.append(verdicts["final"][:, column].copy())
            slack = np.abs(finals[-1])
            slack *= FORMULA_FIT
            slack += floor * (np.pi if name in system.angles else verdicts["scale"][:, column])
            slack += 1e-300
            slacks.append(slack)
        for position, (zeros, formulas) in enumerate(_compiled(grid)):
            if not all((np.abs(finals[column]) <= slacks[column]).any() for column in zeros):
                continue
            misfit: Any = None
            values = formulas(0.0, parameters)
            for name, value, final, slack in zip(
                system.states, values, finals, slacks, strict=True
            ):
                error = final - value
                if name in system.angles:
                    error = wrapped(error)
                np.abs(error, out=error)
                error /= slack
                misfit = error if misfit is None else np.maximum(misfit, error, out=error)
            better = misfit < best  # false for NaN, where a formula does not apply
            np.copyto(found, position, where=better)
            np.fmin(best, misfit, out=best)
    return found


@per_grid
def _compiled(grid: Grid) -> list[tuple[list[int], Callable[..., Any]]]:
    """For each named equilibrium, the states that are zero, and a function that gives them all."""
    system, compiled = grid.system, []
    inputs = {"parameters": [symbol(name) for name in system.parameters]}
    for formulas in grid.study.model._parsed.equilibria.values():
        rows = [formulas[name] for name in system.states]
        namespace = dict(NAMESPACE)
        exec(function_source("state", inputs, rows), namespace)
        zeros = [
            column
            for column, name in enumerate(system.states)
            if formulas[name] is ZERO and name not in system.angles
        ]
        compiled.append((zeros, namespace["state"]))
    return compiled


def stem(grid: Grid, outcome: Outcome, kind: np.ndarray) -> str:
    """The name of a kind of attractor, such as `x+y`, `extinct`, `x+y_cycle` or `rotation`."""
    populations = flagged(grid.system)[0]
    survivors, rotating = unpack(grid.system, kind)
    behaviour = "rotation" if rotating else outcome.name.lower()
    lost = [name for name in populations if name not in survivors]
    if not populations or (not lost and _merely_positive(grid)):
        return behaviour
    who = "+".join(survivors) or "extinct"
    if len(who) > LONGEST_NAME and len(survivors) > 1:
        who = "all_but_" + "+".join(lost) if lost else "all"
        if len(who) > LONGEST_NAME:
            who = f"{len(survivors)}_of_{len(populations)}"
    return who if outcome == Outcome.EQUILIBRIUM else f"{who}_{behaviour}"


def _merely_positive(grid: Grid) -> bool:
    """Whether the inferred populations are only some of the states, and each has an inflow.

    A gate of a neuron is such a state. That it survives says nothing.
    """
    system = grid.system
    populations, angles = flagged(system)
    if grid.study.model.populations is not None or len(populations + angles) == len(system.states):
        return False
    rates = [system.rates[system.states.index(name)] for name in populations]
    return ZERO not in substitute(rates, {symbol(name): ZERO for name in populations})


def distinct(stems: list[str], taken: Iterable[str]) -> list[str]:
    """The stems, numbered where they repeat or are taken."""
    used = set(taken)
    seen: set[str] = set()
    numbered = set(used)
    for name in stems:
        (numbered if name in seen else seen).add(name)
    used |= seen
    last = dict.fromkeys(numbered, 0)
    names = []
    for name in stems:
        label = name
        while name in numbered and label in used:
            last[name] += 1
            label = f"{name}_{last[name]}"
        used.add(label)
        names.append(label)
    return names
