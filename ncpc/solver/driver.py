"""One solve, from a start to a status."""

import time
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from ncpc.linalg.budget import TooSlow, timed_by
from ncpc.solver import explain
from ncpc.solver.attempts import BlocksFailed, Infeasible, Solution, UndefinedStart
from ncpc.solver.judge import Judgement, judge, judge_nearby
from ncpc.solver.methods.paper import PAPER_ITERATIONS, RULE_MET, PaperSettings, algorithm_4_1
from ncpc.solver.options import Options
from ncpc.solver.points import evaluate, violations
from ncpc.solver.problem import DENSE_SIZE, Problem
from ncpc.solver.run import BEST_RESIDUAL, Run, Status, Step, Stop
from ncpc.solver.search import search
from ncpc.solver.starts import defined_start
from ncpc.support.arrays import Floats, keep_freed_memory
from ncpc.support.errors import ModelError
from ncpc.support.loops import loops_pay, native_loops
from ncpc.support.progress import working


class Outcome(NamedTuple):
    status: Status
    message: str
    x: Floats
    iterations: int
    evaluations: int
    jacobians: int
    seconds: float
    history: list[Step]


Ending = tuple[Status, str, Floats]


def solve_problem(problem: Problem, start: Floats, options: Options) -> Outcome:
    """`start` is within the bounds. A solve that fails gives its best point; it does not raise."""
    if options.preset and options.max_iter is None:
        options = options._replace(max_iter=PAPER_ITERATIONS)
    if start.size > DENSE_SIZE:
        keep_freed_memory()
    problem = problem.as_solved()
    run = Run(problem, options, start)
    shown = nullcontext() if options.verbose else working(run.status_line)
    with np.errstate(all="ignore"), timed_by(run), native_loops(_wants_loops(problem, options)), shown:
        try:
            ending = (_paper if options.preset else _search)(problem, run, start)
        except (Stop, KeyboardInterrupt) as stop:
            status = stop.status if isinstance(stop, Stop) else Status.INTERRUPTED
            ending = _stopped(problem, run, start, status)
        except TooSlow as estimate:
            status, message, x = _stopped(problem, run, start, Status.TIME_LIMIT)
            ending = status, f"{estimate} {message}", x
        run.finish(ending[2])
    iterations, evaluations, jacobians = run.tally[:BEST_RESIDUAL].tolist()
    seconds = time.perf_counter() - run.began
    return Outcome(*ending, int(iterations), int(evaluations), int(jacobians), seconds, run.steps)


def _wants_loops(problem: Problem, options: Options) -> bool:
    """Whether passes over long vectors and large matrices run as machine code."""
    if problem.backend == "native":
        return True
    return options.backend != "numpy" and loops_pay(problem.work, options.time_limit)


def _search(problem: Problem, run: Run, start: Floats) -> Ending:
    posed, problem = problem, _as_allowed(problem, run)
    if run.options.max_iter == 0:
        return _only_evaluated(problem, run, start)
    try:
        try:
            solution = search(problem, run, start)
        except UndefinedStart:
            inside = _defined_start(problem, run, start)
            if inside is None:
                return Status.DOMAIN_ERROR, explain.undefined_start(posed, start), start
            run.tried.clear()
            solution = search(problem, run, inside)
    except Infeasible as proof:
        return Status.INFEASIBLE, explain.infeasible(posed, proof.rows), _best(problem, run, start)
    except BlocksFailed as failure:
        run.keep(failure.x)
        solution = None
    if solution:
        return Status.SOLVED, explain.success(posed, run, solution), solution.x
    judgement = judge_nearby(problem, run, _best(problem, run, start))
    if judgement.solved:
        return Status.SOLVED, explain.success(posed, run, Solution(judgement.x, judgement)), judgement.x
    return Status.STALLED, explain.failure(posed, run, Status.STALLED, judgement), judgement.x


def _only_evaluated(problem: Problem, run: Run, start: Floats) -> Ending:
    """A limit of 0 iterations checks a calibration: the start is judged exactly as it is."""
    judgement = judge(problem, run, start, evaluate(problem, run, start))
    if judgement.solved:
        return Status.SOLVED, explain.success(run.problem, run, Solution(start, judgement)), start
    return Status.ITERATION_LIMIT, explain.failure(run.problem, run, Status.ITERATION_LIMIT, judgement), start


def _defined_start(problem: Problem, run: Run, start: Floats) -> Floats | None:
    def values(x: Floats) -> Floats:
        run.check_time()
        return evaluate(problem, run, x)

    return defined_start(values, start, problem.floor, problem.ceiling)


def _as_allowed(problem: Problem, run: Run) -> Problem:
    """The methods that promise to use no derivatives see differences of F instead."""
    if run.options.method != "descent" and not run.options.preset:
        return problem
    from ncpc.solver.differences import Differenced

    return Differenced(problem, run)


def _best(problem: Problem, run: Run, start: Floats) -> Floats:
    if not np.isfinite(run.tally[BEST_RESIDUAL]):
        return start
    return np.clip(run.best, problem.floor, problem.ceiling)


def _unjudged(problem: Problem, run: Run, x: Floats) -> Judgement:
    """The rows past the tolerance, for a message. It spends nothing that counts."""
    f = np.where(problem.lower < problem.upper, problem.values(x), 0.0)
    failing = ~(violations(x, f, problem.lower, problem.upper) <= run.options.tol)
    return Judgement(x, f, failing, np.zeros(x.size, bool))


def _stopped(problem: Problem, run: Run, start: Floats, status: Status) -> Ending:
    x = _best(problem, run, start)
    return status, explain.failure(problem, run, status, _unjudged(problem, run, x)), x


def _paper(problem: Problem, run: Run, start: Floats) -> Ending:
    options = run.options
    if (other := np.flatnonzero((problem.lower != 0) | (problem.upper < np.inf))).size:
        name = problem.variable_name(int(other[0]))
        raise ModelError(
            f"the paper's algorithm is for x >= 0 only, and {name} has other bounds",
            hint="the method 'descent' takes any bounds",
        )
    epsilon = -1.0 if options.epsilon is None else options.epsilon
    counts = float(options.memory), float(options.monotone_steps)
    settings = PaperSettings(
        options.p,
        options.sigma,
        options.beta,
        *counts,
        options.min_step,
        epsilon,
        options.scale,
        float(options.stop == "tables"),
    )
    inside = defined_start(problem.values, start, problem.lower, problem.upper)
    if inside is None:
        return Status.DOMAIN_ERROR, explain.undefined_start(problem, start), start
    ending, x, f = problem.call(algorithm_4_1, run, inside, settings)
    if (
        not (seen := _unjudged(problem, run, x)).solved
        or not judge(_as_allowed(problem, run), run, x, f).solved
    ):
        if ending == RULE_MET:
            return Status.APPROXIMATE, "The paper's stopping rule was met, but the tolerance was not.", x
        run.tried.append("Algorithm 4.1, until its step was too short")
        return Status.STALLED, explain.failure(problem, run, Status.STALLED, seen), x
    return Status.SOLVED, "Solved by Algorithm 4.1.", x
