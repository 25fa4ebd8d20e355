"""A program and its kernels, as the problem that the solver sees."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ncpc.codegen import diagnosis
from ncpc.codegen.arrays import NumpyKernels
from ncpc.codegen.chain import bordered_matrix, dense_jacobian
from ncpc.codegen.layout import Layout
from ncpc.program.formula import Formula
from ncpc.program.program import Program
from ncpc.runtime import backends
from ncpc.solver.problem import DENSE_SIZE, Problem
from ncpc.solver.run import EVALUATIONS
from ncpc.support.arrays import Bools, Floats, Ints, positions, taken

if TYPE_CHECKING:
    from fractions import Fraction

    from ncpc.codegen.native import NativeKernels
    from ncpc.solver.problem import ExactRow

_MOST_DENSE_ENTRIES = 20_000_000  # in the gradients of all nodes


def make_kernels(layout: Layout, columns: Sequence[Floats], backend: str) -> NumpyKernels | NativeKernels:
    if backend == "numpy":
        return NumpyKernels(layout, columns)
    from ncpc.codegen.native import NativeKernels

    return NativeKernels(layout, columns)


@cache
def _varying_slots(formula: Formula) -> frozenset[int]:
    """The variable slots in which the formula's slope is not constant."""
    if formula.degree() <= 1:
        return frozenset()
    if formula.op in ("add", "neg"):
        return frozenset().union(*map(_varying_slots, formula.args))
    return frozenset(node.number for node in formula.walk() if node.op == "var")


@cache
def _has_branch(formula: Formula) -> bool:
    return any(node.op == "select" for node in formula.walk())


class CompiledProblem(Problem):
    """`variables` are the program's variables that the kernels have, if they are for some blocks only."""

    knows_rounding = True

    def __init__(
        self, program: Program, kernels: NumpyKernels | NativeKernels, variables: Ints | None = None
    ) -> None:
        chosen = slice(None) if variables is None else variables
        super().__init__(
            *(np.array(program.floats(bound)[chosen]) for bound in (program.lower, program.upper))
        )
        self.program, self.kernels, self.variables = program, kernels, variables
        self.layout, self.size = kernels.layout, kernels.layout.size
        self.work = self.layout.offsets[-1]
        self.affine, self.backend = program.is_affine, kernels.backend
        self._has_branches = any(_has_branch(term.formula) for term in self.layout.terms)
        self._nodes: Floats | None = None
        self._constant_jacobian: Any = None

    @cached_property
    def is_dense(self) -> bool:
        n, layout = self.size, self.layout
        if n * (layout.nodes - n) > _MOST_DENSE_ENTRIES:
            return False
        if n > DENSE_SIZE and layout.offsets[-1] < n * n / 8:
            return False
        return n * int(np.count_nonzero(layout.sources >= n)) <= _MOST_DENSE_ENTRIES

    def _nodes_at(self, x: Floats) -> Floats:
        """Those of the last point are kept: its Jacobian, or its rounding error, is often asked for next."""
        nodes = self._nodes
        if nodes is None or not (nodes[: self.size] == x).all():
            self._nodes = nodes = self.kernels.values(x)
        return nodes

    def values(self, x: Floats) -> Floats:
        return self._nodes_at(x)[self.size : 2 * self.size]

    def jacobian(self, x: Floats) -> Any:
        if self._constant_jacobian is not None:
            return self._constant_jacobian
        nodes, n = self._nodes_at(x), self.size
        slopes = self.kernels.slopes(nodes)
        if self._has_branches:  # an undefined value in a branch not taken would give 0 * NaN
            slopes[np.isnan(nodes[self.layout.targets]) & (self.layout.targets >= 2 * n)] = 0
        jacobian = self._assembled(slopes)
        self._constant_jacobian = jacobian if self.affine else None
        return jacobian

    def _assembled(self, slopes: Floats) -> Any:
        if self.fixed.size:
            slopes[self.dead_slopes] = 0
        if self.is_dense:
            return dense_jacobian(self.layout, slopes)
        from ncpc.solver.sparse import SparseJacobian

        return SparseJacobian(bordered_matrix(self.layout, slopes), self.size)

    def constant_slopes(self, x: Floats) -> Any:
        if self.affine:
            return self.jacobian(x)
        slopes = self.kernels.slopes(self._nodes_at(x))
        for term, offset in zip(self.layout.terms, self.layout.offsets):
            for slot in _varying_slots(term.formula):
                slopes[offset + slot * term.size :][: term.size] = np.nan
        return self._assembled(slopes)

    @cached_property
    def _is_equation(self) -> Bools:
        """The variables of equations that have a bound."""
        marked = np.zeros(self.program.size, bool)
        if self.program.equations is not None:
            marked[self.program.equations] = True
        marked = marked if self.variables is None else marked[self.variables]
        return marked & (np.isfinite(self.lower) | np.isfinite(self.upper))

    def as_solved(self) -> Problem:
        return self._freed or self

    @cached_property
    def _freed(self) -> CompiledProblem | None:
        if not self._is_equation.any():
            return None
        freed = CompiledProblem(self.program, self.kernels, self.variables)
        freed.lower, freed.upper = (
            np.where(self._is_equation, sign * np.inf, bound)
            for sign, bound in ((-1, self.lower), (1, self.upper))
        )
        freed.fixed, freed.affine = np.flatnonzero(freed.lower == freed.upper), self.affine
        return freed

    @property
    def has_limits(self) -> bool:
        """Whether some equation's variable has bounds, which native loops do not heed."""
        return self.floor is not self.lower or self._freed is not None

    @cached_property
    def dead_slopes(self) -> Ints:
        """The slopes in fixed variables and of their rows."""
        dead = np.zeros(self.layout.nodes, bool)
        dead[self.fixed] = dead[self.size + self.fixed] = True
        return positions(taken(dead, self.layout.sources) | taken(dead, self.layout.targets))

    @cached_property
    def native_loops(self) -> Any:
        from ncpc.runtime.machine.loops import NativeLoops

        return NativeLoops(self)

    def call(self, loop: Callable[..., Any], run: Any, start: Floats, settings: Any) -> Any:
        is_one_of_many = self.variables is not None and run.options.backend == "auto"
        if is_one_of_many and self.backend == "numpy" and backends.pays(0, run.tally[EVALUATIONS]):
            self.kernels, self.backend = make_kernels(self.layout, self.kernels.columns, "native"), "native"
        if self.backend == "native" and self.native_loops.has(loop):
            return self.native_loops.call(loop, run, start, settings)
        return loop(self, run, start, settings)

    def rounding(self, x: Floats) -> Floats:
        return diagnosis.rounding_errors(self.layout, self.kernels.columns, self._nodes_at(x))

    def underflows(self, x: Floats, rows: Ints) -> bool:
        return diagnosis.underflows(self.layout, self.kernels.columns, self._nodes_at(x), rows)

    @cached_property
    def _components(self) -> Ints:
        return self.layout.components(self.lower == self.upper)

    def blocks(self) -> Ints | None:
        return self._components[: self.size] if self.size > 1 else None

    def restricted(self, chosen: Bools, x: Floats) -> tuple[Problem, Ints]:
        kept = np.isin(self._components, self._components[: self.size][chosen])
        layout, columns, variables = self.layout.restricted(kept, self.kernels.columns)
        in_program = variables if self.variables is None else self.variables[variables]
        part = CompiledProblem(self.program, make_kernels(layout, columns, self.backend), in_program)
        part.affine = all(term.formula.degree() <= 1 for term in layout.terms)
        return part.as_solved(), variables

    def _in_program(self, position: int) -> int:
        return position if self.variables is None else int(self.variables[position])

    def exact_rows(self, rows: Sequence[int]) -> list[ExactRow] | None:
        from ncpc.codegen.rational import rational_rows

        exact = rational_rows(self.program, [self._in_program(row) for row in rows])
        if exact is None or self.variables is None:
            return exact
        own = {variable: position for position, variable in enumerate(self.variables.tolist())}
        return [({own[j]: value for j, value in slopes.items()}, constant) for slopes, constant in exact]

    def exact_bound(self, position: int, upper: bool) -> Fraction | None:
        from ncpc.program.exact import exact_entry

        return exact_entry(
            self.program.upper if upper else self.program.lower, self._in_program(position), {}
        )

    def variable_name(self, position: int) -> str:
        return self.program.node_name(self._in_program(position))

    def row_name(self, position: int) -> str:
        return self.program.row_name(self._in_program(position))

    def undefined_part(self, x: Floats) -> str:
        nodes = self._nodes_at(x)
        rows = np.flatnonzero(~np.isfinite(nodes[self.size : 2 * self.size]) & (self.lower < self.upper))
        return diagnosis.undefined_part(self.program, nodes, rows) if rows.size else ""
