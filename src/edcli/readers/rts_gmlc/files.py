"""The data set's CSV files, whose cells are checked as they are taken."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path

from edcli.errors import InputError
from edcli.readers.source import Notice, read_source
from edcli.text import quote, suggestion

_ABSENT = "", "NA"


class Row:
    def __init__(self, place: str, cells: dict[str, str]) -> None:
        self.place, self.cells = place, cells

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.place}, {quote(column)}: {cause}")

    def has(self, column: str) -> bool:
        return self.cells.get(column, "") not in _ABSENT

    def text(self, column: str) -> str:
        if column not in self.cells:
            hint = suggestion(column, self.cells) or "; add it"
            raise InputError(f"{self.place}: lacks RTS-GMLC's column {quote(column)}{hint}")
        if not self.cells[column]:
            raise self.error(column, "is empty; fill it in")
        return self.cells[column]

    def number(self, column: str) -> float:
        return to_number(self.text(column), f"{self.place}, {quote(column)}")

    def optional(self, column: str) -> float:
        """Return a number, or 0 if the table lacks the column, as Prescient's tables do."""
        return self.number(column) if column in self.cells else 0.0

    def items(self, column: str) -> list[str]:
        """Return the items of a cell such as "(1,2,3)"."""
        return [" ".join(item.split()) for item in self.text(column).strip("()").split(",")]


def to_number(text: str, place: str) -> float:
    try:
        if math.isfinite(value := float(text)) and "_" not in text:
            return value
    except ValueError:
        pass
    raise InputError(f"{place}: {quote(text)} is not a number")


def located(folder: Path, relative: str) -> Path:
    """Return a file's path. Some copies spell a name in another letter case than the pointers."""
    path = folder
    for part in relative.replace("\\", "/").split("/"):
        others = () if (path / part).exists() or not path.is_dir() else sorted(path.iterdir())
        path = next((x for x in others if x.name.lower() == part.lower()), path / part)
    return path


def read_lines(path: Path, notices: list[Notice]) -> list[str]:
    return read_source(str(path), notices).text().rstrip().split("\n")


def split_line(path: Path, line: str, number: int, width: int | None = None) -> list[str]:
    """Return the cells of line `number`, which must be as many as the header's `width`."""
    try:
        parts = next(csv.reader([line]), []) if '"' in line or not line else line.split(",")
        cells = list(map(str.strip, parts))
    except csv.Error as error:
        raise InputError(f"{path}:{number}: {error}") from None
    if width is not None and len(cells) != width:
        raise InputError(f"{path}:{number}: has {len(cells)} cells, but the header has {width}")
    if width is None and (repeated := [x for x in cells if x and cells.count(x) > 1]):
        raise InputError(f"{path}:{number}: the column {quote(repeated[0])} is given twice")
    return cells


def read_rows(path: Path, notices: list[Notice]) -> Iterator[Row]:
    first, *lines = read_lines(path, notices)
    header = split_line(path, first, 1)
    for number, line in enumerate(lines, 2):
        if line.strip(", \t"):
            cells = split_line(path, line, number, len(header))
            yield Row(f"{path}:{number}", dict(zip(header, cells, strict=True)))
