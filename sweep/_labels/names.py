"""The words on a map: the user's names for equilibria, else who survives."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from sweep._labels.signature import NEUTRAL_NOISE, Verdicts, flagged, unpack
from sweep_kernels.codes import Outcome, Stability
from sweep_kernels.expr import evaluate
from sweep_kernels.problem import System

if TYPE_CHECKING:
    from sweep._axes import Grid

_RELATIVE, _FLOOR = 1e-6, 1e-11  # how well a formula must fit: of the value, and of its scale
_LONGEST = 40  # characters in a list of survivors


def given(grid: Grid) -> list[str]:
    return [re.sub(r"\s", "_", name) for name in grid.study.model._parsed.equilibria]


def recognise(grid: Grid, start: int, verdicts: Verdicts) -> np.ndarray:
    """For each point, the position of the user's formula that fits it best, or -1."""
    system, size = grid.system, len(verdicts["outcome"])
    found = np.full(size, -1, np.int32)
    formulas = grid.study.model._parsed.equilibria
    if not formulas:
        return found
    batch = grid.batch(start, start + size)
    values = dict(zip(system.parameters, batch.parameters, strict=True))
    neutral = verdicts["stability"] == Stability.NEUTRAL
    floor = np.where(neutral, NEUTRAL_NOISE, _FLOOR) if neutral.any() else _FLOOR
    best = np.where(verdicts["outcome"] == Outcome.EQUILIBRIUM, 1.0, 0.0)
    with np.errstate(all="ignore"):
        final, weight = {}, {}
        for column, name in enumerate(system.states):
            final[name] = np.ascontiguousarray(verdicts["final"][:, column])
            scale = np.pi if name in system.angles else verdicts["scale"][:, column]
            weight[name] = 1 / (_RELATIVE * np.abs(final[name]) + floor * scale + 1e-300)
        for position, formula in enumerate(formulas.values()):
            misfit = np.zeros(size)
            for name, value in zip(formula, evaluate(list(formula.values()), values), strict=True):
                error = final[name] - value
                if name in system.angles:
                    error = (error + np.pi) % (2 * np.pi) - np.pi
                np.abs(error, out=error)
                error *= weight[name]
                np.maximum(misfit, error, out=misfit)
            better = misfit < best  # false for NaN, where a formula does not apply
            np.copyto(found, position, where=better)
            np.copyto(best, misfit, where=better)
    return found


def stem(system: System, outcome: Outcome, kind: np.ndarray) -> str:
    """The name of a kind of attractor, such as `x+y`, `extinct`, `x+y_cycle` or `rotation`."""
    populations = flagged(system)[0]
    survivors, rotating = unpack(system, kind)
    behaviour = "rotation" if rotating else outcome.name.lower()
    if not populations:
        return behaviour
    lost = [name for name in populations if name not in survivors]
    who = "+".join(survivors) or "extinct"
    if len(who) > _LONGEST and len(survivors) > 1:
        who = "all_but_" + "+".join(lost) if lost else "all"
        if len(who) > _LONGEST:
            who = f"{len(survivors)}_of_{len(populations)}"
    return who if outcome == Outcome.EQUILIBRIUM else f"{who}_{behaviour}"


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
