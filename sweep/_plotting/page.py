"""Where a figure is drawn: a figure of our own, or one panel of the caller's."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep._core.errors import InputError
from sweep._plotting import style


class Page:
    """The figure is made on first use, so that bad input leaves no empty window behind."""

    def __init__(self, make: Callable[..., Figure] = Figure, ax: Axes | None = None) -> None:
        self._make = make
        self._ax = ax
        self._notes: list[str] = []
        self.axes: list[Axes] = []

    @property
    def single(self) -> bool:
        """Whether everything must go into the caller's one panel."""
        return self._ax is not None

    @property
    def flat(self) -> bool | None:
        """Whether the caller's panel has two dimensions rather than three. None without one."""
        return None if self._ax is None else self._ax.name != "3d"

    def figure(self, size: tuple[float, float]) -> Figure:
        """An empty figure. Add to `axes` the panels that the legend belongs to."""
        if self.single:
            raise InputError(
                "ax: this figure needs several panels. Leave out ax, or narrow the figure to one "
                "panel with states=[...] or dataset.sel(...)."
            )
        return self._make(figsize=size, layout="constrained")

    def panels(
        self, rows: int = 1, cols: int = 1, size: tuple[float, float] = (5.6, 4.0), **options: Any
    ) -> np.ndarray:
        """A table of panels. `size` is that of the whole figure, in inches."""
        if self._ax is not None and rows * cols == 1:
            table = np.array([[self._ax]], dtype=object)
        else:
            table = self.figure(size).subplots(rows, cols, squeeze=False, **options)
        self.axes = list(table.flat)
        return table

    def wrapped(
        self, count: int, cols: int, size: tuple[float, float], **options: Any
    ) -> list[Axes]:
        """`count` panels in rows of `cols`."""
        cells = list(self.panels(-(-count // cols), cols, size, **options).flat)
        for place in range(count, len(cells)):
            cells[place].remove()
            cells[place - cols].tick_params("x", labelbottom=True)
        self.axes = cells[:count]
        return self.axes

    def legend(self, entries: Sequence[style.Entry]) -> None:
        # A panel's own legend would push its colour bar away, or in three dimensions be cut off.
        first = self.axes[0]
        crowded = first.name == "3d" or len(first.figure.axes) > len(self.axes)
        style.legend(self.axes, entries, outside=crowded and not self.single)

    def note(self, text: str) -> None:
        """Says under the figure what it leaves out. `text` is already escaped."""
        if text not in self._notes:
            self._notes.append(text)

    def finish(self, title: str) -> Figure:
        figure = self.axes[0].figure
        while not isinstance(figure, Figure):  # the caller's panel may lie in a subfigure
            figure = figure.figure
        notes = " ".join(self._notes)
        if self._ax is not None:
            if title:
                self._ax.set_title(style.escape(title, 160, 60))
            if notes:
                self._ax.annotate(
                    textwrap.fill(notes, 70),
                    (0.5, 0),
                    xycoords=("axes fraction", self._ax.xaxis.label),
                    xytext=(0, -4),
                    textcoords="offset points",
                    ha="center",
                    va="top",
                    fontsize=7,
                    color=style.FAINT,
                )
            return figure
        style.settle_ticks(figure.axes)
        width = figure.get_figwidth()
        if title:
            figure.suptitle(style.escape(title, 160, int(width * 12)))
        if notes:
            figure.supxlabel(textwrap.fill(notes, int(width * 17)), fontsize=7, color=style.FAINT)
        return figure
