"""A numerical search for equilibria on every invariant face. It proves nothing."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from sweep._analysis.equilibria.newton import Newton
from sweep._analysis.equilibria.problem import Problem, Root
from sweep_kernels.symbolic.expr import walk
from sweep_kernels.symbolic.rounding import tabulate

_ALL_FACES = 12  # states, up to which every set of them is tested for invariance
_WORK = 20_000  # starts times states squared, in the first round
_MOST_WORK = 500_000
_MOST_ROUNDS = 6
_MOST_INVASIONS = 12
_MOST_ON_A_FACE = 100
_CONTINUUM = 6  # this many distinct singular roots on one face
_ABSORBED = 1e-13  # of one term of a sum: a smaller one has lost nearly all its digits
_UNDERFLOW = 1e-290  # a product this small is about to be rounded to zero
_SHRINKING = 1e-3  # relative step of a coordinate that is still on its way to zero
_SINGULAR_ZERO = 1e-6  # of its scale: rounding leaves a multiple root at zero this far off
_MOST_DOUBT = 1e-4  # of a coordinate, so that an ill-conditioned root swallows no others
_SAME_ROOT = 1e-9  # of a coordinate, beyond the uncertainty of both roots


def _scales(problem: Problem) -> np.ndarray:
    sizes = np.abs(problem.start)
    return np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1.0)


def _invariant(problem: Problem, held: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each set of states, whether their rates vanish when they do."""
    x = np.where(held, 0.0, _scales(problem) * 10 ** rng.uniform(-2, 2, (8, *held.shape)))
    rates = tabulate(problem.equations[: held.shape[1]], problem.at(x))
    zero = np.where(held, rates, 0.0) == 0
    return (zero | np.isnan(rates)).all(axis=(0, 2)) & zero.all(axis=2).any(axis=0)


def _faces(problem: Problem, factored: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    size = len(factored)
    if size <= _ALL_FACES:
        sets = np.array(list(product([False, True], repeat=size)))
    else:
        count = min(200, 5 * _WORK // size**2)
        drawn = (rng.random((count, size)) < rng.random((count, 1))) & factored
        sets = np.unique([np.zeros(size, bool), np.ones(size, bool), factored, *drawn], axis=0)
    return sets[_invariant(problem, sets, rng)]


def _starts(problem: Problem, count: int, rng: np.random.Generator) -> np.ndarray:
    """A third each near the initial state, within decades of it, and over all the model's sizes."""
    scales = _scales(problem)
    numbers = [node.value for node in walk(problem.equations)] + list(problem.values.values())
    decades = np.log10([abs(v) for v in (*numbers, *scales) if v and np.isfinite(v)])
    widest = np.abs(decades).max() + 1
    shape = (count, len(scales))
    sizes = np.choose(
        rng.integers(3, size=(count, 1)),
        [
            scales * rng.uniform(0, 4, shape),
            scales * 10 ** rng.uniform(-3, 3, shape),
            10 ** (rng.uniform(-widest, widest, (count, 1)) + rng.uniform(-1, 1, shape)),
        ],
    )
    signs = np.where(rng.random(shape) < np.where(problem.populations, 0.1, 0.5), -1, 1)
    return np.where(problem.angles, rng.uniform(-np.pi, np.pi, shape), sizes * signs)


def _saturated(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Where rounding has flattened the equations, as 1 - tanh(x) far out, which is no root."""
    flat = np.zeros(len(x), dtype=bool)
    for node in walk(problem.equations):
        if node.op in ("exp", "tanh", "add", "sub", "pow", "mul", "div"):
            *operands, result = np.abs(tabulate([*node.args, node], problem.at(x))).T
            small, large = np.min(operands, axis=0), np.max(operands, axis=0)
            if node.op in ("add", "sub"):
                flat |= (small > 0) & (small < _ABSORBED * large)
            else:
                flat |= (result == 1) if node.op == "tanh" else (result < _UNDERFLOW) & (small > 0)
    return flat


def _roots(newton: Newton, x: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, ...]:
    """The roots among the ends of the iterations, each with `singular` and its uncertainty."""
    problem = newton.problem
    if problem.angles.any():  # taking off many turns costs digits, which iterating restores
        turns = np.floor((x + np.pi + 1e-6) / (2 * np.pi))
        x = newton.iterate(x - 2 * np.pi * turns * problem.angles, held)
        x[problem.angles & (np.abs(x) > np.pi + 1e-5)] = np.nan
    root, uncertainty, step = newton.judge(x, held)
    # Newton's method nears a zero coordinate without reaching it.
    lost = (np.abs(x) <= uncertainty) | (np.abs(step) > _SHRINKING * np.abs(x))
    lost |= (root & newton.singular(x))[:, None] & (np.abs(x) < _SINGULAR_ZERO * _scales(problem))
    snapped = np.where(lost, 0.0, x)
    exact = newton.judge(snapped, held)[0]
    x[exact] = snapped[exact]
    x, uncertainty = x[root | exact], uncertainty[root | exact]
    singular = newton.singular(x)
    keep = ~(singular & _saturated(problem, x))
    uncertainty = np.minimum(np.nan_to_num(uncertainty), _MOST_DOUBT * np.abs(x))
    return x[keep], singular[keep], uncertainty[keep]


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
    distance = np.abs((x - problem.start) / _scales(problem)).sum(axis=1)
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
    problem, scales = newton.problem, _scales(newton.problem)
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
        factored = _invariant(problem, np.eye(size, dtype=bool), rng)
        faces = _faces(problem, factored, rng)
        each = int(np.clip(_WORK / size**2 / len(faces), 12 if size <= 7 else 1, 500))
        newton = Newton(problem, factored)
        given = np.array(
            [problem.start, *seeds, *([_assembled(newton)] if size > _ALL_FACES else [])]
        )
        given = given[np.isfinite(given).all(axis=1)]
        batches: list[tuple[np.ndarray, ...]] = []
        roots: list[Root] = []
        tried, sampled = 0, size > _ALL_FACES and factored.sum() > 1
        while tried < max(_MOST_WORK / size**2, 1):
            starts = np.concatenate([given, _starts(problem, each * len(faces), rng)])
            held = np.concatenate([factored & (given == 0), np.repeat(faces, each, axis=0)])
            batches.append(_roots(newton, newton.iterate(starts, held), held))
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
