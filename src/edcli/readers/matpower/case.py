"""Read the units and the demand of a MATPOWER case, without running the file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

from edcli import limits
from edcli.case.consistency import Place
from edcli.errors import InputError
from edcli.readers.matpower.matlab import JOINT, Row, matrix_rows, statements
from edcli.readers.source import Source
from edcli.text import listing, quote

# Columns, from 0, as in MATPOWER's CASEFORMAT.
_BUS_NUMBER, _BUS_TYPE, _PD, _GS = 0, 1, 2, 4
_GEN_BUS, _STATUS, _PMAX, _PMIN, _RAMP_10, _RAMP_30 = 0, 7, 8, 9, 17, 18
_MODEL, _STARTUP, _SHUTDOWN, _NCOST, _COST = range(5)
_ISOLATED = 4
_MATRICES = ("bus", "gen", "gencost")
_NETWORK = ("branch", "baseMVA", "dcline", "dclinecost")
# MATPOWER's own further constraints and costs, which change its optimum.
_USER_TERMS = {"A": "constraints", "N": "costs", "Cw": "costs", "H": "costs"}
# Fields that only describe the case, or hold the results of a run.
_HARMLESS = re.compile(
    r"version|areas|\w*names?|gen(type|fuel)|order|et|success|f|iterations|l|u|fparm|z[0lu]"
)
_MATRIX_OF = {("units",): "gen", ("network", "buses"): "bus", ("network", "lines"): "branch"}

_MATRIX_LITERAL = re.compile(r"(=\s*)\[([^\[\]]*)\]")
_KILOWATT_LOADS = re.compile(r"\(:,\[PD,?QD\]\)=\w+\.bus\(:,\[PD,?QD\]\)/(1e3|1000)")
_RUNS = re.compile(r"\b(eval\w*|assignin|load|run)\s*\(")
_COLUMN_NAMES = re.compile(r"define_constants|\[[\w,\s~]*\]\s*=\s*idx_\w+(\(\))?")


@dataclass
class Matrices:
    """The file's literal matrices. `baseMVA` is kept as a 1 by 1 matrix."""

    origin: str
    rows: dict[str, list[Row]]
    # The divisor that the file applies to the loads after defining them, to turn kW into MW.
    load_scale: float = 1.0
    # Why the network data cannot be read. It is raised only if the network is needed.
    network_error: InputError | None = None
    # The file's `version`, and its other fields that hold data, each with its line.
    version: str | None = None
    others: dict[str, int] = field(default_factory=dict)

    @property
    def has_angle_limits(self) -> bool:
        """In format version 1, a branch's further columns hold solved flows instead."""
        if self.version:
            return self.version != "1"
        is_short = len(self.rows["gen"][0].cells) < 21 if self.rows.get("gen") else False
        return not is_short or all(len(row.cells) == 13 for row in self.rows.get("branch", ()))

    def network(self, name: str) -> list[Row]:
        if self.network_error:
            raise self.network_error
        if name not in self.rows:
            raise InputError(f"{self.origin}: has no {name}, which a network needs; add mpc.{name}")
        return self.rows[name]

    @property
    def base_mva(self) -> float:
        (row,) = self.network("baseMVA")
        if (base := row.number(0, "baseMVA")) <= 0:
            raise row.error("baseMVA must be above 0")
        return base


@dataclass
class MatpowerCase:
    matrices: Matrices
    data: dict[str, Any]

    def locate(self, places: Sequence[Place]) -> list[str]:
        return list(map(self._place, places))

    def _place(self, place: Place) -> str:
        for path, name in _MATRIX_OF.items():
            if place[: len(path)] == path and len(place) > len(path):
                rows = self.matrices.rows[name] + self.matrices.rows.get("dcline", [])
                return rows[int(place[len(path)])].place
        return self.matrices.origin


def looks_like_matpower(text: str) -> bool:
    """Recognise a case struct, or format version 1, in which a function returns the matrices."""
    fields = r"\bmpc\.\w+\s*=|\w\.bus\s*=|^\s*function\s+(mpc\b|\[\s*baseMVA\b)"
    return bool(re.search(fields, text, re.MULTILINE))


def read_matrices(origin: str, text: str, needed: Sequence[str]) -> Matrices:
    found = _matrices(origin, text)
    for name in needed:
        if not found.rows.get(name):
            what = "generator costs" if name == "gencost" else f"{name} data"
            raise InputError(f"{origin}: has no {what}; add mpc.{name}")
    return found


def read_matpower(source: Source, text: str, period_minutes: float, commit: bool) -> MatpowerCase:
    found = read_matrices(source.origin, text, _MATRICES)
    _tell_other_fields(source, found)
    buses, generators, costs = (found.rows[name] for name in _MATRICES)
    if len(costs) not in (len(generators), 2 * len(generators)):
        raise costs[0].error(f"gencost has {len(costs)} rows, but gen has {len(generators)}")
    live = {b.number(_BUS_NUMBER, "bus_i"): b.number(_BUS_TYPE, "type") != _ISOLATED for b in buses}
    connected = (bus for bus in buses if bus.number(_BUS_TYPE, "type") != _ISOLATED)
    loads = (bus.number(_PD, "Pd") / found.load_scale + bus.number(_GS, "Gs") for bus in connected)
    demand = round(math.fsum(loads), 9)
    pairs = zip(generators, costs, strict=False)
    units = [_unit(row, cost, live, period_minutes) for row, cost in pairs]
    for unit, cost in zip(units, costs if commit else (), strict=False):
        start, stop = cost.number(_STARTUP, "startup"), cost.number(_SHUTDOWN, "shutdown")
        unit["commitment"] = {"start_cost": start, "stop_cost": stop}
    if found.load_scale != 1:
        source.note("divided the loads by 1,000, as the file does")
    if any("ramp_up" in unit for unit in units):
        source.note("took the ramp limits from ramp_30")
    if same := [f"G{n}" for n, row in enumerate(generators, 1) if _ramps_per_minute(row)]:
        source.warn(
            f"{listing(same)}: ramp_10 equals ramp_30, which suggests MW per minute. It was read "
            "as MW per 30 minutes, as MATPOWER defines it; if it is per minute, multiply it by 30"
        )
    return MatpowerCase(found, {"demand": demand, "units": units})


def _tell_other_fields(source: Source, found: Matrices) -> None:
    for name, what in _USER_TERMS.items():
        if name in found.others:
            raise InputError(
                f"{found.origin}, line {found.others[name]}: mpc.{name} gives further {what}, "
                "which edcli cannot hold. State them in gen, gencost or branch, and remove "
                f"mpc.{name}"
            )
    if unread := [f"mpc.{name}" for name in found.others if not _HARMLESS.fullmatch(name)]:
        source.warn(f"ignored {listing(unread, 12)}, whose data are not in the dispatch")


def _output_limit(row: Row, column: int, name: str) -> float:
    cell = row.cells[column].lower() if column < len(row.cells) else ""
    is_unlimited = cell.lstrip("+-") == "inf"
    return (
        math.copysign(limits.MEGAWATTS, float(cell)) if is_unlimited else row.number(column, name)
    )


def _unit(row: Row, cost: Row, live: dict[float, bool], period_minutes: float) -> dict[str, Any]:
    bus = row.number(_GEN_BUS, "bus")
    if bus not in live:
        raise row.error(f"there is no bus {bus:g}")
    p_min, p_max = _output_limit(row, _PMIN, "Pmin"), _output_limit(row, _PMAX, "Pmax")
    is_out = row.number(_STATUS, "status") <= 0 or not live[bus]
    # MATPOWER ignores the limits of a unit out of service, and in PGLib its Pmin is often > Pmax.
    p_min = min(p_min, p_max) if is_out else p_min
    unit = {"p_min": p_min, "p_max": p_max, "cost": _cost(cost, p_min, p_max)}
    if is_out:
        unit["available"] = False
    given = len(row.cells) > _RAMP_30 and row.cells[_RAMP_30].lower() != "inf"
    if given and (ramp := row.number(_RAMP_30, "ramp_30")):
        unit["ramp_up"] = unit["ramp_down"] = ramp * period_minutes / 30
    return unit


def _ramps_per_minute(row: Row) -> bool:
    """Return whether ramp_10 equals ramp_30, although it does not cover the unit's range."""
    if len(row.cells) <= _RAMP_30 or row.cells[_RAMP_30].lower() == "inf":
        return False
    ramp = row.number(_RAMP_30, "ramp_30")
    span = _output_limit(row, _PMAX, "Pmax") - _output_limit(row, _PMIN, "Pmin")
    equal = row.cells[_RAMP_10].lower() != "inf" and row.number(_RAMP_10, "ramp_10") == ramp
    return equal and 0 < ramp < span


def _cost(row: Row, p_min: float, p_max: float) -> Any:
    model, count = row.number(_MODEL, "model"), row.number(_NCOST, "n")
    if model not in (1, 2) or count != int(count) or count < (2 if model == 1 else 0):
        raise row.error(f"cost model {model:g} with n = {count:g} is not valid")
    size = int(count) * (2 if model == 1 else 1)
    values = [row.number(column, "a cost term") for column in range(_COST, _COST + size)]
    if model == 2:
        if any(values[:-3]):
            raise row.error("the cost is cubic or higher; give it as points, model 1")
        return dict(zip(("constant", "linear", "quadratic"), reversed(values), strict=False))
    points = [values[index : index + 2] for index in range(0, size, 2)]
    # Extend the first and last segments to the unit's limits.
    for end, neighbour, limit, sign in ((0, 1, p_min, -1), (-1, -2, p_max, 1)):
        (x0, y0), (x1, y1) = points[end], points[neighbour]
        if sign * (limit - x0) > 0 and sign * (x0 - x1) > 0:
            points[end] = [limit, y0 + (y1 - y0) / (x1 - x0) * (limit - x0)]
    return {"points": points}


def _matrices(origin: str, text: str) -> Matrices:
    found, struct = Matrices(origin, {}), "mpc"
    for index, (line, statement) in enumerate(statements(origin, text)):
        if index == 0 and (header := re.match(r"function\s+(\w+|\[.*?\])\s*=", statement)):
            struct = header[1].strip("[] ")
            continue
        target = re.match(r"(\w+)(?:\s*\.\s*(\w+))?\s*", statement)
        rest = statement[target.end() :] if target else statement
        owner, name = target.groups() if target else ("", None)
        # In format version 1 the matrices are plain variables.
        if name is None and "," in struct:
            owner, name = struct, owner
        assigns = bool(re.match(r"=(?!=)|[({.].*?[^=<>~]=(?!=)", rest, re.DOTALL))
        if owner == struct and name in _MATRICES:
            if literal := _MATRIX_LITERAL.fullmatch(rest):
                first = line + literal[1].count(JOINT)
                found.rows[name] = matrix_rows(origin, first, name, literal[2])
                found.load_scale = 1.0 if name == "bus" else found.load_scale
                continue
            if name == "bus" and _KILOWATT_LOADS.fullmatch(re.sub(r"\s", "", rest)):
                found.load_scale *= 1000
                continue
        elif owner == struct and name in _NETWORK and assigns and not _RUNS.search(rest):
            literal = _MATRIX_LITERAL.fullmatch(rest) or re.fullmatch(r"(=\s*)([\d.eE+]+)", rest)
            try:
                if not literal:
                    raise _not_run(origin, line, statement)
                first = line + literal[1].count(JOINT)
                found.rows[name] = matrix_rows(origin, first, name, literal[2])
            except InputError as error:
                found.network_error = found.network_error or error
            continue
        elif assigns and (owner != struct or name) and owner not in ("PD", "QD", "for", "if"):
            if not _RUNS.search(rest):
                if owner == struct and name == "version":
                    found.version = rest.strip("=' \"")
                elif (
                    owner == struct
                    and name
                    and "," not in struct
                    and not re.fullmatch(r"=\s*[\[{]\s*[\]}]", rest)
                ):
                    found.others.setdefault(name, line)
                continue
        elif _COLUMN_NAMES.fullmatch(statement) or statement in ("end", "endfunction"):
            continue
        raise _not_run(origin, line, statement)
    return found


def _not_run(origin: str, line: int, statement: str) -> InputError:
    return InputError(
        f"{origin}, line {line}: {quote(' '.join(statement.split()))} may change the data, and "
        "edcli does not run the file. In MATPOWER, write plain numbers with "
        f"savecase('out.m', loadcase({quote(PurePath(origin).name)}))"
    )
