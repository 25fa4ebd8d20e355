"""A sparse Jacobian, with a border for the totals that many rows share."""

from functools import cached_property
from typing import Any

import numpy as np

from ncpc.linalg.least_squares import damped_least_squares
from ncpc.linalg.matrix import Matrix
from ncpc.linalg.symmetry import orientation
from ncpc.linalg.systems import ITERATIVE, System
from ncpc.support.arrays import Bools, Floats

_OUTRIGHT = 1e14  # a diagonal this much larger than the rest of its row gives the unknown by itself
_REGULARISATION = 1e-12  # makes a singular but consistent system solvable, and is too small to slow Newton
_LIFT = 1e-8  # the square root of the rounding unit balances the growth of the factors against their error
_LOOSEST = 1e-2
_ACCURACY, _ENOUGH = 1e-10, 1e-3  # asked of a step, and needed for Newton's method to converge


class SparseJacobian:
    """`matrix` is [[A, B], [C, D - I]], and the Jacobian is A + B (I - D)^-1 C, which is never formed.

    D is nilpotent: the border's values are computed one from another. Without a border, `matrix` is A.
    """

    def __init__(self, whole: Any, size: int) -> None:
        """`whole` is a Matrix, or a NumPy or SciPy array."""
        self.matrix = whole if isinstance(whole, Matrix) else Matrix.of(whole)
        self.size, self.border = size, self.matrix.size - size
        self._scaled: tuple[Floats, Floats, Matrix] | None = None

    @cached_property
    def _sizes(self) -> Matrix:
        """|matrix|, without the border's diagonal."""
        sizes = self.matrix.absolute()
        sizes.values[sizes.pattern.diagonal[self.size :]] = 0
        return sizes

    def padded(self, values: Any, fill: float = 0) -> Any:
        """A vector for the variables, lengthened for the border."""
        return np.append(values, np.full(self.border, fill, values.dtype)) if self.border else values

    def _through_border(self, step: Any, vector: Floats) -> tuple[Floats, Floats]:
        """Applies `step` until the border's values settle. Gives the result, and `vector` with them."""
        extended = self.padded(vector)
        for _ in range(self.border and self.matrix.pattern.kept(("depth", self.size), self._depth)):
            extended[self.size :] = step(extended)[self.size :]
        return step(extended)[: self.size], extended

    def _depth(self) -> int:
        """The longest chain of the border's values that are computed one from another."""
        pattern, depth = self.matrix.pattern, 0
        at = slice(pattern.indptr[self.size], None)
        rows, columns = pattern.rows[at], pattern.indices[at]
        while rows.size:
            waiting = np.isin(columns, rows) & (rows != columns)
            rows, columns, depth = rows[waiting], columns[waiting], depth + 1
        return depth

    def times(self, vector: Floats) -> Floats:
        if not self.border:
            return self.matrix.times(vector)
        in_border = np.arange(self.matrix.size) >= self.size
        return self._through_border(lambda v: self.matrix.times(v) + in_border * v, vector)[0]

    def absolute_times(self, vector: Floats) -> Floats:
        return self._through_border(self._sizes.times, vector)[0]

    def row_sizes(self, units: Floats) -> Floats:
        return self._through_border(self._sizes.row_maxima, units)[0]

    def column_sizes(self, weights: Floats) -> Floats:
        return self._through_border(self._sizes.column_maxima, weights)[0]

    def drop_infinite(self) -> bool:
        if np.isfinite(self.matrix.values.sum()):
            return False
        self.matrix.values[~np.isfinite(self.matrix.values)] = 0
        return True

    def scaled(self, rows: Floats, columns: Floats) -> Matrix:
        """`matrix` in other units. A value of the border is measured by the sum of its inputs' magnitudes."""
        if not self.border:
            return self.matrix.scaled(rows, columns)
        columns = self._through_border(self._sizes.times, columns)[1]
        inputs = columns[self.size :]
        inputs[inputs < 1e-150] = 0  # then it does not move, and nothing need read it
        matrix = self.matrix.scaled(np.append(rows, (inputs > 0) / (inputs + 1e-300)), columns)
        matrix.values[matrix.pattern.diagonal[self.size :]] = -1
        return matrix

    def orientation(self, is_equation: Bools) -> Floats:
        return orientation(self.matrix, self.padded(is_equation))[: self.size]

    def solve_rows(
        self, run: Any, diagonal: Floats, weights: Floats, units: Floats, right: Floats, damping: float
    ) -> Floats:
        """Without damping, each row is divided by its weight, which keeps any symmetry that J has."""
        if damping > 0:
            matrix = self.scaled(weights, units).shifted(self.padded(diagonal))
            return damped_least_squares(matrix, self.padded(right), damping, self.size)[: self.size]
        known = self._scaled
        if known is None or known[0] is not units:
            sizes = self.absolute_times(units)
            rows = 1 / np.where(sizes > 1e-300, sizes, 1.0)
            self._scaled = known = units, rows, self.scaled(rows, units)
        ratios, matrix = known[1] / weights, known[2]
        shift = np.where(diagonal == 0, 0.0, diagonal * ratios)
        held = np.abs(shift) > _OUTRIGHT
        # Where the diagonal leads it gives a first guess, so that those rows do not dominate the residual.
        leads = np.abs(shift) > 1
        guess = np.where(leads, right / diagonal, 0.0)
        rest = self.padded(np.where(leads, 0.0, right * ratios))
        if leads.any():
            rest = rest - matrix.times(self.padded(guess))
        is_equation = np.isinf(run.problem.lower) & np.isinf(run.problem.upper)
        signs = self.padded(run.signs(self.size, lambda: self.orientation(is_equation)))
        shift = self.padded(np.where(held, 0.0, shift)) + _REGULARISATION * signs
        system = System(run.systems(matrix.size), matrix, shift, self.padded(held), _LIFT * signs)
        # Inexact Newton steps converge as fast as exact ones if their error falls with the residual.
        accuracy = (
            min(max(np.abs(rest).max(), _ENOUGH / 10), _LOOSEST)
            if system.systems.way == ITERATIVE
            else _ACCURACY
        )
        return guess + system.solve(rest, accuracy, max(_ENOUGH, 10 * accuracy))[: self.size]


def with_entries(jacobian: Any) -> SparseJacobian | None:
    """Any Jacobian in this form; None for one that is known only by its products."""
    if isinstance(jacobian, np.ndarray):
        return SparseJacobian(jacobian, len(jacobian))
    return jacobian if isinstance(jacobian, SparseJacobian) else None
