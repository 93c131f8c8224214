"""What each kind of coordinate means to the drivers. `abi/coordinates.py` has the other half."""

import math

import numpy as np

from sweep_kernels.abi import tolerances as tol
from sweep_kernels.abi.fields import Kind, Lane
from sweep_kernels.drivers.functions import compiled


@compiled
def is_plain(lane: Lane, i: int) -> bool:
    return lane.kind[i] == Kind.PLAIN


@compiled
def is_logarithm(lane: Lane, i: int) -> bool:
    return lane.kind[i] == Kind.LOGARITHM


@compiled
def is_angle(lane: Lane, i: int) -> bool:
    return lane.kind[i] == Kind.ANGLE


@compiled
def state_at(lane: Lane, i: int, y: float) -> float:
    if is_logarithm(lane, i):
        return lane.base[i] * math.exp(min(max(y, lane.y_floor[i]), tol.LARGEST_EXPONENT))
    return y


@compiled
def put_on_face(lane: Lane, i: int, absent: bool) -> None:
    """Make a state zero, or else as its coordinate says, whatever the lane held before."""
    if is_logarithm(lane, i):
        base = lane.start[i] if lane.y_start[i] == 0 else math.copysign(1, lane.start[i])
        lane.base[i] = 0.0 if absent else base
    elif absent:
        lane.y[i], lane.lifted[i] = 0.0, False


@compiled
def whole_turns(lane: Lane, i: int, y: float) -> float:
    """What can be taken from a coordinate, or from a change of it, without changing the state."""
    return math.tau * np.rint(y / math.tau) if is_angle(lane, i) else 0.0


@compiled
def gap(lane: Lane, i: int, to: float, origin: float) -> float:
    return to - origin - whole_turns(lane, i, to - origin)


@compiled
def magnitude(lane: Lane, i: int, y: float) -> float:
    """The coordinate of |x|."""
    return y if is_logarithm(lane, i) else abs(y)


@compiled
def level(lane: Lane, i: int, y: float) -> float:
    """log |x|, up to a constant."""
    return y if is_logarithm(lane, i) else math.log(abs(y) + 1e-300)


@compiled
def top(lane: Lane, i: int) -> float:
    """The coordinate of the largest |x| since the anchor was set."""
    return max(magnitude(lane, i, lane.low[i]), magnitude(lane, i, lane.high[i]))


@compiled
def size(lane: Lane, i: int) -> float:
    """The magnitude to which a change of the coordinate is relative."""
    return top(lane, i) if is_plain(lane, i) else 1.0


@compiled
def stretch(lane: Lane, i: int, y: float) -> float:
    """dx/dy, kept from zero."""
    if is_logarithm(lane, i):
        x = state_at(lane, i, y)
        return math.copysign(max(abs(x), tol.TINY), x)
    return 1.0


@compiled
def gain(lane: Lane, i: int, to: float, origin: float) -> float:
    """The stretch at `to` over that at `origin`."""
    return math.exp(min(to - origin, tol.LARGEST_EXPONENT / 4)) if is_logarithm(lane, i) else 1.0


@compiled
def change_of(lane: Lane, i: int, to: float, origin: float) -> float:
    """The straight line between two states, in units of the stretch at `origin`."""
    if is_logarithm(lane, i):
        return math.expm1(min(to - origin, tol.LARGEST_EXPONENT / 4))
    return gap(lane, i, to, origin)


@compiled
def moved(lane: Lane, i: int, y: float, change: float) -> float:
    """The inverse of `change_of`, except that no population goes below zero."""
    if is_logarithm(lane, i):
        return y + math.log1p(max(change, tol.FACE_SHARE - 1))
    return max(y + change, 0.0) if lane.population[i] and y >= 0 else y + change


@compiled
def chord(lane: Lane, i: int, change: float) -> float:
    """The straight line in the states that ends with this change of a coordinate, as a tangent."""
    return 1 - math.exp(min(-change, 40.0)) if is_logarithm(lane, i) else change


@compiled
def reach(lane: Lane, i: int, extent: float) -> float:
    """The most that a distance in this coordinate may be relative to, `here`."""
    if is_angle(lane, i):
        return math.pi
    if is_logarithm(lane, i):
        return tol.LOGARITHM_REACH + tol.TROUGH_REACH * extent
    species = lane.population[i] or lane.proportional[i]
    return (
        tol.POPULATION_REACH * lane.here[i]
        if species and min(lane.low[i], lane.here[i]) > 0
        else math.inf
    )
