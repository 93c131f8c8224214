"""Slopes on a face, where their formula can be 0*inf, as that of x*sqrt(x) is at zero."""

from collections.abc import Callable

import numpy as np


def approached(function: Callable[[np.ndarray], np.ndarray], absent: np.ndarray) -> np.ndarray:
    """The limits of `function(offsets)` as the `absent` states fall to zero.

    The states are along the first axis. A limit is NaN if it depends on which state falls faster.
    """
    first, second = (
        function((absent.T * np.logspace(*ends, len(absent))).T)
        for ends in ((-300, -150), (-150, -300))
    )
    with np.errstate(invalid="ignore"):
        agree = np.abs(first - second) <= 1e-12 * (np.abs(first) + 1)
    return np.where(agree, np.where(np.abs(first) < np.abs(second), first, second), np.nan)
