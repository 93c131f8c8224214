"""Each rule of evidence for an equilibrium, alone, on made-up data."""

import numpy as np
import pytest

from kernels.made_up import lane, modes
from sweep_kernels.abi.codes import Stability
from sweep_kernels.abi.schemes import SCHEMES
from sweep_kernels.drivers import equilibrium as rule
from sweep_kernels.drivers.modes import growth_rate
from sweep_kernels.drivers.subspace import invariant_subspace


@pytest.mark.parametrize(
    ("x", "rate", "returns"), [(1e-90, 1, True), (0, 1, False), (1, -1, False)]
)
def test_a_rare_species_returns_if_it_is_there_and_grows(x, rate, returns):
    rare = lane(x=x, root=0, proportional=True)
    assert rule.rare_species_returns(rare, np.array([[rate]]), np.eye(1), 1e-12) == returns


@pytest.mark.parametrize(("corner", "returns"), [(1.1e-20, True), (-1e-9, False)])
def test_a_slow_invader_returns_if_its_rate_holds_at_the_corner(corner, returns):
    rare, rates = lane(x=1e-9, root=0, proportional=True), np.array([[[1e-20]], [[corner]]])
    assert rule.rare_species_returns(rare, *rates, 1e-12) == returns


@pytest.mark.parametrize(
    ("eigenvalues", "resting"),
    [((-1, -2), 0), ((0, -2), 1), ((0, 0), 2), ((1j, -1j), -1), ((1e-9, -1), -1)],
)
def test_modes_must_decay_or_rest(eigenvalues, resting):
    assert rule.resting_modes(lane(2), modes(*eigenvalues), 2, 1e-12) == resting


@pytest.mark.parametrize(
    ("corner", "rules"), [(-1.2, True), (-0.8, True), (-1.3, False), (1, False)]
)
def test_only_the_slowest_rate_must_hold_at_the_corner(corner, rules):
    assert rule.linearisation_holds(modes(-1, -10), modes(corner, -50), 0) == rules


@pytest.mark.parametrize("method", ["euler", "rk4"])
@pytest.mark.parametrize("z", [-0.5, -2.1, -2.9, -0.1 + 1j, -0.1 + 2.9j])
def test_a_mode_grows_under_a_scheme_as_its_amplification_says(method, z):
    rate = growth_rate(lane(method=method, dt=0.5), 2 * z.real, 2 * z.imag)
    assert 1 + 0.5 * rate == pytest.approx(abs(SCHEMES[method].amplification(z)))


@pytest.mark.parametrize(("slow", "corner", "double"), [(-1e-9, -1e-4, True), (-1e-9, 1e-4, False),
                                                        (-1e-5, -1e-4, False)])  # fmt: skip
def test_a_double_root_attracts_on_one_side(slow, corner, double):
    near = lane(x=1.0001, root=1, t=1e4)
    assert rule.double_root(near, modes(slow), np.array([[corner]]), 1e-4) == double


@pytest.mark.parametrize(("start", "size"), [((0.1, 0.1), 1), ((0.1, 0.1001), 2)])
def test_equal_competitors_span_only_the_diagonal(start, size):
    rivals = lane(2, start=start, x=0.3333, root=1 / 3)
    assert invariant_subspace(rivals, -np.array([[1, 2], [2, 1]]) / 3, np.zeros((3, 2))) == size


@pytest.mark.parametrize(
    ("jacobian", "x", "laws", "stability"),
    [
        ([[-1, 0], [0, -2]], (1.0001, 1.0001), 0, Stability.NODE),
        ([[-1, 5], [-5, -1]], (1.0001, 1.0001), 0, Stability.FOCUS),
        ([[-1, 1], [1, -1]], (1.0001, 0.9999), 1, Stability.NODE),  # a conserved total
        ([[-1, 1], [1, -1]], (1.0001, 0.9999), 0, None),  # a line, with some way to go
        ([[-1, 1], [1, -1]], (1 + 1e-9, 1 - 1e-9), 0, Stability.NEUTRAL),
        ([[-1, 0], [0, 2]], (1.0001, 1), 0, Stability.UNSTABLE),  # on the stable manifold
        ([[-1, 0], [0, 2]], (1.0001, 1.0001), 0, None),
        ([[0, 1], [-1, 0]], (1.0001, 1.0001), 0, None),
    ],
)
def test_the_verdict_on_a_linear_system(jacobian, x, laws, stability):
    near = lane(2, job={"laws": laws}, start=x, x=x, root=1, t=1e3, steps=50)
    matrix = np.array(jacobian, dtype=float)
    assert rule.judge(near, matrix, matrix) == (stability is not None)
    assert near.point.stability == (stability or Stability.NONE)
