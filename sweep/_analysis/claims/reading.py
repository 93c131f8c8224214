"""A study's [runs] and [[claims]], checked and parsed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sweep._analysis.claims import assertions, bifurcations
from sweep._analysis.claims.assertions import OF_A_TRAJECTORY, OF_AN_EQUILIBRIUM, Assertion
from sweep._core.errors import InputError
from sweep._core.text import listed, quoted, suggestion
from sweep._model import checks
from sweep._model.checks import key
from sweep._model.parser import mentions
from sweep._results.loading import resolve
from sweep._study.methods import ADAPTIVE, scheme_of
from sweep._study.roles import role
from sweep._study.study import SOLVER_KEYS, Study, step_axis
from sweep_kernels.symbolic.expr import COMPARISONS, Expr, names_in

_SCOPE = ("run", "values", "solver", "over", "where", "assuming", "equilibrium", "tolerance")
_CORRECTION_KEYS = ("text", *_SCOPE, *assertions.KEYS, *bifurcations.KEYS)
CLAIM_KEYS = (*_CORRECTION_KEYS, "erratum", "correction")
TOLERANCE = 1e-3


@dataclass(frozen=True, slots=True, kw_only=True)
class Claim:
    place: str  # in the file, for messages
    text: str  # the author's words
    statement: str  # what the keys say
    studies: dict[str, Study]  # by run, each with the axes that the claim ranges over
    own_axes: bool  # whether the claim gives them itself
    subject: str  # the equilibrium's name, or "" for a claim about trajectories
    formula: dict[str, Expr]
    assertions: list[Assertion]
    bifurcation: bifurcations.Bifurcation | None  # instead of assertions
    where: Expr | None
    where_text: str
    assuming: Expr | None
    tolerance: float
    erratum: bool
    note: str  # the correction in words


def _fixed(study: Study, given: Any, where: str) -> dict[str, float]:
    table = checks.table(given, where)
    values = {name: checks.real(value, key(where, name)) for name, value in table.items()}
    with checks.inside(where):
        resolve(study, {name: value for name, value in values.items() if name != "dt"})
    return values


def read_runs(study: Study) -> dict[str, dict[str, float]]:
    runs = checks.table(study.runs, "runs")
    return {name: _fixed(study, given, key("runs", name)) for name, given in runs.items()}


def _condition(given: Any, study: Study, where: str) -> Expr | None:
    if given is None:
        return None
    condition = assertions.expression(checks.text(given, where), study.model, where)
    if condition.op not in COMPARISONS | {"and", "or", "not", "if"}:
        raise InputError(f'{where}: {quoted(given)} is no condition. Write one like "e > 2*a".')
    return condition


def _subject(given: Any, study: Study, where: str) -> tuple[str, dict[str, Expr]]:
    model = study.model
    if given is None:
        return "", {}
    if isinstance(given, str):
        if given not in model.equilibria:
            hint = suggestion(given, model.equilibria)
            raise InputError(f"{where}: {quoted(given)} is not under [equilibria]. {hint}")
        return given, model._parsed.equilibria[given]
    formula = assertions.coordinates(given, model, where)
    if missing := [name for name in model.equations if name not in formula]:
        raise InputError(f"{where}: there is no value for {listed(missing)}. Give every state.")
    if used := sorted(names_in(formula.values()) & set(model.equations)):
        raise InputError(f"{where}: this depends on {used[0]}. Write it in the parameters.")
    return f"({assertions.coordinates_text(given)})", formula


def _assertions(keys: Mapping[str, Any], study: Study, where: str) -> list[Assertion]:
    given = {name: value for name, value in keys.items() if name in assertions.KEYS}
    about_equilibrium = "equilibrium" in keys
    for name in given.keys() & (OF_A_TRAJECTORY if about_equilibrium else OF_AN_EQUILIBRIUM):
        fix = "a trajectory. Remove" if about_equilibrium else "an equilibrium. Name it with"
        raise InputError(f"{key(where, name)}: this describes {fix} the key equilibrium.")
    if not given and not about_equilibrium:
        known = listed([*assertions.KEYS, "bifurcation"])
        raise InputError(f"{where}: nothing is claimed. Add one of: {known}.")
    if given.get("exists") is False and len(given) > 1:
        raise InputError(f"{where}.exists: what does not exist has no properties. Remove them.")
    given = given or {"exists": True}
    return [assertions.READERS[k](k, v, study.model, key(where, k)) for k, v in given.items()]


def _studies(
    keys: Mapping[str, Any], study: Study, runs: Mapping[str, dict[str, float]], where: str
) -> dict[str, Study]:
    given = keys.get("run", [])
    names = [str(name) for name in (given if isinstance(given, list) else [given])]
    for name in names:
        if name not in runs:
            hint = suggestion(name, runs)
            raise InputError(f"{where}.run: {quoted(name)} is not under [runs]. {hint}")
    values = _fixed(study, keys.get("values"), key(where, "values"))
    solver = checks.table(keys.get("solver"), key(where, "solver"), SOLVER_KEYS)
    over = checks.table(keys.get("over"), key(where, "over"))
    ranging = "where" in keys or "assuming" in keys
    studies = {}
    for name in names or [""]:
        fixed = runs.get(name, {}) | values
        if role(study.model, "dt") == "dt" and ("dt" in solver or solver.get("method") in ADAPTIVE):
            fixed.pop("dt", None)
        with checks.inside(where):
            base = resolve(study, fixed, keep_axes=ranging and not over, **solver)
        with checks.inside(key(where, "over")):
            base = resolve(base, over)
        if "bifurcation" in keys and not over:
            own = {axis: study.sweep[axis] for axis in keys.get("at", ()) if axis in study.sweep}
            base = replace(base, sweep=own)
        elif (ranging or "over" in keys) and not (base.sweep or base.points):
            raise InputError(
                f"{where}: there is no range to test the claim over. Add one, as in "
                "over = { e = { start = 1, stop = 4, num = 200 } }."
            )
        studies[name] = replace(base, runs={}, claims=[], observe=())
    return studies


def _check_steps(keys: Mapping[str, Any], study: Study, where: str) -> None:
    def texts(value: Any) -> list[str]:
        if isinstance(value, dict | list):
            items = value.values() if isinstance(value, dict) else value
            return [text for item in items for text in texts(item)]
        return [value] if isinstance(value, str) else []

    if not scheme_of(study.solver).fixed and "largest_stable_step" in keys:
        raise InputError(
            f"{where}.largest_stable_step: this needs a fixed-step method. "
            'Add solver = { method = "euler" }.'
        )
    if "dt" in study.solver or step_axis(study) or "dt" in study.model._parsed.names:
        return
    formulas = {"where", "assuming", "final", "eigenvalues", *assertions.NUMBERS}
    if isinstance(keys.get("equilibrium"), dict):
        formulas.add("equilibrium")
    for name in sorted(formulas & keys.keys()):
        if any(mentions(text, ["dt"], where) for text in texts(keys[name])):
            raise InputError(f"{key(where, name)}: this uses dt, but no step is set. Give one.")


def _statement(keys: Mapping[str, Any], claim: Claim) -> str:
    runs = [name for name in claim.studies if name]
    settings = assertions.coordinates_text(keys.get("values", {}) | keys.get("solver", {}))
    heads = [claim.subject, runs and f"run{'s' * (len(runs) > 1)} {', '.join(runs)}", settings]
    statement = "; ".join(assertion.text for assertion in claim.assertions)
    if claim.bifurcation:
        statement = claim.bifurcation.text
    elif claim.where is not None:
        statement += f", exactly where {claim.where_text}"
    elif any(study.sweep or study.points for study in claim.studies.values()):
        statement += ", everywhere"
    if claim.assuming is not None:
        statement += f", assuming {keys['assuming']}"
    head = ", ".join(str(part) for part in heads if part)
    return f"{head}: {statement}" if head else statement


def _claim(
    keys: Mapping[str, Any], study: Study, runs: Mapping[str, dict[str, float]], where: str
) -> Claim:
    bifurcation = bifurcations.read(keys, where)
    subject, formula = _subject(keys.get("equilibrium"), study, key(where, "equilibrium"))
    erratum = keys.get("erratum", "correction" in keys)
    tolerance = checks.positive(keys.get("tolerance", TOLERANCE), key(where, "tolerance"))
    if tolerance >= 1:
        raise InputError(f"{where}.tolerance: it is relative, so give one below 1, such as 0.01.")
    if not isinstance(erratum, str):
        checks.flag(erratum, key(where, "erratum"))
    claim = Claim(
        place=where,
        text=checks.text(keys.get("text", ""), key(where, "text")),
        statement="",
        studies=_studies(keys, study, runs, where),
        own_axes="over" in keys,
        subject=subject,
        formula=formula,
        assertions=[] if bifurcation else _assertions(keys, study, where),
        bifurcation=bifurcation,
        where=_condition(keys.get("where"), study, key(where, "where")),
        where_text=keys.get("where", ""),
        assuming=_condition(keys.get("assuming"), study, key(where, "assuming")),
        tolerance=tolerance,
        erratum=erratum is not False,
        note=erratum if isinstance(erratum, str) else "",
    )
    for resolved in claim.studies.values():
        _check_steps(keys, resolved, where)
        if bifurcation:
            with checks.inside(where):
                bifurcations.place(bifurcation, resolved)
    return replace(claim, statement=_statement(keys, claim))


def _corrected(keys: Mapping[str, Any], where: str) -> dict[str, Any]:
    """A correction keeps the claim's keys, but any assertion in it replaces all of the claim's."""
    changes = checks.table(keys["correction"], where, _CORRECTION_KEYS)
    dropped = {"text", "erratum", "correction"}
    if changes.keys() & {*assertions.KEYS, "bifurcation"}:
        dropped |= {*assertions.KEYS, "criticality"}
    return {name: value for name, value in keys.items() if name not in dropped} | changes


def read_claims(study: Study) -> list[Claim]:
    """The claims in order, each erratum followed by its correction if that has keys."""
    runs, claims = read_runs(study), []
    if study.claims and not isinstance(study.claims, list):
        raise InputError("claims: this is one table. Begin each claim with [[claims]].")
    for position, given in enumerate(study.claims, 1):
        where = f"claims[{position}]"
        keys = checks.table(given, where, CLAIM_KEYS)
        in_words = isinstance(keys.get("correction"), str)
        if in_words and not isinstance(keys.get("erratum"), str) and keys.get("erratum", True):
            keys["erratum"] = keys.pop("correction")
        claims.append(_claim(keys, study, runs, where))
        if "correction" in keys:
            where = key(where, "correction")
            claims.append(_claim(_corrected(keys, where), study, runs, where))
    return claims
