"""Tells a solution from a point that has drifted off towards none.

x / (1 + x) = 1 holds in floating point from x = 1e16 on, and so does min(x, 5) = 5. Both hold along a whole
ray, and both fail nearer the origin. The difference is how: a true solution set ends at an edge, beyond which
the row rises like a power of the distance, while a drifting row grows by equal factors over equal stretches.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ncpc.solver.matrices import absolute_times, column_sizes, solve_rows, times
from ncpc.solver.points import EPSILON, evaluate, violations
from ncpc.solver.problem import DENSE_SIZE, Problem
from ncpc.solver.run import Run
from ncpc.solver.tolerances import DROWNED, ROUNDINGS, UNSEEN, row_share, row_terms
from ncpc.support.arrays import Bools, Floats
from ncpc.support.portable import clip, select
from ncpc.support.rows import over_rows

_MARGIN = 100  # times the rows' present error: what still counts as holding, along the ray
_LARGE = 1e-6  # of the largest variable: those that may have run off together
_OVERFLOWING = 1e150  # a variable whose square cannot be held
_NOISE_STEP = 1e-11  # relative; over so short a step, F strays from its tangent only by rounding
_SOLVABLE, _FLAT = 5000, 1e-12  # variables up to which the flattest direction is worth a solve; its damping
_PROBES = (1.0, 5.0, 30.0, 700.0)  # of -log(place); the last is as near to the origin as floats go
_FINE, _COARSE = 20, 9  # bisections: for the edge, and for the stretches beyond it
_DIFFERENCES = 1e-7  # the relative error of a Jacobian by differences, and so of a direction found with it
_FADED = 1e-6  # of a row's terms: its slopes hardly count any more
_LEVEL = 30.0  # the factor by which a row is let grow, twice over
# Both stretches over the first: 2 for a drifting row, 4 after a cubic edge and 31 after a kink.
_GRADUAL = 3.2


def drifting_rows(
    problem: Problem, run: Run, x: Floats, f: Floats, jacobian: Any, terms: Floats, error: Floats
) -> Bools:
    """The rows that hold only by drift. `error` is each row's violation and rounding error together."""
    origin = np.clip(0.0, problem.floor, problem.ceiling)
    inside = (problem.lower < x) & (x < problem.upper)
    failing, away = inside & (np.abs(x) > _OVERFLOWING), inside & (x != origin)
    flat = np.flatnonzero(inside & (f == 0) & (terms < 1e-290))
    if not problem.affine and flat.size and problem.underflows(x, flat):
        failing[flat] = True
    if failing.any() or not away.any():
        return failing
    binding, outward = inside | (np.abs(f) <= error), (x - origin) * away
    if not problem.affine and not problem.knows_rounding:
        noise = _noise(problem, run, x, f, jacobian, outward)
        terms, error = np.maximum(terms, noise / (ROUNDINGS * EPSILON)), error + noise
    relative = min(_largest_share(error, terms), row_share(run.options.tol))
    allowed, tried = _allowed(terms, error, relative), [np.zeros(x.size)]
    for direction in _directions(problem, run, x, f, jacobian, binding / (terms + 1e-300), outward):
        if not any(np.array_equal(direction, earlier) for earlier in tried):
            tried.append(direction)
            slack = _DIFFERENCES * absolute_times(jacobian, np.abs(direction)) if problem.differenced else 0
            if (failing := _Ray(problem, run, x, direction, allowed + slack).creeping(jacobian, terms)).any():
                break
    return failing


@over_rows("max")
def _largest_share(error: Any, terms: Any) -> Any:
    return select(terms > 0, error / (terms + 1e-300), 0.0)


@over_rows(1)
def _allowed(terms: Any, error: Any, relative: float) -> Any:
    return _MARGIN * np.maximum(relative * terms, error) + 1e-300


def _noise(problem: Problem, run: Run, x: Floats, f: Floats, jacobian: Any, outward: Floats) -> Floats:
    """The rounding error of a function without terms: as seen beside x, and as implied by its start."""
    at_start = np.nan_to_num(np.abs(evaluate(problem, run, run.start)), posinf=0)
    noise = ROUNDINGS * EPSILON * at_start
    for share in np.random.default_rng(0).uniform(0.1, 1, 3):
        move = (x - _NOISE_STEP * share * outward) - x
        noise = np.fmax(noise, np.abs(evaluate(problem, run, x + move) - f - times(jacobian, move)))
    return noise


def _directions(
    problem: Problem, run: Run, x: Floats, f: Floats, jacobian: Any, weights: Floats, outward: Floats
) -> Iterator[Floats]:
    """Those in which x may have run off. Going back by the whole of one takes some variable to the origin."""
    sizes = np.abs(outward)
    yield outward
    yield outward * (sizes > _LARGE * sizes.max())
    if problem.affine:
        return
    nearby = x - 1e-3 * outward * np.random.default_rng(0).uniform(0.5, 1, x.size)
    weights = np.where(weights < 1e290, weights, 0.0)
    telling = weights * (evaluate(problem, run, nearby) != f)
    yield outward * (column_sizes(jacobian, telling) * sizes < UNSEEN)
    shares = weights * absolute_times(jacobian, sizes)
    is_worth_a_solve = x.size <= DENSE_SIZE or ((weights > 0) & (shares < _FADED) & (shares > 0)).any()
    if is_worth_a_solve and x.size <= _SOLVABLE:  # the outward direction, less all that changes some row
        change = weights * times(jacobian, outward)
        rest = outward - sizes * solve_rows(run, jacobian, np.zeros(x.size), weights, sizes, change, _FLAT)
        shares = np.where(sizes > 0, rest / outward, 0.0)
        if shares.max() > 0.1:
            yield rest * (np.abs(shares) > _LARGE) / shares.max()


@over_rows(1)
def _on_ray(x: Any, direction: Any, place: float, floor: Any, ceiling: Any) -> Any:
    return clip(x - direction + place * direction, floor, ceiling)


class _Ray:
    """The points x + (place - 1) * direction. Each variable keeps the role that it has at x."""

    def __init__(self, problem: Problem, run: Run, x: Floats, direction: Floats, allowed: Floats) -> None:
        self.problem, self.run, self.x, self.direction, self.allowed = problem, run, x, direction, allowed

    def excess(self, place: float) -> Floats:
        """Each row's violation, as a multiple of what is allowed."""
        problem = self.problem
        point = _on_ray(self.x, self.direction, place, problem.floor, problem.ceiling)
        f = evaluate(problem, self.run, point)
        return violations(self.x, f, problem.lower, problem.upper) / self.allowed

    def _stretch(self, rows: Any, level: float, depth: float, bisections: int) -> float:
        """How much further than `depth`, in -log(place), one of these rows passes the level; or infinity."""

        def has_passed(stretch: float) -> bool:
            return bool((self.excess(np.exp(-depth - stretch))[rows] > level).any())

        holds = EPSILON
        for fails in _PROBES:
            if has_passed(fails):
                break
            holds = fails
        else:
            return np.inf
        for _ in range(bisections):
            middle = np.sqrt(holds * fails)
            holds, fails = (holds, middle) if has_passed(middle) else (middle, fails)
        return fails

    def creeping(self, jacobian: Any, terms: Floats) -> Bools:
        """If the rows hold outwards: those that fail by degrees on the way back."""
        failing = np.zeros(self.x.size, bool)
        if not (self.excess(2.0) <= 1).all():
            return failing
        if (edge := self._stretch(slice(None), 1.0, 0.0, _FINE)) == np.inf:
            # What is missing at the origin is missing at x too, if so little would not show there.
            missing = self.excess(0.0) * self.allowed
            rest = row_terms(self.problem, jacobian, self.x - self.direction)[0]
            return (missing > UNSEEN * rest) & (terms > DROWNED * (missing + rest))
        at_edge = np.nan_to_num(self.excess(np.exp(-edge)))
        row = int(np.argmax(at_edge))
        first, both = (self._stretch([row], _LEVEL**k * at_edge[row], edge, _COARSE) for k in (1, 2))
        failing[row] = both < _GRADUAL * first if both < np.inf else at_edge[row] < _LEVEL
        return failing
