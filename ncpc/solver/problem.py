"""All that the solver knows of a problem: bounds, F, and its Jacobian."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ncpc.solver.run import EVALUATIONS, JACOBIANS
from ncpc.support.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from fractions import Fraction

    # The coefficients of an affine row by variable, and its constant.
    ExactRow = tuple[dict[int, Fraction], Fraction]

T = TypeVar("T")
# Up to this size a Jacobian is a dense array.
DENSE_SIZE = 200
_MESH_ENTRIES = 5  # in a row: the guess for a Jacobian that has not been seen


class Problem:
    """A subclass gives `values` and `jacobian`, and may tell more through the other methods."""

    affine = False
    backend = "numpy"
    knows_rounding = False  # whether `rounding` follows the operations of F
    differenced = False  # whether `jacobian` spends evaluations of F, and counts them itself

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower, upper
        # The limits of x. They differ from the bounds only for the variable of an equation, whose row must be
        # 0 even where the variable stands at a limit.
        self.floor, self.ceiling = lower, upper
        self.fixed = np.flatnonzero(lower == upper)
        self.work = _MESH_ENTRIES * lower.size  # about how many numbers make up a Jacobian
        self._kept: dict[str, Any] = {}

    def kept(self, name: str, make: Callable[[], T]) -> T:
        """Something that depends on the problem alone, and so serves all its solves."""
        if name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]

    def as_solved(self) -> Problem:
        """The problem with limits in place of the bounds of its equations' variables."""
        return self

    def restored(self, x: Floats) -> tuple[Problem, Floats]:
        """The problem that the user posed, and its point for x. They are others only after presolve."""
        return self, x

    def values(self, x: Floats) -> Floats:
        """F(x), with NaN where it is undefined."""
        raise NotImplementedError

    def jacobian(self, x: Floats) -> Any:
        """A dense array or a matrices.Operator. Entries of fixed variables and their rows are 0."""
        raise NotImplementedError

    def constant_slopes(self, x: Floats) -> Any:
        """The Jacobian with NaN in the entries that vary with x; None if that is not known."""
        return self.jacobian(x) if self.affine else None

    def call(self, loop: Callable[..., Any], run: Any, start: Floats, settings: Any) -> Any:
        """Run a portable loop, natively if this problem can."""
        return loop(self, run, start, settings)

    def rounding(self, x: Floats) -> Floats | None:
        """A bound on the rounding error of each row, if one is known."""
        return None

    def underflows(self, x: Floats, rows: Ints) -> bool:
        return False

    def blocks(self) -> Ints | None:
        """A label for each variable, equal for those that depend on each other."""
        return None

    def restricted(self, chosen: Bools, x: Floats) -> tuple[Problem, Ints]:
        """The problem of some whole blocks, and which variables it has."""
        raise NotImplementedError

    def exact_rows(self, rows: Sequence[int]) -> list[ExactRow] | None:
        """Some rows of an affine problem in rational numbers, if they are."""
        return None

    def exact_bound(self, position: int, upper: bool) -> Fraction | None:
        return None

    def variable_name(self, position: int) -> str:
        return f"x[{position}]"

    def row_name(self, position: int) -> str:
        return f"F[{position}]"

    def undefined_part(self, x: Floats) -> str:
        """A sentence on why F is not finite at x."""
        rows = np.flatnonzero(~np.isfinite(self.values(x)) & (self.lower < self.upper))
        return f"{self.row_name(int(rows[0]))} is not finite" if rows.size else ""


def evaluate_into(problem: Problem, run: Any, x: Floats, f: Floats) -> None:
    """F(x), with 0 in the rows of fixed variables: those are only reported."""
    run.tally[EVALUATIONS] += 1
    f[:] = problem.values(x)
    f[problem.fixed] = 0


def differentiate(problem: Problem, run: Any, x: Floats) -> Any:
    run.tally[JACOBIANS] += not problem.differenced
    return problem.jacobian(x)
