"""How a branch of cycles ends, from its last steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sweep._analysis.continuation.corrector import Point
from sweep._analysis.cycles.curve import THIN, gaps
from sweep._analysis.cycles.orbit import Orbit
from sweep._analysis.cycles.trail import Trail, mark_of

CONVERGED = 1e-7  # of the parameter's range: what is left of its way to a limit
_AT_FOLD = 1e-5  # the same for a fold of equilibria, which is known exactly
_LINGERS = 0.05  # of the cycle's extent: this near, it passes an equilibrium
_LONGEST = 1e5  # times the shortest period on the branch
_NEUTRAL = 1e-7  # of a multiplier's logarithm


@dataclass(frozen=True, slots=True)
class Ending:
    word: str
    parameter: float = np.nan  # its limit, at a connection or where a species dies out
    state: np.ndarray | None = None  # the equilibrium of a connection
    why: str = ""  # it is unfinished


def distance(orbit: Orbit, state: np.ndarray) -> float:
    """Of a state from the orbit, relative to the orbit's extent."""
    states, angles = orbit.space.states(orbit.samples), orbit.space.dynamics.field.is_angle
    offsets = np.where(angles, 2 * np.sin((states - state) / 2), states - state)
    return float(np.abs(offsets / _extent(orbit, states)).max(axis=1).min())


def _extent(orbit: Orbit, states: np.ndarray) -> np.ndarray:
    return np.ptp(states, axis=0) + 1e-3 * orbit.space.dynamics.typical


def saddles(orbit: Orbit) -> list[np.ndarray]:
    """Those that the orbit passes, slowest passage first."""
    field, states = orbit.space.dynamics.field, orbit.space.states(orbit.nodes)
    extent, n = _extent(orbit, states), field.size
    z = np.vstack([states.T, np.repeat(orbit.parameters[:, None], len(states), axis=1)])
    speed = np.abs(field.linear(z)[0].T / extent).max(axis=1)
    slow = np.flatnonzero((speed <= np.roll(speed, 1)) & (speed <= np.roll(speed, -1)))
    found: list[np.ndarray] = []
    for position in z.T[slow[np.argsort(speed[slow])][:12]]:
        for _ in range(30):
            rates, slopes = field.linear(position)
            step = np.linalg.lstsq(np.nan_to_num(slopes[:, :n]), np.nan_to_num(rates))[0]
            position[:n] -= step
            if not np.abs(step / extent).max() > 1e-12:
                break
        x, growth = position[:n], field.eigenvalues(position).real
        solved = np.abs(step / extent).max() < 1e-9 and growth.min() < 0 < growth.max()
        turns = [np.where(field.is_angle, np.sin((x - y) / 2), x - y) for y in found]
        new = all(np.abs(gap / extent).max() > 1e-6 for gap in turns)
        if solved and new and distance(orbit, x) < _LINGERS:
            found.append(np.where(np.abs(x) < 1e-12 * extent, 0.0, x))
    return found


def degenerate(point: Point) -> Ending | None:
    """A cycle that shrinks to a point, or to a shorter cycle."""
    orbit = point.detail.orbit
    for word, (size, rate) in gaps(point).items():
        if size < 1.5 * THIN and rate < 0:
            return Ending("flip" if orbit.discrete and orbit.period == 2 else word)
    return None


def closed(steps: Sequence[Point], trail: Trail) -> bool:
    """Whether the last step passed the first point, going the same way."""
    if len(steps) < 8:
        return False
    home, onward, a, b = (mark_of(steps[k]) for k in (0, 1, -2, -1))
    same_way = np.sign(onward - home) @ np.sign(b - a) > 0
    return bool(same_way and trail.near(home, a[None], (b - a)[None], 1e-5)[0])


def _dying(steps: Sequence[Point], span: float) -> Ending | None:
    """A species falls by e-folding after e-folding, and nothing else changes any more."""
    a, b = (step.detail.orbit for step in steps[-2:])
    fall = (a.nodes.max(axis=0) - b.nodes.max(axis=0))[a.space.logs].max(initial=0)
    way = (b.parameters[0] - a.parameters[0]) / np.expm1(fall)
    if fall > 0.1 and abs(way) < CONVERGED * span and abs(b.period / a.period - 1) < 1e-4:
        return Ending("cycle_branch", b.parameters[0] + way)
    return None


def _connection(steps: Sequence[Point], span: float, folds: Sequence[np.ndarray]) -> Ending | None:
    """The period grows without bound, as the parameter nears a limit.

    The way left falls as a power of the period: the second at a fold, ever higher at a saddle.
    """
    orbits, last = [step.detail.orbit for step in steps], steps[-1].detail.orbit
    periods = np.log([orbit.period for orbit in orbits[-3:]])
    paces = np.array([step.tangent[-1] / step.tangent[-2] for step in steps[-3:]])
    if len(steps) < 3 or not (np.diff(periods) > 0).all():
        return None
    powers = -np.diff(np.log(np.abs(paces))) / np.diff(periods)
    ways = paces[1:] / np.maximum(powers, 0.5)
    before, limit = [orbit.parameters[0] for orbit in orbits[-2:]] + ways
    for *state, value in folds:
        near = abs(limit - value) < 0.05 * abs(ways[1]) < 0.05 * _AT_FOLD * span
        if near and abs(powers[1] - 2) < 0.2 and distance(last, np.array(state)) < _LINGERS:
            return Ending("snic", value, np.array(state))
    settled = abs(limit - before) < CONVERGED * span and abs(ways[1]) < 1e3 * CONVERGED * span
    if np.abs(paces).max() < CONVERGED * span:  # what is left of the paces is error
        limit = last.parameters[0]
    elif not (settled and abs(powers[1] - 1) < 0.1):
        return None
    shorter = [orbit for orbit in orbits if orbit.period < 0.8 * last.period][-1:]
    met = [x for x in saddles(last) for o in shorter if distance(last, x) < 0.7 * distance(o, x)]
    return Ending("heteroclinic" if met[1:] else "homoclinic", limit, met[0]) if met else None


def of_branch(steps: Sequence[Point], folds: Sequence[np.ndarray]) -> Ending | None:
    """With one parameter. `folds` are the positions of the folds of equilibria."""
    orbit = steps[-1].detail.orbit
    dynamics = orbit.space.dynamics
    span = float(np.ptp(dynamics.field.ranges))
    if (ending := degenerate(steps[-1])) or len(steps) < 2:
        return ending
    if ending := _dying(steps, span):
        return ending
    if dynamics.free_running and (ending := _connection(steps, span, folds)):
        return ending
    if orbit.period > _LONGEST * min(step.detail.orbit.period for step in steps):
        return Ending("unfinished", why="its period grows without bound")
    if (np.abs(orbit.space.states(orbit.nodes)) > 1e9 * dynamics.typical).any():
        return Ending("unfinished", why="it grows without bound")
    logs = [np.abs(step.detail.multipliers.within).min(initial=1) for step in steps[-12:]]
    if len(logs) == 12 and max(logs) < _NEUTRAL:
        return Ending("unfinished", why="it is one of a family of neutral cycles")
    return None
