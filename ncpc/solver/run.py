"""What one solve keeps across its attempts: counts, the best point, and the means to stop."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from ncpc.solver.merit import merit, residual
from ncpc.solver.options import Options
from ncpc.support.arrays import Floats
from ncpc.support.portable import copy_into, inlined


class Status(StrEnum):
    SOLVED = "solved"
    APPROXIMATE = "approximate"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    DOMAIN_ERROR = "domain_error"
    INFEASIBLE = "infeasible"
    INTERRUPTED = "interrupted"
    UNBOUNDED = "unbounded"  # of an agent's problem; the solver itself never finds this

    def __repr__(self) -> str:
        return repr(self.value)


class Stop(Exception):
    """Ends a solve from any depth, native loops included."""

    def __init__(self, status: Status) -> None:
        self.status = status


# A run's `tally` is one array that native code shares: these figures, the best x, and the current x and F.
ITERATIONS, EVALUATIONS, JACOBIANS, BEST_RESIDUAL, NEXT_POLL, FIGURES = range(6)
_POLL_SECONDS = 0.02
_FIRST_POLL = 200  # iterations; most solves end sooner, and never call back


class Step(NamedTuple):
    """One iteration, as `history` keeps it. `x` is kept for one or two variables."""

    iteration: int
    merit: float
    residual: float
    x: Floats | None


class Run:
    def __init__(self, problem: Any, options: Options, start: Floats) -> None:
        self.problem, self.options, self.size, self.start = problem, options, start.size, start
        self.began = time.perf_counter()
        self.tally = np.zeros(FIGURES + 3 * self.size)
        self.tally[BEST_RESIDUAL] = np.inf
        watched = options.verbose or options.history or options.time_limit is not None
        self._limit = np.inf if options.max_iter is None else options.max_iter
        self.tally[NEXT_POLL] = 0 if watched else min(self._limit, _FIRST_POLL)
        self.steps: list[Step] = []
        self.tried: list[str] = []
        self._whole: Run | None = None
        self._polled_at, self._stride, self._spent, self._announced = self.began, 1, 0.0, False
        self._systems: dict[int, Any] = {}
        self._signs: dict[int, Floats] = {}
        self._inner: Run | None = None

    @property
    def whole(self) -> "Run":
        """The run of the problem that the user posed."""
        return self._whole or self

    @contextmanager
    def part(self, problem: Any, start: Floats, is_block: bool) -> Iterator["Run"]:
        """The run of a smaller problem, which shares this one's counts and limits.

        A block is a problem in its own right. What presolve leaves stands for the whole, and shares its log.
        """
        run = self._inner = Run(problem, self.options, start)
        run.began, run.tally[:BEST_RESIDUAL] = self.began, self.tally[:BEST_RESIDUAL]
        if not is_block:
            run._whole, run.steps, run.tried = self, self.steps, self.tried
        try:
            yield run
        finally:
            self.tally[:BEST_RESIDUAL], self._inner = run.tally[:BEST_RESIDUAL], None

    def systems(self, size: int) -> Any:
        """What Newton's method has learnt about its sparse matrices."""
        from ncpc.linalg.systems import Systems

        return self._systems.setdefault(size, Systems())

    def signs(self, size: int, make: Callable[[], Floats]) -> Floats:
        """The orientation of the rows, which is found once."""
        return self._signs[size] if size in self._signs else self._signs.setdefault(size, make())

    def status_line(self) -> str:
        """What a terminal shows while the solve runs."""
        if self._inner:
            return self._inner.status_line()
        best, doing = self.tally[BEST_RESIDUAL], self.tried[-1] if self.tried else "solving"
        progress = f"{doing}: {self.tally[ITERATIONS]:,.0f} iterations"
        return f"{progress}, residual {best:.1e}" if best < np.inf else progress

    @property
    def best(self) -> Floats:
        return self.tally[FIGURES : FIGURES + self.size].copy()

    def begin(self, strategy: str) -> None:
        """Name what is tried next. One that did nothing, as it did not apply, is forgotten."""
        spent = self.tally[ITERATIONS]
        if self.tried and spent == self._spent:
            self.tried.pop()
        self.tried.append(strategy)
        self._spent, self._announced = spent, False

    def finish(self, x: Floats) -> None:
        if self.options.verbose or self.options.history:
            f = np.where(self.problem.lower < self.problem.upper, self.problem.values(x), 0.0)
            self._record(int(self.tally[ITERATIONS]), x, f)

    def keep(self, x: Floats) -> None:
        """Make x the best point for good."""
        self.tally[BEST_RESIDUAL], self.tally[FIGURES : FIGURES + self.size] = 0, x

    def offer(self, x: Floats) -> None:
        """Make x the best point if it is better. This spends nothing that counts."""
        lower, upper = self.problem.lower, self.problem.upper
        distance = residual(x, np.where(lower < upper, self.problem.values(x), 0.0), lower, upper)
        if distance < self.tally[BEST_RESIDUAL]:
            self.tally[BEST_RESIDUAL], self.tally[FIGURES : FIGURES + self.size] = distance, x

    def seconds_left(self) -> float:
        limit = self.options.time_limit
        return np.inf if limit is None else max(0.0, limit - (time.perf_counter() - self.began))

    def check_time(self) -> None:
        if not self.seconds_left():
            raise Stop(Status.TIME_LIMIT)

    def __call__(self) -> None:
        """The poll. Native loops call it about 50 times a second, which also lets Ctrl-C through."""
        done, options = int(self.tally[ITERATIONS]), self.options
        if options.verbose or options.history:
            self._record(done, *self.tally[FIGURES + self.size :].reshape(2, -1))
        if done >= self._limit:
            raise Stop(Status.ITERATION_LIMIT)
        self.check_time()
        now = time.perf_counter()
        self._stride = 2 * self._stride if now - self._polled_at < _POLL_SECONDS else 1
        # The log thins out as it grows; the cap is for a solve whose iterations turn slow.
        stride = min(self._stride, max(1, done // 100) if options.verbose or options.history else 4096)
        self._polled_at, self.tally[NEXT_POLL] = now, min(done + stride, self._limit)

    def _record(self, done: int, x: Floats, f: Floats) -> None:
        point = x, f, self.problem.lower, self.problem.upper
        step = Step(
            done, merit(*point, self.options.p), residual(*point), x.copy() if self.size <= 2 else None
        )
        self.steps.append(step)
        if self.options.verbose:
            note = "" if self._announced or not self.tried else f"  {self.tried[-1]}"
            print(f"{done:7d}  merit {step.merit:9.3e}  residual {step.residual:9.3e}{note}", file=sys.stderr)
            self._announced = True


def poll(run: Any) -> None:
    run()


@inlined
def visit(problem: Any, run: Any, x: Floats, f: Floats) -> float:
    """Note an iterate, and give its residual. Raises Stop when the solve must end."""
    tally, distance = run.tally, residual(x, f, problem.lower, problem.upper)
    if distance < tally[BEST_RESIDUAL]:
        tally[BEST_RESIDUAL] = distance
        copy_into(tally, FIGURES, x)
    if tally[ITERATIONS] >= tally[NEXT_POLL]:
        copy_into(tally, FIGURES + x.size, x)
        copy_into(tally, FIGURES + 2 * x.size, f)
        poll(run)
    return distance
