"""From a list of (row, column) pairs, which may repeat, to sorted rows of distinct columns."""

from typing import Any

import numpy as np

from ncpc.support.arrays import BATCH, Ints, own_batch, shares_of
from ncpc.support.loops import Loop, is_native, stretches
from ncpc.support.portable import inlined
from ncpc.support.threads import MOST_THREADS


def gathered(shape: tuple[int, int], rows: Any, columns: Any, diagonal: bool = False) -> tuple[Any, Any, Any]:
    """Where each row starts, the columns, and the position among those of each pair.

    With `diagonal`, each row has its own column too.
    """
    height, width = shape
    if is_native(rows.size):
        return _natively(
            height, width, rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False), diagonal
        )
    keys = np.concatenate([rows * np.int64(width) + columns, np.arange(height * diagonal) * (width + 1)])
    order = np.argsort(keys, kind="stable")  # a merge sort, which is quick as the keys come in sorted runs
    keys, is_new = keys[order], np.ones(keys.size, bool)
    np.not_equal(keys[1:], keys[:-1], out=is_new[1:])
    places, keys = np.empty(keys.size, np.int64), keys[is_new]
    places[order] = np.cumsum(is_new) - 1
    owners = keys // width
    starts = np.append(0, np.cumsum(np.bincount(owners, minlength=height)))
    return starts, keys - owners * width, places[: rows.size]


def _natively(height: int, width: int, rows: Any, columns: Any, diagonal: bool) -> tuple[Any, Any, Any]:
    # A counting sort by row. The cursor of row i is bounds[i + 1], which ends up where row i + 1 begins.
    bounds, order, shares = np.zeros(height + 2, np.int32), np.empty_like(rows), shares_of(height, rows)
    _deal(shares, rows, bounds[2:], order[:0])
    np.cumsum(bounds, out=bounds)
    _deal(shares, rows, bounds[1:], order)
    evenly = stretches(rows.size, most=min(MOST_THREADS, rows.size // width))
    cuts = np.array([0, *np.searchsorted(bounds[:-1], np.array(evenly[1:-1], np.int32)), height], np.int32)
    starts, places = np.zeros(height + 1, np.int32), np.empty_like(rows)
    seen, pairs = np.zeros((cuts.size - 1, width), np.int32), (cuts, bounds, order, columns, diagonal)
    _count_distinct(range(cuts.size), *pairs, seen, starts[1:])
    np.cumsum(starts, out=starts)
    _list_distinct(range(cuts.size), *pairs, seen, starts, indices := np.empty(starts[-1], np.int32), places)
    return starts, indices, places


@Loop
def _deal(first: int, last: int, rows: Any, cursors: Any, order: Any) -> None:
    """Moves each row's cursor on by its pairs, and lists those if `order` has room."""
    for start in range(0, rows.size, BATCH):
        for k in range(start, own_batch(rows, start, first, last)):
            if first <= rows[k] < last:
                if order.size:
                    order[cursors[rows[k]]] = k
                cursors[rows[k]] += 1


@Loop
def _count_distinct(
    part: int,
    _: int,
    cuts: Any,
    bounds: Any,
    order: Any,
    columns: Any,
    diagonal: bool,
    seen: Any,
    counts: Any,
) -> None:
    """seen[part, j] is one more than the last row that had column j."""
    for i in range(cuts[part], cuts[part + 1]):
        for k in range(bounds[i] - diagonal, bounds[i + 1]):
            j = columns[order[k]] if k >= bounds[i] else i
            counts[i] += seen[part, j] != i + 1
            seen[part, j] = i + 1
    seen[part, :] = 0


@Loop
def _list_distinct(
    part: int, _: int, cuts: Any, bounds: Any, order: Any, columns: Any, diagonal: bool, seen: Any,
    starts: Any, indices: Any, places: Any,
) -> None:  # fmt: skip
    """seen[part, j] is one more than the last position of column j."""
    for i in range(cuts[part], cuts[part + 1]):
        end = np.int64(starts[i])
        for k in range(bounds[i] - diagonal, bounds[i + 1]):
            j = columns[order[k]] if k >= bounds[i] else i
            if seen[part, j] <= starts[i]:
                indices[end], seen[part, j] = j, end + 1
                end += 1
        _sort(indices[starts[i] : end])
        for at in range(starts[i], end):
            seen[part, indices[at]] = at + 1
        for k in range(bounds[i], bounds[i + 1]):
            places[order[k]] = seen[part, columns[order[k]]] - 1


@inlined
def _sort(values: Ints) -> None:
    """Shell's method with Knuth's gaps. It needs no memory, and is quick if a row is nearly sorted."""
    gap = 1
    while 9 * gap < values.size:
        gap = 3 * gap + 1
    while gap > 0:
        for k in range(gap, values.size):
            value, at = values[k], k
            while at >= gap and values[at - gap] > value:
                values[at] = values[at - gap]
                at -= gap
            values[at] = value
        gap //= 3
