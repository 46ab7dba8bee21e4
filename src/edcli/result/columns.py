"""A result as long tables: a row for each period and element, with the JSON's keys as columns."""

import numpy as np

from edcli.errors import InputError
from edcli.result.format import TOTALS, Result
from edcli.result.rows import ROWS, Array, awards_in, column_of, names_in, table_of
from edcli.text import quote

PERIODS = "periods"
# The files that a folder has beside its tables.
SUMMARY, CASE, WINDOWS = "summary.json", "case.json", "windows.csv"
# The start of the name of the folder in which a rolling solve keeps its windows until it is done.
UNFINISHED = ".unfinished-"
# The start of the header of the awards in a reserve product.
AWARDS = "reserves."
# The columns of whole numbers, and those of true and false.
WHOLE, FLAGS = ("period", "zone"), ("on",)
# These columns are there even if they are empty, so that scripts can rely on them.
_ALWAYS: dict[str, tuple[str, ...]] = {
    "units": ("zone", "cost", "fuel"),
    "buses": ("price",),
    "reserves": ("price",),
}
_ALWAYS |= {"lines": ("shadow_price",), PERIODS: ("marginal_cost",)}


def table_names(result: Result) -> list[str]:
    periods = result.schedule
    return [PERIODS, *(kind for kind in ROWS if periods and names_in(periods[0], kind) is not None)]


def long_table(result: Result, name: str, start: int = 0) -> dict[str, Array]:
    """Return the columns. Figures are floats with NaN for no value, and texts are objects.

    `start` is the number of periods before the result's, if it is a piece of a longer one.
    """
    if not (periods := result.schedule):
        raise InputError(f"the result is {result.status}, so it has no tables")
    if name not in (names := table_names(result)):
        raise InputError(f"the result has no table {quote(name)}; it has {', '.join(names)}")
    size, columns = 1, dict[str, Array]()
    if name == PERIODS:
        own = {key: column_of(periods, key) for key in TOTALS}
    else:
        table = table_of(periods, name)
        size, own = len(table.names), {key: table[key].ravel() for key in table.keys}
        columns["name"] = np.tile(np.array(table.names, dtype=object), len(periods))
        if own.pop("reserves", None) is not None and (products := names_in(periods[0], "reserves")):
            awards = awards_in(table, products).reshape(-1, len(products))
            own |= {AWARDS + product: awards[:, n] for n, product in enumerate(products)}
    always = _ALWAYS.get(name, ())
    if name == "lines" and (network := result.case and result.case.network):
        always += ("outage",) * network.secure + ("overload",) * network.has_soft_limits
    columns |= {key: x for key, x in own.items() if key in always or _has_values(x)}
    when = {"period": (np.arange(1.0, len(periods) + 1) + start).repeat(size)}
    labels = result.case and result.case.period_labels
    if labels and len(labels) == len(periods):
        when["time"] = np.array(labels, dtype=object).repeat(size)
    return when | columns


def _has_values(column: Array) -> bool:
    return bool(column.astype(bool).any() if column.dtype == object else (~np.isnan(column)).any())
