"""Elementary functions on all lanes at once, since one call to libm would end vectorisation.

Each reduces its argument and sums a polynomial. They need no fused multiply-add and no
instruction of one processor. docs/architecture.md states their accuracy.
"""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, reduce

from sweep_kernels.lanes.builder import Lanes, larger, smaller, where
from sweep_kernels.symbolic.expr import SMALL

_PI = Fraction("3.14159265358979323846264338327950288419716939937510582")
_LN2 = Fraction("0.69314718055994530941723212145817656807550013436025525")
# Adding it rounds to an integer, which lands in the lowest bits, with an exponent's bias.
_ROUNDER = 1.5 * 2.0**52 + 1023


def _pieces(value: Fraction, bits: int, number: int) -> list[float]:
    """Floats that sum to `value`, all but the last so short that their multiples are exact."""
    pieces = []
    for _ in range(number - 1):
        unit = Fraction(2) ** (math.frexp(value)[1] - bits)
        pieces.append(float(value // unit * unit))
        value -= Fraction(pieces[-1])
    return [*pieces, float(value)]


def _economised(series: list[Fraction], low: float, high: float, terms: int) -> list[float]:
    """A power series cut to `terms` with nearly the least error on [low, high] (Chebyshev)."""
    a, b = Fraction(low), Fraction(high)
    slope, shift = 2 / (b - a), -(a + b) / (b - a)
    chebyshev = [[Fraction(1)], [shift, slope]]
    while len(chebyshev) < len(series):
        older, last = chebyshev[-2:]
        zero = Fraction(0)
        columns = zip([*last, zero], [zero, *last], [*older, zero, zero], strict=True)
        chebyshev.append([2 * (shift * p + slope * q) - r for p, q, r in columns])
    while len(series) > terms:
        top = chebyshev[len(series) - 1]
        series = [c - series[-1] / top[-1] * t for c, t in zip(series[:-1], top, strict=False)]
    return [float(c) for c in series]


@cache
def _exp_terms() -> list[float]:  # (exp(r) - 1 - r) / r^2
    series = [Fraction(1, math.factorial(k + 2)) for k in range(16)]
    return _economised(series, -0.3467, 0.3467, 10)


@cache
def _log_terms() -> list[float]:  # (2 atanh(s) - 2 s) / s^3, in s^2
    return _economised([Fraction(2, 2 * k + 3) for k in range(14)], 0, 0.0295, 7)


@cache
def _sin_terms() -> list[float]:  # (sin(r) - r) / r^3, in r^2
    series = [Fraction((-1) ** (k + 1), math.factorial(2 * k + 3)) for k in range(14)]
    return _economised(series, 0, 2.468, 8)


def _polynomial(x: Lanes, square: Lanes, coefficients: Sequence[Lanes | float]) -> Lanes:
    """Horner's rule on the even and the odd terms apart, which halves the wait for results."""
    halves = []
    for part in coefficients[::2], coefficients[1::2]:
        total = x.code.lift(part[-1])
        for coefficient in part[-2::-1]:
            total = total * square + coefficient
        halves.append(total)
    return halves[1] * x + halves[0]


def _reduced_exp(x: Lanes, rounder: float = _ROUNDER) -> tuple[Lanes, Lanes]:
    """`rounder` + k and p, such that exp(x) = 2^k (1 + p)."""
    rounded = x * float(1 / _LN2) + rounder
    k = rounded - rounder
    for piece in _pieces(_LN2, 32, 2):
        x = x - k * piece
    square = x * x
    return rounded, _polynomial(x, square, _exp_terms()) * square + x


def _two_to(rounded: Lanes) -> Lanes:
    return (rounded.cast() << 52).cast()


def bounded_exp(x: Lanes) -> Lanes:
    """exp(x) for x in [-708, 709]."""
    rounded, p = _reduced_exp(x)
    scale = _two_to(rounded)
    return scale * p + scale


def exp(x: Lanes) -> Lanes:
    # Two factors, each with its bias, so that overflow and subnormal results come out right.
    rounded, p = _reduced_exp(smaller(larger(x, -746.0), 710.0), _ROUNDER + 1023)
    first = (rounded.cast() >> 1) << 52
    return (first.cast() * p + first.cast()) * ((rounded.cast() << 52) - first).cast()


def _expm1(x: Lanes) -> Lanes:
    rounded, p = _reduced_exp(x)
    scale = _two_to(rounded)
    return scale * p + (scale - 1.0)


def _log_of_size(x: Lanes) -> Lanes:
    """The logarithm of a number that is not negative."""
    subnormal = x < 2.0**-1022
    bits = where(subnormal, x * 2.0**54, x).cast()
    # The offset moves the mantissa's range from [1, 2) to [sqrt(1/2), sqrt(2)).
    exponent = (bits + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD)) >> 52
    f = (bits - ((exponent - 1023) << 52)).cast() - 1.0
    bias = where(x.equals(0.0), math.inf, where(subnormal, 2.0**52 + 1077, 2.0**52 + 1023))
    k = where(x < math.inf, (exponent | 0x4330000000000000).cast() - bias, x)
    s = f / (f + 2.0)
    z = s * s
    high, low = _pieces(_LN2, 32, 2)
    return k * high + (f - (s * (f - z * _polynomial(z, z * z, _log_terms())) - k * low))


def log(x: Lanes) -> Lanes:
    return _log_of_size(where(x < 0.0, math.nan, x))


def _libm_where(mask: Lanes, usual: Lanes, name: str, *args: Lanes) -> Lanes:
    code = mask.code
    result = code.temporary()
    result[0] = usual
    with code.if_any(mask):
        result.put(0, code.libm(name, *args), mask)
    return result[0]


def _wave(x: Lanes, name: str) -> Lanes:
    turns = x * float(1 / _PI)
    rounded = (turns if name == "sin" else turns + 0.5) + _ROUNDER
    k = rounded - _ROUNDER if name == "sin" else rounded - _ROUNDER - 0.5
    r = x
    for piece in _pieces(_PI, 26, 4):
        r = r - k * piece
    z = r * r
    value = r * z * _polynomial(z, z * z, _sin_terms()) + r
    signed = (value.cast() ^ ((rounded.cast() + 1) << 63)).cast()
    return _libm_where(abs(x) > 1e8, signed, name, x)


def tanh(x: Lanes) -> Lanes:
    e = _expm1(smaller(abs(x), 20.0) * 2.0)
    return (e / (e + 2.0)).call("copysign", x)


def _hyperbolic(x: Lanes, name: str) -> Lanes:
    e = _expm1(smaller(abs(x), 700.0))
    if name == "sinh":
        usual = (0.5 * (e + e / (e + 1.0))).call("copysign", x)
    else:
        usual = 0.5 * (e + 1.0) + 0.5 / (e + 1.0)
    return _libm_where(abs(x) > 700.0, usual, name, x)


def power(x: Lanes, y: Lanes) -> Lanes:
    size = abs(x)
    result = exp(where(size.equals(1.0) | y.equals(0.0), 0.0, y * _log_of_size(size)))
    parity = abs(y) - 2.0 * (abs(y) * 0.5).call("floor")
    sign = where(parity.equals(1.0), -0.0, 0.0).cast() & x.cast()
    undefined = (x < 0.0) & (x > -math.inf) & y.call("floor").differs(y)
    return where(undefined, math.nan, (result.cast() | sign).cast())


def whole_power(x: Lanes, exponent: int) -> Lanes:
    if exponent < 0:
        return 1.0 / whole_power(x, -exponent)
    if exponent == 1:
        return x
    half = whole_power(x * x, exponent // 2)
    return half * x if exponent % 2 else half


def mod(a: Lanes, b: Lanes) -> Lanes:
    """The remainder with the sign of `b`, as in Python."""
    quotient = (a / b).call("floor")
    rest = a - quotient * b
    rest = where(rest * b < 0.0, rest + b, rest)  # the quotient was rounded up to a whole number
    return where(abs(rest) > abs(b), rest - b, rest)


def wrapped(angle: Lanes) -> Lanes:
    return angle - (angle * (1 / math.tau) + 0.5).call("floor") * math.tau


def _truth(test: Callable[..., Lanes]) -> Callable[..., Lanes]:
    return lambda *args: where(test(*args), 1.0, 0.0)


def _libm(name: str) -> Callable[..., Lanes]:
    return lambda *args: args[0].code.libm(name, *args)


#: `expr.OPERATIONS`, on lanes.
OPERATIONS: dict[str, Callable[..., Lanes]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": power,
    **{name: _truth(getattr(operator, name)) for name in ("lt", "le", "gt", "ge")},
    "eq": _truth(Lanes.equals),
    "ne": _truth(Lanes.differs),
    "and": _truth(lambda a, b: a.differs(0.0) & b.differs(0.0)),
    "or": _truth(lambda a, b: a.differs(0.0) | b.differs(0.0)),
    "not": _truth(lambda a: a.equals(0.0)),
    "if": lambda test, yes, no: where(test.differs(0.0), yes, no),
    "exp": exp,
    "log": log,
    "sqrt": lambda x: x.call("sqrt"),
    "sin": lambda x: _wave(x, "sin"),
    "cos": lambda x: _wave(x, "cos"),
    "tan": lambda x: _wave(x, "sin") / _wave(x, "cos"),
    **{name: _libm(name) for name in ("log10", "asin", "acos", "atan", "atan2")},
    "sinh": lambda x: _hyperbolic(x, "sinh"),
    "cosh": lambda x: _hyperbolic(x, "cosh"),
    "tanh": tanh,
    "abs": abs,
    "sign": lambda x: where(x > 0.0, 1.0, where(x < 0.0, -1.0, abs(x))),
    "min": lambda a, b: where(b.differs(b), b, smaller(a, b)),
    "max": lambda a, b: where(b.differs(b), b, larger(a, b)),
    "floor": lambda x: x.call("floor"),
    "mod": mod,
    "heaviside": lambda x: where(x >= 0.0, 1.0, where(x < 0.0, 0.0, x)),
    "small": _truth(lambda *values: reduce(operator.and_, (abs(x) < SMALL for x in values))),
    "polynomial": lambda x, *c: _polynomial(x, x * x, c) if len(c) > 1 else c[0],
}
