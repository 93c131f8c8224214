"""Lyapunov spectra, basin shares and stiff periods, each against the tool that people use."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from harness import ALONE, Row, Side, Suite, benchmark, compile_time, expect, timed, words
from steppers import start_jax

import sweep

SIGMA, BETA = 10.0, 8 / 3
TRANSIENT = 20.0


def _lorenz_spectra(rho: np.ndarray, t_end: float) -> np.ndarray:
    """The largest exponent over a long time. The second is 0, and all three sum to the trace."""
    import numba

    @numba.njit(inline="always", fastmath=True)
    def stage(base: Any, at: Any, h: float, rho: float) -> Any:
        x, y, z, u, v, w = at
        return (
            base[0] + h * SIGMA * (y - x),
            base[1] + h * (x * (rho - z) - y),
            base[2] + h * (x * y - BETA * z),
            base[3] + h * SIGMA * (v - u),
            base[4] + h * (u * (rho - z) - v - x * w),
            base[5] + h * (u * y + x * v - BETA * w),
        )

    @numba.njit(fastmath=True)
    def largest(rho: float) -> float:
        s, growth, h = (1.0, 1.0, 1.0, 1.0, 0.0, 0.0), 0.0, 0.005
        for time in range(-100, int(t_end)):
            for _ in range(200):
                a = stage(s, s, h / 2, rho)
                b = stage(s, a, h / 2, rho)
                c = stage(s, b, h, rho)
                s = stage(stage(s, s, h / 6, rho), a, h / 3, rho)
                s = stage(stage(s, b, h / 3, rho), c, h / 6, rho)
            norm = np.sqrt(s[3] ** 2 + s[4] ** 2 + s[5] ** 2)
            s = (s[0], s[1], s[2], s[3] / norm, s[4] / norm, s[5] / norm)
            growth += np.log(norm) if time >= 0 else 0.0
        return growth / int(t_end)

    first = np.array([largest(value) for value in rho])
    return np.stack([first, 0 * first, -(SIGMA + 1 + BETA) - first], axis=1)


def _spectrum_error(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The mean over the points (the last axis but one) of the worst of the three exponents."""
    return np.abs(found - truth).max(axis=-1).mean(axis=-1)


def _pynamicalsys(
    suite: Suite, rho: np.ndarray, truth: np.ndarray, error: float, longest: float
) -> Side:
    """Its cheapest integrator and horizon that are as accurate as we are."""
    from pynamicalsys import ContinuousDynamicalSystem

    system = ContinuousDynamicalSystem(model="lorenz system")

    def spectra(setting: dict[str, Any], values: np.ndarray, time: float, **more: Any) -> Any:
        system.integrator(**setting)
        solve = partial(
            system.lyapunov, [1.0, 1.0, 1.0], TRANSIENT + time, transient_time=TRANSIENT
        )
        return [solve(parameters=[SIGMA, value, BETA], **more) for value in values]

    coarse, fine = ({"integrator": "rk4", "time_step": step} for step in (0.02, 0.01))
    adaptive = {"integrator": "rk45", "rtol": 1e-4, "atol": 1e-4}
    times, choices = np.geomspace(10, longest, 40), []
    for setting in suite.size([coarse, adaptive, fine], [coarse]):
        if setting is fine and any(choice[3] <= error for choice in choices):
            break
        seconds = compile_time(partial(spectra, setting, rho[:1], 1))
        histories = spectra(setting, rho, longest, return_history=True)
        found = [h[np.searchsorted(h[:-1, 0], TRANSIENT + times), 1:] for h in histories]
        errors = _spectrum_error(np.stack(found, axis=1), truth)
        reached = np.argmax(errors <= error) if (errors <= error).any() else len(times) - 1
        cost = timed(partial(spectra, setting, rho[:: len(rho) // 2], times[reached]))[0]
        rank = (max(errors[reached], error), cost)
        choices.append((rank, setting, times[reached], errors[reached], seconds))
    _, setting, time, reached_error, seconds = min(choices, key=lambda choice: choice[0])
    some = slice(None, None, 4)

    def check(found: list[np.ndarray]) -> str:
        expect(_spectrum_error(np.array(found), truth[some]) < 0.3, "the peer's spectra are wrong")
        return f"the peer's {reached_error:.3f}"

    run = partial(spectra, setting, rho[some], time)
    described = f"{setting['integrator']} at {[*setting.values()][1]} for {time:.0f} time units"
    return Side("pynamicalsys", run, len(rho[some]), check, seconds, described)


@benchmark("lyapunov")
def lyapunov(suite: Suite) -> Iterator[Row]:
    rho = np.linspace(28, 68, suite.size(1000, 32))
    judged = slice(None, None, suite.size(50, 4))
    truth = _lorenz_spectra(rho[judged], suite.size(10_000, 3000))
    run = partial(sweep.run, "lorenz", record=["spectrum", "t_end"], **ALONE)
    seconds = compile_time(lambda: run({"rho": [28, 29]}))
    sample = run({"rho": rho[judged]})
    error = float(_spectrum_error(sample.spectrum.values, truth))

    def check(result: Any) -> str:
        spectra = result.spectrum.values
        expect(np.isfinite(spectra).all(), "some spectra are missing")
        expect(_spectrum_error(spectra[judged], truth) < 0.1, "the spectra are wrong")
        return f"mean error {error:.3f}"

    ours = Side("sweep", partial(run, {"rho": rho}), len(rho), check, seconds)
    peers = []
    if suite.has("pynamicalsys"):
        longest = suite.size(1.5, 0.5) * float(sample.t_end.median())
        peers.append(_pynamicalsys(suite, rho[judged], truth, error, longest))
    yield from _race(suite, ours, peers, f"Lorenz spectra, {len(rho):,} values of rho", 50)


def _race(suite: Suite, ours: Side, peers: list[Side], work: str, target: float) -> Iterator[Row]:
    suite.race([ours, *peers], 10)
    for peer in peers:
        yield ours.versus(peer, "sweeps", work, "µs/point", at_least=target)
    if not peers:
        yield ours.row("sweeps", work, "µs/point")


ALPHA, TORQUE, RESTING_SHARE = 0.1, 0.5, 0.152  # the share is from bSTAB's case study


def _pybasin_method(starts: np.ndarray, resting: np.ndarray) -> Side:
    """pybasin's default solver and settings, and a label from the speed at the end of the run."""
    jax = start_jax()
    import diffrax

    def rates(t: float, state: Any, args: None) -> Any:
        return jax.numpy.stack([state[1], TORQUE - ALPHA * state[1] - jax.numpy.sin(state[0])])

    def rests(start: Any) -> Any:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(rates),
            diffrax.Dopri5(),
            t0=0.0,
            t1=1000.0,
            dt0=None,
            y0=start,
            saveat=diffrax.SaveAt(ts=np.linspace(950, 1000, 50)),
            stepsize_controller=diffrax.PIDController(rtol=1e-8, atol=1e-6),
            max_steps=10**6,
        )
        speed = solution.ys[:, 1]
        return speed.max() - speed.mean() < 0.01

    seconds, solve = timed(lambda: jax.jit(jax.vmap(rests)).lower(starts).compile())

    def check(found: np.ndarray) -> str:
        agreement = np.mean(found == resting)
        expect(agreement > 0.99, f"the peer agrees on only {agreement:.1%} of the samples")
        return f"the peer agrees on {agreement:.1%}"

    name = "pybasin's method in JAX"
    return Side(name, lambda: np.asarray(solve(starts)), len(starts), check, seconds)


@benchmark("basins")
def basins(suite: Suite) -> Iterator[Row]:
    model = sweep.Model(
        equations={"theta": "omega", "omega": "-alpha*omega + T - K*sin(theta)"},
        parameters={"alpha": ALPHA, "T": TORQUE, "K": 1},
        initial={"theta": 0, "omega": 0},
        angles=["theta"],
    )
    rest, samples = np.arcsin(TORQUE), suite.size(10_000, 2000)
    box = {
        "theta": {"start": rest - np.pi, "stop": rest + np.pi},
        "omega": {"start": -10, "stop": 10},
    }
    run = partial(sweep.run, model, box, seed=1, **ALONE)
    seconds = compile_time(partial(run, samples=16))

    def check(result: Any) -> str:
        outcome, labels = words(result.outcome), set(words(result.attractor)) - {"undecided"}
        resting, turning = np.mean(outcome == "equilibrium"), np.mean(outcome == "cycle")
        expect(len(labels) == 2, f"the attractors are {labels}")
        expect(abs(resting - RESTING_SHARE) < 0.02 and resting + turning > 0.995, "wrong shares")
        return f"{resting:.1%} come to rest"

    ours = Side("sweep", partial(run, samples=samples), samples, check, seconds)
    peers = []
    if suite.has("diffrax"):
        some = ours.run().isel(sample=slice(suite.size(512, 64)))
        starts = np.stack([some.theta.values, some.omega.values], axis=1)
        peers.append(_pybasin_method(starts, words(some.outcome) == "equilibrium"))
    yield from _race(suite, ours, peers, f"Pendulum basin shares, {samples:,} samples", 20)


def _lsoda_periods(mus: np.ndarray, rtol: float) -> np.ndarray:
    """The time between the first two downward crossings of x = 0, with the exact Jacobian."""
    from scipy.integrate import solve_ivp

    def rates(t: float, state: np.ndarray, mu: float) -> tuple[float, float]:
        x, v = state.tolist()
        return v, mu * (1 - x * x) * v - x

    def jacobian(t: float, state: np.ndarray, mu: float) -> list[list[float]]:
        x, v = state.tolist()
        return [[0, 1], [-2 * mu * x * v - 1, mu * (1 - x * x)]]

    def crossing(t: float, state: np.ndarray, mu: float) -> float:
        return state[0]

    crossing.direction, crossing.terminal = -1, 2  # type: ignore[attr-defined]
    options = {"jac": jacobian, "events": crossing, "rtol": rtol, "atol": rtol / 1000}
    solve = partial(solve_ivp, rates, (0, 1e4), (2, 0), "LSODA", **options)
    return np.array([np.ptp(solve(args=(mu,)).t_events[0]) for mu in mus.tolist()])


@benchmark("stiff")
def stiff(suite: Suite) -> Iterator[Row]:
    model = sweep.Model(
        equations={"x": "v", "v": "mu*(1 - x^2)*v - x"},
        parameters={"mu": 100},
        initial={"x": 2, "v": 0},
    )
    mu = np.linspace(100, 1000, suite.size(1000, 128))
    judged = slice(None, None, suite.size(199, 127))
    truth = _lsoda_periods(mu[judged], 1e-11)
    run = partial(sweep.run, model, **ALONE)
    seconds = compile_time(lambda: run({"mu": [100, 101]}))

    def error(periods: np.ndarray) -> float:
        return float(np.abs(periods / truth - 1).max())

    def check(result: Any) -> str:
        # Dorodnitsyn's expansion, which is within 1e-4 from mu = 100.
        series = (3 - 2 * np.log(2)) * mu + 7.0143 * mu ** (-1 / 3) - 2 / 3 * np.log(mu) / mu
        expect(np.allclose(result.period, series, rtol=1e-3), "some periods are wrong or missing")
        return f"relative error {error(result.period.values[judged]):.0e}"

    def check_peer(periods: np.ndarray) -> str:
        expect(error(periods) < 1e-3, "the peer's periods are wrong")
        return f"the peer's {error(periods):.0e}"

    wanted = min(error(run({"mu": mu[judged]}).period.values), 1e-3)
    for rtol in np.logspace(-3, -10, 15):
        if error(_lsoda_periods(mu[judged], rtol)) <= wanted:
            break
    ours = Side("sweep", partial(run, {"mu": mu}), len(mu), check, seconds)
    peer = Side("scipy's LSODA", partial(_lsoda_periods, mu[judged], rtol), len(truth), check_peer)
    peer.setting = f"rtol {rtol:.0e}"
    yield from _race(suite, ours, [peer], f"{len(mu):,} stiff Van der Pol periods", 50)
