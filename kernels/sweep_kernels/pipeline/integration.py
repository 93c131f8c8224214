"""Trajectories at given times."""

import numpy as np

from sweep_kernels.abi import layout as at
from sweep_kernels.abi.problem import Batch, Settings, Stop
from sweep_kernels.pipeline.launch import Launch
from sweep_kernels.symbolic.expr import evaluate
from sweep_kernels.symbolic.system import System

RTOL = 1e-8
MAX_STEPS = 10**7


def integrate(
    system: System, batch: Batch, settings: Settings, times: np.ndarray, stop: Stop | None = None
) -> np.ndarray:
    """The states and observed quantities, with axes point, time and quantity.

    Every trajectory starts at t = 0, and `times` must not fall. After a failure the values are
    NaN. Angles are not wrapped.
    """
    times = np.ascontiguousarray(times, dtype=float)
    launch, n = Launch(system, batch, settings, stop), len(system.states)
    paths = np.empty((batch.size, len(times), n + len(system.observed)))
    everyone = np.arange(batch.size)
    if launch.method == "auto":
        paths.fill(np.nan)
        budget = settings.max_steps or MAX_STEPS + len(times)
        options: dict[int, float] = {at.BURST: 16, at.MAX_STEPS: budget}
        rtol, first = settings.rtol or RTOL, int(np.searchsorted(times, 0.0, side="right"))
        for i, start in enumerate(batch.initial):
            paths[:, :first, i] = np.reshape(start, (-1, 1))
        if first < len(times):
            launch.facts[at.SAVED_CURSOR] = first
            launch.run("paths", everyone, options, rtol, times, paths)
            stiff = launch.at_stage(at.TOO_STIFF)
            launch.run("paths", stiff, options | {at.IMPLICIT: 1}, rtol, times, paths)
    else:
        launch.run("paths", everyone, {at.BURST: 4096}, 0.0, times, paths)
    if system.observed:
        values = {name: v[:, None] if v.ndim else v for name, v in launch.values.items()}
        values |= {name: paths[..., i] for i, name in enumerate(system.states)}
        for column, value in enumerate(evaluate(system.observed, values, times), n):
            paths[..., column] = value
    return paths
