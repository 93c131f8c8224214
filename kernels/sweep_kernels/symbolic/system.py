"""The equations that the kernels are given."""

from dataclasses import dataclass

from sweep_kernels.symbolic.expr import Expr


@dataclass(frozen=True, slots=True, kw_only=True)
class System:
    """Equations whose only symbols are the states and the parameters. It holds no values."""

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    rates: tuple[Expr, ...]  # the next state, if discrete
    discrete: bool = False
    angles: frozenset[str] = frozenset()
    populations: frozenset[str] = frozenset()
    observed: tuple[Expr, ...] = ()  # reported after the states
    forcing_period: Expr | None = None  # None: inferred
    slacks: int = 0  # how many of the last states only say what is left up to a bound
