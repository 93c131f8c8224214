"""Small ways into the kernels for their tests."""

import ctypes

import numpy as np

import sweep
from sweep._results.loading import resolve
from sweep._study.axes import Grid
from sweep_kernels import engine
from sweep_kernels.abi.codes import Outcome, Stability
from sweep_kernels.lanes.builder import Builder
from sweep_kernels.native import llvm


def model(initial, parameters=None, angles=(), discrete=False, **equations):
    return sweep.Model(
        equations=equations,
        initial=initial,
        parameters=parameters or {},
        angles=list(angles),
        discrete=discrete,
    )


def grid_of(study, over=None, **solver):
    return Grid(resolve(study, over or {}, keep_axes=False, **solver))


def classify(study, over=None, record=(), **solver):
    """The kernels' verdicts, with words for the flags."""
    grid = grid_of(study, over, **solver)
    found = engine.classify(grid.system, grid.batch(0, grid.size), grid.settings, record)
    for name, kind in ("outcome", Outcome), ("stability", Stability):
        found[name] = [kind(code).name.lower() for code in found[name]]
    return found


def integrate(study, times, over=None, **solver):
    grid = grid_of(study, over, **solver)
    return engine.integrate(grid.system, grid.batch(0, grid.size), grid.settings, np.array(times))


def on_lanes(trace, rows, width=8):
    """Compile `trace(code)`, which works on the block's first rows, into a function of an array."""
    code = Builder(width, min(llvm.vector_lanes(), 4), rows)
    with code.function("kernel", [], public=True):
        trace(code)
    library = llvm.Library(llvm.object_code(code.text()))

    def run(table):
        kernel = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(library.address("kernel"))
        memory = np.zeros(code.rows * width + 8)
        block = memory[-memory.ctypes.data % 64 // 8 :][: code.rows * width].reshape(-1, width)
        table = np.array(table, dtype=float)
        for first in range(0, table.shape[1], width):
            part = table[:, first : first + width]
            block[:rows, : part.shape[1]] = part
            kernel(block.ctypes.data)
            part[:] = block[:rows, : part.shape[1]]
        return table

    return run
