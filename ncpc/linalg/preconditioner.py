"""An approximate inverse of a matrix whose exact factors would fill in ruinously.

A modeller's pairing often leaves the diagonal weak or empty, as when a price is paired with a market. So rows
are first matched with columns (Duff and Koster, SIMAX 22, 2001). Then only the few large entries of each row
are factorised. In a trade model these are a sector's main inputs and partners.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from ncpc.linalg.budget import watched
from ncpc.linalg.entries import over_entries
from ncpc.linalg.factors import Solve
from ncpc.linalg.matrix import Matrix
from ncpc.support.arrays import Floats, Ints, positions
from ncpc.support.loops import Loop, is_native

_WEAK = 1e-2  # of its row's largest: an entry that is left out of the first try at a matching
_LARGE = 0.25  # of its row's largest: an entry that is factorised
_MOST_LARGE = 6  # in a row, on average; with more, even the incomplete factors cost too much
_BOOST = 1.05  # of the diagonal, so that dropping entries does not leave the rest singular
_CHANGE, _FEW = 0.2, 0.01  # of an entry, and of all entries: less than what dropping the small ones changes
_COST = 2000  # operations that take as long as factorising one entry
_INCOMPLETE = {
    "drop_tol": 1e-2,
    "fill_factor": 4,
    "permc_spec": "NATURAL",
    "diag_pivot_thresh": 0.0,
    "panel_size": 1,
    "relax": 1,
    "options": {"SymmetricMode": True},
}


@over_entries("test")
def _is_large(value: Any, column_factor: Any, row_level: Any) -> Any:
    return np.abs(value) * column_factor > row_level


class ApproximateInverse:
    def __init__(self, matrix: Matrix, matching: Ints) -> None:
        """`matching` has the position of the entry that each row is matched with."""
        pattern, factors = matrix.pattern, 1 / np.sqrt(matrix.column_maxima() + 1e-300)
        is_large = _is_large(pattern, matrix.values, factors, _LARGE * matrix.row_maxima(factors))
        is_large[matching] = False
        at, places = positions(is_large), pattern.indices[matching]
        self.matching, self._used = matching, np.append(matching, at)
        self._values = matrix.values[self._used]
        back, pivots = np.argsort(places), matrix.values[matching]
        pivots[pivots == 0] = 1
        self.times: Solve = lambda right: (right / pivots)[back]
        if 0 < at.size <= _MOST_LARGE * matrix.size:
            rows = np.repeat(places, np.diff(np.searchsorted(at, pattern.indptr)))
            with suppress(RuntimeError):  # a pivot of 0
                large = rows, pattern.indices[at], matrix.values[at]
                self.times = _incomplete_lu(_BOOST * pivots[back], *large, back)

    def suits(self, matrix: Matrix) -> bool:
        """Whether nearly all the entries that it was made of are nearly the same in this matrix."""
        changed = np.abs(matrix.values[self._used] - self._values) > _CHANGE * np.abs(self._values)
        return bool(changed.mean() <= _FEW)


def _incomplete_lu(diagonal: Floats, rows: Any, columns: Any, values: Floats, sources: Ints) -> Solve:
    """A solver, which finds the right side of row i at sources[i].

    The unknowns are in the order of Markowitz's counts, taken once. A minimum-degree ordering gives no better
    factors here, and takes twenty times as long as they do.
    """
    from scipy.sparse import csc_array, linalg, tril, triu

    n = diagonal.size
    order = np.argsort(np.bincount(rows, minlength=n) * np.bincount(columns, minlength=n), kind="stable")
    number, sources = np.argsort(order).astype(np.int32), sources[order]
    ends = np.append(number[rows], number), np.append(number[columns], number)
    array = csc_array((np.append(values, diagonal), ends), (n, n))
    factors = watched(lambda: linalg.spilu(array, **_INCOMPLETE), _COST * values.size)
    if not is_native(factors.nnz):
        return lambda right: factors.solve(right.take(sources)).take(number)
    # SuperLU's own solve is made for dense blocks, and takes three times as long with columns this short.
    into, out_of = sources[np.argsort(factors.perm_r)], factors.perm_c[number].astype(np.int64)
    lower, upper, weights = tril(factors.L.tocsr(), -1), triu(factors.U.tocsr(), 1), 1 / factors.U.diagonal()
    steps = np.append(lower.row, upper.row[::-1]), np.append(lower.col, upper.col[::-1])
    multiples = np.append(lower.data, (upper.data * weights[upper.col])[::-1])

    def solve(right: Floats) -> Floats:
        _substitute([0, multiples.size], *steps, multiples, x := right.take(into))
        return (x * weights).take(out_of)

    return solve


@Loop
def _substitute(first: int, last: int, rows: Any, columns: Any, values: Floats, x: Floats) -> None:
    """Solves with triangles whose diagonal is 1. An entry of column j comes after all those of row j."""
    for k in range(first, last):
        x[rows[k]] -= values[k] * x[columns[k]]


def largest_product_matching(matrix: Matrix) -> Ints:
    """The position of one entry in each row and each column, so that their product is nearly the largest."""
    from scipy.sparse import csgraph, csr_array

    pattern, shares = matrix.pattern, matrix.absolute().scaled(1 / (matrix.row_maxima() + 1e-300)).values
    shares[pattern.diagonal] += 1e-300
    for least in (_WEAK, 1e-300):
        at = np.flatnonzero(shares >= least)
        # Whole costs, since SciPy's method can cycle on near ties in floating point.
        costs = np.round(1 - 100 * np.log(shares[at]))
        starts = np.searchsorted(at, pattern.indptr).astype(np.int32)
        try:
            graph = csr_array((costs, pattern.indices[at], starts), (matrix.size,) * 2)
            columns = csgraph.min_weight_full_bipartite_matching(graph)[1]
        except ValueError:  # no full matching among these
            continue
        return at[pattern.indices[at] == columns[pattern.rows[at]]]
    return pattern.diagonal
