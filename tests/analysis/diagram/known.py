"""Models whose bifurcations are known in closed form or from the literature."""

import os
from math import exp, pi, sqrt

import pytest

#: Continuation runs in plain Python, so the whole list takes minutes. CI runs it.
thorough = pytest.mark.skipif(not os.environ.get("SWEEP_TEST_ALL"), reason="set SWEEP_TEST_ALL=1")


def case(equations, over, expected, parameters=None, start=1.0, **keys):
    """`expected` lists (type, value) or (type, value, criticality), and nothing else may occur."""
    options = {k: keys.pop(k) for k in ("method", "dt", "negative") if k in keys}
    branches = keys.pop("branches", None)
    name, low, high = over
    parameters = dict(parameters or {})
    if name not in ("dt", *equations):
        parameters[name] = high
    initial = start if isinstance(start, dict) else dict.fromkeys(equations, start)
    model = {"equations": equations, "parameters": parameters, "initial": initial, **keys}
    return model, {name: {"start": low, "stop": high}}, options, expected, branches


SUPER, SUB, FLAT = "supercritical", "subcritical", "degenerate"
CUSP = 2 / sqrt(27)
P = ("p", -1, 1)


def rotor(growth, cubic=-1, x="x", y="y", speed=1):
    radius = f"({growth} + {cubic}*({x}^2 + {y}^2))"
    return {x: f"{x}*{radius} - {speed}*{y}", y: f"{y}*{radius} + {speed}*{x}"}


def chain(count):
    """A reaction-diffusion line with fixed ends, whose modes go unstable one by one."""
    cells = ["0", *(f"u{k}" for k in range(count)), "0"]
    rows = zip(cells, cells[1:], cells[2:], strict=False)
    return {u: f"p*{u} - {u}^3 + {left} - 2*{u} + {right}" for left, u, right in rows}


LORENZ = {"x": "10*(y - x)", "y": "rho*x - y - x*z", "z": "x*y - 8/3*z"}
PREDATION = {"x": "x*(1 - x/K) - 3*x*y/(1 + x)", "y": "y*(2*x/(1 + x) - 1)"}
SIR = {
    "S": "0.02*(S + I + R) - beta*S*I/(S + I + R) - 0.02*S",
    "I": "beta*S*I/(S + I + R) - 0.52*I",
    "R": "0.5*I - 0.02*R",
}

KNOWN = {
    "fold": case({"x": "p - x^2"}, P, [("fold", 0)], branches=1),
    "transcritical": case({"x": "p*x - x^2"}, P, [("transcritical", 0)], branches=2),
    "oblique crossing": case(
        {"x": "(x - sin(p) - 2)*(3*p + 2 - x)"}, P, [("transcritical", 0)], branches=2
    ),
    "shallow crossing": case(
        {"x": "(x - p - 2)*(1.001*p + 2 - x)"}, P, [("transcritical", 0)], branches=2
    ),
    "flat crossing": case({"x": "x*(p - 0.3 - x^3)"}, P, [("transcritical", 0.3)], negative=True),
    "touch": case({"x": "x*((p - 0.3)^2 - x)"}, P, [("transcritical", 0.3, FLAT)]),
    "touch of two parabolas": case({"x": "p^4 - (x - 1)^2"}, P, [("transcritical", 0, FLAT)]),
    "pitchfork": case({"x": "p*x - x^3"}, P, [("pitchfork", 0, SUPER)], branches=2),
    "bent pitchfork": case(
        {"x": "(p - 0.3)*(x - p^2) + (x - p^2)^3", "y": "x - y"}, P, [("pitchfork", 0.3, SUB)]
    ),
    "flat pitchfork": case({"x": "p*x - x^5"}, P, [("pitchfork", 0, SUPER)], branches=2),
    "subcritical pitchfork with folds": case(
        {"x": "p*x + x^3 - x^5"}, P, [("fold", -0.25), ("fold", -0.25), ("pitchfork", 0, SUB)]
    ),
    "almost a pitchfork": case(
        {"x": "p*x + 0.01*x^2 - x^3"}, P, [("fold", -2.5e-5), ("transcritical", 0)], negative=True
    ),
    "imperfect pitchfork": case(
        {"x": "1e-6 + p*x - x^3"}, P, [("fold", (1e-6 / CUSP) ** (2 / 3))], negative=True
    ),
    "immigration": case({"x": "1e-9 + p*x - x^2"}, P, [], branches=1),
    "emigration": case({"x": "p*x - x^2 - 1e-8"}, P, [("fold", -2e-4), ("fold", 2e-4)]),
    "hysteresis": case({"x": "p + x - x^3"}, P, [("fold", -CUSP), ("fold", CUSP)], branches=1),
    "close folds": case(
        {"x": "p + 1e-4*(x - 0.3) - (x - 0.3)^3"},
        P,
        [("fold", -CUSP * 1e-6), ("fold", CUSP * 1e-6)],
    ),
    "just no folds": case({"x": "p - 1e-4*(x - 0.3) - (x - 0.3)^3"}, P, [], branches=1),
    "isola": case({"x": "0.25 - p^2 - (x - 3)^2"}, P, [("fold", -0.5), ("fold", 0.5)], branches=1),
    "tiny isola": case(
        {"x": "x*(1e-8 - (p - 0.3)^2 - (x - 2)^2)"},
        P,
        [("fold", 0.2999), ("fold", 0.3001)],
        branches=2,
    ),
    "close crossings": case(
        {"x": "x*(1e-7 - (p - 0.3)^2 - x)"},
        P,
        [("transcritical", 0.3 - sqrt(1e-7)), ("transcritical", 0.3 + sqrt(1e-7))],
    ),
    "hopf": case(rotor("p"), P, [("hopf", 0, SUPER)], branches=1),
    "subcritical hopf": case(rotor("p", 1), P, [("hopf", 0, SUB)]),
    "fast hopf": case(rotor("p - 0.1", speed=1e5), P, [("hopf", 0.1, SUPER)]),
    "linear hopf": case({"x": "v", "v": "p*v - x"}, P, [("hopf", 0, FLAT)]),
    "van der pol": case({"x": "v", "v": "p*(1 - x^2)*v - x"}, P, [("hopf", 0, FLAT)]),
    "hopf bubble": case(rotor("1e-8 - (p - 0.3)^2"), P, [("hopf", 0.2999), ("hopf", 0.3001)]),
    "just no hopf": case(rotor("-1e-8 - (p - 0.3)^2"), P, []),
    "opposite hopfs": case(
        rotor("p - 0.3") | rotor("0.30001 - p", x="u", y="v", speed=2),
        P,
        [("hopf", 0.3), ("hopf", 0.30001)],
    ),
    "hopf beside a fold": case(
        {"x": "y", "y": "p - 0.01*x + x^2 - (x - 0.004)*y"},
        P,
        [("hopf", 2.4e-5), ("fold", 2.5e-5)],
    ),
    "neutral saddle": case({"x": "y", "y": "x + p*y"}, P, [], branches=1),
    "neutral saddle focus": case(rotor("p - 2", 0) | rotor(2, 0, "u", "v"), P, []),
    "centres": case({"x": "x*(p - 0.7*y)", "y": "y*(0.3*x - 1.1)"}, ("p", 0.1, 3), []),
    "undamped pitchfork": case({"x": "v", "v": "p*x - x^3"}, P, [("pitchfork", 0)], branches=2),
    "double pitchfork": case({"x": "p*x - x^3", "y": "p*y - y^3"}, P, [("pitchfork", 0)]),
    "brusselator": case(
        {"x": "2 - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, ("b", 0, 10), [("hopf", 5, SUPER)]
    ),
    "selkov": case(
        {"x": "-x + 0.1*y + x^2*y", "y": "b - 0.1*y - x^2*y"},
        ("b", 0, 1.2),
        [("hopf", sqrt((0.8 + sign * sqrt(0.2)) / 2), SUPER) for sign in (-1, 1)],
    ),
    "enrichment": case(PREDATION, ("K", 0, 6), [("transcritical", 1), ("hopf", 3, SUPER)]),
    "enrichment over decades": case(
        PREDATION, ("K", 1e-3, 1e6), [("transcritical", 1), ("hopf", 3, SUPER)]
    ),
    "zoomed in": case(PREDATION, ("K", 2.99999, 3.00002), [("hopf", 3, SUPER)]),
    "at the ends": case(PREDATION, ("K", 1, 3), [("transcritical", 1), ("hopf", 3)]),
    "lorenz": case(
        LORENZ, ("rho", 0, 30), [("pitchfork", 1, SUPER), *[("hopf", 470 / 19, SUB)] * 2]
    ),
    "goodwin": case(
        {"x": "2/(1 + z^n) - x", "y": "x - y", "z": "y - z"}, ("n", 1, 30), [("hopf", 16)]
    ),
    "toggle": case(
        {"u": "a/(1 + v^2) - u", "v": "a/(1 + u^2) - v"}, ("a", 0, 10), [("pitchfork", 2, SUPER)]
    ),
    "bratu": case({"x": "p*exp(x) - x"}, ("p", 0, 1), [("fold", exp(-1))], branches=1),
    "kelvin": case(
        {"T": "p + 100*(T - 300) - (100*(T - 300))^3"},
        P,
        [("fold", -CUSP), ("fold", CUSP)],
        start=300,
    ),
    "stiff": case(
        {"x": "p + x - x^3 + 1e7*(y - x)", "y": "1e7*(x - y)"}, P, [("fold", -CUSP), ("fold", CUSP)]
    ),
    "double root at zero": case(
        {"x": "x^2*(1 - x)", "y": "y*(p - y - 0.5*x)"},
        P,
        [("transcritical", 0), ("transcritical", 0.5)],
    ),
    "conserved total": case(
        SIR, ("beta", 0.1, 2), [("transcritical", 0.52)], start={"S": 999999, "I": 1, "R": 0}
    ),
    "total as the parameter": case(
        {"S": "I - 0.01*S*I", "I": "0.01*S*I - I"}, ("S", 10, 500), [("transcritical", 99)]
    ),
    "total with a varied weight": case(
        {"S": "(I - 0.5*S*I)/Y", "I": "0.5*S*I - I"}, ("Y", 0.1, 5), [("transcritical", 1)]
    ),
    "pendulum": case(
        {"a": "w", "w": "p - sin(a) - 0.5*w"},
        ("p", -2, 2),
        [("fold", -1), ("fold", 1)],
        angles=["a"],
        branches=1,
    ),
    "undeclared angle": case({"a": "p - sin(a)"}, ("p", 0, 2), [("fold", 1)], branches=1),
    "bead on a hoop": case(
        {"a": "sin(a)*(p*cos(a) - 1)"},
        ("p", -3, 3),
        [("pitchfork", -1, SUB), ("pitchfork", 1, SUPER)],
        angles=["a"],
        branches=4,
    ),
    "kink": case({"x": "p - abs(x)"}, P, [("fold", 0, FLAT)], branches=1),
    "stommel": case(
        {"x": "p - x*abs(1 - x)"}, ("p", -0.1, 1), [("fold", 0, FLAT), ("fold", 0.25)], branches=1
    ),
    "chain": case(
        chain(8), ("p", 0, 0.5), [("pitchfork", 0.120614758428), ("pitchfork", 0.467911113762)]
    ),
    "logistic map": case(
        {"x": "r*x*(1 - x)"},
        ("r", 0, 4),
        [("transcritical", 1), ("flip", 3, SUPER)],
        start=0.4,
        discrete=True,
    ),
    "subcritical flip": case({"x": "-p*x - x^3"}, ("p", 0, 2), [("flip", 1, SUB)], discrete=True),
    "ricker": case({"x": "x*exp(r*(1 - x/1e6))"}, ("r", 0, 3), [("flip", 2, SUPER)], discrete=True),
    "henon": case(
        {"x": "1 - a*x^2 + y", "y": "0.3*x"},
        ("a", -0.5, 1.4),
        [("fold", -0.1225), ("flip", 0.3675, SUPER)],
        discrete=True,
    ),
    "delayed logistic": case(
        {"x": "r*x*(1 - y)", "y": "x"},
        ("r", 0.5, 2.5),
        [("transcritical", 1), ("neimark_sacker", 2, SUPER)],
        start=0.3,
        discrete=True,
    ),
    "reciprocal multipliers": case({"x": "p*x", "y": "3*y"}, ("p", 0.1, 0.9), [], discrete=True),
    "standard map": case(
        {"a": "a + w - K*sin(a)", "w": "w - K*sin(a)"},
        ("K", 0.5, 6),
        [("flip", 4)],
        angles=["a", "w"],
        discrete=True,
    ),
    "circle map": case(
        {"a": "a + p - 0.5*sin(a)"},
        ("p", 0, 7),
        [("fold", 0.5), ("fold", 2 * pi - 0.5), ("fold", 2 * pi + 0.5)],
        angles=["a"],
        discrete=True,
    ),
    "euler flip": case({"x": "x*(1 - x)"}, ("dt", 0.1, 3), [("flip", 2, SUPER)], method="euler"),
    "euler circle": case(
        rotor("p"), P, [("neimark_sacker", (sqrt(0.99) - 1) / 0.1, SUPER)], method="euler", dt=0.1
    ),
    # RK4 multiplies an undamped oscillation by exactly 1 in size at a step of sqrt(8).
    "rk4 circle": case(
        {"x": "v", "v": "-x"}, ("dt", 1, 4), [("neimark_sacker", sqrt(8))], method="rk4"
    ),
}

_ALWAYS = (
    "subcritical pitchfork with folds",
    "flat crossing",
    "touch",
    "immigration",
    "close folds",
    "tiny isola",
    "hopf bubble",
    "neutral saddle",
    "centres",
    "lorenz",
    "conserved total",
    "pendulum",
    "stommel",
    "logistic map",
    "euler circle",
)
NAMES = [pytest.param(name, marks=() if name in _ALWAYS else thorough) for name in KNOWN]
