"""Where each trajectory of a batch ends. docs/verdicts.md sets out the evidence."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sweep_kernels.abi import layout as at
from sweep_kernels.abi.codes import Outcome, Stability, Warnings
from sweep_kernels.abi.problem import Batch, Settings, Stop
from sweep_kernels.abi.variant import Variant
from sweep_kernels.pipeline.launch import Launch, base_of, compile_ahead
from sweep_kernels.pipeline.measurement import Measurement, Verdicts
from sweep_kernels.symbolic.expr import walk
from sweep_kernels.symbolic.system import System

SETTLE_RTOL = 1e-6
CONSERVING_RTOL = 1e-8  # logarithms keep a conserved total only to the tolerance
EXPLORE_RTOL = 1e-7  # the loosest for which the tests on returns hold
NEUTRAL_RTOL = 1e-10
MAX_STEPS = {"auto": 2 * 10**6, "discrete": 2 * 10**6, "euler": 2 * 10**7, "rk4": 2 * 10**7}
_BURSTS = {"auto": 16, "discrete": 16, "euler": 128, "rk4": 64}


def _search(launch: Launch) -> Measurement:
    """Pass the points from stage to stage, until each has its verdict."""
    settings, method = launch.settings, launch.method
    compile_ahead(Variant(launch.form, "settle", method))
    # With a horizon of their own, users mean it to be reached.
    budget = settings.max_steps or MAX_STEPS[method] * (10 if settings.t_max else 1)
    options: dict[int, float] = {
        at.T_MAX: settings.t_max or math.inf,
        at.MAX_STEPS: budget,
        at.BURST: min(_BURSTS[method], budget),
        at.LAWS: launch.form.conservation_laws,
    }
    if method == "discrete" and not any(node.op == "exp" for node in walk(launch.form.rates)):
        options[at.LANDING] = _BURSTS[method]  # an exponential would land on zero by underflow
    launch.run("settle", np.arange(launch.batch.size), options, settings.rtol or SETTLE_RTOL)
    rtol = min(settings.rtol or 1.0, CONSERVING_RTOL if options[at.LAWS] else EXPLORE_RTOL)
    options |= {at.FINE_RTOL: rtol, at.CHAOS_RTOL: min(10 * rtol, settings.rtol or 1.0)}
    options[at.BURST] = 16 if method in ("auto", "discrete") else 32
    points, facts = np.flatnonzero(launch.facts[at.STAGE] >= at.UNSETTLED), launch.facts
    stiff = _explore(launch, points, options)
    # A neutral orbit never forgets an error, so it is found again from its start.
    cycles = points[facts[at.OUTCOME, points] == Outcome.CYCLE]
    neutral = cycles[facts[at.STABILITY, cycles] == Stability.NEUTRAL]
    if method == "auto" and rtol > NEUTRAL_RTOL and len(neutral):
        facts[at.STAGE, neutral] = at.AFRESH
        again = _explore(launch, neutral, options | {at.FINE_RTOL: NEUTRAL_RTOL})
        stiff = np.union1d(np.setdiff1d(stiff, neutral), again)
    return Measurement(launch, stiff, rtol, budget)


def _explore(launch: Launch, points: np.ndarray, options: dict[int, float]) -> np.ndarray:
    """Run the second stage, and return the points that turned out to be stiff."""
    if not len(points):
        return points
    _hand_over(launch, points)
    launch.run("explore", points, options, options[at.FINE_RTOL])
    stiff = points[launch.facts[at.STAGE, points] == at.TOO_STIFF]
    launch.run("explore", stiff, options | {at.IMPLICIT: 1}, options[at.FINE_RTOL])
    return stiff


def _hand_over(launch: Launch, points: np.ndarray) -> None:
    """Put the points in the coordinates of the second stage."""
    facts, vectors = launch.facts, launch.vectors
    logarithmic = np.array(launch.form.logarithmic(launch.method))
    x, peak, start = (
        vectors[at.SAVED_Y, points],
        vectors[at.SAVED_PEAK, points],
        launch.starts(points),
    )
    # Where a state has gone deep, it is not known well enough to go on from.
    afresh = facts[at.STAGE, points] == at.AFRESH
    afresh |= (logarithmic & (np.abs(x) < at.SHALLOW * peak)).any(axis=1)
    x[afresh], peak[afresh] = start[afresh], np.abs(start[afresh])
    facts[np.ix_([at.T_END, at.SAVED_H, at.SAVED_STEPS, at.SAVED_DEBT], points[afresh])] = 0.0
    base = np.abs(base_of(start))
    for row, value in (at.SAVED_Y, x), (at.SAVED_PEAK, peak):
        log = np.where(base == 0, 0.0, np.log(np.abs(value) / base))
        vectors[row, points] = np.where(logarithmic, log, value)


def classify(
    system: System,
    batch: Batch,
    settings: Settings,
    record: Collection[str] = (),
    stop: Stop | None = None,
) -> Verdicts:
    """The result's variables for each point, as arrays that may share memory.

    Besides those of a result there are `limit`, `present` (which states are not extinct),
    `scale` (their largest magnitude) and `shape` (correlations along a cycle). `record` adds the
    variables that are computed on request.
    """
    launch = Launch(system, batch, settings, stop)
    with np.errstate(all="ignore"):
        verdicts = _search(launch).verdicts(record)
        if launch.method in ("euler", "rk4"):
            _compare_with_auto(launch, verdicts)
    return verdicts


def _compare_with_auto(launch: Launch, verdicts: Verdicts) -> None:
    """Warn where a fixed step's verdict is suspect and error control reaches another."""
    real = verdicts["eigenvalue_real"]
    sizes = np.abs(real) + np.abs(verdicts["eigenvalue_imag"])
    zero = 1e-12 * sizes.max(axis=1, keepdims=True)
    trusted = ((real < -zero) | (sizes <= zero)).all(axis=1)
    trusted &= verdicts["stability"] != Stability.UNSTABLE
    trusted &= launch.facts[at.STAGE] == at.POLISHED  # else it may be no root of the equations
    suspects = np.flatnonzero(~trusted | (verdicts["warning"] != 0))
    if not len(suspects):
        return
    settings = replace(launch.settings, method="auto", max_steps=None)
    truth = classify(launch.system, launch.batch.take(suspects), settings, stop=launch.stop)
    own = {name: values[suspects] for name, values in verdicts.items()}
    n = launch.form.n
    gap = np.abs(own["final"] - truth["final"])[:, :n]
    elsewhere = (gap > 1e-2 * truth["scale"]).any(axis=1)
    differs = (own["outcome"] != truth["outcome"]) & (truth["outcome"] != Outcome.UNDECIDED)
    differs |= (
        (own["outcome"] == Outcome.EQUILIBRIUM) & (truth["outcome"] == own["outcome"]) & elsewhere
    )
    differs |= np.abs(own["period"] / truth["period"] - 1) > 0.25
    differs |= (own["stability"] == Stability.STABLE) & (truth["stability"] == Stability.NEUTRAL)
    verdicts["warning"][suspects[differs]] |= Warnings.STEP_TOO_LARGE
    # A closed curve that only the scheme has is its invariant circle, and no cycle of the model.
    steps = own["period"] / launch.dt[suspects]
    unlocked = np.abs(steps - np.round(steps)) > 1e-4
    forced = launch.forcing[suspects] != 0
    circles = suspects[unlocked & ~forced & (truth["outcome"] == Outcome.EQUILIBRIUM)]
    verdicts["outcome"][circles] = Outcome.QUASIPERIODIC
    verdicts["stability"][circles] = Stability.NONE
    verdicts["period"][circles] = np.nan
