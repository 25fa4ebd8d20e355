"""Passes over vectors, each written once for NumPy and for native code.

A "row function" is written for one row, without branches on its values, so NumPy can also run it on all rows
at once. It becomes a loop within the native Newton's method, and a loop on all threads for long vectors.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numpy as np

from ncpc.support.loops import Loop, fresh, is_native, stretches
from ncpc.support.portable import RANKS, REDUCTIONS, ROW_LOOPS, RowLoop, clip, inlined

_MANY_ROWS = 150_000  # from which a pass is worth compiling, and sharing among threads
_ROW_WORK = 3  # a row takes about as long as this many entries of a matrix


def over_rows(kind: str | int) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turns a row function into one of arrays, the first argument among them. A NaN spoils a sum or max."""

    def decorate(row: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(row)
        def whole(*args: Any) -> Any:
            if args[0].size >= _MANY_ROWS and kind != "fill" and is_native(args[0].size):
                return _natively(row, kind, args)
            result = row(*args)
            if kind == "fill":
                args[-1][:] = result[1]
                return result[0].sum()
            return result.sum() if kind == "sum" else result.max(initial=0) if kind == "max" else result

        ROW_LOOPS.append(RowLoop(whole, inlined(row), kind))
        return whole

    return decorate


@cache
def _loop(row: Callable[..., Any], kind: str | int, are_arrays: tuple[bool, ...]) -> Loop:
    names = [f"a{k}" for k in range(len(are_arrays))]
    arguments = (f"{name}[k]" if is_array else name for name, is_array in zip(names, are_arrays))
    call, variant = f"body({', '.join(arguments)})", "".join("sa"[is_array] for is_array in are_arrays)
    outputs = [f"out{k}" for k in range(kind if isinstance(kind, int) else 0)]
    stores = ", ".join(f"{output}[k]" for output in outputs) + " = {call}"
    before, each, result = REDUCTIONS.get(str(kind), ("pass", stores, "None"))
    lines = [before, "for k in range(first, last):", "    " + each.format(call=call), f"return {result}"]
    return Loop.written(variant, names + outputs, lines, row, **RANKS)


def _natively(row: Callable[..., Any], kind: str | int, args: tuple[Any, ...]) -> Any:
    size, loop = args[0].size, _loop(row, kind, tuple(np.ndim(arg) > 0 for arg in args))
    assert all(np.shape(arg) in ((), (size,)) for arg in args)  # the loop checks no index
    outputs = [fresh(size) for _ in range(kind if isinstance(kind, int) else 0)]
    totals = loop(stretches(size, _ROW_WORK * size), *args, *outputs)
    if outputs:
        return outputs[0] if kind == 1 else tuple(outputs)
    return np.sum(totals) if kind == "sum" else np.max(totals)


@over_rows("max")
def largest(values: Any) -> Any:
    return np.abs(values)


@over_rows("sum")
def inner(a: Any, b: Any) -> Any:
    return a * b


@over_rows(1)
def projected(x: Any, lower: Any, upper: Any) -> Any:
    return clip(x, lower, upper)
