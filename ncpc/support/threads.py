"""Threads for native code that releases the interpreter lock, and those of BLAS."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

# Elements in a block. Larger ones leave the cache; with smaller ones, threads queue for the interpreter lock.
BLOCK = 100_000
MOST_THREADS = 8  # the kernels are bound by memory
_blas_held = threading.Lock()


def thread_count() -> int:
    """NCPC_THREADS if it is set, and otherwise the cores that this process may use."""
    chosen = os.environ.get("NCPC_THREADS", "")
    if chosen.isdecimal():
        return max(1, int(chosen))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


@cache
def _pool(process: int) -> Any:  # a forked child needs threads of its own
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(MOST_THREADS)


def pool() -> Any:
    return _pool(os.getpid())


def in_parallel(function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> list[Any]:
    """The results of function(*arguments) for each of `calls`. Each thread takes the next that is waiting."""
    if len(calls) == 1:
        return [function(*calls[0])]
    results, waiting = [None] * len(calls), enumerate(calls)

    def work() -> None:
        for k, arguments in waiting:
            results[k] = function(*arguments)

    others = [pool().submit(work) for _ in range(min(thread_count(), len(calls)) - 1)]
    try:
        work()
    finally:
        list(waiting)  # after an error, no more are begun
        for other in others:  # none may outlive the arrays that it writes
            if not other.cancel():
                other.result()
    return results


def in_blocks(size: int, work: Callable[[slice], Any]) -> None:
    """Calls `work` on slices that cover range(size), on all threads, with NumPy's warnings off."""

    def run(first: int, last: int) -> None:
        with np.errstate(all="ignore"):
            work(slice(first, last))

    count = size // BLOCK + 1
    in_parallel(run, [(size * k // count, size * (k + 1) // count) for k in range(count)])


def part_of(array: Any, block: slice) -> Any:
    """An array of one element serves every block."""
    return array[block] if array.size > 1 else array


def in_background(function: Callable[[], Any]) -> Any:
    """A future for function(). If the caller gives it up, it does not keep the process from ending."""
    from concurrent.futures import Future

    future: Any = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


@cache
def _blas(has_scipy: bool) -> Any:  # SciPy brings a copy of its own
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def blas_threads_for(size: int) -> Iterator[None]:
    """Hold BLAS to one thread, or to `thread_count` where dense factors may repay them.

    Its threads spin as they wait for each other: with the cores busy, an LU of 120 rows takes 25 ms, not 0.1.
    The setting is the whole process's, so of solves that overlap only the first makes and restores it.
    """
    if size < 100 or not _blas_held.acquire(blocking=False):
        yield
        return
    try:
        blas = _blas("scipy.linalg" in sys.modules).select(user_api="blas")
        allowed = [thread_count(), *(library["num_threads"] for library in blas.info())]
        with blas.limit(limits=min(allowed) if 1000 < size <= 10_000 else 1):
            yield
    finally:
        _blas_held.release()
