"""A sparse Jacobian, with a border for the totals that many rows share."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ncpc.support.arrays import Floats


class SparseJacobian:
    """`whole` is the CSR array [[A, B], [C, D - I]], and the Jacobian is A + B (I - D)^-1 C, never formed.

    D is nilpotent: the border's values are computed one from another. Without a border, `whole` is A.
    """

    def __init__(self, whole: Any, size: int) -> None:
        self.whole, self.size, self.border = whole, size, whole.shape[0] - size

    def _through_border(self, matrix: Any, vector: Floats, own: float) -> Floats:
        """The product, for a `matrix` of this shape that has `own` on the diagonal of its border."""
        if not self.border:
            return matrix @ vector
        extended = np.append(vector, np.zeros(self.border))
        for _ in range(self.border + 1):
            product = matrix @ extended
            values = product[self.size :] - own * extended[self.size :]
            if np.allclose(values, extended[self.size :], rtol=1e-15, atol=0, equal_nan=True):
                break
            extended[self.size :] = values
        return product[: self.size]

    def times(self, vector: Floats) -> Floats:
        return self._through_border(self.whole, vector, -1.0)

    def absolute_times(self, vector: Floats) -> Floats:
        return self._through_border(abs(self.whole), vector, 1.0)

    def row_sizes(self) -> Floats:
        magnitudes = abs(self.whole)
        if self.border:
            inputs = (magnitudes - sparse.eye_array(self.whole.shape[0])).tocsr()[self.size :]
            reach = np.append(np.ones(self.size), inputs.max(axis=1).toarray().ravel())
            magnitudes.data *= reach[magnitudes.indices]
        return magnitudes.max(axis=1).toarray().ravel()[: self.size]

    def drop_infinite(self) -> bool:
        bad = ~np.isfinite(self.whole.data)
        self.whole.data[bad] = 0
        return bool(bad.any())

    def solve_rows(self, diagonal: Floats, weights: Floats, right: Floats, damping: float) -> Floats:
        def padded(values: Floats, fill: float) -> Floats:
            return np.append(values, np.full(self.border, fill))

        matrix = sparse.diags_array(padded(weights, 1)) @ self.whole + sparse.diags_array(padded(diagonal, 0))
        right = padded(right, 0)
        if damping > 0:
            # The optimality conditions of the least-squares problem, in which the border's rows hold exactly.
            root = sparse.diags_array(padded(np.full(self.size, np.sqrt(damping)), 0))
            matrix = sparse.block_array([[matrix, root], [-root, matrix.T]])
            right = np.append(right, np.zeros(right.size))
        try:
            return splu(matrix.tocsc()).solve(right)[: self.size]
        except RuntimeError:
            return np.full(self.size, np.nan)
