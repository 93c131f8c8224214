"""What a model's equations say about its states and its forcing, found by probing them.

A probe is one point of the sweep with a random state and time. Signs that a formula takes over
twenty-four orders of magnitude are a better guide than algebra, which most formulas defeat.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from sweep._errors import InputError
from sweep._model import Model
from sweep._sobol import random_bits
from sweep_kernels.expr import OPERATIONS, TIME, Expr, evaluate, interpret, names_in

PROBES = 512
_ROUNDING = 1e-12  # of the size of a formula's terms
_NEAR_ZERO = 1e-250  # stands in where the rate at zero is 0/0 or 0*inf, as in x*log(x)
_VANISHING = 1e-100

Values = Mapping[str, np.ndarray]


def _uniform(key: str) -> np.ndarray:
    return (random_bits(key, PROBES) >> 11) / 2**53


def _magnitudes(key: str, typical: float) -> np.ndarray:
    """Half of them within a factor of 30 of `typical`, the others up to 1e12 from it."""
    decades = np.where(np.arange(PROBES) % 4 < 2, 1.5, 12)
    with np.errstate(over="ignore"):
        return typical * 10 ** (decades * (2 * _uniform(key) - 1))


def _with_size(op: str, *args: tuple[Any, Any]) -> tuple[Any, Any]:
    """A value with the size of its terms, which says how much of it may be rounding."""
    value = OPERATIONS[op](*(arg[0] for arg in args))
    if op in ("add", "sub", "neg"):
        return value, sum(arg[1] for arg in args)
    if op in ("mul", "div"):
        return value, OPERATIONS[op](args[0][1], args[1][1] if op == "mul" else abs(args[1][0]))
    return value, abs(value)


_SIZED: dict[str, Callable[..., Any]] = {op: partial(_with_size, op) for op in OPERATIONS}


def _rate(rate: Expr, values: Values, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A rate at every probe, and how large its rounding error may be."""

    def leaf(node: Expr) -> tuple[Any, Any]:
        value = t if node is TIME else values[node.name] if node.name else np.float64(node.value)
        return value, abs(value)

    value, size = interpret([rate], leaf, _SIZED)[0]
    noise = np.where(np.isfinite(size), _ROUNDING * size, 0)
    return np.broadcast_to(value, PROBES), noise


class _Prober:
    def __init__(self, model: Model, probes: Values) -> None:
        self.discrete = model.discrete
        self.rates = dict(zip(model._parsed.states, model._parsed.rates, strict=True))
        self.uses = {state: names_in([rate]) for state, rate in self.rates.items()}
        self.t = np.floor(_magnitudes("t", 30)) if model.discrete else _magnitudes("t", 30)
        self.values = dict(probes)
        starts = {s: np.abs(np.nan_to_num(probes[s], posinf=0, neginf=0)).max() for s in self.rates}
        for state, start in starts.items():
            self.values[state] = _magnitudes(f"size {state}", start or max(starts.values()) or 1)

    def allow_negative(self, state: str) -> None:
        self.values[state] = self.values[state] * np.sign(_uniform(f"sign {state}") - 0.5)

    def can_cross_zero(self, state: str) -> bool:
        rate, noise = _rate(self.rates[state], self.values | {state: np.zeros(PROBES)}, self.t)
        if (unknown := np.isnan(rate)).any():
            near = self.values | {state: np.full(PROBES, _NEAR_ZERO)}
            rate = np.where(unknown, _rate(self.rates[state], near, self.t)[0], rate)
            noise = np.where(unknown, _VANISHING, noise)
        if (rate < -noise).any():
            return True
        if self.discrete and (rate > noise).any():
            # A map can jump over zero, as 1 - a*x^2 does. Only where zero is absorbing, as in
            # the logistic map, is such a jump the model's fault and not its meaning.
            rate, noise = _rate(self.rates[state], self.values, self.t)
            return bool((rate < -noise).any())
        return False

    def is_mirrored(self, state: str) -> bool:
        """Whether flipping the sign of `state` alone is a symmetry of the equations."""
        flipped = self.values | {state: -self.values[state]}
        for other in (state, *(s for s in self.rates if s != state and state in self.uses[s])):
            rate, noise = _rate(self.rates[other], self.values, self.t)
            image = _rate(self.rates[other], flipped, self.t)[0] * (-1 if other == state else 1)
            if ((abs(rate - image) > noise) | (np.isnan(rate) != np.isnan(image))).any():
                return False
        return True


def find_populations(model: Model, probes: Values) -> frozenset[str]:
    """The states that cannot be negative: those declared, or else those that the rules give.

    No start is negative, the rate at zero is not negative while the other populations are not,
    and flipping the state's sign is no symmetry.
    """
    negative = [state for state in model.equations if (probes[state] < 0).any()]
    if model.populations is not None:
        for state in negative:
            if state in model.populations:
                raise InputError(
                    f"populations: {state} starts at {np.nanmin(probes[state]):g}, but a "
                    f"population cannot be negative. Change the start, or remove {state} from the list."
                )
        return frozenset(model.populations)
    prober = _Prober(model, probes)
    with np.errstate(all="ignore"):
        out = {s for s in prober.rates if s in (*negative, *model.angles) or prober.is_mirrored(s)}
        kept = unchecked = set(prober.rates) - out
        while True:
            for state in out:
                prober.allow_negative(state)
            if not (out := {state for state in unchecked if prober.can_cross_zero(state)}):
                return frozenset(kept)
            kept = kept - out
            unchecked = {state for state in kept if prober.uses[state] & out}


def check_forcing(model: Model, probes: Values) -> None:
    """Refuse a `forcing_period` that is none, since every verdict would rest on it."""
    parsed = model._parsed
    if parsed.forcing_period is None:
        return
    period = np.broadcast_to(evaluate([parsed.forcing_period], probes)[0], PROBES)
    usable = np.isfinite(period) & (period > 0)
    if not usable.any():
        raise InputError(f"forcing_period: it is {period[0]:g}. Give a finite time above 0.")
    if model.discrete and (period != np.round(period))[usable].any():
        raise InputError(
            "forcing_period: a discrete model needs a whole number of steps. Give one."
        )
