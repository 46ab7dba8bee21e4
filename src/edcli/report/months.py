"""A long horizon, added up by month."""

from datetime import timedelta

import numpy as np

from edcli.report.commitment import curtailment
from edcli.report.sheet import Sheet, fixed
from edcli.result.format import Result
from edcli.result.rows import Array, column_of
from edcli.stamps import moments

# A horizon of more days than this is shown by month.
_LONG_DAYS, _DAYS_IN_A_MONTH = 45, 30


def is_long(result: Result) -> bool:
    minutes = result.case.period_minutes if result.case else 60
    return minutes <= 24 * 60 and len(result.schedule) * minutes > _LONG_DAYS * 24 * 60


class Months:
    """The calendar's months, or without dates, spans of 30 days."""

    def __init__(self, result: Result) -> None:
        assert result.case
        self.hours, length = result.case.period_minutes / 60, len(result.schedule)
        if (times := moments(result.case.period_labels)) and len(times) == length:
            keys = np.array([12 * time.year + time.month for time in times])
            self.starts = np.flatnonzero(np.diff(keys, prepend=-1))
            self.names = [f"{times[start]:%Y-%m}" for start in self.starts]
            after = times[-1] + timedelta(hours=self.hours)
            for index, is_whole in (0, times[0].day == 1), (-1, after.month != times[-1].month):
                self.names[index] += "" if is_whole else " (part)"
            return
        days = (np.arange(length) * self.hours / 24 + 1e-9).astype(int)
        self.starts = np.flatnonzero(np.diff(days // _DAYS_IN_A_MONTH, prepend=-1))
        lasts = days[np.append(self.starts[1:], length) - 1]
        self.names = [
            f"Days {a + 1}-{b + 1}" for a, b in zip(days[self.starts], lasts, strict=True)
        ]

    def totals(self, hourly: Array) -> Array:
        """Add up figures that are by period and per hour."""
        return np.add.reduceat(np.nan_to_num(hourly), self.starts) * self.hours


def month_sheet(result: Result) -> Sheet:
    months, periods = Months(result), result.schedule
    demand, prices = column_of(periods, "demand"), column_of(periods, "marginal_cost")
    priced = months.totals(np.where(np.isnan(prices), 0, demand))
    unused = np.array(curtailment(result) or np.zeros((len(periods), 2)))[:, 1]
    columns = {
        "Demand MWh": (months.totals(demand), 0),
        "Cost": (months.totals(column_of(periods, "cost")), 0),
        "Mean price": (months.totals(prices * demand) / np.where(priced, priced, np.nan), 2),
        "Curtailed MWh": (months.totals(unused), 0),
        "Unserved MWh": (months.totals(column_of(periods, "unserved")), 1),
        "Emission": (months.totals(column_of(periods, "emission")), 0),
    }
    cells = (
        [fixed(x, decimals) if own.any() else "" for x in own] for own, decimals in columns.values()
    )
    caption = "The mean price is the marginal cost per MWh, weighted by demand."
    rows = list(zip(months.names, *cells, strict=True))
    return Sheet(
        ("Month", *columns), "l" + "r" * len(columns), rows, caption
    ).without_empty_columns()
