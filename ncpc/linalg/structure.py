"""What the pattern and the signs of a matrix say about how to solve with it."""

from typing import Any

import numpy as np

from ncpc.linalg.entries import over_entries
from ncpc.linalg.matrix import Matrix, Pattern
from ncpc.support.arrays import Bools, summed_by

_MOST_WEIGHT, _EXCEPTIONS, _OUTLIER = (
    2.6,
    0.03,
    10,
)  # of a whole row against its diagonal; the Laplacian has 2
_SEEDS = 0.53, 0.27, 0.81  # places in the numbering that are unlikely to be at the edge of a mesh
_REACH = 3  # bands; by then a ring around a point of a plane mesh is longer than two bands, even at an edge


def hubs(pattern: Pattern) -> Bools:
    """The rows and columns that are far denser than any mesh would make them."""
    degrees = np.maximum(pattern.counts, summed_by(pattern.indices, None, pattern.size))
    return degrees > max(2 * np.sqrt(pattern.size), 10 * pattern.entries / pattern.size)


def is_wide(pattern: Pattern, band: int) -> bool:
    """Whether the entries reach further than this from the diagonal, however the unknowns are numbered.

    The band is about the size of the largest separator: 1 on a chain, n^(1/2) in 2-D, n^(2/3) in 3-D. It is
    about half of the largest ring of unknowns at one distance from some other.
    """
    starts, columns = pattern.indptr, pattern.indices
    for seed in _SEEDS if (columns.take(starts[1:] - 1) - columns.take(starts[:-1])).max() > band else ():
        ring, seen = {int(seed * pattern.size)}, set()
        for _ in range(_REACH * band):
            seen |= ring
            ring = {j for i in ring for j in columns[starts[i] : starts[i + 1]].tolist()} - seen
            if len(ring) > 2 * band:
                return True
    return False


def is_dominant(matrix: Matrix) -> bool:
    """Whether, as in diffusion, a positive diagonal about outweighs the rest of most rows or columns."""
    diagonal = matrix.diagonal()
    if not (diagonal > 0).all():
        return False
    sizes, ones = matrix.absolute(), np.ones(diagonal.size)
    weights = (times(ones) / diagonal for times in (sizes.times, sizes.transposed_times))
    return any((w > _MOST_WEIGHT).mean() <= _EXCEPTIONS and w.max() <= _OUTLIER for w in weights)


@over_entries("test")
def _spoils_a_minor(value: Any, row_root: Any, column_root: Any) -> Any:
    return np.abs(value) > 1.000001 * row_root * column_root


def may_be_definite(matrix: Matrix) -> bool:
    """Whether it is nearly symmetric with no negative 2 x 2 minor, as for plates and elastic bodies."""
    diagonal = matrix.diagonal()
    if (
        not (diagonal > 0).all()
        or _spoils_a_minor(matrix.pattern, matrix.values, *[np.sqrt(diagonal)] * 2).any()
    ):
        return False
    array = matrix.to_scipy()
    return bool((abs(array - array.T) @ np.ones(diagonal.size) <= diagonal).all())
