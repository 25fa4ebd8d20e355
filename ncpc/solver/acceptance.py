"""Which steps are taken."""

from typing import Any

import numpy as np

from ncpc.solver.directions import System, active_set_rows, newton_direction, onto_sides, squared_norm
from ncpc.solver.points import evaluate
from ncpc.solver.portable import moved, portable, projected
from ncpc.support.arrays import Floats

_DECREASE = 1e-4
_MOST_TRIALS = 11


@portable
def line_search(
    problem: Any,
    run: Any,
    system: System,
    x: Floats,
    direction: Floats,
    mu: float,
    reference: float,
    inside: bool,
) -> tuple[float, Floats, Floats]:
    """The first length at which the smoothed norm is below `reference`, with x and F there; 0 if none is.

    Trial points are projected on the bounds if `inside`, or once F has proved undefined beyond them.
    """
    length, trial, f = 1.0, x, x
    for attempt in range(_MOST_TRIALS):
        trial = moved(x, length, direction)
        if inside:
            trial = projected(trial, problem.lower, problem.upper)
        f = evaluate(problem, run, trial)
        norm = squared_norm(problem, system, trial, f, mu)
        if norm <= (1 - _DECREASE * length) * reference:
            return length, trial, f
        if inside or np.isfinite(norm):
            length *= 0.5 if attempt < 4 else 0.2
        else:
            inside = True
    return 0.0, trial, f


@portable
def active_set_step(
    problem: Any, run: Any, system: System, jacobian: Any, x: Floats, f: Floats, sides: Floats, damped: bool
) -> tuple[float, Floats, Floats]:
    """The norm, x and F after a full Newton step that puts variables exactly on the bounds guessed."""
    lower, upper = problem.lower, problem.upper
    direction = newton_direction(
        jacobian, active_set_rows(x, f, lower, upper, system.scale, sides), x, damped
    )
    trial = onto_sides(moved(x, 1.0, direction), lower, upper, sides)
    trial_f = evaluate(problem, run, trial)
    return squared_norm(problem, system, trial, trial_f, 0.0), trial, trial_f
