"""The equations that Newton's method solves, in the problem's own units, and their directions."""

from typing import Any, NamedTuple

import numpy as np

from ncpc.solver.matrices import absolute_times, column_sizes, row_sizes, solve_rows
from ncpc.solver.merit import bounded_phi
from ncpc.support.arrays import Floats
from ncpc.support.portable import clip, inlined, portable, select, thin
from ncpc.support.rows import inner, largest, over_rows

_FLAT = 1e2  # a row that a move of this many units would not cancel is measured by its value instead
_SPREADINGS = 6  # how far units are passed on through rows that have no size of their own
_LONGEST, _SINGULAR = 1e8, 1e13  # a step of more units, or this many times the residual, shows singularity
_LEAST_DAMPING, _MOST_DAMPING = 1e-13, 1e-2


class Gauge(NamedTuple):
    """Newton's method works on Phi_p of x / units and scale * F, which are pure numbers."""

    units: Floats
    scale: Floats
    p: float


@over_rows(1)
def _at_least(x: Any, share: float, earlier: Any) -> Any:
    return np.maximum(np.abs(x), share * earlier)


@over_rows(1)
def _inverse_terms(f: Any, products: Any) -> Any:
    terms = np.abs(f) + products
    return select(terms > 1e-300, 1 / (terms + 1e-308), 0.0)


@over_rows(1)
def _filled(known: Any, guess: Any) -> Any:
    return select(known > 0, known, guess)


@over_rows("sum")
def _unknown(values: Any, lower: Any, upper: Any) -> Any:
    return select((values > 0) | (lower == upper), 0.0, 1.0)


@over_rows(1)
def _units(reach: Any, sizes: Any, lower: Any, upper: Any) -> Any:
    width = select(lower < upper, upper - lower, np.inf)
    return np.minimum(
        select(reach > 0, reach, select(sizes > 0, sizes, select(width < np.inf, width, 1.0))), width
    )


@portable
def local_units(problem: Any, jacobian: Any, x: Floats, f: Floats, share: float, earlier: Floats) -> Floats:
    """For each variable, the least move that would change some row by the size of its terms at x.

    That follows the modeller's units exactly. A variable counts as at least this `share` of its `earlier`
    unit, so that one which goes to 0 does not take its unit along.
    """
    sizes = _at_least(x, share, earlier)
    weights = _inverse_terms(f, absolute_times(jacobian, sizes))
    reach, missing = _inverse_terms(column_sizes(jacobian, weights), np.zeros(x.size)), np.inf
    for _ in range(_SPREADINGS):
        missing, before = _unknown(reach, problem.lower, problem.upper), missing
        if missing == 0 or missing == before:
            break
        weights = _filled(weights, _inverse_terms(f, absolute_times(jacobian, reach)))
        reach = _filled(reach, _inverse_terms(column_sizes(jacobian, weights), np.zeros(x.size)))
    return _units(reach, sizes, problem.lower, problem.upper)


@inlined
def scale_of(sizes: Any, f: Any, weight: float) -> Any:
    size = np.maximum(sizes, np.abs(f) / _FLAT)
    return weight / select(size > 1e-300, size, 1.0)


@over_rows(1)
def _scale(sizes: Any, f: Any, weight: float) -> Any:
    return scale_of(sizes, f, weight)


@thin
def row_scale(jacobian: Any, f: Floats, units: Floats, weight: float) -> Floats:
    """`weight` over the most that a move of one unit changes each row."""
    return _scale(row_sizes(jacobian, units), f, weight)


@portable
def gauge_at(problem: Any, jacobian: Any, x: Floats, f: Floats, p: float) -> Gauge:
    units = local_units(problem, jacobian, x, f, 0.0, x)
    return Gauge(units, row_scale(jacobian, f, units, 1.0), p)


@over_rows("sum")
def _squares(x: Any, f: Any, lower: Any, upper: Any, units: Any, scale: Any, mu: float, p: float) -> Any:
    return bounded_phi(0.0 * x, scale * f, (lower - x) / units, (upper - x) / units, mu, p)[0] ** 2


@inlined
def squared_norm(problem: Any, gauge: Gauge, x: Floats, f: Floats, mu: float) -> float:
    """|Phi_p|^2, smoothed by mu. It is NaN where F is not finite."""
    return _squares(x, f, problem.lower, problem.upper, gauge.units, gauge.scale, mu, gauge.p)


@over_rows(3)
def _phi_rows(x: Any, f: Any, lower: Any, upper: Any, units: Any, scale: Any, mu: float, p: float) -> Any:
    value, slope_x, slope_f = bounded_phi(0.0 * x, scale * f, (lower - x) / units, (upper - x) / units, mu, p)
    return -slope_x, -slope_f * scale, value


@thin
def phi_rows(problem: Any, gauge: Gauge, x: Floats, f: Floats, mu: float) -> tuple[Floats, Floats, Floats]:
    """Newton's equations for Phi_p: the diagonal, the weights and the right side of `solve_rows`."""
    return _phi_rows(x, f, problem.lower, problem.upper, gauge.units, gauge.scale, mu, gauge.p)


@over_rows(1)
def guess_sides(x: Any, f: Any, lower: Any, upper: Any, units: Any, scale: Any) -> Any:
    """-1 where x seems to belong at its lower bound, 1 at its upper bound, and 0 between them."""
    push = units * scale * f
    return select((push >= x - lower) | (lower == upper), -1.0, select(push <= x - upper, 1.0, 0.0))


@over_rows(3)
def active_set_rows(x: Any, f: Any, lower: Any, upper: Any, units: Any, scale: Any, sides: Any) -> Any:
    """Newton's equations for the smooth problem that remains if the guess is right."""
    right = select(sides == 0, -scale * f, (select(sides < 0, lower, upper) - x) / units)
    return np.abs(sides), select(sides == 0, scale, 0.0), right


@inlined
def on_its_side(x: Any, lower: Any, upper: Any, sides: Any) -> Any:
    return select(sides == 0, clip(x, lower, upper), select(sides < 0, lower, upper))


@over_rows(1)
def _unblocked(x: Any, step: Any, units: Any, lower: Any, upper: Any, floor: Any, ceiling: Any) -> Any:
    """A unit of 0 for the variable of an equation that the step would take past its limits."""
    blocked = ((x <= floor) & (floor > lower) & (step <= 0)) | (
        (x >= ceiling) & (ceiling < upper) & (step >= 0)
    )
    return select(blocked, 0.0, units)


@over_rows(1)
def _product(a: Any, b: Any) -> Any:
    return a * b


@portable
def newton_direction(
    problem: Any,
    run: Any,
    jacobian: Any,
    rows: tuple[Floats, Floats, Floats],
    x: Floats,
    units: Floats,
    damped: bool,
) -> Floats:
    """The solution of some Newton equations; Levenberg and Marquardt's if `damped` or they are singular."""
    diagonal, weights, right = rows
    if not damped:
        step = solve_rows(run, jacobian, diagonal, weights, units, right, 0.0)
        if largest(step) <= min(_SINGULAR * largest(right), _LONGEST):
            return _product(step, units)
    damping = min(max(inner(right, right) / x.size, _LEAST_DAMPING), _MOST_DAMPING)
    step = solve_rows(run, jacobian, diagonal, weights, units, right, damping)
    usable = _unblocked(x, step, units, problem.lower, problem.upper, problem.floor, problem.ceiling)
    if _unknown(usable, problem.lower, problem.upper):
        step = solve_rows(run, jacobian, diagonal, weights, usable, right, damping)
    return _product(step, usable)
