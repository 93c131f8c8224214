"""Results filled in from closed forms, and ways to read a figure as a person would."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.text import Text

from sweep._execution.plan import Plan
from sweep._results.loading import resolve
from sweep_kernels.abi.codes import Outcome


def made(study, over, labels, which, record=None, fill=None, **settings):
    """A sweep in which `which(values)` is each point's position in `labels`.

    A label ends in its outcome, if that is no equilibrium. `fill(values)` gives other variables.
    """
    plan = Plan(resolve(study, over, **settings), record)
    layout, size = plan.layout(labels), plan.grid.size
    values = {n: np.broadcast_to(v, size) for n, v in plan.grid.values(np.arange(size)).items()}
    data = layout.empty(size)
    for array in data.values():
        array[:] = np.nan if array.dtype.kind == "f" else 0
    data["attractor"][:] = which(values)
    outcomes = [Outcome.__members__.get(label.split("_")[-1].upper(), 0) for label in labels]
    data["outcome"][:] = np.array(outcomes)[data["attractor"]]
    for name, array in (fill(values) if fill else {}).items():
        data[name][:] = array
    return layout.dataset({name: array.reshape(layout.shape(name)) for name, array in data.items()})


def prey(v):
    """Of `cannibalism`, at the equilibrium that attracts."""
    gain = v["m"] * (v["b"] + v["c1"]) - v["a"] * v["r"] * v["e"]
    return np.maximum(gain, 0) / (v["a"] * v["r"] + v["m"] * (1 + v["c"]))


def cannibalism(over, **settings):
    def fill(v):
        return {"final": np.c_[prey(v), v["r"] * (prey(v) + v["e"]) / v["m"]]}

    labels = ["E2", "E4", "pending"]
    return made("cannibalism", over, labels, lambda v: prey(v) > 0, fill=fill, **settings)


def span(start, stop, num, **more):
    return {"start": start, "stop": stop, "num": num, **more}


class Seen:
    """A figure as it is rendered."""

    def __init__(self, figure):
        self.figure = figure
        canvas = figure.canvas if hasattr(figure.canvas, "buffer_rgba") else FigureCanvasAgg(figure)
        canvas.draw()
        self.pixels = np.array(canvas.buffer_rgba())
        legends = [*figure.legends, *(ax.get_legend() for ax in figure.axes if ax.get_legend())]
        self.handles = {
            text.get_text(): handle
            for legend in legends
            for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
        }
        self.legend = list(self.handles)
        self.text = "\n".join(t.get_text() for t in figure.findobj(Text) if t.get_visible())

    def colour(self, x, y, panel=0):
        column, row = self.figure.axes[panel].transData.transform((x, y))
        return to_hex(self.pixels[len(self.pixels) - 1 - int(row), int(column), :3] / 255)

    def name(self, x, y, panel=0):
        """What the legend calls the colour at a place."""
        patches = {n: h for n, h in self.handles.items() if hasattr(h, "get_facecolor")}
        colour = self.colour(x, y, panel)
        (found,) = [n for n, patch in patches.items() if to_hex(patch.get_facecolor()) == colour]
        return found


def points_of(ax, keep=lambda line: True):
    points = np.concatenate([line.get_xydata() for line in ax.lines if keep(line)])
    return points[np.isfinite(points).all(axis=1)]
