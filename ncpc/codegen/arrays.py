"""The NumPy back end: each term is one call of its lambdified function on whole arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ncpc.codegen.layout import Layout
from ncpc.codegen.templates import numpy_function
from ncpc.program.program import Term
from ncpc.support.arrays import Floats, add_at
from ncpc.support.threads import BLOCK, in_blocks, part_of


class NumpyKernels:
    backend = "numpy"

    def __init__(self, layout: Layout, columns: Sequence[Floats]) -> None:
        self.layout, self.columns = layout, columns
        self._calls = [
            (term, [columns[slot] for slot in term.data], numpy_function(term.formula, "value"))
            for term in layout.terms
        ]
        self._slope_functions = [numpy_function(term.formula, "var") for term in layout.terms]

    def values(self, x: Floats) -> Floats:
        """The value of every node."""
        nodes = np.zeros(self.layout.nodes)
        nodes[: self.layout.size] = x
        with np.errstate(all="ignore"):
            for term, data, function in self._calls:
                if term.size < BLOCK:
                    values = function(*[nodes[reads] for reads in term.variables], *data)
                else:
                    _fill(values := np.empty(term.size), function, term, nodes, data)
                add_at(nodes, term.targets, values)
        return nodes

    def slopes(self, nodes: Floats) -> Floats:
        """The partial derivatives of all term instances, given the value of every node."""
        slopes = np.empty(self.layout.offsets[-1])
        with np.errstate(all="ignore"):
            for (term, data, _), function, at in zip(self._calls, self._slope_functions, self.layout.offsets):
                own = slopes[at : at + term.size * len(term.variables)].reshape(
                    len(term.variables), term.size
                )
                if term.size < BLOCK:
                    for row, slope in zip(own, function(*[nodes[reads] for reads in term.variables], *data)):
                        row[:] = slope
                else:
                    _fill(own, function, term, nodes, data)
        return slopes


def _fill(results: Floats, function: Any, term: Term, nodes: Floats, data: Sequence[Floats]) -> None:
    """Writes the function's one result, or each of several, for all instances of a large term."""

    def work(block: slice) -> None:
        variables = [nodes.take(part_of(reads, block)) for reads in term.variables]
        found = function(*variables, *[part_of(column, block) for column in data])
        for row, values in zip(results, found) if results.ndim == 2 else [(results, found)]:
            row[block] = values

    in_blocks(term.size, work)
