"""Marks the functions that run both interpreted and as native code, from one source text.

Nothing here imports Numba: ncpc.support.jit.portable teaches it what is marked.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

# What a row loop does before, in and after its pass over the rows.
REDUCTIONS = {
    "sum": ("total = 0.0", "total += {call}", "total"),
    "max": ("total = 0", "total = max(total, rank({call}))", "of_rank(total)"),
}

F = TypeVar("F", bound=Callable[..., Any])


class RowLoop(NamedTuple):
    """`whole` runs `row` on every row. `kind` is "sum", "max", or the number of arrays that it returns.

    Of kind "fill", the row gives a summand, and a value for the array that is its last argument.
    """

    whole: Callable[..., Any]
    row: Callable[..., Any]
    kind: str | int


PORTABLE: list[Callable[..., Any]] = []
THIN: list[Callable[..., Any]] = []
INLINE: list[Callable[..., Any]] = []
ROW_LOOPS: list[RowLoop] = []


def portable(function: F) -> F:
    PORTABLE.append(function)
    return function


def thin(function: F) -> F:
    """Marks a portable function that may allocate, and is short enough to be put in its callers."""
    THIN.append(function)
    return function


def inlined(function: F) -> F:
    """Marks a portable function that allocates nothing, and is short enough to be put in its callers."""
    INLINE.append(function)
    return function


@inlined
def rank(value: Any) -> Any:
    """An integer that rises with max(value, 0), and is largest for NaN. Integer maxima are far quicker."""
    return 0 if value <= 0 else np.float64(abs(value)).view(np.int64)


@inlined
def of_rank(number: Any) -> Any:
    return np.int64(number).view(np.float64)


RANKS = {"rank": rank, "of_rank": of_rank}  # for written loops


def select(condition: Any, chosen: Any, other: Any) -> Any:
    return np.where(condition, chosen, other)


def anywhere(condition: Any) -> bool:
    """Lets a row function skip work that no row needs."""
    return bool(condition.any())


def step_into(target: Any, origin: Any, length: float, direction: Any) -> None:
    target[:] = origin + length * direction


def copy_into(target: Any, first: int, source: Any) -> None:
    target[first : first + source.size] = source


@inlined
def clip(x: Any, lower: Any, upper: Any) -> Any:
    return np.minimum(np.maximum(x, lower), upper)
