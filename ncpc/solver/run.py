"""What one solve keeps across its attempts: counts, the best point, and the means to stop."""

import sys
import time
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from ncpc.solver.merit import merit, residual
from ncpc.solver.options import Options
from ncpc.solver.portable import copy_into, inlined
from ncpc.support.arrays import Floats


class Status(StrEnum):
    SOLVED = "solved"
    APPROXIMATE = "approximate"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    DOMAIN_ERROR = "domain_error"
    INFEASIBLE = "infeasible"
    INTERRUPTED = "interrupted"

    def __repr__(self) -> str:
        return repr(self.value)


class Stop(Exception):
    """Ends a solve from any depth, native loops included."""

    def __init__(self, status: Status) -> None:
        self.status = status


# A run's `tally` is one array that native code shares: these figures, the best x, and the current x and F.
ITERATIONS, EVALUATIONS, JACOBIANS, BEST_RESIDUAL, NEXT_POLL, FIGURES = range(6)
_POLL_SECONDS = 0.02


class Step(NamedTuple):
    """One iteration, as `history` keeps it. `x` is kept for one or two variables."""

    iteration: int
    merit: float
    residual: float
    x: Floats | None


class Run:
    def __init__(self, problem: Any, options: Options, whole: "Run | None" = None) -> None:
        """With `whole`, this is the run of one block of that problem, and shares its limits."""
        self.problem, self.options, self.size = problem, options, problem.lower.size
        self.began: float = whole.began if whole else time.perf_counter()
        self.tally = np.zeros(FIGURES + 3 * self.size)
        self.tally[BEST_RESIDUAL] = np.inf
        if whole:
            self.tally[:BEST_RESIDUAL] = whole.tally[:BEST_RESIDUAL]
        self._watched = options.verbose or options.history or options.time_limit is not None
        self._limit = np.inf if options.max_iter is None else options.max_iter
        self.tally[NEXT_POLL] = 0 if self._watched else min(self._limit, 200)
        self.steps: list[Step] = []
        self.tried: list[str] = []
        self._polled_at, self._stride, self._spent, self._announced = self.began, 1, 0.0, False

    @property
    def best(self) -> Floats:
        return self.tally[FIGURES : FIGURES + self.size].copy()

    def begin(self, strategy: str) -> None:
        """Name what is tried next. One that did nothing, as it did not apply, is forgotten."""
        spent = self.tally[EVALUATIONS]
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
