"""The buses and branches of a MATPOWER case, as its own DC optimal power flow takes them."""

import math
from typing import Any

from edcli import limits
from edcli.errors import InputError
from edcli.readers.matpower.case import MatpowerCase, Matrices
from edcli.readers.matpower.matlab import Row
from edcli.readers.source import Source
from edcli.text import figure, plural

# Columns, from 0, as in MATPOWER's CASEFORMAT.
BUS_NUMBER, BUS_TYPE, PD, QD, GS, BS, _, VM, VA = range(9)
FROM, TO, R, X, CHARGING, RATE_A, _, RATE_C, TAP, SHIFT, STATUS, ANGLE_MIN, ANGLE_MAX = range(13)
PV, REFERENCE, ISOLATED = 2, 3, 4


def with_network(case: MatpowerCase) -> dict[str, Any]:
    """The case's data, with the demand at its buses."""
    matrices = case.matrices
    branches, base = matrices.network("branch"), matrices.base_mva
    buses, live = [], set()
    for row in matrices.rows["bus"]:
        buses.append({"name": (name := bus_name(row, BUS_NUMBER, "bus_i")), "demand": 0.0})
        if row.number(BUS_TYPE, "type") != ISOLATED:
            buses[-1]["demand"] = row.number(PD, "Pd") / matrices.load_scale + row.number(GS, "Gs")
            live.add(name)
    units = [
        unit | {"bus": bus_name(row, 0, "bus")}
        for unit, row in zip(case.data["units"], matrices.rows["gen"], strict=True)
    ]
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
        raise InputError(
            f"{row.place}: a reactance of 0 leaves the flow undefined, in MATPOWER too; give x a "
            "small value such as 0.00001"
        )
    shift, rating = row.number(SHIFT, "angle"), _rating(row, RATE_A, "rateA")
    line: dict[str, Any] = ends | {"reactance": reactance, "shift": shift}
    least, most = sorted(base * math.radians(angle - shift) / reactance for angle in _angles(row))
    least, most = max(least, -rating), min(most, rating)
    if least > most:
        raise InputError(f"{row.place}: no flow is within both rateA and the angle limits")
    if least == -most:
        line["limit"] = None if most == math.inf else most
    else:
        line["limit"] = max(least, -limits.MEGAWATTS), min(most, limits.MEGAWATTS)
    if (emergency := _rating(row, RATE_C, "rateC")) < math.inf:
        line["emergency_limit"] = emergency
    return line


def _rating(row: Row, column: int, what: str) -> float:
    """0 is unlimited."""
    if (rating := _extended(row, column, what)) < 0:
        raise InputError(f"{row.place}: {what} must be 0 or more, not {rating:g}")
    return rating if 0 < rating < 1e10 else math.inf


def _angles(row: Row) -> tuple[float, float]:
    """Both at 0, or either at a whole turn or more, is unlimited."""
    if len(row.cells) <= ANGLE_MAX:
        return -math.inf, math.inf
    least, most = _extended(row, ANGLE_MIN, "angmin"), _extended(row, ANGLE_MAX, "angmax")
    if least > most:
        raise InputError(f"{row.place}: angmin is above angmax")
    if least == most == 0:
        return -math.inf, math.inf
    return least if least > -360 else -math.inf, most if most < 360 else math.inf


def _extended(row: Row, column: int, what: str) -> float:
    """A number that may be infinite."""
    if column < len(row.cells) and row.cells[column].lower().lstrip("+-") == "inf":
        return float(row.cells[column])
    return row.number(column, what)
