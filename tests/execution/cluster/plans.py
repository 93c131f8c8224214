"""A plan whose chunks misbehave on request, to put the executors through failures."""

import os
import signal
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np


@dataclass
class Squares:
    folder: Path | None = None
    seconds: float = 0.0
    fatal: frozenset = frozenset()  # these chunks kill the first worker that tries them
    endless: frozenset = frozenset()  # these run until they are stopped
    padding: bytes = field(default=b"", repr=False)

    def compute(self, index, stop):
        if index in self.fatal and not (mark := self.folder / f"killed-{index}").exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if index in self.endless:
            (self.folder / "running").touch()
            wait_until(lambda: stop.flag[0])
            (self.folder / "stopped").touch()
        time.sleep(self.seconds)
        return {
            "square": np.array(index**2),
            "process": np.array(os.getpid()),
            "job": np.array(os.environ.get("SLURM_JOB_ID", "")),
        }


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def run_squares(execute, plan, indices, on_save=lambda index: None):
    """Check that exactly these chunks are saved, once each and right, and return their parts."""
    saved = []

    def save(index, part):
        saved.append((index, part))
        on_save(index)

    execute(plan, indices, save)
    assert sorted((i, int(part["square"])) for i, part in saved) == [(i, i * i) for i in indices]
    return [part for _, part in saved]
