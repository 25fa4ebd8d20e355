"""Array types, and the few array operations that several stages need."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncpc.support.loops import Loop, fresh, is_native, stretches
from ncpc.support.portable import inlined
from ncpc.support.rows import over_rows
from ncpc.support.threads import thread_count

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
BATCH = 512  # places; they stay in the fastest cache
_LARGEST_COUNTED = 31 << 20  # bytes
_SAMPLE = 500  # places, which divide the work to within a few per cent


@cache
def keep_freed_memory() -> None:
    """Stops glibc from giving a step's temporaries back to the system, only to fetch them again for the next.

    It keeps up to twice the largest block that has been freed (see mallopt). This one is never touched.
    """
    np.empty(_LARGEST_COUNTED, np.uint8)


def runs(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """All of starts[k], ..., starts[k] + counts[k] - 1, as (k, value) pairs in order."""
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) + (starts - np.cumsum(counts) + counts)[owner]


def joined(parts: list[Ints]) -> Ints:
    """Concatenation that allows no parts."""
    return np.concatenate(parts) if parts else np.zeros(0, np.int64)


def groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct label, rising, with the positions that have it."""
    order = np.argsort(labels, kind="stable")
    for part in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if labels.size else ():
        yield int(labels[part[0]]), part


def distinct(values: Ints) -> Ints:
    """The values in rising order, once each. On long rising runs this is far quicker than np.unique."""
    if (values[1:] > values[:-1]).all():
        return values
    ordered = np.sort(values, kind="stable")
    return ordered[np.append(True, ordered[1:] != ordered[:-1])]


def located(wanted: Ints, ordered: Ints) -> Ints:
    """Where each wanted value is in a sorted array of distinct ones; -1 if it is absent."""
    if np.array_equal(wanted, ordered):
        return np.arange(wanted.size)
    if not ordered.size:
        return np.full(wanted.size, -1)
    at = np.minimum(np.searchsorted(ordered, wanted), ordered.size - 1)
    return np.where(ordered[at] == wanted, at, -1)


def summed_by(places: Any, values: Any, size: int) -> Floats:
    """The sum of the values that go to each place below `size`, or their count without values, as floats."""
    if not is_native(np.size(places)):
        return np.bincount(places, values, size)[:size].astype(float, copy=False)
    add_at(totals := zeros(size), places, 1.0 if values is None else values)
    return totals


def add_at(totals: Floats, places: Ints, values: Any) -> None:
    """np.add.at, which is far slower if the values' dtype is a copy of NumPy's own, as after pickling."""
    values = np.asarray(values, float).view(np.float64)
    if is_native(np.size(places)):
        assert values.size in (1, places.size)  # the loop checks only the places
        _add_at(shares_of(totals.size, places), totals, places, values.ravel())
    else:
        np.add.at(totals, places, values)


def taken(values: Any, places: Any) -> Any:
    """values[places], where no place is negative."""
    if not is_native(places.size):
        return values.take(places)
    _take(stretches(places.size), values, places, found := fresh(places.size, values.dtype))
    return found


def positions(marks: Bools) -> Any:
    """np.flatnonzero, for fewer than 2^31 marks."""
    if not is_native(marks.size):
        return np.flatnonzero(marks)
    cuts = np.array(stretches(marks.size), np.int32)
    ends = np.cumsum([0, *(np.count_nonzero(marks[a:b]) for a, b in pairwise(cuts))])
    _list_marked(range(cuts.size), cuts, marks, ends, found := np.empty(ends[-1], np.int32))
    return found


def zeros(size: int) -> Floats:
    if not is_native(size):
        return np.zeros(size)
    _clear(stretches(size), values := fresh(size))
    return values


def copied(values: Floats) -> Floats:
    return _same(values) if is_native(values.size) else values.copy()


@over_rows(1)
def _same(value: Any) -> Any:
    return value + 0.0


def shares_of(size: int, places: Any) -> list[int]:
    """Cuts of range(size) that give each thread about as many of the places, to write to as its own."""
    sample = np.sort(places[:: places.size // _SAMPLE + 1])
    sample = sample[sample < size]
    count = len(stretches(places.size, most=min(thread_count(), sample.size))) - 1
    return [0, *sample[np.arange(1, count) * sample.size // count].tolist(), size]


@inlined
def own_batch(places: Any, start: int, first: int, last: int) -> int:
    """Where the BATCH of places from `start` on ends; but `start`, if none of them is in range(first, last).

    Places come in runs, so with this test a thread passes quickly over those of the others.
    """
    batch, count = places[start : start + BATCH], 0
    for k in range(batch.size):
        count += (batch[k] >= first) & (batch[k] < last)
    return start + batch.size if count else start


@Loop
def _add_at(first: int, last: int, totals: Floats, places: Any, values: Floats) -> None:
    step = min(values.size - 1, 1)
    for start in range(0, places.size, BATCH):
        place, total = -1, 0.0  # a run of equal places is summed in a register
        for k in range(start, own_batch(places, start, first, last)):
            if first <= places[k] < last:
                total = (total if places[k] == place else totals[places[k]]) + values[step * k]
                totals[places[k]], place = total, places[k]


@Loop
def _list_marked(part: int, _: int, cuts: Any, marks: Bools, starts: Ints, found: Any) -> None:
    k = cuts[part]
    for at in range(starts[part], starts[part + 1]):
        while not marks[k]:
            k += 1
        found[at] = k
        k += 1


@Loop
def _clear(first: int, last: int, values: Floats) -> None:
    values[first:last] = 0.0


@Loop
def _take(first: int, last: int, values: Any, places: Any, found: Any) -> None:
    for k in range(first, last):
        found[k] = values[places[k]]
