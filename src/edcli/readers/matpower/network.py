"""Read the buses and branches of a MATPOWER case as MATPOWER's DC optimal power flow does."""

import math
from typing import Any

from edcli import limits
from edcli.readers.matpower.case import MatpowerCase, Matrices
from edcli.readers.matpower.matlab import Row
from edcli.readers.source import Source
from edcli.text import figure, plural

# Columns, from 0, as in MATPOWER's CASEFORMAT.
BUS_NUMBER, BUS_TYPE, PD, QD, GS, BS, _, VM, VA = range(9)
FROM, TO, R, X, CHARGING, RATE_A, _, RATE_C, TAP, SHIFT, STATUS, ANGLE_MIN, ANGLE_MAX = range(13)
PV, REFERENCE, ISOLATED = 2, 3, 4


def with_network(case: MatpowerCase) -> dict[str, Any]:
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
    lines = [_line(row, base, live) for row in branches]
    return {"units": units, "network": {"base_mva": base, "buses": buses, "lines": lines}}


def tell_omissions(source: Source, matrices: Matrices) -> None:
    if count := len(matrices.rows.get("dcline", ())):
        source.note(f"left out {plural(count, 'DC line')}, as MATPOWER does by default")
    isolated = (row for row in matrices.rows["bus"] if row.number(BUS_TYPE, "type") == ISOLATED)
    if load := sum(row.number(PD, "Pd") for row in isolated) / matrices.load_scale:
        source.note(f"left out {figure(load)} MW of load at isolated buses, as MATPOWER does")
    if sum(row.number(BUS_TYPE, "type") == REFERENCE for row in matrices.rows["bus"]) > 1:
        source.note("has several reference buses; the angles between them are left free")


def bus_name(row: Row, column: int, what: str) -> str:
    return f"{row.number(column, what):.15g}"


def _line(row: Row, base: float, live: set[str]) -> dict[str, Any]:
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
    least, most = sorted(base * math.radians(angle - shift) / reactance for angle in _angles(row))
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
