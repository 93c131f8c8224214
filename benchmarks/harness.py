"""What every benchmark shares: the registry, interleaved timing, and the rows of the table."""

import logging
import math
import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from logging.handlers import BufferingHandler
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
K = TypeVar("K")

SWEEP = str(Path(sys.executable).with_name("sweep"))
ALONE: dict[str, Any] = {"workers": 1, "progress": False}

clock: Callable[[], float] = perf_counter

_COMPILES = BufferingHandler(sys.maxsize)
logging.getLogger("sweep.compile").addHandler(_COMPILES)
logging.getLogger("sweep.compile").setLevel(logging.INFO)


class WrongAnswer(Exception):
    """A time counts only if its answer is right."""


def expect(condition: Any, fault: str) -> None:
    if not condition:
        raise WrongAnswer(fault)


@dataclass(kw_only=True)
class Row:
    """One line of a table. `ours` and `theirs` are costs in `unit`, one for each round.

    With a peer, the target is for the ratio: theirs / ours if `at_least`, ours / theirs if
    `at_most`. Without one, it is for `ours` itself.
    """

    table: str
    work: str
    unit: str
    ours: list[float]
    against: str = ""
    theirs: list[float] = field(default_factory=list)
    at_least: float | None = None
    at_most: float | None = None
    compile_ours: float | None = None
    compile_theirs: float | None = None
    note: str = ""
    curve: str = ""  # rows of one curve are drawn against their `x`
    x: float | None = None


@dataclass
class Side:
    """One contender: `run` does `units` of work, and `check` judges and describes its answer."""

    name: str
    run: Callable[[], Any]
    units: float = 1
    check: Callable[[Any], str | None] = lambda answer: None
    compile_seconds: float | None = None
    setting: str = ""
    seconds: list[float] = field(default_factory=list)
    verdict: str = ""

    def measure(self) -> float:
        """Time one warm run. Return the time lost, if a rare point first needed more compiling."""
        _COMPILES.buffer.clear()
        took, answer = timed(self.run)
        lost = 0.0
        if _COMPILES.buffer:
            lost, (took, answer) = took, timed(self.run)
            self.compile_seconds = (self.compile_seconds or 0) + max(lost - took, 0)
        self.seconds.append(took)
        self.verdict = self.check(answer) or ""
        return lost

    def costs(self, unit: str) -> list[float]:
        scale = {"s": 1, "ms": 1e3, "µs": 1e6, "ns": 1e9}[unit.split("/")[0]]
        return [scale * seconds / self.units for seconds in self.seconds]

    def row(self, table: str, work: str, unit: str, **more: Any) -> Row:
        more = {"note": self.verdict, "compile_ours": self.compile_seconds} | more
        return Row(table=table, work=work, unit=unit, ours=self.costs(unit), **more)

    def versus(self, peer: "Side", table: str, work: str, unit: str, **target: float) -> Row:
        notes = [self.verdict, peer.setting, peer.verdict]
        return self.row(
            table,
            work,
            unit,
            against=peer.name,
            theirs=peer.costs(unit),
            compile_theirs=peer.compile_seconds,
            note="; ".join(note for note in notes if note),
            **target,
        )


@dataclass
class Suite:
    quick: bool
    folder: Path  # for scratch files
    skipped: list[str] = field(default_factory=list)

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def has(self, module: str) -> bool:
        if find_spec(module) is None:
            self.skipped.append(f'{module} is missing: pip install ".[bench]"')
            return False
        return True

    def race(self, sides: Sequence[Side], seconds: float = 5) -> None:
        """Time the sides in turn, forwards then backwards, for about `seconds` or 9 rounds."""
        budget, began = self.size(seconds, seconds / 8), clock()
        for rounds in range(1, self.size(9, 3) + 1):
            for side in sides if rounds % 2 else reversed(sides):
                began += side.measure()
            spent = clock() - began
            # Three rounds show a spread, so they may overrun, but not without bound.
            if spent * (rounds + 1) / rounds > budget * (1 if rounds >= 3 else 3):
                break


@dataclass(frozen=True)
class Benchmark:
    function: Callable[[Suite], Iterator[Row]]
    cores: int


BENCHMARKS: dict[str, Benchmark] = {}


def benchmark(name: str, cores: int = 1) -> Callable[[Any], Any]:
    def register(function: Any) -> Any:
        BENCHMARKS[name] = Benchmark(function, cores)
        return function

    return register


CPUS = sorted(os.sched_getaffinity(0) if sys.platform == "linux" else range(os.cpu_count() or 1))


def use_cores(count: int) -> None:
    """Confine this thread, and the threads and processes that it starts, to `count` cores."""
    if sys.platform == "linux":
        cores: dict[str, int] = {}
        for cpu in reversed(CPUS):  # one hardware thread of each core
            siblings = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
            cores.setdefault(siblings.read_text() if siblings.exists() else str(cpu), cpu)
        os.sched_setaffinity(0, (list(cores.values()) if len(cores) >= count else CPUS)[:count])


def timed(function: Callable[[], T]) -> tuple[float, T]:
    began = clock()
    answer = function()
    return clock() - began, answer


def compile_time(small_job: Callable[[], Any]) -> float:
    """What the first call costs beyond the second."""
    return max(timed(small_job)[0] - timed(small_job)[0], 0.0)


def fastest(candidates: Mapping[K, Callable[[], Any]]) -> K:
    """The setting with which a peer does the same work soonest."""
    return min(candidates, key=lambda key: min(timed(candidates[key])[0] for _ in range(3)))


def words(flags: Any) -> np.ndarray:
    """A flag variable of a result, as an array of its meanings."""
    values = np.atleast_1d(flags.attrs["flag_values"])
    table = np.full(values.max() + 1, "", dtype=object)
    table[values] = flags.attrs["flag_meanings"].split()
    return table[flags.values]


def operations(rates: Iterable[str]) -> int:
    """The arithmetic in these expressions as they are written, with spaces round + and -."""
    return sum(rate.count(sign) for rate in rates for sign in (" + ", " - ", "*", "/"))


def step_operations(method: str, rates: Sequence[str]) -> int:
    stages, per_state = {"rk4": (4, 13), "euler": (1, 2)}[method]
    return stages * operations(rates) + per_state * len(rates)


@dataclass(frozen=True)
class Finished:
    stdout: str
    stderr: str
    megabytes: float


# Linux starts a child's peak memory at its parent's, so a small process stands between.
_LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("\\n", usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def command(suite: Suite, *arguments: str, memory: bool = False, **variables: str) -> Finished:
    launcher = [sys.executable, "-S", "-c", _LAUNCHER] if memory else []
    done = subprocess.run(
        [*launcher, *arguments],
        cwd=suite.folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    expect(done.returncode == 0, f"{' '.join(arguments)} failed: {done.stderr[-500:]}")
    peak = int(done.stderr.split()[-1]) / 1e6 if memory else math.nan
    return Finished(done.stdout, done.stderr, peak)
