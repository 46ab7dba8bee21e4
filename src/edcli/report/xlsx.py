"""Write sheets of cells as an Excel workbook, in which text is never a formula, link or number."""

import io
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from edcli.errors import InputError

MOST_ROWS, MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767


class Worksheet(NamedTuple):
    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]
    # Excel's number format for each column, and the columns that stay in view at the left.
    formats: Sequence[str] = ()
    frozen: int = 1
    widths: Sequence[float] = ()


class Formatted(NamedTuple):
    """A number with a format of its own."""

    value: float
    format: str


class _Exact(float):
    """XlsxWriter would write 16 digits, and some numbers need 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).upper().removesuffix(".0")


def require_fit(name: str, rows: int, columns: int) -> None:
    for count, most, noun in (rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns"):
        if count > most:
            raise InputError(
                f"the sheet '{name}' would have {count:,} {noun}, and a workbook allows {most:,}; "
                "write a folder of CSV files with -o FOLDER/"
            )


def workbook(sheets: Iterable[Worksheet]) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True, "use_zip64": True}) as book:
        styles: dict[str, Any] = {"": None}

        def style(code: str) -> Any:
            if code not in styles:
                styles[code] = book.add_format({"num_format": code})
            return styles[code]

        heading = book.add_format({"bold": True, "bottom": 1, "align": "center"})
        for own in sheets:
            require_fit(own.name, 1, len(own.header))
            sheet = book.add_worksheet(own.name)
            sheet.freeze_panes(1, own.frozen)
            formats = [style(code) for code in own.formats or [""] * len(own.header)]
            for column, title in enumerate(own.header):
                width = own.widths[column] if column < len(own.widths) else 10
                sheet.set_column(column, column, max(width, min(len(title) + 2, 40)))
                sheet.write_string(0, column, _text(own.name, title), heading)
            for row, cells in enumerate(own.rows, 1):
                for column, cell in enumerate(cells):
                    if isinstance(cell, bool):
                        sheet.write_boolean(row, column, cell)
                    elif isinstance(cell, float | int) and cell == cell:
                        sheet.write_number(row, column, _Exact(cell), formats[column])
                    elif isinstance(cell, str) and cell:
                        sheet.write_string(row, column, _text(own.name, cell), style("@"))
                    elif isinstance(cell, datetime):
                        sheet.write_datetime(row, column, cell, style("yyyy-mm-dd hh:mm"))
                    elif isinstance(cell, Formatted):
                        sheet.write_number(row, column, cell.value, style(cell.format))
    return file.getvalue()


def _text(sheet: str, text: str) -> str:
    if len(text) > _MOST_CHARACTERS:
        raise InputError(
            f"a cell of the sheet '{sheet}' would have {len(text):,} characters, and a workbook "
            f"allows {_MOST_CHARACTERS:,}; write a folder of CSV files with -o FOLDER/"
        )
    # XlsxWriter takes a text of this form for XML, unless something invisible follows it.
    return text + "\u200b" * (text.startswith("<r>") and text.endswith("</r>"))
