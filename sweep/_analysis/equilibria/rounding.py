"""How much of a computed value may be rounding: the one meaning of "zero" that has no units."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sweep_kernels.symbolic.expr import OPERATIONS, STEPS, Expr, evaluate, interpret

EPSILON = float(np.finfo(float).eps)
_NUDGE = 1e-9  # of a bound, to measure the slope of a function without leaving its linear range

Bounded = tuple[Any, Any]


def _bounded(op: str, *operands: Bounded) -> Bounded:
    values, bounds = zip(*operands, strict=True)
    result = OPERATIONS[op](*values)
    if op in STEPS:
        return result, 0.0
    if op in ("add", "sub", "neg"):
        return result, sum(bounds)
    if op == "mul":
        return result, bounds[0] * abs(values[1]) + bounds[1] * abs(values[0])
    if op == "div":
        return result, (bounds[0] + bounds[1] * abs(result)) / np.abs(values[1])
    if op == "if":
        return result, np.where(values[0] != 0, bounds[1], bounds[2])
    bound = abs(result)
    for k, value in enumerate(values):
        moved = OPERATIONS[op](*values[:k], value + _NUDGE * bounds[k], *values[k + 1 :])
        # Not finite at the edge of a domain, and for a whole power of a negative base.
        bound = bound + np.nan_to_num(abs(moved - result) / _NUDGE, posinf=0.0)
    return result, bound


_BOUNDED: dict[str, Callable[..., Bounded]] = {op: partial(_bounded, op) for op in OPERATIONS}


def columns(values: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
    """Numbers and arrays of `shape`, side by side along a last axis."""
    table = np.empty((*shape, len(values)))
    for k, value in enumerate(values):
        table[..., k] = value
    return table


def _shape(values: Mapping[str, Any]) -> tuple[int, ...]:
    return np.broadcast_shapes(*{np.shape(value) for value in values.values()})


def tabulate(roots: Sequence[Expr], values: Mapping[str, Any]) -> np.ndarray:
    """The values of `roots` along a last axis."""
    return columns(evaluate(roots, values), _shape(values))


def with_bounds(roots: Sequence[Expr], values: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """As `tabulate`, with the size of the terms that cancelled in each value.

    Relative errors of e in the inputs and the operations change a value by about e times its bound.
    """

    def leaf(node: Expr) -> Bounded:
        value = values[node.name] if node.op == "symbol" else node.value
        return value, abs(value)

    with np.errstate(all="ignore"):
        pairs = interpret(roots, leaf, _BOUNDED)
    shape = _shape(values)
    return columns([v for v, _ in pairs], shape), columns([b for _, b in pairs], shape)


def vanishes(value: np.ndarray, bound: np.ndarray, tolerance: float = 1e-12) -> np.ndarray:
    return np.isfinite(value) & (np.abs(value) <= tolerance * bound)
