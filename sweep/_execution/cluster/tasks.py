"""Chunks as dask tasks. Results come back over the network, and the driver saves them."""

import asyncio
import logging
import pickle
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import lru_cache
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any, cast
from uuid import uuid4

from distributed import Client, Future, KilledWorker, get_worker
from distributed.core import Status

from sweep._core.errors import InputError
from sweep._execution.cluster.connection import check_scheduler, check_version, check_workers
from sweep._version import __version__
from sweep_kernels.abi.problem import Stop, Stopped

# A task costs the driver milliseconds, and so may a chunk: a task takes many, up to these limits.
MOST_CHUNKS = 256
LEAST_TASK_SECONDS = 1.0
MOST_TASK_SECONDS = 20.0
TASKS_PER_SECOND = 20  # on a large cluster, tasks grow longer to keep to this
TASK_BYTES = 2**24

TASKS_PER_THREAD = 4
LEAST_TASKS = 32  # a backlog, without which an adaptive cluster would never grow
FETCHES = 4  # results wait on the workers, so the driver's memory does not grow with the cluster
INLINE_BYTES = 100_000  # a larger plan, as with a table of points, goes to each worker once
TRIES = 3  # dask gives each try to four workers
POLL_SECONDS = 0.25
SURVEY_SECONDS = 1.0
PATIENCE_SECONDS = 10.0

logger = logging.getLogger("sweep.cluster")


def execute(
    client: Client,
    plan: Any,
    indices: Iterable[int],
    save: Callable[[int, Any], None],
    tend: Callable[[int], None] | None = None,
) -> None:
    """Compute and save every chunk. `tend(chunks left)` is called about once a second."""
    tasks = _Tasks(client, plan, indices)
    try:
        while tasks.left:
            if monotonic() >= tasks.surveyed + SURVEY_SECONDS:
                if tend:
                    tend(tasks.left)
                tasks.survey()
            tasks.submit()
            for index, part in tasks.receive().items():
                save(index, part)
    finally:
        tasks.cancel()


class _Tasks:
    """Tasks are known by their dask keys."""

    def __init__(self, client: Client, plan: Any, indices: Iterable[int]) -> None:
        self.client = client
        self.waiting = deque(indices)
        self.left = len(self.waiting)
        self.submitted: dict[str, tuple[Future, list[int]]] = {}
        self.computed: deque[str] = deque()
        self.fetching: dict[str, Any] = {}
        self.events: SimpleQueue[str] = SimpleQueue()  # a task was computed, or fetched
        self.failures: Counter[int] = Counter()
        self.plan: Any = pickle.dumps(plan)
        self.workers: dict[str, int] | None = None
        self.surveyed = -SURVEY_SECONDS
        self.complain_at = monotonic() + PATIENCE_SECONDS

    def survey(self) -> None:
        """Count the threads, and check the workers that have joined."""
        try:
            if self.client.status != "running":
                raise ConnectionError
            if self.workers is None:
                check_scheduler(self.client)
            workers = self.client.nthreads()
            if new := sorted(workers.keys() - (self.workers or {})):
                check_workers(self.client, new)
        except OSError:
            raise _lost() from None
        self.workers, self.surveyed = workers, monotonic()
        if workers:
            self.complain_at = self.surveyed + PATIENCE_SECONDS
        elif self.surveyed > self.complain_at:
            logger.warning("Waiting for a worker to join the cluster.")
            self.complain_at = float("inf")

    def submit(self) -> None:
        if self.client.status != "running":
            raise _lost()
        if isinstance(self.plan, bytes) and len(self.plan) > INLINE_BYTES:
            # A task's result, unlike scattered data, is made again when its workers die.
            self.plan = self.client.submit(bytes, self.plan, key=f"sweep_plan-{uuid4().hex}")
        threads = sum((self.workers or {}).values())
        room = max(TASKS_PER_THREAD * threads, LEAST_TASKS)
        seconds = min(max(threads / TASKS_PER_SECOND, LEAST_TASK_SECONDS), MOST_TASK_SECONDS)
        while self.waiting and len(self.submitted) < room:
            # Tasks shrink towards the end, so that all threads finish together.
            count = min(max(len(self.waiting) // room, 1), MOST_CHUNKS)
            indices = [self.waiting.popleft() for _ in range(count)]
            key = f"sweep-{uuid4().hex}"
            future = self.client.submit(compute, __version__, self.plan, indices, seconds, key=key)
            future.add_done_callback(lambda done: self.events.put(done.key))
            self.submitted[key] = future, indices

    def receive(self) -> dict[int, Any]:
        """The parts of one task, if it arrives soon."""
        while self.computed and len(self.fetching) < FETCHES:
            self._fetch(self.computed.popleft())
        try:
            key = self.events.get(timeout=POLL_SECONDS)
        except Empty:
            return {}
        if key not in self.fetching:
            self.computed.append(key)
            return {}
        future, indices = self.submitted.pop(key)
        future.release()
        try:
            parts = self.fetching.pop(key).result()
        except (KilledWorker, Stopped, CancelledError):
            self._count_failure(indices[0])
            parts = {}
        self.waiting.extendleft(index for index in reversed(indices) if index not in parts)
        self.left -= len(parts)
        return parts

    def _fetch(self, key: str) -> None:
        # Not `future.result()`: if its worker has just died, that blocks until there is another.
        async def result(future: Future) -> Any:
            return await future

        loop = cast(Any, self.client.loop).asyncio_loop
        self.fetching[key] = asyncio.run_coroutine_threadsafe(result(self.submitted[key][0]), loop)
        self.fetching[key].add_done_callback(lambda _: self.events.put(key))

    def _count_failure(self, index: int) -> None:
        self.survey()  # the cause may be a lost scheduler, or a worker without the package
        self.failures[index] += 1
        if self.failures[index] >= TRIES:
            raise InputError(
                f"scheduler: the workers keep dying or stopping near chunk {index + 1}. If they "
                "run out of memory or time, give them more, or choose a smaller chunk_size."
            ) from None

    def cancel(self) -> None:
        for fetch in self.fetching.values():
            fetch.cancel()
        # The scheduler cancels what no client wants, and releasing does not wait for an answer.
        for future in [*(future for future, _ in self.submitted.values()), self.plan]:
            if isinstance(future, Future):
                future.release()


def _lost() -> InputError:
    return InputError(
        "scheduler: the connection to the dask scheduler was lost. Once it is back, the same "
        "command goes on from the chunks that were saved for its output."
    )


def compute(version: str, plan: bytes, indices: list[int], seconds: float) -> dict[int, Any]:
    """On a worker, compute the first few of these chunks. The driver hands out the rest again.

    Every version keeps this name and signature, so that a mismatch can be reported.
    """
    worker = get_worker()
    check_version(f"the dask worker {worker.address}", __version__, version)
    stop, finished = Stop(), threading.Event()
    task = worker.state.tasks[worker.get_current_task()]

    def watch() -> None:
        # dask lets a cancelled task run on, and a chunk of chaos can take minutes.
        while not finished.wait(POLL_SECONDS):
            if task.state == "cancelled" or worker.status in (Status.closing, Status.closed):
                stop.set()

    with suppress(RuntimeError):  # no thread can start while the worker's process exits
        threading.Thread(target=watch, name="sweep-watch", daemon=True).start()
    parts, size, deadline = {}, 0, monotonic() + seconds
    try:
        for index in indices:
            parts[index] = _load(plan).compute(index, stop)
            size += sum(array.nbytes for array in parts[index].values())
            if size > TASK_BYTES or monotonic() > deadline:
                break
        return parts
    finally:
        finished.set()


@lru_cache(maxsize=2)
def _load(plan: bytes) -> Any:
    return pickle.loads(plan)
