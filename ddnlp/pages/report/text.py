"""Tables for a terminal."""

import unicodedata
from collections.abc import Iterable

from ddnlp.pages.report.tables import Table


def format_tables(tables: Iterable[Table]) -> str:
    return "\n".join(map(format_table, tables))


def format_table(table: Table) -> str:
    rows = [[printable(cell) for cell in row] for row in [table.header, *table.rows]]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = [table.title]
    for row in rows:
        gaps = (" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        cells = (
            cell + gap if column in table.words else gap + cell
            for column, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        )
        lines.append(("  " + "  ".join(cells)).rstrip())
    return "\n".join(lines) + "\n"


def printable(text: str) -> str:
    """Control codes, which a terminal would obey, and undecodable bytes are spelt out."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") else char for char in text
    )


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))
