"""A problem and a run as native code sees them."""

from typing import Any, NamedTuple

import numpy as np

from ncpc.jit.addresses import call_python
from ncpc.kernels.native import run_table
from ncpc.native.dense import add_multiple
from ncpc.native.portable import BORROWING, implements
from ncpc.solver import problem as interpreted
from ncpc.solver.run import EVALUATIONS, JACOBIANS, poll
from ncpc.support.arrays import Floats, Ints


class NativeProblem(NamedTuple):
    lower: Floats
    upper: Floats
    affine: bool
    table: Ints  # of the kernels
    links: Ints  # for each slope that counts: its position, its target less n, and its source
    nodes: Floats  # their values at the last point evaluated
    slope_count: int


class NativeRun(NamedTuple):
    tally: Floats
    address: int  # of the Python Run


@implements(poll, BORROWING)
def _poll(run: NativeRun) -> None:
    call_python(run.address)


@implements(interpreted.evaluate_into, BORROWING)
def _evaluate_into(problem: NativeProblem, run: NativeRun, x: Floats, f: Floats) -> None:
    n, nodes = x.size, problem.nodes
    run.tally[EVALUATIONS] += 1
    for k in range(nodes.size):
        nodes[k] = x[k] if k < n else 0.0
    run_table(problem.table, nodes, 0)
    for k in range(n):
        f[k] = nodes[n + k] if problem.lower[k] < problem.upper[k] else 0.0


@implements(interpreted.differentiate)
def _differentiate(problem: NativeProblem, run: NativeRun, x: Floats) -> Any:
    n, nodes, links = x.size, problem.nodes, problem.links
    run.tally[JACOBIANS] += 1
    for k in range(n):
        if nodes[k] != x[k]:
            interpreted.evaluate_into(problem, run, x, np.empty(n))  # type: ignore[arg-type]
            run.tally[EVALUATIONS] -= 1  # it is part of the Jacobian's cost
            break
    slopes, gradients = np.empty(problem.slope_count + 1), np.zeros((nodes.size - n, n))
    run_table(problem.table, nodes, np.int64(slopes.ctypes.data))
    for k in range(len(links)):
        slope, target, source = slopes[links[k, 0]], links[k, 1], links[k, 2]
        if source < n:
            gradients[target, source] += slope
        else:
            add_multiple(gradients[target], slope, gradients[source - n])
    return gradients[:n]
