"""Fixed steps written as a careful user would write them in numba, C and JAX.

Each is generated from the same equations. The fixed parameters are constants in the code, which
sweep's never are.
"""

import ctypes
import math
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import Suite, fastest, timed

FUNCTIONS = ("cos", "cosh", "exp", "sin", "tanh")

C_HEADER = """
#if defined __AVX512F__
#define WIDTH 8
#elif defined __AVX__
#define WIDTH 4
#else
#define WIDTH 2
#endif
typedef double vec __attribute__((vector_size(8 * WIDTH), aligned(8)));
"""


@dataclass(frozen=True)
class Problem:
    title: str
    equations: dict[str, str]
    parameters: dict[str, float]
    initial: dict[str, float]
    axis: str
    span: tuple[float, float]
    dt: float

    @property
    def constants(self) -> dict[str, float]:
        fixed = {name: float(value) for name, value in self.parameters.items() if name != self.axis}
        return fixed | {"dt": self.dt}

    def step(self, method: str) -> list[str]:
        """Assignments, valid in Python and C, that advance `X_<state>` from the time `T`."""
        lines = []
        stages = [None, "(dt/2)", "(dt/2)", "dt"] if method == "rk4" else [None]
        for k, h in enumerate(stages):
            lines.append(f"t = T + {h or 0}")
            lines += [f"{x} = X_{x}" + (f" + {h}*K{k - 1}_{x}" if h else "") for x in self.initial]
            lines += [f"K{k}_{x} = {rate}" for x, rate in self.equations.items()]
        change = "(dt/6)*(K0_@ + K3_@ + 2*(K1_@ + K2_@))" if method == "rk4" else "dt*K0_@"
        return lines + [f"X_{x} = X_{x} + {change.replace('@', x)}" for x in self.initial]


@dataclass(frozen=True)
class Stepper:
    run: Callable[[np.ndarray, int], np.ndarray]  # axis values, steps -> (point, state)
    compile_seconds: float
    setting: str = ""


def _python_step(problem: Problem, method: str, library: Any) -> Callable[..., Any]:
    states = ", ".join(f"X_{x}" for x in problem.initial)
    body = "".join(f"    {line}\n" for line in [*problem.step(method), f"return {states}"])
    scope = problem.constants | {name: getattr(library, name) for name in FUNCTIONS}
    exec(f"def step(T, {problem.axis}, X):\n    {states} = X\n{body}", scope)
    return scope["step"]


def in_numba(problem: Problem, method: str) -> Stepper:
    import numba

    jit = partial(numba.njit, error_model="numpy", fastmath={"contract"})
    step = jit(inline="always")(_python_step(problem, method, math))
    start, dt = tuple(map(float, problem.initial.values())), problem.dt

    def loop(values: np.ndarray, steps: int) -> np.ndarray:
        final = np.empty((len(values), len(start)))
        for point, value in enumerate(values):
            state = start
            for n in range(steps):
                state = step(n * dt, value, state)
            for i, x in enumerate(state):
                final[point, i] = x
        return final

    seconds, compiled = timed(lambda: jit("float64[:, ::1](float64[::1], int64)")(loop))
    return Stepper(compiled, seconds)


def compile_c(suite: Suite, source: str) -> ctypes.CDLL | None:
    compiler = shutil.which(os.environ.get("CC", "cc"))
    if compiler is None:
        suite.skipped.append("there is no C compiler")
        return None
    path = Path(tempfile.mkdtemp(dir=suite.folder), "steps.c")
    path.write_text(C_HEADER + source)
    flags = ["-O3", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
    subprocess.run([compiler, *flags, path, "-o", path.with_suffix(".so")], check=True)
    return ctypes.CDLL(str(path.with_suffix(".so")))


def in_c(suite: Suite, problem: Problem, method: str, values: np.ndarray) -> Stepper | None:
    """Several independent vectors are stepped together, to hide the latency of each."""
    states, depths = list(problem.initial), (1, 2, 4, 8, 16)
    lines = [line for line in problem.step(method) if not line.startswith("t =")]
    names = {line.split(" = ")[0] for line in lines}
    each = list(enumerate(states))
    source = f"""
    static const double {", ".join(f"{k} = {v!r}" for k, v in problem.constants.items())};
    static inline __attribute__((always_inline))
    void loop(const vec *values, vec *final, long size, long steps, const int depth) {{
        for (long i = 0; i < size / WIDTH; i += depth) {{
            vec state[{len(states)}][depth];
            for (int j = 0; j < depth; j++) {{
                {"".join(f"state[{k}][j] = (vec){{0}} + {problem.initial[x]:f};" for k, x in each)}
            }}
            for (long n = 0; n < steps; n++)
                for (int j = 0; j < depth; j++) {{
                    vec {problem.axis} = values[i + j], {", ".join(sorted(names))};
                    {"".join(f"X_{x} = state[{k}][j];" for k, x in each)}
                    {";".join(lines)};
                    {"".join(f"state[{k}][j] = X_{x};" for k, x in each)}
                }}
            for (int k = 0; k < {len(states)}; k++)
                for (int j = 0; j < depth; j++) final[k * (size / WIDTH) + i + j] = state[k][j];
        }}
    }}
    """ + "".join(
        f"void loop{d}(const vec *v, vec *f, long size, long n) {{ loop(v, f, size, n, {d}); }}\n"
        for d in depths
    )
    seconds, library = timed(lambda: compile_c(suite, source))
    if library is None:
        return None

    def run(depth: int, values: np.ndarray, steps: int) -> np.ndarray:
        assert len(values) % (8 * depth) == 0
        final = np.empty((len(states), len(values)))
        sizes = map(ctypes.c_long, (len(values), steps))
        library[f"loop{depth}"](values.ctypes, final.ctypes, *sizes)
        return final.T

    best = fastest({depth: partial(run, depth, values[:1024], 2000) for depth in depths})
    return Stepper(partial(run, best), seconds / len(depths), f"{best} vectors at a time")


def in_jax(problem: Problem, method: str, values: np.ndarray) -> Stepper:
    """All trajectories in one array, or in blocks that stay in the cache if that is faster."""
    jax = start_jax()
    step = _python_step(problem, method, jax.numpy)

    @jax.jit
    def loop(blocks: Any, steps: int) -> Any:
        def block(part: Any) -> Any:
            start = tuple(jax.numpy.full_like(part, x) for x in problem.initial.values())
            return jax.lax.fori_loop(0, steps, lambda n, x: step(n * problem.dt, part, x), start)

        return jax.lax.map(block, blocks)

    def run(width: int, values: np.ndarray, steps: int) -> np.ndarray:
        return np.stack([np.ravel(x) for x in loop(values.reshape(-1, width), steps)], axis=1)

    seconds = timed(partial(run, len(values), values, 1))[0]
    best = fastest({width: partial(run, width, values, 100) for width in {256, 1024, len(values)}})
    return Stepper(partial(run, best), seconds, f"blocks of {best:,}")


def start_jax() -> Any:
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    import jax

    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    return jax
