"""Read a case from a file of any supported format."""

import os
import pathlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.options import ReadOptions
from edcli.readers.bundled import bundled_cases, find_source
from edcli.readers.completion import complete
from edcli.readers.draft import Draft, Request, TableRead
from edcli.readers.periods import is_frame
from edcli.readers.registry import DATA_SET, FOLDER_FORMATS, PYPSA, TABLE, format_of
from edcli.readers.source import Notice, Source
from edcli.text import listing

if TYPE_CHECKING:
    from edcli.readers.matpower.case import MatpowerCase


class Loaded(NamedTuple):
    case: Case
    matpower: "MatpowerCase | None" = None
    # For tables: what was read from where, and whether the headers name the cost terms.
    tables: tuple[TableRead, ...] = ()
    terms_are_named: bool = False


def read_case(given: Any, request: Request) -> Loaded:
    """Read a file, a folder, a bundled case, a mapping, data frames or a PyPSA network."""
    if isinstance(given, str | os.PathLike) and not os.path.isdir(given):
        given = find_source(os.fspath(given), bundled_cases)
    for key in ("demand", "reserve") if isinstance(given, Mapping) else ():
        # A pandas series has stamps, which only an option's series may have.
        if is_frame(series := given.get(key)) and series.ndim == 1:
            given = {name: value for name, value in given.items() if name != key}
            if getattr(request.options, key) is None:
                request.options = replace(request.options, **{key: series})
    try:
        return _load(given, request)
    except InputError as error:
        if request.further_sheets and (loaded := _without_sheets(given, request, error)):
            return loaded
        raise


def _without_sheets(source: Source, request: Request, error: InputError) -> Loaded | None:
    """Load a workbook without the further sheets that fail, if its units load by themselves."""
    kinds, found, causes = request.further_sheets, None, list(error.args[:3])
    for skipped in kinds, *([kind] for kind in kinds if len(kinds) > 1):
        attempt = replace(request, notices=[], further_sheets=[], skipped_sheets=skipped)
        try:
            found = _load(source, attempt), attempt
        except InputError as other:
            if found is None:
                return None
            causes += other.args[:3]
            continue
        if skipped is not kinds:
            break
    assert found
    left_out = (
        f"{source.origin}: so its sheets of {listing(list(found[1].skipped_sheets))} were left out"
    )
    left_out += ", and all stands at one bus" * ("lines" in found[1].skipped_sheets)
    request.notices[:] = [
        *found[1].notices,
        *(Notice(x, True) for x in dict.fromkeys((*causes, left_out))),
    ]
    return found[0]


def _load(given: Any, request: Request) -> Loaded:
    draft = _draft(given, request)
    try:
        case, series = complete(draft, request)
    except InputError as error:
        raise InputError(*draft.problems, *error.args) from None
    if draft.problems:
        raise InputError(*draft.problems)
    return Loaded(case, draft.matpower, (*draft.tables, *series), draft.terms_are_named)


def _draft(given: Any, request: Request) -> Draft:
    if is_frame(given):
        given = {"units": given}
    if isinstance(given, Case):
        given = given.to_dict()
    arguments: tuple[Any, ...] = (given,)
    if isinstance(given, Source):
        given.notices, origin = request.notices, given.origin
        module, text = format_of(given)
        arguments = given, text
        if module == TABLE and (given.is_workbook or request.options.tables):
            from edcli.readers.datasets.reader import read_tables

            return read_tables(given, request)
    elif isinstance(given, str | os.PathLike):
        origin, arguments = os.fspath(given), (folder := pathlib.Path(given),)
        module = next((x for x, matches in FOLDER_FORMATS.items() if matches(folder)), DATA_SET)
    elif isinstance(given, Mapping):
        if frames := {key: x for key, x in given.items() if is_frame(x) and x.ndim == 2}:
            from edcli.readers.datasets.reader import read_frames

            return read_frames(given, frames, request)
        origin, module = "case", "mapping"
    elif hasattr(given, "snapshot_weightings"):
        origin, module = "the PyPSA network", PYPSA
    else:
        kinds = "a path, a mapping, a data frame or a PyPSA network"
        raise InputError(f"a case comes from {kinds}, not from a {type(given).__name__}")
    read: Callable[[], Draft] = partial(
        import_module(f"edcli.readers.{module}").read, *arguments, request=request
    )
    if module in (TABLE, DATA_SET):
        return read()
    if module != "mapping":
        _refuse_table_options(origin, request.options)
    if not request.options.tables:
        return read()
    from edcli.readers.datasets.reader import with_tables

    return with_tables(origin, read, request)


def _refuse_table_options(origin: str, options: ReadOptions) -> None:
    if options.columns or options.sheet or options.rows or options.fuel_prices:
        remedy = "leave out --column, --sheet, --rows and --fuel-price"
        raise InputError(f"{origin}: is not a table; {remedy}")
