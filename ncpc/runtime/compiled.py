"""A program that is ready to be solved. The Python face, the commands and the studies all work on this."""

from __future__ import annotations

import time
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ncpc.codegen.chain import bordered_jacobian
from ncpc.codegen.layout import Layout
from ncpc.frontend.loading import Source, lowered, parsed
from ncpc.program.program import Program
from ncpc.runtime import backends
from ncpc.runtime.params import find_target, with_elements
from ncpc.runtime.problem import CompiledProblem, make_kernels
from ncpc.runtime.starts import numbers, start_vector
from ncpc.runtime.terms import add_terms
from ncpc.solver.driver import Outcome, solve_problem
from ncpc.solver.merit import residual
from ncpc.solver.options import Options, checked_options
from ncpc.solver.problem import Problem
from ncpc.solver.run import Status
from ncpc.solver.starts import defined_start
from ncpc.support.arrays import Floats
from ncpc.support.errors import NAMES_LISTED, ModelError, did_you_mean, some_of
from ncpc.support.limits import check_limit, limits_set
from ncpc.support.portable import clip
from ncpc.support.threads import blas_threads_for

# The statuses that come with an answer. Only the paper's preset ends as approximate.
ANSWERED = (Status.SOLVED, Status.APPROXIMATE)
# After these a solve from another start is pointless, or not wanted.
FINAL = (*ANSWERED, Status.INFEASIBLE, Status.UNBOUNDED, Status.INTERRUPTED)
BASE = "base"  # the name of the model itself among its scenarios
# An iteration of the paper's algorithm tries about this many step lengths, at one evaluation of F each.
_EVALUATIONS_AN_ITERATION = 3
NO_SCENARIOS = "it declares none; write one as in: scenario free_trade: tariff = 0"


class Attempt(NamedTuple):
    """One solve: the solver's outcome, and what it was asked."""

    outcome: Outcome
    problem: Problem
    options: Options
    start: str  # the name of the start
    compile_seconds: float = 0.0

    @property
    def status(self) -> Status:
        return self.outcome.status

    @property
    def x(self) -> Floats:
        return self.outcome.x


class CompiledModel:
    """A program with its kernels, which are generated for each back end when they are first needed.

    `source` is what the program was lowered from; a .nl file has none. `began` is the time at which reading
    began, from which the cost of compiling is counted. Arrays are shared, and must not be written to.
    """

    def __init__(self, program: Program, source: Source | None = None, began: float | None = None) -> None:
        self.program, self.source = program, source
        self.layout = Layout(program.size, program.nodes, program.terms)
        self._problems: dict[str, CompiledProblem] = {}
        self._games: dict[str, Any] = {}  # each keeps what it has found out about convexity
        self._starts: dict[str, Floats] = {}
        self._evaluations = [0]  # of F so far; the list is shared with the models that `with_params` makes
        self._compile_seconds = time.perf_counter() - began if began else 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledModel, (self.program, self.source)

    @property
    def limits(self) -> Mapping[str, float] | None:
        """The limits on input that the model was loaded with."""
        return self.source.limits if self.source else None

    @cached_property
    def lower(self) -> Floats:
        return self.program.floats(self.program.lower)

    @cached_property
    def upper(self) -> Floats:
        return self.program.floats(self.program.upper)

    @cached_property
    def pair_bounds(self) -> tuple[Floats, Floats]:
        """The bounds at which a row need not be 0. An `equation` has none, unless its variable is fixed."""
        if self.program.equations is None:
            return self.lower, self.upper
        free = np.isin(np.arange(self.program.size), self.program.equations) & (self.lower < self.upper)
        return np.where(free, -np.inf, self.lower), np.where(free, np.inf, self.upper)

    @cached_property
    def x0(self) -> Floats:
        """The default start, moved inside the bounds if F is undefined there."""
        x = self.start("default")[1]
        inside = defined_start(self.problem().values, x, self.lower, self.upper)
        return x if inside is None else inside

    def start(self, start: Any) -> tuple[str, Floats]:
        """A name for anything that can serve as a start, and a new vector of it within the bounds."""
        if type(start) is str and start in self._starts:
            return start, self._starts[start].copy()
        name, x = start_vector(self.program, start)
        x = clip(x, self.lower, self.upper)
        if type(start) is str and start in self.program.starts:
            self._starts[start] = x.copy()
        return name, x

    def problem(self, backend: str = "numpy") -> CompiledProblem:
        """The numeric problem on one back end."""
        if backend not in self._problems:
            usable = checked_options({"backend": backend}).backend
            if usable != backend or usable == "auto":
                return self.problem(self.choose_backend() if usable == "auto" else usable)
            began = time.perf_counter()
            kernels = make_kernels(self.layout, self.program.column_values, backend)
            self._problems[backend] = CompiledProblem(self.program, kernels)
            self._compile_seconds += time.perf_counter() - began
        return self._problems[backend]

    def choose_backend(self, evaluations: float = 0) -> str:
        """The back end that "auto" stands for, if this many more evaluations of F are expected."""
        native = "native" in self._problems or backends.pays(
            self.program.size, self._evaluations[0] + evaluations
        )
        return "native" if native else "numpy"

    def nodes(self, x: Floats, backend: str = "numpy") -> Floats:
        """x, F and every other value of the model, with those that no row reads and the solver skips."""
        nodes = self.problem(backend).kernels.values(x)
        add_terms(self.program.deferred, nodes, self.program.column_values.__getitem__)
        return self.program.with_reports(nodes)

    def jacobian(self, x: Floats, backend: str = "numpy") -> Any:
        """The Jacobian of F as a SciPy sparse array, with the totals that rows share multiplied out."""
        kernels = self.problem(backend).kernels
        slopes = kernels.slopes(kernels.values(x))
        bordered, n = bordered_jacobian(self.layout, slopes), self.program.size
        if bordered.shape[0] == n:
            return bordered
        readers = int(np.count_nonzero(np.diff(bordered[:n, n:].indptr)))
        inputs = int(np.diff(bordered[n:].indptr).max())
        with limits_set(self.limits):
            check_limit("expansion", readers * inputs, "the Jacobian, with its shared totals written out,")
        return bordered_jacobian(self.layout, slopes, substitute_all=True)

    def residual(self, x: Floats, backend: str = "numpy") -> float:
        """The largest distance of a pair from balance, which is 0 exactly at a solution."""
        lower, upper = self.pair_bounds
        with np.errstate(all="ignore"):
            return float(
                residual(x, np.where(lower < upper, self.problem(backend).values(x), 0.0), lower, upper)
            )

    def rank(self, attempt: Attempt) -> float:
        """Lower is better: first what settles the matter or ends the work, and then by residual."""
        if attempt.status in FINAL:
            return -1.0
        return float(np.nan_to_num(self.residual(attempt.x, attempt.problem.backend), nan=np.inf))

    def solve(self, start: Any, options: Options) -> Attempt:
        """A solve that fails gives its status and best point; it does not raise."""
        name, x = self.start("default" if start is None else start)
        backend = self.choose_backend() if options.backend == "auto" else options.backend
        if options.preset and options.backend == "auto" and backend == "numpy":
            outcome, backend = self._preset_outcome(x, options)
        else:
            outcome = self._outcome(x, options, backend)
        return Attempt(outcome, self.problem(backend), options, name, self._compile_seconds)

    def _preset_outcome(self, x: Floats, options: Options) -> tuple[Outcome, str]:
        """The paper's algorithm may take a hundred evaluations or a million.

        So it runs in NumPy until that has cost as much as going native would, and then begins again natively.
        """
        trial = backends.break_even() // _EVALUATIONS_AN_ITERATION
        if options.time_limit is not None or (options.max_iter or np.inf) <= trial:
            return self._outcome(x, options, "numpy"), "numpy"
        outcome = self._outcome(x, options._replace(max_iter=trial), "numpy")
        if outcome.status != Status.ITERATION_LIMIT:
            return outcome, "numpy"
        return self._outcome(x, options, "native"), "native"

    def _outcome(self, x: Floats, options: Options, backend: str) -> Outcome:
        problem = self.problem(backend)
        loops = problem.native_loops if backend == "native" else None
        if loops and not loops.is_ready(options):
            began = time.perf_counter()
            loops.prepare(options)
            backends.note_native_solver()
            self._compile_seconds += time.perf_counter() - began
        outcome = loops and loops.at_once(x, options)
        if not outcome:
            with blas_threads_for(x.size):
                outcome = solve_problem(problem, x, options)
        if self.program.agents:
            outcome = self._with_agents_checked(backend, x, outcome, options)
        self._evaluations[0] += outcome.evaluations
        if self.program.restored is not None and outcome.status in ANSWERED:
            outcome = _with_restored_checked(problem, outcome)
        if self.program.remarks:
            outcome = outcome._replace(message=" ".join([outcome.message, *self.program.remarks]))
        return outcome

    def _with_agents_checked(
        self, backend: str, start: Floats, outcome: Outcome, options: Options
    ) -> Outcome:
        """The rows are only first-order conditions, so the solver's point may be a saddle or a worst case."""
        from ncpc.runtime.optimality.point import Game
        from ncpc.runtime.optimality.verdict import with_agents_checked

        if backend not in self._games:
            self._games[backend] = Game(self.problem(backend))
        with blas_threads_for(start.size):
            return with_agents_checked(self._games[backend], start, outcome, options)

    def with_params(self, given: Mapping[Any, Any]) -> CompiledModel:
        """The model with other values for some params, sets, or elements such as "c[3]".

        Elements come last, since which ones exist, and the rest of their param, may follow the other values.
        """
        whole = {str(name): value for name, value in given.items() if "[" not in str(name)}
        model = self._redefined(whole) if whole else self
        targets = {find_target(model.program, name): v for name, v in given.items() if str(name) not in whole}
        for param in model.program.params if targets else ():
            if own := {t: numbers(v, 1, str(t), True)[0] for t, v in targets.items() if t.param == param}:
                model = model._redefined({param: with_elements(model.program, param, own)})
        return model

    def scenario(self, name: str) -> CompiledModel:
        """The model with the params of one of its `scenario` statements."""
        if name == BASE:
            return self
        known = self.program.scenarios
        if not isinstance(name, str) or name not in known:
            listed = (
                f"its scenarios are: {some_of(known, len(known), NAMES_LISTED)}" if known else NO_SCENARIOS
            )
            raise ModelError(
                f"the model has no scenario '{name}'", hint=did_you_mean(str(name), known) or listed
            )
        model = self._redefined(self.program.scenario_params(name))
        model.source = model.source and model.source._replace(scenario=name)
        return model

    def _redefined(self, given: Mapping[str, Any]) -> CompiledModel:
        """The model is lowered again only if its structure changes; otherwise it keeps its terms."""
        from ncpc.frontend.ncp.lowering.rebinding import rebound

        if self.source is None:
            find_target(self.program, next(iter(given)))  # which refuses it: a .nl file has no params
        assert self.source is not None
        began, source = time.perf_counter(), self.source._replace(params={**self.source.params, **given})
        program = rebound(self.program, given) if given.keys() <= self.program.params.keys() else None
        model = CompiledModel(program or lowered(parsed(source), source), source, began)
        model._evaluations = self._evaluations
        if model.program.terms is self.program.terms:
            model.layout = self.layout
        return model


def _with_restored_checked(problem: CompiledProblem, outcome: Outcome) -> Outcome:
    """An unknown that a reader turned into a `let` must still have a value, or the point is no solution."""
    restored = problem.program.restored
    assert restored is not None
    undefined = restored[~np.isfinite(problem.kernels.values(outcome.x)[restored])].tolist()
    if not undefined:
        return outcome
    names = some_of(map(problem.program.node_name, undefined), len(undefined))
    message = f"The other conditions hold, but no value exists there for {names}."
    return outcome._replace(status=Status.DOMAIN_ERROR, message=message)
