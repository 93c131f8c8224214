"""The integration schemes. A new explicit one is one more entry of `SCHEMES`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

Weights = tuple[float, ...]


def _floats(text: str) -> Weights:
    return tuple(float(Fraction(word)) for word in text.split())


def combine(weights: Sequence[Any], values: Sequence[Any]) -> Any:
    """The weighted sum, in any arithmetic, without the terms that are zero."""
    terms = [v if w == 1 else w * v for w, v in zip(weights, values, strict=False) if w]
    return sum(terms[1:], terms[0]) if terms else 0


@dataclass(frozen=True)
class Scheme:
    """An explicit Runge-Kutta scheme by its Butcher tableau or, with none, a map's iteration."""

    order: int = 0
    a: tuple[str, ...] = ()  # the rows after the first
    b: str = ""
    c: str = ""
    error: str = ""  # weights of the error estimate, the last for the rate at the new state
    dense: str = ""  # likewise, of the quartic term of the interpolant
    burst: int = 64  # steps between two searches for an equilibrium
    max_steps: int = 2 * 10**7

    @property
    def discrete(self) -> bool:
        return not self.b

    @property
    def adaptive(self) -> bool:
        return bool(self.error)

    @property
    def fixed(self) -> bool:
        """Whether it steps by the user's `dt`."""
        return not (self.discrete or self.adaptive)

    @cached_property
    def stages(self) -> tuple[Weights, ...]:
        return (), *map(_floats, self.a)

    weights = cached_property(lambda self: _floats(self.b))
    nodes = cached_property(lambda self: _floats(self.c))
    error_weights = cached_property(lambda self: _floats(self.error))
    dense_weights = cached_property(lambda self: _floats(self.dense))

    def mean_slope(self, slope: Callable[[Any], Any]) -> Any:
        """A step's change over its length h, where `slope(k)` is the rate at the state + h k."""
        slopes: list[Any] = []
        for row in self.stages:
            slopes.append(slope(combine(row, slopes)))
        return combine(self.weights, slopes)

    def amplification(self, z: Any) -> Any:
        """R(z): what one step multiplies y by, for y' = λy and z = dt·λ."""
        return 1 + self.mean_slope(lambda k: z * (1 + k))

    @cached_property
    def stability_polynomial(self) -> Weights:
        """The coefficients of z, z², ... in R(z), each rounded only once."""
        rows = [[Fraction(word) for word in text.split()] for text in ("", *self.a, self.b)]
        powers, coefficients = [Fraction(1)] * len(self.stages), []
        for _ in self.stages:
            *powers, coefficient = (combine(row, powers) for row in rows)
            coefficients.append(float(coefficient))
        return tuple(coefficients)


#: By the name of the method.
SCHEMES = {
    # Tsitouras (2011): a tenth fewer steps than Dormand and Prince's pair, at a smaller error.
    "auto": Scheme(
        order=5,
        a=(
            "0.161",
            "-0.008480655492356989 0.335480655492357",
            "2.8971530571054935 -6.359448489975075 4.3622954328695815",
            "5.325864828439257 -11.748883564062828 7.4955393428898365 -0.09249506636175525",
            "5.86145544294642 -12.92096931784711 8.159367898576159 -0.071584973281401"
            " -0.028269050394068383",
        ),
        b="0.09646076681806523 0.01 0.4798896504144996 1.379008574103742 -3.290069515436081"
        " 2.324710524099774",
        c="0 0.161 0.327 0.9 0.9800255409045097 1",
        error="-0.00178001105222577714 -0.0008164344596567469 0.007880878010261995"
        " -0.1447110071732629 0.5823571654525552 -0.45808210592918697 1/66",
        dense="-1.0530884977290216 0.1017 2.490627285651252793 -16.54810288924490272"
        " 47.37952196281928122 -34.87065786149660974 2.5",
        burst=16,
        max_steps=2 * 10**6,
    ),
    "rk4": Scheme(order=4, a=("1/2", "0 1/2", "0 0 1"), b="1/6 1/3 1/3 1/6", c="0 1/2 1/2 1"),
    "euler": Scheme(order=1, b="1", c="0", burst=128),
}
ITERATION = Scheme(burst=16, max_steps=2 * 10**6)

# Stiff points go on with RODAS (Hairer and Wanner, Solving ODEs II), orders 4 and 3, both L-stable.
# Stage s solves
#   (1/(GAMMA h) - J) k[s] = f(t + NODES[s] h, y + STAGES[s].k) + CARRY[s].k / h + DRIFT[s] h df/dt,
# and the last k is both the final correction and the error estimate.
RODAS_GAMMA = 0.25
RODAS_NODES = (0.0, 0.386, 0.21, 0.63, 1.0, 1.0)
RODAS_DRIFT = (0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0)
_FIFTH = _floats("1.221224509226641 6.019134481288629 12.53708332932087 -0.687886036105895")
RODAS_STAGES = (
    (),
    _floats("1.544"),
    _floats("0.9466785280815826 0.2557011698983284"),
    _floats("3.314825187068521 2.896124015972201 0.9986419139977817"),
    _FIFTH,
    (*_FIFTH, 1.0),
)
RODAS_CARRY = (
    (),
    _floats("-5.6688"),
    _floats("-2.430093356833875 -0.2063599157091915"),
    _floats("-0.1073529058151375 -9.594562251023355 -20.47028614809616"),
    _floats("7.496443313967647 -10.24680431464352 -33.99990352819905 11.7089089320616"),
    _floats(
        "8.083246795921522 -7.981132988064893 -31.52159432874371 16.31930543123136"
        " -6.058818238834054"
    ),
)
RODAS_DENSE = (
    _floats(
        "10.12623508344586 -7.487995877610167 -34.80091861555747 -7.992771707568823"
        " 1.025137723295662"
    ),
    _floats(
        "-0.6762803392801253 6.087714651680015 16.43084320892478 24.76722511418386"
        " -6.594389125716872"
    ),
)
