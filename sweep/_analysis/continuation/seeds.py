"""Equilibria scattered over the parameter range, for continuation to start from.

`Newton` runs from thousands of starts at once, each at parameters of its own. Starts have every
size and lie on every face, so that the search needs no units.
"""

import numpy as np

from sweep._analysis.continuation.field import Field
from sweep._analysis.newton import Newton, equilibrated, relative, scattered
from sweep._analysis.problem import Problem
from sweep_kernels.symbolic.expr import ONE, apply
from sweep_kernels.symbolic.rounding import vanishes, with_bounds

_SINGULAR = 1e-13  # of the largest singular value, once units are scaled out
_RUNAWAY = 1e18  # times a state's size, where it absorbs every other term of a sum
_SPARE = 0.3  # of the starts: a branch needs only one, and has no use for slow, multiple roots
_BALANCED = 1e-11  # of the terms that cancel: looser than at a root, since one state is moved
_TINY = 1e-9  # of a state's size, below which it may be rounding error around zero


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


def _problem(field: Field) -> Problem:
    middle, rates = np.array([[0.6 * b + 0.4 * a] for a, b in field.ranges]), list(field.rates)
    # A map that turns an angle by a whole circle leaves it fixed.
    for k in np.flatnonzero(field.is_angle & (field.step is ONE)):
        rates[k] -= 2 * np.pi * apply("floor", rates[k] / (2 * np.pi) + 0.5)
    names = field.states + field.free
    return Problem(
        states=names,
        equations=tuple(rates),
        values={},
        start=np.append(field.start(middle), middle),
        populations=np.array([name in field.nonnegative for name in names]),
        angles=np.array([name in field.angles for name in names]),
        free=len(field.free),
    )


def sizes(field: Field) -> np.ndarray:
    return _problem(field).scales[: field.size]


def search(field: Field, hints: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Regular equilibria, and ones with a singular Jacobian. Positions are columns throughout."""
    rng = np.random.default_rng(1)
    n, size, newton = field.size, sizes(field), Newton(_problem(field), rng, _SPARE)
    count = max(200, min(count, count * 100 // n**2))
    z = scattered(newton.problem, count, rng).T
    z[rng.random(z.shape) < rng.choice([0, 0, 0.3, 0.7], count)] = 0.0
    z[n:] = parameter_values(field, count, rng)
    z[:n, :8], z[:n, 8:16] = 0.0, field.start(z[n:, 8:16])
    found = _solved(field, newton, np.hstack([hints, z]))
    if found.shape[1]:
        # Those found tell the true sizes.
        picks = rng.integers(found.shape[1], size=(n, count // 2))
        mixed = np.take_along_axis(found[:n], picks, axis=1)
        mixed *= np.exp(rng.normal(size=mixed.shape) * rng.choice([0.1, 1], count // 2))
        z[:, : count // 2] = np.vstack([mixed, parameter_values(field, count // 2, rng)])
        found = np.hstack([found, _solved(field, newton, z[:, : count // 2])])
    # A parameter left free lets Newton's method slide onto an isola that is too narrow for any
    # start to have its parameter value.
    slid = newton.iterate(z.T[::2], newton.factored & (z.T[::2] == 0), slide=True).T
    # A line of equilibria at one parameter value attracts too, so step off it.
    slid[n:] += 1e-7 * np.diff(field.ranges) * rng.normal(size=slid[n:].shape)
    found = np.hstack([found, _solved(field, newton, slid)])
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
    found = _solved(field, Newton(_problem(field), np.random.default_rng(1), _SPARE), hints)
    return found[:, is_regular(field, found)]


def is_regular(field: Field, z: np.ndarray) -> np.ndarray:
    matrices = np.moveaxis(field.regular(z)[1][:, : field.size], -1, 0)
    scaled = equilibrated(matrices)[0], relative(matrices, z[: field.size].T)[0]
    singular = np.linalg.svd(scaled, compute_uv=False)
    return np.logical_or(*(singular[..., -1] > _SINGULAR * singular[..., 0]))


def _cleared(problem: Problem, x: np.ndarray) -> np.ndarray:
    """The roots, with zero for each tiny state that the equations cannot tell from zero.

    They lie beside a line of equilibria. Only from an exact zero does the corrector keep to the
    face, and off it a branch is followed through rounding noise in thousands of steps.
    """
    tiny = (x != 0) & (np.abs(x) < _TINY * problem.scales)
    for state in np.flatnonzero(tiny[:, : problem.size].any(axis=0)):
        trials = np.stack([x, x])
        trials[:, :, state] *= [[0.0], [0.5]]
        balanced = vanishes(*with_bounds(problem.equations, problem.at(trials)), _BALANCED)
        x[tiny[:, state] & balanced.all(axis=(0, 2)), state] = 0.0
    return x


def _solved(field: Field, newton: Newton, z: np.ndarray) -> np.ndarray:
    """The equilibria within bounds that Newton's method reaches from `z`."""
    n, size = field.size, newton.problem.scales[: field.size]
    z = _cleared(newton.problem, newton.roots(z.T, newton.factored & (z.T == 0))[0]).T
    low, high = np.array(field.ranges).T[:, :, None]
    inside = ((low <= z[n:]) & (z[n:] <= high)).all(axis=0)
    inside &= (np.abs(z[:n]) < _RUNAWAY * np.maximum(size, 1.0)[:, None]).all(axis=0)
    inside &= np.isfinite(field.linear(z)[1]).all(axis=(0, 1))
    # A population that a conserved total determines is a difference, and rounded as one.
    rounding = 1e-13 * size.max() * (len(field.model_states) > n)
    return z[:, inside & (field.populations(z) >= -rounding).all(axis=0)]
