"""Finds factors for the rows that make a matrix symmetric.

The Jacobian of any convex program's optimality conditions is symmetric once the rows of its multipliers
change sign, in whatever units its rows are written. Symmetry halves the work of a factorisation.
"""

import numpy as np

from ncpc.linalg.matrix import Matrix, Pattern
from ncpc.support.arrays import Bools, Floats, Ints, copied

_AGREEMENT = 1e-10  # between mirrored entries; the rounding along a path of a million links stays below it


def mirrored(matrix: Matrix) -> Floats:
    """The value of entry (j, i), for each entry (i, j)."""
    return np.append(matrix.values, 0.0).take(matrix.pattern.mirror)


def is_symmetric(matrix: Matrix) -> bool:
    """Compares the products of A and its transpose with a random vector, beside that of |A|."""
    probe = matrix.pattern.kept("probe", lambda: np.random.default_rng(0).uniform(0.5, 1.5, matrix.size))
    links = matrix.with_values(copied(matrix.values))
    links.values[matrix.pattern.diagonal] = 0
    difference = np.abs(links.times(probe) - links.transposed_times(probe))
    return bool((difference <= _AGREEMENT * links.absolute().times(probe)).all())


def spanning_forest(pattern: Pattern, links: Bools, roots: Bools | None = None) -> tuple[Ints, Ints]:
    """Each unknown's parent and the position of the entry that leads there, by the shortest ways to `roots`.

    Only the entries marked as `links` are followed. A root is its own parent, and a part of the graph that
    has no root gets one.
    """

    def make() -> tuple[Ints, Ints]:
        from scipy.sparse import csgraph, csr_array

        n, at = pattern.size, np.flatnonzero(links)
        starts, ends = np.searchsorted(at, pattern.indptr), pattern.indices[at]
        count, parts = csgraph.connected_components(csr_array((np.ones(at.size), ends, starts), (n, n)))
        is_root, first = np.zeros(n, bool) if roots is None else roots.copy(), np.zeros(count, np.int64)
        first[parts[::-1]] = np.arange(n)[::-1]
        is_root[first[np.bincount(parts, is_root, count) == 0]] = True
        ends = np.append(ends, np.flatnonzero(is_root))  # from one more vertex, to search from all at once
        graph = csr_array((np.ones(ends.size), ends, np.append(starts, ends.size)), (n + 1, n + 1))
        parents = np.where(is_root, np.arange(n), csgraph.breadth_first_order(graph, n)[1][:n])
        return parents, np.flatnonzero(pattern.indices == pattern.per_entry(parents))

    marks = np.packbits(links).tobytes(), None if roots is None else np.packbits(roots).tobytes()
    return pattern.kept(("forest", marks), make)


def products_to_roots(parents: Ints, factors: Floats) -> Floats:
    """For each unknown, the product of the factors on its way up the forest. The factor of a root is 1."""
    while not np.array_equal(further := parents[parents], parents):  # each pass doubles the stretch covered
        factors, parents = factors * factors[parents], further
    return factors


def symmetrising_factors(matrix: Matrix) -> Floats | None:
    """Factors w, of either sign, for which diag(w) A is symmetric; None if there are none.

    They obey w_i a_ij = w_j a_ji, so a spanning forest decides them.
    """
    links = matrix.values != 0
    if (matrix.pattern.count_in_rows(links) != matrix.pattern.count_in_columns(links)).any():
        return None  # without the cost of finding each entry's mirror image
    others = mirrored(matrix)
    if (links != (others != 0)).any():
        return None
    parents, at = spanning_forest(matrix.pattern, links)
    with np.errstate(all="ignore"):
        factors = products_to_roots(parents, np.where(links[at], others[at] / matrix.values[at], 1.0))
        return factors if np.isfinite(1 / factors).all() and is_symmetric(matrix.scaled(factors)) else None


def orientation(matrix: Matrix, is_equation: Bools) -> Floats:
    """The sign for each row that makes the matrix most like a monotone one.

    An equation may be written either way round. In a monotone matrix the diagonal is not negative, and where
    it is 0, entries (i, j) and (j, i) have opposite signs. So signs spread from the rows whose own is known.
    """
    diagonal = matrix.diagonal()
    signs, is_open = np.where(is_equation & (diagonal < 0), -1.0, 1.0), is_equation & (diagonal == 0)
    if not is_open.any():
        return signs
    agreement = np.sign(matrix.values) * np.sign(mirrored(matrix))
    parents, at = spanning_forest(matrix.pattern, agreement != 0, ~is_open)
    is_root = parents == np.arange(parents.size)
    return signs * products_to_roots(parents, np.where(is_root, 1.0, -agreement[at] * signs[parents]))
