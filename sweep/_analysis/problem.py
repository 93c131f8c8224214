"""The equations that an equilibrium solves, and what a search for their roots returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep_kernels.symbolic.expr import Expr


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    states: tuple[str, ...]
    equations: tuple[Expr, ...]  # one for each state, then one for each conserved total
    values: Mapping[str, float]  # of the parameters
    start: np.ndarray
    populations: np.ndarray  # a flag for each state
    angles: np.ndarray
    mass: np.ndarray | None = None  # W, if the equations are those of W x' = G
    free: int = 0  # so many of the last `states` are parameters, which have no equation

    @property
    def size(self) -> int:
        return len(self.states) - self.free

    @property
    def scales(self) -> np.ndarray:
        """A first guess at each state's size, from the start."""
        sizes = np.abs(self.start)
        own, known = sizes[: self.size], np.isfinite(sizes) & (sizes > 0)
        usual = np.median(own[known[: self.size]]) if known[: self.size].any() else 1.0
        return np.where(known, sizes, usual)

    def at(self, states: np.ndarray) -> dict[str, Any]:
        """Every name's value, for states along the last axis."""
        return {**self.values, **dict(zip(self.states, np.moveaxis(states, -1, 0), strict=True))}


@dataclass(frozen=True, slots=True)
class Root:
    state: np.ndarray
    family: str = ""  # describes the continuum of equilibria that this one stands for


@dataclass(frozen=True, slots=True, kw_only=True)
class Search:
    roots: list[Root]
    complete: bool  # proved, for all real states
    reason: str  # how it was proved, or why it was not
    doubts: list[str]  # a sentence for each sign that a numerical search has missed some
    totals: np.ndarray  # rows of weights of conserved sums, held at their initial values


def linear_text(weights: np.ndarray, names: Sequence[str], total: float) -> str:
    terms = [
        f"{'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w):.10g}*'}{name}"
        for w, name in zip(weights, names, strict=True)
        if w
    ]
    return f"{' '.join(terms).removeprefix('+ ')} = {total + 0.0:.10g}"
