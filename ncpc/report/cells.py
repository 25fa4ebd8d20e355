"""CSV that a spreadsheet opens safely."""

from collections.abc import Iterable

_FORMULA_SIGNS = tuple("=+-@＝＋－＠")


def safe_cell(text: str) -> str:
    """Text that a spreadsheet cannot take for a formula: an apostrophe goes before one that it could.

    A spreadsheet may split at semicolons and tabs instead of commas, so what follows those is guarded too.
    """
    if not text.isprintable():
        text = "".join(c if c.isprintable() else " " for c in text)
    parts = text.split(";")
    return ";".join("'" + part if part.lstrip(' "').startswith(_FORMULA_SIGNS) else part for part in parts)


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """Text is made safe; None and NaN are empty. Excel needs a byte-order mark unless all is ASCII."""
    import csv
    import io

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [safe_cell(cell) if isinstance(cell, str) else cell if cell == cell else None for cell in row]
        for row in rows
    )
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
