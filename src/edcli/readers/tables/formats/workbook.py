"""Read the sheets of an Excel or OpenDocument workbook as grids."""

import datetime
import io
import zipfile
from itertools import product

from python_calamine import CalamineWorkbook, SheetMetadata, SheetTypeEnum, SheetVisibleEnum

from edcli import limits
from edcli.errors import InputError
from edcli.readers.source import Source
from edcli.readers.tables.formats import ods, xlsx
from edcli.readers.tables.formats.markings import Cell, Markings
from edcli.readers.tables.grid import Grid, notation_of, tidy
from edcli.readers.tables.numbers import Dated, Stored


def read_sheets(source: Source) -> list[Grid]:
    try:
        marked = _inspect_archive(source) if source.data.startswith(b"PK") else None
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        if marked is None:
            from edcli.readers.tables.formats import xls

            marked = dict(zip(workbook.sheet_names, xls.inspect(source.data), strict=True))
        sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        return [_grid(source, workbook, s, marked.get(s.name, Markings())) for s in sheets]
    except InputError:
        raise
    except BaseException as error:
        # The parser is written in Rust, and its panics do not derive from Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise source.error(
            f"is not a workbook that can be read ({error}); save it again as .xlsx or .csv, "
            "without a password"
        ) from None


def _inspect_archive(source: Source) -> dict[str, Markings]:
    """Check sizes before anything is built, and find the cells that would be misread."""
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        most = limits.UNPACKED_WORKBOOK_BYTES
        if sum(entry.file_size for entry in archive.infolist()) > most:
            raise source.error(f"unpacks to more than the limit of {most // 2**20} MiB")
        marked: dict[str, Markings] = {}
        if "xl/workbook.xml" in archive.namelist():
            marked.update(xlsx.inspect(archive))
        elif "content.xml" in archive.namelist():
            marked.update(ods.inspect(archive))
        elif "xl/workbook.bin" in archive.namelist():
            source.warn("in this format an error looks like an empty cell; save it as .xlsx")
    for name, markings in marked.items():
        _require_small(source, name, markings.last_row, markings.last_column)
    return marked


def _grid(source: Source, book: CalamineWorkbook, about: SheetMetadata, markings: Markings) -> Grid:
    sheet, hidden = book.get_sheet_by_name(about.name), about.visible != SheetVisibleEnum.Visible
    _require_small(source, sheet.name, *(sheet.end or (0, 0)))
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), fault in markings.faults.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = fault
    merged: dict[Cell, Cell] = {}
    height, width = len(rows), max(map(len, rows), default=0)
    for first, last in sheet.merged_cell_ranges or markings.merged:
        # A merged range may run past the last value. Cut it short, as it may span the whole sheet.
        down = range(first[0], min(last[0] + 1, height + 1000))
        across = range(first[1], min(last[1] + 1, width + 1000))
        _require_small(source, sheet.name, len(merged) + len(down) * len(across), 0)
        merged.update(dict.fromkeys(product(down, across), first))
    origin = f"{source.origin}, sheet '{sheet.name}'"
    return Grid(origin, rows, notation_of(rows), sheet=sheet.name, hidden=hidden, merged=merged)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Stored(repr(value).removesuffix(".0"))
    return tidy(value) if isinstance(value, str) else Dated(Dated.PREFIX + _moment(value))


def _moment(value: object) -> str:
    """Format a date or time, rounded to the second, since sheets store fractions of a day."""
    if isinstance(value, datetime.date) and (value.year, value.month) in ((1899, 12), (1900, 1)):
        # A time of 24:00 or more arrives as a date at the start of the spreadsheet's calendar.
        moment = datetime.datetime.fromisoformat(value.isoformat())
        value = moment - datetime.datetime(1899, 12, 31)
    elif isinstance(value, datetime.date) and (value.year, value.month) == (1904, 1):
        # So it does in the calendar of old Macintosh workbooks.
        value = datetime.datetime.fromisoformat(value.isoformat()) - datetime.datetime(1904, 1, 1)
    if isinstance(value, datetime.datetime):
        rounded = value + datetime.timedelta(seconds=0.5)
        return rounded.isoformat(" ", "seconds").removesuffix(":00")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}".removesuffix(":00")
    return str(value)


def _require_small(source: Source, name: str, last_row: int, last_column: int) -> None:
    if (last_row + 1) * (last_column + 1) > limits.TABLE_CELLS:
        raise InputError(
            f"{source.origin}, sheet '{name}': passes the limit of {limits.TABLE_CELLS:,} cells; "
            "copy the table to a new sheet"
        )
