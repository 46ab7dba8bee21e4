"""Read a folder, a workbook or data frames as a case, with the tables that `--table` adds."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from edcli.case.consistency import as_number
from edcli.case.messages import named
from edcli.readers.datasets import parts, settings
from edcli.readers.datasets.assembly import Assembly
from edcli.readers.datasets.parts import Part
from edcli.readers.draft import Draft, Request
from edcli.readers.source import Source
from edcli.readers.tables.numbers import is_number
from edcli.readers.tables.sheets import tell_choice
from edcli.readers.tables.units.blocks import find_block, holds_units
from edcli.readers.tables.units.table import read_block
from edcli.text import listing, quote

# Several tables of these kinds add up, so `--table` adds one more. Others it replaces.
_ADDED = "units", "series"
# Kinds that are of use only together.
_TOGETHER = {"buses": "lines", "loads": "lines"}


def read(folder: Path, request: Request) -> Draft:
    found = _with_chosen(parts.in_folder(folder, request), request)
    unnamed = [x for x in found if x.kind is None and holds_units(x.grid, request.options)]
    if len(unnamed) == 1 and not any(part.kind == "units" for part in found):
        found = [x._replace(kind="units") if x is unnamed[0] else x for x in found]
    _warn_of_unread([part for part in found if part.kind is None])
    return Assembly(str(folder), found, request).draft()


def read_tables(source: Source, request: Request) -> Draft:
    """Read a file of units. The other sheets of a workbook are read too, unless one is chosen."""
    options = request.options
    sheets = parts.in_workbook(source) if source.is_workbook and options.sheet is None else []
    is_written = any(x.kind == "settings" and settings.is_written(x) for x in sheets)
    fleets = [x for x in sheets if x.kind == "units" and not x.grid.hidden]
    further = [x for x in sheets if x.kind not in (None, "units")] + fleets[1:]
    if not is_written:
        request.further_sheets += dict.fromkeys(map(_group, further))
    further = [part for part in further if _group(part) not in request.skipped_sheets]
    if len(fleets) > 1 and "units" not in request.skipped_sheets:
        units = fleets[0]
    else:
        others = {id(part.grid) for part in further}
        grids = [x.grid for x in sheets if id(x.grid) not in others] if further else None
        block = find_block(source, options, grids, tells=not further)
        units = Part("units", source, block.grid.transposed() if block.grid.turned else block.grid)
        if not (further or options.tables):
            return read_block(source, block, request)
    unread = [
        x for x in sheets if x.grid.sheet not in [own.grid.sheet for own in (units, *further)]
    ]
    if further and units.grid.hidden:
        tell_choice(source, [units.grid], [units.grid])
    _warn_of_unread([x for x in unread if further and _group(x) not in request.skipped_sheets])
    return Assembly(source.origin, _with_chosen([units, *further], request), request).draft()


def read_frames(given: Mapping[str, Any], frames: Mapping[str, Any], request: Request) -> Draft:
    """Read data frames by kind of table. The other keys of `given` are those of a case."""
    found = _with_chosen(list(parts.chosen(frames, request)), request)
    keys = {key: value for key, value in given.items() if key not in frames}
    if "period_minutes" in keys:
        request.periods.stated = as_number(keys["period_minutes"]) or None
    if "units" in keys:
        return Assembly("case", found, request).draft(lambda: Draft(keys, named("case")))
    own = keys.pop("network", {})
    draft = Assembly("case", found, request).draft()
    if own:
        keys["network"] = draft.data.get("network", {}) | dict(own)
    return draft._replace(data=draft.data | keys)


def with_tables(origin: str, base: Callable[[], Draft], request: Request) -> Draft:
    """Read a case of another format, and change it by the tables of `--table`."""
    return Assembly(origin, _with_chosen([], request), request).draft(base)


def _group(part: Part) -> str:
    return _TOGETHER.get(part.kind or "", part.kind or "")


def _with_chosen(found: list[Part], request: Request) -> list[Part]:
    added = list(parts.chosen(request.options.tables or {}, request))
    replaced = {part.kind for part in added} - {*_ADDED}
    places = {_place(part) for part in added}
    return [x for x in found if x.kind not in replaced and _place(x) not in places] + added


def _place(part: Part) -> tuple[Path, str | None]:
    return Path(part.source.origin).resolve(), part.grid.sheet


def _warn_of_unread(unread: Sequence[Part]) -> None:
    def has_numbers(part: Part) -> bool:
        return any(is_number(cell) for row in part.grid.rows[:100] for cell in row[:100])

    if found := list(filter(has_numbers, unread)):
        names = listing([quote(x.grid.sheet or Path(x.source.origin).name) for x in found], 12)
        found[0].source.warn_at(
            f"did not read {names}, for being hidden or having no known name. To read one, give "
            f"it like {found[0].option()}, where KIND is one of {', '.join(parts.KINDS)}"
        )
