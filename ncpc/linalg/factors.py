"""Direct factorisations, from LAPACK, QDLDL, RSLAB and SuperLU. Each gives a function that solves.

That function gives NaN if the matrix is singular. The sparse ones order and analyse a pattern once.
"""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ncpc.linalg.budget import afford, watched
from ncpc.linalg.matrix import Matrix, Pattern, gathered_pattern
from ncpc.support.arrays import Floats
from ncpc.support.threads import thread_count

Solve = Callable[..., Floats]

# Operations for each unknown up to which a column-by-column code beats a supernodal one, which is ten times
# as fast in dense fronts but pays about a microsecond for each front, however small.
_SIMPLICIAL_LDL, _SIMPLICIAL_LU = 5000, 600
_FEW_ENTRIES = 2000  # of a triangle, whose factors are then made in less time than an estimate of their cost
_WORTH_THREADS = 3e8  # operations
_NARROW = 8  # columns below which fronts are merged; RSLAB's 16 doubles the size of a very sparse factor
_ANALYSIS_COST = 500  # operations that take as long as ordering one entry
_SMALLEST_PIVOT = 1e-300
_NUMPY_SIZE = 200  # up to here an explicit inverse is cheaper than importing SciPy


class Factors(NamedTuple):
    solve: Solve
    negatives: Callable[[], int] | None = None  # of a symmetric matrix: how many eigenvalues are negative


def singular(right: Floats) -> Floats:
    return np.full(right.shape, np.nan)


def dense_lu(matrix: Floats) -> Solve:
    if len(matrix) <= _NUMPY_SIZE:
        try:
            return np.linalg.inv(matrix).__matmul__
        except np.linalg.LinAlgError:
            return singular
    from scipy.linalg import lapack

    operations = 2 / 3 * len(matrix) ** 3
    afford(len(matrix), operations, 2 * matrix.nbytes)
    factors, pivots, failed = watched(lambda: lapack.dgetrf(matrix.T), operations)
    return singular if failed else lambda right: lapack.dgetrs(factors, pivots, right, trans=1)[0]


def general_lu(matrix: Any, on_diagonal: bool = True, operations: float = 0) -> Solve:
    """SuperLU, for a SciPy array. Pivots `on_diagonal` fill in least; others are more stable."""
    from scipy.sparse import csgraph, linalg

    if not matrix.diagonal().all() and csgraph.structural_rank(matrix != 0) < matrix.shape[0]:
        return singular  # SuperLU may crash on such a matrix
    ordering = ("MMD_AT_PLUS_A", 0.0) if on_diagonal else ()
    settings = {"panel_size": 4, "relax": 4, "options": {"SymmetricMode": on_diagonal}}
    try:
        return watched(lambda: linalg.splu(matrix.tocsc(), *ordering, **settings), operations).solve
    except RuntimeError:
        return singular


def _operations(symbolic: Any) -> float:
    return float(symbolic.estimate_memory()["factor_flops"])


class _Analysis:
    """The orderings of one pattern, with pivots on the diagonal, and what a factorisation will cost."""

    def __init__(self, pattern: Pattern) -> None:
        self.size, self._indptr, self._indices = pattern.size, pattern.indptr, pattern.indices
        rows, columns = pattern.rows, pattern.indices
        # Row by row, the upper triangle of A + A' is the lower one column by column, as RSLAB takes it.
        ends = np.minimum(rows, columns), np.maximum(rows, columns)
        self.upper, places = gathered_pattern(self.size, *ends)
        self.in_upper = np.empty(self.upper.entries, np.int64)
        self.in_upper[places] = np.arange(places.size)
        self.is_light = self.upper.entries <= _FEW_ENTRIES or self.operations <= _SIMPLICIAL_LDL * self.size
        if not self.is_light:  # RSLAB's own choice among these goes by fill, but the time goes by operations
            for name in "amf", "metis":
                other = self._analysed(self.upper, "ldlt", ordering=name, nemin=_NARROW)
                self.symbolic = min(self.symbolic, other, key=_operations)
        self._of_thread = threading.local()

    @cached_property
    def symbolic(self) -> Any:
        return self._analysed(self.upper, "ldlt", ordering="amd")

    @property
    def operations(self) -> float:
        return _operations(self.symbolic)

    def _analysed(self, pattern: Pattern, path: str, **settings: Any) -> Any:
        import rslab

        ones = np.ones(pattern.entries)
        ones[pattern.diagonal] = self.size
        array, work = pattern.to_scipy(ones).T, _ANALYSIS_COST * pattern.entries
        settings |= {} if path == "klu" else {"threads": thread_count() if work > _WORTH_THREADS else 1}
        return watched(lambda: rslab.analyze(array, path=path, **settings), work)

    @cached_property
    def unsymmetric(self) -> tuple[Any, bool]:
        """The analysis of the transpose for an LU factorisation, and whether that is supernodal."""
        supernodal = self.operations > _SIMPLICIAL_LU * self.size
        pattern = Pattern(self._indptr, self._indices)
        return self._analysed(pattern, "lu" if supernodal else "klu", matching=False), supernodal

    def simplicial(self, values: Floats) -> Factors:
        """QDLDL keeps one factor and overwrites it, so each thread has its own."""
        import qdldl

        own, (lower, at) = self._of_thread, self.upper.by_columns
        if not hasattr(own, "solver"):
            from scipy.sparse import csc_matrix

            ones = np.ones(lower.entries)
            ones[lower.diagonal] = self.size
            own.array, own.places = csc_matrix(lower.to_scipy(ones).T), self.in_upper[at]
            own.solver = qdldl.Solver(own.array, upper=True)
        array, solver, own.holds = own.array, own.solver, None

        def load() -> Any:
            if own.holds is not values:
                array.data, own.holds = values.take(own.places), values
                solver.update(array, upper=True)
            return solver

        return Factors(lambda right: load().solve(right), lambda: int((load().factors()[1] < 0).sum()))


def analysis(pattern: Pattern) -> _Analysis:
    return pattern.kept("analysis", lambda: _Analysis(pattern))


def _supernodal(symbolic: Any, values: Floats, **settings: Any) -> Any:
    import rslab

    estimate, stop = symbolic.estimate_memory(), rslab.Interrupt()
    operations = estimate["factor_flops"]
    afford(symbolic.n, operations, estimate["transient_peak_bytes"])
    threads = thread_count() if operations > _WORTH_THREADS else 1
    settings |= {"threads": threads, "interrupt": stop}
    try:
        return watched(lambda: symbolic.factor(values, **settings), operations, stop.cancel)
    except (RuntimeError, ValueError):
        return None


def ldl(matrix: Matrix) -> Factors:
    """L D L' of a symmetric matrix, with little or no pivoting. It exists for any quasi-definite matrix."""
    known = analysis(matrix.pattern)
    if known.is_light:
        return known.simplicial(matrix.values)
    factor = _supernodal(known.symbolic, matrix.values.take(known.in_upper), preconditioner=_SMALLEST_PIVOT)
    return Factors(factor.solve, lambda: factor.inertia[1]) if factor else Factors(singular)


def negative_eigenvalues(matrix: Matrix) -> Callable[[], int] | None:
    """A function that counts those of a symmetric matrix."""
    if matrix.size > _NUMPY_SIZE and not matrix.pattern.is_full:
        return ldl(matrix).negatives
    roots = np.sqrt(matrix.row_maxima()) + 1e-300
    dense = matrix.to_dense() / roots / roots[:, None]
    return (lambda: int((np.linalg.eigvalsh(dense) < 0).sum())) if np.isfinite(dense).all() else None


def lu(matrix: Matrix) -> Factors:
    """L U in the order that suits pivots on the diagonal."""
    symbolic, supernodal = analysis(matrix.pattern).unsymmetric
    try:
        if supernodal:
            factor = _supernodal(symbolic, matrix.values, preconditioner=_SMALLEST_PIVOT)
        else:
            factor = symbolic.factor(matrix.values)
    except (RuntimeError, ValueError):
        factor = None
    return Factors(factor.solve_transpose if factor else singular)


def pivoted_lu(matrix: Matrix) -> Factors:
    """L U with partial pivoting: slower, and stable whatever the diagonal holds."""
    if matrix.size <= _NUMPY_SIZE or matrix.pattern.is_full:
        return Factors(dense_lu(matrix.to_dense()))
    known, array = analysis(matrix.pattern), matrix.to_scipy().copy()
    array.eliminate_zeros()
    operations = 20 * known.operations  # it fills in more, and each operation is slower
    afford(matrix.size, operations, 4 * known.symbolic.estimate_memory()["factor_bytes"])
    return Factors(general_lu(array, False, operations))
