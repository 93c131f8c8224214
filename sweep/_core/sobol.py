"""Scrambled Sobol points by index, so that a chunk needs none of the points before it.

The direction numbers come from scipy. The scrambling (a random triangular matrix and a digital
shift) is drawn from a hash, so that a stored seed gives the same points with any numpy or scipy.
"""

import hashlib
import warnings
from functools import lru_cache

import numpy as np

_SOURCE_BITS = 30
_BITS = 52


def random_bits(key: str, count: int) -> np.ndarray:
    """Unsigned 64-bit integers that depend on `key` alone."""
    return np.frombuffer(hashlib.shake_128(key.encode()).digest(8 * count), "<u8").astype(np.uint64)


@lru_cache(maxsize=8)
def _directions(dimensions: int, levels: int) -> np.ndarray:
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, scramble=False, bits=_SOURCE_BITS)
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about drawing other than 2^k points
        for level in range(levels):
            # The Gray code of this index has one bit, so the point is one direction number.
            engine.fast_forward(2 ** (level + 1) - 1 - engine.num_generated)
            rows.append(engine.random(1)[0])
    return (np.array(rows).T * 2**_SOURCE_BITS).astype(np.uint64)


class Sobol:
    def __init__(self, dimensions: int, size: int, seed: int) -> None:
        plain = _directions(dimensions, max(1, (size - 1).bit_length()))
        keys = (f"sobol {seed} {dimension}" for dimension in range(dimensions))
        random = np.array([random_bits(key, _SOURCE_BITS + 1) for key in keys]) >> (64 - _BITS)
        self._shifts = random[:, -1]
        scrambled = np.zeros_like(plain)
        for digit in range(_SOURCE_BITS):
            # A digit flips itself and, at random, those after it.
            own = np.uint64(1 << (_BITS - 1 - digit))
            flips = own | (random[:, digit, None] & (own - np.uint64(1)))
            scrambled ^= flips * ((plain >> (_SOURCE_BITS - 1 - digit)) & 1)
        # For each byte of the Gray code, the combined directions of each of its values.
        self._tables = []
        for first in range(0, scrambled.shape[1], 8):
            table = np.zeros((dimensions, 1), np.uint64)
            for direction in scrambled.T[first : first + 8]:
                table = np.hstack([table, table ^ direction[:, None]])
            self._tables.append(table)

    def at(self, dimension: int, indices: np.ndarray) -> np.ndarray:
        """One coordinate of some points, strictly between 0 and 1."""
        gray, bits = indices ^ (indices >> 1), self._shifts[dimension]
        for byte, table in enumerate(self._tables):
            bits = bits ^ table[dimension][(gray >> 8 * byte) & 255]
        return (bits + 0.5) / 2**_BITS
