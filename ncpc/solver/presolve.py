"""Takes out what needs no solving, and puts it back afterwards (Ferris and Munson, 2001).

- A fixed variable is a constant.
- A row that has one sign on the whole box forces its variable to a bound.
- A pair `x >= b perp y`, whose multiplier y only x's own row reads, is a bound on x.
- A free variable that its own row defines is computed, as a `let` would be.

Each reduction keeps the set of solutions. The first three use only rows and entries that are affine.
"""

import weakref
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from ncpc.linalg.entries import over_entries
from ncpc.linalg.matrix import Matrix, gathered_pattern
from ncpc.solver.points import EPSILON
from ncpc.solver.problem import DENSE_SIZE, Problem
from ncpc.solver.sparse import SparseJacobian, with_entries
from ncpc.support.arrays import Bools, Floats, Ints
from ncpc.support.portable import select

_MOST_ROUNDS = 12
_CERTAIN = 64 * EPSILON  # of a row's terms: a smaller value may have either sign
_MOST_LEVELS = 3  # of defined variables; each costs one more evaluation of F


class _Pairs(NamedTuple):
    """Pairs that became bounds. Where a target is on that bound, its multiplier makes up the target's row."""

    multipliers: Ints
    targets: Ints
    slopes: Floats  # of each target's row in its multiplier
    bounds: Floats
    limits: tuple[Floats, Floats]  # of the multipliers, which earlier pairs may have narrowed


class Reduced(Problem):
    """The variables that are `left`. Their rows are multiplied by `signs`; the others stand at `point`."""

    def __init__(self, posed: Problem, found: "_Reductions", defined: list[Ints], pivots: Floats) -> None:
        self.left, self.is_defined = found.lower < found.upper, np.zeros(found.lower.size, bool)
        for level in defined:
            self.is_defined[level], self.left[level] = True, False
        super().__init__(found.lower[self.left], found.upper[self.left])
        self.floor = np.maximum(self.lower, posed.floor[self.left])
        self.ceiling = np.minimum(self.upper, posed.ceiling[self.left])
        # `posed` keeps this, and a circle would hold their arrays until Python's next full collection.
        self._posed, self.affine, self.differenced = weakref.ref(posed), posed.affine, posed.differenced
        self.point, self.signs, self.pairs = np.clip(0.0, found.lower, found.upper), found.signs, found.pairs
        self.defined, self.pivots = defined, pivots
        self._last = np.zeros(0), np.zeros(0)

    @property
    def posed(self) -> Problem:
        return cast(Problem, self._posed())

    def _completed(self, x: Floats) -> Floats:
        if self.defined and np.array_equal(x, self._last[0]):
            return self._last[1].copy()
        whole = self.point.copy()
        whole[self.left] = x
        for level in self.defined:
            whole[level] -= self.posed.values(whole)[level] / self.pivots[level]
        self._last = x.copy(), whole.copy()
        return whole

    def values(self, x: Floats) -> Floats:
        return (self.posed.values(self._completed(x)) * self.signs)[self.left]

    def jacobian(self, x: Floats) -> Any:
        return self.kept("jacobian", lambda: self._jacobian(x)) if self.affine else self._jacobian(x)

    def _jacobian(self, x: Floats) -> Any:
        """The defined variables join the border."""
        whole, n = with_entries(self.posed.jacobian(self._completed(x))), x.size
        assert whole is not None
        matrix = whole.matrix
        if self.defined or (self.signs < 0).any():
            matrix = matrix.scaled(whole.padded(np.where(self.is_defined, -1 / self.pivots, self.signs), 1))
        chosen = whole.padded(self.left | self.is_defined, True)
        matrix = matrix.principal(chosen)
        if self.defined:
            matrix = _moved_to_end(matrix, ~whole.padded(self.left)[chosen])
        if not matrix.pattern.is_full and (n > DENSE_SIZE or matrix.size > 4 * DENSE_SIZE):
            return SparseJacobian(matrix, n)
        dense = matrix.to_dense()
        return dense[:n, :n] - dense[:n, n:] @ np.linalg.solve(dense[n:, n:], dense[n:, :n])

    def rounding(self, x: Floats) -> Floats | None:
        rounding = self.posed.rounding(self._completed(x))
        return None if rounding is None else rounding[self.left]

    def restored(self, x: Floats) -> tuple[Problem, Floats]:
        posed, whole = self.posed, self._completed(x)
        for multipliers, targets, slopes, bounds, limits in reversed(self.pairs):
            making_up = whole[multipliers] - posed.values(whole)[targets] / slopes
            making_up = np.clip(making_up, *limits)
            whole[multipliers] = np.where(whole[targets] == bounds, making_up, whole[multipliers])
        return posed, whole


def _moved_to_end(matrix: Matrix, last: Bools) -> Matrix:
    pattern, number = matrix.pattern, np.argsort(np.argsort(last, kind="stable"))
    key = "moved", np.packbits(last).tobytes()
    moved, places = pattern.kept(
        key, lambda: gathered_pattern(pattern.size, number[pattern.rows], number[pattern.indices])
    )
    values = np.empty(moved.entries)
    values[places] = matrix.values
    return Matrix(moved, values)


@over_entries("row sum")
def _least_terms(slope: Any, column_low: Any, column_high: Any) -> Any:
    return slope * select(slope > 0, column_low, select(slope < 0, column_high, 0.0))


@over_entries("test")
def _links(slope: Any, row_left: Any, column_left: Any) -> Any:
    return (slope != 0) & row_left & column_left


class _Reductions:
    """Narrows the bounds round by round. A variable is gone once they meet."""

    def __init__(self, problem: Problem, slopes: SparseJacobian | None, x: Floats) -> None:
        self.lower, self.upper, self.signs = problem.lower.copy(), problem.upper.copy(), np.ones(x.size)
        self.pairs: list[_Pairs] = []
        if slopes is None:
            return
        self.matrix, self.pattern, self.padded = slopes.matrix, slopes.matrix.pattern, slopes.padded
        self.plain = (problem.floor == self.lower) & (problem.ceiling == self.upper)
        # A slope that varies is NaN, and so spoils this product, as does any link to the border.
        zeros = self.matrix.times(self.padded(np.zeros(x.size), np.nan))[: x.size]
        self.is_affine = self.plain & (zeros == 0)
        self.base = np.clip(0.0, problem.floor, problem.ceiling)
        self.problem, self.constants, self._left = problem, problem.values(self.base), np.zeros(0, bool)
        for _ in range(_MOST_ROUNDS):
            if not self._force() | self._bound():
                break

    def _least(self, low: Floats, high: Floats) -> Any:
        """The least value of each row's linear part on a box, or the greatest if the ends are swapped."""
        ends = self.padded(low), self.padded(high)
        return _least_terms(self.pattern, self.matrix.values, *ends)[: low.size]

    @cached_property
    def _noise(self) -> Floats | float:
        rounding = self.problem.rounding(self.base)
        return 0.0 if rounding is None else rounding

    def _doubt(self) -> Floats:
        """How far the extremes on the present box may be off."""
        reach: Any = sum(
            np.abs(np.nan_to_num(end - self.base, posinf=0, neginf=0)) for end in (self.lower, self.upper)
        )
        return self._noise - _CERTAIN * self._least(-reach, reach)

    def _readers(self) -> tuple[Bools, Floats]:
        """Which entries still link two variables that are left, and how many rows read each variable."""
        left = self.padded(self.lower < self.upper, True)
        if not np.array_equal(left, self._left):
            live = _links(self.pattern, self.matrix.values, left, left)
            self._left, self._live = left, (live, self.pattern.count_in_columns(live)[: self.lower.size])
        return self._live

    def _force(self) -> bool:
        lower, upper, is_unread = self.lower, self.upper, self._readers()[1] == 0
        low, high = lower - self.base, upper - self.base
        least, most = self.constants + self._least(low, high), self.constants + self._least(high, low)
        is_open = self.is_affine & (lower < upper) & ((least > 0) | (most < 0) | is_unread)
        if not is_open.any():
            return False
        doubt = self._doubt()
        # A variable that no row reads may stand wherever its own row allows.
        slack = np.where(is_unread, -doubt, doubt + 1e-300)
        down = is_open & (least >= slack) & (lower > -np.inf)
        up = is_open & (most <= -slack) & (upper < np.inf) & ~down
        idle = is_open & (least >= slack) & (most <= -slack) & ~down & ~up
        upper[down], lower[up] = lower[down], upper[up]
        lower[idle] = upper[idle] = 0.0
        return bool((down | up | idle).any())

    def _bound(self) -> bool:
        lower, upper = self.lower, self.upper
        live, readers = self._readers()
        single = self.is_affine & (readers == 1) & (np.isinf(lower) | np.isinf(upper))
        if (
            not single.any()
            or not (single := single & (self.pattern.count_in_rows(live)[: lower.size] == 1)).any()
        ):
            return False
        single, rows, columns, values = (
            self.padded(single),
            self.pattern.rows,
            self.pattern.indices,
            self.matrix.values,
        )
        in_row, in_column = np.flatnonzero(live & single[rows]), np.flatnonzero(live & single[columns])
        in_column = in_column[np.argsort(columns[in_column])]
        i, j, a, b = rows[in_row], columns[in_row], values[in_row], values[in_column]
        # The row is a x_j + rest, where the rest has only variables that are gone.
        gone = np.where(lower == upper, lower - self.base, 0.0)
        rest = (self.constants + self._least(gone, gone))[i]
        bound = self.base[j] - rest / a
        direction = np.sign(a) * (np.isfinite(lower[i]) * 1.0 - np.isfinite(upper[i]))  # 1: x_j >= bound
        # Row j must push x_j against the bound. If it is an equation, it may be turned round for that.
        turn = (a * b * self.signs[j] > 0) & (direction != 0)
        usable = (rows[in_column] == j) & ~single[j] & self.plain[j] & np.isfinite(b * bound)
        usable &= ~turn | (np.isinf(lower[j]) & np.isinf(upper[j]))
        usable &= ((direction < 0) | (bound <= upper[j])) & ((direction > 0) | (bound >= lower[j]))
        chosen = np.flatnonzero(usable)[np.unique(j[usable], return_index=True)[1]]
        i, j, b = i[chosen], j[chosen], b[chosen]
        bound, direction, turn = bound[chosen], direction[chosen], turn[chosen]
        self.signs[j[turn]] *= -1
        lower[j] = np.where(direction >= 0, np.maximum(lower[j], bound), lower[j])
        upper[j] = np.where(direction <= 0, np.minimum(upper[j], bound), upper[j])
        limits = lower[i], upper[i]
        lower[i] = upper[i] = np.where(
            np.isfinite(lower[i]), lower[i], np.where(np.isfinite(upper[i]), upper[i], 0)
        )
        if i.size:
            self.pairs.append(_Pairs(i.astype(np.int64), j.astype(np.int64), b, bound, limits))
        return bool(i.size)

    def definitions(self) -> tuple[list[Ints], Floats]:
        """The defined variables in the order of their evaluation, and each row's slope in its own variable.

        Only those in or under a nonlinear expression are worth it: linear algebra deals with the others.
        """
        n, pattern, pivots = self.lower.size, self.pattern, self.matrix.diagonal()[: self.lower.size]
        may_be = np.isinf(self.lower) & np.isinf(self.upper) & self.plain & (np.abs(pivots) > 0)
        if not may_be.any():
            return [], np.ones(n)
        varies, others = np.isnan(self.matrix.values), self._readers()[0].astype(float)
        curved = (pattern.count_in_rows(varies) + pattern.count_in_columns(varies))[:n] > 0
        others[pattern.diagonal], waiting = 0, self.padded(may_be & curved, True)
        levels: list[Ints] = []
        while len(levels) < _MOST_LEVELS:
            ready = waiting & (Matrix(pattern, others).times(1.0 * waiting) == 0)
            if not ready.any():
                break
            waiting &= ~ready
            levels += [np.flatnonzero(ready[:n])] if ready[:n].any() else []
        return levels, np.where(np.abs(pivots) > 0, pivots, 1.0)


def presolved(problem: Problem, x: Floats) -> Problem:
    """The problem that is left, which may be the same one. x is any point within the bounds."""

    def reduced() -> Problem | None:
        slopes = with_entries(problem.constant_slopes(x))
        found = _Reductions(problem, slopes, x)
        defined, pivots = found.definitions() if slopes and not problem.affine else ([], np.ones(x.size))
        return (
            Reduced(problem, found, defined, pivots)
            if defined or (found.lower == found.upper).any()
            else None
        )

    return problem.kept("presolved", reduced) or problem
