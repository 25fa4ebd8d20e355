"""Units for the rows and variables of an affine problem."""

import numpy as np

from ncpc.support.arrays import Floats, Ints


def equilibration(rows: Ints, columns: Ints, entries: Floats, constants: Floats) -> tuple[Floats, Floats]:
    """Row and column factors for a square matrix, given by its entries, and a column of constants.

    They minimise the squared logarithms of the scaled entries, so they undo any earlier scaling.
    """
    n, sizes = constants.size, np.abs(np.append(entries, constants))
    rows, columns = np.append(rows, np.arange(n))[sizes > 0], np.append(columns, np.full(n, n))[sizes > 0]
    logs, across = np.log(sizes[sizes > 0]), np.zeros(n + 1)
    row_counts, column_counts = (np.maximum(np.bincount(at, minlength=n + 1), 1) for at in (rows, columns))
    for _ in range(40):
        down = -np.bincount(rows, logs + across[columns], n + 1) / row_counts
        across = -np.bincount(columns, logs + down[rows], n + 1) / column_counts
    return np.exp(down[:n] + across[n]), np.exp(across[:n] - across[n])
