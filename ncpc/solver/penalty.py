"""For large problems like diffusion: a rising penalty finds the active set, and active-set steps finish.

An active-set step moves a free boundary by one cell of the mesh. With the bounds replaced by a penalty of
gamma times the diagonal, a step moves it by about gamma^(-1/2) cells. So gamma begins near the smallest
eigenvalue and rises to 1, and the number of steps grows only with the logarithm of the size.
"""

from typing import Any

import numpy as np

from ncpc.large.constrained import ConstrainedSolver
from ncpc.large.krylov import dot
from ncpc.large.structure import hubs, is_dominant, may_be_definite, principal
from ncpc.solver.points import EPSILON, PLAIN, evaluate, linearise, quick_test
from ncpc.solver.problem import Problem
from ncpc.solver.run import ITERATIONS, Run, visit
from ncpc.solver.strategies import Solution, confirmed
from ncpc.support.arrays import Bools, Floats

_FIRST = 20.0  # the first penalty, in smallest eigenvalues
_GROWTH = 2.5  # at a faster rise the boundary falls ever further behind
_LAST = 1.0
_PATIENCE = 12  # active-set steps without progress
_MOST_STEPS = 150
_SHORTEST, _MOST_DAMPED = 1e-3, 25


class _GiveUp(Exception):
    pass


def penalty_continuation(problem: Problem, run: Run, start: Floats, jacobian: Any) -> Solution | None:
    """`jacobian` is a SparseJacobian at the start. Nothing if it does not suit, or the steps do not converge."""
    movable = np.flatnonzero(problem.lower < problem.upper)
    if jacobian.border or not movable.size or not (jacobian.whole.diagonal()[movable] > 0).all():
        return None
    matrix = principal(jacobian.whole, movable) if problem.fixed.size else jacobian.whole
    if hubs(matrix).any() or not (is_dominant(matrix) or may_be_definite(matrix)):
        return None
    try:
        path = _Path(problem, run, start, jacobian, matrix)
        if path.is_warm() and (solution := path.finish(trial=True)):
            return solution
        path.follow_penalty()
        return path.finish(trial=False)
    except _GiveUp:
        return None


class _Path:
    """The iterate z of the movable variables may pass the bounds. F is evaluated only at x, the nearest
    point within them, and continued linearly from there."""

    def __init__(self, problem: Problem, run: Run, start: Floats, jacobian: Any, matrix: Any) -> None:
        self.problem, self.run, self.jacobian, self.matrix = problem, run, jacobian, matrix
        self.movable = np.flatnonzero(problem.lower < problem.upper)
        self.lower, self.upper = problem.lower[self.movable], problem.upper[self.movable]
        self.point, self.values = start, evaluate(problem, run, start)
        if not np.isfinite(self.values).all():
            raise _GiveUp
        self.z = self.x = start[self.movable]
        self.f, self.diagonal = self.values[self.movable], matrix.diagonal()
        self.fresh, self.damped = True, 0  # whether the Jacobian is that at x; how many steps were cut short
        visit(problem, run, start, self.values)
        self.solver = ConstrainedSolver(matrix)

    def _clip(self, z: Floats) -> Floats:
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def _norm(self, rows: Floats) -> float:
        scaled = rows / self.diagonal
        return np.sqrt(dot(scaled, scaled))

    def _continued(self, z: Floats) -> Floats:
        return self.f + self.matrix @ (z - self.x)

    def is_warm(self) -> bool:
        """Whether the start is far nearer to a solution than the origin is, by the residual."""

        def distance(x: Floats) -> float:
            step = x - self._clip(x - self._continued(x) / self.diagonal)
            return dot(step, step)

        return distance(self.x) <= 1e-3 * distance(self._clip(np.zeros(self.x.size)))

    def follow_penalty(self) -> None:
        # For an M-matrix, 1 / max(A^-1 diagonal) is a little under the smallest eigenvalue of diagonal^-1 A.
        reach = np.abs(self.solver.solve(1e-14 * self.diagonal, None, self.diagonal, 0.0, 1)).max()
        if not np.isfinite(reach):
            raise _GiveUp
        gamma = _FIRST / min(reach, float(self.x.size) ** 2)
        while gamma < _LAST:
            g, stiffness = self._continued(self.z), gamma * self.diagonal
            pressed = ((self.z <= self.lower) & ((self.z < self.x) | (g > 0))) | (
                (self.z >= self.upper) & ((self.z > self.x) | (g < 0))
            )
            rows = g + stiffness * (self.z - self.x)
            if self._move(self.z - self.solver.solve(stiffness * pressed, None, rows, 0.3, 1), rows):
                gamma *= _GROWTH

    def finish(self, trial: bool) -> Solution | None:
        """Active-set steps. As a `trial`, they end as soon as the set does not settle quickly."""
        lowest, idle, held, changes = np.inf, 0, np.zeros(self.x.size, bool), np.inf
        for _ in range(_MOST_STEPS):
            excess = self._excess()
            if excess <= 1 and (solution := self._accepted()):
                return solution
            wanted = self.z - self._continued(self.z) / self.diagonal
            target = self._clip(wanted)
            distance = np.abs(self.z - target).sum()
            lowest, idle = (distance, 0) if distance < 0.95 * lowest else (lowest, idle + 1)
            held, before, earlier = target != wanted, held, changes
            changes = np.count_nonzero(held != before)
            if trial and changes > 0.8 * earlier and idle > 0:
                return None
            if idle > (_PATIENCE if changes else 2):
                break
            self._active_set_step(held, target, excess, changes > 0)
        return confirmed(self.problem, self.run, self.point) if self._excess() < 1e4 else None

    def _active_set_step(self, held: Bools, target: Floats, excess: float, rough: bool) -> None:
        z = np.where(held, target, self.z)
        rows = self._continued(z) * ~held
        reduction = max(min(0.3 / excess, 0.3), 0.1 if rough else 1e-5 if self.problem.affine else 1e-3)
        step = self.solver.solve(np.zeros(z.size), held, rows, reduction, 40)
        self._move(z - step, rows + self.diagonal * (self.z - z))

    def _excess(self) -> float:
        """The largest violation, in tolerances. Rows that are scaled down get less, but none less than rounding."""
        x, f, diagonal = self.x, self.f, self.diagonal
        off = np.maximum(f * (x > self.lower), -f * (x < self.upper))
        size = diagonal * np.abs(x)
        allowed = np.maximum(self.run.options.tol * np.minimum(1, diagonal + size), 4 * EPSILON * size)
        return (off / allowed).max()

    def _accepted(self) -> Solution | None:
        if not self.fresh:
            self._linearise()
        if quick_test(self.problem, self.jacobian, self.point, self.values, self.run.options.tol) == PLAIN:
            return Solution(self.point, self.values)
        return confirmed(self.problem, self.run, self.point)

    def _move(self, goal: Floats, rows: Floats) -> bool:
        """Go towards `goal`, as far as F strays from its linear model by less than the `rows` that the step
        removes. Says whether that was all the way."""
        problem, run, length, z = self.problem, self.run, 1.0, goal
        run.tally[ITERATIONS] += 1
        if not np.isfinite(goal).all():
            raise _GiveUp
        while True:
            point, x = self.point.copy(), self._clip(z)
            point[self.movable] = x
            values = evaluate(problem, run, point)
            f, stray = values[self.movable], 0.0
            if not problem.affine:
                noise = 1e3 * EPSILON * np.sqrt(dot(x, x)) + 1e-300
                stray = self._norm(f - self._continued(x)) / (length * self._norm(rows) + noise)
            if stray <= 1:
                break
            if not self.fresh:
                self._linearise()
                visit(problem, run, self.point, self.values)
                return False
            length *= min(0.5, max(0.1, 0.7 / stray))
            if length < _SHORTEST:
                raise _GiveUp
            z = self.z + length * (goal - self.z)
        self.z, self.x, self.f, self.point, self.values = z, x, f, point, values
        visit(problem, run, point, values)
        self.fresh, self.damped = problem.affine, self.damped + (length < 1)
        if self.damped > _MOST_DAMPED:
            raise _GiveUp
        if stray > 0.03:
            self._linearise()
        return length == 1

    def _linearise(self) -> None:
        self.jacobian, self.fresh = linearise(self.problem, self.run, self.point), True
        whole = self.jacobian.whole
        self.matrix = principal(whole, self.movable) if self.problem.fixed.size else whole
        self.diagonal = self.matrix.diagonal()
        if self.jacobian.border or not (self.diagonal > 0).all():
            raise _GiveUp
        self.solver.renew(self.matrix)
