"""A model: equations, parameter values and an initial state, checked and parsed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from sweep._model.keywords import checked
from sweep._model.parsed import Formula, Parsed, parse_model
from sweep_kernels.symbolic.expr import number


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
        self._data = checked(
            equations,
            parameters,
            initial,
            definitions,
            equilibria,
            discrete,
            angles,
            populations,
            forcing_period,
        )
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
        from sweep._model.function import trace

        return Model(**trace(function, initial, parameters, keys))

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
