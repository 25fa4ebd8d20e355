"""A problem and a run as native code sees them."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ncpc.codegen.layout import Layout
from ncpc.codegen.native import run_table
from ncpc.runtime.machine import dense  # noqa: F401  (it registers the native algebra)
from ncpc.solver import problem as interpreted
from ncpc.solver.run import EVALUATIONS, JACOBIANS, poll
from ncpc.support.arrays import Floats, Ints
from ncpc.support.jit.addresses import array_of, call_python
from ncpc.support.jit.portable import BORROWING, INLINED, THIN, implements
from ncpc.support.jit.vectors import add_multiple


class NativeProblem(NamedTuple):
    """All but the bounds are spans."""

    lower: Floats
    upper: Floats
    floor: Floats
    ceiling: Floats
    affine: bool
    table: Any  # of the kernels
    links: Any  # see `chain_links`
    nodes: Any  # their values at the last point evaluated
    slopes: Any
    gradients: Any  # see `chain_links`. The Jacobian is a view of it, and lasts until the next is made


class NativeRun(NamedTuple):
    tally: Floats
    address: int  # of the Python Run
    system: Any  # the span of a linear system
    unknowns: Any  # and that of the numbers of its unknowns


def chain_links(layout: Layout, live: Ints) -> Any:
    """The chain rule, forwards. A link adds slopes[at] * gradients[source:][:length] to gradients[to:].

    `gradients` has a row for each node past the variables, and then a 1. Each row is 0 outside a span, which
    is often short. `live` are the positions of the slopes that count.
    """
    n, targets, sources = layout.size, layout.targets[live], layout.sources[live]
    firsts, lasts = np.full(layout.nodes, n), np.zeros(layout.nodes, np.int64)
    firsts[:n], lasts[:n] = np.arange(n), np.arange(n) + 1
    for level in layout.levels:
        at = slice(*np.searchsorted(live, [level.start, level.stop]))
        np.minimum.at(firsts, targets[at], firsts[sources[at]])
        np.maximum.at(lasts, targets[at], lasts[sources[at]])
    cells = np.append(np.full(n, (layout.nodes - n) * n), np.arange(layout.nodes - n) * n + firsts[n:])
    lengths = (lasts - firsts)[sources]
    links = np.column_stack([live, (targets - n) * n + firsts[sources], cells[sources], lengths])
    return links[lengths > 0].astype(np.uint32)


@implements(poll, BORROWING)
def _poll(run: NativeRun) -> None:
    call_python(run.address)


@register_jitable(**INLINED)
def _complete(problem: NativeProblem, x: Floats) -> None:
    nodes = array_of(problem.nodes)
    for k in range(nodes.size):
        nodes[k] = x[k] if k < x.size else 0.0
    run_table(array_of(problem.table), nodes, 0)


@implements(interpreted.evaluate_into, BORROWING)
def _evaluate_into(problem: NativeProblem, run: NativeRun, x: Floats, f: Floats) -> None:
    run.tally[EVALUATIONS] += 1
    _complete(problem, x)
    for k in range(x.size):
        f[k] = array_of(problem.nodes)[x.size + k] if problem.lower[k] < problem.upper[k] else 0.0


@register_jitable(**BORROWING)
def _accumulate(problem: NativeProblem, x: Floats) -> None:
    nodes, slopes = array_of(problem.nodes), array_of(problem.slopes)
    gradients, links = array_of(problem.gradients), array_of(problem.links)
    for k in range(x.size):
        if nodes[k] != x[k]:
            _complete(problem, x)
            break
    run_table(array_of(problem.table), nodes, np.int64(slopes.ctypes.data))
    for k in range(gradients.size):
        gradients[k] = 0.0
    gradients[-1] = 1.0
    for k in range(len(links)):
        slope, to, source, length = slopes[links[k, 0]], links[k, 1], links[k, 2], links[k, 3]
        if length == 1:
            gradients[to] += slope * gradients[source]
        else:
            add_multiple(gradients[to : to + length], slope, gradients[source : source + length])


@implements(interpreted.differentiate, THIN)
def _differentiate(problem: NativeProblem, run: NativeRun, x: Floats) -> Any:
    run.tally[JACOBIANS] += 1
    _accumulate(problem, x)
    return array_of((problem.gradients[0], (x.size, x.size)))
