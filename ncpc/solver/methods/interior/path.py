"""Follows the central path for as long as that makes progress."""

import numpy as np

from ncpc.solver.attempts import Solution, newton_from
from ncpc.solver.methods.interior.finish import finished
from ncpc.solver.methods.interior.starts import inner_start, linear_start, warm_start
from ncpc.solver.methods.interior.steps import Stepper
from ncpc.solver.problem import Problem
from ncpc.solver.run import ITERATIONS, Run
from ncpc.solver.scaled import Scaled
from ncpc.support.arrays import Floats

# Steps without progress: in rounding noise, from a warm start, usually, and while G is being convexified.
_HASTY, _WARM, _PATIENT, _CONVEXIFYING = 5, 12, 25, 80
_MOST_JOLTING = 300  # and at most, among folds; a larger model has more of them
_MOST_PATIENCES = 8  # the steps in all, as a multiple of that
_PROGRESS = 0.7
# Distances from which Newton's method, the finish or nothing helps.
_NEAR, _FINISH, _NOISE = 1e-4, 1e-8, 1e-13
_SHORT_REACH, _SHORT_STEPS = 0.25, 3  # so many steps this short in a row show that the start was too tight
_WIDENINGS = 3
_BLOCKED = 0.1  # the reach of a step that has met a fold
_DIVERGED = 1e30


def interior_point(
    problem: Problem,
    run: Run,
    start: Floats,
    warm: bool = False,
    natural: bool = True,
    like_a_game: bool = False,
) -> Solution | None:
    scaled = Scaled(problem, run, start, natural)
    scaled.systems.eliminate_first(scaled.matrix, scaled.padded(~scaled.is_free))
    if like_a_game and (
        not scaled.is_multiplier.any() or scaled.systems.symmetrising(scaled.matrix) is not None
    ):
        return None  # the steps would be those already tried
    point = earlier = (warm_start if warm else linear_start if problem.affine else inner_start)(scaled)
    stepper, random = Stepper(scaled, like_a_game), np.random.default_rng(0)
    patience, lowest, idle, short, finishes, widenings = _PATIENT, np.inf, 0, 0, 0, _WIDENINGS
    least_infeasible = np.inf
    for count in range(_MOST_PATIENCES * _MOST_JOLTING):
        scaled.visit(point.y, point.g)
        if max(point.infeasibility, point.undecided**2) < _FINISH:
            finishes += 1
            if solution := finished(point, earlier, stepper, finishes):
                return solution
        distance = point.distance
        lowest, idle = (distance, 0) if distance < _PROGRESS * lowest else (lowest, idle + 1)
        if _FINISH < point.infeasibility < _PROGRESS * least_infeasible and not warm:
            least_infeasible, idle = point.infeasibility, 0
        patience = _WARM if warm else _CONVEXIFYING if stepper.convexity else patience
        patience = _HASTY if lowest < _NOISE else patience
        has_diverged = not np.isfinite(distance) or np.abs(point.y).max() > _DIVERGED
        if idle > patience or count > _MOST_PATIENCES * max(patience, _PATIENT) or has_diverged:
            break
        run.tally[ITERATIONS] += 1
        step = stepper.direction(point)
        short = short + 1 if step.reach < _SHORT_REACH and problem.affine else 0
        if short and step.reach < _BLOCKED and stepper.has_folds(step):
            point, short = point.jolted(step, random), 0
            patience = max(patience, min(2 * start.size, _MOST_JOLTING))
        elif short >= _SHORT_STEPS and widenings and point.imbalance > 1e5 * point.noise:
            short, lowest, widenings = -_SHORT_STEPS, np.inf, widenings - 1
            point = warm_start(scaled, _WIDENINGS - widenings) if warm else point.widened(step)
        elif following := point.advanced(step):
            earlier, point = point, following
        else:
            break
    if lowest < _NEAR and np.isfinite(point.y).all():
        return newton_from(problem, run, scaled.point(point.y), smoothing=0.0, patience=2.0)
    return None
