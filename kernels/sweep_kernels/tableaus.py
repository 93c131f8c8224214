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

# Tsitouras (2011), orders 5 and 4. It takes a tenth fewer steps than Dormand and Prince's pair, at
# a smaller error. The last two rows also weigh the rate at the new state.
TSITOURAS = Tableau(
    _row("0 0.161 0.327 0.9 0.9800255409045097 1"),
    (
        (),
        _row("0.161"),
        _row("-0.008480655492356989 0.335480655492357"),
        _row("2.8971530571054935 -6.359448489975075 4.3622954328695815"),
        _row("5.325864828439257 -11.748883564062828 7.4955393428898365 -0.09249506636175525"),
        _row(
            "5.86145544294642 -12.92096931784711 8.159367898576159 -0.071584973281401"
            " -0.028269050394068383"
        ),
    ),
    _row(
        "0.09646076681806523 0.01 0.4798896504144996 1.379008574103742 -3.290069515436081"
        " 2.324710524099774"
    ),
)
TSITOURAS_ERROR = _row(
    "-0.00178001105222577714 -0.0008164344596567469 0.007880878010261995 -0.1447110071732629"
    " 0.5823571654525552 -0.45808210592918697 1/66"
)
TSITOURAS_DENSE = _row(
    "-1.0530884977290216 0.1017 2.490627285651252793 -16.54810288924490272 47.37952196281928122"
    " -34.87065786149660974 2.5"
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
