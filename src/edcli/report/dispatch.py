"""A result as sheets and sentences, for the terminal and the page, and as CSV."""

import math
from collections import defaultdict
from collections.abc import Iterator

from edcli.report.binding_limits import FREE, UnitPosition, unit_positions
from edcli.report.commitment import commitment_sheet, curtailment
from edcli.report.energy import amount, storage_sheet, summary_rows
from edcli.report.hull import EXPLANATION, certificate_rows, price_rows, uplift_sheet
from edcli.report.network import network_sheets
from edcli.report.sheet import Block, Sheet, fixed
from edcli.report.writers import Shown
from edcli.result.format import Result
from edcli.text import figure, plural
from edcli.workflows.cautions import unserved_warning

_MOST_UNITS = _MOST_PERIODS = 50
_MOST_UNIT_COLUMNS, _MOST_STORES = 10, 3
_EXAMPLES = 10


def result_blocks(shown: Shown) -> list[Block]:
    result = shown.result
    blocks: list[Block] = (
        [(result.case.name, "bold"), ""] if result.case and result.case.name else []
    )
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
    unserved = unserved_warning(result)
    return f"{unserved}. " * bool(unserved) + _standing(result)


def _standing(result: Result) -> str:
    if result.status == "optimal":
        derived = " The proof is for these loss coefficients." * (result.ac_loss is not None)
        return f"Optimal: no dispatch is cheaper by more than the gap.{derived}"
    proof = (
        "without a bound" if result.gap is None else f"within {_percent(result.gap)} of the bound"
    )
    return f"Feasible, {proof}, but not proven optimal. {result.message or ''}".strip()


def summary_sheet(result: Result) -> Sheet:
    assert result.case
    per = "over " + plural(len(result.schedule), "period") if result.periods else "per hour"
    gap = "" if result.gap is None else f"gap {result.gap:.1e}" if result.gap else "gap 0"
    rows = [
        ("Cost", fixed(result.cost), per),
        ("Lower bound", fixed(result.lower_bound) or "none", gap),
        *certificate_rows(result),
    ]
    kinds = [(f"  {kind}", fixed(cost), "") for kind, cost in (result.costs or {}).items() if cost]
    rows[1:1] = kinds if len(kinds) > 1 else []
    if result.case.has_profiles and (profiled := curtailment(result)):
        unused = math.fsum(mw for _, mw in profiled) * result.case.period_weight
        rows.append(("Curtailed", fixed(unused), "MWh" if result.periods else "MW"))
    rows += summary_rows(result)
    if result.periods:
        worst = max(abs(period.violation or 0) for period in result.periods)
        rows.append(("Violation", f"{worst:.1e}", "MW at most"))
    else:
        needed = result.case.reserves[0]
        rows += [
            ("Demand", fixed(result.demand), "MW"),
            ("Loss", fixed(result.loss), "MW"),
            *[("AC loss", fixed(result.ac_loss), "MW")] * (result.ac_loss is not None),
            ("Violation", f"{result.violation:.1e}" if result.violation else "0", "MW"),
            (
                "Reserve",
                fixed(result.reserve),
                "MW" + f", {figure(needed)} required" * (needed > 0),
            ),
            ("Marginal cost", fixed(result.marginal_cost) or "none", "per MWh"),
        ]
    rows += price_rows(result)
    if ran := result.solver:
        how = ", ".join(filter(None, (ran.name, ran.formulation, "rolling" * ran.rolling)))
        rows.append(("Solved in", fixed(ran.seconds, 3), f"s by {how}"))
    return Sheet(("", "", ""), "lrl", rows, EXPLANATION * (result.hull_bound is not None))


def detail_sheets(result: Result, most_units: float, most_periods: float) -> Iterator[Sheet]:
    yield from _unit_sheets(result, most_units, most_periods)
    if (
        result.periods
        and result.hull_bound is not None
        and (sheet := uplift_sheet(result, most_units)).rows
    ):
        yield sheet
    if result.schedule[0].storage:
        yield storage_sheet(result, most_units)
    if result.case and result.case.network:
        yield from network_sheets(result, most_units)


def _unit_sheets(result: Result, most_units: float, most_periods: float) -> Iterator[Sheet]:
    if result.periods:
        if result.case and result.case.commits:
            yield commitment_sheet(result, most_units)
        yield from _day_sheets(result, most_units, most_periods)
        return
    units = unit_positions(result)
    if len(units) <= most_units:
        yield _unit_sheet(units)
        return
    yield _hold_sheet(units)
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
    return Sheet(
        (*headers, "Uplift/h", "Held by"), "lrrrlrrrl", rows, caption
    ).without_empty_columns()


def _hold_sheet(units: list[UnitPosition]) -> Sheet:
    groups = defaultdict(list)
    for position in units:
        groups[position.held_by].append(position.row)
    rows = [
        (
            reason,
            f"{len(members):,}",
            fixed(math.fsum(row.power for row in members)),
            fixed(math.fsum(row.cost or 0 for row in members), 2),
        )
        for reason, members in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]
    return Sheet(("Held by", "Units", "Power MW", "Cost/h"), "lrrr", rows)


def _day_sheets(result: Result, most_units: float, most_periods: float) -> Iterator[Sheet]:
    periods = list(enumerate(result.schedule, 1))
    caption = ""
    if len(periods) > most_periods:
        caption = f"The first 24 of {len(periods):,} periods; solve --all or --csv gives all."
        periods = periods[:24]
    names = [row.name for row in result.schedule[0].units]
    labels = period_labels(result)
    titles = ("Period", "Time")[: 1 + bool(labels)]

    def when(number: int) -> tuple[str, ...]:
        return str(number), *labels[number - 1 : number]

    if len(names) <= _MOST_UNIT_COLUMNS or most_units == math.inf:
        for start in range(0, len(names), _MOST_UNIT_COLUMNS):
            part = slice(start, start + _MOST_UNIT_COLUMNS)
            rows = [
                (
                    *when(n),
                    *("off" if row.on is False else fixed(row.power, 1) for row in p.units[part]),
                )
                for n, p in periods
            ]
            yield Sheet((*titles, *names[part]), "r" * len(rows[0]), rows)
    else:
        caption = (
            caption or f"solve --all or --csv gives the output of each of the {len(names):,} units."
        )
    stores = [store.name for store in result.schedule[0].storage or ()]
    for start in range(0, len(stores) if most_units == math.inf else bool(stores), _MOST_STORES):
        part = slice(start, start + _MOST_STORES)
        rows = [
            (*when(n), *(fixed(v, 2) for x in (p.storage or [])[part] for v in (x.power, x.energy)))
            for n, p in periods
        ]
        own = (f"{name} {measure}" for name in stores[part] for measure in ("MW", "MWh"))
        yield Sheet((*titles, *own), "r" * len(rows[0]), rows)
    first = result.schedule[0]
    keys = {"demand": "Demand MW"}
    if first.unserved is not None:
        keys["unserved"] = "Unserved"
    is_wide = first.unserved is not None or first.emission is not None
    if not is_wide or any(period.loss for _, period in periods):
        keys["loss"] = "Loss MW"
    keys["reserve"] = "Reserve MW"
    if first.emission is not None:
        keys["emission"] = "Emission/h"
    keys |= {"cost": "Cost/h", "marginal_cost": "Marginal cost"}
    if first.hull_price is not None:
        keys["hull_price"] = "Hull price"
    rows = [(*when(n), *(fixed(getattr(p, key), 2) for key in keys)) for n, p in periods]
    yield Sheet((*titles, *keys.values()), "r" * len(rows[0]), rows, caption)


def period_labels(result: Result) -> tuple[str, ...]:
    return (result.case and result.case.period_labels) or ()


def _percent(gap: float) -> str:
    return f"{figure(100 * gap, 3)}%"
