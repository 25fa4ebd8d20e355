"""What the tolerance asks of a solution, and a quick test of that which native code can run.

The quick test accepts only what is plainly a solution. Any doubt goes to ncpc.solver.judge.
"""

from typing import Any

import numpy as np

from ncpc.solver.matrices import absolute_times, column_sizes
from ncpc.solver.points import EPSILON, evaluate, row_violation
from ncpc.support.arrays import Floats
from ncpc.support.portable import clip, inlined, portable, select
from ncpc.support.rows import over_rows

EXACT = 1e-12  # of a row's terms: so small a violation is as if the data had been rounded a little otherwise
ROUNDINGS = 4  # a row's rounding error where no bound is known, in units of the precision times its terms
_SHORT = 1e-2  # a relative step that shows Newton's method to be in its last, fast phase
UNSEEN = 1e-7  # of a row's terms: a variable that changes no row by more is not pinned down by them
_SHRINKING = 0.3  # of the step before; on the way to no solution, the steps stay about equal
DROWNED = 1e6  # terms this much larger than their row's constant leave few of its digits

# What the quick test says: accept; ask the judge; go on.
PLAIN, DOUBTFUL, UNSOLVED = range(3)


@inlined
def row_share(tol: float) -> float:
    """The share of its own terms by which a row may be off."""
    return min(max(tol, 1e-10), 1e-2)


@inlined
def move_share(tol: float) -> float:
    """The share of its own size by which a variable may be off, as all rows together estimate that."""
    return min(max(100 * tol, 1e-6), 0.1)


def row_terms(problem: Any, jacobian: Any, x: Floats) -> tuple[Floats, Floats]:
    """The size of each row's terms, and its rounding error. A bound on that counts constants too."""
    products, rounding = absolute_times(jacobian, np.abs(x)), problem.rounding(x)
    rounding = ROUNDINGS * EPSILON * products if rounding is None else rounding
    return np.maximum(products, rounding / (ROUNDINGS * EPSILON)), rounding


@over_rows("max")
def _verdicts(x: Any, f: Any, lower: Any, upper: Any, terms: Any, tol: float, share: float) -> Any:
    """A row that is flat, or whose terms round by more than the tolerance, may hold by rounding alone."""
    off, rounding = row_violation(x, f, lower, upper), ROUNDINGS * EPSILON * terms
    is_off = (off > np.minimum(tol, share * terms)) | (off > tol)  # the terms may be NaN
    doubt = is_off | (rounding > tol) | ((terms == 0) & (lower < x) & (x < upper) & (x != 0))
    return select(is_off & (off > rounding), 2.0, select(doubt, 1.0, 0.0))


@over_rows("max")
def _relative_violation(x: Any, f: Any, lower: Any, upper: Any, terms: Any) -> Any:
    return row_violation(x, f, lower, upper) / (terms + 1e-300)


@over_rows(1)
def _magnitudes(x: Any) -> Any:
    return np.abs(x)


@over_rows(1)
def _origin(lower: Any, upper: Any) -> Any:
    return clip(0.0 * np.minimum(np.abs(lower), 1.0), lower, upper)


@over_rows(1)
def _inverses(terms: Any) -> Any:
    return select(terms > 1e-290, 1 / (terms + 1e-300), 0.0)


@over_rows("max")
def _unseen(x: Any, seen: Any, lower: Any, upper: Any) -> Any:
    return select((lower < x) & (x < upper) & (x != 0) & (seen * np.abs(x) < UNSEEN), 1.0, 0.0)


@over_rows("max")
def _drowning(terms: Any, constants: Any) -> Any:
    return select(constants == 0, 0.0, terms / (np.abs(constants) + 1e-300))


@portable
def quick_test(
    problem: Any,
    run: Any,
    jacobian: Any,
    x: Floats,
    f: Floats,
    tol: float,
    moves: tuple[float, float],
    contraction: float,
) -> int:
    """`moves` are the relative lengths of the last two steps, and `contraction` what the last left of F.

    With the last move that estimates the next step, and so the error of x. |J| |x| stands in for the size of
    the terms.
    """
    lower, upper, (last_move, move) = problem.lower, problem.upper, moves
    terms = absolute_times(jacobian, _magnitudes(x))
    verdict = int(_verdicts(x, f, lower, upper, terms, tol, EXACT if problem.affine else row_share(tol)))
    if verdict != PLAIN:
        return verdict
    if problem.affine:
        constants = evaluate(problem, run, _origin(lower, upper))
        return PLAIN if _drowning(terms, constants) < DROWNED else DOUBTFUL
    if move <= min(_SHORT, _SHRINKING * last_move) and move * contraction <= 0.1 * move_share(tol):
        seen = column_sizes(jacobian, _inverses(terms))
        return DOUBTFUL if _unseen(x, seen, lower, upper) else PLAIN
    is_final = move == np.inf or _relative_violation(x, f, lower, upper, terms) <= ROUNDINGS * EPSILON
    return DOUBTFUL if is_final else UNSOLVED
