"""Threads for the kernels, which release the GIL."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from sweep_kernels.abi.problem import Stop

STOP_SECONDS = 0.5
MOST_WORKERS = 4096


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
