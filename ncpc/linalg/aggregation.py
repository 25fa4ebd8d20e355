"""Coarsening: strongly linked unknowns are merged, and their rows and columns added up."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from ncpc.linalg.entries import over_entries
from ncpc.linalg.matrix import Matrix, Pattern, gathered_pattern
from ncpc.linalg.symmetry import mirrored
from ncpc.support.arrays import BATCH, Bools, Floats, Ints, own_batch, positions, summed_by, taken, zeros
from ncpc.support.loops import Loop, is_native, stretches
from ncpc.support.threads import MOST_THREADS

COARSEST = 500  # unknowns that are solved for exactly
_STRONG = 0.3  # of the strongest links at the two ends
_DOMINANT = 5.0  # relaxation alone settles a row whose diagonal is this many times the rest


class Coarsening(NamedTuple):
    """The way from A to P'AP. What belongs to no aggregate has the label one past the last."""

    labels: Ints  # the aggregate of each unknown
    pattern: Pattern
    entry_labels: Ints  # the entry of P'AP that each entry of A is added to

    def without(self, held: Bools | None) -> Ints:
        """The labels after the held unknowns have left their aggregates."""
        none = self.labels.dtype.type(self.pattern.size)
        return self.labels if held is None else np.maximum(self.labels, held * none)

    def coarse(self, fine: Matrix, labels: Ints) -> Matrix:
        """P'AP, for the unknowns that these labels leave in their aggregates."""
        pattern, count, values = fine.pattern, self.pattern.size, fine.values
        if is_native(pattern.entries):
            cuts, sums = stretches(count, pattern.entries, MOST_THREADS), zeros(self.pattern.entries)
            _add_entries(
                cuts, pattern.indptr, pattern.indices, values, labels, count, self.entry_labels, sums
            )
            return Matrix(self.pattern, sums)
        if labels is not self.labels:
            values = values * pattern.among(labels < count)
        return Matrix(self.pattern, summed_by(self.entry_labels, values, self.pattern.entries))


@Loop
def _add_entries(
    first: int, last: int, indptr: Any, indices: Any, values: Floats, labels: Any, count: int,
    places: Any, sums: Floats,
) -> None:  # fmt: skip
    """The rows of P'AP in range(first, last)."""
    for start in range(0, labels.size, BATCH):
        for i in range(start, own_batch(labels, start, first, last)):
            if first <= labels[i] < last:
                for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
                    if labels[indices[k]] < count:
                        sums[places[k]] += values[k]


def coarsenings(matrix: Matrix, symmetric: bool) -> list[Coarsening]:
    """Those of all levels. They are kept for as long as a sweep leaves the matrix as it is."""

    def found() -> list[Coarsening]:
        levels, fine = list[Coarsening](), matrix
        while not levels or fine.size > COARSEST:
            labels, count = _aggregates(fine, symmetric)
            if not count:
                break
            levels.append(_coarsening(fine.pattern, labels, count))
            fine = levels[-1].coarse(fine, labels)
        return levels

    key = zlib.crc32(matrix.values.data)
    last: dict[int, list[Coarsening]] = matrix.pattern.kept("coarsenings", dict)
    levels = last.get(key) or found()
    last.clear()
    return last.setdefault(key, levels)


@over_entries("each")
def _pulls(value: Any) -> Any:
    return np.maximum(-value, 0.0)


@over_entries("test")
def _is_strong(pull: Any, row_level: Any, column_level: Any) -> Any:
    return pull > row_level * column_level


def _aggregates(matrix: Matrix, symmetric: bool) -> tuple[Ints, int]:
    """The aggregate of each unknown, and how many there are."""
    from pyamg.amg_core import standard_aggregation

    pattern, n = matrix.pattern, matrix.size
    links = matrix if symmetric else matrix.with_values(matrix.values + mirrored(matrix))
    pull = links.with_values(_pulls(pattern, links.values))
    strongest, wanted = pull.row_maxima(), _DOMINANT * pull.times(np.ones(n)) > links.diagonal()
    level = np.where(wanted, np.sqrt(_STRONG * strongest), np.inf)
    strong = _is_strong(pattern, pull.values, level, level)
    starts, labels = np.zeros(n + 1, np.int32), np.empty(n, np.int32)
    starts[1:] = np.cumsum(pattern.count_in_rows(strong))
    count = standard_aggregation(
        n, starts, taken(pattern.indices, positions(strong)), labels, np.empty_like(labels)
    )
    # Beside much stiffer unknowns no link is strong at both ends: follow the strongest.
    if (stray := wanted & (labels < 0)).any():
        best = np.flatnonzero(pattern.per_entry(stray) & (pull.values == pattern.per_entry(strongest)))
        labels[pattern.rows[best]] = labels[pattern.indices[best]]
    labels[labels < 0] = count
    # Each in the type that it indexes with fastest.
    return labels if is_native(pattern.entries) else labels.astype(np.intp), count


@over_entries("test")
def _is_across(row_label: Any, column_label: Any, count: int) -> Any:
    return (row_label != column_label) & (row_label < count) & (column_label < count)


def _coarsening(pattern: Pattern, labels: Ints, count: int) -> Coarsening:
    across = positions(_is_across(pattern, labels, labels, count))
    rows, columns = (taken(labels, taken(ends, across)) for ends in (pattern.rows, pattern.indices))
    coarse, places = gathered_pattern(count, rows, columns)
    # An entry within an aggregate goes to the diagonal, and one outside them all goes past the last entry.
    within = np.append(coarse.diagonal, coarse.entries).astype(places.dtype)
    entry_labels = taken(taken(within, labels), pattern.rows)
    entry_labels[positions(~pattern.among(labels < count))] = coarse.entries
    entry_labels[across] = places
    return Coarsening(labels, coarse, entry_labels)
