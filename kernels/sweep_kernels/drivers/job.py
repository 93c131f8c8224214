"""What a driver is handed, and the loop that keeps the lanes of a block full."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sweep_kernels import layout as at

Array = np.ndarray
F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Such a function must neither allocate nor raise, as it runs without numba's runtime."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


@intrinsic
def _floats_at(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(types.int64), generate


@intrinsic
def _call(context: Any, kernel: Any, block: Any, steps: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 2)
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


floats_at: Any = _floats_at
call: Any = _call

# The call starts with these addresses; then each array has four entries, its address and shape.
KERNEL, PROBE, BLOCK, STOP_FLAG = range(4)
NUMBERS, VECTORS, SAMPLES, JACOBIANS, OPTIONS, TODO, INPUTS, TARGETS = range(4, 36, 4)
FACTS, POINTS, WORK, TIMES, OUTPUT, PEAKS = range(36, 60, 4)


@compiled
def array1(job: Any, slot: int) -> Array:
    return numba.carray(floats_at(job[slot]), (job[slot + 1],))


@compiled
def array2(job: Any, slot: int) -> Array:
    return numba.carray(floats_at(job[slot]), (job[slot + 1], job[slot + 2]))


@compiled
def array3(job: Any, slot: int) -> Array:
    return numba.carray(floats_at(job[slot]), (job[slot + 1], job[slot + 2], job[slot + 3]))


class Lane(NamedTuple):
    """One lane and the point in it. `layout.py` names the rows."""

    job: Any
    position: int
    me: Array
    vec: Array
    options: Array
    facts: Array
    vectors: Array


@compiled
def lane_of(job: Any, position: int) -> Lane:
    me = array2(job, NUMBERS)[:, position]
    point = int(me[at.POINT])
    return Lane(
        job,
        position,
        me,
        array3(job, VECTORS)[:, :, position],
        array1(job, OPTIONS),
        array2(job, FACTS)[:, point],
        array3(job, POINTS)[:, point, :],
    )


@compiled
def load(job: Any, position: int, point: int) -> Lane:
    """Put a point in a lane, at its start."""
    numbers, inputs, targets = array2(job, NUMBERS), array2(job, INPUTS), array1(job, TARGETS)
    block, width = floats_at(job[BLOCK]), numbers.shape[1]
    for k in range(targets.size):
        block[int(targets[k]) * width + position] = inputs[k, point]
    for row in range(at.POINT, at.PHASE + 1):
        numbers[row, position] = 0.0
    numbers[at.POINT, position] = point
    lane = lane_of(job, position)
    vec = lane.vec
    lane.me[at.STOP] = lane.options[at.T_MAX]
    for i in range(vec.shape[1]):
        y = vec[at.ORIGIN, i]
        vec[at.Y, i] = vec[at.TROUGH, i] = y
        vec[at.PEAK, i] = y if vec[at.KIND, i] == at.LOGARITHMIC else abs(y)
        vec[at.SIZE, i] = 0.0
    return lane


@compiled
def save(lane: Lane, stage: int) -> None:
    """Keep what the next driver needs to go on with the point."""
    me, vec, facts = lane.me, lane.vec, lane.facts
    facts[at.STAGE], facts[at.T_END] = stage, me[at.T]
    facts[at.SAVED_H], facts[at.SAVED_STEPS] = me[at.H], me[at.STEPS]
    for i in range(vec.shape[1]):
        lane.vectors[at.SAVED_Y, i] = vec[at.Y, i]
        lane.vectors[at.SAVED_PEAK, i] = vec[at.PEAK, i]


@compiled
def resume(lane: Lane) -> None:
    me, vec, facts = lane.me, lane.vec, lane.facts
    me[at.T], me[at.H], me[at.STEPS] = facts[at.T_END], facts[at.SAVED_H], facts[at.SAVED_STEPS]
    me[at.TICK] = np.rint(me[at.T] / me[at.DT])
    me[at.STIFF_SINCE] = me[at.STEPS]
    for i in range(vec.shape[1]):
        vec[at.Y, i] = vec[at.TROUGH, i] = lane.vectors[at.SAVED_Y, i]
        vec[at.PEAK, i] = lane.vectors[at.SAVED_PEAK, i]


@compiled
def too_stiff(lane: Lane) -> bool:
    """Whether stability, not accuracy, has set most of the last few hundred steps."""
    me = lane.me
    steps = me[at.STEPS] - me[at.STIFF_SINCE]
    if steps < 256:
        return False
    stiff = me[at.STIFF] > 0.7 * steps
    me[at.STIFF], me[at.STIFF_SINCE] = 0.0, me[at.STEPS]
    return stiff


def driver(start: Callable[[Lane], None], visit: Callable[[Lane], bool]) -> Callable[[Any], None]:
    """Step in bursts, and give a lane the next point as soon as `visit` is done with its own.

    A lane sees the same bursts and visits whatever its neighbours do, so it gives the same bits.
    """

    def run(job: Any) -> None:
        numbers, todo = array2(job, NUMBERS), array1(job, TODO)
        steps, taken = int(array1(job, OPTIONS)[at.BURST]), 0
        while floats_at(job[STOP_FLAG])[0] == 0:
            busy = False
            for position in range(numbers.shape[1]):
                if numbers[at.POINT, position] >= 0 and visit(lane_of(job, position)):
                    numbers[at.POINT, position], numbers[at.HALT, position] = -1, at.STOPPED
                if numbers[at.POINT, position] < 0 and taken < todo.size:
                    start(load(job, position, int(todo[taken])))
                    taken += 1
                busy |= numbers[at.POINT, position] >= 0
            if not busy:
                return
            call(job[KERNEL], job[BLOCK], steps)
            if job[PROBE]:
                call(job[PROBE], job[BLOCK], 0)

    return run
