"""The chain rule: from the slopes of terms to the Jacobian of F."""

from typing import Any

import numpy as np

from ncpc.kernels.layout import Layout
from ncpc.support.arrays import Floats

# Substituting an intermediate with a inputs into b readers turns a + b entries into a b.
_MOST_GROWTH = 12


def dense_jacobian(layout: Layout, slopes: Floats) -> Floats:
    """Forward accumulation: the gradient of every node past the variables, level by level."""
    n = layout.size
    direct = layout.sources < n
    cells = (layout.targets[direct] - n).astype(np.int64) * n + layout.sources[direct]
    gradients = (
        np.bincount(cells, slopes[direct], (layout.nodes - n) * n).reshape(-1, n).astype(float, copy=False)
    )
    with np.errstate(all="ignore"):
        for level in layout.levels if layout.nodes > 2 * n else ():
            at = level.start + np.flatnonzero(~direct[level])
            inner = gradients[layout.sources[at] - n]
            # An infinite slope times a structural 0 is 0.
            np.add.at(gradients, layout.targets[at] - n, np.where(inner == 0, 0, slopes[at, None] * inner))
    return gradients[:n]


def bordered_jacobian(layout: Layout, slopes: Floats, substitute_all: bool = False) -> Any:
    """A sparse [[A, B], [C, D - I]] whose Schur complement A + B (I - D)^-1 C is the Jacobian.

    The border holds the intermediates, such as totals, whose substitution would fill the matrix.
    """
    from scipy import sparse

    n, count = layout.size, layout.nodes
    if count == 2 * n:
        return sparse.coo_array((slopes, (layout.targets - np.int32(n), layout.sources)), (n, n)).tocsr()
    local = sparse.coo_array((slopes, (layout.targets, layout.sources)), (count, count)).tocsr()
    readers = np.bincount(layout.sources, minlength=count)
    last_level = np.zeros(count, np.int64)
    for number, level in enumerate(layout.levels):
        last_level[layout.targets[level]] = number
    is_intermediate, border = np.arange(count) >= 2 * n, np.zeros(count, bool)

    def rows(chosen: Any) -> Any:
        at = np.flatnonzero(chosen)
        return sparse.csr_array((np.ones(at.size), (at, at)), (count, count))

    basis = rows(np.arange(count) < n)  # each node in terms of the variables and the border
    definitions = rows(border)
    for number in np.unique(last_level[2 * n :]):
        gradients = rows(is_intermediate & (last_level == number)) @ local @ basis
        inputs = np.diff(gradients.indptr).astype(np.int64)
        kept = (inputs * readers > _MOST_GROWTH * (inputs + readers)) & (not substitute_all)
        if kept.any():
            definitions = definitions + rows(kept) @ gradients - rows(kept)
            gradients = rows(~kept) @ gradients + rows(kept)
        basis, border = basis + gradients, border | kept
    whole = sparse.vstack([local[n : 2 * n] @ basis, definitions[np.flatnonzero(border)]], format="csr")
    whole = whole[:, np.append(np.arange(n), np.flatnonzero(border))]
    whole.sort_indices()
    return whole
