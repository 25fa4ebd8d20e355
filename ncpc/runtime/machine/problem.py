"""A problem and a run as native code sees them."""

from typing import Any, NamedTuple

import numpy as np
from numba import carray
from numba.extending import register_jitable

from ncpc.codegen.native import run_table
from ncpc.runtime.machine import dense  # noqa: F401  (it registers the native algebra)
from ncpc.solver import problem as interpreted
from ncpc.solver.run import EVALUATIONS, JACOBIANS, poll
from ncpc.support.arrays import Floats, Ints
from ncpc.support.jit.addresses import call_python, pointer_into
from ncpc.support.jit.portable import BORROWING, OPTIONS, implements
from ncpc.support.jit.vectors import add_multiple


class NativeProblem(NamedTuple):
    lower: Floats
    upper: Floats
    floor: Floats
    ceiling: Floats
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
    n, nodes = x.size, problem.nodes
    run.tally[JACOBIANS] += 1
    for k in range(n):
        if nodes[k] != x[k]:
            interpreted.evaluate_into(problem, run, x, np.empty(n))  # type: ignore[arg-type]
            run.tally[EVALUATIONS] -= 1  # it is part of the Jacobian's cost
            break
    slopes, gradients = np.empty(problem.slope_count + 1), np.zeros((nodes.size - n, n))
    run_table(problem.table, nodes, np.int64(slopes.ctypes.data))
    _accumulate(gradients, np.empty((len(gradients), 2), np.int64), problem.links, slopes)
    return gradients[:n]


@register_jitable(**BORROWING)
def _accumulate(gradients: Floats, spans: Ints, links: Ints, slopes: Floats) -> None:
    """The chain rule, forwards. Each gradient is 0 outside its span, which is often short."""
    n = gradients.shape[1]
    for node in range(len(spans)):
        spans[node, 0], spans[node, 1] = n, 0
    for k in range(len(links)):
        slope, target, source = slopes[links[k, 0]], links[k, 1], links[k, 2]
        if source < n:
            first, last = source, source + 1
            gradients[target, source] += slope
        else:
            first, last = spans[source - n, 0], spans[source - n, 1]
            if last - first == 1:
                gradients[target, first] += slope * gradients[source - n, first]
            elif last > first:
                add_multiple(gradients[target, first:last], slope, gradients[source - n, first:last])
        spans[target, 0], spans[target, 1] = min(spans[target, 0], first), max(spans[target, 1], last)


@register_jitable(**OPTIONS)
def borrowed(array: Any) -> Any:
    """The same memory without a reference count, which costs as much as the arithmetic of a small model.

    The caller keeps the array alive.
    """
    return carray(pointer_into(array), array.shape)
