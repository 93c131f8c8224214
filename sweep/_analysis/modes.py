"""The modes of W x' = A x, each to its own precision, however far apart their rates are.

A is `slopes`, and W is `mass`: the identity, unless `separation` has replaced some rates. An
eigenvalue routine errs by a rounding of the largest eigenvalue. So the small ones are found again
from the inverse of A - shift*W, in which those of about the shift's size are the largest.
"""

import numpy as np

from sweep._analysis.newton import equilibrated
from sweep_kernels.symbolic.rounding import EPSILON

_WIDE = 1e-4  # of the largest eigenvalue: a smaller one has lost four digits, and is found again
_SHIFT = 2.718  # times the eigenvalues sought: beyond them, and in no round ratio to another
_MOST_SHIFTS = 12  # each reaches up to 16 decades further down
_ROUNDINGS = 64  # that an entry of the Jacobian, or an eigenvalue of it, may have gathered


def _by_size(values: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, np.abs(values).argsort(axis=1), axis=1).astype(complex)


def solved(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Solutions that do not depend on units, or NaN where a matrix is singular."""
    scaled, rows, columns = equilibrated(matrices)
    regular = np.isfinite(np.linalg.slogdet(scaled)[1])
    scaled[~regular], sides = np.eye(scaled.shape[1]), rows * sides
    x = np.linalg.solve(scaled, sides)
    x += np.linalg.solve(scaled, sides - scaled @ x)  # which gives small entries their digits too
    return np.where(regular[:, None, None], columns.mT * x, np.nan)


def are_wide(values: np.ndarray) -> np.ndarray:
    """Whether the largest of these eigenvalues says too little about the error of the least."""
    sizes = np.abs(values)
    return np.asarray(sizes.min(axis=-1) < _WIDE * sizes.max(axis=-1))


@np.errstate(all="ignore")
def _resolved(slopes: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, smallest first, and for each the size to which its error is relative."""
    found = _by_size(np.linalg.eigvals(np.linalg.solve(mass, slopes)))
    place, mass = np.arange(found.shape[1]), np.broadcast_to(mass, slopes.shape)
    reach = np.abs(found[:, -1:]) + 0 * place
    unsure, zeros = np.abs(found) < _WIDE * reach, (~slopes.any(axis=2)).sum(axis=1)
    for _ in range(_MOST_SHIFTS):
        if not (todo := np.flatnonzero(unsure.sum(axis=1) > zeros)).size:
            break
        sought = np.maximum(np.abs(found[todo]), EPSILON * reach[todo]) * unsure[todo]
        shift = _SHIFT * sought.max(axis=1, keepdims=True)
        inverse = solved(slopes[todo] - shift[:, :, None] * mass[todo], mass[todo])
        # A shift that rounding absorbs leaves a singular matrix, whose least modes are at rest.
        regular = np.isfinite(inverse).all(axis=(1, 2))
        zeros[todo[~regular]] = len(place)
        todo, shift = todo[regular], shift[regular]
        again = _by_size(shift + 1 / np.linalg.eigvals(inverse[regular]))
        taken = unsure[todo] & np.isfinite(again)
        found[todo] = np.where(taken, again, found[todo])
        reach[todo] = np.where(taken, shift, reach[todo])
        unsure[todo] &= np.abs(again) < _WIDE * shift
    return np.where(unsure, 0, found), reach


def eigenvalues(slopes: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Of one matrix."""
    plain = np.linalg.eigvals(np.linalg.solve(mass, slopes))
    return _resolved(slopes[None], mass)[0][0] if are_wide(plain) else plain


def with_doubt(
    slopes: np.ndarray, bounds: np.ndarray, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of many matrices, smallest first, and how far rounding could move each.

    `bounds` holds the size of the terms that cancelled in each entry. Shaking the entries by their
    own rounding errors serves where a bound from eigenvectors does not, at a multiple eigenvalue.
    """
    count, size = slopes.shape[:2]
    shakes = np.random.default_rng(0).uniform(-_ROUNDINGS, _ROUNDINGS, (4, 1, size, size))
    shakes[0] = 0.0
    shaken = slopes + EPSILON * shakes * np.where(np.isfinite(bounds), bounds, np.abs(slopes))
    masses = np.broadcast_to(mass, shaken.shape).reshape(-1, size, size)
    found, reach = (
        a.reshape(4, count, size) for a in _resolved(shaken.reshape(masses.shape), masses)
    )
    moves = [np.abs(found[0, :, :, None] - other[:, None, :]).min(axis=2) for other in found[1:]]
    return found[0], np.max([_ROUNDINGS * EPSILON * reach[0], *moves], axis=0)


def with_vectors(
    slopes: np.ndarray, mass: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues, and as rows the left and right eigenvectors, with left W right = 1.

    Those of about `size` are accurate, and much larger ones may be infinite.
    """
    from scipy.linalg import eig  # slow to import, and only a diagram needs it

    shift = _SHIFT * size
    inverse = solved((slopes - shift * mass)[None], np.eye(len(mass)))[0]
    if not np.isfinite(inverse).all():
        raise np.linalg.LinAlgError
    values, left, right = eig(inverse @ mass, left=True, check_finite=False)
    left = (left.conj() / (left.conj() * right).sum(axis=0) / values).T @ inverse
    return shift + 1 / values, left, right.T


def in_feedback(links: np.ndarray) -> np.ndarray:
    """Which of these flagged entries lie on a loop of effects, as all on the diagonal do.

    No eigenvalue depends on any other entry, such as the effect of an absent
    species on those present. So it does not matter that a square root makes that one infinite.
    """
    reach = links | np.eye(links.shape[-1], dtype=bool)
    for _ in range(links.shape[-1].bit_length()):
        reach = reach @ reach
    return np.asarray(links & reach.mT)
