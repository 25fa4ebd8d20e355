"""What generated code cannot tell: how large its rounding error is, and which part of it is undefined."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ncpc.codegen.layout import Layout
from ncpc.program.flow import feeding
from ncpc.program.formula import Formula
from ncpc.program.operations import OPERATIONS
from ncpc.program.program import Program, Term
from ncpc.support.arrays import Floats, add_at, summed_by
from ncpc.support.rows import over_rows
from ncpc.support.threads import in_blocks, part_of

_EPSILON = np.finfo(float).eps


def rounding_errors(layout: Layout, columns: Sequence[Floats], nodes: Floats) -> Floats:
    """A first-order bound on the error of each row, from rounding x, the data and every operation."""
    errors = np.zeros(layout.nodes)
    errors[: layout.size] = _EPSILON * np.abs(nodes[: layout.size])
    per_addition = _per_addition(summed_by(layout.targets, None, layout.nodes))
    with np.errstate(all="ignore"):
        for term in layout.terms:
            add_at(errors, term.targets, _term_errors(term, columns, nodes, errors, per_addition))
    return _finite(errors[layout.size : 2 * layout.size])


@over_rows(1)
def _per_addition(length: Any) -> Any:
    """The errors of a long sum have random signs, so they grow like the square root of its length."""
    return _EPSILON * np.maximum(1.0, np.sqrt(length) / 4)


def _term_errors(
    term: Term, columns: Sequence[Floats], nodes: Floats, errors: Floats, per_addition: Floats
) -> Floats:
    """What each instance adds to the error of its target."""
    added = np.empty(term.size)

    def work(block: slice) -> None:
        inputs = [(nodes[at], errors[at]) for at in (part_of(reads, block) for reads in term.variables)]
        data = [part_of(columns[slot], block) for slot in term.data]
        value, error = _running_error(term.formula, inputs, data)
        added[block] = error + per_addition.take(term.targets[block]) * np.abs(value)

    in_blocks(term.size, work)
    return added


def _running_error(formula: Formula, inputs: Sequence[Any], data: Sequence[Floats]) -> tuple[Any, Any]:
    """A value and a bound on its error (Higham, Accuracy and Stability of Numerical Algorithms, 3.3)."""
    if formula.op == "var":
        return inputs[formula.number]
    if formula.op == "data":
        return data[formula.number], _EPSILON / 2 * np.abs(data[formula.number])
    values, errors = zip(*(_running_error(arg, inputs, data) for arg in formula.args))
    if formula.op == "ipow":
        value, slopes = values[0] ** formula.number, [formula.number * values[0] ** (formula.number - 1)]
    else:
        value = OPERATIONS[formula.op].value(*values)
        slopes = list(OPERATIONS[formula.op].slopes(value, *values))
    error = _EPSILON / 2 * np.abs(value)
    for slope, carried in zip(slopes, errors):
        is_sum = np.ndim(slope) == 0 and abs(slope) == 1
        error = error + _finite(carried if is_sum else np.abs(slope) * carried)
    return value, error


def _finite(errors: Any) -> Any:
    """Where a slope is not finite the first order says nothing, so it allows nothing."""
    return errors if np.max(errors, initial=0) < np.inf else np.where(errors < np.inf, errors, 0.0)


def underflows(layout: Layout, columns: Sequence[Floats], nodes: Floats, rows: Any) -> bool:
    """Whether the value of one of these rows owes something to a number too small to be held."""
    needed = feeding(layout.terms, layout.nodes, layout.size + rows)
    try:
        with np.errstate(all="ignore", under="raise"):
            for term in layout.terms:
                at = np.flatnonzero(needed[term.targets])
                term.formula.value(*_instances(term, at, columns, nodes))
    except FloatingPointError:
        return True
    return False


def _instances(term: Term, at: Any, columns: Sequence[Floats], nodes: Floats) -> tuple[list[Any], list[Any]]:
    """What fills the variable slots and the data slots of a term, at some of its instances."""
    variables = [nodes[term.reads(slot)[at]] for slot in range(len(term.variables))]
    return variables, [np.broadcast_to(columns[slot], term.size)[at] for slot in term.data]


def undefined_part(program: Program, nodes: Floats, rows: Any) -> str:
    """A sentence on the first expression in these rows that left its domain, given all nodes."""
    spoilt = feeding(program.terms, program.nodes, program.size + rows) & ~np.isfinite(nodes)
    for term in program.terms:
        at = np.flatnonzero(spoilt[term.targets])
        variables, data = _instances(term, at, program.column_values, nodes)
        for part in term.formula.walk() if at.size else ():
            with np.errstate(all="ignore"):
                bad = np.flatnonzero(~np.isfinite(part.value(variables, data)))
            if bad.size and part.args:
                inputs = [column[bad[0]] for column in variables], [column[bad[0]] for column in data]
                return _describe(program, term, int(at[bad[0]]), part, inputs)
    return ""


def _describe(program: Program, term: Term, instance: int, part: Formula, inputs: Any) -> str:
    names = [program.node_name(int(term.reads(slot)[instance])) for slot in range(len(term.variables))]
    text = part.text(lambda slot: names[slot] or "(...)", lambda slot: f"{inputs[1][slot]:g}")
    read = dict.fromkeys(node.number for node in part.walk() if node.op == "var")
    where = ", ".join(f"{names[slot] or '(...)'} = {inputs[0][slot]:g}" for slot in read)
    with np.errstate(all="ignore"):
        arguments = [arg.value(*inputs) for arg in part.args]
        outside = np.isnan(part.value(*inputs)) or 0 in arguments
    needs = OPERATIONS["div" if part.op == "ipow" else part.op].needs if outside else ""
    owner = program.node_name(int(term.targets[instance]))
    fault = f"is undefined at {where}: it needs {needs}" if needs else f"overflows at {where}"
    return f"{text}{f' in {owner}' if owner else ''} {fault}"
