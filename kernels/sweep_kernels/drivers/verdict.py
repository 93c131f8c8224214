"""The endings that every stage of the search shares: an equilibrium, a failure, a spent budget."""

import math

from sweep_kernels.abi import layout as at
from sweep_kernels.abi.codes import Limit, Outcome, Stability
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Lane, save
from sweep_kernels.drivers.memory import call


@compiled
def note_negative(lane: Lane) -> None:
    vec = lane.vec
    for i in range(lane.n):
        if vec[at.TROUGH, i] < 0 and vec[at.POPULATION, i] and vec[at.KIND, i] == at.PLAIN:
            # Error control allows a slight overshoot, which is not the model's doing.
            slack = 1e-7 * vec[at.PEAK, i] if lane.options[at.METHOD] == at.AUTO else 0.0
            if vec[at.START, i] >= 0 and vec[at.TROUGH, i] < -slack:
                lane.facts[at.NEGATIVE] = 1


@compiled
def conclude(lane: Lane, outcome: Outcome) -> None:
    """Write a verdict at the last state, with nothing known but its outcome."""
    facts, vectors = lane.facts, lane.vectors
    save(lane, at.DECIDED)
    note_negative(lane)
    facts[at.OUTCOME], facts[at.STABILITY] = outcome.value, Stability.NONE.value
    facts[at.LIMIT] = Limit.NONE.value
    facts[at.PERIOD] = facts[at.LYAPUNOV] = facts[at.SPAN] = facts[at.LAP] = math.nan
    facts[at.SMOOTH] = not lane.me[at.POINTWISE] and lane.options[at.METHOD] != at.DISCRETE
    for i in range(lane.n):
        vectors[at.FINAL, i], vectors[at.MAGNITUDE, i] = lane.vec[at.X, i], lane.vec[at.SCALE, i]
        vectors[at.REAL, i] = vectors[at.IMAGINARY, i] = math.nan
        vectors[at.EXTINCT, i] = 0


@compiled
def undecided(lane: Lane, limit: Limit) -> None:
    conclude(lane, Outcome.UNDECIDED)
    lane.facts[at.LIMIT] = limit.value


@compiled
def grew(lane: Lane, factor: float) -> bool:
    start = 0.0
    for i in range(lane.n):
        start = max(start, abs(lane.vec[at.START, i]))
    return lane.me[at.LARGEST] > factor * (start if start > 0 else 1.0)


@compiled
def ended(lane: Lane) -> bool:
    """Write the verdict if the last burst reached an equilibrium or failed."""
    me = lane.me
    outcome = Outcome.PENDING
    if me[at.LARGEST] >= at.CEILING:
        outcome = Outcome.DIVERGED
    elif me[at.HALT] == at.FAILED:  # a fixed step can overflow between two of its stages
        outcome = Outcome.DIVERGED if grew(lane, 1e12) else Outcome.UNDEFINED
    elif me[at.STALLED] >= 8:
        outcome = Outcome.UNDEFINED if me[at.BROKEN] else Outcome.UNDECIDED
        # Far out, a term can overflow before the state does, and give NaN with a zero factor.
        if grew(lane, 2.0 if me[at.FASTEST] > 1e100 else 1e30):
            outcome = Outcome.DIVERGED
    elif me[at.FOUND]:
        call(lane.job[at.JUDGE], lane.job[at.JOB], lane.position)
        if me[at.FOUND]:
            note_negative(lane)
            return True
    if outcome == Outcome.PENDING:
        return False
    conclude(lane, outcome)
    if outcome == Outcome.UNDECIDED:
        lane.facts[at.LIMIT] = Limit.STEP_SIZE.value
    return True


@compiled
def spent(lane: Lane) -> bool:
    me, options = lane.me, lane.options
    last = min(options[at.T_MAX] - 1e-6 * me[at.DT] * (options[at.METHOD] != at.AUTO), 1e250)
    # Equations that never stop changing can at best be seen to diverge.
    hopeless = me[at.QUIET] == math.inf and options[at.T_MAX] == math.inf
    return me[at.T] >= last or me[at.STEPS] * (50 if hopeless else 1) >= options[at.MAX_STEPS]


@compiled
def give_up(lane: Lane) -> None:
    me = lane.me
    for i in range(lane.n):  # growth that is too slow to reach the ceiling
        if abs(lane.vec[at.X, i]) > max(1e30, 1e-3 * me[at.LARGEST]) and grew(lane, 1e30):
            conclude(lane, Outcome.DIVERGED)
            return
    limit = Limit.MAX_STEPS
    if me[at.T] < me[at.QUIET]:
        limit = Limit.STILL_CHANGING
    elif me[at.HALT] == at.STOPPED and me[at.STOP] >= lane.options[at.T_MAX]:
        limit = Limit.T_MAX
    undecided(lane, limit)
