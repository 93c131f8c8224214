"""Equilibria scattered over the parameter range, for continuation to start from.

Newton's method runs from thousands of starts at once, each at parameters of its own. Starts have
every size and lie on every face, so that the search needs no units.
"""

import numpy as np

from sweep._analysis.continuation.field import Field, equilibrated, wrap
from sweep_kernels.symbolic.expr import ONE

_ITERATIONS = 60
_RESIDUAL = 1e-11  # of the terms that cancel at an equilibrium
_SINGULAR = 1e-13  # of the largest singular value, once units are scaled out
_RUNAWAY = 1e18  # times a state's size, where it absorbs every other term of a sum


def parameter_values(field: Field, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random values of the free parameters: most even, some near the ends or of any size."""
    rows = []
    for low, high in field.ranges:
        even = rng.uniform(low, high, count)
        sized = even * 10 ** rng.uniform(-np.log10(high / low) if low > 0 else -4, 0, count)
        edge = (high - low) * 10 ** rng.uniform(-5, -2, count)
        choice = rng.choice(4, count, p=[0.65, 0.25, 0.05, 0.05]) * (count > 1)
        values = np.choose(choice, [even, sized, low + edge, high - edge])
        rows.append(np.where((low < values) & (values < high), values, even))
    return np.array(rows)


def sizes(field: Field) -> np.ndarray:
    """A first guess at each state's size, from the model's start."""
    start = np.abs(field.start(np.array([[0.6 * b + 0.4 * a] for a, b in field.ranges]))[:, 0])
    known = np.isfinite(start) & (start > 0)
    return np.where(known, start, np.median(start[known]) if known.any() else 1.0)


def search(field: Field, hints: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Regular equilibria, and ones with a singular Jacobian. Positions are columns throughout."""
    rng = np.random.default_rng(1)
    n, size = field.size, sizes(field)
    count = max(200, min(count, count * 100 // n**2))
    z = np.hstack([hints, _scattered(field, size, count, rng)])
    found = _solved(field, z, size, rng)
    if found.shape[1]:
        # Those found tell the true sizes. Nearby, a parameter left free lets Newton's method
        # slide onto an isola that is too narrow for any start to have its parameter value.
        picks = rng.integers(found.shape[1], size=(n, count // 2))
        mixed = np.take_along_axis(found[:n], picks, axis=1)
        mixed *= np.exp(rng.normal(size=mixed.shape) * rng.choice([0.1, 1], count // 2))
        z = np.hstack(
            [z[:, -count // 2 :], np.vstack([mixed, parameter_values(field, count // 2, rng)])]
        )
        found = np.hstack([found, _solved(field, z[:, -(count // 2) :], size, rng)])
    slid = _newton(field, z[:, ::2], size, rng, slide=True)
    # A line of equilibria at one parameter value attracts too, so step off it.
    slid[n:] += 1e-7 * np.diff(field.ranges) * rng.normal(size=slid[n:].shape)
    found = np.hstack([found, _solved(field, slid, size, rng)])
    regular = is_regular(field, found)
    # Far away, a rate such as exp(-x) is zero only because it underflows.
    ratio = np.abs(found[:n]) / size[:, None]
    near = ((ratio < 10) & ((ratio > 1e-3) | (ratio == 0))).all(axis=0)
    return found[:, regular], found[:, ~regular & near]


def left_out(field: Field, singular: np.ndarray) -> list[str]:
    """The warning for singular equilibria, unless they are so few that chance explains them."""
    if singular.shape[1] < 4:
        return []
    return [
        f"Equilibria such as the one at {field.describe(singular[:, 0])} are left out: "
        "their Jacobian is singular, as on a whole line of equilibria."
    ]


def polished(field: Field, hints: np.ndarray) -> np.ndarray:
    """The regular equilibria near the hints."""
    found = _solved(field, hints, sizes(field), np.random.default_rng(1))
    return found[:, is_regular(field, found)]


def is_regular(field: Field, z: np.ndarray) -> np.ndarray:
    matrices = np.moveaxis(field.regular(z)[1][:, : field.size], -1, 0)
    singular = np.linalg.svd(equilibrated(matrices), compute_uv=False)
    return singular[:, -1] > _SINGULAR * singular[:, 0]


def _scattered(field: Field, size: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    n = field.size
    parameters = parameter_values(field, count, rng)
    decades = rng.uniform(-1, 1, (n, count)) * rng.choice([0.3, 1, 1, 3, 6], count)
    decades += rng.uniform(-12, 12, count) * (rng.random(count) < 0.15)
    x = np.where(rng.random(count) < 0.9, size[:, None], 1.0) * 10**decades
    signed = np.array([name not in field.nonnegative for name in field.states])
    x[signed[:, None] & (rng.random((n, count)) < rng.choice([0, 0.5, 0.5], count))] *= -1
    # Features may be small beside the state itself, as with a temperature in kelvin.
    x += field.start(parameters) * (rng.random(count) < 0.2) * (np.abs(x) < size[:, None])
    x[field.is_angle] = rng.uniform(-np.pi, np.pi, (field.is_angle.sum(), count))
    x[rng.random((n, count)) < rng.choice([0, 0, 0.3, 0.7], count)] = 0.0
    x[:, :8], x[:, 8:16] = 0.0, field.start(parameters[:, 8:16])
    return np.vstack([x, parameters])


def _solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """One solution in each row, or NaN."""
    bad = ~np.isfinite(np.linalg.slogdet(matrices)[1])
    matrices[bad] = np.eye(matrices.shape[1])
    solutions = np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
    solutions[bad] = np.nan
    return solutions


def _newton(
    field: Field, z: np.ndarray, size: np.ndarray, rng: np.random.Generator, slide: bool = False
) -> np.ndarray:
    n, z, diagonal = field.size, z.copy(), np.arange(field.size)
    # Solving rate/x = 0 keeps a start from falling onto the face x = 0.
    per_head = (rng.random(z.shape[1]) < 0.5) & _faces(field, z)[:, None]
    reach = rng.choice([0.5, 2, 1e9], z.shape[1])
    last = np.zeros_like(z)
    active = np.arange(z.shape[1])
    for _ in range(_ITERATIONS):
        here = z[:, active]
        rates, slopes = field.regular(here)
        slopes[diagonal, diagonal] -= np.where(
            per_head[:, active] & (here[:n] != 0), rates / here[:n], 0
        )
        unit = np.abs(here[:n]) + 0.1 * size[:, None]
        step = np.zeros_like(here)
        if slide:
            units = np.vstack([unit, np.broadcast_to(np.diff(field.ranges), here[n:].shape)])
            wide = np.moveaxis(slopes * units, -1, 0)
            across = _solve(wide @ wide.transpose(0, 2, 1), -rates.T)
            step = np.einsum("kij,ki->jk", wide, across) * units
        else:
            step[:n] = _solve(np.moveaxis(slopes[:, :n], -1, 0).copy(), -rates.T).T
        step /= np.maximum(1.0, np.abs(step[:n] / unit).max(axis=0) / reach[active])
        undefined = ~np.isfinite(step).all(axis=0)
        step[:, undefined] = -last[:, active[undefined]] / 2
        step[:, ~rates.any(axis=0)] = 0.0
        on_face = (here[:n] == 0) & (rates == 0) & (np.abs(step[:n]) < 1e-10 * unit)
        step[:n][on_face] = 0.0
        there = here + step
        there[np.abs(there) < 1e-9 * np.abs(here)] = 0.0
        z[:, active], last[:, active] = there, np.where(undefined, -step, step)
        active = active[(np.abs(step) > 1e-13 * np.abs(there)).any(axis=0)]
        if not len(active):
            break
    if not slide:
        # A state that never settles to any digit is rounding error around zero.
        z[:n][np.abs(z[:n]) < 10 * np.abs(last[:n])] = 0.0
    return z


def _faces(field: Field, z: np.ndarray) -> np.ndarray:
    """Which states have no rate while they are zero."""
    faces = []
    for index in range(field.size):
        face = z[:, -24:].copy()
        face[index] = 0.0
        faces.append(not (np.abs(field.linear(face)[0][index]) > 0).any())
    return np.array(faces)


def _balanced(field: Field, z: np.ndarray) -> np.ndarray:
    rates, slopes = field.linear(z)
    terms = np.abs(slopes * z).sum(axis=1)
    if field.step is ONE:  # a map's change is a difference of two states, and rounded as they are
        terms += 1e-4 * np.abs(z[: field.size])
    return (np.abs(rates) <= _RESIDUAL * terms).all(axis=0) & np.isfinite(terms).all(axis=0)


def _solved(field: Field, z: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The equilibria within bounds that Newton's method reaches from `z`."""
    n = field.size
    z = _newton(field, z, size, rng)
    z[:n][field.is_angle] = wrap(z[:n][field.is_angle])
    z = z[:, _balanced(field, z)]
    for index in range(n):
        cleared, halved = z.copy(), z.copy()
        cleared[index], halved[index] = 0.0, z[index] / 2
        if (tiny := (z[index] != 0) & (np.abs(z[index]) < 1e-9 * size[index])).any():
            z = np.where(tiny & _balanced(field, cleared) & _balanced(field, halved), cleared, z)
    low, high = np.array(field.ranges).T[:, :, None]
    inside = ((low <= z[n:]) & (z[n:] <= high)).all(axis=0)
    inside &= (np.abs(z[:n]) < _RUNAWAY * np.maximum(size, 1.0)[:, None]).all(axis=0)
    return z[
        :, inside & (field.populations(z) >= -1e-13 * size.max() * _has_totals(field)).all(axis=0)
    ]


def _has_totals(field: Field) -> bool:
    return len(field.model_states) > field.size
