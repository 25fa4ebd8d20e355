"""Threads for passes that take about a millisecond, and follow each other closely.

Waking a sleeping thread takes up to a third of that. So between passes a helper spins for a moment, outside
the interpreter lock, as the threads of OpenMP and BLAS do.
"""

import os
import threading
import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ncpc.support.jit.compiler import native
from ncpc.support.threads import pool, thread_count

_SPINS = 100_000  # a few milliseconds
_NAP = 1e-4  # seconds
_POSTED, _RESTED = (
    0,
    16,
)  # signals, each in its own cache line: passes begun, and helpers that ran out of work


@intrinsic
def _peek(typing: Any, signals: Any, which: Any) -> Any:
    """Reads what another thread writes, after letting the other thread of this core have a turn."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if binding.get_process_triple().startswith("x86_64"):
            pause = ir.FunctionType(ir.VoidType(), [])
            builder.call(cgutils.get_or_insert_function(builder.module, pause, "llvm.x86.sse2.pause"), [])
        first = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.load_atomic(builder.gep(first, [args[1]]), "acquire", 8)

    return types.int64(signals, types.int64), lower


@native(nogil=True, _nrt=False)
def _changes(signals: Any, which: int, seen: int) -> bool:
    """Whether a signal soon differs from `seen`. A helper that waits for a pass says that it rests."""
    if which == _POSTED:
        signals[_RESTED] += 1
    spins = 0
    while spins < _SPINS and _peek(signals, which) == seen:
        spins += 1
    return spins < _SPINS


class _Pass:
    """Calls of one function. It is complete when all of them are, whichever threads have made them."""

    def __init__(self, function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> None:
        self._function, self._waiting = function, enumerate(calls)
        self.results: dict[int, Any] = {}
        self.error: Exception | None = None

    def work(self) -> None:
        for k, arguments in self._waiting:
            try:
                self.results[k] = self._function(*arguments)
            except Exception as error:
                self.error, self.results[k] = error, None


class _Crew:
    """The helpers of one thread. Each goes back to the pool once it has waited in vain."""

    def __init__(self) -> None:
        self._signals, self._helpers = np.zeros(2 * _RESTED, np.int64), list[Any]()
        self._pass = _Pass(int, ())
        _changes(self._signals, _RESTED, -1)  # it is compiled on the thread that can show that

    def _help(self) -> None:
        while True:
            seen = int(self._signals[_POSTED])
            self._pass.work()
            if not _changes(self._signals, _POSTED, seen):
                return

    def run(self, function: Callable[..., Any], calls: Sequence[Sequence[Any]], threads: int) -> list[Any]:
        self._pass = current = _Pass(function, calls)
        self._signals[_POSTED] += 1
        self._helpers = [helper for helper in self._helpers if not helper.done()]
        self._helpers += [pool().submit(self._help) for _ in range(threads - 1 - len(self._helpers))]
        current.work()
        while True:
            seen = int(self._signals[_RESTED])
            if len(current.results) == len(calls):
                break
            if not _changes(self._signals, _RESTED, seen):
                time.sleep(_NAP)
        self._pass = _Pass(int, ())  # the arrays may now be freed
        if current.error:
            raise current.error
        return [current.results[k] for k in range(len(calls))]


@lru_cache(maxsize=16)
def _crew(process: int, thread: int) -> _Crew:
    return _Crew()


def shared_out(function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> list[Any]:
    """The results of function(*arguments) for each of `calls`. The arguments own the memory that it uses."""
    if len(calls) == 1 or (threads := min(thread_count(), len(calls))) == 1:
        return [function(*arguments) for arguments in calls]
    return _crew(os.getpid(), threading.get_ident()).run(function, calls, threads)
