"""Dense algebra for small systems, where a call to LAPACK would cost more than the arithmetic."""

import numpy as np
from numba.extending import register_jitable

from ncpc.jit.compiler import OPTIONS
from ncpc.native.portable import BORROWING, implements
from ncpc.solver import matrices
from ncpc.support.arrays import Floats

# Fused multiply-adds and reordered sums; infinities and NaN keep their meaning.
_FAST = BORROWING | {"fastmath": {"contract", "reassoc"}}


@register_jitable(**_FAST, forceinline=True)
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for k in range(target.size):
        target[k] += factor * source[k]


@implements(matrices.row_sizes)
def _row_sizes(jacobian: Floats) -> Floats:
    sizes = np.empty(len(jacobian))
    for i in range(sizes.size):
        size = 0.0
        for j in range(sizes.size):
            size = max(size, abs(jacobian[i, j]))
        sizes[i] = size
    return sizes


@implements(matrices.absolute_times)
def _absolute_times(jacobian: Floats, vector: Floats) -> Floats:
    product = np.zeros(vector.size)
    for i in range(vector.size):
        for j in range(vector.size):
            product[i] += abs(jacobian[i, j]) * vector[j]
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


@register_jitable(**_FAST)
def _eliminate(table: Floats) -> None:
    """Gaussian elimination with row pivoting on [A | b], which leaves the solution in the last column."""
    n = len(table)
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            pivot = i if abs(table[i, k]) > abs(table[pivot, k]) else pivot
        for j in range(k, n + 1 if pivot != k else k):
            table[k, j], table[pivot, j] = table[pivot, j], table[k, j]
        inverse = 1 / table[k, k]
        for i in range(k + 1, n):
            if table[i, k] != 0:
                add_multiple(table[i, k + 1 :], -table[i, k] * inverse, table[k, k + 1 :])
    for k in range(n - 1, -1, -1):
        table[k, n] /= table[k, k]
        for i in range(k):
            table[i, n] -= table[i, k] * table[k, n]


@register_jitable(**OPTIONS)
def _normal_equations(table: Floats, damping: float) -> Floats:
    normal = np.zeros(table.shape)
    for j in range(len(table)):
        normal[j, j] = damping
        for i in range(len(table)):
            if table[i, j] != 0:
                add_multiple(normal[j], table[i, j], table[i])
    return normal


@implements(matrices.solve_rows)
def _solve_rows(jacobian: Floats, diagonal: Floats, weights: Floats, right: Floats, damping: float) -> Floats:
    n, count = right.size, 0
    solution, coupled = np.zeros(n), np.empty(n, np.int64)
    for i in range(n):
        if weights[i] == 0 and damping == 0:  # this row gives its unknown outright
            solution[i] = right[i] / diagonal[i]
        else:
            coupled[count] = i
            count += 1
    table = np.empty((count, count + 1))
    for a in range(count):
        i, known = coupled[a], 0.0
        for j in range(n if count < n else 0):
            known += jacobian[i, j] * solution[j]
        for b in range(count):
            table[a, b] = weights[i] * jacobian[i, coupled[b]]
        table[a, a] += diagonal[i]
        table[a, count] = right[i] - weights[i] * known
    if damping > 0:
        table = _normal_equations(table, damping)
    _eliminate(table)
    for a in range(count):
        solution[coupled[a]] = table[a, count]
    return solution
