"""The modes of a Jacobian, and how fast each grows under the equations or under their scheme."""

import math

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.fields import Lane, Modes
from sweep_kernels.abi.records import Floats, part
from sweep_kernels.drivers.eigen import eigenvalues, pair
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.memory import constructor

_modes = constructor(Modes)


@compiled
def scratch(lane: Lane, slot: int, columns: int) -> Floats:
    """A vector, or a matrix with room for n + 8 rows. Any call may overwrite slots 0 and 1."""
    return part(lane.job.work, slot * (lane.n + 8) * lane.n, columns, 1)


@compiled
def empty_modes(lane: Lane, slot: int) -> Modes:
    return _modes(scratch(lane, slot, 1), scratch(lane, slot, lane.n))


@compiled
def growth_rate(lane: Lane, real: float, imaginary: float) -> float:
    """How fast the mode with this eigenvalue grows, to first order."""
    job = lane.job
    if job.adaptive:
        return real
    z = complex(real * lane.dt, imaginary * lane.dt)
    if job.discrete:
        z -= 1
    else:
        factor = 0j
        for k in range(job.degree):
            factor = job.stability_polynomial[job.degree - 1 - k] + z * factor
        z *= factor
    square = z.real * (2 + z.real) + z.imag * z.imag  # |1 + z|^2 - 1, without the cancellation
    return square / (1 + math.sqrt(abs(1 + square))) / lane.dt


@compiled
def find_modes(lane: Lane, matrix: Floats, m: int, modes: Modes) -> float:
    """List the eigenvalues by falling growth. Returns the size of the largest, or NaN.

    That of an absent species may be infinite, as under a root, and then sets no size.
    """
    total = math.inf
    if m == 2:  # as on most maps, where the way round by a copy would show
        total = abs(matrix[0, 0]) + abs(matrix[0, 1]) + abs(matrix[1, 0]) + abs(matrix[1, 1])
    if total < math.inf:
        pair(matrix[0, 0], matrix[0, 1] * matrix[1, 0], matrix[1, 1], modes, 0)
    else:
        copy, total = scratch(lane, 0, lane.n), 0.0
        for i in range(m):
            for j in range(m):
                copy[i, j] = matrix[i, j]
                if not (i == j and m == lane.n and lane.root[i] == 0 and math.isinf(copy[i, j])):
                    total += abs(copy[i, j])
        if total < math.inf:
            eigenvalues(copy, m, modes)
    if not total < math.inf:
        return math.nan
    largest = 0.0
    for k in range(m):
        real, imaginary = modes.real[k], modes.imaginary[k]
        if abs(imaginary) < tol.SPLIT_PAIR * abs(real):
            imaginary = 0.0
        growth = growth_rate(lane, real, imaginary)
        if not math.isinf(growth):
            largest = max(largest, abs(real) + abs(imaginary)) + 0 * growth  # which passes a NaN on
        while k and modes.growth[k - 1] < growth:
            modes.real[k], modes.imaginary[k] = modes.real[k - 1], modes.imaginary[k - 1]
            modes.growth[k] = modes.growth[k - 1]
            k -= 1
        modes.real[k], modes.imaginary[k], modes.growth[k] = real, imaginary, growth
    return largest
