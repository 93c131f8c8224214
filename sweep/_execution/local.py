"""Computing chunks on this machine's cores, under dask's local scheduler."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from threading import Lock
from time import perf_counter

import numpy as np

from sweep._core.threads import pool
from sweep._execution.plan import Part, Plan

GRAPH_TASKS = 4096  # dask takes 2 kB for each task, and memory must not grow with the sweep
_SCOUTED = 8  # one chunk in this many goes ahead, to show where the sweep is slow
_UNFINISHED = 1e9  # seconds

Save = Callable[[int, Part], None]  # may be called from any thread


def slowest_first(indices: Sequence[int], seconds: Mapping[int, float]) -> Iterator[int]:
    """So that no core waits for a slow chunk at the end. `seconds` fills up as chunks finish."""
    scouts = sorted({*indices[::_SCOUTED], *indices[-1:]})
    yield from scouts
    rest = sorted({*indices} - {*scouts})
    expected = np.interp(rest, scouts, [seconds.get(index, _UNFINISHED) for index in scouts])
    yield from (rest[k] for k in np.argsort(-expected, kind="stable"))


def on_threads(workers: int, plan: Plan, indices: Sequence[int], save: Save) -> None:
    from dask.local import get_async

    seconds: dict[int, float] = {}
    turn = Lock()
    with pool(workers) as (submit, stop):

        def task(order: Iterator[int]) -> None:
            with turn:
                index = next(order)
            started = perf_counter()
            part = plan.compute(index, stop)  # the kernels release the GIL
            seconds[index] = perf_counter() - started
            if not stop.flag[0]:
                save(index, part)  # here, while the numbers are still in this core's cache

        for first in range(0, len(indices), GRAPH_TASKS):
            some = indices[first:][:GRAPH_TASKS]
            order = slowest_first(some, seconds) if workers > 1 else iter(some)
            graph = {("sweep", k): (task, order) for k in range(len(some))}
            # With two tasks for each thread, none has to wait for the scheduler.
            get_async(submit, 2 * workers, graph, list(graph), chunksize=1)
