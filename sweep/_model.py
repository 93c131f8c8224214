"""A model: equations, parameter values and an initial state, checked and parsed."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from sweep import _limits, _values
from sweep._errors import InputError
from sweep._parsed import Formula, Parsed, parse_model, refuse_over
from sweep._text import Declared, listed, quoted, same_name, suggestion
from sweep._tokens import is_name
from sweep._values import key
from sweep_kernels.symbolic.expr import number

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
#: The labels of points that reach none.
NO_ATTRACTOR = ("undecided", "undefined", "diverged", "pending")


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
        states = Declared(rates)
        names = _declare({"equations": rates, "parameters": values, "definitions": named})
        self._data: dict[str, Any] = {
            "discrete": _values.flag(discrete, "discrete"),
            "angles": _states(() if angles is None else angles, "angles", states),
            "populations": None,
            "forcing_period": None,
            "equations": rates,
            "definitions": named,
            "parameters": {
                n: _values.real(v, key("parameters", n), names) for n, v in values.items()
            },
            "initial": _per_state(initial, "initial", states),
            "equilibria": _labelled(equilibria, states),
        }
        if populations is not None:
            self._data["populations"] = _states(populations, "populations", states)
            if both := set(self.angles) & set(self._data["populations"]):
                raise InputError(f"populations: {min(both)} is an angle too. Remove it from one.")
        if forcing_period is not None:
            self._data["forcing_period"] = _formula(forcing_period, "forcing_period")
        self._cache: Parsed | None = parse_model(self._data)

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

        return trace(function, initial, parameters, keys)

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
            self._cache = parse_model(self._data)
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


def _declare(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """The table that declares each name."""
    if not tables["equations"]:
        raise InputError('equations: there are none. Give each state\'s rate, as in x = "-k*x".')
    refuse_over(len(tables["equations"]), _limits.STATES, "states")
    refuse_over(sum(map(len, tables.values())), _limits.NAMES, "names")
    homes: dict[str, str] = {}
    for table, entries in tables.items():
        for name in entries:
            _check_name(name, table)
            if name in homes:
                raise InputError(
                    f"{key(table, name)}: {name} is defined twice, here and under "
                    f"[{homes[name]}]. Rename or remove one."
                    + " A state's starting value goes under [initial]."
                    * (table == "parameters")
                )
            homes[name] = table
    return Declared(homes)


def _check_name(name: str, table: str) -> None:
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
        constant = where == "initial" and not isinstance(states[missing[0]], str)
        raise InputError(
            f"{where}: there is no value for {listed(missing)}. "
            f"Give one for every state, as in {missing[0]} = 1."
            + f" If {missing[0]} is no state, move it under [parameters]."
            * constant
        )
    return {state: found[state] for state in states}


def _labelled(given: Any, states: Mapping[str, Any]) -> dict[str, dict[str, Formula]]:
    entries = _values.table(given, "equilibria")
    refuse_over(len(entries), _limits.EQUILIBRIA, "named equilibria")
    taken = set(NO_ATTRACTOR)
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
