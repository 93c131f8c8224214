"""A numerical search for equilibria on every invariant face. It proves nothing."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from sweep._analysis.newton import Newton, invariant, scattered
from sweep._analysis.problem import Problem, Root
from sweep_kernels.symbolic.rounding import tabulate

_ALL_FACES = 12  # states, up to which every set of them is tested for invariance
_WORK = 20_000  # starts times states squared, in the first round
_MOST_WORK = 500_000
_MOST_ROUNDS = 6
_MOST_INVASIONS = 12
_MOST_ON_A_FACE = 100
_CONTINUUM = 6  # this many distinct singular roots on one face
_SAME_ROOT = 1e-9  # of a coordinate, beyond the uncertainty of both roots


def _faces(problem: Problem, factored: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    size = len(factored)
    if size <= _ALL_FACES:
        sets = np.array(list(product([False, True], repeat=size)))
    else:
        count = min(200, 5 * _WORK // size**2)
        drawn = (rng.random((count, size)) < rng.random((count, 1))) & factored
        sets = np.unique([np.zeros(size, bool), np.ones(size, bool), factored, *drawn], axis=0)
    return sets[invariant(problem, sets, rng)]


def _distinct(x: np.ndarray, uncertainty: np.ndarray) -> list[int]:
    left, chosen = np.arange(len(x)), list[int]()
    while left.size and len(chosen) <= _MOST_ON_A_FACE:
        chosen.append(first := left[0])
        apart = np.abs(x[left] - x[first]) - uncertainty[left] - uncertainty[first]
        left = left[(apart > _SAME_ROOT * np.abs(x[first])).any(axis=1)]
    return chosen


def _listed(
    problem: Problem, x: np.ndarray, faces: np.ndarray, singular: np.ndarray, doubt: np.ndarray
) -> tuple[list[Root], bool]:
    """Each root once, and whether a face had too many to list."""
    distance = np.abs((x - problem.start) / problem.scales).sum(axis=1)
    negative = (x[:, problem.populations] < 0).any(axis=1)
    groups: dict[bytes, list[int]] = {}
    for k in np.lexsort((distance, negative, faces.sum(axis=1))):
        groups.setdefault(np.append(faces[k], singular[k]).tobytes(), []).append(k)
    roots: list[Root] = []
    continua: list[np.ndarray] = []
    cut = False
    for members in groups.values():
        first = members[0]
        found = [Root(x[members[k]] + 0.0) for k in _distinct(x[members], doubt[members])]
        if singular[first] and any(faces[first][wider].all() for wider in continua):
            continue  # the edge of a continuum
        if singular[first] and len(found) >= _CONTINUUM:
            found = [Root(found[0].state, "a continuum of states")]
            continua.append(faces[first])
        cut |= len(found) > _MOST_ON_A_FACE
        roots += found[:_MOST_ON_A_FACE]
    return roots, cut


def _assembled(newton: Newton) -> np.ndarray:
    """A community that no absent population can invade, which a sample of faces would miss.

    Populations that come out negative are removed, and those that can invade are put back.
    """
    problem, scales = newton.problem, newton.problem.scales
    movable = newton.factored & problem.populations
    x, held = np.where(movable, scales, problem.start), np.zeros(len(scales), dtype=bool)
    for _ in range(_MOST_INVASIONS if movable.any() else 0):
        x = newton.iterate(x[None], held[None])[0]
        rare = np.where(held, 1e-12 * scales, x)
        rates = tabulate(problem.equations[: len(x)], problem.at(rare))
        changed = movable & np.where(held, rates > 0, x < 0)
        if not changed.any():
            break
        x, held = np.where(changed, scales, x), held ^ changed
    return x


def search(problem: Problem, seeds: Sequence[np.ndarray]) -> tuple[list[Root], str]:
    """The roots found, and a description of the search. It goes on while new roots turn up."""
    rng, size = np.random.default_rng(0), len(problem.states)
    with np.errstate(all="ignore"):
        newton = Newton(problem, rng)
        factored = newton.factored
        faces = _faces(problem, factored, rng)
        each = int(np.clip(_WORK / size**2 / len(faces), 12 if size <= 7 else 1, 500))
        given = np.array(
            [problem.start, *seeds, *([_assembled(newton)] if size > _ALL_FACES else [])]
        )
        given = given[np.isfinite(given).all(axis=1)]
        batches: list[tuple[np.ndarray, ...]] = []
        roots: list[Root] = []
        tried, sampled = 0, size > _ALL_FACES and factored.sum() > 1
        while tried < max(_MOST_WORK / size**2, 1):
            starts = np.concatenate([given, scattered(problem, each * len(faces), rng)])
            held = np.concatenate([factored & (given == 0), np.repeat(faces, each, axis=0)])
            batches.append(newton.roots(starts, held))
            x, singular, doubt = map(np.concatenate, zip(*batches, strict=True))
            before, given, tried = len(roots), given[:0], tried + len(starts)
            roots, cut = _listed(problem, x, (x == 0) & factored, singular, doubt)
            if len(roots) <= before or len(batches) == _MOST_ROUNDS or sampled:
                break
            each *= 2 if len(batches) > 1 else 1
    extent = "a sample of" if sampled else "all" if size <= _ALL_FACES else "the"
    where = f" on {extent} {len(faces):,} invariant faces" if len(faces) > 1 else ""
    how = f"Newton's method was run from {tried:,} starts{where}"
    if cut:
        how += f", and only the {_MOST_ON_A_FACE} nearest the initial state on a face are listed"
    return roots, how
