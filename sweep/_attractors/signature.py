"""What tells attractors apart: their kind, and a signature that does not depend on the start."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from sweep._study.axes import Grid, per_grid
from sweep_kernels.abi.codes import Outcome, Stability
from sweep_kernels.symbolic.counters import clocks_of
from sweep_kernels.symbolic.form import form_of
from sweep_kernels.symbolic.system import System
from sweep_kernels.symbolic.turns import periodic_states

Verdicts = Mapping[str, np.ndarray]
Rows = Callable[[str], np.ndarray]  # a variable at the chosen points, with a row for each state

#: The outcomes whose attractor is more than a point, and all that have one.
MOVING = (Outcome.CYCLE, Outcome.QUASIPERIODIC, Outcome.CHAOS, Outcome.HETEROCLINIC)
ATTRACTING = (Outcome.EQUILIBRIUM, *MOVING)
#: How far two measurements of one attractor may differ, as a share of its extent.
NOISE = {Outcome.CYCLE: 2e-3, Outcome.QUASIPERIODIC: 2e-2, Outcome.CHAOS: 2e-2}
EQUILIBRIUM_NOISE = 1e-7  # of the state's value
NEUTRAL_NOISE = 1e-4  # of the state's scale: Newton's method cannot polish a neutral equilibrium
POLISHED_NOISE = 1e-11  # of the state's scale: the error that it leaves in any other
SHAPE_NOISE = 5e-2
_BITS = 60
_EXTENT_FLOOR = 1e-5  # of the state's scale: the integration error in a state that hardly moves
_LEAKED = 1e-15  # of the largest scale: the rounding error that one state passes to another
_MOST_LEAKED = 1e-4  # of a state's start, so that one in tiny units is not taken for that error
_FLAT = 1e-12  # of the largest eigenvalue: a smaller one is zero but for rounding
# Of a value and of the widest range, so that a state which is constant in both still overlaps.
_VALUE_SLACK, _WIDTH_SLACK = 1e-4, 1e-6


@dataclass(frozen=True, slots=True, kw_only=True)
class Signature:
    """The last axis of every array is the point."""

    kind: np.ndarray  # bits: which populations survive, then which angles rotate
    family: np.ndarray  # whether it may be one of a continuum, in which the start chooses
    at: np.ndarray  # rows of numbers that move continuously with the attractor
    noise: np.ndarray  # how far each may be off


def _rows(system: System, verdicts: Verdicts, chosen: np.ndarray, name: str) -> np.ndarray:
    values = verdicts[name]
    if len(chosen) < len(values):
        values = values.take(chosen, axis=0)
    rows = values.T[: len(system.states)].copy()
    if "omitted" in verdicts and not name.startswith("eigenvalue"):
        rows[verdicts["omitted"][chosen].T] = 0.0  # a clock or a counter tells nothing apart
    return rows


def last_states(system: System, final: np.ndarray) -> np.ndarray:
    """Rows of states to go on from. A counter that was left out starts again at zero."""
    return _finite(final.T[: len(system.states)])


def flagged(system: System) -> tuple[list[str], list[str]]:
    """The populations and the states that can rotate, in the order of the bits of a kind."""
    turning = system.angles | (periodic_states(system).keys() - clocks_of(system).keys())
    return (
        [name for name in system.states if name in system.populations],
        [name for name in system.states if name in turning],
    )


def unpack(system: System, kind: np.ndarray) -> tuple[list[str], list[str]]:
    """The populations that survive and the angles that rotate."""
    populations, angles = flagged(system)

    def chosen(names: list[str], first: int) -> list[str]:
        return [n for i, n in enumerate(names, first) if int(kind[i // _BITS]) >> i % _BITS & 1]

    return chosen(populations, 0), chosen(angles, len(populations))


def _kind(system: System, verdicts: Verdicts, chosen: np.ndarray, outcome: Outcome) -> np.ndarray:
    populations, angles = flagged(system)
    bits = [verdicts["present"][:, system.states.index(name)][chosen] for name in populations]
    # Whether a chaotic angle happened to slip by a turn is luck, so only a cycle's counts.
    if outcome == Outcome.CYCLE:
        bits += [np.isnan(verdicts["average"][chosen, system.states.index(n)]) for n in angles]
    kind = np.zeros(((len(populations) + len(angles)) // _BITS + 1, len(chosen)), np.int64)
    for position, bit in enumerate(bits):
        kind[position // _BITS] |= bit.astype(np.int64) << position % _BITS
    return kind


def _has_flat_direction(system: System, rows: Rows) -> np.ndarray:
    """A line of equilibria may have an unstable stretch, which belongs to the same family."""
    real = rows("eigenvalue_real") - system.discrete
    sizes = np.abs(real) + np.abs(rows("eigenvalue_imag"))
    return np.fmin.reduce(sizes) <= _FLAT * np.fmax.reduce(sizes)


@per_grid
def _start_sizes(grid: Grid) -> np.ndarray:
    """A column of how large each state starts in the sweep, or infinity if it starts at zero."""
    points = (np.arange(256) * 0.6180339887 % 1 * grid.size).astype(np.int64)
    sizes = np.array([np.abs(start).max() for start in grid.batch_at(points).initial])
    return np.where(sizes > 0, sizes, np.inf)[:, None]


def measure(grid: Grid, verdicts: Verdicts, chosen: np.ndarray, outcome: Outcome) -> Signature:
    """The signatures of the points `chosen`, which all have this outcome."""
    system, rows = grid.system, partial(_rows, grid.system, verdicts, chosen)
    angle = np.array([name in system.angles for name in system.states])
    scale = _finite(rows("scale"))
    scale[angle] = np.pi
    # A state that holds only the others' rounding error has no scale of its own. One that is
    # merely in far smaller units shows that by its start.
    rounding = np.minimum(_LEAKED * scale.max(axis=0), _MOST_LEAKED * _start_sizes(grid))
    family = verdicts["stability"][chosen] == Stability.NEUTRAL.value
    if outcome == Outcome.HETEROCLINIC:
        at = noise = np.zeros((1, len(chosen)))
    elif outcome == Outcome.EQUILIBRIUM:
        at = rows("final")
        floor = np.where(family, NEUTRAL_NOISE, POLISHED_NOISE) * scale
        noise = EQUILIBRIUM_NOISE * np.abs(at) + floor + rounding
        family = family | _has_flat_direction(system, rows)
        if angle.any():
            noise[angle] += EQUILIBRIUM_NOISE
            at, noise = _on_circle(at, angle), np.concatenate([noise, noise[angle]])
    else:
        floor = _EXTENT_FLOOR * scale + rounding
        at, noise = _extent(rows, angle, NOISE[outcome], floor)
        conserving = verdicts["own_laws"][chosen] | (form_of(system).conservation_laws > 0)
        family = (
            family | (outcome == Outcome.QUASIPERIODIC) | conserving & (outcome == Outcome.CYCLE)
        )
        if outcome == Outcome.CYCLE and "shape" in verdicts:
            shape = verdicts["shape"][chosen].T
            at = np.concatenate([at, shape])
            noise = np.concatenate([noise, np.full(shape.shape, SHAPE_NOISE)])
    kind = _kind(system, verdicts, chosen, outcome)
    return Signature(kind=kind, family=family, at=_finite(at), noise=_finite(noise) + 1e-300)


def _finite(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return values if known.all() else np.where(known, values, 0.0)


def _on_circle(values: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Each angle as its sine, with its cosine in a further row. A rotating one (NaN) is 0, 0."""
    rows = np.concatenate([values, np.cos(values[angle])])
    rows[np.flatnonzero(angle)] = np.sin(values[angle])
    return rows


def _extent(
    rows: Rows, angle: np.ndarray, share: float, floor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of minima, maxima and averages. An angle's range runs from 0 to its width."""
    low, high, average = rows("minimum"), rows("maximum"), rows("average")
    width = high[angle] - low[angle]
    low[angle], high[angle] = 0.0, np.where(width < 0, width + 2 * np.pi, width)
    noise = share * (high - low) + floor
    at = np.concatenate([low, high, _on_circle(average, angle)])
    return at, np.concatenate([noise, noise, noise, noise[angle]])


def overlap(system: System, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The least share of the narrower range that lies within the other, over the states.

    It is 1 where one attractor's box holds the other's, and negative where they are disjoint.
    """
    size = len(system.states)
    (low_a, high_a), (low_b, high_b) = ((at[:size], at[size : 2 * size]) for at in (a, b))
    slack = _VALUE_SLACK * np.maximum(np.abs(low_a), np.abs(high_a))
    slack += _WIDTH_SLACK * (high_a - low_a).max(axis=0)
    shared = np.minimum(high_a, high_b) - np.maximum(low_a, low_b) + slack + 1e-300
    return (shared / (np.minimum(high_a - low_a, high_b - low_b) + slack + 1e-300)).min(axis=0)
