"""A small table of text that every output format can show."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from edcli.text import inert, printable


@dataclass(frozen=True)
class Sheet:
    headers: Sequence[str]
    # A letter per column: l for words, which may wrap, and r for figures, which never do. Under m
    # stand marks that must line up from row to row.
    alignment: str
    rows: Sequence[Sequence[str]]
    caption: str = ""

    def without_empty_columns(self) -> "Sheet":
        kept = [i for i in range(len(self.headers)) if any(row[i] for row in self.rows)]
        headers, *rows = ([row[i] for i in kept] for row in (self.headers, *self.rows))
        return Sheet(headers, "".join(self.alignment[i] for i in kept), rows, self.caption)


# A line with its style, a table, or "" for a blank line.
Block = tuple[str, str] | Sheet | str


def fixed(value: float | None, decimals: int = 4, sign: str = "") -> str:
    return "" if value is None or value != value else f"{value:{sign}z.{decimals}f}"


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [(inert(x) if isinstance(x, str) else x for x in row) for row in rows]
    )
    return text.getvalue()


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~#!$])", r"\\\1", printable(text))


def markdown_table(sheet: Sheet) -> str:
    rule = ["---:" if side == "r" else "---" for side in sheet.alignment]
    rows = [[markdown_text(cell) for cell in row] for row in (sheet.headers, *sheet.rows)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (rows[0], rule, *rows[1:]))
