"""Dense algebra for small systems, where a call to LAPACK would cost more than the arithmetic."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from ncpc.solver import matrices
from ncpc.support.arrays import Floats
from ncpc.support.jit.addresses import array_of
from ncpc.support.jit.portable import BORROWING, OPTIONS, THIN, implements
from ncpc.support.jit.vectors import add_multiple
from ncpc.support.portable import copy_into

# Fused multiply-adds and reordered sums; infinities and NaN keep their meaning.
_FAST = OPTIONS | {"fastmath": {"contract", "reassoc"}}


@implements(matrices.row_sizes, THIN)
def _row_sizes(jacobian: Floats, units: Floats) -> Floats:
    sizes = np.zeros(len(jacobian))
    for j in range(sizes.size):  # by columns, no maximum waits for the one before it
        for i in range(sizes.size):
            sizes[i] = max(sizes[i], abs(jacobian[i, j]) * units[j])
    return sizes


@implements(matrices.column_sizes, THIN)
def _column_sizes(jacobian: Floats, weights: Floats) -> Floats:
    sizes = np.zeros(len(jacobian))
    for i in range(sizes.size):
        for j in range(sizes.size):
            sizes[j] = max(sizes[j], abs(jacobian[i, j]) * weights[i])
    return sizes


@implements(matrices.absolute_times, _FAST)
def _absolute_times(jacobian: Floats, vector: Floats) -> Floats:
    product = np.zeros(vector.size)
    for i in range(vector.size):
        total = 0.0
        for j in range(vector.size):
            total += abs(jacobian[i, j]) * vector[j]
        product[i] = total
    return product


@implements(matrices.drop_infinite, BORROWING)
def _drop_infinite(jacobian: Floats) -> bool:
    count = 0
    for i in range(len(jacobian)):
        for j in range(len(jacobian)):
            count += not abs(jacobian[i, j]) < np.inf
    for i in range(len(jacobian) if count else 0):
        for j in range(len(jacobian)):
            jacobian[i, j] = jacobian[i, j] if abs(jacobian[i, j]) < np.inf else 0.0
    return count > 0


@register_jitable(**BORROWING)
def _eliminate(table: Floats) -> None:
    """Gaussian elimination with row pivoting on [A | b], which leaves the solution in the last column."""
    n = len(table)
    for k in range(n):
        pivot, size = k, abs(table[k, k])
        for i in range(k + 1, n):
            if abs(table[i, k]) > size:
                pivot, size = i, abs(table[i, k])
        row, other = table[k, k:], table[pivot, k:]
        for j in range(row.size if pivot != k else 0):
            row[j], other[j] = other[j], row[j]
        inverse = 1 / table[k, k]
        for i in range(k + 1, n):
            if table[i, k] != 0:
                add_multiple(table[i, k + 1 :], -table[i, k] * inverse, table[k, k + 1 :])
    for k in range(n - 1, -1, -1):
        table[k, n] /= table[k, k]
        for i in range(k):
            table[i, n] -= table[i, k] * table[k, n]


@register_jitable(**OPTIONS)
def _to_normal_equations(table: Floats, damping: float) -> None:
    normal = np.zeros(table.shape)
    for j in range(len(table)):
        normal[j, j] = damping
        for i in range(len(table)):
            if table[i, j] != 0:
                add_multiple(normal[j], table[i, j], table[i])
    for i in range(len(table)):
        copy_into(table[i], 0, normal[i])


@implements(matrices.solve_rows, _FAST)
def _solve_rows(
    run: Any,
    jacobian: Floats,
    diagonal: Floats,
    weights: Floats,
    units: Floats,
    right: Floats,
    damping: float,
) -> Floats:
    n, count = right.size, 0
    # The numbers of the coupled unknowns are unsigned, so that no index is checked for its sign.
    solution, coupled = np.zeros(n), array_of(run.unknowns)
    for i in range(n):
        if weights[i] == 0 and damping == 0:  # this row gives its unknown outright
            solution[i] = right[i] / diagonal[i]
        else:
            coupled[count] = i
            count += 1
    table = array_of((run.system[0], (count, count + 1)))
    for a in range(count):
        i, known = coupled[a], 0.0
        for j in range(n if count < n else 0):
            known += jacobian[i, j] * units[j] * solution[j]
        for b in range(count):
            table[a, b] = weights[i] * jacobian[i, coupled[b]] * units[coupled[b]]
        table[a, a] += diagonal[i]
        table[a, count] = right[i] - weights[i] * known
    if damping > 0:
        _to_normal_equations(table, damping)
    _eliminate(table)
    for a in range(count):
        solution[coupled[a]] = table[a, count]
    return solution
