"""F and a finite Jacobian at a point, and the quick test of whether it is plainly a solution."""

from typing import Any

import numpy as np

from ncpc.solver.matrices import absolute_times, drop_infinite
from ncpc.solver.portable import clip, inlined, over_rows, portable, select
from ncpc.solver.problem import DENSE_SIZE, differentiate, evaluate_into
from ncpc.support.arrays import Floats

EPSILON = float(np.finfo(float).eps)


@portable
def evaluate(problem: Any, run: Any, x: Floats) -> Floats:
    f = np.empty(x.size)
    evaluate_into(problem, run, x, f)
    return f


@over_rows(1)
def _nudged(x: Any, lower: Any, upper: Any) -> Any:
    return clip(x + select(upper - x >= x - lower, 1e-8, -1e-8) * (1 + np.abs(x)), lower, upper)


@portable
def linearise(problem: Any, run: Any, x: Floats) -> Any:
    """The Jacobian at x or, if that is not finite (sqrt(x) at 0), a little further inside the bounds."""
    jacobian = differentiate(problem, run, x)
    if drop_infinite(jacobian):
        jacobian = differentiate(problem, run, _nudged(x, problem.lower, problem.upper))
        drop_infinite(jacobian)
    return jacobian


@inlined
def row_violation(x: Any, f: Any, lower: Any, upper: Any) -> Any:
    """The part of F that the place of x does not allow. Only a variable exactly on a bound is at it."""
    allowed = clip(f, select(x == upper, -np.inf, 0.0), select(x == lower, np.inf, 0.0))
    return select((lower <= x) & (x <= upper), np.abs(f - allowed), np.inf)


@over_rows("max")
def violation(x: Any, f: Any, lower: Any, upper: Any) -> Any:
    return row_violation(x, f, lower, upper)


@over_rows(1)
def _play(x: Any, relative: float, absolute: float) -> Any:
    return relative * np.abs(x) + absolute


@portable
def leeway(problem: Any, x: Floats, tol: float) -> tuple[Floats, float]:
    """How far each variable may be from a solution, and the relative part of that.

    A small F proves little: 1/x is small far from any solution, and so is any row once it is scaled down.
    So a row must also be within what such a move would change. Small affine problems are solved exactly.
    """
    if problem.affine and x.size <= DENSE_SIZE:
        return _play(x, 1e-11, 1e-15), 1e-11
    relative = min(max(np.sqrt(tol), 1e-4), 0.1)
    return _play(x, relative, relative), relative


@over_rows("max")
def _doubts(x: Any, f: Any, lower: Any, upper: Any, reach: Any, play: Any, most: float) -> Any:
    off = row_violation(x, f, lower, upper)
    flat = (reach <= 1e-12 * play) & (f == 0) & (lower < x) & (x < upper)
    return select(off > reach, 2.0, select(flat | (reach > most), 1.0, 0.0))


# What the quick test says: accept; ask ncpc.solver.judge; go on.
PLAIN, DOUBTFUL, UNSOLVED = range(3)


@portable
def quick_test(problem: Any, jacobian: Any, x: Floats, f: Floats, tol: float) -> int:
    """Doubt remains for a flat row, which may be 0 by rounding, and for terms that round by more than tol."""
    if not violation(x, f, problem.lower, problem.upper) <= tol:
        return UNSOLVED
    play, relative = leeway(problem, x, tol)
    most = relative * max(tol, 1e-8) / EPSILON
    return int(_doubts(x, f, problem.lower, problem.upper, absolute_times(jacobian, play), play, most))
