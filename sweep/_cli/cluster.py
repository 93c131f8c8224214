"""The flags that send a sweep to a cluster."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from sweep._cli.common import COUNT, together

_JOB_FLAGS = {
    "jobs": (COUNT, "N", "Most jobs at one time.  [default: 4]"),
    "cores": (COUNT, "N", "Cores of one job.  [default: 4]"),
    "memory": (str, "SIZE", "Memory of one job.  [default: 1GB, and 0.5GB a core]"),
    "queue": (str, "NAME", "The partition."),
    "account": (str, "NAME", "The account to charge."),
    "walltime": (str, "H:MM:SS", "Time limit of one job, not of the sweep.  [default: 0:30:00]"),
}

_flags = together(
    click.option(
        "--scheduler", metavar="ADDRESS", help="Compute on a dask scheduler, or a scheduler file's."
    ),
    click.option("--slurm", is_flag=True, help="Compute in SLURM jobs, which end with the run."),
    *(
        click.option(f"--{name}", type=kind, metavar=metavar, help=f"With --slurm: {text}")
        for name, (kind, metavar, text) in _JOB_FLAGS.items()
    ),
)


def options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags. The command receives `scheduler` and `slurm`, as `sweep.run` takes them."""

    @wraps(command)
    def gather(*args: Any, slurm: bool, **kwargs: Any) -> Any:
        job = {name: value for name in _JOB_FLAGS if (value := kwargs.pop(name)) is not None}
        if job and not slurm:
            raise click.UsageError(
                f"--{next(iter(job))} describes SLURM jobs. Add --slurm, or use --workers N to "
                "set the threads on this machine."
            )
        return command(*args, slurm=job if slurm else None, **kwargs)

    return _flags(gather)
