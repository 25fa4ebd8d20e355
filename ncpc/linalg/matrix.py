"""Square matrices as a fixed pattern and a vector of values.

The pattern of a Jacobian never changes, so all that depends on it alone (index maps, orderings, the analysis
for a factorisation) is made once and kept with it. A step of the solver then only computes values.
"""

from collections.abc import Callable, Hashable
from copy import copy
from functools import cached_property, lru_cache
from typing import Any, TypeVar
from weakref import WeakSet

import numpy as np

from ncpc.linalg.entries import over_entries
from ncpc.linalg.gathering import gathered
from ncpc.support.arrays import Bools, Floats, Ints, copied, positions, summed_by, taken
from ncpc.support.loops import Loop, fresh, is_native, stretches

T = TypeVar("T")
_LARGE = 50_000  # entries, for which SciPy's sums repay its import
_MOST_KEPT = 12  # things derived from one pattern


class Pattern:
    """The places of the entries, as compressed rows. Each row is sorted and has its diagonal entry."""

    def __init__(self, indptr: Any, indices: Any) -> None:
        self.indptr, self.indices = np.asarray(indptr, np.int32), np.asarray(indices, np.int32)
        self.size, self.entries = indptr.size - 1, indices.size
        self.is_full, self.is_large = self.entries == self.size**2, self.entries > _LARGE
        self._kept: dict[Hashable, Any] = {}

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something that depends on the pattern and on `key` alone. It is made on first use."""
        found = self._kept.pop(key, None) or (make(),)
        for oldest in list(self._kept)[:-_MOST_KEPT]:
            self._kept.pop(oldest, None)
        self._kept[key] = found
        return found[0]

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.indptr).astype(np.int64)

    @cached_property
    def columns(self) -> Ints:
        """`indices` in the type that NumPy would turn them into at each use."""
        return self.indices.astype(np.intp)

    def per_entry(self, by_row: Any) -> Any:
        """The value of its row, for each entry."""
        return np.repeat(by_row, self.counts)

    @cached_property
    def rows(self) -> Any:
        if not is_native(self.entries):
            return self.per_entry(np.arange(self.size, dtype=np.int32))
        _number_rows(self.stretches(), self.indptr, rows := fresh(self.entries, np.int32))
        return rows

    @cached_property
    def diagonal(self) -> Ints:
        """The position of each row's diagonal entry."""
        return positions(_are_equal(self, *[np.arange(self.size, dtype=np.int32)] * 2))

    @cached_property
    def by_columns(self) -> tuple["Pattern", Ints]:
        """The pattern of the transpose, and the position here of each of its entries."""
        if self.is_full:
            return self, np.arange(self.entries).reshape(self.size, -1).T.ravel()
        turned = self.to_scipy(np.arange(self.entries)).tocsc()
        return Pattern(turned.indptr, turned.indices), turned.data

    @cached_property
    def mirror(self) -> Ints:
        """The position of entry (j, i) for each entry (i, j), or -1 where there is none."""
        turned, positions = self.by_columns
        if np.array_equal(turned.indptr, self.indptr) and np.array_equal(turned.indices, self.indices):
            return positions
        own, others = (p.rows.astype(np.int64) * self.size + p.indices for p in (self, turned))
        at = np.minimum(np.searchsorted(others, own), self.entries - 1)
        return np.where(others[at] == own, positions[at], -1)

    def principal(self, chosen: Bools) -> tuple["Pattern", Ints]:
        """The pattern of the chosen rows and columns, and the position here of each of its entries."""

        def make() -> tuple[Pattern, Ints]:
            marked = self.among(chosen)
            at, number = positions(marked), np.cumsum(chosen, dtype=np.int32) - 1
            starts = np.append(0, np.cumsum(self.count_in_rows(marked)[chosen]))
            return Pattern(starts, taken(number, taken(self.indices, at))), at

        return self.kept(("principal", np.packbits(chosen).tobytes()), make)

    def among(self, chosen: Bools) -> Bools:
        """The entries whose row and column are both chosen."""
        return _are_both(self, chosen, chosen)

    def count_in_rows(self, marked: Bools) -> Floats:
        return _row_sums(self, marked)

    def count_in_columns(self, marked: Bools) -> Floats:
        return _column_sums(self, marked)

    def to_scipy(self, values: Any) -> Any:
        """A SciPy CSR array that shares the pattern and the values."""
        return with_values(self._template, values)

    def transposed(self, values: Any) -> Any:
        """The same for the transpose."""
        return with_values(self.kept("transpose", lambda: self._template.T), values)

    @cached_property
    def _template(self) -> Any:
        from scipy.sparse import csr_array

        _IN_USE.add(self)
        return csr_array((np.empty(self.entries, bool), self.indices, self.indptr), (self.size, self.size))

    def stretches(self, most: int = 64) -> list[int]:
        """Cuts between the rows for a native loop, with about equally many entries from one to the next."""
        return np.searchsorted(self.indptr, np.array(stretches(self.entries, most=most), np.int32)).tolist()


def with_values(template: Any, values: Any) -> Any:
    """A SciPy array with other values. This shallow copy skips the checks and conversions of a new array."""
    array = copy(template)
    array.data = values
    return array


def gathered_pattern(size: int, rows: Any, columns: Any) -> tuple[Pattern, Ints]:
    """The pattern that has these entries, which may repeat, and the position in it of each of them."""
    starts, indices, places = gathered((size, size), rows, columns, diagonal=True)
    return Pattern(starts, indices), places


@lru_cache(maxsize=4)
def _full_pattern(size: int) -> Pattern:
    return Pattern(np.arange(size + 1) * size, np.tile(np.arange(size), size))


_IN_USE: WeakSet[Pattern] = WeakSet()


def _recognised(pattern: Pattern) -> Pattern | None:
    for known in list(_IN_USE):
        if np.array_equal(known.indptr, pattern.indptr) and np.array_equal(known.indices, pattern.indices):
            return known
    return None


class Matrix:
    def __init__(self, pattern: Pattern, values: Floats) -> None:
        self.pattern, self.values, self.size = pattern, values, pattern.size

    @staticmethod
    def of(array: Any) -> "Matrix":
        """From a NumPy array or a SciPy sparse one. A pattern that is still in use is recognised."""
        if isinstance(array, np.ndarray):
            return Matrix(_full_pattern(len(array)), array.ravel())
        array = array.tocsr()
        pattern = Pattern(array.indptr, array.indices)
        values = np.asarray(array.data, float)
        if known := _recognised(pattern):
            return Matrix(known, values)
        if not array.has_canonical_format or pattern.diagonal.size < pattern.size:
            pattern, places = gathered_pattern(pattern.size, pattern.rows, pattern.indices)
            values = summed_by(places, values, pattern.entries)
            pattern = _recognised(pattern) or pattern
        _IN_USE.add(pattern)
        return Matrix(pattern, values)

    def to_scipy(self) -> Any:
        return self.pattern.to_scipy(self.values)

    def to_dense(self) -> Floats:
        if self.pattern.is_full:
            return self.values.reshape(self.size, self.size)
        dense = np.zeros((self.size, self.size))
        dense[self.pattern.rows, self.pattern.indices] = self.values
        return dense

    @cached_property
    def _array(self) -> Any:
        return self.to_dense() if self.pattern.is_full else self.to_scipy()

    def times(self, vector: Floats) -> Floats:
        if is_native(self.pattern.entries) and not self.pattern.is_full:
            return _products(self.pattern, self.values, vector)
        return self._array @ vector

    def transposed_times(self, vector: Floats) -> Floats:
        if self.pattern.is_full:
            return vector @ self.to_dense()
        if is_native(self.pattern.entries):
            return _transposed_products(self.pattern, self.values, vector)
        return self.pattern.transposed(self.values) @ vector

    def diagonal(self) -> Floats:
        return taken(self.values, self.pattern.diagonal)

    def with_values(self, values: Floats) -> "Matrix":
        return Matrix(self.pattern, values)

    def absolute(self) -> "Matrix":
        return self.with_values(_magnitudes(self.pattern, self.values))

    def scaled(self, rows: Floats | None, columns: Floats | None = None) -> "Matrix":
        """diag(rows) A diag(columns)"""
        if rows is None and columns is None:
            return self.with_values(self.values)
        factors = (1.0 if side is None else side for side in (rows, columns))
        return self.with_values(_scaled(self.pattern, self.values, *factors))

    def shifted(self, shift: Floats) -> "Matrix":
        """A + diag(shift)"""
        values = copied(self.values)
        values[self.pattern.diagonal] += shift
        return self.with_values(values)

    def principal(self, chosen: Bools) -> "Matrix":
        pattern, at = self.pattern.principal(chosen)
        return Matrix(pattern, taken(self.values, at))

    def row_maxima(self, columns: Floats | float = 1.0) -> Floats:
        """The largest entry in each row of |A| diag(columns)."""
        return _row_maxima(self.pattern, self.values, columns)

    def column_maxima(self, rows: Floats | float = 1.0) -> Floats:
        """The largest entry in each column of diag(rows) |A|."""
        return _column_maxima(self.pattern, self.values, rows)


@Loop
def _number_rows(first: int, last: int, indptr: Any, rows: Any) -> None:
    for i in range(first, last):
        for k in range(indptr[i], indptr[i + 1]):
            rows[k] = i


@over_entries("test")
def _are_equal(row_label: Any, column_label: Any) -> Any:
    return row_label == column_label


@over_entries("test")
def _are_both(row_mark: Any, column_mark: Any) -> Any:
    return row_mark & column_mark


@over_entries("row sum")
def _row_sums(value: Any) -> Any:
    return value


@over_entries("column sum")
def _column_sums(value: Any) -> Any:
    return value


@over_entries("row sum")
def _products(value: Any, column_factor: Any) -> Any:
    return value * column_factor


@over_entries("column sum")
def _transposed_products(value: Any, row_factor: Any) -> Any:
    return value * row_factor


@over_entries("each")
def _magnitudes(value: Any) -> Any:
    return np.abs(value)


@over_entries("each")
def _scaled(value: Any, row_factor: Any, column_factor: Any) -> Any:
    return value * row_factor * column_factor


@over_entries("row max")
def _row_maxima(value: Any, column_factor: Any) -> Any:
    return np.abs(value) * column_factor


@over_entries("column max")
def _column_maxima(value: Any, row_factor: Any) -> Any:
    return np.abs(value) * row_factor
