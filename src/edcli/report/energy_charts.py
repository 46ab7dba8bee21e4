"""The charts of storage units, tariffs and emissions, and of a Pareto front."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import SubFigure

from edcli.report.charts import BLUE, label, side_legend, time_axis, title
from edcli.result.format import Result

_MOST_LINES, _MOST_BARS = 8, 30


def storage(part: SubFigure, result: Result) -> None:
    assert result.case
    power, energy = part.subplots(2, 1, sharex=True)
    edges = np.arange(len(result.schedule) + 1) + 0.5
    by_store = zip(*(period.storage or () for period in result.schedule), strict=True)
    shown = list(zip(result.case.storage, by_store, strict=False))[:_MOST_LINES]
    for index, (store, rows) in enumerate(shown):
        power.stairs([row.power for row in rows], edges, fill=True, color=f"C{index}", alpha=0.6)
        first = store.initial_given(rows[-1].energy or 0.0)
        energy.plot(edges, [first, *(row.energy for row in rows)], f"C{index}")
    power.set(ylabel="Discharge (MW)")
    power.use_sticky_edges = False
    energy.set(ylabel="State of charge\n(MWh)", ylim=(0, None))
    side_legend(power, power.patches, [label(rows[0].name) for _, rows in shown])
    time_axis(energy, result)
    title(part, "Storage units; negative power is charging")


def tariffs(part: SubFigure, result: Result) -> None:
    assert result.case
    axes, edges = part.subplots(), np.arange(len(result.schedule) + 1) + 0.5
    own = [(n, u.price_profile) for n, u in result.case.entries() if u.price_profile][:_MOST_LINES]
    lines = [axes.stairs(prices, edges, baseline=None, linewidth=1.4) for _, prices in own]
    axes.set(ylabel="Price per MWh")
    side_legend(axes, lines, [label(name) for name, _ in own])
    time_axis(axes, result)
    title(part, "Tariffs")


def emissions(part: SubFigure, result: Result) -> None:
    assert result.case
    axes = part.subplots()
    if result.periods:
        values = [period.emission or 0.0 for period in result.periods]
        axes.stairs(values, np.arange(len(values) + 1) + 0.5, fill=True, color="#7f7f7f")
        time_axis(axes, result)
    else:
        rows = sorted(result.units, key=lambda row: -(row.emission or 0))[:_MOST_BARS]
        axes.bar(range(len(rows)), [row.emission or 0.0 for row in rows], color="#7f7f7f")
        names = [label(row.name, 10) for row in rows]
        axes.set_xticks(range(len(rows)), names, fontsize=8, rotation=90 if len(rows) > 12 else 0)
    axes.set(ylabel=f"{label(result.case.emission_unit)} per hour")
    title(part, "Emission")


def front(part: SubFigure, points: Sequence[Result]) -> None:
    axes, case = part.subplots(), points[0].case
    assert case
    emitted, costs = np.array([(point.emission, point.cost) for point in points]).T
    proven = np.array([point.status == "optimal" for point in points])
    # The line is dotted: between points, all that is known is that a higher cap costs no more.
    axes.plot(emitted, costs, ":", color=BLUE, linewidth=1)
    for own, name, fill in ((proven, "Proven", BLUE), (~proven, "Not proven", "white")):
        if own.any():
            axes.plot(emitted[own], costs[own], "o", color=BLUE, markerfacecolor=fill, label=name)
    hourly = "" if case.is_series else " per hour"
    axes.set(xlabel=f"Emission ({label(case.emission_unit)}{hourly})", ylabel=f"Cost{hourly}")
    axes.legend()
    title(part, "Pareto front of cost against emission")
