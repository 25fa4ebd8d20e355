"""The iterate of the penalty method, the linear model of F about it, and how far a step may trust that."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ncpc.linalg.constrained import ConstrainedSolver
from ncpc.linalg.krylov import dot, stepped
from ncpc.linalg.structure import hubs, is_dominant, may_be_definite
from ncpc.linalg.symmetry import mirrored
from ncpc.solver.points import EPSILON, evaluate, linearise
from ncpc.solver.problem import Problem
from ncpc.solver.run import EVALUATIONS, ITERATIONS, Run, visit
from ncpc.solver.sparse import SparseJacobian
from ncpc.support.arrays import Bools, Floats
from ncpc.support.rows import largest, over_rows, projected

_MOST_OUTER = 0.05  # of all unknowns
_STALE = 0.03  # a Jacobian is kept while F strays less than this from it
_FALL = 0.7  # the least share of a diagonal entry that the next Jacobian keeps
_SHORTEST = 1e-4
_MOST_DAMPING = 120.0  # a step cut to length t counts as 1 / sqrt(t)


class GiveUp(Exception):
    pass


@over_rows("max")
def _farthest(z: Any, x: Any) -> Any:
    return np.abs(z - x)


class LinearModel:
    """The Jacobian, with each equation's sign put right. Raises GiveUp unless its core is like diffusion."""

    def __init__(self, jacobian: SparseJacobian, unbounded: Bools) -> None:
        self.size = jacobian.size
        # An equation may have been written with either sign.
        turned = unbounded & (jacobian.matrix.diagonal()[: self.size] < 0) if unbounded.any() else unbounded
        self._signs = np.where(turned, -1.0, 1.0) if turned.any() else None
        self.jacobian: Any = None
        self.solver: ConstrainedSolver
        self.diagonal: Floats
        self._reach = 0.0
        self.renew(jacobian)

    def renew(self, jacobian: SparseJacobian) -> None:
        n, before = self.size, self.jacobian
        whole = jacobian.matrix.scaled(None if self._signs is None else jacobian.padded(self._signs, 1))
        known = before is not None and before.border == jacobian.border
        if not known:
            self._outer = hubs(whole.pattern)
            self._outer[n:] = True
            self.is_hub = self._outer[:n]
        diagonal, outer = whole.diagonal(), self._outer
        if outer.mean() > _MOST_OUTER or not ((diagonal > 0) | outer).all():
            raise GiveUp
        core = whole.principal(~outer) if outer.any() else whole
        if known:
            self.solver.renew(whole, core)
        elif (dominant := is_dominant(core)) or may_be_definite(core):
            self.solver = ConstrainedSolver(whole, core, outer, dominant)
        else:
            raise GiveUp
        self.jacobian, self.times = jacobian, SparseJacobian(whole, n).times
        # Where F has just turned flat, Newton's step would be far too long. So the diagonal falls slowly.
        self._support = np.maximum(_FALL * self.diagonal - diagonal[:n], 0) if known else None
        self.diagonal = diagonal[:n] if self._support is None else diagonal[:n] + self._support
        if (at := np.flatnonzero(self.is_hub)).size:
            # A multiplier has no diagonal: take about that of the Schur complement.
            links = whole.with_values(np.abs(whole.values * mirrored(whole)))
            schur = links.times(np.where(outer, 0, 1 / diagonal))[at]
            self.diagonal[at] = np.abs(diagonal[at]) + self.reach() * schur
            if self._support is not None:
                self._support[at] = 0
            if not (self.diagonal > 0).all():
                raise GiveUp

    def signed(self, rows: Floats) -> Floats:
        return rows if self._signs is None else rows * self._signs

    def reach(self) -> float:
        """About the condition number of the core."""
        self._reach = self._reach or min(self.solver.reach(), float(self.size) ** 2)
        if not self._reach > 0:
            raise GiveUp
        return self._reach

    def solve(
        self, shift: Floats, held: Bools | None, right: Floats, reduction: float, cycles: int
    ) -> Floats:
        if self._support is not None:
            shift, self._support = shift + self._support, self._support * _FALL**2
        if border := self.jacobian.border:
            shift, right = np.pad(shift, (0, border)), np.pad(right, (0, border))
            held = None if held is None else np.pad(held, (0, border))
        return self.solver.solve(shift, held, right, reduction, cycles)[: self.size]


class Path:
    """The iterate z may pass the bounds. No variable is fixed.

    F is evaluated only at x, the nearest point within them, and is continued linearly from there. `f` is F at
    x, and `g` its continuation to z, both with the model's signs.
    """

    def __init__(self, problem: Problem, run: Run, start: Floats, jacobian: SparseJacobian) -> None:
        self.problem, self.run, self.lower, self.upper = problem, run, problem.lower, problem.upper
        self.model = LinearModel(jacobian, np.isinf(self.lower) & np.isinf(self.upper))
        self._fresh, self._damped = True, 0.0  # whether the Jacobian is that at x; the damping so far
        self.origin, self._constants = self.clip(np.zeros(start.size)), None
        if problem.affine and not problem.differenced:  # a product is quicker than the terms of F
            self._constants = self._values(self.origin) - self.model.times(self.origin)
        self._arrive(start, start, self._values(start))
        if not np.isfinite(self.f).all():
            raise GiveUp

    def clip(self, z: Floats) -> Floats:
        return projected(z, self.lower, self.upper)

    def turn_to_terms(self) -> bool:
        """Evaluate F itself from now on, whose rounding is what the judge sees. Says whether that is new."""
        if self._constants is None:
            return False
        self._constants = None
        self._arrive(self.z, self.x, self._values(self.x))
        return True

    def _values(self, x: Floats) -> Floats:
        if self._constants is None:
            return self.model.signed(evaluate(self.problem, self.run, x))
        self.run.tally[EVALUATIONS] += 1
        return self.continued(x)

    def continued(self, z: Floats) -> Floats:
        if self._constants is None:
            return stepped(self.f, 1.0, self.model.times(stepped(z, -1.0, self.x)))
        return stepped(self._constants, 1.0, self.model.times(z))

    @cached_property
    def g(self) -> Floats:
        return self.continued(self.z) if _farthest(self.z, self.x) else self.f

    def _arrive(self, z: Floats, x: Floats, f: Floats) -> None:
        self.z, self.x, self.f = z, x, f
        self.__dict__.pop("g", None)
        visit(self.problem, self.run, x, self.model.signed(f))

    def _linearise(self) -> None:
        if not self._fresh:
            self.model.renew(linearise(self.problem, self.run, self.x))
            self._fresh = True

    def move(self, goal: Floats, rows: Callable[[], Floats]) -> bool:
        """Go towards the `goal` at which the model's `rows` vanish. Says whether it went all the way."""
        length, z = 1.0, goal
        self.run.tally[ITERATIONS] += 1
        if not largest(goal) < np.inf:
            raise GiveUp
        while True:
            f = self._values(x := self.clip(z))
            if not largest(f) < np.inf:
                stray = against = np.inf
            else:
                stray, against = (
                    (0.0, 0.0) if self.problem.affine else self._strayed(z, x, f, length * rows())
                )
            if min(stray, against) <= 1:
                break
            if not self._fresh:
                self._linearise()
                self._arrive(self.z, self.x, self.f)
                return False
            length *= min(0.5, max(0.1, 0.7 / min(stray, against)))
            if length < _SHORTEST:
                raise GiveUp
            z = self.z + length * (goal - self.z)
        self._arrive(z, x, f)
        self._fresh, self._damped = self.problem.affine, self._damped + (length < 1) / np.sqrt(length)
        if self._damped > _MOST_DAMPING:
            raise GiveUp
        if stray > _STALE or length < 1:
            self._linearise()
        return length == 1

    def _strayed(self, z: Floats, x: Floats, f: Floats, removed: Floats) -> tuple[float, float]:
        """The model's error, as a share of the residual that the step removes: in norm, and along the step.

        If the first is below 1 the residual falls. If the second is, the energy does, where there is one.
        """
        error, step = f - self.continued(x), z - self.z
        along = abs(dot(error, step)) / (abs(dot(removed, step)) + 1e-300)
        error, removed = error / self.model.diagonal, removed / self.model.diagonal
        noise = 1e3 * EPSILON * np.sqrt(dot(x, x)) + 1e-300
        return np.sqrt(dot(error, error)) / (np.sqrt(dot(removed, removed)) + noise), along
