"""Normal forms on the centre manifold, as in Kuznetsov's Elements of Applied Bifurcation Theory."""

from collections import Counter
from collections.abc import Iterator
from itertools import product
from math import factorial, prod

import numpy as np

from sweep._analysis.continuation.field import Field
from sweep._analysis.modes import solved

Powers = tuple[int, ...]  # of the critical modes' amplitudes, in one monomial
Mode = tuple[np.ndarray, np.ndarray]  # its right and left eigenvectors


class CentreManifold:
    """The series x = H(w) and w' = G(w) that solve W H'(w) G(w) = F(H(w)), term by term.

    `modes` maps k to the mode of the eigenvalue i k `speed`. G keeps only the resonant terms: each
    monomial turns at a multiple of `speed`, and drives the mode that turns with it.
    """

    def __init__(
        self, field: Field, z: np.ndarray, modes: dict[int, Mode], speed: float = 0.0
    ) -> None:
        self.field, self.z, self.speed, self.turns = field, z, speed, list(modes)
        self.matrix, self.mass = field.regular(z)[1][:, : field.size], field.mass(z)
        self.modes = {k: (v, w / (w @ self.mass @ v)) for k, (v, w) in modes.items()}
        self.terms: dict[Powers, tuple[np.ndarray, complex]] = {
            tuple(int(k == other) for other in modes): (right, 0j)
            for k, (right, _) in modes.items()
        }

    def coefficient(self, *powers: int) -> complex:
        """Of a monomial in G."""
        return self._term(powers)[1]

    def _term(self, powers: Powers) -> tuple[np.ndarray, complex]:
        """A monomial's coefficients in H and in G."""
        if powers not in self.terms:
            turn, forcing = self._turn(powers), self._forcing(powers)
            matrix = 1j * turn * self.speed * self.mass - self.matrix
            if turn in self.modes:
                right, left = self.modes[turn]
                shape = _bordered(matrix, self.mass @ right, left @ self.mass, forcing)
                self.terms[powers] = shape, complex(left @ forcing)
            else:
                self.terms[powers] = solved(matrix[None], forcing[:, None])[0, :, 0], 0j
        return self.terms[powers]

    def _turn(self, powers: Powers) -> int:
        return int(np.dot(powers, self.turns))

    def _forcing(self, powers: Powers) -> np.ndarray:
        """What the lower orders contribute to a monomial of F(H) - W H' G."""
        total = np.zeros(self.field.size, complex)
        for parts in _partitions(powers, powers):
            if len(parts) > 1:
                repeats = prod(map(factorial, Counter(parts).values()))
                total += self.field.form(self.z, *(self._term(p)[0] for p in parts)) / repeats
        for part in _divisors(powers):
            if 1 < sum(part) < sum(powers) and self._turn(part) in self.modes:
                driven, rest = self.turns.index(self._turn(part)), list(_quotient(powers, part))
                rest[driven] += 1
                shape = self._term(tuple(rest))[0]
                total -= rest[driven] * self.coefficient(*part) * (self.mass @ shape)
        return total


def double_zero(field: Field, z: np.ndarray, right: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The a and b of u' = v, v' = a u^2 + b u v, from the null vectors of a Jordan block."""
    matrix, mass = field.regular(z)[1][:, : field.size], field.mass(z)
    second = _bordered(matrix, left, right, mass @ right)
    left = left / (left @ mass @ second)
    first = _bordered(matrix.T, right, mass @ second, left @ mass)
    square, mixed = field.form(z, right, right), field.form(z, right, second)
    return np.array([left @ square / 2, first @ square + left @ mixed]).real


def _bordered(
    matrix: np.ndarray, column: np.ndarray, row: np.ndarray, side: np.ndarray
) -> np.ndarray:
    """Solves a singular system, up to a multiple of `column`, for the x with row x = 0."""
    whole = np.block([[matrix, column[:, None]], [row, 0]])
    return solved(whole[None], np.append(side, 0)[:, None])[0, :-1, 0]


def _divisors(powers: Powers) -> Iterator[Powers]:
    return filter(any, product(*(range(power + 1) for power in powers)))


def _quotient(powers: Powers, part: Powers) -> Powers:
    return tuple(a - b for a, b in zip(powers, part, strict=True))


def _partitions(powers: Powers, largest: Powers) -> Iterator[tuple[Powers, ...]]:
    """Each way to write a monomial as a product, with the factors in falling order."""
    if not any(powers):
        yield ()
    for part in _divisors(powers):
        if part <= largest:
            yield from ((part, *rest) for rest in _partitions(_quotient(powers, part), part))
