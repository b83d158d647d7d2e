"""The process and its threads: how many the job was given, and an ordered map over them."""

import ctypes
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

Task = TypeVar("Task")
Value = TypeVar("Value")
Progress = Callable[[int], None]  # called with the number of items just finished
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h


def no_progress(count: int) -> None:
    """The `Progress` of a caller who is not watching."""


def tune_process() -> None:
    """For a process that is ours alone, before NumPy is imported.

    Threads are ours to start: BLAS would add one for every core of the node. And glibc keeps freed
    memory, or a fifth of a short run would go in faulting in the pages of large temporaries again.
    """
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    with suppress(OSError, AttributeError):  # another C library
        set_option = ctypes.CDLL("libc.so.6").mallopt
        set_option(_MMAP_THRESHOLD, 16 << 20)
        set_option(_TRIM_THRESHOLD, 64 << 20)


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
