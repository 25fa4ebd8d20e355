"""Which methods are tried, and in which order."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from itertools import cycle, islice
from typing import Any

import numpy as np

from ncpc.solver.attempts import Method, Solution, UndefinedStart, confirmed, newton_from
from ncpc.solver.directions import gauge_at
from ncpc.solver.matrices import absolute_times
from ncpc.solver.points import evaluate, linearise, violation, violations
from ncpc.solver.problem import DENSE_SIZE, Problem
from ncpc.solver.run import BEST_RESIDUAL, ITERATIONS, Run, visit
from ncpc.solver.starts import scattered
from ncpc.support.arrays import Floats

_FREE_BOUNDARY_SIZE = 500  # on a smaller mesh a boundary has few cells to cross
# Restarts are a last resort, and must not make a failure slow: so few, fewer where steps are costly, or none.
_RESTARTS, _LARGE_RESTARTS, _RESTART_SIZE, _RESTART_STEPS = 24, 4, 20_000, 300
_WARM = 0.1  # the root mean square of the rows' violations, each as a share of its terms
# Few variables of a calibrated model go to a bound, however large the shock. With the second weight of F,
# which is slower, hardly any is sent there by mistake; so the first is given up early.
_CALIBRATED: dict[str, Any] = {"weight": 0.05, "patience": 6.0}
_CAUTIOUS: dict[str, Any] = {"weight": 0.005}
_SHRUNK = 1e-3  # of its start
_GIVEN = 0.9  # the share of the variables that a calibrated start has strictly inside their bounds


def _late(module: str, name: str, **settings: object) -> Method:
    """A method whose module is imported when it is first needed; a small solve never waits for those."""
    return lambda *arguments: getattr(import_module(f"ncpc.solver.methods.{module}"), name)(
        *arguments, **settings
    )


def _on_presolved(method: Method) -> Method:
    """The method, run on what presolve leaves of the problem."""

    def run_method(problem: Problem, run: Run, start: Floats) -> Solution | None:
        from ncpc.solver.presolve import Reduced, presolved
        from ncpc.solver.scaled import NoEntries

        reduced = presolved(problem, start)
        try:
            if not isinstance(reduced, Reduced):
                return method(problem, run, start)
            x = np.clip(start[reduced.left], reduced.floor, reduced.ceiling)
            with run.part(reduced, x, is_block=False) as part:
                solution = None
                try:
                    solution = method(reduced, part, x) if x.size else confirmed(reduced, part, x)
                    return solution
                finally:
                    if not solution and part.tally[BEST_RESIDUAL] < np.inf:
                        run.offer(reduced.restored(np.clip(part.best, reduced.floor, reduced.ceiling))[1])
        except NoEntries:
            return None

    return run_method


def _newton_from_best(problem: Problem, run: Run, start: Floats) -> Solution | None:
    return newton_from(problem, run, np.clip(run.best, problem.floor, problem.ceiling))


def _restarts(problem: Problem, run: Run, start: Floats) -> Solution | None:
    """Newton's method from seeded starts at many distances, with more and less smoothing in turn."""
    count = _RESTARTS if start.size <= DENSE_SIZE else _LARGE_RESTARTS if start.size <= _RESTART_SIZE else 0
    f, last = evaluate(problem, run, start), run.tally[ITERATIONS] + _RESTART_STEPS
    units = gauge_at(problem, linearise(problem, run, start), start, f, run.options.p).units
    starts = scattered(start / units, problem.floor / units, problem.ceiling / units)
    for x, smoothing in islice(zip(starts, cycle((0.1, 1.0, 0.0))), count):
        if run.tally[ITERATIONS] > last:
            break
        x = np.clip(x * units, problem.floor, problem.ceiling)
        if solution := newton_from(problem, run, x, steps=30.0, patience=5.0, smoothing=smoothing):
            return solution
    return None


def _start_quality(problem: Problem, run: Run, start: Floats) -> tuple[bool, bool]:
    """Whether the start is near a solution, and whether it is a calibrated one, inside its bounds."""
    f = evaluate(problem, run, start)
    if not np.isfinite(f).all():
        raise UndefinedStart
    visit(problem, run, start, f)
    bounded = (np.isfinite(problem.lower) | np.isfinite(problem.upper)) & (problem.lower < problem.upper)
    inside = ((problem.lower < start) & (start < problem.upper))[bounded]
    calibrated = not problem.affine and (not inside.size or inside.mean() >= _GIVEN)
    if calibrated or not (start - np.clip(0.0, problem.lower, problem.upper)).any():
        return False, bool(calibrated)
    terms = absolute_times(linearise(problem, run, start), np.abs(start))
    off = violations(start, f, problem.lower, problem.upper)
    shares = off * (off > run.options.tol) / (terms + off + 1e-300)
    binding = (off > 0) | ((terms > 0) & (problem.lower < start) & (start < problem.upper))
    return bool(shares @ shares <= _WARM**2 * np.count_nonzero(binding)), False


def _block_search(problem: Problem, run: Run, start: Floats) -> Solution | None:
    """Splits until one block is left, and only then searches."""
    return _BLOCKS(problem, run, start) or search(problem, run, start)


_BLOCKS = _late("blocks", "by_blocks", search=_block_search)
_IN_THE_LIMIT = "steps towards bounds where F is undefined", _late("limits", "in_the_limit")


def _interior(**settings: bool) -> Method:
    return _on_presolved(_late("interior.path", "interior_point", **settings))


def _plan(problem: Problem, run: Run, start: Floats) -> Iterator[tuple[str, Method]]:
    """Newton's method is the quickest where it works. Where steps are costly, the start decides."""
    method, newton = run.options.method, ("Newton steps", newton_from)
    if method == "newton":
        yield newton
        yield (
            "smoothed Newton steps",
            partial(newton_from, smoothing=1.0, inside=0.0, eager=0.0, patience=20.0),
        )
        yield (
            "semismooth Newton steps",
            partial(newton_from, smoothing=0.0, inside=0.0, eager=0.0, patience=30.0),
        )
        return
    if method == "descent":
        yield "accelerated descent", _late("descent", "accelerated_descent")
        yield "Newton steps from there", _newton_from_best
    if start.size <= DENSE_SIZE:
        yield newton
        yield _IN_THE_LIMIT
        yield "interior-point steps", _interior()
    else:
        warm, calibrated = _start_quality(problem, run, start)
        if start.size >= _FREE_BOUNDARY_SIZE:
            yield "penalty and active-set steps", _on_presolved(_late("penalty", "penalty_continuation"))
        if warm:
            yield "interior-point steps from the start", _interior(warm=True)
        if calibrated:
            yield "Newton steps", _on_presolved(partial(newton_from, **_CALIBRATED))
            yield _IN_THE_LIMIT
            yield "cautious Newton steps", _on_presolved(partial(newton_from, **_CAUTIOUS))
        yield "interior-point steps", _interior()
    yield _IN_THE_LIMIT
    yield "independent blocks", _BLOCKS
    if problem.affine:
        yield "a test of feasibility", _late("feasibility", "prove_infeasible")
    if start.size > DENSE_SIZE:  # without convexity the path wanders, and another seldom goes the same way
        yield "interior-point steps in the model's own units", _interior(natural=False)
    if problem.affine:
        yield "Lemke's method", _on_presolved(_late("lemke", "pivoting"))
    if start.size > DENSE_SIZE:
        yield "Newton steps", _on_presolved(newton_from)
    if not problem.affine:
        yield "convexified interior-point steps", _interior(like_a_game=True)
    yield "proximal steps", _on_presolved(_late("proximal", "proximal_point"))
    yield "restarts", _restarts


def _scaled_back(problem: Problem, run: Run, start: Floats, solution: Solution) -> Solution:
    """Prices without a numeraire may all have shrunk on the way. If only ratios matter, that is undone."""
    x = solution.x
    shrunk = (x > 0) & (x < _SHRUNK * start)
    if problem.affine or np.count_nonzero(shrunk) < 2:
        return solution
    x = np.where(shrunk, x * (start / x)[shrunk].min(), x)
    if not violation(x, evaluate(problem, run, x), problem.lower, problem.upper) <= np.sqrt(run.options.tol):
        return solution
    return newton_from(problem, run, x, smoothing=0.0, steps=2.0) or solution


def search(problem: Problem, run: Run, start: Floats) -> Solution | None:
    """Tries methods until one gives a solution, and names each in `run.tried`."""
    for name, method in _plan(problem, run, start):
        run.begin(name)
        if solution := method(problem, run, start):
            return _scaled_back(problem, run, start, solution)
        if run.tally[BEST_RESIDUAL] == np.inf:
            raise UndefinedStart
    return None
