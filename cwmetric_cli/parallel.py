"""Threads: how many the job was given, and an ordered map over them."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Value = TypeVar("Value")
Progress = Callable[[int], None]  # called with the number of items just finished


def no_progress(count: int) -> None:
    """The `Progress` of a caller who is not watching."""


def allowed_threads() -> int:
    """The least of the CPU affinity, OMP_NUM_THREADS and SLURM_CPUS_PER_TASK."""
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    for name in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        # OpenMP allows a list, with a count for each level of nesting.
        count = os.environ.get(name, "").partition(",")[0].strip()
        if count.isdecimal() and int(count) > 0:
            limits.append(int(count))
    return min(limits)


def threaded_map(
    work: Callable[[Task], Value], tasks: Iterable[Task], threads: int
) -> Iterator[Value]:
    """`map` over threads, in order, with only a few tasks in hand at a time."""
    if threads <= 1:
        yield from map(work, tasks)
        return
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Value]] = deque()
    try:
        for task in tasks:
            pending.append(pool.submit(work, task))
            if len(pending) >= 4 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
