"""Gathering constants saves operations, and changes no value."""

from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.compiling import classify, grid_of, integrate, model
from sweep_kernels.symbolic.expr import OPERATIONS, apply, interpret, number, symbol, walk
from sweep_kernels.symbolic.form import form_of
from sweep_kernels.symbolic.regroup import regrouped

X, Y, A, B = map(symbol, "xyab")
EXPRESSIONS = st.recursive(
    st.sampled_from([X, Y, A, B, number(2), number(-3)]),
    lambda inner: (
        st.builds(apply, st.sampled_from(["add", "sub", "mul"]), inner, inner)
        | st.builds(apply, st.just("neg"), inner)
    ),
    max_leaves=12,
)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(EXPRESSIONS, min_size=1, max_size=3))
def test_values_are_the_same_in_exact_arithmetic(roots):
    values = {X: Fraction(3, 7), Y: Fraction(-5, 11), A: Fraction(13, 17), B: Fraction(19, 23)}

    def exact(expressions):
        return interpret(expressions, lambda n: values.get(n, Fraction(n.value)), OPERATIONS)

    assert exact(regrouped(roots, [X, Y])) == exact(roots)


def test_like_terms_cost_one_operation():
    rate = "b - a*x*y - x + d - c*x"
    grid = grid_of(model({"x": 1, "y": 1}, dict.fromkeys("abcd", 2), x=rate, y="0"))
    operations = [node.op for node in walk(form_of(grid.system).rates) if node.args]
    assert sorted(operations) == ["mul", "mul", "mul", "sub", "sub"]


def test_a_start_on_an_unstable_equilibrium_stays_there():
    allee = model({"x": "A"}, {"r": 0.7, "A": 0.3, "K": 1.1}, x="r*x*(x/A - 1)*(1 - x/K)")
    found = classify(allee, {"A": np.linspace(0.1, 0.9, 49)})
    assert set(found["stability"]) == {"unstable"}


def test_a_constant_factor_may_join_the_step():
    decay = model({"x": 1, "y": 1}, {"k": 3}, x="k*(0.5 - x)", y="-y/k")
    final = integrate(decay, [1.0], method="euler", dt=0.125)[0, 0]
    np.testing.assert_allclose(final, [0.5 + 0.5 * 0.625**8, (23 / 24) ** 8], rtol=1e-14)
