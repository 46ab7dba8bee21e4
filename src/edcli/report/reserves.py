"""The sheets of the reserve products: who provides each, what falls short, and the prices."""

import math
from collections.abc import Iterator

import numpy as np

from edcli.report.sheet import Sheet, fixed
from edcli.result.format import Result
from edcli.result.rows import awards_in, table_of
from edcli.text import plural

_MOST_COLUMNS, _LARGEST_PROVIDERS = 8, 10


def reserve_sheets(result: Result, most: float) -> Iterator[Sheet]:
    """Above `most` providers, only the largest are listed."""
    yield from _award_sheets(result, most)
    yield _product_sheet(result)


def _product_sheet(result: Result) -> Sheet:
    assert result.case
    products, table = result.case.reserve_products, table_of(result.schedule, "reserves")
    required = [float(np.mean(product.requirement)) for product in products]
    prices, hull = (np.ma.masked_invalid(table[key]) for key in ("price", "hull_price"))
    short, per = np.nan_to_num(table["shortfall"]), "A price is per MW and hour."
    columns = {
        "Required MW": [fixed(mw, 2) for mw in required],
        "Provided MW": [fixed(mw, 2) for mw in table["provided"].mean(axis=0)],
        "Short MW": [fixed(mw or None, 2) for mw in short.mean(axis=0)],
        "Short in": [
            f"{n} of {len(short)}" if n and result.periods else "" for n in (short > 0).sum(0)
        ],
        "Price": [fixed(x, 2) or "none" for x in prices.mean(axis=0).filled(np.nan)],
        "Highest": [fixed(x, 2) if result.periods else "" for x in prices.max(0).filled(np.nan)],
        "Hull price": [fixed(x, 2) for x in hull.mean(axis=0).filled(np.nan)],
    }
    rows = [
        (x.name, x.direction, *cells) for x, *cells in zip(products, *columns.values(), strict=True)
    ]
    caption = f"Means over the periods. {per}" if result.periods else per
    sheet = Sheet(("Reserve", "Direction", *columns), "ll" + "r" * len(columns), rows, caption)
    return sheet.without_empty_columns()


def _award_sheets(result: Result, most: float) -> Iterator[Sheet]:
    assert result.case
    products = [product.name for product in result.case.reserve_products]
    tables = [table_of(result.schedule, kind) for kind in ("units", "storage")]
    names = [name for table in tables for name in table.names]
    awards = np.vstack([awards_in(table, products).mean(axis=0) for table in tables])
    shown = np.flatnonzero(awards.any(axis=1)).tolist()
    caption = f"Awards of reserve in MW{', as means over the periods' if result.periods else ''}."
    if len(shown) > most:
        caption += f" The largest of {plural(len(shown), 'provider')}; --all or --csv gives all."
        shown = sorted(shown, key=lambda index: -math.fsum(awards[index]))[:_LARGEST_PROVIDERS]
    for first in range(0, len(products) if shown else 0, _MOST_COLUMNS):
        own = slice(first, first + _MOST_COLUMNS)
        rows = [(names[i], *(fixed(mw or None, 2) for mw in awards[i, own])) for i in shown]
        yield Sheet(("Provider", *products[own]), "l" + "r" * len(products[own]), rows, caption)
