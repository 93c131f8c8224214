"""States in which the equations repeat, as they do in an angle."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sweep_kernels.symbolic.expr import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    depending_on,
    evaluate,
    names_in,
    number,
    symbol,
    walk,
)
from sweep_kernels.symbolic.system import System

_PERIODS = {"sin": math.tau, "cos": math.tau, "tan": math.pi, "floor": 1.0}
_MOST_TURNS = 32  # of the longest wave, within which to seek a common period
_EXACT = 1e-13  # of a number: a few roundings


def arbitrary_values(system: System) -> dict[str, float]:
    """Parameter values between which no relation holds."""
    return {name: 1.5 + math.sin(k * k + 1.0) for k, name in enumerate(system.parameters)}


def shifts(
    system: System, rates: Sequence[Expr], state: str
) -> tuple[list[Expr | None], list[Expr]]:
    """How some rates answer when a state moves by a whole number of each of some periods.

    Returns how far each rate moves for each unit of the state, or None unless that is the same
    everywhere, and those periods.
    """
    varying = depending_on(rates, [*map(symbol, system.states), TIME])
    values = arbitrary_values(system)
    slopes: dict[Expr, Expr | None] = {symbol(state): ONE}
    periods: list[Expr] = []

    def slope(node: Expr, of_args: list[Expr]) -> Expr | None:
        op, a, b, da, db = node.op, node.args[0], node.args[-1], of_args[0], of_args[-1]
        if op in ("add", "sub", "neg"):
            total = apply(op, *of_args)
            left, whole = evaluate([da, total], values)
            return ZERO if abs(whole) <= _EXACT * abs(left) else total  # as in x - T*floor(x/T)
        if op in ("mul", "div") and b not in varying:
            return apply(op, da, b)
        if op == "mul" and a not in varying:
            return a * db
        if op in _PERIODS or (op == "mod" and b not in varying):
            periods.append(apply("abs", _PERIODS.get(op, b) / da))
            return da if op == "floor" else ZERO
        return None

    for node in walk(rates):
        of_args = [slopes.get(arg, ZERO) for arg in node.args]
        if None in of_args:
            slopes[node] = None
        elif any(change is not ZERO for change in of_args):
            slopes[node] = slope(node, [change for change in of_args if change])
    return [slopes.get(rate, ZERO) for rate in rates], list(dict.fromkeys(periods))


@lru_cache(maxsize=32)
def periodic_states(system: System) -> dict[str, list[Expr]]:
    """The undeclared states that enter only through periodic functions, with their periods."""
    waves = [node for node in walk(system.rates) if node.op in _PERIODS or node.op == "mod"]
    suspects, found = names_in(waves) - system.angles, {}
    for name, rate in zip(system.states, system.rates, strict=True):
        if name not in suspects or rate is ZERO:
            continue
        slopes, periods = shifts(system, system.rates, name)
        if slopes == [ONE if system.discrete and x == name else ZERO for x in system.states]:
            # An angle in radians has its whole circle, even if only cos(2*x) is used.
            radians = all(p.op == "number" and _divides(p.value, math.tau) for p in periods)
            found[name] = [number(math.tau)] if radians else periods
    return found


def whole_turn(periods: Sequence[Expr], values: Mapping[str, Any]) -> np.ndarray:
    """The least common multiple of the periods at each point, or infinity."""
    lengths = np.array(np.broadcast_arrays(*evaluate(periods, values)), dtype=float)
    longest = np.where(np.isfinite(lengths), lengths, 0.0).max(axis=0)  # sin(0*x) has none
    turn = np.full(longest.shape, np.inf)
    with np.errstate(all="ignore"):
        for count in range(1, _MOST_TURNS + 1):
            fits = _divides(lengths, count * longest).all(axis=0) & (longest > 0)
            turn = np.where(fits, np.minimum(turn, count * longest), turn)
            if np.isfinite(turn).all():
                break
    return turn


def _divides(part: Any, whole: Any) -> Any:
    ratio = np.divide(whole, part)
    return np.abs(ratio - np.round(ratio)) <= _EXACT * ratio
