"""Computing chunks on threads, under dask's local scheduler. The kernels release the GIL."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import Any

from sweep._plan import Part, Plan
from sweep_kernels.abi.problem import Stop

Save = Callable[[int, Part], None]  # may be called from any thread
Executor = Callable[[Plan, Sequence[int], Save], None]

GRAPH_TASKS = 4096  # dask takes 2 kB for each task, and memory must not grow with the sweep
STOP_SECONDS = 0.5


def usable_cores() -> int:
    from dask.system import CPU_COUNT  # heeds affinity and cgroups, but not SLURM

    allotted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return max(min(CPU_COUNT, int(allotted)), 1) if allotted.isdecimal() else CPU_COUNT


@contextmanager
def pool(workers: int) -> Iterator[tuple[Callable[..., Future[Any]], Stop]]:
    """Yield `submit` and a flag for its kernels. On the main thread they would not see Ctrl-C."""
    threads, stop = ThreadPoolExecutor(workers, "sweep"), Stop()
    unfinished: set[Future[Any]] = set()

    def submit(*call: Any) -> Future[Any]:
        future = threads.submit(*call)
        unfinished.add(future)
        future.add_done_callback(unfinished.discard)
        return future

    try:
        yield submit, stop
    finally:
        stop.set()
        threads.shutdown(wait=False, cancel_futures=True)
        wait(unfinished.copy(), STOP_SECONDS)  # a kernel stops at once, but a compiler does not


def on_threads(workers: int, plan: Plan, indices: Sequence[int], save: Save) -> None:
    from dask.local import get_async

    with pool(workers) as (submit, stop):

        def task(index: int) -> None:
            part = plan.compute(index, stop)
            if not stop.flag[0]:
                save(index, part)  # here, while the numbers are still in this core's cache

        for first in range(0, len(indices), GRAPH_TASKS):
            graph = {("sweep", i): (partial(task, i),) for i in indices[first:][:GRAPH_TASKS]}
            # With two tasks for each thread, none has to wait for the scheduler.
            get_async(submit, 2 * workers, graph, list(graph), chunksize=1)
