"""Damped Newton iterations from many starts at once, each held on its own face.

It lists the equilibria at one set of values, and finds those from which continuation starts.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sweep._analysis.problem import Problem
from sweep_kernels.symbolic.calculus import jacobian
from sweep_kernels.symbolic.expr import Expr, symbol, walk
from sweep_kernels.symbolic.rounding import EPSILON, tabulate, vanishes, with_bounds
from sweep_kernels.symbolic.source import as_function

_MOST_ITERATIONS = 80  # a triple root gains a digit in six
_USUAL_ITERATIONS = 14  # in which a simple root is reached from all but the worst starts
_SHARES = ([1.0], 0.5 ** np.arange(1, 8))  # of a step: all of it, and failing that every halving
_SINGULAR = 1e-11  # of the largest singular value, once units are scaled out
_CONVERGED = 1e-11  # relative step, so that the one that follows ends in rounding noise
_MOST_STALLS = 5  # steps that no halving improved
_RESIDUAL = 1e-13  # of the terms that cancel: a few hundred roundings
_SETTLED = 1e-5  # relative step at a root: rounding leaves a triple root this uncertain
_ABSORBED = 1e-13  # of one term of a sum: a smaller one has lost nearly all its digits
_UNDERFLOW = 1e-290  # a product this small is about to be rounded to zero
_SHRINKING = 1e-3  # relative step of a coordinate that is still on its way to zero
_SINGULAR_ZERO = 1e-6  # of its scale: rounding leaves a multiple root at zero this far off
_MOST_DOUBT = 1e-4  # of a coordinate, so that an ill-conditioned root swallows no others
_FLOW_STEPS = 100
_FLOW_STRIDE = 0.5  # of each state, at most, in one step along the flow
_FLOOR = 0.1  # of a state's scale, added to its size so that it can pass zero
_WELL_POSED = 1e6  # largest entry of a scaled inverse that elimination is trusted with


def invariant(problem: Problem, held: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each set of states, whether their rates vanish when they do."""
    x = np.where(held, 0.0, problem.scales * 10 ** rng.uniform(-2, 2, (8, *held.shape)))
    rates = tabulate(problem.equations[: problem.size], problem.at(x))
    zero = np.where(held[:, : problem.size], rates, 0.0) == 0
    return (zero | np.isnan(rates)).all(axis=(0, 2)) & zero.all(axis=2).any(axis=0)


def scattered(problem: Problem, count: int, rng: np.random.Generator) -> np.ndarray:
    """A third each near the initial state, within decades of it, and over all the model's sizes."""
    scales = problem.scales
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


def equilibrated(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrices without units, and the factors of their rows and columns that make them so."""
    sizes = np.abs(matrices.transpose(1, 2, 0), order="C")  # numpy is slow along a short last axis
    rows, cols = np.ones_like(sizes[:, :1]), np.ones_like(sizes[:1])
    for _ in range(8):
        scaled = sizes * rows * cols
        for scale, axis in ((rows, 1), (cols, 0)):
            largest = scaled.max(axis=axis, keepdims=True)
            scale /= np.sqrt(np.where(largest > 1e-150, largest, 1.0))
    rows, cols = rows.transpose(2, 0, 1), cols.transpose(2, 0, 1)
    return matrices * rows * cols, rows, cols


def relative(matrices: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `equilibrated`, starting from the slopes by relative changes of the states `x`.

    Many scalings are in balance, and with states far apart in size some only look singular.
    """
    units = np.where(np.isfinite(x) & (np.abs(x) > 1e-100), np.abs(x), 1.0)[:, None, :]
    terms = (np.abs(matrices) * units * (x != 0)[:, None, :]).max(axis=2, keepdims=True)
    terms = np.where(np.isfinite(terms) & (terms > 1e-150), terms, 1.0)
    scaled, rows, cols = equilibrated(np.nan_to_num(matrices * units / terms))
    return scaled, rows / terms, cols * units


def _inverse(matrices: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pseudo-inverses and ranks of the Jacobians at `x`, which do not depend on units."""
    inverse, rank = _scaled_inverse(*equilibrated(matrices))
    short = np.flatnonzero(rank < min(matrices.shape[1:]))
    if (short := short[np.all(matrices[short].any(axis=1), axis=1)]).size:  # no scale helps a zero
        again, its_rank = _scaled_inverse(*relative(matrices[short], x[short]))
        full = its_rank == min(matrices.shape[1:])
        inverse[short[full]], rank[short[full]] = again[full], its_rank[full]
    return inverse, rank


def _scaled_inverse(
    scaled: np.ndarray, rows: np.ndarray, cols: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    inverse, rank = np.full(scaled.mT.shape, np.nan), np.full(len(scaled), scaled.shape[2])
    if scaled.shape[1] == scaled.shape[2]:  # elimination is many times faster, where it serves
        regular = np.linalg.det(scaled) != 0
        inverse[regular] = np.linalg.inv(scaled[regular])
    if (hard := ~(np.abs(inverse).max(axis=(1, 2)) < _WELL_POSED)).any():
        u, s, vt = np.linalg.svd(scaled[hard], full_matrices=False)
        kept = s > _SINGULAR * s[:, :1]
        inverse[hard] = (vt.mT * np.where(kept, 1 / s, 0.0)[:, None, :]) @ u.mT
        rank[hard] = kept.sum(axis=1)
    # Noise in place of a zero would keep moving a coordinate that has reached 0.
    inverse[np.abs(inverse) < 8 * EPSILON * np.abs(inverse).max(axis=(1, 2), keepdims=True)] = 0.0
    return cols.mT * inverse * rows.mT, rank


class Newton:
    """Methods take states, and flags for those held at zero, as arrays of (start, state).

    `spare` is the share of the starts that may be given up for being slow. A few wander for ever,
    and an iteration costs nearly as much for those few as for all.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, spare: float = 0.0) -> None:
        self.problem, self._spare = problem, spare
        alone = np.eye(problem.size, len(problem.states), dtype=bool)
        #: The states whose rate is zero whenever they are.
        self.factored = np.pad(invariant(problem, alone, rng), (0, problem.free))
        rows = jacobian(problem.equations, [symbol(name) for name in problem.states])
        self._rates = self._compiled(problem.equations)
        self._slopes = self._compiled([entry for row in rows for entry in row])

    def _compiled(self, outputs: Sequence[Expr]) -> Callable[[np.ndarray], np.ndarray]:
        values = self.problem.values
        function = as_function(outputs, self.problem.states, list(values))
        return lambda x: function(0.0, x.T, values.values()).T

    def _weights(self, x: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Dividing x*g by x leaves g, so the roots on a face do not draw in starts off it."""
        weights, size = np.ones((len(x), len(self.problem.equations))), self.problem.size
        divided = self.factored & (x != 0)
        weights[:, :size] = np.where(held, 0.0, np.where(divided, 1 / x, 1.0))[:, :size]
        return weights

    def _linearised(
        self, x: np.ndarray, held: np.ndarray, slide: bool = False
    ) -> tuple[np.ndarray, ...]:
        size, weights = self.problem.size, self._weights(x, held)
        residual, diagonal = self._rates(x) * weights, np.arange(size)
        slopes = self._slopes(x).reshape(*residual.shape, x.shape[1])
        slopes[:, diagonal, diagonal] -= np.where(self.factored[:size], residual[:, :size], 0.0)
        slopes = slopes * weights[:, :, None]
        slopes[~np.isfinite(slopes) | held[:, None, :]] = 0.0
        slopes[:, diagonal, diagonal] += held[:, :size]  # its equation is x = 0
        inverse, moving = np.zeros(slopes.mT.shape), slice(None if slide else size)
        inverse[:, moving], rank = _inverse(slopes[:, :, moving], x[:, moving])
        inverse[held] = 0.0
        return inverse, rank, -(inverse @ residual[:, :, None])[:, :, 0]

    def iterate(self, x: np.ndarray, held: np.ndarray, slide: bool = False) -> np.ndarray:
        """Where the iterations end. Free parameters keep their values, unless they may `slide`."""
        x = np.where(held, 0.0, x)
        active, stalls = np.arange(len(x)), np.zeros(len(x), dtype=int)
        for iteration in range(_MOST_ITERATIONS):
            if active.size <= self._spare * len(x) * (iteration >= _USUAL_ITERATIONS):
                break
            here, face = x[active], held[active]
            inverse, _, step = self._linearised(here, face, slide)
            scale = np.abs(here) + np.abs(step) + 1e-300
            length = np.linalg.norm(step / scale, axis=1)
            done = length < _CONVERGED
            # Deuflhard's test: the next correction, by the same Jacobian, must be shorter.
            trying = np.arange(len(active))
            for shares in _SHARES:
                rows = np.tile(trying, len(shares))
                trial = here[rows] + step[rows] * np.repeat(shares, len(trying))[:, None]
                # A coordinate whose digits all cancel would take twenty more steps to underflow.
                trial[(np.abs(trial) < _ABSORBED * np.abs(here[rows])) & ~self.factored] = 0.0
                residual = self._rates(trial) * self._weights(trial, face[rows])
                after = (inverse[rows] @ residual[:, :, None])[:, :, 0]
                after = np.linalg.norm(after / scale[rows], axis=1).reshape(len(shares), -1)
                passed = (after < length[trying]) | done[trying]
                # Every finite trial up to the first that passes is written, and the last stays.
                taken = (np.isfinite(after) & (passed.cumsum(axis=0) == passed)).ravel()
                x[active[rows[taken]]] = trial[taken]
                trying = trying[~passed.any(axis=0)]
                if not trying.size:
                    break
            stalls[active[trying]] += 1
            active = active[(stalls[active] < _MOST_STALLS) & ~done]
        return x

    def relaxed(self, x: np.ndarray) -> np.ndarray:
        """Roughly where the flow takes these starts, by implicit Euler steps that keep growing.

        Newton's method reaches a stable equilibrium in a narrow well only from close by.
        """
        problem, size = self.problem, self.problem.size
        mass = np.eye(size) if problem.mass is None else problem.mass
        x, floor, haste = x.copy(), _FLOOR * problem.scales, np.zeros(len(x))
        for _ in range(_FLOW_STEPS):
            rates, room = self._rates(x)[:, :size], _FLOW_STRIDE * (np.abs(x) + floor)
            slopes = self._slopes(x).reshape(len(x), -1, size)[:, :size]
            haste = np.where(haste > 0, haste, np.abs(rates / room).max(axis=1))  # 1/dt
            matrices = np.nan_to_num(haste[:, None, None] * mass - slopes, posinf=0, neginf=0)
            step = (_inverse(matrices, x)[0] @ rates[:, :, None])[:, :, 0]
            taken = (np.abs(step) < room).all(axis=1)
            least = np.where(problem.populations & (x >= 0), _FLOOR * x, -np.inf)
            x[taken] = np.maximum(x + step, least)[taken]
            haste *= np.where(taken, 0.3, 5.0)
        return x

    def _judge(self, x: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, ...]:
        """Whether each is a root, its uncertainty, and the next step."""
        values, bounds = with_bounds(self.problem.equations, self.problem.at(x))
        inverse, _, step = self._linearised(x, held)
        noise = 16 * EPSILON * np.abs(np.nan_to_num(bounds) * self._weights(x, held))
        uncertainty = (np.abs(inverse) @ noise[:, :, None])[:, :, 0]
        settled = (np.abs(step) <= _SETTLED * np.abs(x) + uncertainty * (x == 0)).all(axis=1)
        root = vanishes(values, bounds, _RESIDUAL).all(axis=1) & settled
        return root, uncertainty, step

    def _singular(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self._linearised(x, np.zeros(x.shape, dtype=bool))[1] < self.problem.size)

    def roots(self, x: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, ...]:
        """The roots that these starts lead to, each with `singular` and its uncertainty."""
        problem, x = self.problem, self.iterate(x, held)
        if problem.angles.any():  # taking off many turns costs digits, which iterating restores
            turns = np.floor((x + np.pi + 1e-6) / (2 * np.pi))
            x = self.iterate(x - 2 * np.pi * turns * problem.angles, held)
            x[problem.angles & (np.abs(x) > np.pi + 1e-5)] = np.nan
        root, uncertainty, step = self._judge(x, held)
        # Newton's method nears a zero coordinate without reaching it.
        lost = (np.abs(x) <= uncertainty + _UNDERFLOW) | (np.abs(step) > _SHRINKING * np.abs(x))
        singular = root & self._singular(x)
        lost |= singular[:, None] & (np.abs(x) < _SINGULAR_ZERO * problem.scales)
        snapped = np.where(lost, 0.0, x)
        if (moved := np.flatnonzero((snapped != x).any(axis=1))).size:
            exact = moved[self._judge(snapped[moved], held[moved])[0]]
            x[exact], root[exact] = snapped[exact], True
            singular[exact] = self._singular(x[exact])
        if singular.any():
            root[singular] = ~_saturated(problem, x[singular])
        uncertainty = np.minimum(np.nan_to_num(uncertainty), _MOST_DOUBT * np.abs(x))
        return x[root] + 0.0, singular[root], uncertainty[root]
