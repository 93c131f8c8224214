"""`sweep explore`: click on the points of a saved map."""

import click


@click.command("explore")
@click.argument("result")
def command(result: str) -> None:
    """Open a map in a window, and click on its points.

    RESULT is a .nc or .zarr file from `sweep run`, finished or not. A click, or an arrow key,
    shows that point's verdict, time series and phase portrait. Further axes get sliders.
    """
    from sweep._plotting.explore import explore

    explore(result)
