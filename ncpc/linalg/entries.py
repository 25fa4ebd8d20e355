"""Passes over the entries of a sparse matrix, each written once for NumPy and for a native loop.

An "entry function" is written for one entry, without branches. An argument whose name begins with `row_` or
`column_` is given as a vector, and the function sees the element for the entry's row or column. Any other has
an element for each entry. Any argument may be a number instead.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, Literal

import numpy as np

from ncpc.support.loops import Loop, fresh, is_native
from ncpc.support.portable import RANKS, REDUCTIONS, inlined
from ncpc.support.threads import MOST_THREADS

# A value or a truth for each entry; or a sum or the largest (which is at least 0) for each row or column.
Kind = Literal["each", "test", "row sum", "row max", "column sum", "column max"]
_ENTRIES_A_COLUMN = 4  # that a stretch needs to repay having totals of its own for all columns


def over_entries(kind: Kind) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turns an entry function into one of a Pattern and arrays."""

    def decorate(entry: Callable[..., Any]) -> Callable[..., Any]:
        roles = [name.partition("_")[0] for name in entry.__code__.co_varnames[: entry.__code__.co_argcount]]

        @wraps(inlined(entry))
        def whole(pattern: Any, *args: Any) -> Any:
            given = tuple(role if type(arg) is np.ndarray else "" for role, arg in zip(roles, args))
            return (_natively if is_native(pattern.entries) else _in_numpy)(entry, kind, pattern, given, args)

        return whole

    return decorate


def _in_numpy(entry: Any, kind: Kind, pattern: Any, roles: tuple[str, ...], args: tuple[Any, ...]) -> Any:
    values = entry(
        *[
            pattern.per_entry(arg)
            if role == "row"
            else arg.take(pattern.columns)
            if role == "column"
            else arg
            for role, arg in zip(roles, args)
        ]
    )
    if kind == "row max":
        return np.maximum.reduceat(values, pattern.indptr[:-1])
    if kind == "column max":
        np.maximum.at(maxima := np.zeros(pattern.size), pattern.columns, values)
        return maxima
    if kind.endswith("sum"):
        if pattern.is_large:
            as_array = pattern.to_scipy if kind == "row sum" else pattern.transposed
            return as_array(values.astype(float, copy=False)) @ np.ones(pattern.size)
        return np.bincount(pattern.rows if kind == "row sum" else pattern.columns, values, pattern.size)
    return values


def _natively(entry: Any, kind: Kind, pattern: Any, roles: tuple[str, ...], args: tuple[Any, ...]) -> Any:
    loop, arrays = _loop(entry, kind, roles), (pattern.indptr, pattern.indices, *args)
    for role, arg in zip(roles, args):  # the loop checks no index
        assert not role or arg.shape == (pattern.size if role in ("row", "column") else pattern.entries,)
    if not kind.startswith("column"):
        size = pattern.size if kind.startswith("row") else pattern.entries
        loop(pattern.stretches(), *arrays, found := fresh(size, bool if kind == "test" else float))
        return found
    cuts = pattern.stretches(min(pattern.entries // (_ENTRIES_A_COLUMN * pattern.size), MOST_THREADS))
    parts = np.zeros((len(cuts) - 1, pattern.size))
    loop(range(len(cuts)), np.array(cuts, np.int32), *arrays, parts)
    return parts[0] if len(parts) == 1 else parts.sum(0) if kind == "column sum" else parts.max(0)


@cache
def _loop(entry: Any, kind: Kind, roles: tuple[str, ...]) -> Loop:
    names, places = [f"a{k}" for k in range(len(roles))], {"": "", "row": "[i]", "column": "[indices[k]]"}
    call = f"body({', '.join(name + places.get(role, '[k]') for name, role in zip(names, roles))})"
    extent, before, each, result = "first, last", "pass", "found[k] = {call}", ""
    if kind.startswith("row"):
        before, each, result = REDUCTIONS[kind[-3:]]
    elif kind.startswith("column"):  # `first` numbers the stretch
        extent, total = "cuts[first], cuts[last]", "found[first, indices[k]]"
        each = total + (
            " += {call}" if kind == "column sum" else f" = of_rank(max(rank({total}), rank({{call}})))"
        )
    lines = [
        f"for i in range({extent}):",
        f"    {before}",
        "    for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):",
        f"        {each.format(call=call)}",
        f"    found[i] = {result}" if result else "",
    ]
    parameters = ["cuts"] * kind.startswith("column") + ["indptr", "indices", *names, "found"]
    return Loop.written("".join("sa"[bool(role)] for role in roles), parameters, lines, entry, **RANKS)
