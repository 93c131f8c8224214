"""Error-controlled trajectories at given times. The output starts out as NaN."""

from sweep_kernels.abi import layout as at
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Lane, driver, output_of, resume, save, too_stiff
from sweep_kernels.drivers.memory import view
from sweep_kernels.drivers.troughs import hold_up, true_value


@compiled
def _start(lane: Lane) -> None:
    me = lane.me
    me[at.CURSOR] = lane.facts[at.SAVED_CURSOR]
    if lane.options[at.IMPLICIT]:
        resume(lane)
    lane.facts[at.STAGE] = at.DECIDED
    me[at.STOP] = view(lane.job[at.TIMES], 0, 1, 0)[int(me[at.CURSOR])]


@compiled
def _visit(lane: Lane) -> bool:
    me, times, count = lane.me, view(lane.job[at.TIMES], 0, 1, 0), lane.job[at.TIME_COUNT]
    if me[at.LARGEST] > 1e300 or me[at.STALLED] >= 8:
        return True
    if me[at.HALT]:
        output, cursor = output_of(lane, count), int(me[at.CURSOR])
        while cursor < count and times[cursor] <= me[at.T]:
            for i in range(lane.n):
                output[cursor, i] = true_value(lane, i)
            cursor += 1
        if cursor == count:
            return True
        me[at.CURSOR], me[at.STOP], me[at.HALT] = cursor, times[cursor], 0
    hold_up(lane)
    if too_stiff(lane):
        save(lane, at.TOO_STIFF)
        lane.facts[at.SAVED_CURSOR] = me[at.CURSOR]
        return True
    return me[at.STEPS] > lane.options[at.MAX_STEPS]


run = driver(_start, _visit)
