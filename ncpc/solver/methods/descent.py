"""The paper's derivative-free descent, made practical: bounds, a secant scale, and Anderson acceleration.

Algorithm 4.1 moves along -grad_b psi_p alone, which vanishes like x^(p+1) as x nears a bound. Adding
-grad_a psi_p (Yamada, Yamashita and Fukushima, 2000) makes the step proportional to Phi_p everywhere.
"""

from collections import deque

import numpy as np

from ncpc.solver.attempts import Solution, confirmed
from ncpc.solver.directions import guess_sides, on_its_side
from ncpc.solver.merit import bounded_phi
from ncpc.solver.points import evaluate
from ncpc.solver.problem import Problem
from ncpc.solver.run import ITERATIONS, Run, visit
from ncpc.support.arrays import Floats

_DEPTH = 12  # steps that Anderson's method mixes
_MEMORY = 8  # of the non-monotone test
_SHORTENINGS = 8


def accelerated_descent(problem: Problem, run: Run, start: Floats) -> Solution | None:
    """Descends while the merit keeps falling."""
    lower, upper, p, tol = problem.lower, problem.upper, run.options.p, run.options.tol

    def direction_at(x: Floats, f: Floats) -> tuple[Floats, float]:
        value, slope_x, slope_f = bounded_phi(x, scale * f, lower, upper, 0.0, p)
        return -value * (slope_x + slope_f), float(value @ value)

    def tried(x: Floats) -> tuple[Floats, Floats, Floats, float]:
        x = np.clip(x, problem.floor, problem.ceiling)
        f = evaluate(problem, run, x)
        return x, f, *direction_at(x, f)

    x, f = start, evaluate(problem, run, start)
    if not np.isfinite(f).all():
        return None
    scale = _secant_scale(problem, run, x, f)
    direction, norm = direction_at(x, f)
    past = deque([(x, direction)], maxlen=_DEPTH + 1)
    recent, lowest, idle = deque([norm], maxlen=_MEMORY), norm, 0
    patience = 10 + min(x.size, 200)  # about what a Jacobian by differences would cost
    while visit(problem, run, x, f) > tol and idle < patience:
        run.tally[ITERATIONS] += 1
        trial = tried(_anderson(past))
        for shortening in range(int(len(past) == 1), _SHORTENINGS):
            if trial[3] < max(recent):
                break
            trial = tried(x + 0.3**shortening * direction)
        if not trial[3] < max(recent):
            break
        x, f, direction, norm = trial
        past.append((x, direction))
        recent.append(norm)
        lowest, idle = (norm, 0) if norm < 0.25 * lowest else (lowest, idle + 1)
    else:
        if idle < patience:
            return confirmed(
                problem, run, on_its_side(x, lower, upper, guess_sides(x, f, lower, upper, 1.0, scale))
            )
    return None


def _secant_scale(problem: Problem, run: Run, x: Floats, f: Floats) -> float:
    """1 / L, for the Lipschitz constant L that F shows over a short step against it."""
    direction = np.clip(-f, problem.lower - x, problem.upper - x)
    if not direction.any():
        return 1.0
    step = direction * min(1.0, 1e-3 * (1 + np.abs(x).max()) / np.abs(direction).max())
    slope = np.linalg.norm(evaluate(problem, run, x + step) - f) / np.linalg.norm(step)
    return float(1 / slope) if 0 < slope < np.inf else 1.0


def _anderson(past: deque[tuple[Floats, Floats]]) -> Floats:
    """The step from the mix of past points whose direction would be shortest, were directions affine in x."""
    points, directions = (np.array(column) for column in zip(*past))
    changes = np.diff(directions, axis=0)
    if not changes.size or not np.isfinite(changes).all():
        return points[-1] + directions[-1]
    sizes = np.linalg.norm(changes, axis=1) + 1e-300
    mix = np.linalg.lstsq(changes.T / sizes, directions[-1], rcond=1e-10)[0] / sizes
    return points[-1] + directions[-1] - mix @ (np.diff(points, axis=0) + changes)
