"""Apply the options to a file's data, and validate the case."""

from collections.abc import Sequence
from typing import Any

from edcli import limits
from edcli.case.consistency import Place
from edcli.case.messages import named, validate_case
from edcli.case.overrides import with_commitment
from edcli.case.schema import Case
from edcli.case.series import editable
from edcli.errors import InputError
from edcli.options import ReadOptions
from edcli.readers.draft import Draft, Request, TableRead
from edcli.readers.masses import emission_options
from edcli.readers.source import Notice, read_source
from edcli.text import listing


def complete(draft: Draft, request: Request) -> tuple[Case, list[TableRead]]:
    """Override the file's data with the options. Return the case, and the tables of its series."""
    data, locate, options, periods = draft.data, draft.locate, request.options, request.periods
    origin = locate([()])[0]
    if not isinstance(data, dict):
        raise InputError(f"{origin}: is not a case, which has 'demand:' and 'units:'")
    is_stamped = bool(periods.timelines or draft.timeline)
    ramps_are_per_period = is_stamped and draft.ramps_are_per_period and draft.has_ramps
    given = periods.overrides(data.get("period_minutes"), draft.timeline, ramps_are_per_period)
    given |= emission_options(
        options, data.get("emission_unit", "t"), request.notices, bool(draft.tables)
    )
    given |= {} if options.unserved_cost is None else {"unserved_cost": options.unserved_cost}
    places: dict[Place, str] = {(key,): f"--{key.replace('_', '-')}" for key in given}
    data, series = data | given, []
    if periods.series or ((options.start, options.periods) != (None, None) and not draft.is_cut):
        from edcli.readers.horizon import Horizon

        horizon = Horizon(data := editable(data), draft, request)
        places, series = places | horizon.apply(), horizon.tables()
    has_loads = any(place[-1] == "demand" for place in places) or "demand" in data
    if (draft.needs_demand or "network" not in data) and not has_loads:
        if request.fallback_demand is not None:
            data["demand"] = request.fallback_demand
        elif draft.needs_demand:
            cause = "its buses have shares of the load, but there is no load"
            raise InputError(f"{origin}: {cause}; add a table of series, or give --demand")

    def locate_given(wanted: Sequence[Place]) -> list[str]:
        starts = ([x[:size] for size in range(1, 5)] for x in wanted)
        found = (next(filter(None, map(places.get, own)), None) for own in starts)
        return [own or where for own, where in zip(found, locate(wanted), strict=True)]

    case = validate_case(data, locate_given)
    profiled = (
        {name for name, unit in case.entries() if unit.p_max_profile} if draft.free_units else ()
    )
    if free := [name for name in draft.free_units if name not in profiled]:
        told = f"{listing(free)}: no cost, and the whole capacity is taken to be available"
        request.notices.append(Notice(f"{origin}: {told}"))
    if options.dc_lines and not draft.matpower:
        raise InputError(f"{origin}: is not a MATPOWER file; leave out --dc-lines")
    if (options.network or options.secure) and not case.network:
        flag = "--secure" if options.secure else "--network"
        raise InputError(f"{origin}: has no network; add one, or leave out {flag}")
    if options.secure and case.network:
        secured = dict(case) | {"network": case.network.changed(secure=True)}
        case = validate_case(secured, named("--secure"))
    if options.commit and not draft.is_committed:
        case = with_commitment(case)
    losses = _losses(case, options, periods.notices, draft.loss_diagonal)
    if losses is None:
        return case, series
    origin = options.loss_files[0] if options.losses else "--base-mva"
    return validate_case(dict(case) | {"losses": losses}, named(origin)), series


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
