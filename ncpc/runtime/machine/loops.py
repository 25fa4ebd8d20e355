"""The entries to native code: Newton's method for small dense problems, and the paper's algorithm."""

import time
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numba.extending import register_jitable

from ncpc.runtime.machine import STAGES
from ncpc.runtime.machine.problem import NativeProblem, NativeRun, chain_links
from ncpc.solver.attempts import first_variant
from ncpc.solver.driver import Outcome
from ncpc.solver.methods.newton import Variant, newton
from ncpc.solver.methods.paper import PaperSettings, algorithm_4_1
from ncpc.solver.options import Options
from ncpc.solver.problem import DENSE_SIZE
from ncpc.solver.run import EVALUATIONS, FIGURES, ITERATIONS, JACOBIANS, NEXT_POLL, Run, Status
from ncpc.solver.tolerances import PLAIN
from ncpc.support.arrays import Floats, Ints
from ncpc.support.jit.addresses import array_of, span_of
from ncpc.support.jit.compiler import native
from ncpc.support.jit.portable import OPTIONS

_SOLVED = Status.SOLVED


@register_jitable(**OPTIONS)
def _set_up(
    bounds: Floats, table: Ints, links: Ints, affine: bool, nodes: Floats, slopes: int,
    tally: Floats, address: int, room: Floats,
) -> tuple[NativeProblem, NativeRun]:  # fmt: skip
    """`room` is shared out for the slopes, a linear system, its unknowns and the gradients."""
    bounds, n = array_of(span_of(bounds)), bounds.shape[1]
    system, rest = room[slopes : slopes + n * (n + 1)], room[slopes + n * (n + 1) :]
    spans = span_of(table), span_of(links), span_of(nodes), span_of(room[:slopes]), span_of(rest[n:])
    run = NativeRun(array_of(span_of(tally)), address, span_of(system), span_of(rest[:n].view(np.uint64)))
    return NativeProblem(bounds[0], bounds[1], bounds[0], bounds[1], affine, *spans), run


@native(*STAGES)
def _newton(
    bounds: Floats, table: Ints, links: Ints, affine: bool, nodes: Floats, slopes: int,
    tally: Floats, address: int, start: Floats, settings: tuple[float, ...],
) -> Any:  # fmt: skip
    room = np.empty(slopes + start.size * (nodes.size + 2) + 1)
    problem, run = _set_up(bounds, table, links, affine, nodes, slopes, tally, address, room)
    ending = newton(problem, run, start, Variant(*settings))
    room[0] = 0  # Numba frees an array after its last use, and does not see those of its spans
    return ending


@native(*STAGES)
def _paper(
    bounds: Floats, table: Ints, links: Ints, affine: bool, nodes: Floats, slopes: int,
    tally: Floats, address: int, start: Floats, settings: tuple[float, ...],
) -> Any:  # fmt: skip
    problem, run = _set_up(bounds, table, links, affine, nodes, slopes, tally, address, nodes[:0])
    return algorithm_4_1(problem, run, start, PaperSettings(*settings))


def has_newton() -> bool:
    return bool(_newton.overloads)


@lru_cache(maxsize=16)
def _unwatched_variant(options: Options) -> tuple[float, ...] | None:
    plain = Options(options.method, options.p, options.tol, backend=options.backend)
    return (
        tuple(first_variant(options.p, options.tol))
        if options == plain and plain.method != "descent"
        else None
    )


class NativeLoops:
    """The native loops that suit one problem on native kernels, and the arguments that describe it."""

    def __init__(self, problem: Any) -> None:
        layout, n = problem.layout, problem.size
        self._entries: dict[object, Any] = {algorithm_4_1: _paper}
        links: Any = np.zeros((0, 4), np.uint32)
        if n <= DENSE_SIZE and problem.is_dense and not problem.has_limits:
            self._entries[newton] = _newton
            links = chain_links(layout, np.delete(np.arange(layout.offsets[-1]), problem.dead_slopes))
        # Threads may share `nodes`: they take turns under the interpreter lock, and check which x it holds.
        bounds, nodes = np.array([problem.lower, problem.upper]), np.zeros(layout.nodes)
        self.arguments = (
            bounds,
            problem.kernels.table,
            links,
            problem.affine,
            nodes,
            layout.offsets[-1],
        )
        self._kernels = problem.kernels
        self._tally = np.zeros(FIGURES + 3 * n)
        self._tally[NEXT_POLL] = np.inf

    def has(self, loop: Callable[..., Any]) -> bool:
        return loop in self._entries

    def call(self, loop: Callable[..., Any], run: Run, start: Floats, settings: tuple[float, ...]) -> Any:
        arguments = self.arguments if loop is newton else self._arguments_without_slopes
        return self._entries[loop](*arguments, run.tally, id(run), start, (*settings,))

    @cached_property
    def _arguments_without_slopes(self) -> tuple[Any, ...]:
        return self.arguments[0], self._kernels.values_table(), *self.arguments[2:]

    def at_once(self, start: Floats, options: Options) -> Outcome | None:
        """The first strategy of a solve with nothing to watch, if it plainly succeeds.

        The solver's driver would do the same, but takes as long as a small solve to set up.
        """
        if not (variant := _unwatched_variant(options)) or newton not in self._entries:
            return None
        began, tally = time.perf_counter(), self._tally.copy()
        ending, x, _ = _newton(*self.arguments, tally, 0, start, variant)
        if ending != PLAIN:
            return None
        counts = int(tally.item(ITERATIONS)), int(tally.item(EVALUATIONS)), int(tally.item(JACOBIANS))
        return Outcome(_SOLVED, "Solved by Newton steps.", x, *counts, time.perf_counter() - began, [])

    def _needed(self, options: Options) -> Any:
        return (
            _paper if options.preset else None if options.method == "descent" else self._entries.get(newton)
        )

    def is_ready(self, options: Options) -> bool:
        entry = self._needed(options)
        return entry is None or bool(entry.overloads)

    def prepare(self, options: Options) -> None:
        """Compile, or load from the cache, so that this is not counted as solving."""
        from numba import typeof

        settings = (0.0,) * len((PaperSettings if options.preset else Variant)._fields)
        example = (*self.arguments, np.zeros(1), 0, np.zeros(1), settings)
        self._needed(options).compile(tuple(typeof(argument) for argument in example))
