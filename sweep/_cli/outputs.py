"""The files that a command writes, and what it says beside its result."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sweep._core.errors import InputError
from sweep._core.files import unused_name

if TYPE_CHECKING:
    import xarray as xr


def tell(message: str) -> None:
    """Write to standard error. The message may quote a user's file."""
    from sweep._core.text import printable

    with suppress(OSError):  # a closed pipe must not change how the command ends
        click.echo("\n".join(map(printable, message.split("\n"))), err=True)


def figure_beside(output: Path) -> Path:
    return output.with_suffix(".png")


def default_output(study: str, ending: str = "") -> Path:
    """A free name in this folder. It stays the same until a run finishes, so that run resumes."""
    stem = re.sub(r"[^\w.-]+", "_", Path(study.removesuffix(".parts")).stem).lstrip(".-")[:50]
    return unused_name(
        f"{stem or 'sweep'}{ending}.nc",
        lambda name: os.path.lexists(name) or os.path.lexists(figure_beside(name)),
    )


def save_figure(output: Path, dataset: "xr.Dataset | None" = None) -> None:
    """The result is safe by now, so a figure that cannot be drawn does not fail the run."""
    from sweep._execution.opening import open_result
    from sweep._plotting import plot

    try:
        with open_result(output) if dataset is None else dataset as result:
            plot.save(result, figure_beside(output))
    except InputError as error:
        tell(f"No figure: {error}")
    else:
        tell(f"Wrote {figure_beside(output)}")
