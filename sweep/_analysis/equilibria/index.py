"""The index theorem, which can show that a list of equilibria lacks one.

An equilibrium's index is -1 to the power of its number of real growing modes. If far away some
state always moves inwards, the indices add up to 1, or to 0 with an angle. Where populations are
absent, an equilibrium counts only if they cannot invade (Hofbauer's form of the theorem).
"""

from collections.abc import Sequence

import numpy as np

from sweep._analysis.equilibria.spectrum import Spectrum
from sweep._analysis.problem import Problem, Root
from sweep_kernels.symbolic.expr import STEPS, Expr, depending_on, symbol, walk
from sweep_kernels.symbolic.rounding import tabulate, vanishes, with_bounds
from sweep_kernels.symbolic.system import System

_PROBES = 2000
_FAR = 1e4  # times the largest size that a state is known to take
_RARE = 1e-12  # of its size: an invader that does not yet change its own conditions


def _is_confined(problem: Problem, rates: Sequence[Expr], sizes: np.ndarray) -> bool:
    """Whether, at many probes, no population turns negative and nothing escapes to infinity."""
    varying = depending_on(rates, [symbol(name) for name in problem.states])
    if any(node.op in (*STEPS, "mod", "tan") and node in varying for node in walk(rates)):
        return False  # a rate that jumps can change its sign without a root
    rng, shape = np.random.default_rng(0), (_PROBES, len(sizes))
    shares = 10 ** (rng.uniform(-1, 0, shape) * rng.choice([1, 8], (_PROBES, 1)))
    shares *= np.where(problem.populations, 1, rng.choice([-1, 1], shape))
    absent = problem.populations & (rng.random(shape) < rng.random((_PROBES, 1)))
    shares[absent] = 0.0
    rate, bound = with_bounds(rates, problem.at(shares * sizes))
    if (absent & (rate < 0) & ~vanishes(rate, bound)).any():
        return False
    divisors = [node.args[1] for node in varying if node.op == "div"]
    signs = np.sign(tabulate(divisors, problem.at(shares * sizes)))
    if ((signs > 0).any(axis=0) & (signs < 0).any(axis=0)).any():
        return False  # and so can a rate with a pole
    # A population that piles up whatever the others do escapes by a way too narrow to hit.
    for k in np.flatnonzero(problem.populations).tolist():
        probes = shares[: _PROBES // 20] * sizes
        probes[:, k] = _FAR * sizes[k]
        if not (tabulate([rates[k]], problem.at(probes)) < 0).any():
            return False
    if problem.angles.all():
        return True
    lengths = np.abs(shares[:, ~problem.angles]).max(axis=1, keepdims=True)
    far = (shares * (_FAR * sizes / lengths))[lengths[:, 0] > 0]
    rate = tabulate(rates, problem.at(far))
    inwards = (far * rate <= 0) & ((far != 0) | (rate != 0)) & ~problem.angles
    return bool((inwards.any(axis=1) | np.isnan(rate).any(axis=1)).all())


def _growth_of_absent(
    problem: Problem, rates: Sequence[Expr], state: np.ndarray, sizes: np.ndarray
) -> float:
    """The leading rate at which the absent populations grow from rarity, together."""
    absent = np.flatnonzero(problem.populations & (state == 0))
    rare = _RARE * sizes[absent, None]
    probes = state + rare * np.eye(len(state))[absent]
    slopes = tabulate(rates, problem.at(probes))[:, absent] / rare
    if not np.isfinite(slopes).all():
        return np.nan
    return float(np.linalg.eigvals(slopes).real.max(initial=-np.inf))


def index_sums(
    system: System, problem: Problem, rates: Sequence[Expr], roots: Sequence[Root]
) -> tuple[int, int] | None:
    """The sum of the roots' indices and what it must be, if the theorem applies."""
    states = np.reshape([root.state for root in roots], (-1, problem.size))
    states = states[(states[:, problem.populations] >= 0).all(axis=1)]
    sizes = np.abs([problem.scales, *states]).max(axis=0)
    if any(root.family for root in roots) or not _is_confined(problem, rates, sizes):
        return None
    growth = np.array([_growth_of_absent(problem, rates, x, sizes) for x in states])
    indices = Spectrum(system, problem.at(states[~(growth > 0)])).indices()
    # An equilibrium at which the equations are undefined, as x*y/(x + y) at 0, cannot be listed.
    origin = np.where(problem.populations, 0.0, problem.scales)
    if not (indices.all() and np.isfinite(tabulate(rates, problem.at(origin))).all()):
        return None
    return int(indices.sum()), int(not problem.angles.any())
