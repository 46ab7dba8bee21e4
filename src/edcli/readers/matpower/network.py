"""Read the buses and branches of a MATPOWER case as MATPOWER's DC optimal power flow does."""

import math
from typing import Any

from edcli import limits
from edcli.readers.matpower.case import MatpowerCase, Matrices
from edcli.readers.matpower.matlab import Row
from edcli.readers.source import Source
from edcli.text import figure, listing, plural

# Columns, from 0, as in MATPOWER's CASEFORMAT.
BUS_NUMBER, BUS_TYPE, PD, QD, GS, BS, _, VM, VA = range(9)
FROM, TO, R, X, CHARGING, RATE_A, _, RATE_C, TAP, SHIFT, STATUS, ANGLE_MIN, ANGLE_MAX = range(13)
DC_STATUS, DC_MIN, DC_MAX, DC_FIXED_LOSS, DC_LOSS_RATE = 2, 9, 10, 15, 16
PV, REFERENCE, ISOLATED = 2, 3, 4


def with_network(case: MatpowerCase, dc_lines: bool = False) -> dict[str, Any]:
    """Return the case's data with its network, and with the demand given bus by bus."""
    matrices = case.matrices
    branches, base = matrices.network("branch"), matrices.base_mva
    buses, live = [], set()
    for row in matrices.rows["bus"]:
        buses.append({"name": (name := bus_name(row, BUS_NUMBER, "bus_i")), "demand": 0.0})
        if row.number(BUS_TYPE, "type") != ISOLATED:
            buses[-1]["demand"] = row.number(PD, "Pd") / matrices.load_scale + row.number(GS, "Gs")
            live.add(name)
    generators = zip(case.data["units"], matrices.rows["gen"], strict=True)
    units = [unit | {"bus": bus_name(row, 0, "bus")} for unit, row in generators]
    has_angles = matrices.has_angle_limits
    lines = [_line(row, base, live, has_angles) for row in branches]
    lines += _dc_lines(matrices, buses, live) if dc_lines else []
    return {"units": units, "network": {"base_mva": base, "buses": buses, "lines": lines}}


def _dc_lines(
    matrices: Matrices, buses: list[dict[str, Any]], live: set[str]
) -> list[dict[str, Any]]:
    """Return the DC lines as links. Each one's fixed loss is added to the load at its far end."""
    for row in matrices.rows.get("dclinecost", ()):
        if any(row.number(column, "a cost term") for column in range(4, len(row.cells))):
            raise row.error(
                "dclinecost cannot be read; remove it, and give the converted link a cost"
            )
    lines, by_name = [], {bus["name"]: bus for bus in buses}
    for number, row in enumerate(matrices.rows.get("dcline", ()), 1):
        ends = {"from": bus_name(row, FROM, "fbus"), "to": bus_name(row, TO, "tbus")}
        least, most = (_number_or_inf(row, x, "a limit") for x in (DC_MIN, DC_MAX))
        line: dict[str, Any] = {"name": f"DC{number}", **ends}
        line["limit"] = max(least, -limits.MEGAWATTS), min(most, limits.MEGAWATTS)
        if row.number(DC_STATUS, "status") <= 0 or not live.issuperset(ends.values()):
            lines.append(line | {"available": False})
            continue
        if (share := row.number(DC_LOSS_RATE, "loss1")) and least < 0:
            raise row.error(
                "loss1 would make a gain of a reverse flow; set Pmin to 0, and add a second DC "
                "line for the other way"
            )
        by_name[ends["to"]]["demand"] += row.number(DC_FIXED_LOSS, "loss0")
        lines.append(line | {"efficiency": 1 - share})
    return lines


def dc_line_names(matrices: Matrices) -> str:
    """Name the DC lines in service by their ends, or return "" if there are none."""
    rows = [row for row in matrices.rows.get("dcline", ()) if row.cells[DC_STATUS:][:1] != ["0"]]
    ends = listing([f"from {row.cells[FROM]} to {row.cells[TO]}" for row in rows if row.cells[1:]])
    return f"{plural(len(rows), 'DC line')} ({ends})" if rows else ""


def tell_omissions(source: Source, matrices: Matrices, dc_lines: bool) -> None:
    if not dc_lines and (names := dc_line_names(matrices)):
        source.note(f"left out {names}, as MATPOWER does by default; see --dc-lines")
    isolated = (row for row in matrices.rows["bus"] if row.number(BUS_TYPE, "type") == ISOLATED)
    if load := sum(row.number(PD, "Pd") for row in isolated) / matrices.load_scale:
        source.note(f"left out {figure(load)} MW of load at isolated buses, as MATPOWER does")
    if sum(row.number(BUS_TYPE, "type") == REFERENCE for row in matrices.rows["bus"]) > 1:
        source.note("has several reference buses; the angles between them are left free")


def bus_name(row: Row, column: int, what: str) -> str:
    return f"{row.number(column, what):.15g}"


def _line(row: Row, base: float, live: set[str], has_angles: bool) -> dict[str, Any]:
    ends = {"from": bus_name(row, FROM, "fbus"), "to": bus_name(row, TO, "tbus")}
    reactance = row.number(X, "x") * (row.number(TAP, "ratio") or 1.0)
    if row.number(STATUS, "status") <= 0 or not live.issuperset(ends.values()):
        return ends | {"reactance": reactance or None, "available": False}
    if not reactance:
        raise row.error(
            "a reactance of 0 leaves the flow undefined, in MATPOWER too; give x a small value "
            "such as 0.00001"
        )
    shift, rating = row.number(SHIFT, "angle"), _rating(row, RATE_A, "rateA")
    line: dict[str, Any] = ends | {"reactance": reactance, "shift": shift}
    angles = _angles(row) if has_angles else (-math.inf, math.inf)
    least, most = sorted(base * math.radians(angle - shift) / reactance for angle in angles)
    least, most = max(least, -rating), min(most, rating)
    if least > most:
        raise row.error("no flow is within both rateA and the angle limits")
    if least == -most:
        line["limit"] = None if most == math.inf else most
    else:
        line["limit"] = max(least, -limits.MEGAWATTS), min(most, limits.MEGAWATTS)
    if (emergency := _rating(row, RATE_C, "rateC")) < math.inf:
        line["emergency_limit"] = emergency
    return line


def _rating(row: Row, column: int, what: str) -> float:
    """Return a branch's rating. In MATPOWER, a rating of 0 means unlimited."""
    if (rating := _number_or_inf(row, column, what)) < 0:
        raise row.error(f"{what} must be 0 or more, not {rating:g}")
    return rating if 0 < rating < 1e10 else math.inf


def _angles(row: Row) -> tuple[float, float]:
    """Return the limits on the angle difference. Two zeros, or 360 degrees, mean no limit."""
    if len(row.cells) <= ANGLE_MAX:
        return -math.inf, math.inf
    least, most = _number_or_inf(row, ANGLE_MIN, "angmin"), _number_or_inf(row, ANGLE_MAX, "angmax")
    if least > most:
        raise row.error("angmin is above angmax")
    if least == most == 0:
        return -math.inf, math.inf
    return least if least > -360 else -math.inf, most if most < 360 else math.inf


def _number_or_inf(row: Row, column: int, what: str) -> float:
    if column < len(row.cells) and row.cells[column].lower().lstrip("+-") == "inf":
        return float(row.cells[column])
    return row.number(column, what)
