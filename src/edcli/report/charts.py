"""The charts, each drawn on a part of a figure that `pictures.py` hands it."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from edcli.case.units import Curve, Unit
from edcli.report.binding_limits import FREE, OFF, UnitPosition
from edcli.report.dispatch import period_labels
from edcli.report.groups import layers
from edcli.report.months import Months, is_long
from edcli.result.format import Result
from edcli.text import plural, printable, shorten
from edcli.verifier.units import curve_cost, prohibited_spans

MOST_RANGES, RANGES_PER_COLUMN = 200, 50
MOST_CURVES, CURVES_PER_ROW = 15, 3
_MOST_TIMES = 8
RED, BLUE, LIGHT_BLUE, ORANGE = "#c0392b", "#1f5fa8", "#8fb3d9", "#d9822b"
_PALE, _BLACK = "#cfdcea", "#111111"
_HATCH: dict[str, Any] = {"facecolor": "white", "edgecolor": RED, "hatch": "/////", "lw": 0.6}


def label(name: str, width: int = 18) -> str:
    return shorten(printable(name), width)


def title(part: SubFigure, text: str) -> None:
    part.suptitle(text, x=0.01, ha="left")


def side_legend(axes: Axes, *entries: Any, **settings: Any) -> None:
    axes.legend(*entries, loc="upper left", bbox_to_anchor=(1, 1), **settings)


def ranges(part: SubFigure, units: Sequence[UnitPosition]) -> None:
    """Draw each unit's limits, prohibited zones, ramp window and operating point."""
    columns = math.ceil(len(units) / RANGES_PER_COLUMN)
    rows = math.ceil(len(units) / columns)
    for index, axes in enumerate(part.subplots(1, columns, squeeze=False, sharex=True)[0]):
        shown = units[index * rows : (index + 1) * rows]
        for height, position in enumerate(shown):
            _range(axes, height, position)
        names = [
            label(s.row.name) + ("" if s.zone else " (off)" if s.held_by == OFF else " (out)")
            for s in shown
        ]
        axes.set_yticks(range(len(shown)), names, fontsize=9 if columns == 1 else 7.5)
        axes.set(ylim=(rows - 0.4, -0.6), xlabel="Output (MW)")
        axes.use_sticky_edges = False
        axes.margins(x=0.03)
        axes.grid(axis="y", visible=False)
    dot = Line2D([], [], marker="o", color=_BLACK, linestyle="", ms=5, label="Operating point")
    legend = [Patch(color=_PALE, label="Within limits"), dot]
    if any(_zones(s.unit) for s in units):
        legend.insert(1, Patch(label="Prohibited zone", **_HATCH))
    if any(math.isfinite(edge) for s in units for edge in s.window):
        legend.insert(-1, Line2D([], [], color=BLUE, linewidth=2, label="Ramp window"))
    part.legend(handles=legend, loc="outside lower center", ncols=4)
    title(part, "Where each unit runs")


def _range(axes: Axes, height: int, position: UnitPosition) -> None:
    unit = position.unit
    axes.broken_barh([(unit.p_min, unit.p_max - unit.p_min)], (height - 0.3, 0.55), color=_PALE)
    if zones := [(low, high - low) for low, high in _zones(unit)]:
        axes.broken_barh(zones, (height - 0.3, 0.55), **_HATCH)
    if position.zone is None:
        return
    if any(map(math.isfinite, position.window)):
        window = np.clip(position.window, unit.p_min, unit.p_max)
        axes.plot(window, [height + 0.33] * 2, color=BLUE, linewidth=1.6, solid_capstyle="butt")
    axes.plot(position.row.power, height - 0.025, "o", color=_BLACK, markersize=4.5)


def loading(part: SubFigure, units: Sequence[UnitPosition]) -> None:
    """Draw a histogram of the units' loading, for a fleet that is too large for `ranges`."""
    left, right = part.subplots(1, 2)
    shares = [
        100 * (s.row.power - s.unit.p_min) / (s.unit.p_max - s.unit.p_min)
        for s in units
        if s.zone and s.unit.p_max > s.unit.p_min
    ]
    left.hist(np.clip(shares, 0, 100), bins=20, range=(0, 100), color=BLUE, edgecolor="white")
    left.set(xlabel="Output, from p_min to p_max (%)", ylabel="Units")
    reasons, counts = zip(*Counter(s.held_by for s in units).most_common()[::-1], strict=True)
    right.bar_label(right.barh(reasons, counts, color=BLUE), fmt="{:,.0f}", padding=3)
    right.set(xlabel="Units, by binding limit")
    right.margins(x=0.15)
    right.grid(axis="y", visible=False)
    title(part, f"How the {plural(len(units), 'unit')} are loaded")


def units_to_plot(units: Sequence[UnitPosition]) -> list[UnitPosition]:
    """Return all running units if they fit, or else the distinct ones with the most features."""
    running = [position for position in units if position.zone]
    if len(running) <= MOST_CURVES:
        return running
    running = [each for each in running if each.unit.p_max > each.unit.p_min] or running
    distinct = list({id(position.unit): position for position in reversed(running)}.values())[::-1]

    def plainness(index: int) -> tuple[int, bool]:
        unit = distinct[index].unit
        features = unit.fuels, unit.valve_point, _zones(unit)
        return -sum(map(bool, features)), distinct[index].held_by != FREE

    chosen = sorted(range(len(distinct)), key=plainness)[: MOST_CURVES - CURVES_PER_ROW]
    return [distinct[index] for index in sorted(chosen)]


def curves(part: SubFigure, units: Sequence[UnitPosition], total: int) -> None:
    """Draw each unit's cost curve, with its prohibited zones and its operating point."""
    columns = min(len(units), CURVES_PER_ROW)
    rows = math.ceil(len(units) / columns)
    grid = part.subplots(rows, columns, squeeze=False, gridspec_kw={"hspace": 0.07})
    fuels = sorted({s.unit.fuel_name(k) or "" for s in units for k in range(len(s.unit.curves))})
    for axes, position in zip(grid.flat, units, strict=False):
        unit, row = position.unit, position.row
        lines = {}
        for index, curve in enumerate(unit.curves):
            powers = _samples(unit, curve)
            costs = [curve_cost(curve, power) for power in powers]
            fuel = unit.fuel_name(index) or ""
            (lines[fuel],) = axes.plot(powers, costs, f"C{fuels.index(fuel) % 10}", linewidth=1.2)
        for low, high in _zones(unit):
            axes.axvspan(low, high, alpha=0.55, zorder=1.5, **_HATCH)
        axes.plot(row.power, row.cost or 0, "o", color=_BLACK, markersize=5)
        axes.set_title(f"{label(row.name)}: {row.power:.1f} MW, {position.held_by}", fontsize=9)
        axes.tick_params(labelsize=8)
        if unit.fuels:
            axes.legend(lines.values(), list(map(label, lines)), fontsize=7, loc="upper left")
    for axes in grid.flat[len(units) :]:
        axes.remove()
    which = f" of {len(units)} of the {total:,} units" if len(units) < total else ""
    title(part, f"Cost curves{which}")
    part.supxlabel("Output (MW)", fontsize=10)
    part.supylabel("Cost per hour", fontsize=10)


def _samples(unit: Unit, curve: Curve) -> list[float]:
    """Return enough outputs to follow the curve, with every kink among them."""
    low, high = max(unit.p_min, curve.p_min), min(unit.p_max, curve.p_max)
    powers: list[float] = np.linspace(low, high, min(120 + 12 * int(curve.ripples), 3000)).tolist()
    if curve.valve_point and 0 < curve.ripples < 250:
        powers += np.arange(curve.p_min, high, math.pi / abs(curve.valve_point.f)).tolist()
    powers += [output for output, _ in (curve.cost.points or () if curve.cost else ())]
    return sorted(power for power in powers if low <= power <= high)


def schedule(part: SubFigure, result: Result) -> None:
    """Draw the stacked schedule against demand, and the marginal cost."""
    periods = result.schedule
    above, below = part.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    edges = np.arange(len(periods) + 1) + 0.5
    shown = layers(result)
    names = [layer.name for layer in shown]
    powers = np.array([layer.power for layer in shown]).reshape(len(shown), len(periods))
    # Negative power, such as charging, is stacked under the axis.
    rising, falling = np.maximum(powers, 0).cumsum(axis=0), np.minimum(powers, 0).cumsum(axis=0)
    for index, top in enumerate(np.where(powers < 0, falling, rising)):
        bottom = top - powers[index]
        above.stairs(top, edges, baseline=bottom, fill=True, color=layer_colour(index), alpha=0.85)
    if (unserved := np.array([period.unserved or 0.0 for period in periods])).any():
        supplied = np.maximum(powers, 0).sum(axis=0)
        above.stairs(supplied + unserved, edges, baseline=supplied, fill=True, **_HATCH)
        names.append("Load shedding")
    above.use_sticky_edges = not falling.any()
    demands = [period.demand or 0 for period in periods]
    above.stairs(demands, edges, baseline=None, color=_BLACK, linewidth=1.6)
    side_legend(above, above.patches[::-1], [*(label(x, 24) for x in names), "Demand"][::-1])
    above.set(ylabel="Output (MW)", xlim=(edges[0], edges[-1]))
    marginal = [math.nan if p.marginal_cost is None else p.marginal_cost for p in periods]
    below.stairs(marginal, edges, baseline=None, color=BLUE, linewidth=1.4, label="Marginal cost")
    below.set(ylabel="Marginal cost\nper MWh")
    if result.hull_bound is not None:
        hull = np.array([period.hull_price for period in periods], dtype=float)
        below.stairs(hull, edges, baseline=None, color=ORANGE, linewidth=1.4, label="Hull price")
        below.set(ylabel="Per MWh")
        side_legend(below)
    time_axis(below, result)
    lossy = "; output above it covers the losses" if any(period.loss for period in periods) else ""
    is_ranked = any(name.startswith("Ranks ") for name in names)
    title(part, f"The schedule against demand{', units by energy' if is_ranked else ''}{lossy}")


def layer_colour(index: int) -> tuple[float, float, float, float]:
    return colormaps["tab20"]((2 * index + index // 10) % 20)


def time_axis(axes: Axes, result: Result) -> None:
    axes.set(xlabel="Period", xlim=(0.5, len(result.schedule) + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    if is_long(result):
        months = Months(result)
        step = math.ceil(len(months.names) / _MOST_TIMES)
        axes.set_xticks(months.starts[::step] + 0.5, months.names[::step], fontsize=8)
        axes.set(xlabel="")
    elif times := period_labels(result):
        ticks = range(0, len(times), _label_step(len(times), result))
        shown = [label(times[i], 34).replace(" - ", "\n").replace(" ", "\n", 1) for i in ticks]
        # A stamp is the start of its period, and period n lies from n - 0.5 to n + 0.5.
        axes.set_xticks([index + 0.5 for index in ticks], shown, fontsize=8)
        axes.set(xlabel="Time")


def _label_step(periods: int, result: Result) -> int:
    """Return the periods between ticks: a round length of time, if one gives few enough ticks."""
    minutes = result.case.period_minutes if result.case else 60
    steps = (1, *(hours * 60 / minutes for hours in (0.5, 1, 2, 3, 4, 6, 12, 24, 48, 168)))
    fitting = (int(step) for step in steps if step % 1 == 0 and periods <= _MOST_TIMES * step)
    return next(fitting, math.ceil(periods / _MOST_TIMES))


def _zones(unit: Unit) -> list[tuple[float, float]]:
    spans = ((max(low, unit.p_min), min(high, unit.p_max)) for low, high in prohibited_spans(unit))
    return [(low, high) for low, high in spans if low < high]
