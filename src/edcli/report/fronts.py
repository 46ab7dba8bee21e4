"""A Pareto front as a sheet, CSV or JSON Lines."""

from collections.abc import Iterator, Sequence
from typing import Any

from edcli.report.batches import json_line
from edcli.report.energy import amount
from edcli.report.sheet import Sheet, csv_text, fixed
from edcli.result.format import Result
from edcli.text import shorten
from edcli.workflows.penalties import total_energy

_KEYS = "status", "emission", "cost", "lower_bound", "gap", "marginal_emission_cost"


def _rows(points: Sequence[Result]) -> Iterator[dict[str, Any]]:
    before: Result | None = None
    for number, point in enumerate(points, 1):
        step = None
        if before and point.cost is not None and before.cost is not None:
            saved = (before.emission or 0) - (point.emission or 0)
            is_same = saved <= 1e-8 * abs(point.emission or 0)
            step = None if is_same else (point.cost - before.cost) / saved
        before = point if point.schedule else before
        row = {"point": number, "cap": point.case and point.case.emission_cap}
        row |= {key: getattr(point, key) for key in _KEYS}
        yield row | {"step_cost": step, "unserved": total_energy(point, "unserved")}


def front_blocks(points: Sequence[Result]) -> list[Sheet]:
    unit = shorten(points[0].case.emission_unit) if points[0].case else ""
    rows = []
    for row in _rows(points):
        emissions = amount(row["cap"]), amount(row["emission"])
        figures = fixed(row["cost"]), fixed(row["step_cost"]), fixed(row["unserved"] or None)
        has_gap = row["status"] == "feasible" and row["gap"]
        status = f"gap {row['gap']:.1e}" if has_gap else row["status"]
        rows.append((str(row["point"]), *emissions, *figures, status))
    headers = "Point", "Cap", "Emission", "Cost", f"Step per {unit}", "Unserved", "Status"
    caption = f"Pareto front. Step is the cost of each {unit} avoided since the previous point."
    return [Sheet(headers, "rrrrrrl", rows, caption).without_empty_columns()]


def front_csv(points: Sequence[Result]) -> str:
    rows = list(_rows(points))
    return csv_text([rows[0], *(row.values() for row in rows)])


def front_lines(points: Sequence[Result]) -> str:
    return "".join(json_line((str(n), point)) for n, point in enumerate(points, 1))
