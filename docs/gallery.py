"""Redraws the images of the docs by running the commands that gallery.md shows.

    python docs/gallery.py                      every image
    python docs/gallery.py omnivory explore     those whose names start so

The picture of the explorer needs no display either.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
SCALE = 0.42  # of a figure saved at 300 dpi
COLOURS = 128


def shrink(source: Path, scale: float) -> None:
    with Image.open(source) as full:
        size = round(full.width * scale), round(full.height * scale)
        small = full.convert("RGB").resize(size, Image.Resampling.BOX)
    # An octree keeps the colour of a small region, which the median cut gives to its neighbours.
    few = small.quantize(COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    # It also averages the paper with the palest pixels.
    few.putpalette([255 if part > 251 else part for part in few.getpalette() or ()])
    few.save(DOCS / "images" / source.name, optimize=True)


def run(command: str, folder: Path) -> None:
    print(command, flush=True)
    subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=folder, check=True)


def draw_explorer(folder: Path) -> None:
    from matplotlib.backend_bases import MouseEvent
    from matplotlib.figure import Figure

    from sweep._execution.opening import open_result
    from sweep._plotting.window import SIZE, Window

    run("sweep run omnivory beta=0.2:5:80 delta=0.05:2:80 mu=1,2 -o e.nc --no-plot", folder)
    figure = Figure(figsize=SIZE)
    with open_result(folder / "e.nc") as result:
        place = Window(figure, result).map.transData.transform((0.45, 1.2))
        click = MouseEvent("button_press_event", figure.canvas, *place, button=1)
        figure.canvas.callbacks.process(click.name, click)
        figure.savefig(folder / "explore.png", dpi=160)
    shrink(folder / "explore.png", 0.5)


def main(wanted: tuple[str, ...]) -> None:
    (DOCS / "images").mkdir(exist_ok=True)
    page = (DOCS / "gallery.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # Each block of commands is followed by the images that it makes.
        for block, after in re.findall(r"```sh\n(.*?)```(.*?)(?=```|\Z)", page, re.DOTALL):
            images = re.findall(r"\(images/(.+?)\)", after)
            if any(name.startswith(wanted) for name in images):
                for command in block.replace("\\\n", "").splitlines():
                    run(command, folder)
                for name in images:
                    shrink(folder / name, SCALE)
        if "explore.png".startswith(wanted):
            draw_explorer(folder)


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or ("",))
