"""A result as a workbook for a control room: a summary, and a sheet for each quantity."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from edcli.case.schema import Case, size_in_words
from edcli.report.energy import costs_by_kind
from edcli.report.groups import has_groups, members
from edcli.report.writers import Shown
from edcli.report.xlsx import Formatted, Worksheet, require_fit, workbook
from edcli.result.format import Result
from edcli.result.rows import Array, awards_in, column_of, table_of
from edcli.stamps import moments
from edcli.text import printable

_MW, _MONEY, _FLAG = "#,##0.00", "#,##0.00", "0"
# Each column's header, its values by period, and their number format.
Columns = list[tuple[str, Array, str]]
_TOTALS = {"demand": "Demand (MW)", "loss": "Losses (MW)", "unserved": "Unserved (MW)"}
_TOTALS |= {"surplus": "Surplus (MW)", "cost": "Cost per hour", "emission": "Emission per hour"}


def require_room(case: Case) -> None:
    """Refuse a case whose result would have more columns than a sheet."""
    providers, network = len(case.fleet()) + len(case.storage), case.network
    awards = sum(x is not None for product in case.reserve_products for x in case.offers(product))
    widths = {
        "Output": providers + len(_TOTALS),
        "Reserves": awards + 4 * len(case.reserve_products),
    }
    widths |= {"Flows": len(network.lines), "LMPs": len(network.buses)} if network else {}
    for name, width in widths.items():
        require_fit(name, len(case.demands) + 1, width + 1)


def result_workbook(shown: Shown) -> bytes:
    result = shown.result
    assert result.case
    require_room(result.case)
    title, times = _times(result.case)
    sheets = [
        Worksheet("Summary", ("Figure", "Value"), _summary(result), frozen=0, widths=(34, 24))
    ]
    for name, columns in _quantities(result):
        headers, values, formats = zip(*columns, strict=True)
        rows = _rows(times, np.column_stack(values) + 0.0)
        header = title, *map(printable, headers)
        sheets.append(Worksheet(name, header, rows, ("0", *formats), widths=(17,)))
    return workbook(sheets)


def _rows(times: Sequence[Any], values: Array) -> Iterator[list[Any]]:
    return ([time, *row.tolist()] for time, row in zip(times, values, strict=True))


def _times(case: Case) -> tuple[str, Sequence[Any]]:
    """Return the first column. A sheet's dates have no time zone, so such stamps stay text."""
    found = moments(case.period_labels)
    if found and not found[0].tzinfo and found[0].year > 1900:
        return "Time", found
    if case.period_labels:
        return "Time", list(map(printable, case.period_labels))
    return "Period", range(1, len(case.demands) + 1)


def _summary(result: Result) -> Iterator[tuple[str, Any]]:
    case = result.case
    assert case
    yield from [("Case", printable(case.name))] if case.name else []
    yield "Size", size_in_words(case)
    yield "Period (minutes)", case.period_minutes
    yield "Status", result.status
    energy = "MWh" if case.is_series else "MW"
    figures = {"Cost": result.cost, "Lower bound": result.lower_bound}
    yield from ((name, Formatted(x, _MONEY)) for name, x in figures.items() if x is not None)
    yield from [] if result.gap is None else [("Gap", Formatted(result.gap, "0.000%"))]
    figures = {f"Cost: {kind}": cost for kind, cost in costs_by_kind(result).items()}
    for key in "demand", "generation", "loss", "unserved", "surplus":
        total = float(np.nansum(column_of(result.schedule, key))) * case.period_weight
        is_shown = total or key == "demand" or (key == "unserved" and case.unserved_cost)
        figures[f"{key.capitalize()} ({energy})"] = total if is_shown else None
    for kind, key, name in (
        ("reserves", "shortfall", "Reserve shortfall"),
        ("lines", "overload", "Overload"),
    ):
        if case.reserve_products if kind == "reserves" else case.network:
            total = float(np.nansum(table_of(result.schedule, kind)[key])) * case.period_weight
            figures[f"{name} ({energy})"] = total or None
    figures[f"Emission ({printable(case.emission_unit)})"] = result.emission
    yield from ((name, Formatted(x, _MW)) for name, x in figures.items() if x is not None)
    if result.solver:
        yield "Solver", result.solver.name
        yield "Solved in (s)", Formatted(result.solver.seconds or 0.0, "0.0")
    yield from [("Note", printable(result.message))] if result.message else []


def _quantities(result: Result) -> Iterator[tuple[str, Columns]]:
    case, periods = result.case, result.schedule
    assert case

    def each(kind: str, key: str, code: str, suffix: str = "") -> Columns:
        table = table_of(periods, kind)
        return [(name + suffix, x, code) for name, x in zip(table.names, table[key].T, strict=True)]

    def total(key: str, title: str) -> Columns:
        values = column_of(periods, key)
        return [(title, values, _MW)] if np.nan_to_num(values).any() or key == "demand" else []

    stores = each("storage", "power", _MW) if case.storage else []
    totals = [column for pair in _TOTALS.items() for column in total(*pair)]
    yield "Output", each("units", "power", _MW) + stores + totals
    if has_groups(case):
        power = table_of(periods, "units")["power"]
        yield "Groups", [(x, power[:, own].sum(axis=1), _MW) for x, own in members(result).items()]
    if case.commits:
        yield "Commitment", each("units", "on", _FLAG)
    if case.storage:
        yield "State of charge", each("storage", "energy", _MW)
    if case.network and case.network.lines:
        yield "Flows", each("lines", "flow", _MW)
    system = [("System", column_of(periods, "marginal_cost"), _MONEY)]
    yield "LMPs", each("buses", "price", _MONEY) if case.network else system
    if case.reserve_products:
        yield "Reserves", _products(result, case)
    elif any(case.reserves):
        required = "Required (MW)", np.array(case.reserves), _MW
        yield "Reserves", [required, *total("reserve", "Available (MW)")]


def _products(result: Result, case: Case) -> Columns:
    """Return each product's totals, and then the awards of those that have any."""
    periods, names = result.schedule, [product.name for product in case.reserve_products]
    table, columns = table_of(periods, "reserves"), []
    for index, product in enumerate(case.reserve_products):
        required = np.broadcast_to(product.requirement, len(periods))
        columns.append((f"{product.name}: required (MW)", required, _MW))
        for key, title in (
            ("provided", "provided (MW)"),
            ("shortfall", "shortfall (MW)"),
            ("price", "price"),
        ):
            columns.append((f"{product.name}: {title}", table[key][:, index], _MW))
    providers = [table_of(periods, kind) for kind in ("units", "storage")[: 1 + bool(case.storage)]]
    awards = np.concatenate([awards_in(own, names) for own in providers], axis=1)
    owners = [name for own in providers for name in own.names]
    return columns + [
        (f"{names[product]}: {owners[owner]}", awards[:, owner, product], _MW)
        for product, owner in np.argwhere(awards.any(axis=0).T).tolist()
    ]
