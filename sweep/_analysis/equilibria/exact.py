"""Every real root of a polynomial system, in rational arithmetic.

The equations are factored, and each choice of factors is solved alone: for populations these
choices are the invariant faces. A Gröbner basis reduces a choice to one polynomial in one
unknown, whose real roots are isolated exactly. Rounding enters only in the last conversion.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import prod
from typing import Any

import numpy as np
from sympy import QQ, Poly, Symbol
from sympy.polys.groebnertools import groebner
from sympy.polys.matrices import DomainMatrix

from sweep._analysis.equilibria.polynomials import (
    NoProof,
    Polynomial,
    Polynomials,
    rational,
    translate,
)
from sweep._analysis.problem import Problem, Root, linear_text
from sweep_kernels.symbolic.rounding import vanishes, with_bounds

_MOST_SOLUTIONS = 64  # complex ones, in one choice of factors
_U = Symbol("u")

Basis = list[Polynomial]
Monomial = tuple[int, ...]


def _factors(polynomial: Polynomial) -> list[Polynomial]:
    if polynomial.is_linear:
        return [] if polynomial.is_ground else [polynomial.monic()]
    ring = polynomial.ring
    common = tuple(map(min, zip(*polynomial, strict=True)))
    if any(common):
        rest = polynomial.quo_term((common, QQ.one))
        return [x for x, power in zip(ring.gens, common, strict=True) if power] + _factors(rest)
    # Factoring only saves work, and sympy's may not end on a large polynomial.
    if len(polynomial) > 60 or max(map(sum, polynomial)) > 20:
        return [polynomial.monic()]
    return [factor.monic() for factor, _ in polynomial.factor_list()[1]]


def _branches(basis: Basis, pending: Basis, nonzero: Basis) -> Iterator[Basis]:
    """Gröbner bases whose zeros cover those of `basis` and `pending` where no `nonzero` is 0."""
    if any(p.is_ground for p in basis) or any(not p.rem(basis) for p in nonzero):
        return
    pending = sorted(filter(None, (p.rem(basis) for p in pending)), key=len)
    if not pending:
        yield basis
        return
    factors = _factors(pending[0])
    for k, factor in enumerate(factors):
        larger = groebner([*basis, factor], factor.ring)
        yield from _branches(larger, pending[1:], nonzero + factors[:k])


def _without_poles(basis: Basis, system: Polynomials) -> Basis:
    """The spare unknown is made the inverse of the denominators, so none of them can be zero."""
    ring = system.ring
    if not system.poles:
        return [*basis, ring.gens[-1] - 1]
    poles = {factor for pole in system.poles for factor in _factors(pole.rem(basis))}
    product = prod(poles, start=ring.one).rem(basis)
    return groebner([*basis, ring.gens[-1] * product - 1], ring)


def _free(basis: Basis, ring: Any) -> tuple[int, ...]:
    """A largest set of unknowns that the basis leaves free."""
    leads = [{k for k, power in enumerate(p.LM) if power} for p in basis]
    open_ = [k for k in range(ring.ngens) if {k} not in leads]
    subsets = (s for size in range(len(open_), -1, -1) for s in combinations(open_, size))
    return next(s for s in subsets if not any(lead <= set(s) for lead in leads))


def _monomials(basis: Basis, ring: Any) -> list[Monomial]:
    """Those that no leading term divides: as many as there are solutions, with multiplicity."""
    leads, found = [p.LM for p in basis], [ring.zero_monom]
    for monomial in found:
        for unknown in ring.gens:
            larger = ring.monomial_mul(monomial, unknown.LM)
            if larger not in found and not any(ring.monomial_div(larger, m) for m in leads):
                found.append(larger)
        if len(found) > _MOST_SOLUTIONS:
            raise NoProof("the equations have too many complex solutions for exact algebra")
    return found


def _in_powers(form: Polynomial, basis: Basis) -> tuple[Poly, list[Poly] | None]:
    """The least polynomial of `form`, and each unknown as a polynomial in it if it is one."""
    ring = form.ring
    monomials = _monomials(basis, ring)
    size, powers = len(monomials), [ring.one]
    for _ in monomials:
        powers.append((powers[-1] * form).rem(basis))
    members = powers + [unknown.rem(basis) for unknown in ring.gens]
    rows = [[p.get(monomial, QQ.zero) for p in members] for monomial in monomials]
    reduced, pivots = DomainMatrix(rows, (size, len(members)), QQ).rref()
    degree = sum(pivot <= size for pivot in pivots)
    series = [Poly(c[:degree][::-1], _U, domain=QQ) for c in reduced.transpose().to_list()]
    least = Poly(_U**degree, _U, domain=QQ) - series[degree]
    return least, series[size + 1 :] if degree == size else None


def _one_unknown(basis: Basis, ring: Any) -> tuple[Poly, list[Poly]]:
    """A polynomial with one root for each solution, and the unknowns in terms of that root."""
    attempt = 0
    while True:
        form = sum(attempt**k * unknown for k, unknown in enumerate(ring.gens[:-1]))
        least, unknowns = _in_powers(form, basis)
        if unknowns is not None:
            return least, unknowns
        if attempt == 1:  # Seidenberg's lemma makes multiple solutions simple.
            for x in ring.gens[:-1]:
                simple = _in_powers(x, basis)[0].sqf_part().rep.to_list()[::-1]
                basis = groebner([*basis, sum(c * x**k for k, c in enumerate(simple))], ring)
        attempt += 1


def _rounded(unknowns: Sequence[Poly], factor: Poly, low: Any, high: Any) -> np.ndarray:
    """The unknowns at the root of `factor` in an interval, narrowed until they are settled."""
    while True:
        ends = [[p.eval(end) for p in unknowns] for end in (low, (low + high) / 2, high)]
        if all(abs(a - b) + abs(b - c) <= abs(b) / 2**60 for a, b, c in zip(*ends, strict=True)):
            return np.array([float(value) for value in ends[1]])
        rising = factor.eval(low) < 0
        for _ in range(32):
            middle = (low + high) / 2
            low, high = (middle, high) if (factor.eval(middle) < 0) == rising else (low, middle)


def _points(basis: Basis, ring: Any) -> Iterator[np.ndarray]:
    if all(p.is_linear for p in basis):
        yield np.array([float(x.rem(basis).const()) for x in ring.gens[:-1]])
        return
    least, unknowns = _one_unknown(basis, ring)
    for factor, _ in least.factor_list()[1]:
        # Modulo an irreducible factor, an unknown that is zero is the zero polynomial.
        reduced = [p.rem(factor) for p in unknowns[:-1]]
        for (low, high), _ in factor.intervals(fast=True):
            ring.order.check()
            yield _rounded(reduced, factor, low, high)


def _matrix(basis: Basis, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Linear polynomials as the two sides of A x = b."""
    rows = [[float(p.coeff(x)) for x in p.ring.gens[:size]] for p in basis]
    return np.array(rows).reshape(-1, size), np.array([-float(p.const()) for p in basis])


def _member(basis: Basis, system: Polynomials, problem: Problem) -> Root:
    """A point of a flat family of equilibria: near the start, and not negative if it can be."""
    from scipy.optimize import linprog

    ring, size = system.ring, len(problem.states)
    left, right = _matrix(basis, size)
    free = [k for k in _free(basis, ring) if k < size]
    limits = [(0 if flag else None, None) for flag in problem.populations]
    corner = linprog(np.zeros(size), A_eq=left, b_eq=right, bounds=limits).x
    guesses = [problem.start, problem.start + 1]
    if corner is not None:
        guesses[1:1] = [corner + (problem.start - corner) / 2**k for k in (1, 4)] + [corner]
    found = []
    for guess in guesses:
        fixed = groebner(basis + [ring.gens[k] - rational(guess[k]) for k in free], ring)
        if all(pole.rem(fixed) for pole in system.poles):
            found.append(np.array([float(x.rem(fixed).const()) for x in ring.gens[:size]]))
    if not found:
        raise NoProof("the equilibria form a continuum that meets a pole")
    state = min(found, key=lambda x: bool((x[problem.populations] < 0).any()))
    rows = zip(left, right, strict=True)
    laws = [linear_text(row, problem.states, total) for row, total in rows if row.any()]
    return Root(state, f"every state with {', '.join(laws)}" if laws else "every state")


def _on_its_branch(point: np.ndarray, system: Polynomials, problem: Problem) -> bool:
    size = len(problem.states)
    values, bounds = with_bounds(system.branches, problem.at(point[:size]))
    return bool(vanishes(values - point[size : size + len(values)], bounds).all())


def _inside(state: np.ndarray, family: Basis) -> bool:
    left, right = _matrix(family, len(state))
    return bool(vanishes(left @ state - right, abs(left) @ abs(state) + abs(right)).all())


def solve(problem: Problem) -> list[Root]:
    """All real roots, with one point for each flat continuum of them. May raise `NoProof`."""
    system = translate(problem)
    ring, size = system.ring, len(problem.states)
    states: dict[tuple[float, ...], np.ndarray] = {}
    families: list[Basis] = []
    for basis in _branches([], system.equations, system.poles):
        defined = _without_poles(basis, system)
        if any(p.is_ground for p in defined):
            continue
        if not _free(defined, ring):
            for point in _points(defined, ring):
                if _on_its_branch(point, system, problem):
                    states[tuple(point[:size])] = point[:size]
        elif system.branches or not all(p.is_linear for p in basis):
            raise NoProof("exact algebra cannot rule out a curved continuum of equilibria")
        elif basis not in families:
            families.append(basis)
    widest = [
        family
        for family in families
        if not any(other != family and not any(p.rem(family) for p in other) for other in families)
    ]
    isolated = [x for x in states.values() if not any(_inside(x, family) for family in widest)]
    return [Root(x) for x in isolated] + [_member(f, system, problem) for f in widest]
