"""Error-controlled trajectories at given times. The output starts out as NaN."""

from sweep_kernels import layout as at
from sweep_kernels.drivers.job import (
    OUTPUT,
    TIMES,
    Lane,
    array1,
    array3,
    compiled,
    driver,
    resume,
    save,
    too_stiff,
)


@compiled
def _start(lane: Lane) -> None:
    me = lane.me
    me[at.CURSOR] = lane.facts[at.SAVED_CURSOR]
    if lane.options[at.IMPLICIT]:
        resume(lane)
    lane.facts[at.STAGE] = at.DECIDED
    me[at.STOP] = array1(lane.job, TIMES)[int(me[at.CURSOR])]


@compiled
def _visit(lane: Lane) -> bool:
    me, times = lane.me, array1(lane.job, TIMES)
    if me[at.LARGEST] > 1e300 or me[at.STALLED] >= 8:
        return True
    if me[at.HALT]:
        output, cursor = array3(lane.job, OUTPUT), int(me[at.CURSOR])
        while cursor < times.size and times[cursor] <= me[at.T]:
            for i in range(lane.vec.shape[1]):
                output[int(me[at.POINT]), cursor, i] = lane.vec[at.X, i]
            cursor += 1
        if cursor == times.size:
            return True
        me[at.CURSOR], me[at.STOP], me[at.HALT] = cursor, times[cursor], 0
    if too_stiff(lane):
        save(lane, at.TOO_STIFF)
        lane.facts[at.SAVED_CURSOR] = me[at.CURSOR]
        return True
    return me[at.STEPS] > lane.options[at.MAX_STEPS]


run = driver(_start, _visit)
