"""The first stage: step as cheaply as possible, for as long as most equilibria need."""

from sweep_kernels.abi import layout as at
from sweep_kernels.abi.codes import Stability
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Lane, driver, save
from sweep_kernels.drivers.verdict import ended, give_up, note_negative, spent

_BURSTS = 64


@compiled
def _start(lane: Lane) -> None:
    lane.facts[at.NEGATIVE] = 0


@compiled
def _blurred(lane: Lane) -> bool:
    """Whether a state came to rest on a line of equilibria, too deep for its value to be known."""
    if lane.facts[at.STABILITY] == Stability.NEUTRAL.value and lane.options[at.METHOD] == at.AUTO:
        for i in range(lane.n):
            deep = 0 < abs(lane.vectors[at.FINAL, i]) < 1e-3 * lane.vec[at.PEAK, i]
            if deep and lane.vec[at.PROPORTIONAL, i]:
                return True
    return False


@compiled
def _slipped(lane: Lane) -> bool:
    """Whether the state came almost to rest and then left, as error can make it do at a fold."""
    me, speed = lane.me, lane.me[at.FASTEST]
    if me[at.LULL]:
        me[at.LULL] = min(me[at.LULL], speed)
        return speed > 100 * me[at.LULL]
    me[at.SWIFTEST] = max(me[at.SWIFTEST], speed)
    me[at.LULL] = speed if speed < 1e-6 * me[at.SWIFTEST] else 0.0
    return False


@compiled
def _visit(lane: Lane) -> bool:
    me = lane.me
    if me[at.REBOUND] or _slipped(lane):
        lane.facts[at.STAGE] = at.AFRESH
        return True
    if ended(lane):
        if _blurred(lane):
            lane.facts[at.STAGE] = at.AFRESH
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
