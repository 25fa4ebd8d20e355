"""Threads for native code that releases the interpreter lock."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

_MOST_THREADS = 8  # the kernels are bound by memory


def thread_count() -> int:
    """NCPC_THREADS if it is set, and otherwise the cores that this process may use."""
    chosen = os.environ.get("NCPC_THREADS", "")
    if chosen.isdecimal():
        return max(1, int(chosen))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


@cache
def _pool(process: int) -> Any:  # a forked child needs threads of its own
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(_MOST_THREADS)


def in_parallel(function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> list[Any]:
    """The results of function(*arguments) for each of `calls`, the first of which runs on this thread."""
    others = [_pool(os.getpid()).submit(function, *arguments) for arguments in calls[1:]]
    try:
        first = function(*calls[0])
    finally:
        rest = [other.result() for other in others]  # none may outlive the arrays that it writes
    return [first, *rest]
