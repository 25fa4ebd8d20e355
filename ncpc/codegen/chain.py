"""The chain rule: from the slopes of terms to the Jacobian of F."""

from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ncpc.codegen.layout import Layout
from ncpc.linalg.gathering import gathered
from ncpc.linalg.matrix import Matrix, gathered_pattern
from ncpc.support.arrays import (
    BATCH,
    Bools,
    Floats,
    Ints,
    own_batch,
    runs,
    shares_of,
    summed_by,
    taken,
)
from ncpc.support.loops import Loop, fresh, is_native, stretches

# Substituting an intermediate with a inputs into b readers turns a + b entries into a b.
_MOST_GROWTH = 6


def dense_jacobian(layout: Layout, slopes: Floats) -> Floats:
    """Forward accumulation: the gradient of every node past the variables, level by level."""
    n = layout.size
    direct = layout.sources < n
    cells = (layout.targets[direct] - n).astype(np.int64) * n + layout.sources[direct]
    gradients = summed_by(cells, slopes[direct], (layout.nodes - n) * n).reshape(-1, n)
    with np.errstate(all="ignore"):
        for level in layout.levels if layout.nodes > 2 * n else ():
            at = level.start + np.flatnonzero(~direct[level])
            inner = gradients[layout.sources[at] - n]
            # An infinite slope times a structural 0 is 0.
            np.add.at(gradients, layout.targets[at] - n, np.where(inner == 0, 0, slopes[at, None] * inner))
    return gradients[:n]


def bordered_matrix(layout: Layout, slopes: Floats) -> Matrix:
    """A sparse [[A, B], [C, D - I]] whose Schur complement A + B (I - D)^-1 C is the Jacobian.

    The border holds the intermediates, such as totals, whose substitution would fill the matrix.
    """
    chain = _CHAINS.get(layout) or _CHAINS.setdefault(layout, _Chain(layout, _MOST_GROWTH))
    return chain.matrix(slopes)


def bordered_jacobian(layout: Layout, slopes: Floats, substitute_all: bool = False) -> Any:
    """The same as a new SciPy array without its zeros. With `substitute_all` there is no border."""
    matrix = _Chain(layout, np.inf).matrix(slopes) if substitute_all else bordered_matrix(layout, slopes)
    array = matrix.to_scipy().copy()
    array.eliminate_zeros()
    return array


class _Paths(NamedTuple):
    """The products of the chain rule that make some derivatives. Each is added to one of their `places`.

    A product is the slope `outer` in some node, times that node's derivative `inner`. Derivative 0 is 1, that
    of a variable or a node of the border in itself.
    """

    outer: Any
    inner: Any
    places: Any

    def sum_into(self, totals: Floats, slopes: Floats, derivatives: Floats) -> None:
        if is_native(self.places.size):
            shares = shares_of(totals.size, self.places)
            _sum_products(shares, totals, self.places, slopes, self.outer, derivatives, self.inner)
        else:
            totals[:] = summed_by(
                self.places, slopes.take(self.outer) * derivatives.take(self.inner), totals.size
            )


@Loop
def _sum_products(
    first: int,
    last: int,
    totals: Floats,
    places: Any,
    slopes: Floats,
    outer: Any,
    derivatives: Floats,
    inner: Any,
) -> None:
    totals[first:last] = 0.0
    for start in range(0, places.size, BATCH):
        for k in range(start, own_batch(places, start, first, last)):
            if first <= places[k] < last:
                totals[places[k]] += slopes[outer[k]] * derivatives[inner[k]]


class _Chain:
    """The index maps from slopes to the entries of the bordered Jacobian, made once for a layout."""

    def __init__(self, layout: Layout, most_growth: float) -> None:
        n, nodes = layout.size, layout.nodes
        self._size, self._stages = n, list[tuple[_Paths, slice]]()
        known, is_column = _Known(layout), np.arange(nodes) < n
        for stage in _stages(layout):
            outer, inner, rows, columns = known.paths(stage, np.arange(nodes, dtype=np.int32))
            starts, columns, places = gathered((nodes, nodes), rows, columns)
            at, inputs, readers = known.add(stage, starts, columns), np.diff(starts), known.readers
            is_column |= stage & (inputs * readers / np.maximum(inputs + readers, 1) > most_growth)
            known.stand_alone(is_column)
            self._stages.append((_Paths(outer, inner, places), at))
        number = np.cumsum(is_column, dtype=np.int32) - 1  # in the matrix
        number[n : 2 * n] = np.arange(n)
        if nodes == 2 * n:
            outer, inner, rows, columns = None, None, taken(number, layout.targets), layout.sources
        else:
            outer, inner, rows, columns = known.paths(is_column | (np.arange(nodes) < 2 * n), number)
        self.pattern, places = gathered_pattern(int(is_column.sum()), rows, columns)
        self._last, self._derivatives = _Paths(outer, inner, places), known.columns.size

    def matrix(self, slopes: Floats) -> Matrix:
        if self._last.outer is None:  # there are no intermediates
            return Matrix(self.pattern, summed_by(self._last.places, slopes, self.pattern.entries))
        derivatives = fresh(self._derivatives)
        derivatives[0] = 1
        with np.errstate(all="ignore"):
            for paths, at in self._stages:
                paths.sum_into(derivatives[at], slopes, derivatives)
            self._last.sum_into(values := fresh(self.pattern.entries), slopes, derivatives)
        values[self.pattern.diagonal[self._size :]] = -1
        return Matrix(self.pattern, values)


class _Known:
    """The derivatives so far. A node has `lengths` of them from `firsts` on, in the nodes `columns`."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.columns = layout, np.zeros(1, np.int32)
        self.firsts: Any = np.zeros(layout.nodes, np.int32)
        self.lengths = self.firsts.copy()
        self.lengths[: layout.size] = 1

    @cached_property
    def readers(self) -> Floats:
        return summed_by(self.layout.sources, None, self.layout.nodes)

    def add(self, nodes: Bools, starts: Any, columns: Any) -> slice:
        first, self.columns = self.columns.size, np.concatenate([self.columns, columns], dtype=np.int32)
        self.firsts[nodes], self.lengths[nodes] = first + starts[:-1][nodes], np.diff(starts)[nodes]
        return slice(first, self.columns.size)

    def stand_alone(self, nodes: Bools) -> None:
        """These are not substituted, but are columns of the matrix."""
        self.firsts[nodes], self.lengths[nodes] = 0, 1

    def paths(self, chosen: Bools, number: Any) -> tuple[Any, ...]:
        """For each product in a derivative of the chosen nodes: `outer`, `inner`, and its row and column."""
        targets, sources = self.layout.targets, self.layout.sources
        if not is_native(targets.size):
            links = np.flatnonzero(chosen.take(targets))
            owners, inner = runs(self.firsts.take(sources[links]), self.lengths.take(sources[links]))
            outer = links[owners]
            columns = np.where(inner == 0, sources[outer], self.columns[inner])
            return outer, inner, number.take(targets[outer]), number.take(columns)
        cuts = np.array(stretches(targets.size), np.int32)
        given = cuts, targets, sources, chosen, self.firsts, self.lengths, self.columns, number
        ends = np.zeros(cuts.size, np.int64)
        ends[1:] = np.cumsum(_list_paths(range(cuts.size), *given, ends, *[cuts[:0]] * 4))
        _list_paths(
            range(cuts.size), *given, ends, *(found := [np.empty(ends[-1], np.int32) for _ in range(4)])
        )
        return tuple(found)


@Loop
def _list_paths(
    part: int, _: int, cuts: Any, targets: Any, sources: Any, chosen: Bools, firsts: Any, lengths: Any,
    columns: Any, number: Any, starts: Ints, outer: Any, inner: Any, to_row: Any, to_column: Any,
) -> int:  # fmt: skip
    """Where those of one stretch of the slopes end. They are listed too, if there is room."""
    at = starts[part]
    for link in range(cuts[part], cuts[part + 1]):
        source, length = sources[link], lengths[sources[link]] * chosen[targets[link]]
        for k in range(length if outer.size else 0):
            outer[at + k], inner[at + k], to_row[at + k] = link, firsts[source] + k, number[targets[link]]
            to_column[at + k] = number[columns[inner[at + k]] if inner[at + k] else source]
        at += length
    return at


def _stages(layout: Layout) -> list[Bools]:
    """The intermediates that each level of terms completes."""
    last_level = np.full(layout.nodes, -1)  # a constant has no derivatives
    for term in layout.terms if layout.nodes > 2 * layout.size else ():
        if term.variables:
            last_level[term.targets] = term.level
    last_level[: 2 * layout.size] = -1
    return [last_level == number for number in np.unique(last_level[last_level >= 0])]


_CHAINS: WeakKeyDictionary[Layout, _Chain] = WeakKeyDictionary()
