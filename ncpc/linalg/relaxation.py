"""Gauss-Seidel sweeps on A x = right, forwards before a correction and backwards after it.

`diagonal` stands in for that of A. Where it is 0, the unknown is held at 0 and its row is left out.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ncpc.linalg.matrix import Matrix
from ncpc.support.arrays import Floats
from ncpc.support.loops import Loop, fresh, is_native
from ncpc.support.portable import inlined
from ncpc.support.threads import MOST_THREADS


def relaxation(matrix: Matrix, diagonal: Floats) -> "_Sweeps | _BandSweeps":
    return (_BandSweeps if is_native(matrix.pattern.entries) else _Sweeps)(matrix, diagonal)


class _Sweeps:
    """PyAMG's, which pass over a row whose diagonal is 0."""

    def __init__(self, matrix: Matrix, diagonal: Floats) -> None:
        from pyamg.amg_core import gauss_seidel

        pattern, self._matrix = matrix.pattern, matrix.with_values(matrix.values.copy())
        self._matrix.values[pattern.diagonal] = diagonal
        self._sweep = partial(gauss_seidel, pattern.indptr, pattern.indices, self._matrix.values)
        self._free = None if diagonal.all() else np.sign(np.abs(diagonal))

    def forwards(self, right: Floats) -> tuple[Floats, Floats]:
        """x after a sweep from 0, and its residual in the rows that are not held."""
        self._sweep(x := np.zeros(right.size), right, 0, right.size, 1)
        return x, right - self._matrix.times(x)

    def backwards(self, x: Floats, changes: Floats, labels: Any, right: Floats) -> tuple[Floats, Floats]:
        """The x after a sweep from x + changes[labels], and the matrix times it. x is overwritten."""
        x += changes.take(labels)
        self._sweep(x, right, right.size - 1, -1, -1)
        image = self._matrix.times(x)
        return x, image if self._free is None else image * self._free


class _System(NamedTuple):
    indptr: Any
    indices: Any
    values: Floats
    diagonal: Floats


class _BandSweeps:
    """The same on bands of rows at once, each of which sees the others as they were before the sweep.

    Half of a row's links to other bands is added to its diagonal, so that this converges in any numbering
    (Baker, Falgout, Kolev and Yang, SIAM J. Sci. Comput. 33, 2011).
    """

    def __init__(self, matrix: Matrix, diagonal: Floats) -> None:
        self._cuts = matrix.pattern.stretches(MOST_THREADS)
        starts, columns = matrix.pattern.indptr.view(np.uint32), matrix.pattern.indices.view(np.uint32)
        self._system = _System(starts, columns, matrix.values, diagonal)

    def forwards(self, right: Floats) -> tuple[Floats, Floats]:
        x, rest = fresh(right.size), fresh(right.size)
        _forwards(self._cuts, self._system, right, x)
        _residual(self._cuts, self._system, right, x, rest)
        return x, rest

    def backwards(self, x: Floats, changes: Floats, labels: Any, right: Floats) -> tuple[Floats, Floats]:
        after, image = fresh(right.size), fresh(right.size)
        _correct(self._cuts, x, changes, labels)
        _backwards(self._cuts, self._system, right, x, after, image)
        _complete_image(self._cuts, self._system, after, image)
        return after, image


# A row within one band holds just after it is relaxed. So its residual and its image at the end of the sweep
# follow from the half of its entries whose unknowns have changed since. A row at a seam is summed in full.


@inlined
def _at_seam(system: _System, i: int, first: int, last: int) -> bool:
    indptr, indices, _, _ = system
    return (indices[indptr[i]] < first) | (indices[indptr[i + 1] - 1] >= last)


@inlined
def _half(system: _System, i: int, x: Floats, upper: bool) -> float:
    """Row i of the strict upper or lower triangle, times x. The nearest unknown, just found, is read last."""
    indptr, indices, values, _ = system
    total, k = 0.0, np.uint64(indptr[i + 1] - 1 if upper else indptr[i])
    while indices[k] != i:
        total += values[k] * x[indices[k]]
        k = k - np.uint64(1) if upper else k + np.uint64(1)
    return total


@inlined
def _whole(system: _System, i: int, x: Floats) -> float:
    return _half(system, i, x, False) + system.diagonal[i] * x[i] + _half(system, i, x, True)


@inlined
def _relaxed_seam(
    system: _System, i: int, first: int, last: int, rest: float, old: Floats, new: Floats, upper: bool
) -> float:
    """The change of unknown i. `rest` is its residual at `old`; one side of its band is already `new`."""
    indptr, indices, values, diagonal = system
    pivot = diagonal[i]
    for k in range(indptr[i], indptr[i + 1]):
        j = indices[k]
        if j < first or j >= last:
            pivot += abs(values[k]) / 2
        elif j != i and (j > i) == upper:
            before = old[j] if upper else 0.0
            rest -= values[k] * (new[j] - before)
    return rest / pivot


@Loop
def _forwards(first: int, last: int, system: _System, right: Floats, x: Floats) -> None:
    for i in range(first, last):
        if not system.diagonal[i]:
            x[i] = 0.0
        elif _at_seam(system, i, first, last):
            x[i] = _relaxed_seam(system, i, first, last, right[i], x, x, False)
        else:
            x[i] = (right[i] - _half(system, i, x, False)) * (1 / system.diagonal[i])


@Loop
def _residual(first: int, last: int, system: _System, right: Floats, x: Floats, rest: Floats) -> None:
    for i in range(first, last):
        if not system.diagonal[i]:
            rest[i] = 0.0
        elif _at_seam(system, i, first, last):
            rest[i] = right[i] - _whole(system, i, x)
        else:
            rest[i] = -_half(system, i, x, True)


@Loop
def _correct(first: int, last: int, x: Floats, changes: Floats, labels: Any) -> None:
    for i in range(first, last):
        x[i] += changes[labels[i]]


@Loop
def _backwards(
    first: int, last: int, system: _System, right: Floats, x: Floats, after: Floats, image: Floats
) -> None:
    """Leaves in `image` what the diagonal and the upper triangle give."""
    for i in range(last - 1, first - 1, -1):
        if not system.diagonal[i]:
            after[i] = image[i] = 0.0
        elif _at_seam(system, i, first, last):
            rest = right[i] - _whole(system, i, x)
            after[i] = x[i] + _relaxed_seam(system, i, first, last, rest, x, after, True)
        else:
            image[i] = rest = right[i] - _half(system, i, x, False)
            after[i] = (rest - _half(system, i, after, True)) * (1 / system.diagonal[i])


@Loop
def _complete_image(first: int, last: int, system: _System, x: Floats, image: Floats) -> None:
    for i in range(first, last):
        if system.diagonal[i]:
            at_seam = _at_seam(system, i, first, last)
            image[i] = _whole(system, i, x) if at_seam else image[i] + _half(system, i, x, False)
