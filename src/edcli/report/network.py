"""The prices at the buses, and the lines at their limits."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence

from edcli.case.network import Line, Network
from edcli.report.sheet import Sheet, fixed
from edcli.result.format import LineResult, Result
from edcli.text import figure, plural

_EXTREMES, _MOST_SUMMARISED = 5, 20


def loading(line: Line, flow: float) -> float | None:
    """In percent of the limit in the flow's direction."""
    limit = line.limits[flow >= 0]
    return 100 * flow / limit if line.available and 0 < abs(limit) < 1e9 else None


def network_sheets(result: Result, most: float) -> Iterator[Sheet]:
    assert result.case and result.case.network
    if all(period.buses for period in result.schedule):
        yield _bus_sheet(result, result.case.network, most)
    if all(period.lines for period in result.schedule):
        yield _line_sheet(result, result.case.network, most)


def _bus_sheet(result: Result, network: Network, most: float) -> Sheet:
    assert result.case
    by_bus = list(zip(*(period.buses or () for period in result.schedule), strict=True))
    hull = [[bus.hull_price for bus in own if bus.hull_price is not None] for own in by_bus]
    more = int(any(hull))
    prices = [[bus.price for bus in own if bus.price is not None] for own in by_bus]
    shown, caption = list(range(len(prices))), ""
    if len(prices) > most:
        shown = sorted((i for i in shown if prices[i]), key=lambda i: -statistics.fmean(prices[i]))
        shown = list(dict.fromkeys(shown[:_EXTREMES] + shown[-_EXTREMES:]))
        caption = f"The dearest and cheapest of {len(prices):,} buses; --all or --json gives all."
    if result.periods:
        figures = min, statistics.fmean, max
        rows = [
            (
                network.buses[i].name,
                *(fixed(of(prices[i]), 2) if prices[i] else "" for of in figures),
                *[fixed(statistics.fmean(hull[i]), 2) if hull[i] else ""] * more,
            )
            for i in shown
        ]
        headers = "Bus", "Lowest price", "Mean", "Highest", *["Mean hull price"] * more
        return Sheet(headers, "lrrr" + "r" * more, rows, caption)
    homes, outputs = dict(result.case.fleet()), defaultdict[str | None, float](float)
    for row in result.units:
        outputs[homes[row.name].bus] += row.power
    scaling = network.scaling(0, result.case.demands[0])
    rows = [
        (
            *(bus.name, fixed(scaling * bus.demand_in(0), 2), fixed(outputs[bus.name], 2)),
            fixed(prices[index][0]) if prices[index] else "none",
            *[fixed(by_bus[index][0].hull_price)] * more,
        )
        for index, bus in ((index, network.buses[index]) for index in shown)
    ]
    headers = "Bus", "Demand MW", "Output MW", "Price", *["Hull price"] * more
    return Sheet(headers, "lrrr" + "r" * more, rows, caption)


def _line_sheet(result: Result, network: Network, most: float) -> Sheet:
    by_line = list(zip(*(period.lines or () for period in result.schedule), strict=True))
    shown, caption = list(range(len(by_line))), ""
    binding = [i for i in shown if any(row.shadow_price is not None for row in by_line[i])]
    if binding:
        caption = "A shadow price is what one more MW of the limit saves per hour"
        caption += ", here in the mean." if result.periods else "."
    if len(shown) > most:

        def stress(index: int) -> tuple[float, float]:
            own, line = by_line[index], network.lines[index]
            worth = sum(row.shadow_price or 0 for row in own)
            return -worth, -max(loading(line, row.flow) or 0 for row in own)

        count = min(most, _MOST_SUMMARISED) if binding else _EXTREMES
        shown = sorted(binding or shown, key=stress)[: int(count)]
        state = f"{len(binding):,} reach a limit" if binding else "none is at a limit"
        part = f"; these are the {len(shown)} that matter most" * (len(shown) != len(binding))
        caption = f"Of {plural(len(by_line), 'line')}, {state}{part}. {caption}".strip()
    rows = [_line_row(network.lines[i], by_line[i], bool(result.periods)) for i in shown]
    flow = "Peak MW" if result.periods else "Flow MW"
    headers = "Line", "From", "To", flow, "Limit", "Load %", "Binds in", "Shadow price", "If lost"
    return Sheet(headers, "lllrrrrrl", rows, caption).without_empty_columns()


def _line_row(line: Line, own: Sequence[LineResult], is_series: bool) -> tuple[str, ...]:
    peak = max(own, key=lambda row: loading(line, row.flow) or abs(row.flow) * 1e-12).flow
    binding = [row for row in own if row.shadow_price is not None]
    limit = line.limits[peak >= 0] * (1 if peak >= 0 else -1)
    highest_cost = max(binding, key=lambda row: row.shadow_price or 0, default=None)
    return (
        *(own[0].name, line.from_, line.to),
        fixed(peak, 2) if line.available else "out",
        figure(limit, 2) if abs(limit) < 1e9 and line.available else "",
        fixed(loading(line, peak), 0),
        f"{len(binding)} of {len(own)}" * (is_series and bool(binding)),
        fixed(math.fsum(row.shadow_price or 0 for row in own) / len(own)) if binding else "",
        (highest_cost and highest_cost.outage) or "",
    )
