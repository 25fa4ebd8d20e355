"""The time that an attempt may take, and the ways in which it gives up."""

import gc
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import flint
import numpy as np

from ncpc.support.errors import ModelError

DEFAULT_SECONDS = 20.0
PRECISION = 160  # bits, in ball arithmetic

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class GiveUp(Exception):
    """An argument does not apply, or would cost too much. Nothing follows from it."""


class Undefined(GiveUp):
    """An operation is outside its domain."""


class OutOfTime(Exception):
    pass


# What ends one argument and no more: the others may still decide.
DEAD_ENDS = (GiveUp, RecursionError, OverflowError, MemoryError, np.linalg.LinAlgError)


def seconds_allowed(time_limit: float | None, nodes: int = 0) -> float:
    """By default, more for a model so large that one pass over it takes seconds."""
    if time_limit is None:
        return max(DEFAULT_SECONDS, 3e-5 * nodes)
    if not isinstance(time_limit, int | float) or not 0 < time_limit < math.inf:
        raise ModelError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
    return float(time_limit)


def check_time() -> None:
    if time.monotonic() > _deadline.get():
        raise OutOfTime


def remaining() -> float:
    return _deadline.get() - time.monotonic()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    before, flint.ctx.prec = flint.ctx.prec, bits
    try:
        yield
    finally:
        flint.ctx.prec = before


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    """A block in which `check_time` raises after `seconds`, or sooner if an outer block ends first."""
    token = _deadline.set(min(_deadline.get(), time.monotonic() + seconds))
    try:
        with precision(PRECISION), np.errstate(all="ignore"):
            yield
    finally:
        _deadline.reset(token)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Expressions are many and seldom cyclic, so the cycle collector would double the time for nothing."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@contextmanager
def attempt(share: float) -> Iterator[None]:
    """A block that may use a share of the time left, and is dropped if it gives up or overruns."""
    with suppress(OutOfTime, *DEAD_ENDS), limited(share * remaining()):
        yield
