"""Arithmetic with about 32 digits, on pairs of floats whose sum is the value.

Only sums, products and quotients get the further digits. A function is rounded, but alike wherever
it is used, so a fast flux that leaves one state and enters another still cancels.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep_kernels.symbolic.expr import OPERATIONS, TIME, Expr, interpret

Pair = tuple[Any, Any]


def _two_sum(a: Any, b: Any) -> Pair:
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


def _halves(a: Any) -> Pair:
    spread = a * (2.0**27 + 1)
    upper = spread - (spread - a)
    return upper, a - upper


def _tidy(high: Any, low: Any) -> Pair:
    return _two_sum(high, np.where(np.isfinite(low), low, 0.0))


def add(a: Pair, b: Pair) -> Pair:
    high, low = _two_sum(a[0], b[0])
    return _tidy(high, low + (a[1] + b[1]))


def subtract(a: Pair, b: Pair) -> Pair:
    return add(a, (-b[0], -b[1]))


def multiply(a: Pair, b: Pair) -> Pair:
    (a1, a2), (b1, b2), high = _halves(a[0]), _halves(b[0]), a[0] * b[0]
    low = ((a1 * b1 - high) + a1 * b2 + a2 * b1) + a2 * b2
    return _tidy(high, low + (a[0] * b[1] + a[1] * b[0]))


def divide(a: Pair, b: Pair) -> Pair:
    high = np.divide(a[0], b[0])
    return _tidy(high, subtract(a, multiply(b, (high, 0.0)))[0] / b[0])


def _rounded(op: str) -> Any:
    return lambda *pairs: (OPERATIONS[op](*(high for high, _ in pairs)), 0.0)


_ARITHMETIC: dict[str, Any] = {op: _rounded(op) for op in OPERATIONS} | {
    "add": add,
    "sub": subtract,
    "neg": lambda a: (-a[0], -a[1]),
    "mul": multiply,
    "div": divide,
    "if": lambda test, a, b: tuple(np.where(test[0], *parts) for parts in zip(a, b, strict=True)),
}


def tabulate(roots: Sequence[Expr], values: Mapping[str, Any], t: np.ndarray) -> np.ndarray:
    """[part, point, root], for the points that have the times `t`."""

    def leaf(node: Expr) -> Pair:
        return t if node is TIME else values[node.name] if node.name else node.value, 0.0

    table = np.empty((2, len(t), len(roots)))
    for k, (high, low) in enumerate(interpret(roots, leaf, _ARITHMETIC)):
        table[0, :, k], table[1, :, k] = high, low
    return table


def solve(shift: np.ndarray, matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The x of (shift - matrix) x = right, rounded. Those two are [part, point, row, column]."""
    points, n = np.arange(len(shift)), matrix.shape[-1]
    left = subtract((shift[:, None, None] * np.eye(n), 0.0), (matrix[0], matrix[1]))
    table = np.concatenate([left, right], axis=-1)
    for k in range(n):  # Gauss-Jordan, dropping each column once it is cleared
        best = k + np.abs(table[0, :, k:, 0]).argmax(axis=1)
        high, low = table[:, points, best, None]
        table[:, points, best] = table[:, :, k]
        row = divide((high[..., 1:], low[..., 1:]), (high[..., :1], low[..., :1]))
        column = table[0, ..., :1], table[1, ..., :1]
        table = np.array(subtract((table[0, ..., 1:], table[1, ..., 1:]), multiply(column, row)))
        table[:, :, k] = np.array(row)[:, :, 0]
    return table[0]
