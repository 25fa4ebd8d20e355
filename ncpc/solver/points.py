"""F and a finite Jacobian at a point, and how far each row is from what its variable allows."""

from typing import Any

import numpy as np

from ncpc.solver.matrices import drop_infinite
from ncpc.solver.problem import differentiate, evaluate_into
from ncpc.support.arrays import Floats
from ncpc.support.portable import clip, inlined, portable, select, thin
from ncpc.support.rows import over_rows

EPSILON = float(np.finfo(float).eps)
_NUDGE = 1e-8


@thin
def evaluate(problem: Any, run: Any, x: Floats) -> Floats:
    f = np.empty(x.size)
    evaluate_into(problem, run, x, f)
    return f


@over_rows(1)
def _nudged(x: Any, lower: Any, upper: Any) -> Any:
    size = select(x == 0, np.minimum(upper - lower, 1.0), np.abs(x))
    return clip(x + select(upper - x >= x - lower, _NUDGE, -_NUDGE) * size, lower, upper)


@portable
def linearise(problem: Any, run: Any, x: Floats) -> Any:
    """The Jacobian at x or, if that is not finite (sqrt(x) at 0), a little further inside the bounds."""
    jacobian = differentiate(problem, run, x)
    if drop_infinite(jacobian):
        jacobian = differentiate(problem, run, _nudged(x, problem.floor, problem.ceiling))
        drop_infinite(jacobian)
    return jacobian


@inlined
def row_violation(x: Any, f: Any, lower: Any, upper: Any) -> Any:
    """The part of F that the place of x does not allow. Only a variable exactly on a bound is at it."""
    allowed = clip(f, select(x == upper, -np.inf, 0.0), select(x == lower, np.inf, 0.0))
    return select((lower <= x) & (x <= upper) & (np.abs(x) < np.inf), np.abs(f - allowed), np.inf)


@over_rows(1)
def violations(x: Any, f: Any, lower: Any, upper: Any) -> Any:
    return row_violation(x, f, lower, upper)


@over_rows("max")
def violation(x: Any, f: Any, lower: Any, upper: Any) -> Any:
    return row_violation(x, f, lower, upper)
