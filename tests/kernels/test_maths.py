"""The vector functions against libm, and the vector solver against LAPACK."""

import math

import numpy as np
import pytest

from kernels.compiling import on_lanes
from sweep_kernels.lanes import maths
from sweep_kernels.lanes.linear import Solver
from sweep_kernels.symbolic import expr

RANDOM = np.random.default_rng(1)
EDGES = [0.0, 5e-324, 2.2e-308, 1e-20, 0.5, 1.0, 2.0, 3.0, 20.0, 700.5, 709.7, 710.4, 745.0, 746.0]
EDGES += [1e8, 1.1e8, 2.0**53, 1.7e308, math.inf, math.nan]
EDGES += [-x for x in EDGES]
ARGUMENTS = np.concatenate(
    [
        EDGES,
        RANDOM.integers(0, 2**64, 8000, dtype=np.uint64).view(float),  # every exponent
        *(RANDOM.uniform(-size, size, 8000) for size in (2, 40, 750, 1e8)),
        RANDOM.integers(1, 10**7, 4000) * (math.pi / 2),
        1 + RANDOM.normal(size=2000) * 1e-6,
    ]
)
ULPS = {"exp": 1, "log": 1, "sin": 3, "cos": 3, "tan": 5, "tanh": 3, "sinh": 3, "cosh": 2}
ULPS |= dict.fromkeys(["sqrt", "log10", "asin", "acos", "atan"], 0)


def evaluated(op, *arguments):
    def trace(code):
        code.block[0] = maths.OPERATIONS[op](*(code.block[i] for i in range(len(arguments))))

    return on_lanes(trace, len(arguments))(arguments)[0]


def libm(op, *arguments):
    def trace(code):
        code.block[0] = code.libm(op, *(code.block[i] for i in range(len(arguments))))

    return on_lanes(trace, len(arguments))(arguments)[0]


def ulps(got, want):
    with np.errstate(all="ignore"):
        error = np.abs(got - want) / np.spacing(np.abs(want))
    same = (got == want) | (np.isnan(got) & np.isnan(want))
    return np.where(same, 0, np.nan_to_num(error, nan=np.inf))


@pytest.mark.parametrize("op", ULPS)
def test_functions_are_within_their_stated_ulps(op):
    want = libm(op, ARGUMENTS)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(want, expr.OPERATIONS[op](ARGUMENTS), rtol=1e-14, atol=1e-320)
    assert ulps(evaluated(op, ARGUMENTS), want).max() <= ULPS[op]


def test_powers_lose_only_what_the_logarithm_does():
    x, y = (a.ravel() for a in np.meshgrid(EDGES, EDGES))
    x = np.concatenate([x, np.exp(RANDOM.uniform(-30, 30, 20000)), -RANDOM.uniform(0, 9, 2000)])
    y = np.concatenate([y, RANDOM.uniform(-8, 8, 20000), RANDOM.integers(-9, 9, 2000)])
    with np.errstate(all="ignore"):
        allowed = 2 + 3 * np.minimum(np.nan_to_num(np.abs(y * np.log(np.abs(x)))), 746)
    assert (ulps(evaluated("pow", x, y), libm("pow", x, y)) <= allowed).all()


EXACT = ["lt", "le", "gt", "ge", "eq", "ne", "and", "or", "min", "max"]


@pytest.mark.parametrize("op", [*EXACT, "not", "abs", "sign", "floor", "heaviside", "if"])
def test_exact_operations_agree_with_numpy(op):
    x, y = (a.ravel() for a in np.meshgrid(EDGES, EDGES))
    arguments = (x, y, -y) if op == "if" else (x, y) if op in EXACT else (x,)
    np.testing.assert_array_equal(evaluated(op, *arguments), expr.OPERATIONS[op](*arguments))


def test_the_remainder_has_the_sign_of_the_divisor():
    a, b = RANDOM.uniform(-1e3, 1e3, 5000), RANDOM.choice([-3, -0.25, 0.5, 7], 5000)
    a[:100] = np.round(a[:100])
    np.testing.assert_allclose(evaluated("mod", a, b), np.mod(a, b), atol=1e-12)


@pytest.mark.parametrize(("n", "width"), [(1, 4), (2, 16), (3, 8), (6, 4), (14, 4)])
def test_each_lane_solves_its_own_system(n, width):
    def trace(code):
        solver = Solver(code, n)
        solver.factor(code.lift(0.0), code.block.after(n))
        solver.solve(code.block)

    matrices, b = RANDOM.normal(size=(40, n, n)), RANDOM.normal(size=(40, n))
    matrices[::2, 0, 0] *= n == 1  # no pivot where elimination starts
    got = on_lanes(trace, n + n * n, width)(np.hstack([b, matrices.reshape(40, -1)]).T)[:n].T
    np.testing.assert_allclose(got, np.linalg.solve(-matrices, b[..., None])[..., 0], rtol=1e-8)
