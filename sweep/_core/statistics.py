"""How well a sample fixes a share."""

from typing import Any

import numpy as np

_Z = 1.959963984540054  # the normal quantile of a two-sided 95% interval


def interval(share: Any, total: Any) -> tuple[Any, Any]:
    """Wilson's 95% interval for a share of `total` samples. It holds at 0 and 1 too."""
    spread = _Z**2 / total
    middle = (share + spread / 2) / (1 + spread)
    half = np.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    return np.clip(middle - half, 0, share), np.clip(middle + half, share, 1)
