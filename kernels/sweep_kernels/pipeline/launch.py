"""Fill a block for a batch of points, and run a driver on it."""

import ctypes
import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import numpy as np

from sweep_kernels.abi import layout as at
from sweep_kernels.abi.problem import Batch, Settings, Stop, Stopped
from sweep_kernels.abi.variant import Variant
from sweep_kernels.native import cache, llvm
from sweep_kernels.symbolic.expr import evaluate, table
from sweep_kernels.symbolic.form import form_of
from sweep_kernels.symbolic.system import System
from sweep_kernels.symbolic.timing import timing_of

# Drivers that are compiled together, and what the user is told of them.
_VERDICTS = "the kernels. That happens once on each machine, and takes about 20 seconds"
_BRIEF = ". That happens once on each machine, and takes a few seconds"
_UNITS = {
    ("settle", "judge"): _VERDICTS,
    ("explore",): _VERDICTS,
    ("measure", "spectrum"): "the kernels that measure cycles and chaos" + _BRIEF,
    ("paths", "grid_paths"): "the kernels for trajectories" + _BRIEF,
}
_unit_locks = {names: threading.Lock() for names in _UNITS}
_DRIVER = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)  # such a call releases the GIL
_METHODS = {"auto": at.AUTO, "euler": at.EULER, "rk4": at.RK4, "discrete": at.DISCRETE}
_kernels_lock = threading.Lock()
_NOTHING = np.zeros(0)


@lru_cache
def _say(message: str, subject: object = None) -> None:
    """Only once for each subject, though it compiles piece by piece."""
    logging.getLogger("sweep.compile").info(message)


@lru_cache
def _unit(names: tuple[str, ...]) -> llvm.Library:
    def build() -> bytes:
        from sweep_kernels.native.export import compile_drivers

        return compile_drivers(names)

    return cache.library(
        (*(f"drivers.{name}" for name in names), "native.export"),
        repr(names),
        build,
        lambda: _say(f"Compiling {_UNITS[names]}."),
    )


def driver(name: str) -> int:
    names = next(names for names in _UNITS if name in names)
    with _unit_locks[names]:
        return _unit(names).address(name)


def instructions(variant: Variant, width: int = 0) -> str:
    from sweep_kernels.lanes import kernel

    return kernel.instructions(variant, width)


@lru_cache(maxsize=256)
def _kernel(variant: Variant, width: int) -> llvm.Library:
    form = variant.form
    shape = table([*form.rates, *form.observed]), form.n, form.angles, len(form.constants)
    key = repr((shape, variant.role, variant.method, variant.implicit, width))
    return cache.library(
        ("lanes.kernel", "native.llvm"),
        key,
        lambda: llvm.object_code(instructions(variant, width)),
        lambda: _say("Compiling the model.", form),
    )


def kernels(variant: Variant) -> list[llvm.Library]:
    """The stepping kernel, followed by its probe if it has one."""
    with _kernels_lock:
        found = [_kernel(variant, 0)]
        if variant.role in ("settle", "explore"):
            method = "discrete" if variant.method == "discrete" else "euler"  # plain coordinates
            found.append(_kernel(Variant(variant.form, "probe", method), found[0].integer("width")))
    return found


@lru_cache(maxsize=256)
def compile_ahead(variant: Variant) -> None:
    """Compile the model while other processes compile the drivers that most runs need."""
    names = ["settle", "explore"]
    with ThreadPoolExecutor(len(names)) as pool:
        drivers = [pool.submit(driver, name) for name in names]
        kernels(variant)
        for future in drivers:
            future.result()


def method_of(system: System, settings: Settings) -> str:
    return "discrete" if system.discrete else settings.method


def base_of(start: np.ndarray) -> np.ndarray:
    """What a logarithm is taken relative to: the start, unless exp could not get back from it."""
    return np.where((np.abs(start) < 1e-80) | (np.abs(start) > 1e80), np.sign(start), start)


class Launch:
    """A batch, with the arrays in which drivers leave their findings and hand points on."""

    def __init__(self, system: System, batch: Batch, settings: Settings, stop: Stop | None) -> None:
        self.system, self.batch, self.settings, self.stop = system, batch, settings, stop or Stop()
        self.form, self.method = form_of(system), method_of(system, settings)
        # One type, so that a value gives the same bits whether or not it is swept.
        self.values = {
            name: np.asarray(value, dtype=float)
            for name, value in zip(system.parameters, batch.parameters, strict=True)
        }
        self.schedule = timing_of(system).schedule(self.values, batch.size)
        self.constants = evaluate(list(self.form.constants), self.values)
        self.step = np.asarray(batch.dt if self.method in ("euler", "rk4") else 1.0, dtype=float)
        self.dt = np.broadcast_to(self.step, batch.size)
        self.forcing = np.broadcast_to(self.schedule.forcing, batch.size)
        self.facts = np.empty((at.FACTS, batch.size))
        self.vectors = np.empty((at.VECTORS, batch.size, self.form.n))

    def _given(self, variant: Variant, rtol: float) -> dict[int, Any]:
        """The rows of a block that a point brings with it."""
        form, schedule = self.form, self.schedule
        given = {
            at.DT: self.step,
            at.RTOL: rtol,
            at.ATOL: self.settings.atol or 0.0,
            at.H_MAX: schedule.h_max,
            at.FORCING: schedule.forcing,
            at.QUIET: schedule.quiet,
            at.FAR: schedule.far,
        }
        given |= dict(enumerate(self.constants, variant.constants))
        names = [name.name for name in form.constants.values()]
        brims = evaluate(form.brims, dict(zip(names, self.constants, strict=True)))
        for i, logarithmic in enumerate(variant.logarithmic):
            start = np.asarray(self.batch.initial[i], dtype=float)
            population = self.system.states[i] in self.system.populations
            own: dict[int, Any] = {
                at.KIND: at.ANGLE if form.angles[i] else at.PLAIN,
                at.POPULATION: population,
                at.UNFED: population and form.unfed[i],
                at.PROPORTIONAL: form.per_capita[i] is not None,
                at.START: start,
                at.ORIGIN: start,
                at.BRIM: brims[i],
            }
            if logarithmic:
                base = base_of(start)
                own[at.KIND], own[at.BASE] = at.LOGARITHMIC, base
                own[at.ORIGIN] = np.log(np.abs(np.where(base == start, 1.0, start)))
                own[at.BOTTOM] = np.log(np.maximum(at.FLOOR / np.abs(base + (base == 0)), 1e-307))
            given |= {variant.row(vector, i): value for vector, value in own.items()}
        return given

    def run(
        self,
        role: str,
        points: np.ndarray,
        options: dict[int, float],
        rtol: float,
        times: np.ndarray = _NOTHING,
        output: np.ndarray = _NOTHING,
        peaks: np.ndarray = _NOTHING,
    ) -> None:
        """Run the driver of `role` on some of the points."""
        if not len(points):
            return
        variant = Variant(self.form, role, self.method, bool(options.get(at.IMPLICIT)))
        fixed_paths = role == "paths" and self.method != "auto"
        drive, libraries = driver("grid_paths" if fixed_paths else role), kernels(variant)
        n, width = self.form.n, libraries[0].integer("width")
        block = _aligned(max(library.integer("rows") for library in libraries), width)
        block[at.POINT], block[at.HALT] = -1, at.STOPPED
        given = self._given(variant, rtol)
        varying = [row for row, value in given.items() if np.ndim(value)]
        for row, value in given.items():
            if not np.ndim(value):
                block[row] = value
        settings = np.zeros(at.OPTIONS)
        settings[at.METHOD] = _METHODS[self.method]
        settings[list(options)] = list(options.values())
        arrays = {
            at.BLOCK: block,
            at.STOP_FLAG: self.stop.flag,
            at.OPTION_LIST: settings,
            at.TODO: points.astype(float),
            at.INPUTS: np.array([given[row] for row in varying], dtype=float),
            at.TARGETS: np.array(varying, dtype=float),
            at.FACT_TABLE: self.facts,
            at.VECTOR_TABLE: self.vectors,
            at.WORK: np.empty(4 * n * n + 10 * n),
            at.TIMES: times,
            at.OUTPUT: output,
            at.PEAK_TABLE: peaks,
        }
        job = np.zeros(at.SLOTS, dtype=np.int64)
        slots = {slot: array.ctypes.data for slot, array in arrays.items() if array.size} | {
            at.JOB: job.ctypes.data,
            at.KERNEL: libraries[0].address("kernel"),
            at.WIDTH: width,
            at.STATES: n,
            at.REPORTED: variant.reported,
            at.SAMPLE_ROW: variant.samples,
            at.JACOBIAN_ROW: variant.jacobians,
            at.POINTS: self.batch.size,
            at.TODO_COUNT: len(points),
            at.INPUT_COUNT: len(varying),
            at.TIME_COUNT: len(times),
        }
        if len(libraries) > 1:
            slots |= {at.PROBE: libraries[1].address("kernel"), at.JUDGE: driver("judge")}
        job[list(slots)] = list(slots.values())
        _DRIVER(drive)(job.ctypes.data, 0)
        if self.stop.flag[0]:
            raise Stopped

    def starts(self, points: np.ndarray) -> np.ndarray:
        columns = [np.broadcast_to(x, self.batch.size)[points] for x in self.batch.initial]
        return np.array(columns, dtype=float).T

    def at_stage(self, stage: int) -> np.ndarray:
        return np.flatnonzero(self.facts[at.STAGE] == stage)


def _aligned(rows: int, width: int) -> np.ndarray:
    memory = np.zeros(rows * width + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * width].reshape(rows, width)
