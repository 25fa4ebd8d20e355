"""Solves the linear systems of successive steps, each in the cheapest way that has not failed on them."""

from functools import cached_property

import numpy as np

from ncpc.linalg.elimination import Elimination
from ncpc.linalg.factors import Factors, Solve, analysis, ldl, lu, negative_eigenvalues, pivoted_lu
from ncpc.linalg.krylov import gmres, norm
from ncpc.linalg.matrix import Matrix
from ncpc.linalg.preconditioner import ApproximateInverse, largest_product_matching
from ncpc.linalg.symmetry import is_symmetric, mirrored, symmetrising_factors
from ncpc.support.arrays import Bools, Floats

ITERATIVE, STATIC, PIVOTED = range(3)

_SMALL = 120  # unknowns that a dense factorisation serves more quickly than a sparse one
_CROWDED = 15  # entries in a row, on average, from which even an ordering takes longer than iterating
_RUINOUS = 10_000  # operations of a factorisation for each entry: several hundred products with the matrix
_REFINEMENTS = 8
_KRYLOV_STEPS, _KRYLOV_PATIENCE, _RESTARTS = 200, 50, 3
_KRYLOV_WORDS = 60_000_000  # the most that the basis may hold
_ROUNDING = 1e-14  # of |A| |x|: a residual that no method can be asked to beat


class Systems:
    """What one solve has learnt about its matrices. They share a pattern, and have entries up to about 1."""

    def __init__(self, may_iterate: bool = True) -> None:
        self.way = ITERATIVE if may_iterate else STATIC
        self.first: Bools | None = None
        self.inverse: ApproximateInverse | None = None
        self._seen: Matrix | None = None
        self._symmetrising: Floats | None = None

    def eliminate_first(self, matrix: Matrix, is_shifted: Bools) -> None:
        """In a symmetric saddle-point matrix, prefer the side that has the sounder diagonal.

        `is_shifted` marks the unknowns that will have a barrier's term there.
        """
        if matrix.size > _SMALL and (weights := self.symmetrising(matrix)) is not None:
            if (weights < 0).any():  # an iteration cannot cope with both a saddle point and a barrier
                self.way = STATIC
            soundness = np.sign(weights) @ (2 * (matrix.diagonal() > 0) + is_shifted)
            self.first = (weights > 0) == (soundness >= 0)

    def symmetrising(self, matrix: Matrix) -> Floats | None:
        """Factors for the rows that make it symmetric. Those of the last matrix are tried first."""
        if matrix is not self._seen:
            known = self._symmetrising
            if self._seen is None or (known is not None and not is_symmetric(matrix.scaled(known))):
                self._symmetrising = symmetrising_factors(matrix)
            self._seen = matrix
        return self._symmetrising


class System:
    """(matrix + diag(shift)) x = right, in which the `held` unknowns are 0 and their rows are left out.

    A static factorisation does not pivot, so it is made of the matrix with `lift` added to the diagonal as
    well. Refinement, by GMRES, then takes the lift out again.
    """

    def __init__(
        self,
        systems: Systems,
        matrix: Matrix,
        shift: Floats,
        held: Bools | None = None,
        lift: Floats | None = None,
    ) -> None:
        self.systems, self._given, self._lift = systems, matrix, lift
        self._is_matched_anew = True
        self._free = None if held is None or not held.any() else (~held).astype(float)
        if self._free is None:
            self.matrix = matrix.shifted(shift)
        else:
            self.matrix = matrix.scaled(self._free, self._free)
            self.matrix.values[matrix.pattern.diagonal] += np.where(self._free, shift, 1.0)
        if matrix.size <= _SMALL or matrix.pattern.is_full:
            systems.way = PIVOTED
        elif systems.way == ITERATIVE and not self._is_worth_iterating():
            systems.way = STATIC

    def _is_worth_iterating(self) -> bool:
        pattern = self.matrix.pattern
        if pattern.entries > _CROWDED * pattern.size and self.systems.symmetrising(self._given) is None:
            return True
        return analysis(pattern).operations > _RUINOUS * pattern.entries

    @cached_property
    def factors(self) -> Factors:
        if self.systems.way == PIVOTED:
            return pivoted_lu(self.matrix)
        weights = self.systems.symmetrising(self._given)
        lifted = self.matrix.scaled(weights)
        if self._lift is not None:
            lifted = lifted.shifted(self._lift if weights is None else self._lift * weights)
        if weights is None:
            return lu(lifted)
        first = self.systems.first
        if first is None:
            solve, negatives = ldl(lifted)
        else:
            key = "elimination", np.packbits(first).tobytes()
            solve, negatives = lifted.pattern.kept(key, lambda: Elimination(lifted.pattern, first)).factors(
                lifted
            )
        return Factors(lambda right: solve(weights * right), negatives)

    def has_negative_curvature(self, sides: Floats) -> bool:
        """Whether the inertia differs from that of a monotone saddle-point matrix.

        An unsymmetric matrix is judged by its symmetric part, once its rows have been multiplied by `sides`.
        """
        assert self._lift is not None
        weights = self.systems.symmetrising(self._given)
        if weights is not None and self.systems.way == STATIC:
            count = self.factors.negatives
        else:
            signed = self.matrix.shifted(self._lift).scaled(weights := sides if weights is None else weights)
            count = negative_eigenvalues(signed.with_values((signed.values + mirrored(signed)) / 2))
        signs = weights * np.where(self._lift == 0, -1, 1)  # the border has -1 on its diagonal
        return count is not None and count() != np.count_nonzero(signs < 0)

    def rough(self, right: Floats) -> Floats:
        """One solve with the factors, unchecked."""
        return self.factors.solve(right if self._free is None else right * self._free)

    def attempt(self, right: Floats, allowed: float, weights: Floats | float = 1.0) -> tuple[Floats, float]:
        """A solution in the present way, and the norm of its residual, which should be `allowed` or less.

        The residual is multiplied by `weights`, so that rows of small terms are not lost in the others'
        rounding.
        """
        right = right if self._free is None else right * self._free
        if not right.any():
            return np.zeros(right.size), 0.0
        if self.systems.way == ITERATIVE:
            most = min(_KRYLOV_STEPS, max(20, _KRYLOV_WORDS // right.size))
            x, rounds, steps = np.zeros(right.size), _RESTARTS, (most, _KRYLOV_PATIENCE)
            precondition = self._approximate_inverse
        else:
            precondition, rounds, steps = self.factors.solve, 1, (_REFINEMENTS, 2)
            x = precondition(right)

        def times(vector: Floats) -> Floats:
            return weights * self.matrix.times(vector)

        right = weights * right
        rest = right - times(x)
        error = norm(rest)
        for _ in range(rounds):
            if not error > allowed:
                break
            trial = x + gmres(times, lambda r: precondition(r / weights), rest, allowed, *steps)[0]
            trial_rest, before = right - times(trial), error
            if norm(trial_rest) < error:
                x, rest, error = trial, trial_rest, norm(trial_rest)
            if not error < 0.1 * before:
                break
        return x, error

    def solve(self, right: Floats, accuracy: float, enough: float = 0.0) -> Floats:
        """The solution, to this relative `accuracy` if it can be had; NaN, or huge, if there is none.

        A way that misses both that and the looser `enough` is given up for the next, for the rest of the
        solve.
        """
        size = norm(right if self._free is None else right * self._free)
        while True:
            x, error = self.attempt(right, accuracy * size)
            if error <= max(accuracy, enough) * size or self.systems.way == PIVOTED or not np.isfinite(size):
                return x
            if self.systems.way == STATIC and error <= min(_ROUNDING * norm(x), 0.1 * size):
                return x
            if self.systems.way == ITERATIVE and not self._is_matched_anew:
                self.systems.inverse = None
                del self._approximate_inverse
                continue
            self.systems.way += 1
            self.__dict__.pop("factors", None)

    @cached_property
    def _approximate_inverse(self) -> Solve:
        matrix, last = self.matrix, self.systems.inverse
        self._is_matched_anew = last is None or not matrix.values[last.matching].all()
        if last is None or self._is_matched_anew:
            last = ApproximateInverse(matrix, largest_product_matching(matrix))
        elif not last.suits(matrix):
            last = ApproximateInverse(matrix, last.matching)
        self.systems.inverse = last
        return last.times
