"""Decides whether a point solves the problem as written. Every "solved" passes the quick test or this."""

from typing import NamedTuple

import numpy as np

from ncpc.solver.directions import guess_sides, onto_sides, row_scale
from ncpc.solver.matrices import absolute_times
from ncpc.solver.points import EPSILON, evaluate, leeway, linearise, row_violation
from ncpc.solver.problem import Problem
from ncpc.solver.run import Run
from ncpc.support.arrays import Bools, Floats


class Judgement(NamedTuple):
    x: Floats
    f: Floats
    failing: Bools
    by_rounding: Bools  # rows that are past the tolerance, but within their rounding error

    @property
    def solved(self) -> bool:
        return not self.failing.any()


def judge(problem: Problem, run: Run, x: Floats, f: Floats) -> Judgement:
    tol, lower, upper = run.options.tol, problem.lower, problem.upper
    off = row_violation(x, f, lower, upper)
    if not np.isfinite(off).all():
        return Judgement(x, f, ~np.isfinite(off) | (off > tol), np.zeros(x.size, bool))
    jacobian = linearise(problem, run, x)
    reach = absolute_times(jacobian, leeway(problem, x, tol)[0])
    rounding = problem.rounding(x)
    if rounding is None:
        rounding = 4 * EPSILON * absolute_times(jacobian, np.abs(x))
    failing = (off > np.maximum(tol, rounding)) | ((off > reach) & (off > rounding))
    flat = np.flatnonzero((reach == 0) & (f == 0) & (lower < x) & (x < upper))
    if flat.size and problem.underflows(x, flat):
        failing[flat] = True
    if not failing.any():
        failing = _drowned(problem, run, x, f, rounding)
        failing |= _asymptotic(problem, run, x, rounding, (lower < x) & (x < upper) & (rounding > reach))
    return Judgement(x, f, failing, (off > tol) & ~failing)


def _drowned(problem: Problem, run: Run, x: Floats, f: Floats, rounding: Floats) -> Bools:
    """Rows that seem to hold only because x ran along a ray until their constants were lost in rounding."""
    undecided = (rounding > 1e-3 * run.options.tol) & (np.abs(f) <= rounding)
    if not undecided.any():
        return undecided
    constants = np.abs(evaluate(problem, run, np.clip(0.0, problem.lower, problem.upper)))
    drowned = undecided & (constants > 0) & (rounding > 1e-3 * constants)
    if drowned.any():
        further = np.where(np.abs(x) > 1e-6 * np.abs(x).max(), 1.001 * x, x)
        if (np.abs(evaluate(problem, run, further) - f) > 4 * rounding)[undecided].any():
            drowned[:] = False  # the rows pin x down, so there is no ray
    return drowned


def _asymptotic(problem: Problem, run: Run, x: Floats, rounding: Floats, level: Bools) -> Bools:
    """Those `level` rows that are 0 by cancellation on their way to infinity, as sqrt(x^2 + 1) - x is.

    An analytic function that is 0 from x outwards is 0 nearer the origin too, unless rounding made it so.
    """
    if not problem.analytic or not level.any():
        return np.zeros(x.size, bool)
    unbounded = np.isinf(np.where(x > 0, problem.upper, problem.lower))

    def is_zero(factor: float) -> Bools:
        scaled = np.clip(np.where(unbounded, factor * x, x), problem.lower, problem.upper)
        return ~(np.abs(evaluate(problem, run, scaled)) > 16 * rounding)

    return level & is_zero(2) & ~(is_zero(0.1) & is_zero(1e-4) & is_zero(0))


def judge_nearby(problem: Problem, run: Run, x: Floats) -> Judgement:
    """Judges x within its bounds and, if that fails, with the variables that nearly touch one put on it."""
    lower, upper = problem.lower, problem.upper
    x = np.clip(x, lower, upper)
    first = judge(problem, run, x, evaluate(problem, run, x))
    gap = np.minimum(x - lower, upper - x)
    near = (gap > 0) & (gap <= np.maximum(run.options.tol, 1e-9 * np.abs(x)))
    if first.solved or not near.any() or not np.isfinite(first.f).all():
        return first
    sides = guess_sides(x, first.f, lower, upper, row_scale(linearise(problem, run, x), x, first.f))
    for guess in (near * sides, near * np.where(x - lower < upper - x, -1, 1)):
        snapped = onto_sides(x, lower, upper, guess)
        second = judge(problem, run, snapped, evaluate(problem, run, snapped))
        if second.failing.sum() < first.failing.sum() and np.isfinite(second.f).all():
            first = second
    return first
