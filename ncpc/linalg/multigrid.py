"""Aggregation multigrid with a K-cycle (Notay, ETNA 37, 2010), for one matrix under changing constraints."""

from typing import Any

import numpy as np

from ncpc.linalg.aggregation import COARSEST, Coarsening, coarsenings
from ncpc.linalg.factors import ldl, lu
from ncpc.linalg.krylov import conjugate_directions, dot, stepped
from ncpc.linalg.matrix import Matrix
from ncpc.linalg.relaxation import relaxation
from ncpc.linalg.symmetry import is_symmetric, symmetrising_factors
from ncpc.support.arrays import Bools, Floats, summed_by
from ncpc.support.rows import over_rows

_TWICE = 0.4  # a level with at most this share of the entries is cheap enough to be visited twice
# A correction that is constant on each aggregate falls short (Braess, Computing 55, 1995). Below 2 is safe.
_OVERSHOOT = 1.5
_FEW = 0.03  # of the held unknowns: while no more have changed, the coarse matrices are kept
_MOST_RANGE = 1e7  # of the factors that make a matrix symmetric; convection asks for far more


@over_rows(1)
def _shifted(diagonal: Any, shift: Any, held: Any) -> Any:
    return (diagonal + shift) * (1.0 - held)


@over_rows(2)
def _free_part(right: Any, diagonal: Any) -> Any:
    """The right side in the rows that are not held, and the weights of the residual's squares."""
    free = 1.0 * (diagonal != 0)
    return free * right, free / (diagonal + 1e-300)


class _Level:
    def __init__(
        self, size: int, entries: int, symmetric: bool, below: list[Coarsening], is_top: bool
    ) -> None:
        self.size, self.symmetric, self.exact = size, symmetric, not is_top and size <= COARSEST
        self.next: _Level | None = None
        self.matrix: Any = None
        self.labels: Any = None if below else np.zeros(size, np.int32)  # then none is in an aggregate
        if below:
            self.down, coarse = below[0], below[0].pattern
            self.next = _Level(coarse.size, coarse.entries, symmetric, below[1:], False)
            self.twice = coarse.entries < _TWICE * entries and not self.next.exact

    def set_values(self, matrix: Matrix, held: Bools | None = None) -> None:
        """Held unknowns leave their aggregates. One that has no one left has a diagonal of 0."""
        if matrix is not self.matrix:
            self.matrix, self.diagonal = matrix, matrix.diagonal()
        self.held = self._summed_without = held
        self._is_unshifted = False  # whether the sweeps and factors from here down are those of a shift of 0
        if self.next:
            self.labels = self.down.without(held)
            self.next.set_values(self.down.coarse(matrix, self.labels))

    def hold(self, held: Bools | None) -> None:
        """Other unknowns of the same matrix."""
        before = self._summed_without
        if held is None or before is None:
            if held is not before:
                self.set_values(self.matrix, held)
        elif not self.next or np.count_nonzero(held != before) > _FEW * np.count_nonzero(before):
            self.set_values(self.matrix, held)
        else:
            self.held, self.labels = held, self.down.without(held | before)

    def set_shift(self, shift: Floats) -> None:
        self._is_unshifted = not shift.any()
        self.shifted = _shifted(self.diagonal, shift, False if self.held is None else self.held)
        if self.exact:  # without boundary conditions it would be singular
            regular = self.matrix.shifted(shift + 1e-12 * self.shifted + (self.shifted == 0))
            self.solve = (ldl if self.symmetric else lu)(regular).solve
            return
        self.sweeps = relaxation(self.matrix, self.shifted)
        if self.next and not (self._is_unshifted and self.next._is_unshifted):
            self.next.set_shift(np.zeros(self.next.size) if self._is_unshifted else self.restricted(shift))

    def restricted(self, vector: Floats) -> Floats:
        assert self.next
        return summed_by(self.labels, vector, self.next.size)

    def cycle(self, right: Floats) -> tuple[Floats, Floats]:
        """An approximate solution, and the matrix times it."""
        x, rest = self.sweeps.forwards(right)
        coarse = _OVERSHOOT * self._correction(self.restricted(rest)) if self.next else rest[:0]
        return self.sweeps.backwards(x, np.concatenate([coarse, [0.0]]), self.labels, right)

    def _correction(self, right: Floats) -> Floats:
        """The best combination of one or two cycles on the next level."""
        assert self.next
        if self.next.exact:
            return self.next.solve(right)
        first, image = self.next.cycle(right)
        energy = dot(first, image)
        if not energy > 0:
            return first
        length = dot(first, right) / energy
        if self.twice:
            rest = stepped(right, -length, image)
            second, second_image = self.next.cycle(rest)
            overlap = dot(first, second_image) / energy
            second_energy = dot(second, second_image) - overlap * dot(second, image)
            if second_energy > 0:
                second_length = dot(second, rest) / second_energy
                return stepped((length - overlap * second_length) * first, second_length, second)
        return length * first


class Multigrid:
    """The aggregates are found once. Shifting the diagonal then costs little, and new values not much."""

    def __init__(self, matrix: Matrix) -> None:
        """`matrix` has a positive diagonal."""
        self.symmetric = is_symmetric(matrix)
        # Adding up rows is sound only if they are in the same units.
        scale = None if self.symmetric else symmetrising_factors(matrix)
        self._scale = scale if scale is not None and scale.max() < _MOST_RANGE * scale.min() else None
        self.symmetric |= self._scale is not None
        self.matrix = matrix.scaled(self._scale)
        levels = coarsenings(self.matrix, self.symmetric)
        self._top = _Level(matrix.size, matrix.pattern.entries, self.symmetric, levels, True)

    def renew(self, matrix: Matrix) -> bool:
        """Take other values, if they have the same pattern and symmetry."""
        self.matrix, before = matrix.scaled(self._scale), self.matrix
        return matrix.pattern is before.pattern and (not self.symmetric or is_symmetric(self.matrix))

    def constrain(self, shift: Floats, held: Bools | None = None) -> None:
        """From now on solve with `shift` added to the diagonal, and with the held unknowns at 0."""
        top = self._top
        if top.matrix is self.matrix:
            top.hold(held)
        else:
            top.set_values(self.matrix, held)
        top.set_shift(shift if self._scale is None else shift * self._scale)

    def solve(self, right: Floats, reduction: float, most: int) -> tuple[Floats, float]:
        """An approximate solution, and the share of the residual that it leaves."""
        right, weights = _free_part(right if self._scale is None else right * self._scale, self._top.shifted)
        return conjugate_directions(
            self._top.cycle, right, weights, reduction, most, 1 if self.symmetric else 5
        )
