"""The native back end: a table of loops and their arrays, which Python or native code can run."""

from collections.abc import Sequence

import numpy as np

from ncpc.codegen.layout import Layout
from ncpc.codegen.loops import COUNT, HEADER, LENGTH, LOOP, compiled, native_loop, unrolled_source
from ncpc.support.arrays import Floats, Ints
from ncpc.support.jit.addresses import call_kernel
from ncpc.support.jit.compiler import native
from ncpc.support.loops import fresh
from ncpc.support.threads import in_parallel

_WORTH_UNROLLING = 64  # instances of all terms, and nodes


@native("codegen/native", "codegen/loops", _nrt=False)
def run_table(table: Ints, nodes: Floats, slopes_address: int) -> None:
    """Complete the nodes, which hold x and then zeros; or, given an address, write the slopes there."""
    at = 0
    while at < table.size:
        entry = np.int64(table.ctypes.data) + 8 * at
        call_kernel(
            table[at + LOOP], entry, np.int64(nodes.ctypes.data), slopes_address, 0, table[at + COUNT]
        )
        at += table[at + LENGTH]


class NativeKernels:
    backend = "native"

    def __init__(self, layout: Layout, columns: Sequence[Floats]) -> None:
        self.layout, self.columns = layout, columns
        self._arrays: list[Ints | Floats] = []  # the table holds their addresses
        self._entries: list[int] = []
        self.column_words: dict[int, int] = {}  # where in the table the address of each column is
        words: list[int] = []
        for term, offset in zip(layout.terms, layout.offsets):
            self._entries.append(len(words))
            length = HEADER + 2 * (len(term.variables) + len(term.data))
            targets = self._located(np.ascontiguousarray(term.targets), np.int64)[0]
            words += [length, native_loop(term.formula).address, term.size, offset, targets]
            for reads in term.variables:
                words += self._located(reads, np.int64)
            for slot in term.data:
                self.column_words[slot] = len(words)
                words += self._located(columns[slot], np.float64)
        self.table = np.array(words, np.int64)

    def _located(self, array: Ints | Floats, dtype: type) -> list[int]:
        """Address and step. The step is 0 where one element serves all instances."""
        self._arrays.append(np.asarray(array, dtype))
        return [self._arrays[-1].ctypes.data, self._arrays[-1].strides[0] // 8 if array.size > 1 else 0]

    def values_table(self) -> Ints:
        """A table for very many evaluations and no slopes. In a tiny model, entering a loop costs more than
        running it, so there the terms are unrolled, at the price of compiling them for this model alone."""
        terms = self.layout.terms
        if max(self.layout.nodes, sum(term.size for term in terms)) > _WORTH_UNROLLING:
            return self.table
        data = [
            self.columns[c][k % self.columns[c].size] for t in terms for k in range(t.size) for c in t.data
        ]
        address = self._located(np.array(data), np.float64)[0]
        return np.array([HEADER, compiled(unrolled_source(self.layout)).address, 1, 0, address], np.int64)

    def values(self, x: Floats) -> Floats:
        """The value of every node."""
        nodes = np.zeros(self.layout.nodes)
        nodes[: self.layout.size] = x
        self._run(nodes, 0)
        return nodes

    def slopes(self, nodes: Floats) -> Floats:
        """The partial derivatives of all term instances, given the value of every node."""
        slopes = fresh(self.layout.offsets[-1])
        self._run(nodes, slopes.ctypes.data)
        return slopes

    def _run(self, nodes: Floats, slopes_address: int) -> None:
        if not any(self.layout.blocks):
            run_table(self.table, nodes, slopes_address)
            return
        for term, at, blocks in zip(self.layout.terms, self._entries, self.layout.blocks):
            arrays = self.table.ctypes.data + 8 * at, nodes.ctypes.data, slopes_address
            parts = [(block.instances.start, block.instances.stop) for block in blocks] or [(0, term.size)]
            in_parallel(native_loop(term.formula).ctypes, [(*arrays, *part) for part in parts])
