"""The coefficients of the integration schemes."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from sweep_kernels.expr import TIME, Expr, substitute, symbol
from sweep_kernels.problem import System

Weights = tuple[float, ...]


def _row(text: str) -> Weights:
    return tuple(float(Fraction(word)) for word in text.split())


@dataclass(frozen=True)
class Tableau:
    """An explicit Runge-Kutta scheme."""

    nodes: Weights
    stages: tuple[Weights, ...]
    weights: Weights


FIXED = {
    "euler": Tableau(_row("0"), ((),), _row("1")),
    "rk4": Tableau(
        _row("0 1/2 1/2 1"),
        ((), _row("1/2"), _row("0 1/2"), _row("0 0 1")),
        _row("1/6 1/3 1/3 1/6"),
    ),
}

# Dormand and Prince (1980), orders 5 and 4. The last two rows also weigh the rate at the new state.
DORMAND_PRINCE = Tableau(
    _row("0 1/5 3/10 4/5 8/9 1"),
    (
        (),
        _row("1/5"),
        _row("3/40 9/40"),
        _row("44/45 -56/15 32/9"),
        _row("19372/6561 -25360/2187 64448/6561 -212/729"),
        _row("9017/3168 -355/33 46732/5247 49/176 -5103/18656"),
    ),
    _row("35/384 0 500/1113 125/192 -2187/6784 11/84"),
)
DORMAND_PRINCE_ERROR = _row("71/57600 0 -71/16695 71/1920 -17253/339200 22/525 -1/40")
DORMAND_PRINCE_DENSE = _row(
    "-12715105075/11282082432 0 87487479700/32700410799 -10690763975/1880347072"
    " 701980252875/199316789632 -1453857185/822651844 69997945/29380423"
)

# RODAS (Hairer and Wanner, Solving ODEs II), orders 4 and 3, both L-stable. Stage s solves
#   (1/(GAMMA h) - J) k[s] = f(t + NODES[s] h, y + STAGES[s].k) + CARRY[s].k / h + DRIFT[s] h df/dt,
# and the last k is both the final correction and the error estimate.
RODAS_GAMMA = 0.25
RODAS_NODES = (0.0, 0.386, 0.21, 0.63, 1.0, 1.0)
RODAS_DRIFT = (0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0)
_FIFTH = _row("1.221224509226641 6.019134481288629 12.53708332932087 -0.687886036105895")
RODAS_STAGES = (
    (),
    _row("1.544"),
    _row("0.9466785280815826 0.2557011698983284"),
    _row("3.314825187068521 2.896124015972201 0.9986419139977817"),
    _FIFTH,
    (*_FIFTH, 1.0),
)
RODAS_CARRY = (
    (),
    _row("-5.6688"),
    _row("-2.430093356833875 -0.2063599157091915"),
    _row("-0.1073529058151375 -9.594562251023355 -20.47028614809616"),
    _row("7.496443313967647 -10.24680431464352 -33.99990352819905 11.7089089320616"),
    _row(
        "8.083246795921522 -7.981132988064893 -31.52159432874371 16.31930543123136"
        " -6.058818238834054"
    ),
)
RODAS_DENSE = (
    _row(
        "10.12623508344586 -7.487995877610167 -34.80091861555747 -7.992771707568823"
        " 1.025137723295662"
    ),
    _row(
        "-0.6762803392801253 6.087714651680015 16.43084320892478 24.76722511418386"
        " -6.594389125716872"
    ),
)


def combine(weights: Sequence[float], values: Sequence[Any]) -> Any:
    """The weighted sum, in any arithmetic, without the terms that are zero."""
    terms = [v if w == 1 else w * v for w, v in zip(weights, values, strict=False) if w]
    return sum(terms[1:], terms[0]) if terms else 0.0


def amplification(method: str, z: Any) -> Any:
    """R(z): what one step of a fixed-step method multiplies y by, for y' = λy and z = dt·λ."""
    tableau = FIXED[method]
    slopes: list[Any] = []
    for row in tableau.stages:
        slopes.append(z * (1 + combine(row, slopes)))
    return 1 + combine(tableau.weights, slopes)


def fixed_step_map(system: System, method: str, dt: Expr) -> list[Expr]:
    """The state after one step of a fixed-step method."""
    tableau = FIXED[method]
    states = [symbol(name) for name in system.states]
    slopes: list[list[Expr]] = []

    def moved(row: Weights) -> list[Expr]:
        return [x + dt * combine(row, [k[i] for k in slopes]) for i, x in enumerate(states)]

    for node, row in zip(tableau.nodes, tableau.stages, strict=True):
        stage = dict(zip(states, moved(row), strict=True)) | {TIME: TIME + node * dt}
        slopes.append(substitute(system.rates, stage))
    return moved(tableau.weights)
