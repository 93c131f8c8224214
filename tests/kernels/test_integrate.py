"""Trajectories against closed forms and scipy."""

import threading

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from kernels.compiling import classify, grid_of, integrate, model
from sweep_kernels import engine
from sweep_kernels.abi.problem import Stop, Stopped
from sweep_kernels.abi.schemes import SCHEMES, Scheme

DRIVEN = model({"x": 0.5, "y": 1}, {"k": 1}, x="x*(1 - y) * cos(t)", y="k*(x - y) + sin(2*t)")


def reference(times, k=1.0, method="DOP853"):
    def rates(t, z):
        return [z[0] * (1 - z[1]) * np.cos(t), k * (z[0] - z[1]) + np.sin(2 * t)]

    span = 0, times[-1]
    return solve_ivp(rates, span, [0.5, 1], method, times, rtol=1e-12, atol=1e-13).y.T


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4)])
def test_order_of_convergence(method, order):
    steps = np.array([0.04, 0.02, 0.01])
    paths = integrate(DRIVEN, [1.0], {"dt": steps}, method=method)
    errors = np.abs(paths[:, 0] - reference([1.0])).max(axis=1)
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), order, atol=0.1)


@pytest.mark.parametrize("rtol", [1e-5, 1e-8, 1e-11])
def test_auto_agrees_with_dop853_to_its_tolerance(rtol):
    times = np.linspace(0, 10, 6)
    error = np.abs(integrate(DRIVEN, times, rtol=rtol)[0] - reference(times)).max()
    assert error < 10 * rtol


def test_stiff_points_change_method_beside_ones_that_do_not():
    times = np.linspace(0, 6, 4)
    paths = integrate(DRIVEN, times, {"k": [1, 1e7]}, max_steps=20000)
    np.testing.assert_allclose(paths[0], reference(times), rtol=1e-6)
    np.testing.assert_allclose(paths[1], reference(times, 1e7, "LSODA"), rtol=1e-6)


def test_times_between_fixed_steps_do_not_change_the_path():
    plain = integrate(DRIVEN, [1.0, 2.0], method="rk4", dt=0.02)[0]
    times = [0.013, 1.0, 1.507, 2.0]
    mixed = integrate(DRIVEN, times, method="rk4", dt=0.02)[0]
    np.testing.assert_array_equal(mixed[1::2], plain)
    np.testing.assert_allclose(mixed, reference(times), rtol=1e-7)


def test_no_step_skips_a_pulse():
    pulses = "(1 if t > 300 and t < 300.01 else 0) + exp(-1e4*(t - 700)^2)"
    train = "1 if mod(t, 100) < 0.001 else 0"
    got = integrate(model({"x": 0, "y": 0}, x=pulses, y=train), [950.0])[0, 0]
    np.testing.assert_allclose(got, [0.01 + np.sqrt(np.pi) / 100, 0.01], rtol=1e-6)


def test_a_trough_below_the_smallest_float_is_left_again():
    deep = model({"x": 1}, {"p": 1}, x="x*(t - 50)*p")  # log x = p t (t - 100) / 2
    np.testing.assert_allclose(
        integrate(deep, [10.0, 100.0])[0, :, 0], [np.exp(-450), 1], rtol=1e-7
    )


def test_a_blow_up_gives_nan_from_then_on_and_only_there():
    paths = integrate(model({"x": 1}, x="x^2 + 0*x"), [0.0, 0.5, 2.0], {"x": [1, -1]})[..., 0]
    np.testing.assert_allclose(paths, [[1, 2, np.nan], [-1, -2 / 3, -1 / 3]], rtol=1e-7)


def test_a_long_model_is_compiled_in_pieces():
    n, random = 20, np.random.default_rng(0)
    matrix = random.uniform(0, 0.1, (n, n)).round(3) + np.eye(n)
    sums = [" - ".join(f"{a}*exp(x{j})" for j, a in enumerate(row)) for row in matrix]
    web = model(
        dict.fromkeys((f"x{i}" for i in range(n)), 0),
        **{f"x{i}": f"1 - {s}" for i, s in enumerate(sums)},
    )
    want = solve_ivp(
        lambda t, x: 1 - matrix @ np.exp(x), (0, 2), np.zeros(n), rtol=1e-11, atol=1e-12
    )
    np.testing.assert_allclose(integrate(web, [2.0])[0, 0], want.y[:, -1], rtol=1e-6)


def test_a_kernel_can_be_stopped():
    grid, stop = grid_of(DRIVEN, method="rk4", dt=1e-3), Stop()
    threading.Timer(0.2, stop.set).start()
    with pytest.raises(Stopped):
        engine.integrate(grid.system, grid.batch(0, 1), grid.settings, np.array([1e12]), stop)


def test_the_listing_takes_the_same_step_as_the_kernel():
    grid = grid_of(DRIVEN, method="rk4", dt=0.1)
    code = {}
    exec(engine.kernel_source(grid.system, grid.settings), code)
    step = code["step"](0.0, np.array([0.5, 1.0]), 0.1, lambda t, y: code["rates"](t, y, [1.0]))
    np.testing.assert_allclose(
        step, integrate(DRIVEN, [0.1], method="rk4", dt=0.1)[0, 0], rtol=1e-14
    )


def test_amplification_is_the_truncated_exponential():
    z = np.array([-2.5, 1j, 0.3 - 2j])
    np.testing.assert_allclose(SCHEMES["euler"].amplification(z), 1 + z)
    series = 1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24
    np.testing.assert_allclose(SCHEMES["rk4"].amplification(z), series)


def test_a_new_scheme_is_one_entry(monkeypatch):
    kutta = Scheme(order=3, a=("1/2", "-1 2"), b="1/6 2/3 1/6", c="0 1/2 1")
    monkeypatch.setitem(SCHEMES, "kutta", kutta)
    paths = integrate(DRIVEN, [1.0], {"dt": [0.02, 0.01]}, method="kutta")
    coarse, fine = np.abs(paths[:, 0] - reference([1.0])).max(axis=1)
    assert np.log2(coarse / fine) == pytest.approx(3, abs=0.1)
    # It is stable on the negative axis down to z = -2.5127.
    found = classify(model({"x": 2}, x="1 - x"), {"dt": [2.51, 2.52]}, method="kutta")
    assert found["outcome"] == ["equilibrium", "diverged"]
