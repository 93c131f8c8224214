"""The explorer, driven by matplotlib's mouse events, and by a real pointer under Xvfb."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from click.testing import CliRunner
from matplotlib import pyplot
from matplotlib.backend_bases import KeyEvent, MouseEvent

from plotting.drawing import cannibalism, span
from sweep._cli import main
from sweep._plotting.window import SIZE, Window
from sweep._results import store

PLANE = {"e": span(1, 4, 31), "a": span(0.4, 0.9, 6)}


def opened(dataset):
    figure = pyplot.figure(figsize=SIZE, dpi=60)
    figure.canvas.draw_idle = lambda: None  # nobody looks, and drawing is the slow part
    return Window(figure, dataset)


def click(ax, x, y):
    ax.get_xlim()  # settles the limits, as drawing would
    for name in ("button_press_event", "button_release_event"):
        event = MouseEvent(name, ax.figure.canvas, *ax.transData.transform((x, y)), button=1)
        ax.figure.canvas.callbacks.process(name, event)


def ends(window):
    return [line.get_ydata()[-1] for line in window.series.lines]


def test_a_click_shows_that_points_verdict_and_path():
    window = opened(cannibalism(PLANE))
    click(window.map, 2.12, 0.61)
    assert window.text.get_text().startswith("e = 2.1,  a = 0.6\nE4 (equilibrium)\nx = 0.479452")
    assert ends(window) == pytest.approx([0.4794520548, 11.05479452], rel=1e-4)
    assert window.phase.lines[0].get_xydata()[0].tolist() == [2, 2]

    click(window.series, 1, 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(window.figure.canvas.widgetlock, "locked", lambda: True)  # zooming
        click(window.map, 3.5, 0.8)
    canvas = window.figure.canvas
    canvas.callbacks.process("key_press_event", KeyEvent("key_press_event", canvas, "up"))
    assert window.text.get_text().startswith("e = 2.1,  a = 0.7\n")


def test_a_slider_moves_the_map_and_keeps_the_colours():
    window = opened(cannibalism(PLANE | {"b": [100, 0.01, 7]}))

    def colours():
        legend = window.map.get_legend()
        pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
        return {text.get_text(): handle.get_facecolor() for text, handle in pairs}

    low = colours()
    click(window.sliders[0].ax, 1.9, 0.5)
    assert "b = 100\nE4" in window.text.get_text()
    assert (list(low), list(colours())) == (["E2"], ["E4"])
    assert low["E2"] != colours()["E4"]


def test_one_axis_and_samples_can_be_clicked():
    window = opened(cannibalism({"e": span(1, 4, 31)}))
    click(window.map, 3.5, 0.5)
    assert ends(window) == pytest.approx([0, 15], abs=1e-3)

    over = {"e": {"start": 1, "stop": 4}, "a": {"start": 0.4, "stop": 0.9}}
    result = cannibalism(over, samples=20)
    window = opened(result)
    click(window.map, float(result["e"][7]), float(result["a"][7]))
    assert window.index == {"sample": 7}


def test_without_a_display_it_suggests_plot(tmp_path):
    store.save(cannibalism(PLANE), tmp_path / "map.nc")
    done = CliRunner().invoke(main, ["explore", str(tmp_path / "map.nc")])
    assert done.exit_code == 2
    assert "no display" in done.stderr
    assert "sweep plot" in done.stderr


# Moves the X server's pointer once the window is up, and reports what the window then says.
CLICKER = """
import subprocess, sys
from matplotlib import pyplot
from sweep._cli import main

def point(figure):
    widget = figure.canvas.get_tk_widget()
    x, y = figure.axes[0].transData.transform((3.5, 0.8))
    x, y = widget.winfo_rootx() + x, widget.winfo_rooty() + widget.winfo_height() - y
    subprocess.run(["xdotool", "mousemove", str(int(x)), str(int(y)), "click", "1"], check=True)

def show(show=pyplot.show):
    figure = pyplot.gcf()
    figure.canvas.mpl_connect("button_release_event", lambda _: pyplot.close(figure))
    widget = figure.canvas.get_tk_widget()
    widget.bind("<Expose>", lambda _: (widget.unbind("<Expose>"), widget.after(300, point, figure)))
    show()
    print(figure.texts[0].get_text())

pyplot.show = show
main(["explore", sys.argv[1]])
"""


@pytest.mark.skipif(
    not (shutil.which("xvfb-run") and shutil.which("xdotool") and find_spec("_tkinter")),
    reason="needs xvfb-run, xdotool and Tk",
)
def test_a_real_pointer_in_a_real_window(tmp_path):
    store.save(cannibalism(PLANE), tmp_path / "map.nc")
    server = ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24 -nolisten tcp"]
    done = subprocess.run(
        [*server, "timeout", "240", sys.executable, "-c", CLICKER, tmp_path / "map.nc"],
        env=os.environ | {"MPLBACKEND": "tkagg"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout.startswith("e = 3.5,  a = 0.8\nE2 (equilibrium)"), done.stderr
    assert "Traceback" not in done.stderr
