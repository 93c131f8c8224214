"""Lanes with made-up contents, on which a driver's rules run as plain Python."""

import math

import numpy as np

from sweep_kernels.abi.fields import Job, Lane, Modes, Point
from sweep_kernels.abi.records import View
from sweep_kernels.abi.schemes import SCHEMES


def record(kind, n, /, **values):
    """Every field is zero unless it is given."""
    made = kind()
    for name, field in vars(kind).items():
        if field in kind.vectors:
            given = values.pop(name, 0)
            setattr(
                made, name, np.broadcast_to(given, n).astype(bool if field.kind is bool else float)
            )
        elif field in kind.scalars or name in values:
            setattr(made, name, values.pop(name, np.float64(0) if field.kind is float else 0))
    assert not values, f"{kind.__name__} has no such fields"
    return made


def lane(n=1, method="auto", job=(), point=(), **values):
    made = record(Lane, n, **{"dt": 1.0, "scale": 1.0, "weight": 1.0} | values)
    polynomial = SCHEMES[method].stability_polynomial if method in ("euler", "rk4") else ()
    settings = {
        "adaptive": method == "auto",
        "discrete": method == "discrete",
        "stability_polynomial": polynomial,
        "degree": len(polynomial),
        "t_max": math.inf,
        "max_steps": 1e6,
        "work": View(np.zeros(16 * (n + 3) * n)),
    }
    made.n, made.job = n, record(Job, n, **settings | dict(job))
    made.point = record(Point, n, **dict(point))
    return made


def modes(*eigenvalues):
    """Those of a flow, by falling real part."""
    values = np.array(eigenvalues, dtype=complex)
    return record(Modes, len(values), real=values.real, imaginary=values.imag, growth=values.real)
