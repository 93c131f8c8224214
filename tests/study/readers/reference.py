"""Solving an imported study with scipy, and an .ode file with XPPAUT itself."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from sweep._study.study import from_dict
from sweep_kernels.symbolic.expr import evaluate
from sweep_kernels.symbolic.source import as_function

XPPAUT = shutil.which("xppaut")


def at(study, t=0.0, **changed):
    """Every name's value, and each state's rate as `name'`, at the start unless changed."""
    model = (from_dict(study) if isinstance(study, dict) else study).model._parsed
    values = model.values | changed
    starts = evaluate(list(model.initial.values()), values)
    values = dict(zip(model.initial, starts, strict=True)) | values
    formulas = model.names | {f"{x}'": f for x, f in zip(model.states, model.rates, strict=True)}
    found = evaluate(list(formulas.values()), values, t)
    return dict(zip(formulas, map(float, found), strict=True))


def solve(study, times):
    """The states and the observed quantities at `times`, by name."""
    study = from_dict(study) if isinstance(study, dict) else study
    model = study.model._parsed
    values = [model.values[name] for name in model.parameters]
    start = np.array([at(study)[name] for name in model.states])
    rates = as_function(model.rates, model.states, model.parameters)
    solution = solve_ivp(
        lambda t, y: rates(t, y, values),
        (0, times[-1]),
        start,
        "LSODA",
        t_eval=times,
        rtol=1e-10,
        atol=1e-13 * (np.abs(start).max() or 1),
    )
    names = [*model.states, *study.observe]
    report = as_function([model.names[name] for name in names], model.states, model.parameters)
    return dict(zip(names, report(solution.t, solution.y, values), strict=True))


def run_xppaut(text):
    """The rows of time, states and aux columns, or None if XPPAUT gives none."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.ode").write_text(text)
        subprocess.run(
            [XPPAUT, "model.ode", "-silent"],
            cwd=folder,
            env=os.environ | {"HOME": folder},  # no .xpprc
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=60,
        )
        output = Path(folder, "output.dat")
        return np.loadtxt(output, ndmin=2) if output.exists() and output.stat().st_size else None
