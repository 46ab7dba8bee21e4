"""The facts about a sheet that the workbook library hides: bad cells, merged cells and size."""

from dataclasses import dataclass, field

from edcli.readers.tables.numbers import Faulty

Cell = tuple[int, int]

_RECALCULATE = "open the workbook in a spreadsheet, recalculate it and save it"
UNCALCULATED = Faulty(f"holds a formula that was never calculated; {_RECALCULATE}")
STALE = Faulty(f"holds a formula whose stored value may be stale; {_RECALCULATE}")


def error_cell(code: str) -> Faulty:
    return Faulty(f"'{code}' is not a value but a spreadsheet's error; correct the cell")


@dataclass
class Markings:
    faults: dict[Cell, Faulty] = field(default_factory=dict)
    # The first and last cell of each merged range, for formats in which the library finds none.
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    last_row: int = 0
    last_column: int = 0

    def extend_to(self, row: int, column: int) -> None:
        self.last_row, self.last_column = max(self.last_row, row), max(self.last_column, column)
