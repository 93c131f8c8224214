"""Rounding splits a k-fold real eigenvalue by its own k-th root, often into complex pairs.

A chain of equal stages has such an eigenvalue. A true pair stays where it is when the Jacobian's
entries are shaken by more than their rounding, and a split one flies further apart.
"""

import numpy as np

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.codes import Stability
from sweep_kernels.abi.fields import Point, Stage
from sweep_kernels.pipeline.launch import Launch
from sweep_kernels.symbolic.expr import evaluate


def rejoin(launch: Launch) -> None:
    """Make a node of each focus whose turning is only such a split."""
    form, n = launch.form, launch.form.n
    if n < 3:  # `judge` knows a double eigenvalue
        return
    points = np.flatnonzero(launch[Point.stability] == Stability.FOCUS)
    modes = launch[Point.real][points] + 1j * launch[Point.imaginary][points]
    close = np.abs(modes.imag) <= min(tol.NUDGE ** (1 / n), tol.LINEARITY) * np.abs(modes.real)
    close = close.all(axis=1) & (launch[Point.stage][points] == Stage.POLISHED)
    points, modes = points[close], modes[close]
    if not len(points):
        return
    values = launch.values_with(points, launch[Point.final][points])
    t = np.broadcast_to(launch.schedule.t_limit, launch.batch.size)[points]
    entries = evaluate([entry for row in form.typed_jacobian for entry in row], values, t)
    slopes = np.nan_to_num(np.broadcast_arrays(t, *entries)[1:], posinf=0, neginf=0).T
    shaken = slopes * (1 + tol.NUDGE * np.sin(np.arange(n * n) ** 2 + 1.0))
    moved = np.abs(modes[:, :, None] - np.linalg.eigvals(shaken.reshape(-1, n, n))[:, None])
    split = points[(moved.min(axis=2) >= tol.LINEARITY * np.abs(modes.imag)).all(axis=1)]
    launch[Point.stability][split], launch[Point.imaginary][split] = Stability.NODE, 0.0
