"""A result's charts as PNG, SVG or PDF."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure, SubFigure

from edcli.report import charts, energy_charts, year_charts
from edcli.report.binding_limits import unit_positions
from edcli.report.commitment import curtailment
from edcli.report.commitment_charts import commitment_rows, curtailed, on_and_off
from edcli.report.hull_charts import prices_and_uplifts
from edcli.report.months import is_long
from edcli.report.network_charts import MOST_NAMED, prices_and_loading
from edcli.report.sheet import fixed
from edcli.report.writers import Shown
from edcli.result.format import Result
from edcli.result.rows import names_in

_WIDTH_INCHES = 10
_STYLE: dict[Any, Any] = {
    # A name with dollar signs in it is not a formula.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "figure.titleweight": "bold",
    "legend.frameon": False,
    "image.aspect": "auto",
    "image.interpolation": "nearest",
    "svg.hashsalt": "edcli",
}


class Panel(NamedTuple):
    description: str
    inches: float
    draw: Callable[[SubFigure], None]


def panels(result: Result) -> list[Panel]:
    if is_long(result):
        return _year_panels(result)
    found = _day_panels(result) if result.periods else _period_panels(result)
    network = result.case and result.case.network
    if network and _has_network_rows(result):
        inches = 1.8 + 0.15 * min(max(len(network.buses), len(network.lines)), MOST_NAMED)
        found.insert(1, Panel("LMPs and loading", inches, lambda p: prices_and_loading(p, result)))
    if result.hull_bound is not None:
        found.insert(
            1, Panel("Hull prices and uplifts", 2.8, lambda p: prices_and_uplifts(p, result))
        )
    if result.emission is not None:
        found.append(Panel("Emission", 2.4, lambda p: energy_charts.emissions(p, result)))
    return found


def _has_network_rows(result: Result) -> bool:
    return all(names_in(x, "buses") and names_in(x, "lines") is not None for x in result.schedule)


def _period_panels(result: Result) -> list[Panel]:
    units = unit_positions(result)
    if len(units) > charts.MOST_RANGES:
        found = [Panel("How the units are loaded", 3.2, lambda p: charts.loading(p, units))]
    else:
        rows = math.ceil(len(units) / math.ceil(len(units) / charts.RANGES_PER_COLUMN))
        inches = 1.4 + rows * (0.3 if rows <= 20 else 0.2)
        found = [Panel("Each unit's range and output", inches, lambda p: charts.ranges(p, units))]
    if shown := charts.units_to_plot(units):
        inches = 0.7 + 1.9 * math.ceil(len(shown) / charts.CURVES_PER_ROW)
        found.append(Panel("Cost curves", inches, lambda p: charts.curves(p, shown, len(units))))
    return found


def _day_panels(result: Result) -> list[Panel]:
    found = [Panel("The schedule and marginal cost", 6.5, lambda p: charts.schedule(p, result))]
    if result.schedule[0].storage:
        found.append(Panel("Storage units", 3.6, lambda p: energy_charts.storage(p, result)))
    found += _operation_panels(result)
    if curtailment(result):
        found.append(Panel("Curtailment", 2.6, lambda p: curtailed(p, result)))
    return found


def _year_panels(result: Result) -> list[Panel]:
    def panel(description: str, inches: float, draw: Callable[[SubFigure, Result], None]) -> Panel:
        return Panel(description, inches, lambda part: draw(part, result))

    found = [
        panel("Energy by month", 4.6, year_charts.monthly_energy),
        panel("Price duration curve", 2.8, year_charts.price_duration),
    ]
    if curtailment(result):
        found.append(panel("Curtailment by month", 2.6, year_charts.monthly_curtailment))
    if _has_network_rows(result) and (count := len(year_charts.congested_lines(result))):
        inches = 1.4 + 0.18 * min(count, year_charts.MOST_LINES)
        found.append(panel("Congestion", inches, year_charts.congestion))
    if result.emission is not None:
        found.append(panel("Emission by month", 2.0, year_charts.monthly_emission))
    if result.schedule[0].storage:
        found.append(panel("State of charge", 2.2, year_charts.daily_storage))
    return found + _operation_panels(result)


def _operation_panels(result: Result) -> list[Panel]:
    found = []
    if result.case and any(unit.price_profile for unit in result.case.units):
        found.append(Panel("Tariffs", 2.2, lambda p: energy_charts.tariffs(p, result)))
    if result.case and result.case.commits:
        runs, which = commitment_rows(result)
        inches = 1.4 + min(0.17 * len(runs), 4 + 0.06 * len(runs))
        panel = Panel("Unit commitment", inches, lambda p: on_and_off(p, result, runs, which))
        found += [panel] if runs else []
    return found


def picture(shown: Shown, form: str) -> bytes:
    result, verdict = shown.result, shown.verdict
    name = charts.label(result.case.name, 70) + "\n" if result.case and result.case.name else ""
    checked = "verified" if verdict.ok else "FAILS VERIFICATION"
    if verdict.ok and verdict.certified_bound is not None:
        checked += f", certified above {fixed(verdict.certified_bound)}"
    title = f"{name}Cost {fixed(result.cost)}, {result.status}, {checked}"
    return render(panels(result), form, title)


def front_picture(points: Sequence[Result], form: str) -> bytes:
    points = [point for point in points if point.schedule]
    name = charts.label(points[0].case.name or "", 70) if points[0].case else ""
    return render([Panel("Pareto front", 5, lambda p: energy_charts.front(p, points))], form, name)


def render(shown: Sequence[Panel], form: str, title: str = "") -> bytes:
    heights, data = [panel.inches for panel in shown], io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((_WIDTH_INCHES, sum(heights) + 0.6 * bool(title)), layout="constrained")
        if title:
            figure.suptitle(title, fontweight="normal")
        parts = figure.subfigures(len(shown), 1, squeeze=False, height_ratios=heights, hspace=0.03)
        for panel, part in zip(shown, parts.flat, strict=True):
            panel.draw(part)
        # Leaves out the date and matplotlib's web address, so that equal results give equal files.
        blank = {"png": ["Software"], "svg": ["Creator", "Date"], "pdf": ["CreationDate"]}[form]
        figure.savefig(data, format=form, dpi=110, metadata=dict.fromkeys(blank))
    return data.getvalue()
