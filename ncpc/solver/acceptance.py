"""Which steps are taken."""

from typing import Any

import numpy as np

from ncpc.solver.directions import System, active_set_rows, newton_direction, onto_sides, squared_norm
from ncpc.solver.points import evaluate
from ncpc.solver.portable import moved, portable, projected
from ncpc.support.arrays import Floats

_DECREASE = 1e-4
_MOST_TRIALS = 12


@portable
def searched_step(
    problem: Any, run: Any, system: System, jacobian: Any, rows: tuple[Floats, Floats, Floats],
    x: Floats, mu: float, reference: float, inside: bool,
) -> tuple[float, Floats, Floats]:  # fmt: skip
    """A step that takes the smoothed norm below `reference`: its length, or 0, and x and F after it.

    It backtracks along Newton's direction and then along the damped one. Trial points are projected on the
    bounds if `inside`, or once F has proved undefined beyond them.
    """
    trial = f = x
    for damped in range(2):
        direction, length = newton_direction(jacobian, rows, x, damped > 0), 1.0
        for attempt in range(_MOST_TRIALS):
            trial = moved(x, length, direction)
            if inside:
                trial = projected(trial, problem.lower, problem.upper)
            f = evaluate(problem, run, trial)
            norm = squared_norm(problem, system, trial, f, mu)
            if norm <= (1 - _DECREASE * length) * reference:
                return length, trial, f
            if inside or np.isfinite(norm):
                length *= 0.5 if attempt < 6 else 0.2
            else:
                inside = True
    return 0.0, trial, f


@portable
def active_set_step(
    problem: Any, run: Any, system: System, jacobian: Any, x: Floats, f: Floats,
    sides: Floats, norm: float, insist: bool,
) -> tuple[float, Floats, Floats]:  # fmt: skip
    """The norm, x and F after a full step that puts variables exactly on the bounds guessed.

    They stay as they are unless the norm falls well. With `insist`, a damped step is tried too.
    """
    lower, upper = problem.lower, problem.upper
    rows = active_set_rows(x, f, lower, upper, system.scale, sides)
    for damped in range(1 + insist):
        direction = newton_direction(jacobian, rows, x, damped > 0)
        trial = onto_sides(moved(x, 1.0, direction), lower, upper, sides)
        trial_f = evaluate(problem, run, trial)
        after = squared_norm(problem, system, trial, trial_f, 0.0)
        if after <= 0.3 * norm:
            return after, trial, trial_f
    return norm, x, f
