"""Loops over long arrays as machine code, shared among the threads.

Each has a twin in NumPy, which serves unless a solve is large enough to repay loading Numba. Work is cut into
stretches by its size alone, so no result depends on the number of threads.
"""

import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from ncpc.support import jit
from ncpc.support.cache import code_version, digest, is_stored, store

# Numbers in a Jacobian, from which one solve in NumPy takes some seconds and so repays loading Numba.
_LARGE_WORK = 2_500_000
_PATIENT = 40  # seconds: a time limit that leaves room for compiling the loops, if no earlier solve has
_SHORTEST = 20_000  # elements; NumPy's temporaries for fewer stay in the cache
_STRETCH = 150_000  # elements, which take some fifty times as long as a call
_STAGES = "support", "linalg", "solver", "codegen"  # the parts of the package that have such loops
_RECYCLED, _MOST_SPARES = 1 << 20, 12  # bytes from which memory is used again, and how many pieces may wait
_ROOMY = 1.3  # a spare piece serves an array that is this much smaller
# Those of the solve that runs, or None if it has no native loops.
_spares: ContextVar[deque[Any] | None] = ContextVar("spare memory", default=None)


@contextmanager
def native_loops(enabled: bool) -> Iterator[None]:
    token = _spares.set(deque(maxlen=_MOST_SPARES) if enabled else None)
    try:
        yield
    finally:
        _spares.reset(token)


def loops_pay(work: int, seconds: float | None) -> bool:
    """Whether they do in a solve with this many numbers in its Jacobian, and this time limit."""
    if work < _LARGE_WORK:
        return False
    if not is_stored(marker := digest("native loops", code_version(*_STAGES))):
        if seconds is not None and seconds < _PATIENT:
            return False
        store(marker, True)
    return jit.is_available()


def is_native(length: int) -> bool:
    """Whether a pass over this many elements is to run as a Loop."""
    return length >= _SHORTEST and _spares.get() is not None


def fresh(size: int, dtype: Any = np.float64) -> Any:
    """np.empty, in memory that this solve has finished with. Pages from the system cost as much as a pass."""
    spares, length = _spares.get(), size * np.dtype(dtype).itemsize
    if spares is None or length < _RECYCLED:
        return np.empty(size, dtype)
    for _ in range(len(spares)):
        if length <= (memory := spares.popleft()).size <= _ROOMY * length:
            break
        spares.append(memory)
    else:
        memory = np.empty(length, np.uint8)
    # NumPy sees no array under this one, so all its views keep it alive.
    array = np.frombuffer(memory.data, dtype, size)
    weakref.finalize(array, _give_back, weakref.ref(spares), memory)
    return array


def _give_back(spares: Callable[[], deque[Any] | None], memory: Any) -> None:
    if (waiting := spares()) is not None:
        waiting.append(memory)


def stretches(length: int, work: int = 0, most: int = 64) -> list[int]:
    """Cuts of range(length), for a pass that does as much `work` as one over that many elements."""
    count = max(1, min((work or length) // _STRETCH, most, length))
    return [length * k // count for k in range(count + 1)]


class Loop:
    """Decorates function(first, last, ...), which works on one stretch and allocates nothing.

    It sees arrays of 32-bit indices as unsigned, which spares Numba a test of the sign at each use.
    """

    def __init__(self, function: Callable[..., Any], in_any_order: bool = False) -> None:
        """Sums that may be taken `in_any_order` get vector instructions."""
        self._function, self._fastmath = function, {"reassoc"} if in_any_order else False

    @staticmethod
    def written(
        name: str, parameters: Sequence[str], lines: Sequence[str], body: Any, **helpers: Any
    ) -> "Loop":
        """From lines that call the marked function `body`. Cached loops must have distinct names."""
        name = f"{body.__module__}.{body.__name__}.{name}".replace(".", "_")
        scope = {"np": np, "body": body, **helpers}
        exec("\n    ".join([f"def {name}(first, last, {', '.join(parameters)}):", *lines]), scope)
        return Loop(scope[name])

    @cached_property
    def _compiled(self) -> Any:
        from ncpc.support.jit.compiler import native
        from ncpc.support.jit.crew import shared_out

        compiler = native(*_STAGES, nogil=True, _nrt=False, no_rewrites=True, fastmath=self._fastmath)
        return partial(shared_out, compiler(self._function))

    def __call__(self, cuts: Iterable[int], *arguments: Any) -> list[Any]:
        """What it returns for each stretch between the cuts."""
        unsigned = [a.view(np.uint32) if getattr(a, "dtype", None) == np.int32 else a for a in arguments]
        return self._compiled([(*ends, *unsigned) for ends in pairwise(map(np.uint32, cuts))])
