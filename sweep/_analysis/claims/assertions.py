"""What a claim can assert, each as a test of what was found at many points."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._analysis.equilibria.spectrum import TYPES
from sweep._core.errors import InputError
from sweep._core.text import nearest, quoted, suggestion
from sweep._model import checks
from sweep._model.keywords import state_named
from sweep._model.model import Model
from sweep._model.parser import number_text, parse
from sweep_kernels.abi.codes import Outcome, Stability
from sweep_kernels.abi.coordinates import wrapped
from sweep_kernels.symbolic.expr import Expr, number, symbol, uses_time
from sweep_kernels.symbolic.rounding import tabulate

OF_A_TRAJECTORY = ("outcome", "attractor", "period", "lyapunov")
OF_AN_EQUILIBRIUM = ("exists", "type", "largest_stable_step")
NUMBERS = ("period", "lyapunov", "largest_stable_step")
KEYS = (*OF_A_TRAJECTORY, "stability", "final", "eigenvalues", *OF_AN_EQUILIBRIUM)

_OUTCOMES = [o.name.lower() for o in Outcome if o not in (Outcome.UNDECIDED, Outcome.PENDING)]
_WORDS = {
    "outcome": _OUTCOMES,
    "stability": [s.name.lower() for s in Stability],
    "type": list(TYPES),
}
_ZERO = 1e-9  # of the largest of the numbers that are claimed together

#: Arrays by key, with the point as first axis. Numbers that do not apply are NaN.
Facts = Mapping[str, np.ndarray]


@dataclass(frozen=True, slots=True)
class Assertion:
    key: str
    text: str
    #: From the facts, the values of the names and the tolerance, to a flag for each point.
    test: Callable[[Facts, Mapping[str, Any], float], np.ndarray]


def expression(given: Any, model: Model, where: str) -> Expr:
    """A number, or a formula in the parameters, the initial values and dt."""
    if not isinstance(given, str):
        return number(checks.real(given, where))
    formula = parse(given, {"dt": symbol("dt")} | model._parsed.names, where)
    if uses_time([formula]):
        raise InputError(f"{where}: a claim cannot depend on the time t. Remove it.")
    return formula


def _shown(given: Any) -> str:
    return given if isinstance(given, str) else number_text(given)


def _could_be_label(word: str, model: Model) -> bool:
    """A misspelt label would make a claim false, or its negation true, for the wrong reason."""
    kinds = [*_OUTCOMES, "rotation"]
    ending = re.compile(rf"(_({'|'.join(kinds)}))?(_\d+)?")
    stems = [word[:k] for k in range(1, len(word) + 1) if ending.fullmatch(word, k)]
    return any(
        stem in (*kinds, "extinct", "all")
        or re.fullmatch(r"\d+_of_\d+", stem)
        or _in_order(stem.removeprefix("all_but_").split("+"), model)
        for stem in stems
    )


def _in_order(names: list[str], model: Model) -> bool:
    return names == [state for state in model.equations if state in names]


def _words(key: str, given: Any, model: Model, where: str) -> Assertion:
    texts = [checks.text(text, where) for text in (given if isinstance(given, list) else [given])]
    known = _WORDS.get(key, list(model.equilibria))
    negated = [text.startswith("not ") and text not in known for text in texts]
    if not texts or len(set(negated)) > 1:
        raise InputError(f'{where}: give a word, or a list in which all or none start with "not".')
    words = [text.removeprefix("not ").strip() if negated[0] else text for text in texts]
    for word in words:
        if word not in known and not (key == "attractor" and _could_be_label(word, model)):
            hint = suggestion(word, known)
            if key == "attractor" and ("+" in word or not nearest(word, known)):
                hint = (
                    "Give a label from [equilibria], or the survivors in the order of the "
                    f"equations, such as {quoted('+'.join(list(model.equations)[:3]))}."
                )
            raise InputError(f"{where}: there is no {key} {quoted(word)}. {hint}")
    accepted = [re.sub(r"\s", "_", word) if key == "attractor" else word for word in words]
    if key == "stability" and "stable" in words:
        accepted += ["node", "focus"]
    subject = "it" if key == "stability" and "none" not in words else f"the {key}"
    shown = ["a " * (subject == "it" and word in ("node", "focus")) + word for word in words]
    return Assertion(
        key,
        f"{subject} is {'not ' * negated[0]}{' or '.join(shown)}",
        lambda facts, values, tolerance: np.isin(facts[key], accepted) != negated[0],
    )


def _close(found: np.ndarray, claimed: np.ndarray, tolerance: float, size: Any = 0.0) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        near = np.abs(found - claimed) <= tolerance * np.abs(claimed) + _ZERO * size
    return np.asarray(near & np.isfinite(claimed))


def _number(key: str, given: Any, model: Model, where: str) -> Assertion:
    formula = expression(given, model, where)
    name = "Lyapunov exponent" if key == "lyapunov" else key.replace("_", " ")

    def test(facts: Facts, values: Mapping[str, Any], tolerance: float) -> np.ndarray:
        return _close(facts[key], tabulate([formula], values)[..., 0], tolerance)

    return Assertion(key, f"the {name} is {_shown(given)}", test)


def coordinates(given: Any, model: Model, where: str) -> dict[str, Expr]:
    formulas = {}
    for name, value in checks.table(given, where).items():
        state = state_named(name, where, model.equations)
        formulas[state] = expression(value, model, checks.key(where, name))
    if not formulas:
        raise InputError(f"{where}: the table is empty. Give a value for a state.")
    return formulas


def coordinates_text(given: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {_shown(value)}" for name, value in given.items())


def _final(key: str, given: Any, model: Model, where: str) -> Assertion:
    formulas = coordinates(given, model, where)
    columns = [list(model.equations).index(name) for name in formulas]
    angles = [name in model.angles for name in formulas]

    def test(facts: Facts, values: Mapping[str, Any], tolerance: float) -> np.ndarray:
        claimed, found = tabulate(list(formulas.values()), values), facts[key][:, columns]
        found = np.where(angles, claimed + wrapped(found - claimed), found)
        size = np.where(claimed == 0, np.abs(facts[key]).max(axis=1, keepdims=True), 0.0)
        return np.asarray(_close(found, claimed, tolerance, size).all(axis=1))

    return Assertion(key, f"the state is {coordinates_text(given)}", test)


def _eigenvalues(key: str, given: Any, model: Model, where: str) -> Assertion:
    pairs = [e if isinstance(e, list) else [e, 0] for e in given] if isinstance(given, list) else []
    if not 0 < len(pairs) <= len(model.equations) or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"{where}: give a list of 1 to {len(model.equations)} eigenvalues, each a real value "
            "or [real, imaginary], as in [-0.7, [-0.23, 0.22]]."
        )
    formulas = [expression(part, model, where) for pair in pairs for part in pair]

    def test(facts: Facts, values: Mapping[str, Any], tolerance: float) -> np.ndarray:
        left, parts = facts[key].copy(), tabulate(formulas, values)
        points, size = np.arange(len(left)), np.abs(left).max(axis=1)
        agrees = np.ones(len(left), dtype=bool)
        for k in range(len(pairs)):
            real, imag = parts[..., 2 * k], parts[..., 2 * k + 1]
            distance = np.abs(left - np.reshape(real + 1j * imag, (-1, 1)))
            closest = points, np.nan_to_num(distance, nan=np.inf).argmin(axis=1)
            agrees &= _close(left[closest].real, real, tolerance, size * (real == 0))
            agrees &= _close(left[closest].imag, imag, tolerance, size * (imag == 0))
            left[closest] = np.nan
        return agrees

    texts = [
        f"{_shown(real)} + ({_shown(imag)})i" if imag else _shown(real) for real, imag in pairs
    ]
    texts = [re.sub(r"\+ \((-?)([\d.]+)\)i$", lambda m: f"{m[1] or '+'} {m[2]}i", t) for t in texts]
    verb = "are" if len(pairs) == len(model.equations) else "include"
    return Assertion(key, f"the eigenvalues {verb} {', '.join(texts)}", test)


def _exists(key: str, given: Any, model: Model, where: str) -> Assertion:
    claimed = checks.flag(given, where)
    text = "the equilibrium exists" if claimed else "the equilibrium does not exist"
    return Assertion(key, text, lambda facts, values, tolerance: facts[key] == claimed)


READERS = {
    **dict.fromkeys(("outcome", "attractor", "stability", "type"), _words),
    **dict.fromkeys(NUMBERS, _number),
    "final": _final,
    "eigenvalues": _eigenvalues,
    "exists": _exists,
}
