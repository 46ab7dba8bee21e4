"""A result as a folder: a CSV file for each table, with a summary and the case beside them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict

import numpy as np

from edcli import jsontext
from edcli.case.schema import Case
from edcli.report.sheet import csv_text
from edcli.result.columns import CASE, FLAGS, SUMMARY, WHOLE, WINDOWS, long_table, table_names
from edcli.result.format import TOTALS, Result, WindowRun
from edcli.result.rows import ROWS, Array

_ROWS_AT_ONCE = 100_000


def result_files(result: Result) -> dict[str, Iterator[str]]:
    """Return each file's text in pieces, by its name. The summary comes last."""
    files = {f"{name}.csv": table_csv(result, name) for name in table_names(result)}
    if windows := result.solver and result.solver.windows:
        files[WINDOWS] = iter([windows_csv(windows, result.case, has_header=True)])
    return files | closing_files(result)


def closing_files(result: Result) -> dict[str, Iterator[str]]:
    """Return the files that are not tables."""
    files = {CASE: _json(result.case.to_dict)} if result.case else {}
    return files | {SUMMARY: _json(lambda: _summary(result))}


def _json(data: Callable[[], object]) -> Iterator[str]:
    yield jsontext.indented(data()) + "\n"


def windows_csv(windows: Sequence[WindowRun], case: Case | None, has_header: bool) -> str:
    labels, rows = case.period_labels if case else None, []
    for window in windows:
        time = (
            {"time": labels[window.period - 1]} if labels and window.period <= len(labels) else {}
        )
        rows.append(
            {"period": window.period} | time | asdict(window) | {"seam": str(window.seam).lower()}
        )
    return csv_text([*(rows[:1] if has_header else ()), *(row.values() for row in rows)])


def _summary(result: Result) -> dict[str, object]:
    """Return the JSON's top level, without what the tables and the case hold."""
    elsewhere = {*TOTALS, *ROWS, "periods", "case", "solver", "certificate"} - {"cost", "emission"}
    keys = ["version", "status", *(x for x in result.__dataclass_fields__ if x not in elsewhere)]
    data = {key: x for key in keys if (x := getattr(result, key)) is not None}
    data |= {"solver": result.solver.to_dict()} if result.solver else {}
    return data | ({"certificate": result.certificate.to_dict()} if result.certificate else {})


def table_csv(result: Result, name: str, start: int = 0) -> Iterator[str]:
    """Yield the header, and then the rows. `start` periods lie before the result's."""
    columns = long_table(result, name, start)
    yield csv_text([list(columns)])
    for first in range(0, len(columns["period"]), _ROWS_AT_ONCE):
        cells = [_cells(key, x[first : first + _ROWS_AT_ONCE]) for key, x in columns.items()]
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def _cells(key: str, column: Array) -> list[str]:
    """Format a column. Each distinct value is formatted once."""
    if column.dtype == object:
        texts = {x: csv_text([[x, ""]])[:-2] for x in dict.fromkeys(column)}
        return list(map(texts.__getitem__, column))
    figures, which = np.unique(column + 0.0, return_inverse=True)
    values = figures.tolist()
    if key in FLAGS:
        shown = ["" if x != x else "true" if x else "false" for x in values]
    else:
        shown = ["" if x != x else str(int(x)) if key in WHOLE else repr(x) for x in values]
    return list(np.array(shown, dtype=object)[which].tolist())
