"""The curves that the special points of cycles trace when two parameters vary."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from sweep._analysis.continuation.corrector import OUTSIDE, Point
from sweep._analysis.continuation.metric import norm
from sweep._analysis.continuation.path import trace
from sweep._analysis.cycles import collocation, endings, floquet
from sweep._analysis.cycles.curve import Cycle, Cycles
from sweep._analysis.cycles.orbit import Orbit
from sweep._analysis.cycles.space import Dynamics
from sweep._analysis.cycles.survey import Landmark, landmark_at
from sweep._analysis.cycles.trail import Trail, mark_of

CONNECTIONS = ("homoclinic", "heteroclinic")
MOST_WORK = 6e6  # as for branches, in all
_NUDGE = 1e-6  # for the slope of a condition
_DRIFT = 1e-5  # of the ranges, for an e-folding of the period: a connection is located to less
_STAY = 0.15  # of the period, at one saddle
_RESONANT = 0.05  # radians: so near 1 or -1, a pair of multipliers turns real
_LONGEST = 20  # times the shortest period: such a curve has merged with one of connections


class Locus(Cycles):
    """Cycles that meet one more condition, which is differentiated only along their surface."""

    longest, most_turn, most_steps = 0.1, 0.25, 400

    def __init__(self, dynamics: Dynamics, kind: str) -> None:
        super().__init__(dynamics)
        self.kind, self.trail = kind, Trail(dynamics)
        self._off = np.empty(0)  # the way along the surface that leaves the curve

    def condition(self, z: np.ndarray) -> float:
        orbit = self.orbit.at_unknowns(z)
        if self.kind in CONNECTIONS:  # a cycle of a long, fixed period stands for it
            return float(np.log(orbit.period / self.orbit.period))
        logs = floquet.across(orbit) if self.kind == "cycle_branch" else floquet.within(orbit)[0]
        if self.kind == "torus":
            return _pair(logs).real
        values = np.exp(np.minimum(logs.real, 300) + 1j * logs.imag)
        critical = -1 if self.kind == "period_doubling" else 1
        return float(np.prod((values - critical) / np.hypot(1, np.abs(values))).real)

    def linear(self, z: np.ndarray) -> tuple[np.ndarray, Any]:
        values, slopes = super().linear(z)
        condition = self.condition(z)
        return np.append(values, condition), (slopes, z, condition)

    def solve(self, slopes: Any, unit: np.ndarray, row: np.ndarray, sides: np.ndarray) -> Any:
        linear, z, condition = slopes
        borders = np.array([row, np.random.default_rng(0).normal(size=len(row))])
        right = np.zeros((len(row), sides.shape[1] + 1))
        right[:-1, :-1], right[-1, -1] = np.delete(sides, -2, axis=0), 1.0
        ways = collocation.solve(linear, unit, borders, right)
        nudges = _NUDGE / (np.linalg.norm(ways, axis=0) + 1e-300)
        changed = [self.condition(z + unit * way) for way in (ways * nudges).T]
        rates = (np.array(changed) - condition) / nudges
        self._off = ways[:, -1]
        return ways[:, :-1] + np.outer(self._off, (sides[-2] - rates[:-1]) / rates[-1])

    def watched(self, cycle: Cycle) -> np.ndarray:
        return np.empty(0)

    def too_far(self, a: Point, b: Point) -> bool:
        """The curve is drawn with straight lines, which must keep close to it."""
        unit = self.metric.unit(a.z)[-2:]
        first, last, chord = (v[-2:] / unit for v in (a.tangent, b.tangent, b.z - a.z))
        return norm(chord) * norm(first / norm(first) - last / norm(last)) > 4e-3

    def renewed(self, point: Point) -> Point:
        point = super().renewed(point)
        if self.kind in CONNECTIONS and norm(self._off[-2:]) > _DRIFT * abs(self._off[-3]):
            longer = point.z + 0.05 * self._off / self._off[-3] * self.metric.unit(point.z)
            if fresh := self.start(self.orbit.at_unknowns(longer), point.tangent):
                return fresh
            self.adopt(point.detail.orbit)
        return point

    def stops(self, steps: Sequence[Point]) -> str:
        cycle, orbit = steps[-1].detail, steps[-1].detail.orbit
        if ending := endings.degenerate(steps[-1]):
            return ending.word
        if self.kind == "torus" and abs(np.sin(_pair(cycle.multipliers.within).imag)) < _RESONANT:
            return "resonance" if len(steps) > 1 else ""
        if self.kind in CONNECTIONS and _saddle(orbit) is None:
            return "no saddle"
        longest = _LONGEST * min(step.detail.orbit.period for step in steps)
        if orbit.period > longest * (_LONGEST if self.kind in CONNECTIONS else 1):
            return "connection"
        if self.work > MOST_WORK:
            return "budget"
        return "closed" if endings.closed(steps, self.trail) else ""

    def mark(self, point: Point) -> np.ndarray:
        mark = mark_of(point)
        mark[2] *= self.kind not in CONNECTIONS  # whose period says nothing
        return mark


@lru_cache(maxsize=1024)
def _saddle(orbit: Orbit) -> np.ndarray | None:
    """The one at which the orbit spends much of its time."""
    saddles = endings.saddles(orbit)
    stays = endings.dwell(orbit, saddles)
    return saddles[0] if len(stays) and stays[0] > _STAY * orbit.period else None


def _pair(logs: np.ndarray) -> complex:
    """The complex multiplier that is nearest to the unit circle."""
    turning = logs[np.abs(np.sin(logs.imag)) > 1e-7]
    return complex(turning[np.abs(turning.real).argmin()]) if len(turning) else complex(np.nan)


class Loci:
    """The curves so far, each as a list of landmarks."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.curves: list[list[Landmark]] = []
        self.warnings: list[str] = []
        self._loci: dict[str, Locus] = {}

    @np.errstate(all="ignore")
    def follow(self, landmark: Landmark, index: int, value: float) -> None:
        """From a point of the diagram in which the parameter `index` is held at `value`."""
        kind, old = landmark.type, landmark.orbit
        if kind == "snic" or (kind == "cycle_branch" and not old.space.absent.any()):
            return
        if kind not in self._loci:
            self._loci[kind] = Locus(self.dynamics, kind)
        locus, space = self._loci[kind], self.dynamics.space(old.space.absent, old.space.all_logs)
        orbit = replace(old, space=space, parameters=np.insert(old.parameters, index, value))
        start = locus.start(orbit, np.eye(1, len(orbit.z), len(orbit.z) - 2 + index)[0])
        if start is None:
            self._warn(f"The {kind} point at {{}} could not be continued.", orbit)
            return
        if locus.trail.holds(locus.mark(start)):
            return
        path = trace(locus, start)
        points = [p for p in path.points if (p.tests >= -OUTSIDE).all()]
        if endings.closed(path.steps, locus.trail):
            points[-1] = points[0]
        locus.trail.add([locus.mark(point) for point in points])
        if len(curve := [found for p in points if (found := _landmark(kind, p))]) > 1:
            self.curves.append(curve)
        else:
            self._warn(f"The {kind} point at {{}} could not be continued.", orbit)
        for z, reason in path.ends:
            last = next(point for point in path.steps if point.z is z)
            self._warn(f"A {kind} curve ends at {{}}: {reason}.", last.detail.orbit)
        if locus.work > MOST_WORK:
            self._warn(f"The budget for {kind} curves is spent on the one through {{}}.", orbit)

    def _warn(self, message: str, orbit: Orbit) -> None:
        pairs = zip(self.dynamics.field.free, orbit.parameters, strict=True)
        self.warnings.append(message.format(", ".join(f"{k} = {v:.7g}" for k, v in pairs)))


def _landmark(kind: str, point: Point) -> Landmark | None:
    orbit = point.detail.orbit
    landmark = landmark_at(kind, point, orbit.parameters)
    if kind not in CONNECTIONS:
        return landmark
    if (saddle := _saddle(orbit)) is None:
        return None
    field, z = orbit.space.dynamics.field, np.append(saddle, orbit.parameters)
    attracting = bool((field.eigenvalues(z).real > 0).sum() == 1)
    return replace(landmark, state=field.model_state(z), period=np.nan, attracting=attracting)
