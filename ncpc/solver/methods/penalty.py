"""For large problems like diffusion: a rising penalty finds the active set, and active-set steps finish.

An active-set step moves a free boundary by one cell of the mesh. With the bounds replaced by a penalty of
gamma times the diagonal, a step moves it by about gamma^(-1/2) cells. So gamma begins near the smallest
eigenvalue and rises to 1, and the number of steps grows only with the logarithm of the size.
"""

from typing import Any

import numpy as np

from ncpc.linalg.krylov import dot, stepped
from ncpc.solver.attempts import Solution, confirmed
from ncpc.solver.judge import NEGLIGIBLE
from ncpc.solver.methods.penalty_path import GiveUp, Path
from ncpc.solver.points import EPSILON, linearise
from ncpc.solver.problem import Problem
from ncpc.solver.run import Run
from ncpc.solver.sparse import SparseJacobian
from ncpc.solver.tolerances import ROUNDINGS, row_share
from ncpc.support.arrays import Bools, Floats
from ncpc.support.portable import clip, select
from ncpc.support.rows import over_rows

_FIRST = 20.0  # the first penalty, in smallest eigenvalues
_GROWTH, _CAREFUL_GROWTH = 2.5, 1.5  # beyond (1 - 1/e)^-2 = 2.5 a boundary falls ever further behind
_STEADY_LAG = 2.5
_HUB_PENALTY = 1e3  # a hub has no boundary to move, so it is all but held at its bound
_PATIENCE = 10  # active-set steps in which the residual must fall by a third
_ROUNDED = 1e3  # an excess that may be all rounding
_MOST_STEPS = 120  # of each phase


def penalty_continuation(problem: Problem, run: Run, start: Floats) -> Solution | None:
    """Nothing if the Jacobian does not suit, or the steps fail."""
    if not isinstance(jacobian := linearise(problem, run, start), SparseJacobian):
        return None
    try:
        path = Path(problem, run, start, jacobian)
        if _is_warm(path) and (solution := _finish(path, patience=3)):
            return solution
        for growth in (_GROWTH, _CAREFUL_GROWTH):
            followed = _follow_penalty(path, growth)
            if (solution := _finish(path, _PATIENCE)) or not followed:
                return solution
    except GiveUp:
        pass
    return None


def _is_warm(path: Path) -> bool:
    """Whether the start is far nearer to a solution than the origin is, by the residual."""

    def distance(x: Floats) -> float:
        step = x - path.clip(x - path.continued(x) / path.model.diagonal)
        return dot(step, step)

    if np.array_equal(path.origin, path.x):
        return _excess(path) <= 1
    return _excess(path) <= 1 or distance(path.x) <= 1e-3 * distance(path.origin)


@over_rows(2)
def _penalised(
    z: Any, x: Any, g: Any, lower: Any, upper: Any, diagonal: Any, is_hub: Any, gamma: float
) -> Any:
    """The penalty's slope where it acts, and the rows with the penalty."""
    stiffness, beyond = (gamma + _HUB_PENALTY * is_hub) * diagonal, z - x
    pressed = (beyond != 0) | ((z == lower) & (g > 0)) | ((z == upper) & (g < 0))
    return stiffness * pressed, g + stiffness * beyond


def _follow_penalty(path: Path, most_growth: float) -> bool:
    """Says whether the matrix needed any penalty below 1."""
    model = path.model
    first = gamma = _FIRST / model.reach()
    growth = 1.0
    for _ in range(_MOST_STEPS):
        if gamma >= 1:
            break
        z, x = path.z, path.x
        shift, rows = _penalised(z, x, path.g, path.lower, path.upper, model.diagonal, model.is_hub, gamma)
        if path.move(stepped(z, -1.0, model.solve(shift, None, rows, 0.3, 1)), rows.view):
            lag = growth * _lag(path, z, x)
            growth = most_growth if lag <= _STEADY_LAG else max(1.0, most_growth * (_STEADY_LAG / lag) ** 3)
            gamma *= growth
    return first < 1


def _lag(path: Path, z: Floats, x: Floats) -> float:
    """How far the variables just released rose from their bounds, against how far they had been beyond them.

    This grows with the distance that a free boundary still has to go. z and x are those before the step.
    """
    inside, was_inside = path.z == path.x, z == x
    released = np.flatnonzero(inside & ~was_inside)
    if released.size <= 2 * np.count_nonzero(was_inside & ~inside):
        return 0.0
    rise = (path.z[released] - x[released]) / (z[released] - x[released])
    return np.exp(np.log(np.abs(rise) + 1e-3).mean())


@over_rows(3)
def _guessed(z: Any, g: Any, lower: Any, upper: Any, diagonal: Any) -> Any:
    """A Jacobi step within the bounds: its length, how far a bound cut it, and z on those bounds."""
    wanted = z - g / diagonal
    target = clip(wanted, lower, upper)
    return np.abs(z - target), target - wanted, select(target != wanted, target, z)


def _finish(path: Path, patience: int) -> Solution | None:
    """Active-set steps, for as long as they make progress."""
    lowest, idle, held = np.inf, 0, np.zeros(path.x.size, bool)
    for _ in range(_MOST_STEPS):
        excess = _excess(path)
        if idle and excess < _ROUNDED and path.turn_to_terms():
            excess, lowest = _excess(path), np.inf
        if excess <= 1 and (solution := confirmed(path.problem, path.run, path.x, converged=True)):
            return solution
        lengths, cuts, z = _guessed(path.z, path.g, path.lower, path.upper, path.model.diagonal)
        distance, held, before = lengths.sum(), cuts != 0, held
        lowest, idle = (distance, 0) if distance < 2 / 3 * lowest else (lowest, idle + 1)
        settled = np.array_equal(held, before)
        if idle > patience or (settled and idle > 1 and excess < _ROUNDED):
            break
        _active_set_step(path, held, z, min(0.25, max(0.3 / excess, 1e-4 if settled else 1)))
    # Rounding may be all that keeps it from the tolerance.
    return confirmed(path.problem, path.run, path.x) if _excess(path) < _ROUNDED else None


def _active_set_step(path: Path, held: Bools, z: Floats, reduction: float) -> None:
    """z has the held variables on their bounds."""
    rows = path.continued(z)
    step = path.model.solve(np.zeros(z.size), held, rows, reduction, 40)
    path.move(stepped(z, -1.0, step), lambda: rows * ~held + path.model.diagonal * (path.z - z))


@over_rows("sum")
def _total_size(x: Any) -> Any:
    return np.abs(x)


@over_rows("max")
def _most_excess(
    x: Any, f: Any, lower: Any, upper: Any, diagonal: Any, least: float, tol: float, share: float
) -> Any:
    off, terms = np.maximum(f * (x > lower), -f * (x < upper)), diagonal * (np.abs(x) + least)
    return off / (np.maximum(np.minimum(tol, share * terms), ROUNDINGS * EPSILON * terms) + 1e-300)


def _excess(path: Path) -> float:
    """The largest violation, as a multiple of about what the judge allows."""
    tol, least = path.run.options.tol, NEGLIGIBLE * _total_size(path.x) / path.x.size
    return _most_excess(
        path.x, path.f, path.lower, path.upper, path.model.diagonal, least, tol, row_share(tol)
    )
