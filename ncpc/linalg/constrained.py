"""Many solves with one matrix, while its diagonal is shifted or some unknowns are held at 0."""

from typing import Any

import numpy as np

from ncpc.linalg.factors import dense_lu
from ncpc.linalg.matrix import Matrix
from ncpc.linalg.structure import is_wide
from ncpc.linalg.systems import System, Systems
from ncpc.support.arrays import Bools, Floats

_LEAST_FOR_MULTIGRID, _LEAST_BAND = 1500, 12
_MOST_OUTER = 8  # each costs one more solve by multigrid


class ConstrainedSolver:
    """By multigrid while that suits the matrix and converges, and exactly otherwise.

    The `outer` unknowns have dense rows or columns. The rest, the `core`, has a positive diagonal.
    """

    def __init__(self, matrix: Matrix, core: Matrix, outer: Bools, dominant: bool) -> None:
        self.matrix, self.core, self.outer = matrix, core, outer
        self._multigrid: Any = None
        self._border: tuple[Floats, Floats] | None = None
        self._systems = Systems()
        count, size = np.count_nonzero(outer), core.size
        suits = count <= _MOST_OUTER and size >= _LEAST_FOR_MULTIGRID and dominant
        if suits and core.pattern.kept("wide", lambda: is_wide(core.pattern, _LEAST_BAND)):
            self._coarsen()
            self._through = np.zeros((count, size))  # core^-1 times each outer column, as last known

    def _coarsen(self) -> None:
        from ncpc.linalg.multigrid import Multigrid

        self._multigrid = None  # its memory is free for the next
        self._multigrid = Multigrid(self.core)

    def renew(self, matrix: Matrix, core: Matrix) -> None:
        """Take another matrix with the same outer unknowns."""
        self.matrix, self.core, self._border = matrix, core, None
        if self._multigrid and not self._multigrid.renew(core):
            self._coarsen()

    def reach(self) -> float:
        """max(core^-1 diagonal). For an M-matrix, about 1 / (least eigenvalue of diagonal^-1 core)."""
        diagonal = self.core.diagonal()
        if self._multigrid:
            self._multigrid.constrain(1e-14 * diagonal)
            return np.abs(self._multigrid.solve(diagonal, 0.0, 1)[0]).max()
        if self.core.pattern.entries == diagonal.size:
            return 1.0
        return np.abs(System(Systems(), self.core, 1e-14 * diagonal).solve(diagonal, 1e-2, 0.5)).max()

    def solve(
        self, shift: Floats, held: Bools | None, right: Floats, reduction: float, cycles: int
    ) -> Floats:
        """Multigrid stops at this `reduction` of the residual, or after `cycles`."""
        if self._multigrid:
            iterate = self._by_blocks if self._through.size else self._by_cycles
            x, share = iterate(shift, held, right, reduction, cycles)
            if share <= max(0.5, reduction) or (cycles < 10 and np.isfinite(share)):
                return x
            self._multigrid = None
        return System(self._systems, self.matrix, shift, held).solve(right, 1e-10, 1e-3)

    def _by_cycles(
        self, shift: Floats, held: Bools | None, right: Floats, *stop: Any
    ) -> tuple[Floats, float]:
        self._multigrid.constrain(shift, held)
        return self._multigrid.solve(right, *stop)

    def _by_blocks(
        self, shift: Floats, held: Bools | None, right: Floats, *stop: Any
    ) -> tuple[Floats, float]:
        """Block elimination. What it needs of the outer columns is improved a little at each call."""
        inner, outer = np.flatnonzero(~self.outer), np.flatnonzero(self.outer)
        part, share = self._by_cycles(
            shift[inner], None if held is None else held[inner], right[inner], *stop
        )
        if held is not None:
            self._through *= ~held[inner]
        if self._border is None:
            axes = [np.eye(1, right.size, k)[0] for k in outer.tolist()]
            self._border = (
                np.array([*map(self.matrix.transposed_times, axes)]),
                np.array([*map(self.matrix.times, axes)]),
            )
        rows, columns = self._border
        for through, column in zip(self._through, columns[:, inner]):
            rest = column - self.core.times(through) - shift[inner] * through
            through += self._multigrid.solve(rest, min(0.3, max(stop[0], 0.01)), 3 * stop[1])[0]
        loose = np.ones(outer.size, bool) if held is None else ~held[outer]
        x, outer, through = np.zeros(right.size), outer[loose], self._through[loose].T
        if outer.size:
            inward = rows[loose][:, inner]
            schur = rows[loose][:, outer] + np.diag(shift[outer]) - inward @ through
            x[outer] = dense_lu(schur)(right[outer] - inward @ part)
        x[inner] = part - np.einsum("ij,j", through, x[outer])
        return x, share
