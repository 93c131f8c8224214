"""Fill a block for a batch of points, and run a driver on it."""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import numpy as np

from sweep_kernels import layout as at
from sweep_kernels.expr import evaluate, table
from sweep_kernels.form import form_of
from sweep_kernels.native import cache, llvm
from sweep_kernels.problem import Batch, Settings, Stop, Stopped, System
from sweep_kernels.timing import timing_of
from sweep_kernels.variant import Variant

#: Drivers that are compiled together, since they share most of their code.
UNITS = ("paths", "grid_paths"), ("settle", "explore", "measure", "spectrum")
_METHODS = {"auto": at.AUTO, "euler": at.EULER, "rk4": at.RK4, "discrete": at.DISCRETE}
_drivers_lock, _kernels_lock = threading.Lock(), threading.Lock()
_NOTHING = np.zeros(0)


@lru_cache
def _unit(names: tuple[str, ...]) -> llvm.Library:
    def build() -> bytes:
        from sweep_kernels.native.export import compile_drivers

        return compile_drivers(names)

    message = "Compiling the kernels for this machine. It happens once, and takes a few seconds."
    return cache.library("drivers", repr(names), build, message)


def driver(name: str) -> Callable[[int], None]:
    """A call through ctypes releases the GIL."""
    with _drivers_lock:
        library = _unit(next(names for names in UNITS if name in names))
    return ctypes.CFUNCTYPE(None, ctypes.c_void_p)(library.address(name))


def instructions(variant: Variant, width: int = 0) -> str:
    from sweep_kernels.lanes import kernel

    return kernel.instructions(variant, width or kernel.lanes_for(variant, llvm.native_width()))


@lru_cache(maxsize=256)
def _kernel(variant: Variant, width: int) -> llvm.Library:
    form = variant.form
    shape = table([*form.rates, *form.observed]), form.n, form.angles, len(form.constants)
    key = repr((shape, variant.role, variant.method, variant.implicit, width))
    return cache.library(
        "lanes", key, lambda: llvm.object_code(instructions(variant, width)), "Compiling the model."
    )


def kernels(variant: Variant) -> list[llvm.Library]:
    """The stepping kernel, followed by its probe if it has one."""
    with _kernels_lock:
        found = [_kernel(variant, 0)]
        if variant.role in ("settle", "explore"):
            method = "discrete" if variant.method == "discrete" else "euler"  # plain coordinates
            found.append(_kernel(Variant(variant.form, "probe", method), found[0].integer("width")))
    return found


def compile_ahead(variant: Variant) -> None:
    """Compile the model while another process compiles the drivers."""
    with ThreadPoolExecutor(1) as pool:
        model = pool.submit(kernels, variant)
        driver(variant.role)
        model.result()


def method_of(system: System, settings: Settings) -> str:
    return "discrete" if system.discrete else settings.method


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
        self.facts = np.empty((at.FACTS, batch.size))
        self.vectors = np.empty((at.VECTORS, batch.size, self.form.n))

    def _given(self, variant: Variant, rtol: float) -> dict[int, Any]:
        """The rows of a block that a point brings with it."""
        form, schedule = self.form, self.schedule
        given = {
            at.DT: self.batch.dt if self.method in ("euler", "rk4") else 1.0,
            at.RTOL: rtol,
            at.ATOL: self.settings.atol or 0.0,
            at.H_MAX: schedule.h_max,
            at.FORCING: schedule.forcing,
            at.QUIET: schedule.quiet,
            at.FAR: schedule.far,
        }
        given |= dict(enumerate(self.constants, variant.constants))
        for i, logarithmic in enumerate(form.logarithmic(self.method)):
            start = np.asarray(self.batch.initial[i], dtype=float)
            own: dict[int, Any] = {
                at.KIND: at.ANGLE if form.angles[i] else at.PLAIN,
                at.POPULATION: self.system.states[i] in self.system.populations,
                at.PROPORTIONAL: form.per_capita[i] is not None,
                at.START: start,
                at.ORIGIN: start,
            }
            if logarithmic:
                log = np.log(np.where(start == 0, 1.0, np.abs(start)))
                # From an extreme start, exp(Y) could not reach ordinary values.
                extreme = np.abs(log) > 200
                own[at.KIND] = at.LOGARITHMIC
                own[at.BASE] = np.where(extreme, np.sign(start), start)
                own[at.ORIGIN] = np.where(extreme, log, 0.0)
                own[at.BOTTOM] = np.maximum(np.log(at.FLOOR) - np.where(extreme, 0.0, log), -708)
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
        arrays = [  # in the order of the slots in drivers/job.py
            block[: at.NUMBERS],
            block[at.NUMBERS : variant.constants].reshape(-1, n, width),
            block[variant.samples : variant.jacobians].reshape(-1, variant.reported, width),
            block[variant.jacobians : variant.scratch].reshape(2 * n, n, width),
            settings,
            points.astype(float),
            np.array([given[row] for row in varying], dtype=float),
            np.array(varying, dtype=float),
            self.facts,
            self.vectors,
            np.empty((4, max(n, 16), n)),
            times,
            output,
            peaks,
        ]
        addresses = [library.address("kernel") for library in libraries]
        job = [*addresses, 0][:2] + [block.ctypes.data, self.stop.flag.ctypes.data]
        for array in arrays:
            job += [array.ctypes.data, *array.shape, 0, 0][:4]
        call = np.array(job, dtype=np.int64)
        drive(call.ctypes.data)
        if self.stop.flag[0]:
            raise Stopped

    def at_stage(self, stage: int) -> np.ndarray:
        return np.flatnonzero(self.facts[at.STAGE] == stage)


def _aligned(rows: int, width: int) -> np.ndarray:
    memory = np.zeros(rows * width + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * width].reshape(rows, width)
