"""A case as a data set, whose headers are the format's keys. It reads back as the same case."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from edcli.case.consistency import Raw
from edcli.case.schema import Case
from edcli.case.series import PATHS, Element, elements, series_in
from edcli.readers.tables.grid import tidy
from edcli.report.xlsx import Worksheet, workbook
from edcli.text import printable

# A list that is longer than this gets a row for each of its items in the settings.
_LONGEST = 200
_ESCAPES = {'\\"': "\\u0022", " ": "\\u0020", "_": "\\u005f"}


def case_files(case: Case) -> dict[str, Iterator[str]]:
    """Return each file's text by its name. The settings come last."""
    return {f"{sheet.name}.csv": _csv(sheet) for sheet in _sheets(case)}


def case_workbook(case: Case) -> bytes:
    return workbook(_sheets(case))


def _csv(sheet: Worksheet) -> Iterator[str]:
    text = io.StringIO()
    rows = ([json.dumps(x) if isinstance(x, bool) else x for x in row] for row in sheet.rows)
    csv.writer(text, lineterminator="\n").writerows([sheet.header, *rows])
    yield text.getvalue()


def _sheets(case: Case) -> Iterator[Worksheet]:
    data = case.to_dict()
    series = _take_series(data)
    for kind in PATHS:
        items = [element.data for element in elements(data) if element.kind == kind]
        if items or (kind == "lines" and case.network):
            yield _elements(kind, items)
    for path in PATHS.values():
        (data.get("network", {}) if len(path) > 1 else data).pop(path[-1], None)
    if series:
        columns = [list(map(_cell, values)) for values in series.values()]
        rows = zip(range(1, len(columns[0]) + 1), *columns, strict=True)
        widths = 8, *(18 if key == "period_labels" else 10 for key in series)
        yield Worksheet("series", ["period", *map(_cell, series)], rows, widths=widths)
    if not data.get("network"):
        data.pop("network", None)
    data.setdefault("period_minutes", case.period_minutes)
    yield Worksheet("settings", ["key", "value"], _settings(data), widths=(22, 30))


def _take_series(data: Raw) -> dict[str, list[Any]]:
    """Remove the series from the data, and return them by their headers."""
    series = {"period_labels": data.pop("period_labels")} if "period_labels" in data else {}
    counts = Counter(element.name for element in elements(data))

    def header(element: Element, key: str) -> str:
        kind = f"{element.kind}." if counts[element.name] > 1 else ""
        return key if element.kind == "case" else f"{kind}{element.name}.{key}"

    return series | {header(x, key): x.holder(key).pop(key) for x, key in list(series_in(data))}


def _elements(kind: str, items: list[Raw]) -> Worksheet:
    rows = [dict(_flattened(item)) for item in items]
    keys = dict.fromkeys(
        ["name", *["from", "to"] * (kind == "lines"), *(x for row in rows for x in row)]
    )
    # Keep the keys of one mapping, such as the cost's, side by side.
    order = list(dict.fromkeys(key.partition(".")[0] for key in keys))
    header = sorted(keys, key=lambda key: order.index(key.partition(".")[0]))
    cells = ([_cell(row[key]) if key in row else None for key in header] for row in rows)
    return Worksheet(kind, list(map(_cell, header)), cells, widths=(16,))


def _flattened(data: Raw, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        path = prefix + key
        if path == "commitment":
            yield path, True
        if path == "cost" and value == {}:
            yield "cost.linear", 0
        elif prefix == "reserve_offers." and value == {}:
            yield f"{path}.price", 0
        elif isinstance(value, dict) and (value or path == "commitment"):
            yield from _flattened(value, f"{path}.")
        else:
            yield path, value


def _settings(data: Raw) -> Iterator[Sequence[Any]]:
    for key, value in _flattened(data):
        if isinstance(value, list) and len(json.dumps(value)) > _LONGEST:
            yield from ((f"{key}.{n}", _json(item)) for n, item in enumerate(value, 1))
        else:
            yield key, _cell(value)


def _cell(value: Any) -> Any:
    """Return what stands in a cell. Text that would be changed, or run, goes in JSON's quotes."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if isinstance(value, str):
        is_odd = re.search(r"""^["'=+@＝＋－＠<-]|_x[0-9A-Fa-f]{4}_|" """, value)
        is_plain = value and not is_odd and value == tidy(value) == printable(value)
        return value if is_plain else _json(value)
    return _json(value) if isinstance(value, list | dict) else value


def _json(value: Any) -> str:
    if not isinstance(value, str):
        return json.dumps(_whole(value))
    # Readers drop the spaces after a quote, and take _x0041_ for an escape.
    return re.sub(r'\\.|(?<=^") |_(?=x)', lambda x: _ESCAPES.get(x[0], x[0]), json.dumps(value))


def _whole(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _whole(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_whole, value))
    return _cell(value) if isinstance(value, float) else value
