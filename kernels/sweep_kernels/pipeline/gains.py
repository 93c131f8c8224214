"""The evidence that a counter grows without bound, from the verdicts of the other states."""

from typing import Any, NamedTuple

import numpy as np

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.codes import Outcome, Stability
from sweep_kernels.abi.problem import Batch, Settings, Stop
from sweep_kernels.pipeline.integration import integrate
from sweep_kernels.pipeline.measurement import Verdicts
from sweep_kernels.pipeline.rewriting import parameter_values
from sweep_kernels.symbolic.expr import STEPS, Expr, evaluate, names_in, uses_time, walk
from sweep_kernels.symbolic.system import System
from sweep_kernels.symbolic.timing import timing_of

_MEAN_ERROR = 1e-5  # of its range: the error of a smooth gain's mean over one period,
_SAMPLE_ERROR = 0.02  # and of any other mean
_STATE_ERROR = 1e-8  # of its peak: what is left in a state that decays while the others move
_SAMPLES = 128  # times at which a gain that depends on time is evaluated
_LATER = 4.0  # each stretch of time is this many times the one before,
_UNDIMINISHED = 0.9  # and a sum that gains this share as much in each has no limit, like log t


class _Spread(NamedTuple):
    mean: Any
    low: Any
    high: Any

    def beyond(self, share: Any, blur: Any) -> np.ndarray:
        """Whether the mean is not zero. A gain of one sign cannot cancel, however brief it is."""
        cancels = (self.low < -blur) & (self.high > blur)
        return np.abs(self.mean) > np.where(cancels, share * (self.high - self.low), 0.0) + blur


def lasts(system: System, batch: Batch, found: Verdicts, gain: Expr, column: int) -> np.ndarray:
    """Where a gain has a mean other than zero on the attractor. `column` of `found` observes it."""
    values = parameter_values(system, batch)
    state = values | dict(zip(system.states, found["final"].T, strict=False))
    seen = _Spread(*(found[name][:, column] for name in ("average", "minimum", "maximum")))
    smooth = batch.dt is None and not any(node.op in STEPS for node in walk([gain]))
    exact = (found["outcome"] == Outcome.CYCLE) & (smooth or system.discrete)
    share = np.where(exact, _MEAN_ERROR, _SAMPLE_ERROR)
    if not uses_time([gain]):
        return seen.beyond(share, _blur(system, found, gain, state, 0.0))

    # The others' verdict does not wait for a discount or a season that only the counter has.
    schedule = timing_of(system).schedule(values, batch.size)
    start = np.maximum(found["t_end"], np.nan_to_num(schedule.t_steady, posinf=0.0))
    (early, _), (late, when) = (
        _sampled(system, gain, state, start * _LATER**k, schedule.forcing) for k in (1, 2)
    )
    size_early, size_late = (np.maximum(-x.low, x.high) for x in (early, late))
    blur = _blur(system, found, gain, state, when)
    laps = found["period"] / schedule.forcing
    in_step = (laps > 0) & (np.abs(laps - np.round(laps)) <= tol.LOCKED)
    one_way = ((seen.low >= 0) & (late.low >= 0)) | ((seen.high <= 0) & (late.high <= 0))
    typical = one_way | (found["outcome"] == Outcome.EQUILIBRIUM)  # of all states, is the last
    even = (schedule.forcing > 0) & (smooth and not system.discrete)
    error = np.where(even, tol.NEARNESS, _SAMPLES**-0.5)
    steady = (typical & late.beyond(error, blur)) | (in_step & seen.beyond(share, blur))
    return steady & (_LATER * size_late > _UNDIMINISHED * size_early)


def _blur(system: System, found: Verdicts, gain: Expr, state: dict[str, Any], t: Any) -> Any:
    """How much the errors of the states can change a gain."""
    polished = np.isin(found["stability"], (Stability.NODE, Stability.FOCUS))
    at_rest = np.where(polished, tol.ON_THE_ROOT, tol.LEAST_SIZE)
    share = np.where(found["outcome"] == Outcome.EQUILIBRIUM, at_rest, _STATE_ERROR)
    here, used, total = evaluate([gain], state, t)[0], names_in([gain]), 0.0
    for i, name in enumerate(system.states):
        if name in used:
            error = share * found["scale"][:, i] * (state[name] != 0)  # extinction is exact
            change = evaluate([gain], state | {name: state[name] + error}, t)[0] - here
            total = total + np.nan_to_num(np.abs(change))
    return total


def _sampled(
    system: System, gain: Expr, state: dict[str, Any], start: Any, period: Any
) -> tuple[_Spread, Any]:
    """A gain at the last state over a period, or else over a long time, and when it is largest."""
    total, low, high, when = 0.0, np.inf, -np.inf, start
    for k in range(_SAMPLES):
        t = start + np.where(period > 0, period * k / _SAMPLES, start * (np.sqrt(k + 0.3) % 1))
        t = np.floor(t) if system.discrete else t
        value = evaluate([gain], state, t)[0]
        when = np.where(np.abs(value) > np.maximum(-low, high), t, when)
        total, low, high = total + value, np.minimum(low, value), np.maximum(high, value)
    return _Spread(total / _SAMPLES, low, high), when


def creeps(system: System, batch: Batch, t_end: np.ndarray, stop: Stop | None) -> np.ndarray:
    """Which states [point, state] go on growing, ever more slowly, from about `t_end` on.

    So a counter does where the others near a degenerate equilibrium only as 1/t.
    """
    found = np.zeros((batch.size, len(system.states)), bool)
    rungs = np.ceil(np.log(t_end) / np.log(_LATER))
    for rung in np.unique(rungs[np.isfinite(rungs)]):
        points, times = np.flatnonzero(rungs == rung), np.r_[0, _LATER ** (rung + np.arange(3))]
        paths = integrate(system, batch.take(points), Settings(), times, stop)
        before, early, late = np.abs(np.diff(paths, axis=1)).transpose(1, 0, 2)
        slowing = late < _UNDIMINISHED * _LATER * early  # a steady pace here is rounding error
        found[points] = slowing & (late > np.maximum(_UNDIMINISHED * early, tol.NEARNESS * before))
    return found
