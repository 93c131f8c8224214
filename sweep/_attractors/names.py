"""The words on a map: the user's names for equilibria, else who survives."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from sweep._attractors.signature import NEUTRAL_NOISE, POLISHED_NOISE, Verdicts, flagged, unpack
from sweep._study.axes import Grid
from sweep_kernels.abi.codes import Outcome, Stability
from sweep_kernels.abi.coordinates import wrapped
from sweep_kernels.abi.problem import Batch
from sweep_kernels.symbolic.counters import clocks_of, counters_of
from sweep_kernels.symbolic.expr import ZERO, evaluate, substitute, symbol
from sweep_kernels.symbolic.turns import periodic_states

FORMULA_FIT = 1e-6  # of the value: how near a formula must come to lend an equilibrium its name
LONGEST_NAME = 40  # characters in a list of survivors


def given(grid: Grid) -> list[str]:
    return [re.sub(r"\s", "_", name) for name in grid.study.model._parsed.equilibria]


def recognise(grid: Grid, batch: Batch, verdicts: Verdicts) -> np.ndarray:
    """For each point, the position of the user's formula that fits it best, or -1."""
    system, found = grid.system, np.full(batch.size, -1, np.int32)
    if not grid.study.model._parsed.equilibria:
        return found
    parameters = dict(zip(system.parameters, map(np.float64, batch.parameters), strict=True))
    neutral = verdicts["stability"] == Stability.NEUTRAL.value
    floor = np.where(neutral, NEUTRAL_NOISE, POLISHED_NOISE) if neutral.any() else POLISHED_NOISE
    best = (verdicts["outcome"] == Outcome.EQUILIBRIUM.value).astype(float)
    is_angle = [name in system.angles for name in system.states]
    with np.errstate(all="ignore"):
        finals, slacks = [], []
        for column, name in enumerate(system.states):
            finals.append(verdicts["final"][:, column].copy())
            slack = np.abs(finals[-1])
            slack *= FORMULA_FIT
            slack += floor * (np.pi if name in system.angles else verdicts["scale"][:, column])
            slack += 1e-300
            if "omitted" in verdicts:  # any formula fits a state that the verdict leaves out
                omitted = verdicts["omitted"][:, column]
                finals[-1][omitted], slack[omitted] = 0.0, np.inf
            slacks.append(slack)
        absent = [np.abs(x) <= slack for x, slack in zip(finals, slacks, strict=True)]
        for position, formulas in enumerate(grid.study.model._parsed.equilibria.values()):
            rows = [formulas[name] for name in system.states]
            zeros = [k for k, row in enumerate(rows) if row is ZERO and not is_angle[k]]
            if not all(absent[column].any() for column in zeros):
                continue
            misfit: Any = None
            for column, value in enumerate(evaluate(rows, parameters)):
                error = finals[column] - value
                if is_angle[column]:
                    error = wrapped(error)
                np.abs(error, out=error)
                error /= slacks[column]
                misfit = error if misfit is None else np.maximum(misfit, error, out=error)
            better = misfit < best  # false for NaN, where a formula does not apply
            np.copyto(found, position, where=better)
            np.fmin(best, misfit, out=best)
    return found


def stem(grid: Grid, outcome: Outcome, kind: np.ndarray) -> str:
    """The name of a kind of attractor, such as `x+y`, `extinct`, `x+y_cycle` or `rotation`."""
    system = grid.system
    survivors, rotating = unpack(system, kind)
    # A clock, a counter or an angle that the verdict leaves out or wraps has not died out.
    aside = {*clocks_of(system), *counters_of(system)}.difference(survivors).union(rotating)
    if outcome in (Outcome.QUASIPERIODIC, Outcome.CHAOS):  # whose kind does not say what rotates
        aside.update(periodic_states(system))
    populations = [name for name in flagged(system)[0] if name not in aside]
    survivors = [name for name in survivors if name not in aside]
    behaviour = "rotation" if rotating else outcome.name.lower()
    lost = [name for name in populations if name not in survivors]
    if not populations or (not lost and _merely_positive(grid, aside)):
        return behaviour
    who = "+".join(survivors) or "extinct"
    if len(who) > LONGEST_NAME and len(survivors) > 1:
        who = "all_but_" + "+".join(lost) if lost else "all"
        if len(who) > LONGEST_NAME:
            who = f"{len(survivors)}_of_{len(populations)}"
    return who if outcome == Outcome.EQUILIBRIUM else f"{who}_{behaviour}"


def _merely_positive(grid: Grid, aside: set[str]) -> bool:
    """Whether the inferred populations are only some of the states, and each has an inflow.

    A gate of a neuron is such a state. That it survives says nothing.
    """
    system = grid.system
    states = [name for name in system.states if name not in aside | system.angles]
    populations = [name for name in states if name in system.populations]
    if grid.study.model.populations is not None or populations == states:
        return False
    rates = [system.rates[system.states.index(name)] for name in populations]
    return ZERO not in substitute(rates, {symbol(name): ZERO for name in populations})


def distinct(stems: list[str], taken: Iterable[str]) -> list[str]:
    """The stems, numbered where they repeat or are taken."""
    used = set(taken)
    numbered = used | {name for name, count in Counter(stems).items() if count > 1}
    used.update(stems)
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
