"""When machine code pays for itself."""

import sys

from ncpc.runtime.machine import STAGES
from ncpc.support import jit
from ncpc.support.cache import code_version, digest, is_stored, store

# From this size a single solve repays loading Numba. Below it the time goes to linear algebra, not to F.
_LARGE = 2_000_000
# Evaluations in NumPy that take about as long as going native: if this process has the native solver,
# if it must load that, and if it must compile that.
_AT_HAND, _LOADING, _COMPILING = 1_000, 4_000, 60_000


def _marker() -> str:
    return digest("native solver", code_version("support/jit", "support/portable", *STAGES))


def note_native_solver() -> None:
    """Record that the native solver is in the cache, which can then be told without importing Numba."""
    if not is_stored(_marker()):
        store(_marker(), True)


def break_even() -> int:
    loops = sys.modules.get("ncpc.runtime.machine.loops")
    if loops and loops.has_newton():
        return _AT_HAND
    return _LOADING if is_stored(_marker()) else _COMPILING


def pays(size: int, evaluations: float) -> bool:
    """Whether to go native, for a model that has taken or will take this many evaluations.

    Switching once NumPy has cost as much as the switch would is never worse than twice the best choice.
    """
    worth_it = size >= _LARGE or (evaluations >= _AT_HAND and evaluations >= break_even())
    return worth_it and jit.is_available()
