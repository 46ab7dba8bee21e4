"""The charts of a long horizon: energy and curtailment by month, prices, and congestion."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from edcli.report.charts import (
    BLUE,
    LIGHT_BLUE,
    RED,
    label,
    layer_colour,
    side_legend,
    time_axis,
    title,
)
from edcli.report.commitment import curtailment
from edcli.report.commitment_charts import UNUSED, USED
from edcli.report.groups import layers
from edcli.report.months import Months
from edcli.result.format import Result
from edcli.result.rows import Array, column_of, table_of

MOST_LINES = 12
_MOST_TICKS, _MOST_STORES = 13, 8
# A few hours at the value of lost load must not flatten all the other prices.
_SHOWN_PERCENTILES = 0.5, 99.5


def monthly_energy(part: SubFigure, result: Result) -> None:
    months, axes, shown = Months(result), part.subplots(), layers(result)
    demand = months.totals(column_of(result.schedule, "demand"))
    size, measure = _measure(demand)
    places, tops, bars = np.arange(len(demand)), np.zeros((2, len(demand))), []
    for index, layer in enumerate(shown):
        # Negative energy, such as charging, is stacked under the axis.
        for side, power in enumerate((np.minimum(layer.power, 0), np.maximum(layer.power, 0))):
            energy = months.totals(power) / size
            bar = axes.bar(places, energy, 0.8, tops[side].copy(), color=layer_colour(index))
            tops[side] += energy
        bars.append(bar)
    marks = axes.hlines(demand / size, places - 0.45, places + 0.45, "#111111", linewidth=1.6)
    names = [*(label(layer.name, 24) for layer in shown), "Demand"]
    side_legend(axes, [*bars, marks][::-1], names[::-1], fontsize=9)
    axes.use_sticky_edges = False
    _month_axis(axes, months, f"Energy ({measure})")
    title(part, "Energy by month")


def price_duration(part: SubFigure, result: Result) -> None:
    assert result.case
    axes, hours = part.subplots(), result.case.period_minutes / 60
    curves = {"Marginal cost": (column_of(result.schedule, "marginal_cost"), BLUE)}
    if result.case.network and (lmps := table_of(result.schedule, "buses")["price"]).size:
        curves = {
            "Highest LMP": (np.fmax.reduce(lmps, axis=1), RED),
            "Mean LMP": curves["Marginal cost"],
            "Lowest LMP": (np.fmin.reduce(lmps, axis=1), LIGHT_BLUE),
        }
    known = {name: np.sort(own[~np.isnan(own)])[::-1] for name, (own, _) in curves.items()}
    for name, prices in known.items():
        axes.plot((np.arange(len(prices)) + 0.5) * hours, prices, color=curves[name][1], label=name)
    cut = ""
    if len(every := np.concatenate(list(known.values()))):
        low, high = np.percentile(every, _SHOWN_PERCENTILES)
        if np.ptp(every) > 3 * (span := high - low) > 0:
            axes.set(ylim=(low - span / 10, high + span / 10))
            cut = f"; its extremes, {every.min():,.0f} and {every.max():,.0f}, are cut off"
    axes.set(xlabel="Hours with a higher price", ylabel="Per MWh")
    axes.set(xlim=(0, len(result.schedule) * hours))
    side_legend(axes)
    title(part, f"Price duration curve{cut}")


def monthly_curtailment(part: SubFigure, result: Result) -> None:
    months, axes = Months(result), part.subplots()
    used, unused = map(months.totals, np.array(curtailment(result)).T)
    (size, measure), places = _measure(used + unused), np.arange(len(used))
    top = axes.bar(places, unused / size, 0.8, used / size, color=UNUSED, label="Curtailed")
    axes.bar(places, used / size, 0.8, color=USED, label="Used")
    if len(places) <= 2 * _MOST_TICKS:
        shares = unused / np.maximum(used + unused, 1e-9)
        axes.bar_label(top, [f"{share:.1%}" for share in shares], fontsize=8)
        axes.margins(y=0.12)
    side_legend(axes)
    _month_axis(axes, months, f"Energy ({measure})")
    title(part, "Variable renewables, and the share that is curtailed")


def congested_lines(result: Result) -> Array:
    """Return the lines that have a shadow price, with those that have one longest first."""
    counts = (np.nan_to_num(table_of(result.schedule, "lines")["shadow_price"]) > 0).sum(axis=0)
    return np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]


def congestion(part: SubFigure, result: Result) -> None:
    assert result.case and result.case.network
    months, lines = Months(result), result.case.network.lines
    table, shown = table_of(result.schedule, "lines"), congested_lines(result)[:MOST_LINES]
    hours = months.totals(1.0 * (np.nan_to_num(table["shadow_price"][:, shown]) > 0))
    left, right = part.subplots(1, 2, sharey=True, width_ratios=(1, 2))
    bars = left.barh(range(len(shown)), hours.sum(axis=0), color=RED)
    left.bar_label(bars, fmt="{:,.0f}", padding=3, fontsize=8)
    names = [label(f"{table.names[i]} ({lines[i].from_}-{lines[i].to})", 26) for i in shown]
    left.set_yticks(range(len(shown)), names, fontsize=8)
    left.set(xlabel="Hours at a limit")
    left.margins(x=0.2)
    left.grid(axis="y", visible=False)
    part.colorbar(right.imshow(hours.T, "OrRd", vmin=0), ax=right, label="Hours in the month")
    _month_axis(right, months, "", _MOST_TICKS // 2)
    right.grid(False)
    title(part, "Congestion: the lines that are most often at a limit")


def monthly_emission(part: SubFigure, result: Result) -> None:
    assert result.case
    months, axes = Months(result), part.subplots()
    emitted = months.totals(column_of(result.schedule, "emission"))
    axes.bar(range(len(emitted)), emitted, 0.8, color="#7f7f7f")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    _month_axis(axes, months, label(result.case.emission_unit))
    title(part, "Emission by month")


def daily_storage(part: SubFigure, result: Result) -> None:
    assert result.case
    axes, table = part.subplots(), table_of(result.schedule, "storage")
    per_day = max(round(24 * 60 / result.case.period_minutes), 1)
    starts, energy = np.arange(0, table.shape[0], per_day), table["energy"][:, :_MOST_STORES]
    counts, lines = np.diff(starts, append=len(energy)), []
    middles = starts + 0.5 + counts / 2
    for own in energy.T:
        least, most = np.fmin.reduceat(own, starts), np.fmax.reduceat(own, starts)
        lines += axes.plot(middles, np.add.reduceat(own, starts) / counts, linewidth=1)
        axes.fill_between(middles, least, most, color=lines[-1].get_color(), alpha=0.2, lw=0)
    axes.set(ylabel="MWh", ylim=(0, None))
    side_legend(axes, lines, list(map(label, table.names[: len(lines)])))
    time_axis(axes, result)
    title(part, "State of charge: each day's mean and range")


def _measure(energies: Array) -> tuple[float, str]:
    return (1e3, "GWh") if np.abs(energies).max() >= 1e4 else (1.0, "MWh")


def _month_axis(axes: Axes, months: Months, ylabel: str, most: int = _MOST_TICKS) -> None:
    ticks = range(0, len(months.names), -(-len(months.names) // most))
    axes.set_xticks(ticks, [months.names[tick].replace(" ", "\n") for tick in ticks], fontsize=8)
    axes.set(ylabel=ylabel, xlim=(-0.5, len(months.names) - 0.5))
    axes.grid(axis="x", visible=False)
