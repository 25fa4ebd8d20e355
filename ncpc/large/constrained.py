"""Many solves with one matrix, while its diagonal is shifted or some unknowns are held at 0."""

from typing import Any

import numpy as np
from scipy import sparse

from ncpc.large import systems
from ncpc.large.structure import is_dominant, narrow_order, principal
from ncpc.support.arrays import Bools, Floats

_LEAST_FOR_MULTIGRID = 1500


class ConstrainedSolver:
    """By multigrid while that suits the matrix and converges, and exactly otherwise."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self._multigrid: Any = None
        wide = matrix.shape[0] >= _LEAST_FOR_MULTIGRID and narrow_order(matrix, 4)[1] > 12
        if wide and is_dominant(matrix):
            self._coarsen()

    @property
    def is_exact(self) -> bool:
        return self._multigrid is None

    def _coarsen(self) -> None:
        from ncpc.large.multigrid import Multigrid

        self._multigrid = None  # its memory is free for the next
        self._multigrid = Multigrid(self.matrix)

    def renew(self, matrix: Any) -> None:
        """Take another matrix of the same size, with a positive diagonal."""
        self.matrix = matrix
        if self._multigrid and not self._multigrid.renew(matrix):
            self._coarsen()

    def solve(
        self, shift: Floats, held: Bools | None, right: Floats, reduction: float, cycles: int
    ) -> Floats:
        """Multigrid stops at this `reduction` of the residual, or after `cycles`."""
        if self._multigrid:
            self._multigrid.constrain(shift, held)
            x, share = self._multigrid.solve(right, reduction, cycles)
            if share <= max(0.5, reduction) or (cycles < 10 and np.isfinite(share)):
                return x
            self._multigrid = None
        matrix = self.matrix + sparse.diags_array(shift, format="csr") if shift.any() else self.matrix
        if held is None:
            return systems.solve(matrix, right)
        free, x = np.flatnonzero(~held), np.zeros(right.size)
        x[free] = systems.solve(principal(matrix, free), right[free])
        return x
