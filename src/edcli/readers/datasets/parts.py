"""Find a data set's tables, and tell their kinds by their names or their headers."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from edcli.errors import InputError
from edcli.readers.draft import Request
from edcli.readers.source import Source, read_source
from edcli.readers.tables.formats.delimited import text_grid
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import Header, parse_header
from edcli.readers.tables.meanings import FROM, TO
from edcli.readers.tables.numbers import is_number, is_stamp
from edcli.readers.tables.series_columns import WORDS, plain
from edcli.readers.tables.sheets import open_table, read_grids, sheet_names
from edcli.readers.tables.time.columns import time_role
from edcli.readers.tables.units.blocks import grids_of
from edcli.text import quote, shell_word, suggestion

_RENEWABLE = "(wind|solar|pv|hydro|renewables?|vre|res)"
_NAMES = {
    "units": f"(thermal|conventional|{_RENEWABLE})?(units?|generators?|gens?|(power)?plants?)"
    "|thermals?|(gen|generator|unit)costs?",
    "storage": "(energy|battery)?storages?(units?)?|batter(y|ies)|stores?|bess|ess",
    "buses": "bus(s?es|bars?)?|nodes?",
    "lines": "(transmission|ac|dc|tie)?(lines?|branch(es)?|links?)|transformers?"
    "|interconnectors?|transmission",
    "reserves": "reserves?(products?|requirements?)?",
    "fuels": "fuels?(prices?|costs?)?",
    "settings": "settings|options|config(uration)?",
    "series": f"(time)?series|(half)?hourly|(hourly|{_RENEWABLE}|load|demand|generators?)?"
    f"(profiles?|(time)?series|forecasts?|{'|'.join(WORDS.values())})|{_RENEWABLE}",
}
KINDS = tuple(_NAMES)
_SUFFIXES = ".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods"
# The first lines of the files that edcli writes, whose separator is not in doubt.
_WRITTEN = b"key,value\n", b"name,", b"name\n", b"period,"


class Part(NamedTuple):
    # One of `KINDS`, "loads" for a list of loads by bus, or None if it is not known.
    kind: str | None
    source: Source
    grid: Grid
    # The name of its file or sheet.
    title: str = ""

    @property
    def hint(self) -> str | None:
        """The key of a series that the table's name suggests."""
        name = plain(self.title)
        return next(
            (key for key, words in WORDS.items() if re.search(f"({words})(data)?$", name)), None
        )

    def option(self, kind: str = "KIND") -> str:
        sheet = f":{self.grid.sheet}" if self.grid.sheet else ""
        return f"--table {shell_word(f'{kind}={self.source.origin}{sheet}')}"


def in_workbook(source: Source) -> list[Part]:
    return _with_lines([_part(source, grid, grid.sheet or "") for grid in read_grids(source)])


def in_folder(folder: Path, request: Request) -> list[Part]:
    return _with_lines(list(_in_files(folder, request)))


def _with_lines(parts: list[Part]) -> list[Part]:
    """If no table is named as one of lines, take the only one that has their headers."""

    def has_lines(part: Part) -> bool:
        words = {header.word for header in _headers(part.grid)}
        kinds = FROM, TO, "x|.*reactance|.*(limit|rating|capacity)|ratea"
        has_all = all(any(re.fullmatch(kind, word) for word in words) for kind in kinds)
        is_timed = any(is_stamp(cell) for row in part.grid.rows[:8] for cell in row[:9])
        return has_all and not (part.kind or part.grid.hidden or is_timed)

    found = [] if any(x.kind == "lines" for x in parts) else list(filter(has_lines, parts))
    return [x._replace(kind="lines") if len(found) == 1 and x is found[0] else x for x in parts]


def _headers(grid: Grid) -> list[Header]:
    rows = (grid.rows[row] for row in islice(grid.filled(), 8))
    return [parse_header(cell) for row in rows for cell in row[:200] if not is_number(cell)]


def _in_files(folder: Path, request: Request) -> Iterator[Part]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    for path in paths:
        name = Path(path.name.lower().removesuffix(".gz"))
        # Spreadsheet programs keep lock files beside an open workbook.
        if name.suffix not in _SUFFIXES or path.name.startswith((".", "~$")) or path.is_dir():
            continue
        try:
            source = read_source(str(path), request.notices)
            if source.data.startswith(_WRITTEN) and b";" not in source.data.partition(b"\n")[0]:
                source.grids = [text_grid(source.origin, source.text(), ",")]
            grids = read_grids(source)
        except InputError as error:
            if _named(name.stem):
                raise
            Source(str(path), b"", request.notices).warn_at(f"{error}; it was left out")
            continue
        for grid in grids:
            by_sheet = len(grids) > 1 or not _named(name.stem)
            yield _part(source, grid, (by_sheet and grid.sheet) or name.stem)


def chosen(tables: Mapping[str, Any], request: Request) -> Iterator[Part]:
    """Open the tables that `--table` or a mapping gives by kind."""
    for name, several in tables.items():
        if (kind := _named(name)) is None:
            hint = suggestion(name, KINDS) or f"; use one of {', '.join(KINDS)}"
            raise InputError(f"--table: {quote(name)} is not a kind of table{hint}")
        for given in several if isinstance(several, list | tuple) else [several]:
            source, sheet = open_table("table", given, name, request.notices)
            grid = _sheet(source, sheet, kind)
            title = name if not source.data else grid.sheet or Path(source.origin).stem
            is_list = name == "loads" and _part(source, grid, name).kind == "loads"
            yield Part("loads" if is_list else kind, source, grid, title)


def _sheet(source: Source, sheet: str, kind: str) -> Grid:
    grids = grids_of(source, None)
    found = [grid for grid in grids if grid.sheet == sheet] if sheet else grids
    if not sheet and len(grids) > 1:
        found = [grid for grid in grids if _named(grid.sheet or "") == kind]
    if len(found) != 1:
        names = sheet_names([grid for grid in grids if grid.sheet])
        cause = f"has no sheet {quote(sheet)}" if sheet else "has several sheets"
        raise source.error(
            f"{cause}; " + (f"add one of {names} after a colon" if names else "leave it out")
        )
    if found[0].flaw:
        raise InputError(found[0].flaw)
    return found[0]


def _named(title: str) -> str | None:
    name = re.sub(r"^\d+|(data|table|list|info|param(eter)?s)$", "", plain(title))
    return next((kind for kind, words in _NAMES.items() if re.fullmatch(words, name)), None)


def _part(source: Source, grid: Grid, title: str) -> Part:
    kind, rows = _named(title), [grid.rows[row] for row in islice(grid.filled(), 8)]
    headers = _headers(grid)

    def has(words: str) -> bool:
        return any(header.is_one_of(words) for header in headers)

    is_timed = any(_is_time(parse_header(row[0])) or is_stamp(row[0]) for row in rows if row)
    if kind == "reserves" and is_timed and not has("direction"):
        kind = "series"
    elif kind == "series" and not is_timed:
        if any("p_max" in (x.field, x.fallback) for x in headers) and re.fullmatch(
            _RENEWABLE, plain(title)
        ):
            kind = "units"
        elif has("bus(id|no|name)?|node"):
            kind = "loads"
    return Part(None if grid.hidden and kind != "units" else kind, source, grid, title)


def _is_time(header: Header) -> bool:
    return time_role(header) not in (None, "duration", "minute")
