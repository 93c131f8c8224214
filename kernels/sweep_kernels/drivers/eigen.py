"""Eigenvalues of small matrices. A call to LAPACK would cost more than a whole trajectory."""

import math

from sweep_kernels.abi.fields import Modes
from sweep_kernels.abi.records import Floats
from sweep_kernels.drivers.functions import compiled

_EPSILON = 2.3e-16


@compiled
def eigenvalues(a: Floats, n: int, out: Modes) -> None:
    """They are NaN if the QR algorithm fails. It destroys `a`."""
    m = _isolate(a, n, out)
    if m == 2:
        pair(a[0, 0], a[0, 1] * a[1, 0], a[1, 1], out, 0)
    elif m > 3 or (m == 3 and not _cubic(a, out)):
        _balance(a, m)
        _to_hessenberg(a, m)
        _francis(a, m, out)


@compiled
def _isolate(a: Floats, m: int, out: Modes) -> int:
    """Split off each state that affects no other, or that no other affects.

    Its eigenvalue is then exact, like that of an extinct species. Returns the size of the rest.
    """
    i = 0
    while i < m:
        affected = affects = False
        for j in range(m):
            affected |= j != i and a[i, j] != 0
            affects |= j != i and a[j, i] != 0
        if affected and affects:
            i += 1
            continue
        m -= 1
        out.real[m], out.imaginary[m] = a[i, i], 0.0
        for j in range(m + 1):
            a[i, j] = a[m, j]
        for j in range(m):
            a[j, i] = a[j, m]
        i = 0
    return m


@compiled
def pair(first: float, product: float, second: float, out: Modes, place: int) -> None:
    """The eigenvalues of a 2 x 2 matrix, from its diagonal and the product of the other two."""
    half = 0.5 * (first - second)
    square = half * half + product
    if square < 0:
        out.real[place] = out.real[place + 1] = 0.5 * (first + second)
        out.imaginary[place], out.imaginary[place + 1] = math.sqrt(-square), -math.sqrt(-square)
    else:
        wide = half + math.copysign(math.sqrt(square), half)
        shift = product / wide if wide != 0 else 0.0
        out.real[place], out.real[place + 1] = first + shift, second - shift
        out.imaginary[place] = out.imaginary[place + 1] = 0.0


@compiled
def _cubic(a: Floats, out: Modes) -> bool:
    """Solve the characteristic polynomial, unless close or very unequal roots make that inexact."""
    minor = a[1, 1] * a[2, 2] - a[1, 2] * a[2, 1]
    trace = a[0, 0] + a[1, 1] + a[2, 2]
    minors = minor + a[0, 0] * (a[1, 1] + a[2, 2]) - a[0, 1] * a[1, 0] - a[0, 2] * a[2, 0]
    determinant = (
        a[0, 0] * minor
        - a[0, 1] * (a[1, 0] * a[2, 2] - a[1, 2] * a[2, 0])
        + a[0, 2] * (a[1, 0] * a[2, 1] - a[1, 1] * a[2, 0])
    )
    centre = trace / 3
    p = centre * centre - minors / 3
    q = centre * (centre * centre - 0.5 * minors) + 0.5 * determinant
    if q * q > p * p * p:
        u = math.copysign(math.exp(math.log(abs(q) + math.sqrt(q * q - p * p * p)) / 3), q)
        root = centre + u + p / u
    else:
        angle = math.acos(abs(q) / (p * math.sqrt(p)))
        root = centre + math.copysign(2 * math.sqrt(p) * math.cos(angle / 3), q)
    slope = (3 * root - 2 * trace) * root + minors
    root -= (((root - trace) * root + minors) * root - determinant) / slope
    middle, product = 0.5 * (trace - root), determinant / root
    out.real[2], out.imaginary[2] = root, 0.0
    pair(middle, middle * middle - product, middle, out, 0)
    size = root * root + abs(product) + middle * middle + a[0, 0] ** 2 + a[1, 1] ** 2 + a[2, 2] ** 2
    gap = min(abs(slope), abs(middle * middle - product))
    return gap > 1e-5 * size and determinant * determinant > 1e-9 * size * size * size


@compiled
def _balance(a: Floats, m: int) -> None:
    """Rescale the states by powers of two, so that their units do not matter."""
    for _ in range(50):
        changed = False
        for i in range(m):
            row = column = 0.0
            for j in range(m):
                if j != i:
                    row += abs(a[i, j])
                    column += abs(a[j, i])
            factor = 1.0
            while column * factor * factor * 4 < row and factor < 1e100:
                factor *= 2
            while column * factor * factor > row * 4 and factor > 1e-100:
                factor *= 0.5
            if factor != 1:
                changed = True
                for j in range(m):
                    a[i, j] /= factor
                    a[j, i] *= factor
        if not changed:
            return


@compiled
def _rotate(a: Floats, i: int, x: float, y: float, low: int, high: int) -> float:
    """Rotate states i and i + 1 of the block [low, high) so that (x, y) becomes (length, 0)."""
    length = math.hypot(x, y)
    if y == 0:
        return x
    c, s = x / length, y / length
    for j in range(low, high):
        a[i, j], a[i + 1, j] = c * a[i, j] + s * a[i + 1, j], c * a[i + 1, j] - s * a[i, j]
    for j in range(low, high):
        a[j, i], a[j, i + 1] = c * a[j, i] + s * a[j, i + 1], c * a[j, i + 1] - s * a[j, i]
    return length


@compiled
def _clear_column(a: Floats, column: int, last: int, low: int, high: int) -> None:
    """Make the entries below the subdiagonal zero, down to row `last`."""
    for i in range(last - 1, column, -1):
        _rotate(a, i, a[i, column], a[i + 1, column], low, high)
        a[i + 1, column] = 0.0


@compiled
def _to_hessenberg(a: Floats, m: int) -> None:
    for column in range(m - 2):
        _clear_column(a, column, m - 1, 0, m)


@compiled
def _francis(a: Floats, m: int, out: Modes) -> None:
    """The QR algorithm with implicit double shifts."""
    high, sweeps = m, 0
    while high > 0:
        low = high - 1
        while low > 0:
            beside = abs(a[low - 1, low - 1]) + abs(a[low, low])
            if abs(a[low, low - 1]) <= _EPSILON * (1 + sweeps // 10) ** 2 * beside:
                break
            low -= 1
        last = high - 1
        if high - low <= 2:
            out.real[last], out.imaginary[last] = a[last, last], 0.0
            if low < last:
                pair(a[low, low], a[low, last] * a[last, low], a[last, last], out, low)
            high, sweeps = low, 0
            continue
        sweeps += 1
        if sweeps > 300:
            for k in range(high):
                out.real[k] = out.imaginary[k] = math.nan
            return
        first, second = a[last - 1, last - 1], a[last, last]
        product = a[last - 1, last] * a[last, last - 1]
        if sweeps % 10 == 0:  # another shift breaks a cycle
            spread = abs(a[last, last - 1]) + abs(a[last - 1, last - 2])
            first = second = second + 0.75 * spread
            product = -0.4 * spread * spread
        top, below = a[low, low], a[low + 1, low]
        x = ((top - first) * (top - second) - product) / below + a[low, low + 1]
        y = (top - first) + (a[low + 1, low + 1] - second)
        _rotate(a, low, x, _rotate(a, low + 1, y, a[low + 2, low + 1], low, high), low, high)
        for column in range(low, high - 2):
            _clear_column(a, column, min(column + 3, last), low, high)
