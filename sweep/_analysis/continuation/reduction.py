"""Takes out what makes equilibria come in families: conserved totals, and turns of an angle."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sweep._analysis.continuation.field import Field
from sweep._analysis.continuation.seeds import parameter_values, sizes
from sweep._analysis.separation import separated
from sweep_kernels.symbolic.calculus import directional
from sweep_kernels.symbolic.conservation import independent, sample, weights_of
from sweep_kernels.symbolic.expr import ONE, ZERO, Expr, substitute, symbol, walk

_SPREADS = (0.7, 2.5, 6.0)  # e-foldings: a law must hold far from the start too
_MISJUDGED = 100.0  # times a state's size at equilibrium: a start within this is a fair guess


def _corrected(start: np.ndarray, known: np.ndarray, slack: float) -> np.ndarray:
    """The start's sizes, brought within a factor of those at the `known` equilibria (rows)."""
    size = np.ma.median(np.ma.masked_equal(np.abs([0 * start, *known]), 0), axis=0).filled(np.nan)
    return np.fmin(np.fmax(start, size / slack), size * slack)


@np.errstate(all="ignore")
def with_slow_totals(
    field: Field, rates: Sequence[Expr], fixed: Mapping[str, float], known: np.ndarray
) -> Field:
    """Separates slow processes from fast ones. In `rates`, no `fixed` values are added up yet."""
    typical = dict(zip(field.states, _corrected(sizes(field), known, 1.0), strict=True))
    typical |= dict(zip(field.free, np.meshgrid(*field.ranges), strict=True))
    separation = separated(dict(zip(field.states, rates, strict=True)), fixed, typical)
    if not separation.needed:
        return field
    totals = (
        sum((float(w) * x for w, x in zip(row, field.quantities, strict=True)), ZERO)
        for row in separation.weights
    )
    return replace(field, rates=separation.rates, quantities=tuple(totals))


def with_angles(field: Field) -> Field:
    """Treats as an angle each state that the rates repeat in, or it has endless equilibria."""
    waves = [node for node in walk(field.rates) if node.op in ("sin", "cos", "tan")]
    hidden = {wave: symbol(f"wave {k}") for k, wave in enumerate(waves)}
    rest = substitute([*field.rates, *(wave.args[0] for wave in waves)], hidden)
    angles = set(field.angles)
    for name in field.states if waves else ():
        slopes = directional(rest, {symbol(name): ONE})
        direct, turns = slopes[: field.size], slopes[field.size :]
        whole = all(turn.op == "number" and turn.value.is_integer() for turn in turns)
        if whole and set(direct) == {ZERO} and set(turns) != {ZERO}:
            angles.add(name)
    return replace(field, angles=frozenset(angles), nonnegative=field.nonnegative - angles)


def without_totals(field: Field, known: np.ndarray) -> Field:
    """Eliminates one state for each linear conservation law. The start sets the totals."""
    rng = np.random.default_rng(0)
    parameters = [parameter_values(field, 1, rng) for _ in range(2)]
    values = [dict(zip(field.free, column[:, 0], strict=True)) for column in parameters]
    typical = dict(zip(field.states, sizes(field), strict=True))
    spreads = rng.choice(_SPREADS, 60 + 12 * field.size)
    first, second = (sample(field.rates, typical, at, spreads, rng) for at in values)
    if min(first[0].shape[1], second[0].shape[1]) < 2 * field.size:
        return field
    # Eliminate the largest states, since a small one would be lost in the difference.
    kept: list[int] = []
    start = _corrected(np.abs(field.start(parameters[0]))[:, 0], known, _MISJUDGED)
    names = [symbol(name) for name in field.states]
    # A total comes after the states in it, so that its law can be solved for its own state.
    is_total = [x is not name for x, name in zip(field.quantities, names, strict=True)]
    for index in np.lexsort(np.array([start, is_total])).tolist():
        if any(independent(rates[:, [*kept, index]]) for _, rates, _ in (first, second)):
            kept.append(index)
    kept.sort()
    equations = dict(zip(names, field.rates, strict=True))
    at_start = dict(zip(names, field.initial, strict=True))
    for index in sorted(set(range(field.size)) - set(kept)):
        weights = weights_of(equations, kept, index, first, second)
        x, quantities = names[index], field.quantities
        law = quantities[index] - sum((w * quantities[k] for k, w in weights), ZERO)
        total, others = substitute([law], at_start)[0], substitute([law], {x: ZERO})[0]
        field = field.substituted({x: (total - others) / directional([law], {x: ONE})[0]})
    return replace(
        field,
        states=tuple(field.states[k] for k in kept),
        rates=tuple(field.rates[k] for k in kept),
        quantities=tuple(field.quantities[k] for k in kept),
        initial=tuple(field.initial[k] for k in kept),
    )
