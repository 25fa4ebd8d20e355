"""A program's terms with their data in floating point, and where their derivatives belong."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncpc.program.program import Term
from ncpc.support.arrays import Bools, Floats, Ints
from ncpc.support.threads import BLOCK


class Block(NamedTuple):
    """Some instances of a term, whose targets no other block has. Those of one target begin at `starts`."""

    instances: slice
    targets: Ints | slice
    starts: Ints | None  # if some target has several


def _blocks(targets: Ints) -> list[Block]:
    """None at all if the term is small, or if its targets are not in order."""
    if targets.size < BLOCK or (targets[1:] < targets[:-1]).any():
        return []
    count, blocks = targets.size // BLOCK + 1, []
    firsts = np.searchsorted(targets, targets[np.arange(count) * targets.size // count])
    for first, last in pairwise([*np.unique(firsts).tolist(), targets.size]):
        own, starts = targets[first:last], None
        if not (is_new := np.append(True, own[1:] != own[:-1])).all():
            own = own[starts := np.flatnonzero(is_new)]
        is_range = own[-1] - own[0] == own.size - 1
        blocks.append(Block(slice(first, last), slice(own[0], own[-1] + 1) if is_range else own, starts))
    return blocks


@dataclass(frozen=True, eq=False)
class Layout:
    """The partial derivatives of all term instances form one vector of "slopes": term by term, slot by slot.

    Slope e is the derivative of node `targets[e]` in node `sources[e]`.
    """

    size: int
    nodes: int
    terms: Sequence[Term]

    @cached_property
    def offsets(self) -> list[int]:
        """Where the slopes of each term begin, and last how many there are."""
        return [0, *accumulate(term.size * len(term.variables) for term in self.terms)]

    @cached_property
    def blocks(self) -> list[list[Block]]:
        """How each term's instances are shared among threads."""
        return [_blocks(term.targets) for term in self.terms]

    def _per_slope(self, parts: Iterator[Ints]) -> NDArray[np.int32]:
        return np.concatenate([np.zeros(0, np.int32), *parts], dtype=np.int32)

    @cached_property
    def targets(self) -> NDArray[np.int32]:
        return self._per_slope(term.targets for term in self.terms for _ in term.variables)

    @cached_property
    def sources(self) -> NDArray[np.int32]:
        return self._per_slope(term.reads(slot) for term in self.terms for slot in range(len(term.variables)))

    @cached_property
    def levels(self) -> list[slice]:
        """The slopes of each level. Those of one level read only nodes that earlier ones complete."""
        ends = {term.level: end for term, end in zip(self.terms, self.offsets[1:])}.values()
        return [slice(first, last) for first, last in zip([0, *ends], ends) if last > first]

    def components(self, fixed: Bools) -> Ints:
        """A label for each node, equal for those that are linked other than through fixed variables."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        cut = np.concatenate([fixed, fixed, np.zeros(self.nodes - 2 * self.size, bool)])
        linked, own = ~cut[self.sources] & ~cut[self.targets], np.flatnonzero(~fixed)
        ends = np.append(self.targets[linked], own + self.size), np.append(self.sources[linked], own)
        graph = coo_array((np.ones(ends[0].size, bool), ends), (self.nodes, self.nodes))
        return connected_components(graph, directed=False)[1].astype(np.int64)

    def restricted(self, kept: Bools, columns: Sequence[Floats]) -> tuple["Layout", list[Floats], Ints]:
        """The terms of some whole components, their columns, and the variables that they have or read."""
        used = kept.copy()
        used[self.sources[kept[self.targets]]] = True
        used[self.size : 2 * self.size] = used[: self.size]
        number, terms, new_columns = np.cumsum(used) - 1, [], list[Floats]()
        for term in self.terms:
            if (rows := np.flatnonzero(kept[term.targets])).size:
                reads = tuple(number[term.reads(slot)[rows]] for slot in range(len(term.variables)))
                slots = tuple(range(len(new_columns), len(new_columns) + len(term.data)))
                new_columns += [np.broadcast_to(columns[slot], term.size)[rows] for slot in term.data]
                terms.append(replace(term, targets=number[term.targets[rows]], variables=reads, data=slots))
        variables = np.flatnonzero(used[: self.size])
        return Layout(variables.size, int(used.sum()), terms), new_columns, variables
