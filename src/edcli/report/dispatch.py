"""A result as sheets and sentences, for the terminal and the HTML page."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from edcli.report.binding_limits import FREE, UnitPosition, unit_positions
from edcli.report.commitment import commitment_sheet, curtailment
from edcli.report.energy import amount, costs_by_kind, storage_sheet, summary_rows
from edcli.report.groups import group_sheet, has_groups
from edcli.report.hull import EXPLANATION, certificate_rows, price_rows, uplift_sheet
from edcli.report.months import is_long, month_sheet
from edcli.report.network import network_sheets
from edcli.report.sheet import Block, Sheet, fixed
from edcli.report.writers import Shown
from edcli.result.format import Result
from edcli.text import figure, plural
from edcli.workflows.penalties import penalty_warning

_MOST_UNITS = _MOST_PERIODS = 50
_MOST_UNIT_COLUMNS, _MOST_STORES = 10, 3
_EXAMPLES = 10


def result_blocks(shown: Shown) -> list[Block]:
    result = shown.result
    name = result.case.name if result.case else None
    blocks: list[Block] = [(name, "bold"), ""] if name else []
    if result.schedule:
        most = (math.inf, math.inf) if shown.every_row else (_MOST_UNITS, _MOST_PERIODS)
        for sheet in (*detail_sheets(result, *most), summary_sheet(result)):
            blocks += [sheet, ""]
    colour = {"optimal": "green", "feasible": "yellow"}.get(result.status, "red")
    return [*blocks, (headline(result), colour)]


def headline(result: Result) -> str:
    if not result.schedule:
        status = result.status.replace("_", " ").capitalize()
        if result.certificate and result.certificate.infeasible:
            status += ", with a certificate"
        return f"{status}. {result.message or ''}".strip()
    penalties = penalty_warning(result)
    return f"{penalties}. {_optimality(result)}" if penalties else _optimality(result)


def _optimality(result: Result) -> str:
    if result.status == "optimal":
        derived = "" if result.ac_loss is None else " The proof is for these loss coefficients."
        return f"Optimal: no dispatch is cheaper by more than the gap.{derived}"
    proof = "without a bound"
    if result.gap is not None:
        proof = f"within {figure(100 * result.gap, 3)}% of the bound"
    return f"Feasible, {proof}, but not proven optimal. {result.message or ''}".strip()


def summary_sheet(result: Result) -> Sheet:
    assert result.case
    per = "over " + plural(len(result.schedule), "period") if result.periods else "per hour"
    gap = "" if result.gap is None else f"gap {result.gap:.1e}" if result.gap else "gap 0"
    kinds = [(f"  {kind}", fixed(cost), "") for kind, cost in costs_by_kind(result).items()]
    rows = [("Cost", fixed(result.cost), per), *(kinds if len(kinds) > 1 else ())]
    rows += [("Lower bound", fixed(result.lower_bound) or "none", gap), *certificate_rows(result)]
    if result.case.has_profiles and (profiled := curtailment(result)):
        unused = math.fsum(mw for _, mw in profiled) * result.case.period_weight
        rows.append(("Curtailed", fixed(unused), "MWh" if result.periods else "MW"))
    rows += summary_rows(result)
    if result.periods:
        worst = max(abs(period.violation or 0) for period in result.periods)
        rows.append(("Violation", f"{worst:.1e}", "MW at most"))
    else:
        needed = result.case.reserves[0]
        required = f", {figure(needed)} required" if needed > 0 else ""
        rows += [
            ("Demand", fixed(result.demand), "MW"),
            ("Loss", fixed(result.loss), "MW"),
            *([] if result.ac_loss is None else [("AC loss", fixed(result.ac_loss), "MW")]),
            ("Violation", f"{result.violation:.1e}" if result.violation else "0", "MW"),
            *([] if result.reserves else [("Reserve", fixed(result.reserve), f"MW{required}")]),
            ("Marginal cost", fixed(result.marginal_cost) or "none", "per MWh"),
        ]
    rows += price_rows(result)
    if ran := result.solver:
        how = ", ".join(filter(None, (ran.name, ran.formulation, "rolling" if ran.rolling else "")))
        rows.append(("Solved in", fixed(ran.seconds, 3), f"s by {how}"))
        if windows := ran.windows:
            reached = sum(window.status == "optimal" for window in windows)
            longest = max(window.seconds or 0.0 for window in windows)
            told = f"{reached:,} within their gap; the longest took {longest:.1f} s"
            rows.append(("Windows", f"{len(windows):,}", told))
    return Sheet(("", "", ""), "lrl", rows, "" if result.hull_bound is None else EXPLANATION)


def detail_sheets(result: Result, most_units: float, most_periods: float) -> Iterator[Sheet]:
    if has_groups(result.case):
        yield group_sheet(result, most_units)
    if is_long(result):
        yield month_sheet(result)
    if result.periods:
        if result.case and result.case.commits:
            yield commitment_sheet(result, most_units)
        yield from _day_sheets(result, most_units, most_periods)
        if result.hull_bound is not None and (sheet := uplift_sheet(result, most_units)).rows:
            yield sheet
    else:
        yield from _unit_sheets(result, most_units)
    if result.schedule[0].storage:
        yield storage_sheet(result, most_units)
    if result.case and result.case.reserve_products:
        from edcli.report.reserves import reserve_sheets

        yield from reserve_sheets(result, most_units)
    if result.case and result.case.network:
        yield from network_sheets(result, most_units)


def _unit_sheets(result: Result, most_units: float) -> Iterator[Sheet]:
    units = unit_positions(result)
    if len(units) <= most_units:
        yield _unit_sheet(units)
        return
    yield _binding_limit_sheet(units)
    free = [position for position in units if position.held_by == FREE]
    # One of each entry, so that copies of a unit do not fill the list.
    distinct = {id(position.unit): position for position in reversed(free or units)}
    shown = list(distinct.values())[::-1][:_EXAMPLES]
    caption = f"{len(shown)} of {plural(len(units), 'unit')}; solve --all or --csv gives all."
    yield _unit_sheet(shown, caption)


def _unit_sheet(units: list[UnitPosition], caption: str = "") -> Sheet:
    rows = [
        (
            s.row.name,
            fixed(s.row.power),
            str(s.row.zone or ""),
            f"{figure(s.zone[0], 2)}-{figure(s.zone[1], 2)}" if s.zone else "",
            s.row.fuel or "",
            fixed(s.row.cost, 2),
            amount(s.row.emission),
            fixed(s.row.uplift, 2),
            s.held_by,
        )
        for s in units
    ]
    headers = "Unit", "Power MW", "Zone", "Range MW", "Fuel", "Cost/h", "Emission/h"
    sheet = Sheet((*headers, "Uplift/h", "Held by"), "lrrrlrrrl", rows, caption)
    return sheet.without_empty_columns()


def _binding_limit_sheet(units: list[UnitPosition]) -> Sheet:
    groups = defaultdict(list)
    for position in units:
        groups[position.held_by].append(position.row)
    rows = []
    for reason, members in sorted(groups.items(), key=lambda group: -len(group[1])):
        power, cost = math.fsum(x.power for x in members), math.fsum(x.cost or 0 for x in members)
        rows.append((reason, f"{len(members):,}", fixed(power), fixed(cost, 2)))
    return Sheet(("Held by", "Units", "Power MW", "Cost/h"), "lrrr", rows)


def _day_sheets(result: Result, most_units: float, most_periods: float) -> Iterator[Sheet]:
    periods, caption = result.schedule, ""
    if len(periods) > most_periods:
        caption = f"The first 24 of {len(periods):,} periods; solve --all or --csv gives all."
        periods = periods[:24]
    first, labels = periods[0], period_labels(result)
    titles = ("Period", "Time") if labels else ("Period",)

    def by_period(headers: Iterable[str], cells: list[list[str]], caption: str = "") -> Sheet:
        rows = [(str(i + 1), *labels[i : i + 1], *own) for i, own in enumerate(cells)]
        return Sheet((*titles, *headers), "r" * len(rows[0]), rows, caption)

    names = [row.name for row in first.units]
    if len(names) <= _MOST_UNIT_COLUMNS or most_units == math.inf:
        cells = [["off" if x.on is False else fixed(x.power, 1) for x in p.units] for p in periods]
        for start in range(0, len(names), _MOST_UNIT_COLUMNS):
            part = slice(start, start + _MOST_UNIT_COLUMNS)
            yield by_period(names[part], [row[part] for row in cells])
    elif not caption:
        caption = f"solve --all or --csv gives the output of each of the {len(names):,} units."
    stores = [store.name for store in first.storage or ()]
    for start in range(0, len(stores) if most_units == math.inf else bool(stores), _MOST_STORES):
        part = slice(start, start + _MOST_STORES)
        shown = [(period.storage or [])[part] for period in periods]
        cells = [[fixed(value, 2) for x in own for value in (x.power, x.energy)] for own in shown]
        yield by_period((name + unit for name in stores[part] for unit in (" MW", " MWh")), cells)
    keys = {"demand": "Demand MW"}
    if first.unserved is not None:
        keys["unserved"] = "Unserved"
    if first.surplus is not None:
        keys["surplus"] = "Surplus"
    is_wide = len(keys) > 1 or first.emission is not None
    if not is_wide or any(period.loss for period in periods):
        keys["loss"] = "Loss MW"
    if not first.reserves:
        keys["reserve"] = "Reserve MW"
    if first.emission is not None:
        keys["emission"] = "Emission/h"
    keys |= {"cost": "Cost/h", "marginal_cost": "Marginal cost"}
    if first.hull_price is not None:
        keys["hull_price"] = "Hull price"
    cells = [[fixed(getattr(period, key), 2) for key in keys] for period in periods]
    yield by_period(keys.values(), cells, caption)


def period_labels(result: Result) -> tuple[str, ...]:
    return (result.case and result.case.period_labels) or ()
