"""What the solver asks of a Jacobian J, which is a dense array or a Matrix."""

from typing import Any, Protocol

import numpy as np

from ncpc.support.arrays import Floats


class Matrix(Protocol):
    """A Jacobian that is not a dense array. Its methods are the functions below."""

    def row_sizes(self) -> Floats: ...
    def absolute_times(self, vector: Floats) -> Floats: ...
    def drop_infinite(self) -> bool: ...
    def solve_rows(self, diagonal: Floats, weights: Floats, right: Floats, damping: float) -> Floats: ...


def row_sizes(jacobian: Any) -> Floats:
    """About the largest |J_ij| of each row."""
    return np.abs(jacobian).max(axis=1) if isinstance(jacobian, np.ndarray) else jacobian.row_sizes()


def absolute_times(jacobian: Any, vector: Floats) -> Floats:
    """About |J| vector."""
    return np.abs(jacobian) @ vector if isinstance(jacobian, np.ndarray) else jacobian.absolute_times(vector)


def drop_infinite(jacobian: Any) -> bool:
    """Set the entries that are not finite to 0, and say whether there were any."""
    if not isinstance(jacobian, np.ndarray):
        return jacobian.drop_infinite()
    bad = ~np.isfinite(jacobian)
    jacobian[bad] = 0
    return bool(bad.any())


def solve_rows(jacobian: Any, diagonal: Floats, weights: Floats, right: Floats, damping: float) -> Floats:
    """With H = diag(diagonal) + diag(weights) J, the d that minimises |H d - right|^2 + damping |d|^2.

    It holds NaN if H is singular and there is no damping.
    """
    if not isinstance(jacobian, np.ndarray):
        return jacobian.solve_rows(diagonal, weights, right, damping)
    matrix = weights[:, None] * jacobian
    matrix.flat[:: right.size + 1] += diagonal
    if damping > 0:
        matrix, right = matrix.T @ matrix, right @ matrix
        matrix.flat[:: right.size + 1] += damping
    try:
        return np.asarray(np.linalg.solve(matrix, right), float)
    except np.linalg.LinAlgError:
        return np.full(right.size, np.nan)
