"""A numerical search for equilibria on every invariant face. It checks itself, with no proof."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from sweep._analysis.newton import Newton, invariant, scattered
from sweep._analysis.problem import Problem, Root
from sweep_kernels.symbolic.rounding import tabulate

_ALL_FACES = 12  # states, up to which every set of them is tested for invariance
_WORK = 20_000  # starts times states squared, in the first round
_MOST_WORK = 500_000
_MOST_ROUNDS = 6
_FLOWING = 0.05  # of a later round's starts, which first follow the flow
_ENOUGH_HITS = 3  # roots that fewer starts reach suggest others that none reached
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


def _distinct(x: np.ndarray, uncertainty: np.ndarray) -> dict[int, int]:
    """The first of each set of equal roots, and how many it stands for."""
    left, chosen = np.arange(len(x)), dict[int, int]()
    while left.size and len(chosen) <= _MOST_ON_A_FACE:
        first = left[0]
        apart = np.abs(x[left] - x[first]) - uncertainty[left] - uncertainty[first]
        others = (apart > _SAME_ROOT * np.abs(x[first])).any(axis=1)
        chosen[first], left = int((~others).sum()), left[others]
    return chosen


def _listed(
    problem: Problem, x: np.ndarray, faces: np.ndarray, singular: np.ndarray, doubt: np.ndarray
) -> tuple[list[Root], bool, int]:
    """Each root once, whether a face had too many to list, and how many were seldom reached."""
    distance = np.abs((x - problem.start) / problem.scales).sum(axis=1)
    negative = np.asarray((x[:, problem.populations] < 0).any(axis=1))
    groups: dict[bytes, list[int]] = {}
    for k in np.lexsort((distance, negative, faces.sum(axis=1))):
        groups.setdefault(np.append(faces[k], singular[k]).tobytes(), []).append(k)
    roots: list[Root] = []
    continua: list[np.ndarray] = []
    cut, rare = False, 0
    for members in groups.values():
        first = members[0]
        hits = {members[k]: n for k, n in _distinct(x[members], doubt[members]).items()}
        found = [Root(x[k] + 0.0) for k in hits]
        if singular[first] and any(faces[first][wider].all() for wider in continua):
            continue  # the edge of a continuum
        if singular[first] and len(found) >= _CONTINUUM:
            found = [Root(found[0].state, "a continuum of states")]
            continua.append(faces[first])
        elif not singular[first]:
            rare += sum(n < _ENOUGH_HITS and not negative[k] for k, n in hits.items())
        cut |= len(found) > _MOST_ON_A_FACE
        roots += found[:_MOST_ON_A_FACE]
    return roots, cut, rare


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


def _among(problem: Problem, roots: list[Root], count: int, rng: np.random.Generator) -> np.ndarray:
    """Starts where the known roots are: in their box, between two, or with coordinates of many."""
    known = np.array([problem.start, *(root.state for root in roots)])
    known = np.where(problem.populations, np.abs(known), known)
    shape, columns = (count, problem.size), np.arange(problem.size)
    a, b = known[rng.integers(len(known), size=(2, count))]
    mixed, other = known[rng.integers(len(known), size=(2, *shape)), columns]
    reach = np.maximum(np.abs(mixed), np.abs(other))
    return np.choose(
        rng.integers(4, size=(count, 1)),
        [
            reach * rng.uniform(np.where(problem.populations, 0, -1.5), 1.5, shape),
            a + (b - a) * rng.uniform(-0.5, 1.5, (count, 1)),
            mixed + (other - mixed) * rng.random(shape),
            mixed * np.exp(rng.normal(size=shape) * rng.choice([0.1, 1], (count, 1))),
        ],
    )


def _admissible(problem: Problem, roots: list[Root]) -> int:
    return sum(bool((root.state[problem.populations] >= 0).all()) for root in roots)


def _doubts(sums: tuple[int, int] | None, rare: int, growing: bool) -> list[str]:
    doubts = []
    if sums and sums[0] != sums[1]:
        doubts.append(f"the indices of those listed add up to {sums[0]}, and not to {sums[1]}")
    if growing:
        doubts.append("the last round of starts still found new ones")
    elif rare:
        doubts.append(f"fewer than {_ENOUGH_HITS} starts reached {rare} of those listed")
    return doubts


@np.errstate(all="ignore")
def search(
    problem: Problem,
    seeds: Sequence[np.ndarray],
    index_sums: Callable[[list[Root]], tuple[int, int] | None],
) -> tuple[list[Root], str, list[str]]:
    """The roots found, a description of the search, and any signs that it has missed some.

    It goes on while there are such signs, as far as its budget allows.
    """
    rng, size = np.random.default_rng(0), len(problem.states)
    newton = Newton(problem, rng)
    factored = newton.factored
    faces = _faces(problem, factored, rng)
    each = int(np.clip(_WORK / size**2 / len(faces), 12 if size <= 7 else 1, 500))
    given = np.array([problem.start, *seeds, *([_assembled(newton)] if size > _ALL_FACES else [])])
    given = given[np.isfinite(given).all(axis=1)]
    batches: list[tuple[np.ndarray, ...]] = []
    roots: list[Root] = []
    tried, sampled = 0, size > _ALL_FACES and factored.sum() > 1
    while True:
        held = np.repeat(faces, each, axis=0)
        starts = scattered(problem, len(held), rng)
        if batches:
            starts[::2] = _among(problem, roots, len(starts[::2]), rng)
            flowing = rng.permutation(len(held))[: int(_FLOWING * len(held)) + 1]
            given = newton.relaxed(np.vstack([problem.start, starts[flowing]]))
        starts, held = np.vstack([given, starts]), np.vstack([factored & (given == 0), held])
        batches.append(newton.roots(starts, held))
        x, singular, doubt = map(np.concatenate, zip(*batches, strict=True))
        before, tried = roots, tried + len(starts)
        roots, cut, rare = _listed(problem, x, (x == 0) & factored, singular, doubt)
        if sampled:
            sums, doubts = None, ["most faces were not searched"]
            break
        if len(batches) > 1:
            spent = tried >= _MOST_WORK / size**2 or len(batches) == _MOST_ROUNDS
            if spent or len(roots) <= len(before):
                sums = None if cut else index_sums(roots)
                doubts = _doubts(
                    sums, rare, _admissible(problem, roots) > _admissible(problem, before)
                )
                if spent or not doubts:
                    break
            each *= 2
    extent = "a sample of" if sampled else "all" if size <= _ALL_FACES else "the"
    where = f" on {extent} {len(faces):,} invariant faces" if len(faces) > 1 else ""
    how = f"Newton's method was run from {tried:,} starts{where}"
    if cut:
        how += f", and only the {_MOST_ON_A_FACE} nearest the initial state on a face are listed"
        doubts = ["a face has too many to list"]
    if not doubts:
        how += ". Its last round found nothing new"
        how += f", and the indices add up to {sums[1]}, as they must" if sums else ""
    return roots, how, doubts
