"""The sheets of the LMPs and of the line flows."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from edcli.case.network import Network
from edcli.report.sheet import Sheet, fixed
from edcli.result.format import Result
from edcli.result.rows import Array, names_in, table_of
from edcli.text import figure, plural

_EXTREMES, _MOST_SUMMARISED = 5, 20


def loading(network: Network, flows: Array) -> Array:
    """Return each flow in percent of the limit in its direction, or NaN if there is none."""
    states = map(network.in_period, range(len(flows) if network.varies else 1))
    ends = [[x.limits if x.available else (0, 0) for x in own.lines] for own in states]
    lower, upper = np.reshape(ends, (len(ends), -1, 2)).transpose(2, 0, 1)
    limits: Array = np.where(flows >= 0, upper, lower)
    return 100 * flows / np.where((limits != 0) & (np.abs(limits) < 1e9), limits, np.nan)


def network_sheets(result: Result, most: float) -> Iterator[Sheet]:
    assert result.case and result.case.network
    for kind, sheet in ("buses", _bus_sheet), ("lines", _line_sheet):
        if all(names_in(period, kind) for period in result.schedule):
            yield sheet(result, result.case.network, most)


def _bus_sheet(result: Result, network: Network, most: float) -> Sheet:
    assert result.case
    buses = table_of(result.schedule, "buses")
    lmps, hull = (np.ma.masked_invalid(buses[key]) for key in ("price", "hull_price"))
    lowest, mean, highest = (x.filled(np.nan) for x in (lmps.min(0), lmps.mean(0), lmps.max(0)))
    shown, caption = list(range(len(mean))), "Each price is a locational marginal price (LMP)."
    if len(shown) > most:
        shown = [i for i in np.argsort(-mean, kind="stable").tolist() if not np.isnan(mean[i])]
        shown = list(dict.fromkeys(shown[:_EXTREMES] + shown[-_EXTREMES:]))
        caption = f"The highest and lowest LMPs of {len(mean):,} buses; --all or --json gives all."
    if result.periods:
        columns = {"Lowest price": lowest, "Mean": mean, "Highest": highest}
        rows = [[buses.names[i], *(fixed(x[i], 2) for x in columns.values())] for i in shown]
        headers = ["Bus", *columns]
    else:
        homes, outputs = dict(result.case.fleet()), defaultdict[str | None, float](float)
        for row in result.units:
            outputs[homes[row.name].bus] += row.power
        scaling, headers = network.scaling(0, result.case.demands[0]), ["Bus", "Demand MW"]
        headers += "Output MW", "Price"
        rows = [
            [x.name, fixed(scaling * x.demand_in(0), 2), fixed(outputs[x.name], 2), price or "none"]
            for x, price in ((network.buses[i], fixed(mean[i])) for i in shown)
        ]
    if hull.count():
        headers.append("Mean hull price" if result.periods else "Hull price")
        for cells, price in zip(rows, hull.mean(0).filled(np.nan)[shown], strict=True):
            cells.append(fixed(price, 2 if result.periods else 4))
    return Sheet(headers, "l" + "r" * (len(headers) - 1), rows, caption)


def _line_sheet(result: Result, network: Network, most: float) -> Sheet:
    lines = table_of(result.schedule, "lines")
    flows, shadow, contingency = lines["flow"], lines["shadow_price"], lines["outage"]
    loads, counts = loading(network, flows), np.count_nonzero(~np.isnan(shadow), axis=0)
    shown, binding, caption = list(range(len(counts))), np.flatnonzero(counts).tolist(), ""
    shadow_sums, peaks = np.nansum(shadow, axis=0), np.nan_to_num(loads).max(axis=0)
    overloads = np.nan_to_num(lines["overload"]).max(axis=0)
    if binding:
        caption = "A shadow price is what one more MW of the limit saves per hour"
        caption += ", averaged over the periods." if result.periods else "."
    if len(shown) > most:
        count = min(most, _MOST_SUMMARISED) if binding else _EXTREMES
        shown = sorted(binding or shown, key=lambda i: (-overloads[i], -shadow_sums[i], -peaks[i]))
        shown = shown[: int(count)]
        state = f"{len(binding):,} reach a limit" if binding else "none is at a limit"
        if len(shown) != len(binding):
            state += f"; these are the {len(shown)} that matter most"
        caption = f"Of {plural(len(counts), 'line')}, {state}. {caption}".strip()

    def row(i: int) -> tuple[str, ...]:
        stress = np.nan_to_num(loads[:, i])
        peak = np.where(stress, stress, np.abs(flows[:, i]) * 1e-12).argmax()
        line, series = network.lines[i].in_period(peak), network.lines[i].available
        out = series.count(False) if isinstance(series, tuple) else 0
        limit = line.limits[1] if flows[peak, i] >= 0 else -line.limits[0]
        return (
            *(lines.names[i], line.from_, line.to),
            fixed(flows[peak, i], 2) if line.available else "out",
            figure(limit, 2) if abs(limit) < 1e9 and line.available else "",
            fixed(loads[peak, i], 0),
            fixed(overloads[i] or None, 2),
            f"{out} of {len(flows)}" if out else "",
            f"{counts[i]} of {len(flows)}" if result.periods and counts[i] else "",
            fixed(shadow_sums[i] / len(flows)) if counts[i] else "",
            (contingency[np.nanargmax(shadow[:, i]), i] or "") if counts[i] else "",
        )

    flow = "Peak MW" if result.periods else "Flow MW"
    headers = ["Line", "From", "To", flow, "Limit", "Load %", "Overload MW", "Out in", "Binds in"]
    headers += "Shadow price", "If lost"
    rows = list(map(row, shown))
    caption += " 'If lost' names the contingency." if any(cells[-1] for cells in rows) else ""
    return Sheet(headers, "lllrrrrrrrl", rows, caption).without_empty_columns()
