"""How many linear conservation laws hold at each point's own parameter values.

The rates are computed modulo a prime, where nothing rounds. So a loss that is 10^20 times slower
than an exchange still breaks a law, and one whose rate is zero does not. A value counts as its
first 15 decimal digits, and a function as a hash of its arguments.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep_kernels.symbolic.expr import TIME, Expr, depending_on, evaluate, walk

_PRIME = 2**31 - 1  # the product of two residues fits in 64 bits
_POWERS_OF_TEN = np.array([pow(10, k, _PRIME) for k in range(-350, 350)])


def _reduced(a: Any) -> Any:
    return a - a // _PRIME * _PRIME  # numpy divides by a constant faster than it takes `%`


def _residue(value: Any) -> Any:
    value = np.where(np.isfinite(value), value, np.pi)
    last = np.floor(np.log10(np.maximum(np.abs(value), 1e-280))).astype(np.int64) - 14
    digits = np.rint(value * 10.0**-last).astype(np.int64)
    return _reduced(_reduced(digits) * _POWERS_OF_TEN[last + 350])


def _power(base: Any, exponent: int) -> Any:
    result: Any = np.int64(1)
    for bit in bin(exponent % (_PRIME - 1))[2:]:
        result = _reduced(result * result)
        result = _reduced(result * base) if bit == "1" else result
    return result


def _hash(name: str, operands: Sequence[Any]) -> Any:
    mixed: Any = np.int64(zlib.crc32(name.encode()) % _PRIME)
    for operand in (*operands, 1):
        mixed = _reduced(mixed + operand)
        mixed = _reduced(mixed * (mixed ^ (mixed >> 13) ^ 0x2545F491))
    return mixed


def _apply(node: Expr, operands: Sequence[Any]) -> Any:
    op, a, b = node.op, operands[0], operands[-1]
    if op in ("add", "sub", "neg"):
        return _reduced(a + b if op == "add" else a - b if op == "sub" else -a)
    if op in ("mul", "div"):
        return _reduced(a * (b if op == "mul" else _power(b, -1)))
    if op == "pow" and node.args[1].op == "number" and node.args[1].value % 1 == 0:
        return _power(a, int(node.args[1].value))
    if op == "if":
        return _reduced(b + a * (operands[1] - b))
    return _hash(op, operands)


def _sampled(rates: Sequence[Expr], values: Mapping[str, Any]) -> np.ndarray:
    """[point, draw, rate], with a random residue for each symbol that has no value."""
    nodes, known = walk(rates), {}
    draws, random = len(rates) + 1, np.random.default_rng(0)
    free = [x for x in nodes if x is TIME or (x.op == "symbol" and x.name not in values)]
    varying = depending_on(rates, free)
    for node in nodes:
        if node in varying and not node.args:
            known[node] = random.integers(1, _PRIME, (draws, 1))
        elif node in varying or node.op in ("add", "sub", "neg", "mul", "div"):
            known[node] = _apply(node, [known[arg] for arg in node.args])
        else:
            known[node] = _residue(evaluate([node], values)[0])
    columns = np.broadcast_arrays(np.zeros((draws, 1), int), *(known[rate] for rate in rates))
    return np.array(columns[1:]).T


def _nullity(table: np.ndarray) -> np.ndarray:
    """By elimination without division. Each column leaves the table once it is cleared."""
    count, points = np.zeros(len(table), int), np.arange(len(table))
    while table.shape[2]:
        column, rest = table[:, :, :1], table[:, :, 1:]
        row = table[points, column[:, :, 0].argmax(axis=1)][:, None]
        dependent = row[:, :, :1] == 0
        count += dependent[:, 0, 0]
        table = _reduced(rest * (row[:, :, :1] + dependent) - column * row[:, :, 1:])
    return count


def exact_laws(rates: Sequence[Expr], values: Mapping[str, Any], size: int) -> np.ndarray:
    """The count at each of `size` points. A value is a number, or has an entry for each point."""
    return np.broadcast_to(_nullity(_sampled(rates, values)), size)
