"""The NumPy back end: each term is one call of its lambdified function on whole arrays."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ncpc.codegen.layout import Block, Layout
from ncpc.codegen.templates import numpy_function
from ncpc.program.program import Term
from ncpc.support.arrays import Floats, add_at, zeros
from ncpc.support.loops import fresh
from ncpc.support.threads import BLOCK, in_blocks, in_parallel, part_of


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
        nodes = zeros(self.layout.nodes)
        nodes[: self.layout.size] = x
        with np.errstate(all="ignore"):
            for (term, data, function), blocks in zip(self._calls, self.layout.blocks):
                if blocks:
                    in_parallel(_add_block, [(function, term, nodes, data, block) for block in blocks])
                else:
                    add_at(nodes, term.targets, function(*[nodes[reads] for reads in term.variables], *data))
        return nodes

    def slopes(self, nodes: Floats) -> Floats:
        """The partial derivatives of all term instances, given the value of every node."""
        slopes = fresh(self.layout.offsets[-1])
        with np.errstate(all="ignore"):
            for (term, data, _), function, at in zip(self._calls, self._slope_functions, self.layout.offsets):
                own = slopes[at : at + term.size * len(term.variables)].reshape(
                    len(term.variables), term.size
                )
                if term.size < BLOCK:
                    for row, slope in zip(own, function(*[nodes[reads] for reads in term.variables], *data)):
                        row[:] = slope
                else:
                    in_blocks(term.size, partial(_fill_block, function, term, nodes, data, own))
        return slopes


def _on_instances(function: Any, term: Term, nodes: Floats, data: Sequence[Floats], instances: slice) -> Any:
    variables = [nodes.take(part_of(reads, instances), mode="clip") for reads in term.variables]
    return function(*variables, *[part_of(column, instances) for column in data])


def _add_block(function: Any, term: Term, nodes: Floats, data: Sequence[Floats], block: Block) -> None:
    with np.errstate(all="ignore"):
        values = _on_instances(function, term, nodes, data, block.instances)
        if block.starts is not None:
            values = np.add.reduceat(
                np.broadcast_to(values, term.targets[block.instances].size), block.starts
            )
        nodes[block.targets] += values


def _fill_block(
    function: Any, term: Term, nodes: Floats, data: Sequence[Floats], slopes: Floats, instances: slice
) -> None:
    for row, values in zip(slopes, _on_instances(function, term, nodes, data, instances)):
        row[instances] = values
