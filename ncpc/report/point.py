"""A point of a model, and how each variable and its row stand there. Every report starts from this."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ncpc.program.program import Block
from ncpc.program.sets import Domain, IndexSet, Labels
from ncpc.support.arrays import Bools, Floats, Ints

# Which side of a pair is active. A pair with both is degenerate.
SIDES = ("F = 0", "lower", "upper", "lower, F = 0", "upper, F = 0", "fixed", "undefined")
BALANCED, LOWER, UPPER, LOWER_BALANCED, UPPER_BALANCED, FIXED, UNDEFINED = range(len(SIDES))


def plain_vector(size: int) -> Block:
    """x[0], x[1], ...: the variables of a Python callable."""
    return Block("x", Domain([IndexSet([np.arange(size)])], Labels()), np.arange(size))


def _names(blocks: tuple[Block, ...], nodes: Ints, count: int) -> list[str]:
    names, slot = np.full(nodes.size, "", object), np.full(count, -1)
    slot[nodes] = np.arange(nodes.size)
    for block in blocks:
        if (at := np.flatnonzero(slot[block.nodes] >= 0)).size:
            names[slot[block.nodes[at]]] = block.names(at)
    return names.tolist()


@dataclass(frozen=True, eq=False)
class Point:
    variables: tuple[Block, ...]
    rows: tuple[Block, ...]
    lets: tuple[Block, ...]
    nodes: Floats  # x, F and the intermediates
    lower: Floats
    upper: Floats
    tol: float
    solved: bool

    @property
    def size(self) -> int:
        return self.lower.size

    @property
    def x(self) -> Floats:
        return self.nodes[: self.size]

    @property
    def f(self) -> Floats:
        return self.nodes[self.size : 2 * self.size]

    @cached_property
    def residuals(self) -> Floats:
        """|clip(F, x - upper, x - lower)| for each pair; NaN where F is undefined."""
        with np.errstate(all="ignore"):
            off = np.abs(np.clip(self.f, self.x - self.upper, self.x - self.lower))
        return np.where(self.lower < self.upper, np.where(np.isfinite(self.f), off, np.nan), 0.0)

    @cached_property
    def unmet(self) -> Bools:
        """A solve may accept a row past the tolerance, if that is within its rounding error."""
        return ~(self.residuals <= self.tol) & (not self.solved)

    def worst(self, count: int) -> Ints:
        """The unmet pairs that are furthest from balance, worst first."""
        at = np.flatnonzero(self.unmet)
        return at[np.argsort(-np.nan_to_num(self.residuals[at], nan=np.inf), kind="stable")[:count]]

    @cached_property
    def sides(self) -> Ints:
        """A position in SIDES for each pair: the side that is nearer to being met, or both."""
        with np.errstate(all="ignore"):
            f, above, below = self.f, self.x - self.lower, self.upper - self.x
            cases = {
                FIXED: self.lower == self.upper,
                UNDEFINED: ~np.isfinite(f),
                LOWER_BALANCED: (np.abs(f) <= self.tol) & (above <= self.tol) & (above <= below),
                UPPER_BALANCED: (np.abs(f) <= self.tol) & (below <= self.tol),
                LOWER: f > above,
                UPPER: -f > below,
            }
        return np.select(list(cases.values()), list(cases), BALANCED)

    def broken_relations(self) -> Ints:
        """The pairs that are met, but whose written relation fails at an upper bound."""
        written = np.zeros(self.size, bool)
        for block in self.rows:
            written[block.nodes - self.size] = bool(block.relation)
        return np.flatnonzero(written & (self.sides == UPPER) & (self.f < -self.tol) & ~self.unmet)

    def names(self, nodes: Ints) -> list[str]:
        """The names of some distinct nodes of x and F; empty for those that have none."""
        return _names((*self.variables, *self.rows), nodes, self.nodes.size)

    def let_names(self, nodes: Ints) -> list[str]:
        """Apart from `names`, as a let of a .nl file may share a row's node."""
        return _names(self.lets, nodes, self.nodes.size)

    def let_nodes(self) -> Ints:
        return np.concatenate([np.zeros(0, np.int64), *(block.nodes for block in self.lets)])
