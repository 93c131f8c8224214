"""What kind of special point it is, and on which side of it the new solutions lie."""

from dataclasses import dataclass

import numpy as np

from sweep._analysis.continuation.corrector import Curve, Point, solve_bordered
from sweep._analysis.continuation.field import Field, growth
from sweep._analysis.continuation.metric import norm
from sweep._analysis.continuation.seeds import is_regular
from sweep._analysis.modes import with_vectors

_CANCELLED = 1e-8  # of its terms: a coefficient this small has no sign
_RADII = (1e-4, 3e-3, 0.1)  # of the spheres on which branches are counted
_RESONANCE = 1e-7  # of a multiplier's distance from 1: so near a third or fourth root of unity
_KERNEL = 1e-2  # of a singular value just beside the branch point: a smaller one has vanished


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Special:
    type: str
    z: np.ndarray
    criticality: str = "none"
    coefficient: float = np.nan  # of the normal form's cubic term; negative is supercritical
    second_coefficient: float = np.nan  # at a point of codimension two: see `organising`
    eigenvalue: complex = 0j  # the critical one
    attracting: bool = False  # in all but the critical directions


def examined(
    field: Field, kind: str, z: np.ndarray, near: complex = 0j, side: str = "none"
) -> Special:
    """The special point at `z`, whose critical eigenvalue is the one nearest to `near`."""
    slopes, step = field.linear(z)[1], field.step_at(z)
    matrix, eigenvalues = slopes[:, : field.size], field.eigenvalues(z, slopes)
    critical = int(np.abs(eigenvalues - near).argmin())
    eigenvalue = complex(eigenvalues[critical])
    others = np.arange(field.size) != critical
    if kind in ("hopf", "neimark_sacker"):
        others[np.where(others, np.abs(eigenvalues - eigenvalue.conjugate()), np.inf).argmin()] = (
            False
        )
    noise = 1e3 * field.growth_noise(z, slopes, eigenvalues)
    coefficient = np.nan
    if kind in ("hopf", "neimark_sacker", "flip"):
        # In van der Pol's equation every term is zero, but only at the exact point.
        low, high = np.array(field.ranges).T
        span = np.where(low > 0, np.minimum(high - low, 10 * z[field.size :]), high - low)
        nudged = z + np.r_[np.zeros(field.size), 1e-10 * span]
        try:
            values, lefts, rights = with_vectors(matrix, field.mass(z), abs(eigenvalue))
            nearest = np.nanargmin(np.abs(values - eigenvalue))
            vectors = rights[nearest], lefts[nearest]
            terms, nearby = (
                _cubic_terms(field, at, matrix, eigenvalue, *vectors, kind) for at in (z, nudged)
            )
        except np.linalg.LinAlgError:
            terms = nearby = np.array([np.nan])
        coefficient = float(terms.sum().real)
        side = "supercritical" if coefficient < 0 else "subcritical"
        if not abs(coefficient) > _CANCELLED * np.abs(terms).sum() + np.abs(nearby - terms).sum():
            side = "degenerate"
    return Special(
        type=kind,
        z=z,
        criticality=side,
        coefficient=coefficient,
        eigenvalue=eigenvalue,
        attracting=bool((growth(eigenvalues, step) <= noise)[others].all()),
    )


def _cubic_terms(
    field: Field,
    z: np.ndarray,
    matrix: np.ndarray,
    eigenvalue: complex,
    right: np.ndarray,
    left: np.ndarray,
    kind: str,
) -> np.ndarray:
    """Terms that add up to the first Lyapunov coefficient, or to its counterpart for a map.

    These are the projection formulas of Kuznetsov's Elements of Applied Bifurcation Theory, with
    a right eigenvector of length 1.
    """
    step, mirror = field.step_at(z), right.conj()
    multiplier = 1 + step * eigenvalue
    steady = np.linalg.solve(-matrix, field.form(z, right, mirror))
    cubic, mean = field.form(z, right, right, mirror), field.form(z, right, steady)
    if kind == "flip":
        return -step * np.concatenate([left * cubic / 6, left * mean / 2])
    if step and min(abs(multiplier**k - 1) for k in (3, 4)) < _RESONANCE * abs(multiplier - 1):
        return np.array([np.nan])  # a strong resonance, where the coefficient does not decide
    doubled = eigenvalue * (1 + multiplier) * field.mass(z) - matrix
    harmonic = field.form(z, mirror, np.linalg.solve(doubled, field.form(z, right, right)))
    factor = step / multiplier if step else 1 / abs(eigenvalue)
    return factor / 2 * np.concatenate([left * cubic, 2 * left * mean, left * harmonic])


def crossing(curve: Curve, point: Point, beside: Point) -> tuple[Special, list[np.ndarray]]:
    """A branch point, and a position on each branch that leaves it.

    It is named by how many branches leave to either side, which needs no normal form and so holds
    under symmetry too. It is degenerate if a whole line of equilibria passes through it.
    """
    unit, n = curve.metric.unit(point.z), curve.field.size
    relative = solve_bordered(curve, beside, np.vstack([point.slopes * unit, 0 * unit]))
    _, singular, rows = np.linalg.svd(relative)
    kernel = rows[-max(2, int((singular < _KERNEL).sum())) :]
    for radius in _RADII:
        exits = _on_sphere(curve, point.z, kernel, radius)
        shifts = np.array([(z[n] - point.z[n]) / unit[n] for z in exits])
        level = np.abs(shifts) < 1e-9 + 100 * point.error
        if exits:
            level |= ~is_regular(curve.field, np.array(exits).T)
        if len(exits) > 2 and not level.any():
            break
    if level.any():
        degenerate = examined(curve.field, "transcritical", point.z, side="degenerate")
        return degenerate, [z for z, flat in zip(exits, level, strict=True) if not flat]
    fewer, more = sorted([shifts < 0, shifts > 0], key=np.sum)
    if more.sum() - fewer.sum() < 2:
        return examined(curve.field, "transcritical", point.z), exits
    if not fewer.any():
        return examined(curve.field, "fold", point.z), exits
    # The lone branch is stable on its own side exactly if the new ones are stable on theirs.
    eigenvalues = curve.field.eigenvalues(exits[fewer.argmax()])
    critical = eigenvalues[np.abs(eigenvalues).argmin()]
    side = "supercritical" if critical.real < 0 else "subcritical"
    side = "none" if abs(critical.imag) > abs(critical.real) or not _simple(eigenvalues) else side
    return examined(curve.field, "pitchfork", point.z, side=side), exits


def _simple(eigenvalues: np.ndarray) -> bool:
    sizes = np.sort(np.abs(eigenvalues))
    return len(sizes) == 1 or bool(sizes[0] < 0.9 * sizes[1])


def _on_sphere(
    curve: Curve, centre: np.ndarray, kernel: np.ndarray, radius: float
) -> list[np.ndarray]:
    """The solutions at a distance from `centre`, sought from directions in `kernel`."""
    unit = curve.metric.unit(centre)
    if len(kernel) == 2:
        turns = 0.1 + np.arange(12) * np.pi / 6
        directions = np.column_stack([np.cos(turns), np.sin(turns)])
    else:
        directions = np.random.default_rng(0).normal(
            size=(min(300, 8 * 3 ** len(kernel)), len(kernel))
        )
    found: list[np.ndarray] = []
    for direction in directions @ kernel:
        offset, size = direction * radius / norm(direction), np.inf
        for _ in range(40):
            values, slopes = curve.field.linear(centre + offset * unit)
            try:
                step = np.linalg.solve(np.vstack([slopes * unit, offset]), np.append(-values, 0.0))
            except np.linalg.LinAlgError:
                break
            size = norm(step) / radius
            offset = offset + step
            offset *= radius / norm(offset)
            if not size > 1e-9:
                break
        if size < 1e-5 and all(norm(offset - other) > 1e-4 * radius for other in found):
            found.append(offset)
    exits = [centre + offset * unit for offset in found]
    return [np.where(np.abs(z) < 1e-8 * radius * unit, 0.0, z) for z in exits]
