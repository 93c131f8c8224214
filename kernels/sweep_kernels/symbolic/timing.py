"""How equations depend on time: where they jump, when they stop changing, and their period."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep_kernels.symbolic.calculus import derivative
from sweep_kernels.symbolic.expr import (
    COMPARISONS,
    TIME,
    ZERO,
    Expr,
    apply,
    depending_on,
    evaluate,
    substitute,
    symbol,
    walk,
)
from sweep_kernels.symbolic.system import System

_TURNS = {"sin": math.tau, "cos": math.tau, "tan": math.pi}
_LADDER = np.concatenate([[0.0], 4.0 ** np.arange(-30, 100)])[:, None]
_PHASES = np.array([0.0731, 0.2113, 0.3377, 0.4519, 0.5903, 0.7121, 0.8317, 0.9649])[:, None]
_STEADY = 1e-9  # of its size: a term this near its limit, or its value a period later, is there
_MOST_PERIODS = 128  # of the longer of two forcings, within which to seek a common period
_SLICE = 4096  # points analysed at once


def _signals(rates: Sequence[Expr], states: Sequence[Expr]) -> set[Expr]:
    """The subexpressions that depend on time and on no state."""
    return depending_on(rates, [TIME]) - depending_on(rates, states)


def _inputs(rates: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    """The largest signals."""
    signals = _signals(rates, states)
    used = [arg for node in walk(rates) if node not in signals for arg in node.args]
    return [node for node in dict.fromkeys([*used, *rates]) if node in signals]


def _switches(rates: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    """Signals at whose zeros the equations may jump or have a narrow pulse."""
    signals = _signals(rates, states)
    found = []
    for node in walk(rates):
        if node not in signals or not node.args or node.op in _TURNS:
            continue
        a, b = node.args[0], node.args[-1]
        if node.op in COMPARISONS or node.op in ("min", "max"):
            found.append(a - b)
        elif node.op in ("sign", "heaviside", "abs"):
            found.append(a)
        elif node.op in ("floor", "mod"):
            quotient = a / b if node.op == "mod" else a
            past = quotient - apply("floor", quotient)
            found += [past, past - 1]
        else:  # such as the centre of a Gaussian
            sums = [x for x in node.args if x in signals and x.op in ("add", "sub")]
            found += [x for x in sums if TIME not in walk([derivative(x, TIME)])]
    return [g for g in dict.fromkeys(found) if derivative(g, TIME) is not ZERO]


def next_break(rates: Sequence[Expr], states: Sequence[Expr]) -> Expr | None:
    """The next time that no step may cross. It is exact for switches that are linear in time."""
    earliest = None
    for g in _switches(rates, states):
        zero = TIME - g / derivative(g, TIME)
        ahead = apply("if", apply("gt", zero, TIME), zero, math.inf)
        earliest = ahead if earliest is None else apply("min", earliest, ahead)
    return earliest


class Schedule(NamedTuple):
    """The values of the fields of `Lane` with these names."""

    h_max: Any = math.inf
    forcing: Any = 0.0
    t_steady: Any = 0.0
    t_limit: Any = 0.0


class Timing:
    def __init__(self, system: System) -> None:
        self.system = system
        rates, states = system.rates, [symbol(name) for name in system.states]
        timed, self.moving = depending_on(rates, [TIME]), depending_on(rates, states)
        self.autonomous = not timed.intersection(rates)
        #: Each periodic function of a phase that is linear in time, with its period.
        self.waves: dict[Expr, Expr] = {}
        for node in walk(rates):
            if node in timed and (node.op in _TURNS or node.op == "mod"):
                speed = derivative(node.args[0], TIME)
                period = apply("abs", _TURNS.get(node.op, node.args[-1]) / speed)
                steady = speed is not ZERO and not {TIME, *states}.intersection(walk([period]))
                if steady and not any(x in self.waves for x in walk([node.args[0]])):
                    self.waves[node] = period
        frozen = {w: 0.37 * w.args[1] if w.op == "mod" else ZERO + 0.37 for w in self.waves}
        self.inputs = _inputs(rates, states)
        switches = [
            g
            for g in _switches(rates, states)
            if not any(x in self.waves or x.op in ("floor", "mod") for x in walk([g]))
        ]
        self.zeros = substitute([-g / derivative(g, TIME) for g in switches], {TIME: ZERO})
        #: What is left of the dependence on time when every wave is held still.
        self.trends = _inputs(substitute(rates, frozen), states)
        self.trends += [apply("sign", g) for g in switches]
        self.phase_in_state = any(wave in self.moving for wave in self.waves)

    def schedule(self, values: Mapping[str, Any], size: int) -> Schedule:
        if self.autonomous:
            return Schedule()
        parts = []
        with np.errstate(all="ignore"):
            for start in range(0, size, _SLICE):
                some = {
                    k: v[start : start + _SLICE] if np.ndim(v) else v for k, v in values.items()
                }
                columns = self._schedule(some)
                parts.append([np.broadcast_to(c, min(_SLICE, size - start)) for c in columns])
        return Schedule(*np.concatenate(parts, axis=1))

    def _schedule(self, values: Mapping[str, Any]) -> Schedule:
        t_steady, t_limit = self._steadiness(values)
        periods = evaluate(list(self.waves.values()), values)
        shortest: Any = np.inf
        forcing: Any = 0.0
        for period, active in zip(periods, self._active(values, t_limit), strict=True):
            shortest = np.fmin(shortest, np.where(period > 0, period, np.inf))
            forcing = np.where(active & np.isfinite(period), _common(forcing, period), forcing)
        if self.system.forcing_period is not None:
            given = np.abs(evaluate([self.system.forcing_period], values)[0])
            # It settles what could not be inferred, if the equations do repeat with it.
            rescued = ~np.isfinite(t_steady) & self._repeats(values, 0.0, given)
            forcing, t_steady = np.where(rescued, given, forcing), np.where(rescued, 0.0, t_steady)
            shortest = np.where(rescued, given, shortest)
        if self.system.discrete:
            forcing = np.where(forcing > 0, _common(forcing, 1.0), forcing)
        else:
            for parts in (2, 2, 3):  # sin(t)^2 has half the period of sin(t)
                shorter = (forcing > 0) & self._repeats(values, t_steady, forcing / parts)
                forcing = np.where(shorter, forcing / parts, forcing)
        return Schedule(shortest / 8, forcing, t_steady, t_limit)

    def _steadiness(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """When every trend is near its limit for good, and when it is at that limit."""
        if not self.trends:
            return 0.0, 0.0
        last: Any = 0.0
        for zero in evaluate(self.zeros, values):
            last = np.where(np.isfinite(zero), np.maximum(last, zero), last)
        times, *trends = np.broadcast_arrays(
            last + _LADDER, *evaluate(self.trends, values, last + _LADDER)
        )
        rungs, points = np.arange(len(_LADDER))[:, None], np.arange(times.shape[1])
        finite = np.isfinite(trends).all(axis=0)
        top = np.where(finite, rungs, 0).max(axis=0)
        changing = np.zeros(times.shape, dtype=bool)
        for trend in trends:
            limit, largest = trend[top, points], np.where(finite, np.abs(trend), 0).max(axis=0)
            size = np.where(np.abs(limit) > 1e-30 * largest, np.abs(limit), largest)
            changing |= ~(np.abs(trend - limit) <= _STEADY * size) & (rungs <= top)
        first = np.where(changing, rungs, -1).max(axis=0) + 1
        t_steady = np.where(first < top, times[np.minimum(first, top), points], np.inf)
        return t_steady, times[top, points]

    def _active(self, values: Mapping[str, Any], t_limit: Any) -> list[Any]:
        """Whether each wave still reaches the rates in the end, or has an amplitude of zero."""
        if not self.waves:
            return []
        nodes = walk(self.system.rates)
        varying = self.moving | depending_on(self.system.rates, list(self.waves))
        known = [node for node in nodes if node not in varying]
        zero = dict(
            zip(known, (np.equal(v, 0) for v in evaluate(known, values, t_limit)), strict=True)
        )
        for node in nodes:
            if node in varying:
                factors = {"mul": node.args, "div": node.args[:1], "neg": node.args}.get(
                    node.op, ()
                )
                zero[node] = np.logical_or.reduce(
                    np.broadcast_arrays(False, *(zero[x] for x in factors))
                )
        reaches: dict[Expr, Any] = dict.fromkeys(self.system.rates, np.True_)
        for node in reversed(nodes):
            for position, arg in enumerate(node.args):
                through = reaches[node] & ~zero[node]
                if node.op == "if" and position and node.args[0] not in varying:
                    through = through & (zero[node.args[0]] == (position == 2))
                reaches[arg] = reaches.get(arg, np.False_) | through
        return [reaches[wave] for wave in self.waves]

    def _repeats(self, values: Mapping[str, Any], start: Any, period: Any) -> Any:
        """Whether the inputs, sampled over several periods, repeat after `period`."""
        same: Any = np.bool_(not self.phase_in_state)
        times = start + period * (_PHASES + np.arange(len(_PHASES))[:, None])
        times = np.concatenate([times, start + period * _PHASES * 1.01])
        now, later = (evaluate(self.inputs, values, t) for t in (times, times + period))
        varies: Any = np.False_
        for a, b in zip(now, later, strict=True):
            spread = np.ptp(a, axis=0)
            same = same & (np.abs(a - b).max(axis=0) <= _STEADY * spread)
            varies = varies | (spread > 0)
        # Equal samples of a train of narrow pulses prove nothing.
        return same & varies


def _common(first: Any, second: Any) -> Any:
    """The least common multiple of two periods, or minus the shorter if there is no small one."""
    first, second = np.broadcast_arrays(np.atleast_1d(first), second)
    short, long = np.minimum(np.abs(first), second), np.maximum(np.abs(first), second)
    multiples = np.arange(1, _MOST_PERIODS + 1)[:, None] * long
    ratio = multiples / short
    whole = np.abs(ratio - np.round(ratio)) <= 1e-13 * ratio
    least = np.where(whole, multiples, np.inf).min(axis=0)
    return np.where(first == 0, second, np.where((first > 0) & (least < np.inf), least, -short))


@lru_cache(maxsize=32)
def timing_of(system: System) -> Timing:
    return Timing(system)
