"""How much of a computed value may be rounding: the one meaning of "zero" that has no units.

Each rule gives a value the size of the terms that cancelled in it. `propagated` also follows the
error through functions and denominators. `term_sizes` stops at them, and costs one evaluation.
`magnitudes` stops there too, but builds expressions, for the kernels to compile.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sweep_kernels.symbolic.expr import (
    OPERATIONS,
    STEPS,
    TIME,
    Expr,
    apply,
    depending_on,
    evaluate,
    walk,
)

EPSILON = float(np.finfo(float).eps)
ROUNDING = 1e-12  # of the size of the terms: thousands of operations may each add their error
_NUDGE = 1e-9  # of a bound, to measure the slope of a function without leaving its linear range

Bounded = tuple[Any, Any]


def propagated(op: str, *operands: Bounded) -> Bounded:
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


def term_sizes(op: str, *operands: Bounded) -> Bounded:
    values, sizes = zip(*operands, strict=True)
    result = OPERATIONS[op](*values)
    if op in ("add", "sub", "neg"):
        return result, sum(sizes)
    if op in ("mul", "div"):
        return result, OPERATIONS[op](sizes[0], sizes[1] if op == "mul" else abs(values[1]))
    return result, abs(result)


def magnitudes(roots: Sequence[Expr]) -> list[Expr]:
    """The size of the terms that cancel in each root, to which its rounding error is relative."""
    size: dict[Expr, Expr] = {}
    cancelling = depending_on(roots, [node for node in walk(roots) if node.op in ("add", "sub")])
    for node in walk(roots):
        parts = [size[arg] for arg in node.args]
        if node.op in ("add", "sub"):
            size[node] = parts[0] + parts[1]
        elif node.op == "mul" and all(arg in cancelling for arg in node.args):
            a, b = (apply("abs", arg) for arg in node.args)
            size[node] = a * parts[1] + b * parts[0]
        elif node.op == "mul":
            size[node] = parts[0] * parts[1]
        elif node.op == "div":
            size[node] = parts[0] / apply("abs", node.args[1])
        elif node.op == "neg":
            size[node] = parts[0]
        elif node.op == "if":
            size[node] = apply("if", node.args[0], *parts[1:])
        else:
            size[node] = apply("abs", node)
    return [size[root] for root in roots]


def bounded(
    roots: Sequence[Expr], values: Mapping[str, Any], rule: Callable[..., Bounded], t: Any = 0.0
) -> list[Bounded]:
    """Each root's value, with the bound that `rule` gives it."""
    nodes = walk(roots)
    # Results are dropped after their last use, since a large model's would fill the memory.
    last_user = {arg: node for node in nodes for arg in node.args} | dict.fromkeys(roots)
    known: dict[Expr, Bounded] = {}
    for node in nodes:
        if node.args:
            known[node] = rule(node.op, *(known[arg] for arg in node.args))
            for arg in node.args:
                if last_user[arg] is node:
                    known.pop(arg, None)
        else:
            leaf = t if node is TIME else values[node.name] if node.name else np.float64(node.value)
            known[node] = leaf, abs(leaf)
    return [known[root] for root in roots]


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
    with np.errstate(all="ignore"):
        pairs = bounded(roots, values, propagated)
    shape = _shape(values)
    return columns([v for v, _ in pairs], shape), columns([b for _, b in pairs], shape)


def vanishes(value: np.ndarray, bound: np.ndarray, tolerance: float = ROUNDING) -> np.ndarray:
    return np.isfinite(value) & (np.abs(value) <= tolerance * bound)
