"""Which variables and points have other bits in this checkout than in a commit."""

import hashlib
import json
import platform
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import click
import numpy as np
from release_copies import ROOT, Ask, Copy, Job, JobFailed

ON_REQUEST = ["peaks", "spectrum", "settling_time", "highest", "lowest", "t_highest", "multipliers"]
VALUES_PER_AXIS = {1: 128, 2: 24}  # by the number of axes
FIXED_STEPS = {"cannibalism": 0.05, "duffing": 0.02, "lorenz": 0.002, "omnivory": 0.05}
TRAJECTORIES = ("cannibalism", "duffing", "harvesting", "logistic-map", "lorenz", "scavenger")


def _grid(study: str, thinning: int = 1) -> dict[str, Any]:
    axes = tomllib.loads((ROOT / "studies" / f"{study}.toml").read_text("utf-8"))["sweep"]
    num = VALUES_PER_AXIS.get(len(axes), 8) // thinning
    return {name: a | {"num": num} if isinstance(a, dict) else a for name, a in axes.items()}


def study_jobs(record: list[str]) -> Iterator[tuple[str, Job]]:
    for study in sorted(path.stem for path in (ROOT / "studies").glob("*.toml")):
        # Variables on request change the work that is done, so the usual run is compared too.
        yield study, {"study": study, "over": _grid(study)}
        yield f"{study}/all", {"study": study, "over": _grid(study, 2), "record": record}
    for study, dt in FIXED_STEPS.items():
        for method in ("rk4", "euler"):
            solver = {"method": method, "dt": dt, "max_steps": 300_000}
            yield f"{study}/{method}", {"study": study, "over": _grid(study, 4), **solver}
    for study in TRAJECTORIES:
        job = {"study": study, "function": "trajectory", "over": _grid(study, 4), "t_end": 50}
        yield f"{study}/trajectory", job
        if study in FIXED_STEPS:
            yield f"{study}/trajectory-rk4", job | {"method": "rk4", "dt": FIXED_STEPS[study]}


def case_jobs(path: Path) -> Iterator[tuple[str, Job]]:
    """The runs in a list of cases, or in the families of an audit."""
    cases = json.loads(path.read_text("utf-8"))
    if isinstance(cases, dict):
        for name, family in cases.items():
            columns = zip(*(row[0] for row in family["rows"]), strict=True)
            points = dict(zip(family["columns"], columns, strict=True))
            yield f"{path.stem}/{name}", {"study": family["model"], "points": points}
        return
    for case in cases:
        if "model" in case and "diagram" not in case:
            job = {"study": case["model"], "over": case.get("over"), **case.get("options", {})}
            yield f"{path.stem}/{case['id']}", job


def differing(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Which entries have other bits. The zeros differ by their sign, but all NaNs are one."""
    if new.dtype.kind != "f":
        return new != old
    bits = f"u{new.itemsize}"
    return (new.view(bits) != old.view(bits)) & ~(np.isnan(new) & np.isnan(old))


def differences(
    new: Mapping[str, np.ndarray], old: Mapping[str, np.ndarray], most: int | None
) -> Iterator[str]:
    """Lines on each variable of `old` that has changed. The name of an axis starts with @."""
    axes = {name[1:]: values[:, 0] for name, values in old.items() if name.startswith("@")}
    for name, was in old.items():
        if (now := new.get(name)) is None:
            yield f"{name} is missing"
        elif now.shape != was.shape or (now.dtype != was.dtype and was.dtype.kind != "U"):
            yield f"{name} is {now.dtype} {now.shape}, and was {was.dtype} {was.shape}"
        elif len(points := np.flatnonzero((changed := differing(now, was)).any(axis=1))):
            yield f"{name} differs at {len(points)} of {len(was)} points"
            for point in points[:most]:
                where = " ".join(f"{axis}={values[point]}" for axis, values in axes.items())
                entry = changed[point].argmax()
                change = f"{was[point, entry].item()!r} -> {now[point, entry].item()!r}"
                yield f"  {where or 'the point'}: {name}[{entry}] {change}"


def _result(ask: Ask, job: Job, path: Path) -> dict[str, np.ndarray]:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        ask("store", str(path), job)
    with np.load(path) as arrays:
        return dict(arrays)


def _fingerprint(job: Job) -> str:
    """Of all that a commit's result depends on."""
    libraries = [version(name) for name in ("llvmlite", "numba", "numpy", "scipy", "sympy")]
    worker = Path(__file__).with_name("release_worker.py").read_text("utf-8")
    return hashlib.sha256(
        json.dumps([job, libraries, platform.uname(), worker]).encode()
    ).hexdigest()


def compare(new: Copy, old: Copy, cases: Sequence[Path], only: str, most: int | None) -> bool:
    """Print every difference, and return whether there is none."""
    with new.worker() as ask_new, old.worker() as ask_old:
        if cases:
            jobs = [job for path in cases for job in case_jobs(path)]
        else:
            known = ask_new("recordable", ask_old("recordable", ON_REQUEST))
            jobs = list(study_jobs(["default", *known]))
        if not (jobs := [(name, job) for name, job in jobs if only in name]):
            raise click.UsageError(f"No run has {only!r} in its name.")
        changed = []
        for number, (name, job) in enumerate(jobs):
            try:
                was = _result(ask_old, job, old.kept / "results" / f"{_fingerprint(job)}.npz")
                now = _result(ask_new, job, new.scratch / f"{number}.npz")
                lines = list(differences(now, was, most))
            except JobFailed as error:
                lines = [error.message]
            click.echo("\n    ".join([f"{'DIFFERS' if lines else 'same':8}{name}", *lines]))
            changed += [name] * bool(lines)
    same = f"{len(jobs) - len(changed)} of {len(jobs)} runs have the bits of {old.name}."
    click.echo(f"{same} Not: {' '.join(changed)}" if changed else same)
    return not changed
