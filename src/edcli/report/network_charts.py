"""The chart of the LMPs and of the loading of the lines."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from edcli.report.charts import BLUE, LIGHT_BLUE, RED, label, time_axis, title
from edcli.report.network import loading
from edcli.result.format import Result
from edcli.result.rows import table_of

MOST_NAMED = 25


def prices_and_loading(part: SubFigure, result: Result) -> None:
    assert result.case and result.case.network
    network, rows = result.case.network, table_of(result.schedule, "lines")
    prices = table_of(result.schedule, "buses")["price"]
    loads, binds = loading(network, rows["flow"]), ~np.isnan(rows["shadow_price"])
    limited = np.flatnonzero(~np.isnan(loads).all(axis=0))
    stress = (np.nan_to_num(loads) + 100 * binds).max(axis=0)
    shown = limited[np.argsort(-stress[limited], kind="stable")][:MOST_NAMED]
    lines = [label(network.line_names[index]) for index in shown]
    buses = [label(bus.name) for bus in network.buses]
    left, *right = part.subplots(1, 1 + bool(lines), squeeze=False)[0]
    what = "LMPs"
    if len(buses) > MOST_NAMED:
        order = np.argsort(-np.nan_to_num(prices).mean(axis=0), kind="stable")
        if result.periods:
            # From the highest mean LMP to the lowest, in even steps of rank.
            order = order[np.linspace(0, len(order) - 1, MOST_NAMED).round().astype(int)]
            what = f"LMPs at {MOST_NAMED} of the {len(buses):,} buses"
        prices, buses = prices[:, order], [buses[index] for index in order if result.periods]
    if result.periods:
        _over_time(left, result, prices, buses, "LMP per MWh", "viridis")
    elif buses:
        bars = left.barh(range(len(buses)), prices[0], color=LIGHT_BLUE)
        left.bar_label(bars, fmt="{:.2f}", padding=3)
        _name_rows(left, buses)
        left.set(xlabel="LMP per MWh")
        left.margins(x=0.15)
    else:
        left.plot(np.arange(prices.shape[1]) + 1, prices[0], color=BLUE)
        left.set(xlabel="Buses, highest LMP first", ylabel="LMP per MWh")
    if lines and result.periods:
        _over_time(right[0], result, loads[:, shown], lines, "Load (% of the limit)", "OrRd")
    elif lines:
        colours = [RED if binding else LIGHT_BLUE for binding in binds[0, shown]]
        right[0].barh(range(len(lines)), loads[0, shown], color=colours)
        _name_rows(right[0], lines)
        right[0].set(xlabel="Load (% of the limit)", xlim=(0, 100))
        if binds[0, shown].any():
            when = ", before or after a contingency" if network.secure else ""
            legend = [Patch(color=RED, label=f"At a limit{when}")]
            right[0].legend(handles=legend, loc="lower right", bbox_to_anchor=(1, 1))
    which = f"the {len(lines)} most loaded" if len(lines) < len(limited) else "the loading of the"
    title(part, f"{what}, and {which} lines" if lines else what)


def _name_rows(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.set(ylim=(len(names) - 0.5, -0.5))
    axes.grid(axis="y", visible=False)


def _over_time(
    axes: Axes, result: Result, values: np.ndarray, names: list[str], what: str, colours: str
) -> None:
    extent = 0.5, len(values) + 0.5, values.shape[1] - 0.5, -0.5
    axes.figure.colorbar(axes.imshow(values.T, colours, extent=extent), ax=axes, label=what)
    axes.grid(False)
    _name_rows(axes, names)
    time_axis(axes, result)
    if len(ticks := axes.get_xticks()) > 4 and result.case and result.case.period_labels:
        step = math.ceil(len(ticks) / 4)
        axes.set_xticks(ticks[::step], [text.get_text() for text in axes.get_xticklabels()][::step])
