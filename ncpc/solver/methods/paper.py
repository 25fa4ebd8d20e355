"""Algorithm 4.1 of Chen and Pan (2008), with the line search and stopping rules of their section 5."""

from typing import Any, NamedTuple

import numpy as np

from ncpc.solver.merit import phi_parts
from ncpc.solver.problem import evaluate_into
from ncpc.solver.run import ITERATIONS, visit
from ncpc.support.arrays import Floats
from ncpc.support.portable import copy_into, portable, step_into
from ncpc.support.rows import inner, over_rows

PAPER_ITERATIONS = 500_000  # the paper's own limit
RULE_MET, SHORT_STEP, NOT_FINITE = range(3)


class PaperSettings(NamedTuple):
    p: float
    sigma: float
    beta: float
    memory: float
    monotone_steps: float
    min_step: float
    epsilon: float  # negative for rules C1 to C3
    scale: float = 1.0  # multiplies F inside the merit function; the gap is taken on F itself
    as_tables: float = 0.0  # 1 to stop as the paper's tables do, and 0 as its text says


@over_rows("fill")
def _merit(x: Any, f: Any, p: float, scale: float, direction: Any) -> Any:
    """Gives Psi_p, and fills `direction` with -grad_b psi_p."""
    value, _, slope_b = phi_parts(x, scale * f, 0.0, p)
    return 0.5 * value**2, -value * slope_b


@over_rows("sum")
def _absolute_gap(x: Any, f: Any) -> Any:
    return np.abs(x * f)


@portable
def _stops(psi: float, gap: float, epsilon: float) -> bool:
    """Rules C1 to C3 of the paper, unless a bound `epsilon` on Psi_p replaces them."""
    if epsilon >= 0:
        return psi <= epsilon
    return (psi <= 1e-5 and gap <= 5e-3) or (psi <= 3e-7 and gap <= 3e-2) or (psi <= 3e-6 and gap <= 1e-2)


@portable
def algorithm_4_1(
    problem: Any, run: Any, start: Floats, settings: PaperSettings
) -> tuple[int, Floats, Floats]:
    """Descend along -grad_b psi_p with a nonmonotone line search. Gives how it ended, and the last x and F.

    A step of length t is accepted once Psi_p is sigma t^2 Psi_p(x) below the largest of its recent values
    (Grippo, Lampariello and Lucidi, SIAM J. Numer. Anal. 23, 1986), which `merits` holds in a ring.
    """
    p, sigma, beta, most_memory, monotone_steps, min_step, epsilon, scale, as_tables = settings
    x, f, direction = np.empty(start.size), np.empty(start.size), np.empty(start.size)
    trial, trial_f, trial_direction = np.empty(start.size), np.empty(start.size), np.empty(start.size)
    copy_into(x, 0, start)
    evaluate_into(problem, run, x, f)
    psi = _merit(x, f, p, scale, direction)
    if not np.isfinite(psi):
        return NOT_FINITE, x, f
    merits, slot, memory, k = np.zeros(int(min(most_memory, PAPER_ITERATIONS)) + 1), 0, 0, 0
    while True:
        if as_tables:  # the published figures follow from Psi_p of the unscaled F, and the sum of |x_i F_i|
            stops = _stops(_merit(x, f, p, 1.0, trial_direction), _absolute_gap(x, f), epsilon)
        else:
            stops = _stops(psi, abs(inner(x, f)), epsilon)
        if stops:
            return RULE_MET, x, f
        visit(problem, run, x, f)
        slot = slot + 1 if slot + 1 < merits.size else 0
        merits[slot] = reference = psi
        memory = 0 if k <= monotone_steps else min(memory + 1, merits.size - 1)
        for back in range(1, memory + 1):
            reference = max(reference, merits[slot - back])
        length = 1.0
        while True:
            step_into(trial, x, length, direction)
            evaluate_into(problem, run, trial, trial_f)
            trial_psi = _merit(trial, trial_f, p, scale, trial_direction)
            if trial_psi <= reference - sigma * length**2 * psi:
                break
            length *= beta
            if length < min_step:
                return SHORT_STEP, x, f
        copy_into(x, 0, trial)
        copy_into(f, 0, trial_f)
        copy_into(direction, 0, trial_direction)
        psi, k = trial_psi, k + 1
        run.tally[ITERATIONS] += 1
