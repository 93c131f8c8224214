"""Whether the trajectory in a lane ends at the root that the probe found beside it."""

import math

from sweep_kernels.abi import layout as at
from sweep_kernels.abi.codes import Outcome, Stability
from sweep_kernels.drivers.eigen import eigenvalues
from sweep_kernels.drivers.functions import compiled
from sweep_kernels.drivers.job import Job, Lane, lane_of
from sweep_kernels.drivers.memory import View, view

ZERO = 1e-12  # a growth rate below this share of the largest eigenvalue is rounding error
REAL, IMAGINARY, GROWTH = range(3)


@compiled
def _growth(lane: Lane, real: float, imaginary: float) -> float:
    """How fast a mode grows, to first order, under the equations or under their fixed step."""
    method, dt = lane.options[at.METHOD], lane.me[at.DT]
    if method == at.AUTO:
        return real
    z = complex(real * dt, imaginary * dt)
    if method == at.DISCRETE:
        z -= 1
    elif method == at.RK4:
        z *= 1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24)))
    square = z.real * (2 + z.real) + z.imag * z.imag  # |1 + z|^2 - 1, without the cancellation
    return square / (1 + math.sqrt(abs(1 + square))) / dt


@compiled
def _modes(lane: Lane, matrix: View, m: int, modes: View) -> float:
    """Eigenvalues by falling growth. Returns the size of the largest, or NaN."""
    a = view(lane.job[at.WORK], 0, m, 1)
    total = 0.0
    for i in range(m):
        for j in range(m):
            a[i, j] = matrix[i, j]
            total += abs(a[i, j])
    if not total < math.inf:
        return math.nan
    eigenvalues(a, m, modes)
    largest = 0.0
    for k in range(m):
        real, imaginary = modes[REAL, k], modes[IMAGINARY, k]
        if abs(imaginary) < 1e-7 * abs(real):  # a double eigenvalue, split by rounding
            imaginary = 0.0
        growth = _growth(lane, real, imaginary)
        largest = max(largest, abs(real) + abs(imaginary)) + 0 * growth
        place = k
        while place and modes[GROWTH, place - 1] < growth:
            for row in range(3):
                modes[row, place] = modes[row, place - 1]
            place -= 1
        modes[REAL, place], modes[IMAGINARY, place], modes[GROWTH, place] = real, imaginary, growth
    return largest


@compiled
def _attracts(lane: Lane, m: int, modes: View, far: View, zero: float) -> int:
    """How many modes are at rest, if all the others decay both at the root and at the corner.

    Otherwise -1. `far` is the Jacobian at the corner.
    """
    rest = 1.0 if lane.options[at.METHOD] == at.DISCRETE else 0.0
    resting = 0
    while resting < m and not modes[GROWTH, resting] < -zero:
        if not abs(modes[REAL, resting] - rest) + abs(modes[IMAGINARY, resting]) <= zero:
            return -1
        resting += 1
    if resting == m:
        return resting
    there = view(lane.job[at.WORK], 3 * lane.n * lane.n, lane.n, 1)
    if not _modes(lane, far, m, there) >= 0:
        return -1
    slowest = modes[GROWTH, resting]
    for k in range(resting + 1):
        if abs(there[GROWTH, k] - modes[GROWTH, k]) > -0.25 * slowest:
            return -1
    return resting


@compiled
def _double(lane: Lane, modes: View, far: View, gap: float) -> bool:
    """Whether the root is a double one, as far as rounding can tell, and attracts on this side.

    Its slow rate is then too slow for the way there to have felt it.
    """
    n, slow = lane.n, modes[GROWTH, 0]
    if modes[IMAGINARY, 0] != 0 or not -100 < slow * lane.me[at.T] <= 0:
        return False
    for i in range(n):  # on a face, even a slow rate is exact
        face = lane.vec[at.ROOT, i] == 0 and lane.vec[at.PROPORTIONAL, i] != 0
        if face and abs(lane.vec[at.X, i]) > 0.1 * gap * _unit(lane, i):
            return False
    if gap < 1e-10:
        return slow < 0
    there = view(lane.job[at.WORK], 3 * n * n, n, 1)
    if not _modes(lane, far, n, there) >= 0 or not there[GROWTH, 0] < 30 * slow:
        return False
    # Newton's method halves the gap until rounding stops it.
    rounded = gap * slow / there[GROWTH, 0] < 1e-7
    return rounded and (n == 1 or modes[GROWTH, 1] < 30 * there[GROWTH, 0])


@compiled
def _extend(basis: View, m: int, n: int, noise: float) -> int:
    """Add row m to the orthonormal rows before it, unless it is in their span. Returns the rank."""
    for turn in range(2 * m):
        share = 0.0
        for i in range(n):
            share += basis[turn % m, i] * basis[m, i]
        for i in range(n):
            basis[m, i] -= share * basis[turn % m, i]
    length = 0.0
    for i in range(n):
        length += basis[m, i] * basis[m, i]
    length = math.sqrt(length)
    if m == n or length <= noise:
        return m
    for i in range(n):
        basis[m, i] /= length
    return m + 1


@compiled
def _image(lane: Lane, matrix: View, basis: View, source: int, target: int) -> float:
    """Apply a Jacobian, in units of the states' scales. Returns the size of the terms."""
    size = 0.0
    for i in range(lane.n):
        total = 0.0
        for j in range(lane.n):
            if basis[source, j] != 0:
                term = matrix[i, j] * basis[source, j] * _unit(lane, j) / _unit(lane, i)
                total += term
                size += abs(term)
        basis[target, i] = total
    return size


@compiled
def _unit(lane: Lane, i: int) -> float:
    scale = lane.vec[at.SCALE, i]
    return scale if scale > 0 else 1e-100


@compiled
def _attracts_within(lane: Lane, near: View, far: View, zero: float) -> int:
    """As `_attracts`, in the least invariant subspace that holds both the start and the state.

    That is a face if a species is absent, or the diagonal if two equal competitors start equal.
    """
    n, vec, work = lane.n, lane.vec, lane.job[at.WORK]
    basis = view(work, 3 * n * n + 6 * n, n, 1)
    m = 0
    for vector in (at.START, at.X):
        for i in range(n):
            gap = vec[vector, i] - vec[at.ROOT, i]
            basis[m, i] = gap / _unit(lane, i)
        # The unstable modes have magnified the state's rounding errors on its way in.
        m = _extend(basis, m, n, 1e-12 if vector == at.START else 1e-5)
    done = 0
    while done < m:
        m = _extend(basis, m, n, 1e-9 * _image(lane, near, basis, done, m))
        done += 1
    if m == n:
        return -1
    inner, outer = view(work, n * n, m, 1), view(work, 2 * n * n, m, 1)
    for matrix, projected in ((near, inner), (far, outer)):
        for j in range(m):
            _image(lane, matrix, basis, j, m)
            for i in range(m):
                projected[i, j] = 0.0
                for k in range(n):
                    projected[i, j] += basis[i, k] * basis[m, k]
    modes = view(work, 4 * n * n + 7 * n, n, 1)
    _modes(lane, inner, m, modes)
    return _attracts(lane, m, modes, outer, zero)


@compiled
def _judge(lane: Lane) -> bool:
    job, n, vec, width = lane.job, lane.n, lane.vec, lane.job[at.WIDTH]
    first = job[at.JACOBIAN_ROW] * width + lane.position
    near = view(job[at.BLOCK], first, n * width, width)
    far = view(job[at.BLOCK], first + n * n * width, n * width, width)
    modes = view(job[at.WORK], 3 * n * n + 3 * n, n, 1)
    zero = ZERO * _modes(lane, near, n, modes)
    if not zero >= 0:
        lane.me[at.SINGULAR] = 1
        return False
    gap = 0.0
    for i in range(n):
        x, root = vec[at.X, i], vec[at.ROOT, i]
        rare = root == 0 and x != 0 and vec[at.PROPORTIONAL, i] != 0
        if rare and _growth(lane, near[i, i], 0.0) > zero:
            return False  # however rare, this species comes back
        gap = max(gap, abs(x - root) / _unit(lane, i))
    resting = _attracts(lane, n, modes, far, zero)
    stability = Stability.NODE
    if resting < 0 and _double(lane, modes, far, gap):
        resting, stability = 0, Stability.NEUTRAL
    elif resting < 0:
        unstable = modes[GROWTH, 0] > zero
        stability = Stability.UNSTABLE if unstable else Stability.NEUTRAL
        if modes[GROWTH, 0] < -zero:
            return False
        landed = gap == 0 and lane.me[at.STEPS] <= lane.options[at.LANDING]
        resting = 0 if landed else _attracts_within(lane, near, far, zero)
        if resting < 0:
            return False
    # On a line of equilibria, where the state stops depends on all of the way still to go.
    on_a_line = resting > lane.options[at.LAWS] or resting == n
    if on_a_line and gap > 1e-8:
        return False
    if stability == Stability.NODE and on_a_line:
        stability = Stability.NEUTRAL
    for i in range(n):
        if stability == Stability.NODE and abs(modes[IMAGINARY, i]) > zero:
            stability = Stability.FOCUS
        root, scale = vec[at.ROOT, i], vec[at.SCALE, i]
        # A rare state that has merely stopped, as susceptibles do, is still there.
        stopped = vec[at.PROPORTIONAL, i] != 0 and near[i, i] == 0 and abs(root) > 1e-60 * scale
        gone = on_a_line and abs(root) < 1e-12 * scale and not stopped
        lane.vectors[at.FINAL, i] = 0.0 if gone else root
        lane.vectors[at.MAGNITUDE, i] = scale
        lane.vectors[at.REAL, i] = modes[REAL, i]
        lane.vectors[at.IMAGINARY, i] = modes[IMAGINARY, i]
    facts = lane.facts
    facts[at.STAGE], facts[at.T_END] = at.POLISHED, lane.me[at.T]
    facts[at.OUTCOME], facts[at.STABILITY] = Outcome.EQUILIBRIUM.value, stability.value
    return True


def run(job: Job, position: int) -> None:
    """Leave the answer in FOUND, and if it is yes, write the verdict."""
    lane = lane_of(job, position)
    lane.me[at.FOUND] = _judge(lane)
