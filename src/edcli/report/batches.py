"""A batch as JSON Lines, CSV or a table: a line per result, written as it arrives."""

from typing import NamedTuple

from edcli import jsontext
from edcli.report.sheet import csv_text, fixed
from edcli.report.writers import BATCH
from edcli.result.format import Result
from edcli.text import printable
from edcli.workflows.penalties import penalty_warning

_KEYS = ["status", "cost", "lower_bound", "gap", "demand", "loss", "violation", "reserve"]
_KEYS += "marginal_cost", "message"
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
    text = str(BATCH[form]((name, result)))
    return Line(name, result.status, result.message, text, penalty_warning(result))


def json_line(named: tuple[str, Result]) -> str:
    return jsontext.one_line({"name": named[0]} | named[1].to_dict()) + "\n"


def csv_line(named: tuple[str, Result]) -> str:
    return csv_text([(named[0], *(getattr(named[1], key) for key in _KEYS))])


def table_line(named: tuple[str, Result]) -> str:
    name, result = named
    gap = "" if result.gap is None else f"{result.gap:.1e}"
    figures = fixed(result.demand, 2), fixed(result.cost), gap, fixed(result.marginal_cost)
    return _ROW.format(printable(name), result.status, *figures).rstrip() + "\n"
