"""Read a case from a file of any supported format."""

import os
import pathlib
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from edcli import limits
from edcli.case.messages import named, validate_case
from edcli.case.overrides import during, with_commitment, with_profiles
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.options import Path, ReadOptions
from edcli.readers.bundled import bundled_cases, find_source
from edcli.readers.draft import Draft, Request
from edcli.readers.registry import FOLDER_FORMATS, FORMATS, TABLE
from edcli.readers.source import Notice, read_source

if TYPE_CHECKING:
    from edcli.readers.matpower.case import MatpowerCase

# The options that replace the case's key of the same name.
_OVERRIDES = "emission_price", "emission_cap", "unserved_cost"


class Loaded(NamedTuple):
    case: Case
    matpower: "MatpowerCase | None" = None


def read_case(given: Path | Mapping[str, Any], request: Request) -> Loaded:
    if isinstance(given, Mapping):
        return Loaded(_complete(Draft(dict(given), named("case")), request))
    draft = _read_folder(os.fspath(given), request) or _read_file(os.fspath(given), request)
    try:
        case = _complete(draft, request)
    except InputError as error:
        raise InputError(*draft.problems, *error.args) from None
    if draft.problems:
        raise InputError(*draft.problems)
    return Loaded(case, draft.matpower)


def _read_folder(path: str, request: Request) -> Draft | None:
    if not os.path.isdir(path):
        return None
    folder = pathlib.Path(path)
    if not (module := next((x for x, matches in FOLDER_FORMATS.items() if matches(folder)), None)):
        return None
    _refuse_table_options(path, request.options)
    draft: Draft = import_module(f"edcli.readers.{module}").read(folder, request)
    return draft


def _read_file(path: str, request: Request) -> Draft:
    source = find_source(path, bundled_cases)
    source.notices, text = request.notices, "" if source.is_workbook else source.text()
    module = next((name for name, matches in FORMATS.items() if matches(source, text)), TABLE)
    # Count the units in the raw text, since parsing too many of them would take a long time.
    if max(text.count("\n") * (module == TABLE), text.count("p_min")) > limits.UNITS:
        what = "rows" if module == TABLE else "units and fuels"
        raise source.error(f"passes the limit of {limits.UNITS:,} {what}")
    if module != TABLE:
        _refuse_table_options(source.origin, request.options)
    draft: Draft = import_module(f"edcli.readers.{module}").read(source, text, request)
    return draft


def _refuse_table_options(origin: str, options: ReadOptions) -> None:
    if options.columns or options.sheet or options.rows or options.fuel_prices:
        remedy = "leave out --column, --sheet, --rows and --fuel-price"
        raise InputError(f"{origin}: is not a table; {remedy}")


def _complete(draft: Draft, request: Request) -> Case:
    """Override the file's data with the options, and return the validated case."""
    data, locate, options, periods = draft.data, draft.locate, request.options, request.periods
    if not isinstance(data, dict):
        raise InputError(f"{locate([()])[0]}: is not a case, which has 'demand:' and 'units:'")
    is_stamped = bool(periods.timelines or draft.timeline)
    ramps_are_per_period = is_stamped and draft.ramps_are_per_period and draft.has_ramps
    given = periods.overrides(data.get("period_minutes"), draft.timeline, ramps_are_per_period)
    given |= {key: value for key in _OVERRIDES if (value := getattr(options, key)) is not None}
    if not {"demand", "network"} & data.keys() and request.fallback_demand is not None:
        data["demand"] = request.fallback_demand

    def locate_given(places: Any) -> list[str]:
        return [
            f"--{place[0].replace('_', '-')}" if place and place[0] in given else where
            for place, where in zip(places, locate(places), strict=True)
        ]

    case = validate_case(data | given, locate_given)
    if (options.network or options.secure) and not case.network:
        flag = "--secure" if options.secure else "--network"
        raise InputError(f"{locate([()])[0]}: has no network; add one, or leave out {flag}")
    if options.secure and case.network:
        secured = dict(case) | {"network": case.network.changed(secure=True)}
        case = validate_case(secured, named("--secure"))
    if options.commit and not draft.is_committed:
        case = with_commitment(case)
    if options.profiles:
        profiled = with_profiles(case, periods.profiles(dict(case.entries()), case.period_minutes))
        case = validate_case(profiled.to_dict(), named("--profile"))
    if (options.start, options.periods) != (None, None) and not draft.is_cut:
        from edcli.readers.calendar import Calendar

        part = Calendar.of(case).part(options)
        case = during(case, part.start, part.stop) if case.is_series else case
    losses = _losses(case, options, periods.notices, draft.loss_diagonal)
    if losses is None:
        return case
    origin = options.loss_files[0] if options.losses else "--base-mva"
    return validate_case(dict(case) | {"losses": losses}, named(origin))


def _losses(
    case: Case, options: ReadOptions, notices: list[Notice], diagonal: list[float] | None
) -> dict[str, Any] | None:
    if not options.losses and diagonal is None:
        if options.base_mva is None:
            return None
        if case.losses is None:
            raise InputError("--base-mva is the base of loss coefficients; give them with --losses")
        return dict(case.losses) | {"base_mva": options.base_mva}
    if options.base_mva is None:
        raise InputError(
            "loss coefficients need --base-mva: 100 or the like if they are per unit, 1 if per MW"
        )
    if diagonal is not None:
        if options.losses:
            raise InputError("both a column and --losses give losses; use --column ignore=HEADER")
        own = [v for v, unit in zip(diagonal, case.units, strict=True) for _ in range(unit.count)]
        if len(own) ** 2 > limits.TABLE_CELLS:
            raise InputError(f"B would pass the limit of {limits.TABLE_CELLS:,} cells")
        matrix = [[0.0] * i + [value] + [0.0] * (len(own) - i - 1) for i, value in enumerate(own)]
        return {"base_mva": options.base_mva, "B": matrix}
    from edcli.readers.tables.loss_table import read_losses

    sources = [read_source(path, notices) for path in options.loss_files]
    return {"base_mva": options.base_mva} | read_losses(sources, [name for name, _ in case.fleet()])
