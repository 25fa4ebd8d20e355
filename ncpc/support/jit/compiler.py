"""Compiles functions with Numba and keeps the machine code in ncpc's cache.

Numba's own cache needs a source file, misses changes in the functions called, and fails on a damaged
entry or a read-only home.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from ncpc.support.cache import code_version, digest, fetch, store
from ncpc.support.jit import is_available
from ncpc.support.jit.portable import OPTIONS, register_marked
from ncpc.support.progress import working


class _Cache(NullCache):
    """What Numba asks before and after it compiles a function, answered from ncpc's cache."""

    def __init__(self, key: str) -> None:
        self.key = key

    def _entry(self, signature: Any, codegen: Any) -> str:
        return digest(self.key, numba.__version__, str(signature), repr(codegen.magic_tuple()))

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all that machine code needs; the rest of the compiler takes 0.4 s to load
        if payload := fetch(self._entry(signature, context.codegen())):
            with suppress(Exception):  # then it is compiled again
                return compiler.CompileResult._rebuild(context, *payload)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        # Machine code that holds addresses in this process is of no use to another.
        if not result.library.has_dynamic_globals:
            store(self._entry(signature, result.codegen), result, _serialised)


def _serialised(result: Any) -> bytes:
    return serialize.dumps(result._reduce())


def _in_a_module(function: Any) -> Any:
    """Numba saves all the globals of a function that belongs to no module, as one made by `exec` does.

    They include `builtins`, where IPython keeps its shell and the prompt keeps the last value shown.
    """
    function.__module__ = function.__module__ or __name__
    return function


def native(*stages: str, **options: Any) -> Callable[[Any], Any]:
    """A decorator like numba.njit. `stages` are the parts of the package that hold all the code it calls.

    Where Numba is switched off, the function stays as it is written.
    """

    def decorate(function: Any) -> Any:
        if not is_available():
            return function
        dispatcher = numba.njit(**OPTIONS, **options)(_in_a_module(function))
        name = f"{function.__module__}.{function.__qualname__}"
        dispatcher._cache = _Cache(digest(code_version("support/jit", "support/portable", *stages), name))
        compile_quietly = dispatcher.compile

        def compile_with_progress(signature: Any) -> Any:
            with working("compiling the solver to machine code (once)"), global_compiler_lock:
                register_marked()
                return compile_quietly(signature)

        dispatcher.compile = compile_with_progress
        return dispatcher

    return decorate


def c_function(function: Any, signature: Any, key: str) -> Any:
    """A function to be called by its `.address`. `key` must change whenever its code does."""
    options = OPTIONS | {"no_cfunc_wrapper": False}
    compiled: Any = CFunc(_in_a_module(function), (signature.args, signature.return_type), {}, options)
    compiled._cache = _Cache(key)
    with working("compiling the model to machine code (once)"):
        compiled.compile()
    return compiled
