"""The first stage: step as cheaply as possible, for as long as most equilibria need."""

from sweep_kernels import layout as at
from sweep_kernels.drivers.job import Lane, driver, save
from sweep_kernels.drivers.memory import compiled
from sweep_kernels.drivers.verdict import ended, give_up, note_negative, spent

_BURSTS = 16


@compiled
def _start(lane: Lane) -> None:
    lane.facts[at.NEGATIVE] = 0


@compiled
def _visit(lane: Lane) -> bool:
    me = lane.me
    if me[at.REBOUND]:
        lane.facts[at.STAGE] = at.AFRESH
        return True
    if ended(lane):
        return True
    if spent(lane):
        give_up(lane)
        return True
    if me[at.STEPS] >= _BURSTS * lane.options[at.BURST]:
        note_negative(lane)
        save(lane, at.UNSETTLED)
        return True
    return False


run = driver(_start, _visit)
