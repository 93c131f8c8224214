"""Where within its last step a trajectory returned, and how far from the anchor."""

from sweep_kernels.abi.fields import Lane, Presence, Term
from sweep_kernels.abi.records import Floats, part
from sweep_kernels.drivers.coordinates import gap
from sweep_kernels.drivers.functions import compiled


@compiled
def sectioned(lane: Lane) -> bool:
    """Whether returns cross a Poincaré section, and are not strobes or iterates."""
    return lane.forcing == 0 and not lane.pointwise


@compiled
def last_step(lane: Lane, term: Term) -> Floats:
    return part(lane.y, term.value * (1 + lane.job.tangents) * lane.n, 1, 0)


@compiled
def forget_last_step(lane: Lane) -> None:
    for term in (Term.OLD, Term.C2, Term.C3):
        for k in range((1 + lane.job.tangents) * lane.n):
            last_step(lane, term)[k] = lane.y[k]


@compiled
def locate(lane: Lane, s: float, point: Floats, slope: Floats, first: int) -> None:
    """Write y at the fraction s of the last step to `point`, and its change to `slope`.

    With `first` = k n, do so for the k-th tangent vector.
    """
    for i in range(lane.n):
        k = first + i
        old, c4 = last_step(lane, Term.OLD)[k], last_step(lane, Term.C4)[k]
        c2, c3 = last_step(lane, Term.C2)[k], last_step(lane, Term.C3)[k]
        change = lane.y[k] - old
        if not lane.job.adaptive:  # the cubic through the last four states
            near, far = (old - change - c2) / 2, (old - 2 * change - c3) / 6
            c2, c3, c4 = 2 * near - far, near - far, 0.0
        bend = c2 + s * (c3 + (1 - s) * c4)
        point[i] = old + s * (change + (1 - s) * bend) if s < 1 else lane.y[k]
        slope[i] = change + (1 - 2 * s) * bend + s * (1 - s) * (c3 + (1 - 2 * s) * c4)


@compiled
def arrive(lane: Lane) -> float:
    """Set `here`, `flow` and `t_here` to the return, and give its fraction of the last step."""
    s = 1.0
    if lane.forcing:
        s = min(1.0, 1 - (lane.t - lane.stop) / lane.last_h)
    elif not lane.pointwise:
        for _ in range(5):  # Newton's method for the crossing
            locate(lane, s, lane.here, lane.flow, 0)
            side = slope = 0.0
            for i in range(lane.n):
                side += lane.normal[i] * gap(lane, i, lane.here[i], lane.anchor[i])
                slope += lane.normal[i] * lane.flow[i]
            s = min(1.0, max(0.0, s - side / slope)) if slope > 0 else s
    locate(lane, s, lane.here, lane.flow, 0)
    lane.t_here = lane.t - (1 - s) * lane.last_h
    return s


@compiled
def distance(lane: Lane, y: Floats) -> float:
    """From the anchor."""
    most = 0.0
    for i in range(lane.n):
        if lane.presence[i] != Presence.DYING:
            most = max(most, abs(gap(lane, i, y[i], lane.anchor[i])) * lane.weight[i])
    return most
