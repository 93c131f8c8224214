"""Computing chunks on threads, under dask's local scheduler. The kernels release the GIL."""

from collections.abc import Callable, Sequence
from functools import partial

from sweep._core.threads import pool
from sweep._execution.plan import Part, Plan

Save = Callable[[int, Part], None]  # may be called from any thread
Executor = Callable[[Plan, Sequence[int], Save], None]

GRAPH_TASKS = 4096  # dask takes 2 kB for each task, and memory must not grow with the sweep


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
