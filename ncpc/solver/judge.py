"""Decides whether a point solves the problem as written. No test here depends on the modeller's units.

1. Each row is within the tolerance and small beside its own terms, or else within its rounding error.
2. All rows together ask for only a small move of each variable.
3. The rows do not hold merely because x has drifted so far that what is missing is lost in rounding.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ncpc.solver.directions import active_set_rows, gauge_at, guess_sides, on_its_side
from ncpc.solver.drift import drifting_rows
from ncpc.solver.matrices import absolute_times, column_sizes, solve_rows, times
from ncpc.solver.points import evaluate, linearise, violations
from ncpc.solver.problem import Problem
from ncpc.solver.run import Run
from ncpc.solver.tolerances import EXACT, move_share, row_share, row_terms
from ncpc.support.arrays import Bools, Floats

NEGLIGIBLE = 1e-4  # of its natural unit: the size that a variable near 0 counts as having
_LEAST_CORRECTION = 1e-13  # the damping that leaves out directions in which the solutions are not isolated
_TOUCHING = 1e-6  # of a unit: a variable this near to a bound may belong on it
_CURVED = 0.1  # the share of a row's change by which it may stray from its tangent
_VANISHED = 1e-2  # of its start: a variable that has become this small may belong at 0


class Judgement(NamedTuple):
    x: Floats
    f: Floats
    failing: Bools
    by_rounding: Bools  # rows that are past the tolerance, but within their rounding error

    @property
    def solved(self) -> bool:
        return not self.failing.any()


class _Point:
    """What the tests need to know of a point, each part worked out when it is first needed."""

    def __init__(self, problem: Problem, run: Run, x: Floats, f: Floats, off: Floats) -> None:
        self.problem, self.run, self.x, self.f, self.off = problem, run, x, f, off
        self.jacobian = linearise(problem, run, x)
        self.terms, self.rounding = row_terms(problem, self.jacobian, x)
        self.inside = (problem.lower < x) & (x < problem.upper)

    @cached_property
    def sizes(self) -> Floats:
        """|x|, but for a variable near 0 a small share of the size of those that it is linked with.

        Without that, a row of flows that are all 0 but for rounding could never hold.
        """
        from ncpc.solver.scaling import connected_parts, problem_units
        from ncpc.solver.sparse import with_entries

        magnitudes = np.abs(self.x)
        if (jacobian := with_entries(self.jacobian)) is None:
            return magnitudes + self._where_linear(np.full(self.x.size, NEGLIGIBLE * magnitudes.mean()))
        units = problem_units(self.problem, jacobian, self.x, self.f).columns[: jacobian.size]
        parts = connected_parts(jacobian.matrix)[1][: jacobian.size]
        largest = np.zeros(parts.max() + 1)
        np.maximum.at(largest, parts, magnitudes / units)
        return magnitudes + self._where_linear(NEGLIGIBLE * units * np.minimum(largest[parts], 1))

    def _where_linear(self, least: Floats) -> Floats:
        """The least sizes, without those over which a row that leans on them is far from linear.

        In the flat tail of exp(-x), the slope alone would suggest that x is negligible, however large it is.
        Nor is a variable as good as 0 if F is undefined there.
        """
        problem, x = self.problem, self.x
        spans = absolute_times(self.jacobian, least)
        leans = (self.off > np.maximum(EXACT * self.terms, self.rounding)) & (spans > self.terms)
        if problem.affine or not leans.any():
            return least
        inward = np.where(x + least <= problem.ceiling, least, -least) * (problem.lower < problem.upper)
        move = np.clip(x + inward, problem.floor, problem.ceiling) - x
        error = evaluate(problem, self.run, x + move) - self.f - times(self.jacobian, move)
        curved = leans & ~(np.abs(error) <= _CURVED * spans)
        if curved.any():
            least = least * (
                column_sizes(self.jacobian, curved / (spans + 1e-300)) * least < _CURVED / x.size
            )
        zeroed = np.clip(np.where(np.abs(x) < least, 0.0, x), problem.floor, problem.ceiling)
        undefined = ~np.isfinite(evaluate(problem, self.run, zeroed))
        return least * (column_sizes(self.jacobian, 1.0 * undefined) == 0) if undefined.any() else least

    def rows_past(self, share: float) -> Bools:
        """The rows that are off by more than their rounding error, and than this share of their terms."""
        past = self.off > np.maximum(share * self.terms, self.rounding)
        if past.any():
            past &= self.off > share * absolute_times(self.jacobian, self.sizes)
        return past

    def unsettled(self) -> Bools:
        """The variables that Newton's correction would move too far; the least one, if there are many."""
        problem, x, share = self.problem, self.x, move_share(self.run.options.tol)
        units = np.where(self.sizes > 0, self.sizes, 1e-100)
        terms = absolute_times(self.jacobian, units)
        active = (self.inside | (self.off > 0)) & (terms > 0)
        wanted = np.where(self.off > self.rounding, self.f, 0.0)
        diagonal, weights, right = active_set_rows(
            x, wanted, x, x, units, 1 / (terms + 1e-300), 1.0 * ~active
        )
        for damping in (0.0, _LEAST_CORRECTION):
            step = solve_rows(self.run, self.jacobian, diagonal, weights, units, right, damping)
            moved = np.clip(x + step * units, problem.lower, problem.upper)
            if not (far := ~(np.abs(moved - x) <= share * units)).any():
                break
        return far


def judge(problem: Problem, run: Run, x: Floats, f: Floats, converged: bool = False) -> Judgement:
    """With `converged`, Newton's last steps have already shown that its next correction would be small."""
    tol, off = run.options.tol, violations(x, f, problem.lower, problem.upper)
    off[(x < problem.floor) | (x > problem.ceiling)] = np.inf
    if not np.isfinite(off).all():
        return Judgement(x, f, ~(off <= tol), np.zeros(x.size, bool))
    point = _Point(problem, run, x, f, off)
    failing = off > np.maximum(tol, point.rounding)
    if not failing.any():
        failing = point.rows_past(row_share(tol))
    if not failing.any() and not converged and point.rows_past(EXACT).any():
        failing = point.unsettled()
    if not failing.any():
        failing = drifting_rows(problem, run, x, f, point.jacobian, point.terms, off + point.rounding)
    return Judgement(x, f, failing, (off > tol) & ~failing)


def judge_nearby(problem: Problem, run: Run, x: Floats, converged: bool = False) -> Judgement:
    """Judges x within its limits and, if that fails, with what is nearly on a bound, or 0, put there."""
    lower, upper = problem.lower, problem.upper
    x = np.clip(x, problem.floor, problem.ceiling)
    best = judge(problem, run, x, evaluate(problem, run, x), converged)
    if best.solved or not np.isfinite(best.f).all():
        return best
    jacobian = linearise(problem, run, x)
    gauge = gauge_at(problem, jacobian, x, best.f, run.options.p)
    gap = np.minimum(x - lower, upper - x)
    near = (gap > 0) & (gap <= np.maximum(_TOUCHING * gauge.units, _TOUCHING * np.abs(run.start)))
    sides = guess_sides(x, best.f, lower, upper, gauge.units, gauge.scale)
    ahead = np.where(np.where(best.f == 0, run.start - x, best.f) > 0, lower, upper)
    candidates = [
        on_its_side(x, lower, upper, near * sides),
        on_its_side(x, lower, upper, near * np.where(x - lower < upper - x, -1, 1)),
        np.where(best.failing & np.isfinite(ahead), ahead, x),  # a row that fades may never turn
        np.where(best.failing & (np.abs(x) < _VANISHED * np.abs(run.start)), 0.0, x),
        np.where(np.abs(x) < _VANISHED * np.abs(run.start), 0.0, x),
        np.where(_linked(jacobian, best.failing), 0.0, x),  # all the flows of a network may belong at 0
    ]
    tried = [x]
    for candidate in (np.clip(candidate, problem.floor, problem.ceiling) for candidate in candidates):
        if not any(np.array_equal(candidate, earlier) for earlier in tried):
            tried.append(candidate)
            other = judge(problem, run, candidate, evaluate(problem, run, candidate))
            if other.solved:
                return other
    return best


def _linked(jacobian: Any, rows: Bools) -> Bools:
    """The variables that these rows read, those that share a row with them, and so on."""
    from ncpc.solver.scaling import connected_parts
    from ncpc.solver.sparse import with_entries

    if (entries := with_entries(jacobian)) is None:
        return rows
    of_rows, of_columns = (labels[: rows.size] for labels in connected_parts(entries.matrix))
    return np.isin(of_columns, of_rows[rows])
