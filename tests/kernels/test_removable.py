"""Quotients that are 0/0 at a point, against mpmath and closed forms."""

import re

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import exprel

import sweep
from kernels.compiling import classify, grid_of, integrate, model
from sweep._model.parser import parse
from sweep_kernels.pipeline.listing import kernel_source
from sweep_kernels.symbolic.calculus import derivative
from sweep_kernels.symbolic.expr import evaluate, symbol
from sweep_kernels.symbolic.removable import without_removable_singularities

X = symbol("x")
VALUES = {"a": 0.7, "b": 1.4, "k": 9.0, "h": -35.0, "g": -35.0, "c": -1.0, "n": 5.0}
QUOTIENTS = {
    "0.1*(x + 40)/(1 - exp(-(x + 40)/10))": -40,
    "(0.1 - 0.01*(x + 65))/(exp(1 - 0.1*(x + 65)) - 1)": -55,
    "(0.01*x + 0.55)/(1 - exp(-0.1*x - 5.5))": -55,
    "(a*x - a*h)*b/(1 - exp(h/k - x/k))": -35,
    "(x - h)*(x - k)/(c + exp((g - x)/k))": -35,
    "(x - h)/(exp(x/k) - exp(h/k))": -35,
    "n^2*x/k*(a - b*exp(-n*x/k))/(1 - exp(-n*x/k))": 0,
    "(x*a - x*b*exp(-x))*(-1 + exp(x))^-1": 0,
    "x*(a/(1 - exp(-x)) - b/(exp(x) - 1))": 0,
    "(a*x - b)/(1 - exp(-k*(a*x - b)))": 2,
    "x^2*exp(x)/(exp(x) - 1)^2": 0,
    "(1 - exp(-2*x))/(1 - exp(-2*n*x))": 0,
    "(exp(-a*b) - exp(-x*b))/(x - a)": 0.7,
    "x/sinh(x) + x/tanh(a*x)": 0,
    "sin(x)/x + tan(x)/x + atan(x)/x + asin(x)/x": 0,
    "log(1 + x)/x": 0,
    "(x - a)/(log(x) - log(a))": 0.7,
    "(a^(1 - x) - 1)/(1 - x)": 1,
    "(1 - (1 - x)^n)/(n*x)": 0,
    "(k - k*cos(x))/x^2": 0,
    "-b + 1/tanh(a*x) - 1/(a*x)": 0,
    "3/x^2*(x/tanh(x) - 1)": 0,
}
OFFSETS = np.array([0, 1e-14, -1e-9, 1e-5, -1e-3, 0.02, -0.124, 0.126, 0.3])


def typed(text):
    return parse(text, ["x", *VALUES], "")


def mended(text):
    return without_removable_singularities([typed(text)], [X])[0]


@pytest.mark.parametrize(("text", "point"), QUOTIENTS.items())
def test_a_quotient_and_three_derivatives_are_accurate_through_its_zero(text, point):
    source = re.sub(r"[\d.]+", lambda number: f"mpf('{number[0]}')", text).replace("^", "**")

    def function(x):
        return eval(source, vars(mp) | {k: mp.mpf(str(v)) for k, v in VALUES.items()} | {"x": x})

    root = mended(text)
    for order, tolerance in enumerate([1e-12, 1e-10, 1e-8, 1e-6]):
        with mp.workdps(100):
            places = [mp.mpf(x) + 1e-25 for x in point + OFFSETS]
            want = np.array([float(mp.diff(function, x, order, h=1e-18)) for x in places])
        got = evaluate([root], VALUES | {"x": point + OFFSETS})[0]
        np.testing.assert_allclose(got, want, rtol=0, atol=tolerance * np.abs(want).max())
        root = derivative(root, X)


@pytest.mark.parametrize(
    "text",
    ["(x + 1e-9)/(exp(x) - 1)", "(x - a)/(1 - exp(b - 1.4 - x))", "sin(x)/x^2", "1/tanh(x) - 2/x"],
)
def test_a_pole_stays_a_pole(text):
    assert not np.isfinite(evaluate([mended(text)], VALUES | {"x": np.float64(0)})[0])


@pytest.mark.parametrize(
    "text", ["x^n/(k^n + x^n)", "(x - h)/(1 + a*exp(-x/k))", "x/(1 - (x/k)^2)", "sin(x)*x/x^0.5"]
)
def test_other_quotients_are_left_as_typed(text):
    assert mended(text) is typed(text)


PARTS = ["x", "a", "(a*x)", "(x - a)", "(1 - exp(-a*x))", "(exp(x - b) + c)", "sin(x)", "tanh(a*x)"]
PARTS += ["log(1 + x)", "(1 - cos(x))", "(1 - (1 + x)^n)", "(1/tanh(x))", "(1/x)", "x^2", "x^-1"]
FORMULAS = st.recursive(
    st.sampled_from(PARTS),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from("**//+-"), inner),
    max_leaves=6,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(FORMULAS)
def test_mending_changes_no_value(text):
    at = VALUES | {"x": np.array([-0.07, 0.02, 0.11, 0.65, 1.35, 3.0])}
    got, want = evaluate([mended(text), typed(text)], at)
    np.testing.assert_allclose(*np.broadcast_arrays(got, want), rtol=1e-7, atol=1e-8)


HODGKIN_HUXLEY = sweep.Model(
    {
        "V": "120*m^3*h*(50 - V) + 36*n^4*(-77 - V) + 0.3*(-54.4 - V)",
        "m": "am*(1 - m) - 4*exp(-(V + 65)/18)*m",
        "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(exp(3 - 0.1*(V + 65)) + 1)",
        "n": "an*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
    },
    initial={"V": -70, "m": 0.05, "h": 0.54, "n": 0.34},
    definitions={
        "am": "(2.5 - 0.1*(V + 65))/(exp(2.5 - 0.1*(V + 65)) - 1)",
        "an": "(0.1 - 0.01*(V + 65))/(exp(1 - 0.1*(V + 65)) - 1)",
    },
)


def test_a_neuron_comes_to_rest_from_the_voltages_at_which_its_rates_are_0_over_0():
    found = classify(HODGKIN_HUXLEY, {"V": [-55, -40]})
    assert found["outcome"] == ["equilibrium"] * 2
    rest = [-64.99972243373458, 0.052934217620864, 0.5961110463468279, 0.31768116757978115]
    np.testing.assert_allclose(found["final"], [rest] * 2, rtol=1e-9)


def test_the_listed_kernel_has_the_limit_too():
    grid, names = grid_of(HODGKIN_HUXLEY), {}
    exec(kernel_source(grid.system, grid.settings), names)
    with np.errstate(all="ignore"):
        assert names["rates"](0, np.array([-40.0, 0, 0, 0]), [])[1] == 1


def test_an_axis_may_hit_the_zero():
    """At q = 0 the theta-logistic equation is Gompertz's."""
    growth = model({"x": 1}, {"q": 1}, x="x*(1 - (x/3)^q)/q")
    got = integrate(growth, [1.0], {"q": [0, 1e-17, 1]}).ravel()
    gompertz = 3 ** (1 - np.exp(-1))
    np.testing.assert_allclose(got, [gompertz, gompertz, 3 / (1 + 2 / np.e)], rtol=1e-7)
    assert sweep.equilibria(growth).complete


@pytest.mark.parametrize("rate", [lambda x: x / np.expm1(x), lambda x: 1 / exprel(x)])
def test_a_traced_function_rests_on_the_zero_itself(rate):
    traced = sweep.Model.from_function(lambda t, y: [rate(y[0]) - 1], {"x": 0.3})
    found = sweep.equilibria(traced)
    np.testing.assert_allclose(
        [found.final.item(), found.eigenvalue_real.item()], [0, -0.5], 0, 1e-14
    )


def test_a_steep_rate_is_flat_where_its_exponential_overflows():
    slope = derivative(mended("x/(1 - exp(-1000*x))"), X)
    np.testing.assert_allclose(evaluate([slope], {"x": np.array([-5.0, 0, 5])})[0], [0, 0.5, 1])
