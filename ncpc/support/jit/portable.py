"""Teaches Numba the functions that ncpc.support.portable has marked."""

import inspect
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable

from ncpc.support import portable

# Division by 0 gives infinity or NaN, as in NumPy. Numba need not make an entry for C beside each function.
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Code that allocates nothing needs no reference counts.
BORROWING = OPTIONS | {"_nrt": False}
THIN = OPTIONS | {"forceinline": True}  # in its caller, a short function needs fewer of them
INLINED = BORROWING | {"forceinline": True, "fastmath": {"contract"}}  # fused multiply-adds


def implements(function: Any, options: dict[str, Any] = OPTIONS) -> Any:
    """Decorates the native form of a function that the solver has in NumPy."""

    def register(native_form: Any) -> Any:
        overload(function, jit_options=options, strict=False)(lambda *args: native_form)
        return native_form

    return register


def _register_row_loop(whole: Any, row: Any, kind: str | int) -> None:
    names = list(inspect.signature(row).parameters)
    if isinstance(kind, int):
        outputs = [f"out{k}" for k in range(kind)]
        before = "; ".join(f"{output} = np.empty({names[0]}.size)" for output in outputs)
        each, result = ", ".join(f"{output}[k]" for output in outputs) + " = {call}", ", ".join(outputs)
    elif kind == "fill":
        before, each, result = "total = 0.0", f"term, {names[-1]}[k] = {{call}}; total += term", "total"
    else:
        before, each, result = portable.REDUCTIONS[kind]

    def specialise(*given: Any) -> Any:
        arguments = (
            f"{name}[k]" if isinstance(type_, types.Array) else name for name, type_ in zip(names, given)
        )
        name = f"rows_{row.__module__.rpartition('.')[2]}_{row.__name__}"
        lines = [
            before,
            f"for k in range({names[0]}.size):",
            "    " + each.format(call=f"row({', '.join(arguments)})"),
        ]
        scope = {"np": np, "row": row, **portable.RANKS}
        exec("\n    ".join([f"def {name}({', '.join(names)}):", *lines, f"return {result}"]), scope)
        return scope[name]

    overload(
        whole,
        jit_options=THIN if isinstance(kind, int) else INLINED if kind == "max" else BORROWING,
        strict=False,
    )(specialise)


def register_marked() -> None:
    """Those that have been marked since the last call. The caller holds Numba's lock."""
    while portable.PORTABLE:
        register_jitable(**OPTIONS)(portable.PORTABLE.pop())
    while portable.THIN:
        register_jitable(**THIN)(portable.THIN.pop())
    while portable.INLINE:
        register_jitable(**INLINED)(portable.INLINE.pop())
    while portable.ROW_LOOPS:
        _register_row_loop(*portable.ROW_LOOPS.pop())


@implements(portable.select, INLINED)
def _select(condition: bool, chosen: float, other: float) -> float:
    return chosen if condition else other


@implements(portable.anywhere, INLINED)
def _anywhere(condition: bool) -> bool:
    return condition


@implements(portable.step_into, INLINED)
def _step_into(target: Any, origin: Any, length: float, direction: Any) -> None:
    for k in range(target.size):
        target[k] = origin[k] + length * direction[k]


@implements(portable.copy_into, INLINED)
def _copy_into(target: Any, first: int, source: Any) -> None:
    for k in range(source.size):
        target[first + k] = source[k]
