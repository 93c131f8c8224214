"""The coordinates in which states are integrated."""

import math
from typing import Any

import numpy as np


def wrapped(angle: Any) -> np.ndarray:
    """The same angle in [-π, π). One that is already there keeps its bits."""
    return np.where(np.abs(angle) < math.pi, angle, (angle + math.pi) % math.tau - math.pi)
