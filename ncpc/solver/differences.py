"""A problem whose Jacobian is never called: differences of F stand in for it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ncpc.solver.points import evaluate
from ncpc.solver.problem import Problem
from ncpc.solver.run import Run
from ncpc.support.arrays import Floats, Ints

_STEP = 1.5e-8  # the square root of the rounding unit balances truncation and cancellation
_MOST_COLUMNS = 400  # beyond this, only products with the Jacobian are formed
_PROBES, _KRYLOV_STEPS = 6, 150


class Differenced(Problem):
    differenced = True

    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(problem.lower, problem.upper)
        self.problem, self.run, self.analytic = problem, run, problem.analytic
        self._last: tuple[Floats, Floats] | None = None

    def values(self, x: Floats) -> Floats:
        self._last = x.copy(), self.problem.values(x)
        return self._last[1]

    def rounding(self, x: Floats) -> Floats | None:
        return self.problem.rounding(x)

    def underflows(self, x: Floats, rows: Ints) -> bool:
        return self.problem.underflows(x, rows)

    def blocks(self) -> Ints | None:
        return self.problem.blocks()

    def restricted(self, chosen: Any, x: Floats) -> tuple[Problem, Ints]:
        return self.problem.restricted(chosen, x)

    def jacobian(self, x: Floats) -> Any:
        known = self._last is not None and np.array_equal(self._last[0], x)
        f = self._last[1].copy() if self._last and known else evaluate(self.problem, self.run, x)
        f[self.fixed] = 0
        if x.size > _MOST_COLUMNS:
            return _Products(self, x, f)
        matrix = np.zeros((x.size, x.size))
        steps = _STEP * np.maximum(np.abs(x), min(1.0, max(np.abs(x).max(), 1e-3))) * self.inward(x)
        for column in np.flatnonzero(self.lower < self.upper):
            for step in (steps[column], -steps[column]):
                trial = x.copy()
                trial[column] += step
                matrix[:, column] = (self.probe(trial) - f) / (trial[column] - x[column])
                if np.isfinite(matrix[:, column]).all():
                    break
        return matrix

    def inward(self, x: Floats) -> Floats:
        return np.where(self.upper - x >= x - self.lower, 1.0, -1.0) * (self.lower < self.upper)

    def probe(self, x: Floats) -> Floats:
        self.run.check_time()
        return evaluate(self.problem, self.run, x)


class _Products:
    """The Jacobian as directional differences, with GMRES for its equations."""

    def __init__(self, problem: Differenced, x: Floats, f: Floats) -> None:
        self.problem, self.x, self.f = problem, x, f

    def times(self, vector: Floats) -> Floats:
        if not vector.any():
            return np.zeros(vector.size)
        step = _STEP * (1 + np.abs(self.x).max()) / np.abs(vector).max()
        product = (self.problem.probe(self.x + step * vector) - self.f) / step
        if np.isfinite(product).all():
            return product
        # F may be undefined past a bound, so go inward twice and subtract.
        inward = self.problem.inward(self.x) * vector > 0
        ends = [self.problem.probe(self.x + step * part) for part in (vector * inward, -vector * ~inward)]
        return np.nan_to_num((ends[0] - ends[1]) / step, posinf=0, neginf=0)

    def _sampled(self, vector: Floats) -> Sequence[Floats]:
        signs = np.random.default_rng(0).uniform(-1, 1, (_PROBES, vector.size))
        return [np.abs(self.times(row * vector * (self.problem.lower < self.problem.upper))) for row in signs]

    def absolute_times(self, vector: Floats) -> Floats:
        return np.max(self._sampled(vector), axis=0)

    def row_sizes(self) -> Floats:
        return self.absolute_times(np.ones(self.x.size))

    def drop_infinite(self) -> bool:
        return False

    def solve_rows(self, diagonal: Floats, weights: Floats, right: Floats, damping: float) -> Floats:
        from scipy.sparse.linalg import LinearOperator, gmres

        shifted = diagonal + np.sqrt(damping)  # least squares would need the transpose
        operator = LinearOperator(
            (right.size,) * 2, lambda d: shifted * d + weights * self.times(d), dtype=float
        )
        return gmres(operator, right, rtol=1e-3, restart=_KRYLOV_STEPS, maxiter=2)[0]
