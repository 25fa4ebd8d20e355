"""Which of Newton's steps are taken, and along which curve."""

from typing import Any

import numpy as np

from ncpc.solver.directions import (
    Gauge,
    active_set_rows,
    newton_direction,
    on_its_side,
    phi_rows,
    squared_norm,
)
from ncpc.solver.points import evaluate
from ncpc.support.arrays import Floats
from ncpc.support.portable import clip, inlined, portable, select
from ncpc.support.rows import inner, over_rows

_DECREASE = 1e-4  # Armijo's constant
_MOST_TRIALS, _HALVINGS = 12, 6  # after these halvings a step is cut to a fifth each time
_SHORTEST, _BISECTIONS = 1e-20, 18  # of the logarithm of the length
_GOOD = 0.05  # a full step that leaves this share of the squared norm needs no rival
_ACTIVE_SET_DECREASE = 0.3
_MOST_FACTOR = 3.0  # the logarithm of the most by which one step multiplies a variable
_ALMOST = 0.99  # of the way to a bound
_CANCELLED = 1e-6  # a step that leaves less of a variable is aimed at 0, and the rest is its error
_STRAIGHT, _SHORT, _LOGARITHMIC = range(3)
_ANYWHERE, _INSIDE, _ON_SIDES = range(3)  # where a trial is put; the last is on the bounds that were guessed


@inlined
def _moved(x: Any, step: Any, floor: Any, ceiling: Any, sides: Any, curve: int, noise: float) -> Any:
    """x + step, the same stopped short of the bounds, or the same step in the logarithm of x.

    Prices, and quantities under a power, move by factors. The last two keep them within F's domain.
    """
    if curve == _STRAIGHT:
        return select((floor == 0) & (np.abs(x + step) < noise * x), 0.0, x + step)
    size = select((floor >= 0) & (x > floor) & ((sides == 0) | (curve == _SHORT)), x, np.nan)
    move = select(size > 0, size * np.expm1(clip(step / size, -_MOST_FACTOR, _MOST_FACTOR)), step)
    return x + (clip(move, _ALMOST * (floor - x), _ALMOST * (ceiling - x)) if curve == _SHORT else move)


@over_rows(1)
def _trial(
    x: Any, step: Any, length: float, floor: Any, ceiling: Any, sides: Any,
    curve: int, noise: float, place: int,
) -> Any:  # fmt: skip
    moved = _moved(x, length * step, floor, ceiling, sides, curve, noise)
    if place == _ON_SIDES and curve != _SHORT:
        return on_its_side(moved, floor, ceiling, sides)
    return moved if place == _ANYWHERE else clip(moved, floor, ceiling)


@portable
def _best_trial(
    problem: Any, run: Any, gauge: Gauge, x: Floats, step: Floats, length: float, sides: Floats,
    mu: float, enough: float, place: int,
) -> tuple[float, Floats, Floats]:  # fmt: skip
    """The smoothed norm, x and F at the best of the curves, or at the first that is good `enough`."""
    lowest, best, best_f, noise = np.inf, x, x, 0.0 if problem.affine else _CANCELLED
    for curve in range(1 if problem.affine else 3):
        if curve == _SHORT and lowest < np.inf:
            continue
        trial = _trial(x, step, length, problem.floor, problem.ceiling, sides, curve, noise, place)
        f = evaluate(problem, run, trial)
        norm = squared_norm(problem, gauge, trial, f, mu)
        if norm < lowest:
            lowest, best, best_f = norm, trial, f
        if lowest <= enough:
            break
    return lowest, best, best_f


@portable
def _bisected(
    problem: Any, run: Any, gauge: Gauge, phi: Floats, x: Floats, step: Floats, mu: float
) -> tuple[float, Floats, Floats]:
    """Seeks the length at which Phi_p turns round, if the full step passes that. It gives 0 if it fails.

    Where F is nearly flat, Newton's step is far too long, and the lengths that gain may be a narrow range.
    """
    short, long, length, trial, f = _SHORTEST, 1.0, 1.0, x, x
    for _ in range(_BISECTIONS):
        trial = _trial(x, step, length, problem.floor, problem.ceiling, x, _STRAIGHT, 0.0, _INSIDE)
        f = evaluate(problem, run, trial)
        reached = phi_rows(problem, gauge, trial, f, mu)[2]
        if inner(reached, reached) <= _ACTIVE_SET_DECREASE * inner(phi, phi):
            return length, trial, f
        short, long = (length, long) if inner(reached, phi) > 0 else (short, length)
        if long < 1.001 * short:
            break
        length = np.sqrt(short * long)
    return 0.0, trial, f


@portable
def searched_step(
    problem: Any, run: Any, gauge: Gauge, jacobian: Any, rows: tuple[Floats, Floats, Floats],
    x: Floats, sides: Floats, mu: float, reference: float, inside: bool,
) -> tuple[float, Floats, Floats]:  # fmt: skip
    """A step that takes the smoothed norm below `reference`: its length, or 0, and x and F after it.

    It backtracks along Newton's direction, and then along the damped one.
    """
    trial, f, enough = x, x, _GOOD * inner(rows[2], rows[2])
    for damped in range(2):
        step, length = newton_direction(problem, run, jacobian, rows, x, gauge.units, damped > 0), 1.0
        for attempt in range(_MOST_TRIALS):
            norm, trial, f = _best_trial(
                problem, run, gauge, x, step, length, sides, mu, enough, _INSIDE if inside else _ANYWHERE
            )
            if norm <= (1 - _DECREASE * length) * reference:
                return length, trial, f
            length *= 0.5 if attempt < _HALVINGS else 0.2
        if not damped:
            length, trial, f = _bisected(problem, run, gauge, rows[2], x, step, mu)
            if length:
                return length, trial, f
    return 0.0, trial, f


@portable
def active_set_step(
    problem: Any, run: Any, gauge: Gauge, jacobian: Any, x: Floats, f: Floats,
    sides: Floats, norm: float, insist: bool,
) -> tuple[float, Floats, Floats]:  # fmt: skip
    """The norm, x and F after a full step that puts variables exactly on the bounds guessed.

    They stay as they are unless the norm falls well. With `insist`, a damped step is tried too.
    """
    rows = active_set_rows(x, f, problem.lower, problem.upper, gauge.units, gauge.scale, sides)
    for damped in range(1 + insist):
        step = newton_direction(problem, run, jacobian, rows, x, gauge.units, damped > 0)
        after, trial, trial_f = _best_trial(
            problem, run, gauge, x, step, 1.0, sides, 0.0, _GOOD * norm, _ON_SIDES
        )
        if after <= _ACTIVE_SET_DECREASE * norm:
            return after, trial, trial_f
    return norm, x, f
