"""A model: equations, parameter values and an initial state, checked and parsed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from types import MappingProxyType
from typing import Any

from sweep import _limits, _values
from sweep._errors import InputError
from sweep._parser import mentions, number_text, parse
from sweep._text import listed, quoted, same_name, suggestion
from sweep._tokens import is_name
from sweep._values import key
from sweep_kernels.expr import TIME, Expr, number, substitute, symbol, uses_time, walk

#: The keywords of `Model`, in the order of a study file.
MODEL_KEYS = (
    "discrete",
    "angles",
    "populations",
    "forcing_period",
    "equations",
    "definitions",
    "parameters",
    "initial",
    "equilibria",
)
_NO_ATTRACTOR = ("undecided", "undefined", "diverged", "pending")

Formula = str | float


@dataclass(frozen=True, slots=True, kw_only=True)
class Parsed:
    """A model as expressions. Definitions are inlined: every symbol is a state or a parameter."""

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    values: dict[str, float]
    rates: tuple[Expr, ...]
    initial: dict[str, Expr]  # in the parameters, like the next two
    equilibria: dict[str, dict[str, Expr]]
    forcing_period: Expr | None
    definitions: dict[str, Expr]
    names: dict[str, Expr]  # every declared name, for `parse`


class Model:
    """Equations with parameter values and an initial state. The keywords are a study file's keys.

    >>> Model(equations={"x": "r*x*(1 - x)"}, parameters={"r": 1.0}, initial={"x": 0.1})

    equations       d/dt of each state, in order; the next state if `discrete`
    parameters      a number for each parameter
    initial         for each state, a number or an expression in the parameters
    definitions     named subexpressions, in any order
    equilibria      your own labels, each with a formula for every state
    angles          states that live on a circle
    populations     states that cannot be negative; inferred if None
    forcing_period  the period of equations with t; inferred from sin and cos if None

    A model cannot be changed. Give other values to `run` or `trajectory` instead.
    """

    def __init__(
        self,
        equations: Mapping[str, Formula],
        parameters: Mapping[str, Formula] | None = None,
        initial: Mapping[str, Formula] | None = None,
        *,
        definitions: Mapping[str, Formula] | None = None,
        equilibria: Mapping[str, Mapping[str, Formula]] | None = None,
        discrete: bool = False,
        angles: Sequence[str] = (),
        populations: Sequence[str] | None = None,
        forcing_period: Formula | None = None,
    ) -> None:
        rates = _formulas(equations, "equations")
        named = _formulas(definitions, "definitions")
        values = _values.table(parameters, "parameters")
        names = _declare({"equations": rates, "parameters": values, "definitions": named})
        self._data: dict[str, Any] = {
            "discrete": _values.flag(discrete, "discrete"),
            "angles": _states(() if angles is None else angles, "angles", rates),
            "populations": None,
            "forcing_period": None,
            "equations": rates,
            "definitions": named,
            "parameters": {
                n: _values.real(v, key("parameters", n), names) for n, v in values.items()
            },
            "initial": _per_state(initial, "initial", rates),
            "equilibria": _labelled(equilibria, rates),
        }
        if populations is not None:
            self._data["populations"] = _states(populations, "populations", rates)
            if both := set(self.angles) & set(self._data["populations"]):
                raise InputError(f"populations: {min(both)} is an angle too. Remove it from one.")
        if forcing_period is not None:
            self._data["forcing_period"] = _formula(forcing_period, "forcing_period")
        self._cache: Parsed | None = _parse(self._data)

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Any],
        initial: Mapping[str, Formula],
        parameters: Mapping[str, Formula] | None = None,
        **keys: Any,
    ) -> Model:
        """A model from a scipy-style `function(t, y, *parameters)`, which is traced once.

        `initial` names the entries of `y` in order, and `parameters` the further arguments.
        Other keywords are those of `Model`.
        """
        from sweep._function import trace

        return cls(**trace(function, initial, parameters, keys))

    @property
    def equations(self) -> Mapping[str, Formula]:
        return MappingProxyType(self._data["equations"])

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(self._data["parameters"])

    @property
    def initial(self) -> Mapping[str, Formula]:
        return MappingProxyType(self._data["initial"])

    @property
    def definitions(self) -> Mapping[str, Formula]:
        return MappingProxyType(self._data["definitions"])

    @property
    def equilibria(self) -> Mapping[str, Mapping[str, Formula]]:
        return MappingProxyType(
            {k: MappingProxyType(v) for k, v in self._data["equilibria"].items()}
        )

    @property
    def discrete(self) -> bool:
        return self._data["discrete"]

    @property
    def angles(self) -> tuple[str, ...]:
        return tuple(self._data["angles"])

    @property
    def populations(self) -> tuple[str, ...] | None:
        return None if self._data["populations"] is None else tuple(self._data["populations"])

    @property
    def forcing_period(self) -> Formula | None:
        return self._data["forcing_period"]

    @property
    def _parsed(self) -> Parsed:
        if self._cache is None:
            self._cache = _parse(self._data)
        return self._cache

    def _to_dict(self) -> dict[str, Any]:
        """The keywords that differ from their defaults. No populations is not the default."""
        given = {k: v for k, v in self._data.items() if v or (k == "populations" and v is not None)}
        return deepcopy(given)

    def _with_values(self, values: Mapping[str, float]) -> Model:
        """The same equations with other values of parameters and states."""
        parameters = {name: values.get(name, old) for name, old in self.parameters.items()}
        starts = {name: value for name, value in values.items() if name in self.initial}
        model = copy(self)
        model._data = self._data | {"parameters": parameters, "initial": {**self.initial, **starts}}
        initial = self._parsed.initial | {name: number(value) for name, value in starts.items()}
        model._cache = replace(self._parsed, values=dict(parameters), initial=initial)
        return model

    def __getstate__(self) -> dict[str, Any]:
        # Each expression would be pickled with its own copy of the definitions that it shares.
        return {"_data": self._data, "_cache": None}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        return list(self.equations) == list(other.equations) and self._data == other._data

    def __hash__(self) -> int:
        return hash(tuple(self.equations.items()))

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{k}={v!r}' for k, v in self._to_dict().items())})"


def _formula(value: Any, where: str) -> Formula:
    if isinstance(value, str):
        return str(value)
    if callable(value):
        raise InputError(f"{where}: this is a function. Give text, or use Model.from_function.")
    if not _values.is_number(value) and not where.startswith("initial."):
        raise InputError(f'{where}: {quoted(value)} is not an expression. Give text like "r*x".')
    return _values.real(value, where)


def _formulas(given: Any, where: str) -> dict[str, Formula]:
    if callable(given):
        raise InputError(f"{where}: this is a function. Give a dict, or use Model.from_function.")
    return {n: _formula(v, key(where, n)) for n, v in _values.table(given, where).items()}


def _refuse_over(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"the model has {count:,} {what}, and the limit is {limit:,}. Reduce it.")


def _declare(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """The table that declares each name."""
    if not tables["equations"]:
        raise InputError('equations: there are none. Give each state\'s rate, as in x = "-k*x".')
    _refuse_over(len(tables["equations"]), _limits.STATES, "states")
    _refuse_over(sum(map(len, tables.values())), _limits.NAMES, "names")
    homes: dict[str, str] = {}
    for table, entries in tables.items():
        for name in entries:
            check_name(name, table)
            if name in homes:
                raise InputError(
                    f"{key(table, name)}: {name} is defined twice, here and under "
                    f"[{homes[name]}]. Rename or remove one."
                    + " A state's starting value goes under [initial]."
                    * (table == "parameters")
                )
            homes[name] = table
    return homes


def check_name(name: str, table: str) -> None:
    if len(name) > _limits.NAME_LENGTH:
        raise InputError(
            f"{key(table, name)}...: the name is longer than the limit of "
            f"{_limits.NAME_LENGTH} characters. Shorten it."
        )
    if not is_name(name):
        rate = re.fullmatch(r"d(\w+) ?/ ?dt|(\w+)['′’]", name) if table == "equations" else None
        hint = "Use letters, digits and _, with a letter first."
        if rate:
            hint = f"Write the state alone: {rate[1] or rate[2]}."
        raise InputError(f"{key(table, name)}: {quoted(name)} cannot be a name. {hint}")


def _state(name: str, where: str, states: Mapping[str, Any]) -> str:
    if state := same_name(name, states):
        return state
    raise InputError(f"{where}: {quoted(name)} is not a state. {suggestion(name, states)}")


def _states(given: Any, where: str, states: Mapping[str, Any]) -> list[str]:
    chosen = {_state(name, where, states) for name in _values.name_list(given, where)}
    return [state for state in states if state in chosen]


def _per_state(given: Any, where: str, states: Mapping[str, Any]) -> dict[str, Formula]:
    found = {}
    for name, value in _formulas(given, where).items():
        if (state := _state(name, where, states)) in found:
            raise InputError(f"{key(where, name)}: {state} is given twice. Remove one.")
        found[state] = value
    if missing := [state for state in states if state not in found]:
        raise InputError(
            f"{where}: there is no value for {listed(missing)}. "
            f"Give one for every state, as in {missing[0]} = 1."
        )
    return {state: found[state] for state in states}


def _labelled(given: Any, states: Mapping[str, Any]) -> dict[str, dict[str, Formula]]:
    entries = _values.table(given, "equilibria")
    _refuse_over(len(entries), _limits.EQUILIBRIA, "named equilibria")
    taken = set(_NO_ATTRACTOR)
    for label in entries:
        where, word = key("equilibria", label), re.sub(r"\s", "_", label)
        if not label.strip() or not word.isprintable() or len(label) > _limits.NAME_LENGTH:
            raise InputError(
                f"{where}: a label needs 1 to {_limits.NAME_LENGTH} visible characters. Rename it."
            )
        if word in taken:
            raise InputError(f"{where}: the label {word!r} has another meaning here. Rename it.")
        taken.add(word)
    return {k: _per_state(v, key("equilibria", k), states) for k, v in entries.items()}


def _text(formula: Formula) -> str:
    return formula if isinstance(formula, str) else number_text(formula)


def _in_order(needs: Mapping[str, Iterable[str]], where: str) -> list[str]:
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        shown = circle if len(circle) <= 12 else [*circle[:10], "...", circle[-1]]
        raise InputError(
            f"{key(where, circle[0])}: the definition is circular: {' -> '.join(shown)}. "
            "Write one of them without the others."
        ) from None


def _parse(data: Mapping[str, Any]) -> Parsed:
    tables = [data["equations"], data["definitions"], data["initial"], *data["equilibria"].values()]
    length = sum(len(_text(formula)) for table in tables for formula in table.values())
    _refuse_over(length, _limits.MODEL_LENGTH, "characters in its expressions")
    states, parameters = tuple(data["equations"]), tuple(data["parameters"])
    names = {name: symbol(name) for name in (*states, *parameters, *data["definitions"])}

    def read(table: Mapping[str, Formula], where: str) -> dict[str, Expr]:
        return {n: parse(_text(formula), names, key(where, n)) for n, formula in table.items()}

    texts = {name: _text(formula) for name, formula in data["definitions"].items()}
    needs = {
        name: [n for n in mentions(text, names, key("definitions", name)) if n in texts]
        for name, text in texts.items()
    }
    for name in _in_order(needs, "definitions"):
        names[name] = parse(texts[name], names, key("definitions", name))
    rates = tuple(read(data["equations"], "equations").values())
    _refuse_over(len(walk([*rates, *names.values()])), _limits.OPERATIONS, "operations")

    initial = _in_parameters(read(data["initial"], "initial"), "initial", states, strict=True)
    equilibria = {}
    for label, formulas in data["equilibria"].items():
        where = key("equilibria", label)
        equilibria[label] = _in_parameters(read(formulas, where), where, states, strict=False)
    period = None
    if data["forcing_period"] is not None:
        period = parse(_text(data["forcing_period"]), names, "forcing_period")
        _in_parameters({"forcing_period": period}, "", states, strict=True)
        if not uses_time(rates):
            raise InputError("forcing_period: no equation depends on the time t. Remove the key.")
    return Parsed(
        states=states,
        parameters=parameters,
        values=dict(data["parameters"]),
        rates=rates,
        initial=initial,
        equilibria=equilibria,
        forcing_period=period,
        definitions={name: names[name] for name in texts},
        names=names,
    )


def _in_parameters(
    formulas: dict[str, Expr], where: str, states: Sequence[str], strict: bool
) -> dict[str, Expr]:
    """The formulas in the parameters alone. Unless `strict`, one may use the others' states."""
    variables = {symbol(state): state for state in states} | {TIME: "the time t"}
    if variables.keys().isdisjoint(walk(formulas.values())):
        return formulas
    needs = {}
    for name, expr in formulas.items():
        used = [node for node in walk([expr]) if node in variables]
        if wrong := [node for node in used if strict or node is TIME]:
            raise InputError(
                f"{key(where, name)}: this depends on {variables[wrong[0]]}. "
                "Write it in numbers and parameters."
            )
        needs[name] = [node.name for node in used]
    solved: dict[Expr, Expr] = {}
    for name in _in_order(needs, where):
        solved[symbol(name)] = substitute([formulas[name]], solved)[0]
    return {name: solved[symbol(name)] for name in formulas}
