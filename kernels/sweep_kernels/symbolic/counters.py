"""States that only add up: clocks, at a constant rate, and counters, which feed nothing back."""

from functools import lru_cache

from sweep_kernels.symbolic.conservation import conserved
from sweep_kernels.symbolic.expr import (
    ONE,
    TIME,
    ZERO,
    Expr,
    depending_on,
    names_in,
    substitute,
    symbol,
    walk,
)
from sweep_kernels.symbolic.system import System
from sweep_kernels.symbolic.turns import arbitrary_values, periodic_states, shifts


def _gains(system: System) -> dict[str, Expr]:
    """What each state gains in a unit of time, if that is something and not set by the state."""
    gains = {}
    for name, rate in zip(system.states, system.rates, strict=True):
        if system.discrete:
            if shifts(system, [rate], name) == ([ONE], []):
                gains[name] = substitute([rate], {symbol(name): ZERO})[0]
        elif name not in names_in([rate]):
            gains[name] = rate
    return {x: gain for x, gain in gains.items() if gain is not ZERO and x not in system.angles}


@lru_cache(maxsize=32)
def clocks_of(system: System) -> dict[str, Expr]:
    """The states that stand for the time in another's rate, with their speeds."""
    varying = depending_on(system.rates, [*map(symbol, system.states), TIME])
    speeds = {x: gain for x, gain in _gains(system).items() if varying.isdisjoint(walk([gain]))}
    rates = [rate for x, rate in zip(system.states, system.rates, strict=True) if x not in speeds]
    used = names_in(rates)
    return {name: speed for name, speed in speeds.items() if name in used}


@lru_cache(maxsize=32)
def counters_of(system: System) -> dict[str, Expr]:
    """The states that feed only each other and may grow for ever, with what each gains.

    Each comes after those that feed it. A model that has no other state has none.
    """
    gains = _gains(system)
    rates = dict(zip(system.states, system.rates, strict=True)) | gains
    counters: list[str] = []
    while gains and (idle := gains.keys() - counters - names_in(rates.values())):
        counters[:0] = [name for name in system.states if name in idle]
        rates = {name: rate for name, rate in rates.items() if name not in idle}
    if not counters or not rates:
        return {}
    # What a conserved total ties to bounded states is bounded, as the recovered of an epidemic.
    bounded = [
        rate - symbol(name) if system.discrete and name not in gains else rate
        for name, rate in rates.items()
        if name not in system.angles and name not in periodic_states(system)
    ]
    laws = conserved([*bounded, *(gains[name] for name in counters)], arbitrary_values(system))
    weights = laws[:, len(bounded) :] != 0
    tied = weights[weights.sum(axis=1) == 1].any(axis=0)
    free: dict[str, Expr] = {}
    for name, is_tied in zip(counters, tied, strict=True):
        if not is_tied or names_in([gains[name]]) & free.keys():
            free[name] = gains[name]
    return free
