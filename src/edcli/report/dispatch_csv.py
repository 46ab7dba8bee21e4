"""A result as CSV."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from edcli.report.binding_limits import unit_positions
from edcli.report.commitment import Runs, unit_runs
from edcli.report.sheet import csv_text
from edcli.report.writers import Shown
from edcli.result.format import PeriodResult, Result

# The start of the header of a reserve product's column.
_AWARD = "reserve:"


def dispatch_csv(shown: Shown) -> str:
    """Write for each period a row per unit and storage unit, and one for each penalty paid."""
    result, case = shown.result, shown.result.case
    labels = (case and case.period_labels) or ()
    header = [] if result.periods is None else ["period"]
    header += "name", "power", "zone", "cost", "fuel", "zone_min", "zone_max", "held_by"
    if case:
        header += ["on", "start_cost", "stop_cost"] if case.commits else []
        header += ["bus", "price"] if case.network else []
        header += ["emission"] if case.emits else []
        header += ["energy"] if case.storage else []
        header += [_AWARD + product.name for product in case.reserve_products]
    header += [] if result.hull_bound is None else ["hull_price", "uplift"]
    runs = {x.name: x for x in unit_runs(result)} if result.schedule and "on" in header else {}
    rows: list[Iterable[object]] = [[*header, "time"] if labels else header]
    for index, period in enumerate(result.schedule):
        prices = {bus.name: bus.price for bus in period.buses or ()}
        hull = {bus.name: bus.hull_price for bus in period.buses or ()}
        for row in (*_unit_rows(result, index, runs), *_other_rows(result, period)):
            row["hull_price"] = hull.get(row.get("bus", ""), period.hull_price)
            if period.reserves:
                awards = row.get("reserves")
                row |= {
                    _AWARD + x.name: awards.get(x.name, 0.0)
                    for x in period.reserves
                    if awards is not None
                }
            row |= {"period": index + 1, "price": prices.get(row.get("bus", ""))}
            rows.append([*map(row.get, header), *labels[index : index + 1]])
    return csv_text(rows)


def _unit_rows(result: Result, index: int, runs: Mapping[str, Runs]) -> Iterator[dict[str, Any]]:
    for s in unit_positions(result, index):
        row = vars(s.row) | {"held_by": s.held_by, "bus": s.unit.bus}
        row["zone_min"], row["zone_max"] = s.zone or (None, None)
        if runs:
            own = runs[s.row.name]
            row["on"], row["start_cost"] = int(own.on[index]), own.start_costs[index]
            row["stop_cost"] = own.stop_costs[index]
        yield row


def _other_rows(result: Result, period: PeriodResult) -> Iterator[dict[str, Any]]:
    assert result.case
    for store, row in zip(result.case.storage, period.storage or (), strict=False):
        cost = store.cost * max(row.power, 0) + store.charge_cost * max(-row.power, 0)
        yield vars(row) | {"bus": store.bus, "cost": cost}
    case = result.case
    for key, sign, price in ("unserved", 1, case.unserved_cost), ("surplus", -1, case.surplus_cost):
        by_bus = {bus.name: getattr(bus, key) for bus in period.buses or ()}
        for bus, size in (by_bus or {"": getattr(period, key)}).items():
            if size:
                cost = size * (price or 0)
                yield {"name": f"({key})", "power": sign * size, "bus": bus, "cost": cost}
    if case.network:
        for line, price in zip(period.lines or (), case.network.overload_costs, strict=False):
            if line.overload:
                yield {"name": f"(overload of {line.name})", "cost": line.overload * price}
    yield from _product_rows(result, period)


def _product_rows(result: Result, period: PeriodResult) -> Iterator[dict[str, Any]]:
    """Yield the cost of each reserve product's awards, and any shortfall with its cost."""
    assert result.case
    for product, own in zip(result.case.reserve_products, period.reserves or (), strict=False):
        rows = zip(
            (*period.units, *(period.storage or ())), result.case.offers(product), strict=True
        )
        paid = math.fsum(
            x.price * (vars(row)["reserves"] or {}).get(own.name, 0) for row, x in rows if x
        )
        if paid:
            yield {"name": f"(awards of {own.name})", "cost": paid}
        if own.shortfall:
            cost = own.shortfall * (product.shortfall_cost or 0)
            yield {
                "name": f"(shortfall of {own.name})",
                "cost": cost,
                _AWARD + own.name: own.shortfall,
            }
