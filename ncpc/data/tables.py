"""CSV files with a header: finds the delimiter and the header, and reads columns by name."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ncpc.data.entries import Keyed
from ncpc.data.numerals import read_numerals
from ncpc.data.text import decode
from ncpc.support.errors import ModelError, Place, did_you_mean
from ncpc.support.numbers import from_decimals

DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # rows
_SEPARATOR_LINE = re.compile(r'"?sep=([^\n"])"?[,;\t]*\n', re.IGNORECASE)
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
_BLANKS = " \t\n\u00a0\u202f\u3000\u200b\ufeff"


class Row(NamedTuple):
    line: int
    cells: list[str]


def declared_delimiter(text: str) -> tuple[str, str]:
    """The delimiter that a first line `sep=;` names, if any, and the text with that line emptied."""
    declared = _SEPARATOR_LINE.match(text)
    return (declared[1], text[declared.end() - 1 :]) if declared else ("", text)


def read_rows(text: str, delimiter: str, file: str) -> Iterator[Row]:
    """The rows that are not empty, with their cells trimmed."""
    # Strict, or a stray quote would swallow the rows after it.
    padded = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(padded), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            cells = [cell.strip(_BLANKS) for cell in cells]
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ModelError(f"this row cannot be read: {error}", Place(file, line), "check its quotes") from None


def _folded(heading: str) -> str:
    return " ".join(heading.replace("_", " ").casefold().split())


def label(cell: str) -> int | str:
    """A cell that spells a whole number plainly is that number; any other, 007 too, is text."""
    return int(cell) if _INTEGER.fullmatch(cell) else cell


class Table:
    """A file whose header is the first of the widest early rows that name all of `wanted` (or any of it)."""

    def __init__(self, content: bytes, file: str, wanted: Sequence[str], every: bool = True) -> None:
        self.file = file
        declared, text = declared_delimiter(decode(content, file))
        self.delimiter, self.header = self._find_header(text, declared or DELIMITERS, wanted, every)
        width = len(self.header.cells)
        named = max(k + 1 for k, heading in enumerate(self.header.cells) if heading)
        self.rows = []
        for row in read_rows(text, self.delimiter, file):
            lone = named > 1 and len(row.cells) == 1
            if row.line <= self.header.line or (lone and row.cells[0].startswith("#")):
                continue
            if lone or any(row.cells[named:]):
                hint = "" if lone else f"put a value that contains '{self.delimiter}' in quotes"
                message = f"this row has {len(row.cells)} cell(s), but the header names {named}"
                raise ModelError(message, Place(file, row.line, min(named, len(row.cells)) + 1), hint)
            if named > 1 and row.cells == self.header.cells:
                raise ModelError("this row repeats the header", Place(file, row.line, 1))
            row.cells.extend([""] * (width - len(row.cells)))
            self.rows.append(row)

    def _find_header(self, text: str, delimiters: str, wanted: Sequence[str], every: bool) -> tuple[str, Row]:
        names = {_folded(name) for name in wanted}
        head = "\n".join(text.split("\n", 20 * _HEADER_WITHIN)[: 20 * _HEADER_WITHIN])
        candidates, faults = [], []
        for delimiter in delimiters:
            try:
                for row in islice(read_rows(head, delimiter, self.file), _HEADER_WITHIN):
                    found = len(names.intersection(map(_folded, row.cells)) - {""})
                    candidates.append(((found, sum(map(bool, row.cells)), -row.line), delimiter, row))
            except ModelError as fault:
                faults.append(fault)
        if not candidates:
            raise faults[0] if faults else ModelError("the file is empty", Place(self.file))
        (found, _, _), delimiter, header = max(candidates, key=lambda candidate: candidate[0])
        if found < (len(names) if every else 1):
            present = set(map(_folded, header.cells)) - {""}
            missing = next((name for name in wanted if _folded(name) not in present), "")
            hint = did_you_mean(missing, header.cells) or f"its header seems to be: {', '.join(header.cells)}"
            message = f"there is no column '{missing}'" if every else "no column has the name of a param"
            raise ModelError(message, Place(self.file, header.line), hint[:300])
        return delimiter, header

    def column(self, name: str) -> int:
        found = [k for k, heading in enumerate(self.header.cells) if heading == name]
        found = found or [
            k for k, heading in enumerate(self.header.cells) if _folded(heading) == _folded(name)
        ]
        if len(found) > 1:
            raise ModelError(f"two columns are named '{name}'", self.place(self.header, found[1]))
        return found[0]

    def place(self, row: Row, column: int) -> Place:
        """Line and column number of a cell."""
        return Place(self.file, row.line, column + 1)

    def labels(self, column: int, rows: Sequence[Row]) -> list[int | str]:
        for row in rows:
            if not row.cells[column]:
                raise ModelError(f"the '{self.header.cells[column]}' cell is empty", self.place(row, column))
        return [label(row.cells[column]) for row in rows]

    def numerals(self, column: int, rows: Sequence[Row]) -> list[str]:
        try:
            return read_numerals(
                [row.cells[column] for row in rows],
                self.delimiter,
                lambda k: self.place(rows[k], column),
                (cell for row in self.rows for cell in row.cells),
            )
        except ModelError as error:
            message = f"in column '{self.header.cells[column]}', {error.message}"
            raise ModelError(message, error.place, error.hint) from None

    def keyed(self, keys: Sequence[str], value: str, skip_empty: bool) -> Keyed:
        """Numbers from one column under the labels of others."""
        columns, values = [self.column(name) for name in keys], self.column(value)
        rows = [row for row in self.rows if row.cells[values]] if skip_empty else self.rows
        return Keyed(
            [self.labels(column, rows) for column in columns],
            from_decimals(self.numerals(values, rows)),
            lambda entry, subscript: self.place(rows[entry], [*columns, values][subscript]),
        )
