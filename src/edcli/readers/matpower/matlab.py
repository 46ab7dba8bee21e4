"""Parse the statements and literal matrices of a MATLAB file, without running it."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from edcli import limits
from edcli.errors import InputError
from edcli.text import quote

_TOKEN = re.compile(
    r"""(?P<skip>^[ \t]*[%#]\{[ \t]*$(?s:.*?)(?:^[ \t]*[%#]\}[ \t]*$|\Z)|[%#].*)
    |(?P<join>\.\.\..*\n)
    |(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*"
    |(?P<open>[\[({])|(?P<close>[\])}])|(?P<end>[;,\n])
    |[^%#'"\[\](){};,\n.]+(?:\.(?!\.\.)[^%#'"\[\](){};,\n.]*)*|.""",
    re.MULTILINE | re.VERBOSE,
)
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?|[iI]nf)")
# Replaces a newline that "..." or a block comment hides, so that lines can still be counted.
JOINT = "\v"


@dataclass
class Row:
    origin: str
    line: int
    cells: list[str]

    @property
    def place(self) -> str:
        return f"{self.origin}, line {self.line}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def number(self, column: int, name: str) -> float:
        if column >= len(self.cells):
            raise self.error(f"has no column {column + 1} ({name})")
        cell = self.cells[column]
        value = float(cell.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else math.nan
        if not math.isfinite(value):
            raise self.error(f"{name} must be a finite number, not {quote(cell)}")
        return value


def statements(origin: str, text: str) -> Iterator[tuple[int, str]]:
    """Yield the line on which each statement starts, and the statement without its comments."""
    parts: list[str] = []
    line = start = 1
    depth = 0
    for token in _TOKEN.finditer(text + "\n"):
        kind, content = token.lastgroup, token[0]
        depth += (kind == "open") - (kind == "close")
        if kind == "end" and depth <= 0:
            if statement := "".join(parts).strip():
                yield start, statement
            parts, depth = [], 0
        elif kind in ("skip", "join"):
            parts += JOINT * content.count("\n") if parts else ""
        elif parts or not content.isspace():
            start = start if parts else line
            parts.append(content)
        line += content.count("\n")
    if depth:
        raise InputError(f"{origin}, line {start}: a bracket is not closed; close it")


def matrix_rows(origin: str, line: int, name: str, body: str) -> list[Row]:
    rows: list[Row] = []
    for text in body.split("\n"):
        for part in text.split(";"):
            if not (cells := part.replace(",", " ").split()):
                continue
            row = Row(origin, line, cells)
            if any(cell[0] in "*/^" or cell[-1] in "+-*/^" for cell in cells):
                raise row.error(f"{name} holds a calculation; write its value")
            if rows and len(cells) != len(rows[0].cells):
                raise row.error(
                    f"this row of {name} has {len(cells)} values, and the first has "
                    f"{len(rows[0].cells)}; give each row as many"
                )
            if len(rows) >= 2 * limits.UNITS:
                raise row.error(f"{name} passes the limit of {len(rows):,} rows")
            rows.append(row)
        line += 1 + text.count(JOINT)
    return rows
