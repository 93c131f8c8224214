"""The equations of a cycle: within its face, and in the logarithms of its populations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep._analysis.continuation.field import Field
from sweep_kernels.symbolic.calculus import jacobian
from sweep_kernels.symbolic.expr import ONE, TIME, ZERO, Expr, apply, substitute, symbol
from sweep_kernels.symbolic.faces import jacobian_on_faces
from sweep_kernels.symbolic.factors import per_capita
from sweep_kernels.symbolic.source import as_function

#: Of the times, the coordinates in rows and the free parameters. It gives a row for each time.
Function = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A flow or a map, which may be forced."""

    field: Field
    typical: np.ndarray  # size of each state
    forcing: Callable[[np.ndarray], float] | None = None  # its period, at the free parameters
    jumps: tuple[float, ...] = ()  # the phases of that period at which the forcing does

    @cached_property
    def _spaces(self) -> dict[bytes, "Space"]:
        return {}

    @property
    def discrete(self) -> bool:
        return self.field.step is ONE

    @property
    def free_running(self) -> bool:
        """Whether a cycle has a period and a phase of its own."""
        return not self.discrete and self.forcing is None

    def space(self, absent: np.ndarray, logs: np.ndarray) -> "Space":
        key = np.append(absent, logs & ~absent).tobytes()
        if key not in self._spaces:
            self._spaces[key] = Space(self, absent, logs & ~absent)
        return self._spaces[key]

    def space_of(self, states: np.ndarray) -> "Space":
        """The one that suits a cycle through these states, which are in rows."""
        populations = np.array([name in self.field.nonnegative for name in self.field.states])
        return self.space(populations & ~states.any(axis=0), populations & (states > 0).all(axis=0))


class Space:
    def __init__(self, dynamics: Dynamics, absent: np.ndarray, logs: np.ndarray) -> None:
        self.dynamics, self.absent, self.all_logs = dynamics, absent, logs
        self.present = np.flatnonzero(~absent)
        self.size, self.logs = len(self.present), logs[~absent]
        self.angles = dynamics.field.is_angle[~absent]
        self.typical = np.where(self.logs | self.angles, 1.0, dynamics.typical[~absent])
        self._x = [symbol(name) for name in dynamics.field.states]
        self._u = [symbol(f"coordinate {i}") for i in range(self.size)]
        self._values = dict.fromkeys(self._x, ZERO)
        for i, u, is_log in zip(self.present, self._u, self.logs, strict=True):
            self._values[self._x[i]] = apply("exp", u) if is_log else u

    def coordinates(self, states: np.ndarray) -> np.ndarray:
        x = states[..., self.present]
        return np.where(self.logs, np.log(np.where(self.logs, x, 1.0)), x)

    def states(self, coordinates: np.ndarray) -> np.ndarray:
        x = np.zeros((*coordinates.shape[:-1], len(self.absent)))
        x[..., self.present] = np.where(self.logs, np.exp(coordinates * self.logs), coordinates)
        return x

    @cached_property
    def _rates(self) -> list[Expr]:
        """Of the states, or for a map their next values."""
        pairs = zip(self.dynamics.field.rates, self._x, strict=True)
        if not self.dynamics.discrete:
            return [rate for rate, _ in pairs]
        return [f.args[0] if f.op == "sub" and f.args[1] is x else x + f for f, x in pairs]

    def _function(self, outputs: Sequence[Expr]) -> Function:
        function = as_function(outputs, [u.name for u in self._u], self.dynamics.field.free)
        return lambda t, u, parameters: function(t, u.T, parameters).T

    @cached_property
    def _linear(self) -> Function:
        rates = []
        for i, u, is_log in zip(self.present, self._u, self.logs, strict=True):
            rate, x = self._rates[i], self._x[i]
            if is_log:
                rate = per_capita(rate, x) or rate / x
                rate = u + apply("log", rate) if self.dynamics.discrete else rate
            rates.append(rate)
        rates = substitute(rates, self._values)
        rows = jacobian(rates, [*self._u, TIME, *map(symbol, self.dynamics.field.free)])
        return self._function([x for f, row in zip(rates, rows, strict=True) for x in (f, *row)])

    def linear(self, t: np.ndarray, u: np.ndarray, parameters: np.ndarray) -> list[np.ndarray]:
        """At each time: the rates, and their slopes in the coordinates, time and parameters."""
        n = self.size
        table = self._linear(t, u, parameters).reshape(len(t), n, -1)
        return [table[..., 0], table[..., 1 : n + 1], table[..., n + 1], table[..., n + 2 :]]

    def slopes(self, t: np.ndarray, u: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        return self.linear(t, u, parameters)[1]

    @cached_property
    def _invasion(self) -> Function:
        rows, absent = jacobian_on_faces(self._rates, self._x), np.flatnonzero(self.absent)
        entries = substitute([rows[i][j] for i in absent for j in absent], self._values)
        return self._function(entries)

    def invasion(self, t: np.ndarray, u: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """The Jacobian among the absent species. An infinite growth rate is merely huge."""
        count = int(self.absent.sum())
        entries = np.nan_to_num(self._invasion(t, u, parameters), posinf=1e6, neginf=-1e6)
        return entries.reshape(len(t), count, count)
