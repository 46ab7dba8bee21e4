"""A batch as JSON Lines, CSV or a table: a line per result, written as it arrives."""

from typing import NamedTuple

from edcli import jsontext
from edcli.report.energy import unserved_warning
from edcli.report.sheet import csv_text, fixed
from edcli.result.format import Result
from edcli.text import printable

_KEYS = (
    "status",
    "cost",
    "lower_bound",
    "gap",
    "demand",
    "loss",
    "violation",
    "reserve",
    "marginal_cost",
    "message",
)
_ROW = "{:<16} {:<11} {:>12} {:>16} {:>8} {:>12}\n"

HEADERS = {
    "json": "",
    "csv": csv_text([("name", *_KEYS)]),
    "table": _ROW.format("Name", "Status", "Demand MW", "Cost", "Gap", "Marginal"),
}


class Line(NamedTuple):
    name: str
    status: str
    message: str | None
    text: str
    warning: str | None


def batch_line(form: str, name: str, result: Result) -> Line:
    if form == "json":
        text = jsontext.one_line({"name": name} | result.to_dict()) + "\n"
    elif form == "csv":
        text = csv_text([(name, *(getattr(result, key) for key in _KEYS))])
    else:
        gap = "" if result.gap is None else f"{result.gap:.1e}"
        figures = fixed(result.demand, 2), fixed(result.cost), gap, fixed(result.marginal_cost)
        text = _ROW.format(printable(name), result.status, *figures).rstrip() + "\n"
    return Line(name, result.status, result.message, text, unserved_warning(result))
