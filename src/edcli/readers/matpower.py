"""MATPOWER cases as a one-bus dispatch. The file is read, never run."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from edcli import limits
from edcli.case.consistency import Place
from edcli.errors import InputError
from edcli.readers.source import Source
from edcli.text import quote

# Columns, from 0, as in MATPOWER's CASEFORMAT.
_BUS_NUMBER, _BUS_TYPE, _PD, _GS = 0, 1, 2, 4
_GEN_BUS, _STATUS, _PMAX, _PMIN, _RAMP_30 = 0, 7, 8, 9, 18
_MODEL, _NCOST, _COST = 0, 3, 4
_ISOLATED = 4
_MATRICES = ("bus", "gen", "gencost")

_TOKEN = re.compile(
    r"""(?P<skip>^[ \t]*[%#]\{[ \t]*$(?s:.*?)(?:^[ \t]*[%#]\}[ \t]*$|\Z)|[%#].*)
    |(?P<join>\.\.\..*\n)
    |(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*"
    |(?P<open>[\[({])|(?P<close>[\])}])|(?P<end>[;,\n])
    |[^%#'"\[\](){};,\n.]+(?:\.(?!\.\.)[^%#'"\[\](){};,\n.]*)*|.""",
    re.MULTILINE | re.VERBOSE,
)
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?|[iI]nf)")
_KILOWATT_LOADS = re.compile(r"\(:,\[PD,?QD\]\)=\w+\.bus\(:,\[PD,?QD\]\)/(1e3|1000)")
_COLUMN_NAMES = re.compile(r"define_constants|\[[\w,\s~]*\]\s*=\s*idx_\w+(\(\))?")
# A line joined to the next keeps this in place of its newline, so that lines can be counted.
_JOINT = "\v"


@dataclass
class Row:
    place: str
    cells: list[str]

    def number(self, column: int, name: str) -> float:
        if column >= len(self.cells):
            raise InputError(f"{self.place}: has no column {column + 1} ({name})")
        cell = self.cells[column]
        value = float(cell.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.place}: {name} must be a finite number, not {quote(cell)}")
        return value


@dataclass
class MatpowerCase:
    origin: str
    data: dict[str, Any] = field(default_factory=dict)
    unit_places: list[str] = field(default_factory=list)

    def locate(self, places: Sequence[Place]) -> list[str]:
        return [
            self.unit_places[int(p[1])] if len(p) > 1 and p[0] == "units" else self.origin
            for p in places
        ]


def looks_like_matpower(text: str) -> bool:
    return bool(re.search(r"(?m)^\s*(function\s+\w+\s*=|mpc\.\w+\s*=)", text[:100_000]))


def read_matpower(source: Source, text: str, period_minutes: float) -> MatpowerCase:
    matrices, load_scale = _matrices(source.origin, text)
    for name in _MATRICES:
        if not matrices.get(name):
            what = "generator costs" if name == "gencost" else f"{name} data"
            raise InputError(f"{source.origin}: has no {what} (mpc.{name})")
    buses, generators, costs = (matrices[name] for name in _MATRICES)
    if len(costs) not in (len(generators), 2 * len(generators)):
        raise InputError(
            f"{costs[0].place}: gencost has {len(costs)} rows, but gen has {len(generators)}"
        )
    live = {b.number(_BUS_NUMBER, "bus_i"): b.number(_BUS_TYPE, "type") != _ISOLATED for b in buses}
    demand = math.fsum(
        bus.number(_PD, "Pd") / load_scale + bus.number(_GS, "Gs")
        for bus in buses
        if bus.number(_BUS_TYPE, "type") != _ISOLATED
    )
    units = [
        _unit(row, cost, live, period_minutes) for row, cost in zip(generators, costs, strict=False)
    ]
    source.note(
        "the network is ignored: all units and loads stand at one bus, without line limits or "
        "line losses"
    )
    if load_scale != 1:
        source.note("divided the loads by 1,000, as the file does")
    if any("ramp_up" in unit for unit in units):
        source.note("took the ramp limits from ramp_30")
    data = {"demand": round(demand, 9), "units": units}
    return MatpowerCase(source.origin, data, [row.place for row in generators])


def _unit(row: Row, cost: Row, live: dict[float, bool], period_minutes: float) -> dict[str, Any]:
    bus = row.number(_GEN_BUS, "bus")
    if bus not in live:
        raise InputError(f"{row.place}: there is no bus {bus:g}")
    p_min, p_max = row.number(_PMIN, "Pmin"), row.number(_PMAX, "Pmax")
    unit = {"p_min": p_min, "p_max": p_max, "cost": _cost(cost, p_min, p_max)}
    if row.number(_STATUS, "status") <= 0 or not live[bus]:
        unit["available"] = False
    given = len(row.cells) > _RAMP_30 and row.cells[_RAMP_30].lower() != "inf"
    if given and (ramp := row.number(_RAMP_30, "ramp_30")):
        unit["ramp_up"] = unit["ramp_down"] = ramp * period_minutes / 30
    return unit


def _cost(row: Row, p_min: float, p_max: float) -> Any:
    model, count = row.number(_MODEL, "model"), row.number(_NCOST, "n")
    if model not in (1, 2) or count != int(count) or count < (2 if model == 1 else 0):
        raise InputError(f"{row.place}: cost model {model:g} with n = {count:g} is not valid")
    size = int(count) * (2 if model == 1 else 1)
    values = [row.number(column, "a cost term") for column in range(_COST, _COST + size)]
    if model == 2:
        if any(values[:-3]):
            raise InputError(f"{row.place}: the cost is cubic or higher; edcli stops at quadratic")
        return dict(zip(("constant", "linear", "quadratic"), reversed(values), strict=False))
    points = [values[index : index + 2] for index in range(0, size, 2)]
    # The end segments run on to the limits.
    for end, neighbour, limit, sign in ((0, 1, p_min, -1), (-1, -2, p_max, 1)):
        (x0, y0), (x1, y1) = points[end], points[neighbour]
        if sign * (limit - x0) > 0 and sign * (x0 - x1) > 0:
            points[end] = [limit, y0 + (y1 - y0) / (x1 - x0) * (limit - x0)]
    return {"points": points}


def _matrices(origin: str, text: str) -> tuple[dict[str, list[Row]], float]:
    """The three matrices, and what the loads are divided by afterwards."""
    matrices: dict[str, list[Row]] = {}
    struct, load_scale = "mpc", 1.0
    for index, (line, statement) in enumerate(_statements(origin, text)):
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
            if literal := re.fullmatch(r"(=\s*)\[([^\[\]]*)\]", rest):
                first = line + literal[1].count(_JOINT)
                matrices[name] = _rows(origin, first, name, literal[2])
                load_scale = 1.0 if name == "bus" else load_scale
                continue
            if name == "bus" and _KILOWATT_LOADS.fullmatch(re.sub(r"\s", "", rest)):
                load_scale *= 1000
                continue
        elif assigns and (owner != struct or name) and owner not in ("PD", "QD", "for", "if"):
            if not re.search(r"\b(eval\w*|assignin|load|run)\s*\(", rest):
                continue
        elif _COLUMN_NAMES.fullmatch(statement) or statement in ("end", "endfunction"):
            continue
        raise InputError(
            f"{origin}, line {line}: {quote(' '.join(statement.split()))} may change the data, and "
            "edcli does not run the file. In MATPOWER, savecase(loadcase(...)) writes plain numbers"
        )
    return matrices, load_scale


def _statements(origin: str, text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    parts: list[str] = []
    line = start = 1
    depth = 0
    for token in _TOKEN.finditer(text + "\n"):
        kind, content = token.lastgroup, token[0]
        depth += (kind == "open") - (kind == "close")
        if kind == "end" and depth <= 0:
            if statement := "".join(parts).strip():
                yield start, statement
            parts, depth = [], 0
        elif kind in ("skip", "join"):
            parts += _JOINT * content.count("\n") if parts else ""
        elif parts or not content.isspace():
            start = start if parts else line
            parts.append(content)
        line += content.count("\n")
    if depth:
        raise InputError(f"{origin}, line {start}: a bracket is not closed")


def _rows(origin: str, line: int, name: str, body: str) -> list[Row]:
    rows: list[Row] = []
    for text in body.split("\n"):
        for part in text.split(";"):
            if not (cells := part.replace(",", " ").split()):
                continue
            row = Row(f"{origin}, line {line}", cells)
            if any(cell[0] in "*/^" or cell[-1] in "+-*/^" for cell in cells):
                raise InputError(f"{row.place}: {name} holds a calculation; write its value")
            if rows and len(cells) != len(rows[0].cells):
                raise InputError(
                    f"{row.place}: this row of {name} has {len(cells)} values, and the first has "
                    f"{len(rows[0].cells)}"
                )
            if len(rows) >= 2 * limits.UNITS:
                raise InputError(f"{row.place}: {name} passes the limit of {len(rows):,} rows")
            rows.append(row)
        line += 1 + text.count(_JOINT)
    return rows
