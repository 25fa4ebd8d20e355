"""The system that Newton's method sees, and the directions that it gives."""

from typing import Any, NamedTuple

import numpy as np

from ncpc.solver.matrices import row_sizes, solve_rows
from ncpc.solver.merit import bounded_phi
from ncpc.solver.portable import clip, inner, largest, over_rows, portable, select
from ncpc.support.arrays import Floats


class System(NamedTuple):
    """Phi_p of G(x) = scale F(x) + shift (x - centre). With no shift it has the solutions of the problem."""

    scale: Floats
    shift: float
    centre: Floats
    p: float


@over_rows(1)
def _scale(sizes: Any, f: Any, span: float) -> Any:
    size = np.maximum(sizes, np.abs(f) / span)
    return 1 / select(size > 1e-300, size, 1.0)


@portable
def row_scale(jacobian: Any, x: Floats, f: Floats) -> Floats:
    """Brings each row to the units of x. A row that is nearly flat here is measured by its value."""
    return _scale(row_sizes(jacobian), f, 1e2 * (1 + largest(x)))


@over_rows("sum")
def _squares(
    x: Any, f: Any, lower: Any, upper: Any, scale: Any, shift: float, centre: Any, mu: float, p: float
) -> Any:
    return bounded_phi(x, scale * f + shift * (x - centre), lower, upper, mu, p)[0] ** 2


@portable
def squared_norm(problem: Any, system: System, x: Floats, f: Floats, mu: float) -> float:
    """|Phi_p|^2, smoothed by mu. It is NaN where F is not finite."""
    scale, shift, centre, p = system
    return _squares(x, f, problem.lower, problem.upper, scale, shift, centre, mu, p)


@over_rows(3)
def _phi_rows(
    x: Any, f: Any, lower: Any, upper: Any, scale: Any, shift: float, centre: Any, mu: float, p: float
) -> Any:
    value, slope_x, slope_g = bounded_phi(x, scale * f + shift * (x - centre), lower, upper, mu, p)
    return -(slope_x + slope_g * shift), -slope_g * scale, value


@portable
def phi_rows(problem: Any, system: System, x: Floats, f: Floats, mu: float) -> tuple[Floats, Floats, Floats]:
    """Newton's equations for Phi_p, as the arguments of `solve_rows`."""
    scale, shift, centre, p = system
    return _phi_rows(x, f, problem.lower, problem.upper, scale, shift, centre, mu, p)


@over_rows(1)
def guess_sides(x: Any, f: Any, lower: Any, upper: Any, scale: Any) -> Any:
    """-1 where x seems to belong at its lower bound, 1 at its upper bound, and 0 between them."""
    return select((scale * f >= x - lower) | (lower == upper), -1.0, select(scale * f <= x - upper, 1.0, 0.0))


@over_rows(3)
def active_set_rows(x: Any, f: Any, lower: Any, upper: Any, scale: Any, sides: Any) -> Any:
    """Newton's equations for the smooth problem that remains if the guess is right."""
    right = select(sides == 0, -scale * f, select(sides < 0, lower, upper) - x)
    return np.abs(sides), select(sides == 0, scale, 0.0), right


@over_rows(1)
def onto_sides(x: Any, lower: Any, upper: Any, sides: Any) -> Any:
    return select(sides == 0, clip(x, lower, upper), select(sides < 0, lower, upper))


@portable
def newton_direction(jacobian: Any, rows: tuple[Floats, Floats, Floats], x: Floats, damped: bool) -> Floats:
    """The solution of some Newton equations; Levenberg and Marquardt's if `damped` or they are singular."""
    diagonal, weights, right = rows
    span = 1 + largest(x)
    if not damped:
        direction = solve_rows(jacobian, diagonal, weights, right, 0.0)
        if largest(direction) <= min(1e13 * largest(right), 1e8 * span):
            return direction
    damping = min(max(inner(right, right) / span**2, 1e-12), 1e-2)
    return solve_rows(jacobian, diagonal, weights, right, damping)
