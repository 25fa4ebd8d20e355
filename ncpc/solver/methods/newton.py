"""Newton's method on Phi_p: smoothed steps while the active set is in doubt, then active-set steps."""

from typing import Any, NamedTuple

import numpy as np

from ncpc.solver.directions import (
    Gauge,
    guess_sides,
    local_units,
    phi_rows,
    row_scale,
    scale_of,
    squared_norm,
)
from ncpc.solver.matrices import row_sizes
from ncpc.solver.methods.line_search import active_set_step, searched_step
from ncpc.solver.points import evaluate, linearise, violation
from ncpc.solver.run import ITERATIONS, visit
from ncpc.solver.tolerances import DOUBTFUL, PLAIN, UNSOLVED, quick_test
from ncpc.support.arrays import Floats
from ncpc.support.portable import portable, select
from ncpc.support.rows import inner, largest, over_rows


class Variant(NamedTuple):
    """All are floats, so that native code has one signature."""

    p: float
    tol: float
    smoothing: float  # the first mu, as a share of the typical row of Phi_p
    inside: float  # 1 to keep the iterates within the bounds
    eager: float  # 1 to try active-set steps as soon as the guess repeats
    steps: float
    patience: float  # how many steps may pass without halving the squared norm
    weight: (
        float  # of F beside x. Below 1, a large F is more readily blamed on other variables than on a bound
    )


# Beside the verdicts of the quick test:
STALLED, UNDEFINED = UNSOLVED, UNSOLVED + 1
_MEMORY = 5  # of the non-monotone line search
# Squared norms: of a start whose active set is likely right, and of the last steps.
_WARM, _CLOSE = 1e-2, 1e-10
_DRIFT = 30  # the factor by which slopes or variables may change before units are found again
_KEPT = 1e-2  # the share of its first unit that a variable keeps then, however small it has become
_SHORT = 1e-3  # a relative move after which the old Jacobian will do for the quick test
_LINGER = 8  # steps within the tolerance, after which the judge is asked


@over_rows("max")
def _growth(x: Any, units: Any) -> Any:
    return np.abs(x) / units


@over_rows("max")
def _drift(sizes: Any, f: Any, weight: float, scale: Any) -> Any:
    change = scale_of(sizes, f, weight) / scale
    return np.maximum(change, 1 / change)


@over_rows("sum")
def _changes(new: Any, old: Any) -> Any:
    return np.abs(new - old)


@over_rows("max")
def _relative_move(new: Any, old: Any, start: Any, lower: Any, upper: Any) -> Any:
    size = np.abs(new) + _SHORT * np.abs(start)
    return select((new == old) | (new == lower) | (new == upper), 0.0, np.abs(new - old) / (size + 1e-300))


@portable
def newton(problem: Any, run: Any, start: Floats, variant: Variant) -> tuple[int, Floats, Floats]:
    """How it ended, and the last x and F."""
    lower, upper, x = problem.lower, problem.upper, start
    f = evaluate(problem, run, x)
    if not np.isfinite(largest(f)):
        return UNDEFINED, x, f
    jacobian = linearise(problem, run, x)
    units = local_units(problem, jacobian, x, f, 0.0, x)
    gauge = Gauge(units, row_scale(jacobian, f, units, variant.weight), variant.p)
    norm = first = lowest = squared_norm(problem, gauge, x, f, 0.0)
    first_units = gauge.units
    sides, recent = guess_sides(x, f, lower, upper, gauge.units, gauge.scale), np.zeros(_MEMORY)
    mu, jump_below, move, contraction, idle, lingered = np.inf, np.inf, np.inf, 1.0, 0, 0
    last_move = np.inf
    settled = norm < _WARM * variant.weight**2 or largest(sides) == 0
    for step in range(int(variant.steps) + 1):
        verdict, close = UNSOLVED, norm < _CLOSE * variant.weight**2
        if close or violation(x, f, lower, upper) <= variant.tol:
            verdict = quick_test(problem, run, jacobian, x, f, variant.tol, (last_move, move), contraction)
        if verdict == PLAIN:
            return PLAIN, x, f
        lingered += visit(problem, run, x, f) <= variant.tol
        if verdict == DOUBTFUL or lingered > _LINGER:
            return DOUBTFUL, x, f
        if idle > variant.patience or step == variant.steps:
            break
        run.tally[ITERATIONS] += 1
        before, jumped, trial, trial_f = norm, False, x, f
        if norm <= jump_below and (close or (settled and variant.eager > 0)):
            norm, trial, trial_f = active_set_step(problem, run, gauge, jacobian, x, f, sides, norm, close)
            jumped = norm < before
            jump_below = np.inf if jumped else 0.1 * norm
        if jumped:  # the next step may give back this one's gain, to cut across a curved valley
            recent[:] = 0
            recent[step % _MEMORY] = before
        else:
            mu = min(mu, variant.smoothing * np.sqrt(norm / x.size * min(1.0, np.sqrt(norm / first))))
            rows = phi_rows(problem, gauge, x, f, mu)
            recent[step % _MEMORY] = inner(rows[2], rows[2])
            length, trial, trial_f = searched_step(
                problem, run, gauge, jacobian, rows, x, sides, mu, largest(recent), variant.inside > 0
            )
            if not length:
                if not mu > 0:
                    break
                mu, idle = 0.0, idle + 1
                continue
            mu *= 0.5 if length == 1 else 0.9
            norm = squared_norm(problem, gauge, trial, trial_f, 0.0)
        last_move = move
        move, contraction = _relative_move(trial, x, start, lower, upper), np.sqrt(norm / (before + 1e-300))
        x, f = trial, trial_f
        lowest, idle = (norm, 0) if norm < 0.5 * lowest else (lowest, idle + 1)
        if idle > 0 or move > _SHORT or violation(x, f, lower, upper) > variant.tol:
            drift = _growth(x, gauge.units)
            if not problem.affine:
                jacobian = linearise(problem, run, x)
                drift = max(drift, _drift(row_sizes(jacobian, gauge.units), f, variant.weight, gauge.scale))
            if drift > _DRIFT:
                units = local_units(problem, jacobian, x, f, _KEPT, first_units)
                gauge, before = Gauge(units, row_scale(jacobian, f, units, variant.weight), variant.p), norm
                norm = squared_norm(problem, gauge, x, f, 0.0)
                lowest, recent[:] = lowest * norm / (before + 1e-300), 0
        new_sides = guess_sides(x, f, lower, upper, gauge.units, gauge.scale)
        settled, sides = _changes(new_sides, sides) == 0, new_sides
    return STALLED, x, f
