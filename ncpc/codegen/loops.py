"""The lambdified code of a formula inside one native loop over its instances, with no temporaries.

A loop finds its arrays in an entry of integers: HEADER words, then an (address, step) pair for each slot.
"""

from functools import cache
from itertools import count
from typing import Any

from numba import types
from numba.extending import register_jitable

from ncpc.codegen.functions import OWN, namespace
from ncpc.codegen.layout import Layout
from ncpc.codegen.templates import body
from ncpc.program.formula import Formula
from ncpc.support.cache import code_version, digest
from ncpc.support.jit.addresses import floats_at, ints_at
from ncpc.support.jit.compiler import c_function
from ncpc.support.jit.portable import OPTIONS

# The words of an entry's header: its length, the loop's address, the number of instances,
# the position of its first slope, and the address of its targets.
LENGTH, LOOP, COUNT, OFFSET, TARGETS, HEADER = range(6)

for _function in OWN:
    register_jitable(**OPTIONS)(_function)


def loop_source(formula: Formula) -> str:
    """Adds instances first..last - 1 to their nodes or, given an address for them, writes their slopes."""
    variables = [f"v{slot}" for slot in range(formula.slots("var"))]
    slots = variables + [f"d{slot}" for slot in range(formula.slots("data"))]
    setup, loads = [], []
    for position, slot in enumerate(slots):
        word, cast = HEADER + 2 * position, "ints_at" if slot in variables else "floats_at"
        setup.append(f"{slot}_array, {slot}_step = {cast}(entry[{word}]), entry[{word + 1}]")
        element = f"{slot}_array[k * {slot}_step]"
        loads.append(f"{slot} = nodes[{element}]" if slot in variables else f"{slot} = {element}")
    (*value_lines, value), (*slope_lines, slopes) = body(formula, "value"), body(formula, "var")
    outputs = "".join(f"slopes[{slot} * count + k], " for slot in range(len(variables)))
    value_loop = [
        *loads,
        *value_lines,
        "if targets[k] != target:",  # a run of equal targets is summed in a register
        "    nodes[target] = total",
        "    target = targets[k]",
        "    total = nodes[target]",
        f"total += {value.removeprefix('return ')}",
    ]
    slope_loop = [*loads, *slope_lines, f"{outputs}= {slopes.removeprefix('return ')}"] if variables else []
    lines = [
        "entry, nodes = ints_at(entry_address), floats_at(nodes_address)",
        *setup,
        "if slopes_address:",
        f"    slopes, count = floats_at(slopes_address + 8 * entry[{OFFSET}]), entry[{COUNT}]",
        "    for k in range(first, last):",
        *(f"        {line}" for line in slope_loop or ["break"]),
        "    return",
        f"targets = ints_at(entry[{TARGETS}])",
        "target = targets[first]",
        "total = nodes[target]",
        "for k in range(first, last):",
        *(f"    {line}" for line in value_loop),
        "nodes[target] = total",
    ]
    return _source(lines)


def unrolled_source(layout: Layout) -> str:
    """All terms of a tiny model in a row, for their values only. TARGETS has the data of each instance."""
    lines = [f"nodes, data = floats_at(nodes_address), floats_at(ints_at(entry_address)[{TARGETS}])"]
    lines += [f"n{node} = {f'nodes[{node}]' if node < layout.size else 0.0}" for node in range(layout.nodes)]
    position = count()
    for term in layout.terms:
        *steps, value = body(term.formula, "value")
        for k, target in enumerate(term.targets):
            lines += [f"v{slot} = n{term.reads(slot)[k]}" for slot in range(len(term.variables))]
            lines += [f"d{slot} = data[{next(position)}]" for slot in range(len(term.data))]
            lines += [*steps, f"n{target} += {value.removeprefix('return ')}"]
    lines += [f"nodes[{node}] = n{node}" for node in range(layout.size, layout.nodes)]
    return _source(lines)


def _source(lines: list[str]) -> str:
    return "\n    ".join(["def loop(entry_address, nodes_address, slopes_address, first, last):", *lines])


@cache
def compiled(source: str) -> Any:
    """The C function of a source text from this module."""
    key = digest(code_version("support/jit", "codegen/functions", "program/functions"), source)
    names = namespace(scalar=True) | {"ints_at": ints_at, "floats_at": floats_at}
    exec(source.replace("loop", f"loop_{key}", 1), names)  # cached functions share one space of symbols
    return c_function(names[f"loop_{key}"], types.void(*[types.int64] * 5), key)


@cache
def native_loop(formula: Formula) -> Any:
    return compiled(loop_source(formula))
