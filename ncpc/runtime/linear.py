"""A linear complementarity problem given as a matrix and a vector, as the problem that the solver sees."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ncpc.solver.differences import DOUBLE, as_jacobian
from ncpc.solver.problem import Problem
from ncpc.solver.tolerances import ROUNDINGS
from ncpc.support.arrays import Bools, Floats, Ints
from ncpc.support.errors import ModelError

if TYPE_CHECKING:
    from fractions import Fraction

    from ncpc.solver.problem import ExactRow


class Entries(NamedTuple):
    """The distinct entries of a square matrix, row by row."""

    rows: Ints
    columns: Ints
    values: Floats
    size: int

    def among(self, chosen: Bools) -> Entries:
        """The matrix with 0 in every row and column but the chosen."""
        if chosen.all():
            return self
        kept = chosen[self.rows] & chosen[self.columns]
        return Entries(self.rows[kept], self.columns[kept], self.values[kept], self.size)

    def principal(self, chosen: Bools) -> Entries:
        """The smaller matrix of the chosen rows and columns."""
        kept, position = self.among(chosen), np.cumsum(chosen) - 1
        return Entries(position[kept.rows], position[kept.columns], kept.values, int(chosen.sum()))

    def blocks(self) -> Ints:
        """A label for each variable, equal for those that entries connect."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        graph = coo_array((self.values, (self.rows, self.columns)), shape=(self.size, self.size))
        return connected_components(graph != 0, directed=False)[1]


def matrix_entries(matrix: Any, size: int, role: str) -> Entries:
    """A copy of a dense or SciPy sparse matrix that a user gave as `role`. Stored zeros are kept."""
    is_sparse = hasattr(matrix, "tocsr")
    try:
        if np.iscomplexobj(matrix) or matrix is None:
            raise TypeError
        matrix = matrix if is_sparse else np.asarray(matrix, float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{role} must be a matrix of real numbers, dense or SciPy sparse") from None
    if matrix.shape != (size, size) and (is_sparse or size > 1 or matrix.size != 1):
        raise ModelError(f"{role} must be a {size} x {size} matrix, but its shape is {matrix.shape}")
    if not is_sparse:
        rows, columns = np.nonzero(matrix := matrix.reshape(size, size))
        return Entries(rows, columns, matrix[rows, columns], size)
    matrix = matrix.astype(float).tocsr()
    matrix.sum_duplicates()
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    return Entries(rows, matrix.indices.astype(np.int64), matrix.data, size)


class LinearProblem(Problem):
    """F(x) = M x + q, where each float stands for exactly the rational number that it is.

    If a user's `function` is said to equal that, its values are the ones judged; it rounds to `precision`.
    """

    affine = True

    def __init__(
        self,
        entries: Entries,
        constants: Floats,
        lower: Floats,
        upper: Floats,
        function: Callable[[Floats], Floats] | None = None,
        precision: float = DOUBLE,
    ) -> None:
        super().__init__(lower, upper)
        self.entries, self.constants, self._function, self._precision = (
            entries,
            constants,
            function,
            precision,
        )
        matrix, self.work = as_jacobian(*entries), entries.values.size
        self._matrix = matrix if isinstance(matrix, np.ndarray) else matrix.matrix.to_scipy()

    def linear_values(self, x: Floats) -> Floats:
        return self._matrix @ x + self.constants

    def values(self, x: Floats) -> Floats:
        return self._function(x) if self._function else self.linear_values(x)

    def jacobian(self, x: Floats) -> Any:
        return self._jacobian

    @cached_property
    def _jacobian(self) -> Any:
        return as_jacobian(*self.entries.among(self.lower < self.upper))

    def rounding(self, x: Floats) -> Floats:
        return ROUNDINGS * self._precision * (abs(self._matrix) @ np.abs(x) + np.abs(self.constants))

    def blocks(self) -> Ints:
        return self.entries.among(self.lower < self.upper).blocks()

    def restricted(self, chosen: Bools, x: Floats) -> tuple[Problem, Ints]:
        kept = chosen | (self.lower == self.upper)  # folding fixed variables into q would round it
        parts = self.constants[kept], self.lower[kept], self.upper[kept]
        return LinearProblem(self.entries.principal(kept), *parts), np.flatnonzero(kept)

    def exact_rows(self, rows: Sequence[int]) -> list[ExactRow]:
        from fractions import Fraction

        def exact(row: int) -> ExactRow:
            span = slice(*np.searchsorted(self.entries.rows, [row, row + 1]))
            slopes = zip(
                self.entries.columns[span].tolist(), map(Fraction, self.entries.values[span].tolist())
            )
            return dict(slopes), Fraction(self.constants[row])

        return [exact(row) for row in rows]

    def exact_bound(self, position: int, upper: bool) -> Fraction | None:
        from fractions import Fraction

        bound = (self.upper if upper else self.lower)[position]
        return Fraction(bound) if np.isfinite(bound) else None
