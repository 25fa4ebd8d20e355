"""A solve as a person reads it: the outcome, then a table under the model's names, summarised when large."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ncpc.program.program import Block
from ncpc.report import point as sides
from ncpc.report.point import SIDES, Point
from ncpc.report.tables import Line, Part, Table, counted, number
from ncpc.support.arrays import Floats, Ints
from ncpc.support.errors import some_of

MOST_ROWS = 60
_WIDTH = 110
_SMALL_BLOCK = 12
_WORST_ROWS = 5
_STATUS_STYLES = {"solved": "good", "approximate": "doubtful"}
Summary = Mapping[str, Any]  # the scalar fields of the JSON result


def heading(name: str, title: str) -> Line:
    return Line(f"{name}: {title}" if title else name, "strong")


def paragraph(text: str, style: str = "") -> list[Line]:
    lines = [text]
    if len(text) > _WIDTH or "\n" in text:
        from textwrap import wrap

        lines = wrap(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return [Line(line, style) for line in lines]


def outcome(summary: Summary) -> list[Line]:
    start = "" if summary["start"] == "default" else f" from {summary['start']}"
    status = str(summary["status"])
    counts = counted(summary["iterations"], "iteration"), counted(summary["evaluations"], "evaluation")
    figures = f"residual {number(summary['residual'], 2)}, {', '.join(counts)}"
    if summary["method"] == "descent":
        figures += f", merit {number(summary['merit'], 3)}, gap {number(summary['gap'], 3)}"
    return [
        Line(
            f"{status}{start}: {figures}, {summary['seconds']['solve']:.3f} s",
            _STATUS_STYLES.get(status, "bad"),
        ),
        *paragraph(summary["message"]),
    ]


def pairs(point: Point, at: Ints, caption: str = "") -> Table:
    """Some variables with their rows. A last column says how far those that are unmet are from balance."""
    balanced = np.abs(point.f[at]) <= point.tol
    columns = {
        "variable": point.names(at),
        "value": [number(value) for value in point.x[at]],
        "lower": [number(value) for value in point.lower[at]],
        "upper": [number(value) for value in point.upper[at]],
        "row": point.names(at + point.size) if point.rows else None,
        "F": [number(value, 1 if small else 7) for value, small in zip(point.f[at], balanced)],
        "active": ["neither" if point.unmet[k] else SIDES[point.sides[k]] for k in at],
        "off by": [number(point.residuals[k], 3) if point.unmet[k] else "" for k in at],
    }
    shown = {name: cells for name, cells in columns.items() if cells and any(cells)}
    alignment = "".join("<" if name in ("variable", "row", "active") else ">" for name in shown)
    return Table(list(shown), alignment, list(zip(*shown.values())), caption)


def _split(blocks: Sequence[Block], room: int) -> tuple[Ints, list[Block]]:
    """The nodes of the blocks that are listed in full, and the blocks that are summarised."""
    fits = sum(block.nodes.size for block in blocks) <= room
    listed, summarised = [np.zeros(0, np.int64)], []
    for block in blocks:
        if fits or block.nodes.size <= min(room, _SMALL_BLOCK):
            listed.append(block.nodes)
            room -= block.nodes.size
        elif block.nodes.size:
            summarised.append(block)
    return np.concatenate(listed), summarised


def _spread(block: Block, values: Floats) -> list[str]:
    with np.errstate(all="ignore"):
        figures = values.min(), values.mean(), values.max()
    return [block.name, f"{values.size:,}", *map(number, figures)]


def _limited(table: Table) -> Table:
    if len(table.rows) <= MOST_ROWS:
        return table
    rest = [f"and {len(table.rows) - MOST_ROWS:,} more", *[""] * (len(table.header) - 1)]
    return table._replace(rows=[*table.rows[:MOST_ROWS], rest])


def _variable_summary(point: Point, blocks: Sequence[Block]) -> Table:
    groups = {
        "at lower": np.isin(point.sides, (sides.LOWER, sides.LOWER_BALANCED)) & ~point.unmet,
        "between": (point.sides == sides.BALANCED) & ~point.unmet,
        "at upper": np.isin(point.sides, (sides.UPPER, sides.UPPER_BALANCED)) & ~point.unmet,
        "fixed": point.sides == sides.FIXED,
        "unmet": point.unmet,
    }
    groups = {name: members for name, members in groups.items() if members.any()}
    rows = [
        [*_spread(block, point.x[block.nodes]), *(f"{g[block.nodes].sum():,}" for g in groups.values())]
        for block in blocks
    ]
    header = ["variable", "elements", "least", "mean", "greatest", *groups]
    return _limited(Table(header, "<".ljust(len(header), ">"), rows))


def values(point: Point) -> list[Part]:
    """The variables and the lets, and what a reader could miss in them."""
    parts: list[Part] = []
    listed, summarised = _split(point.variables, MOST_ROWS)
    if listed.size:
        parts.append(pairs(point, listed))
    if summarised:
        parts.append(_variable_summary(point, summarised))
    let_nodes, summarised_lets = _split(point.lets, MOST_ROWS // 2)
    if let_nodes.size:
        rows = list(zip(point.let_names(let_nodes), map(number, point.nodes[let_nodes])))
        parts.append(Table(["let", "value"], "<>", rows))
    if summarised_lets:
        spreads = [_spread(block, point.nodes[block.nodes]) for block in summarised_lets]
        parts.append(_limited(Table(["let", "elements", "least", "mean", "greatest"], "<>>>>", spreads)))
    if summarised and (worst := point.worst(_WORST_ROWS)).size:
        parts.append(pairs(point, worst, "Furthest from balance:"))
    return [*parts, _broken_relations(point)]


def _broken_relations(point: Point) -> list[Line]:
    broken = point.broken_relations()
    if not broken.size:
        return []
    rows, variables = (some_of(point.names(broken[:3] + k), broken.size, 3) for k in (point.size, 0))
    does, sits = (
        ("does", "is at its upper bound") if broken.size == 1 else ("do", "are at their upper bounds")
    )
    return paragraph(f"{rows} {does} not hold as written, because {variables} {sits}.", "doubtful")


def is_summarised(point: Point) -> bool:
    return bool(_split(point.variables, MOST_ROWS)[1] or _split(point.lets, MOST_ROWS // 2)[1])


def comparison(summaries: Sequence[Summary], solutions: Sequence[int | None]) -> Table:
    """One line for each start, with the number of the solution that it reached."""
    rows = [
        [
            *(summary["start"], str(summary["status"]), number(summary["residual"], 2)),
            *(f"{summary['iterations']:,}", f"{summary['evaluations']:,}", str(solution or "")),
        ]
        for summary, solution in zip(summaries, solutions)
    ]
    return Table(["start", "status", "residual", "iterations", "evaluations", "solution"], "<<>>>>", rows)
