"""A result's tables as pandas data frames."""

import pandas as pd

from edcli.result.columns import long_table
from edcli.result.format import Result
from edcli.stamps import moments

_TYPES = {"period": "int64", "zone": "Int64", "on": "bool"}


def data_frame(result: Result, name: str) -> pd.DataFrame:
    """Return a table, indexed by the periods' times, or else by their labels or numbers."""
    columns = long_table(result, name)
    # Adding zero turns -0.0 into 0.0.
    frame = pd.DataFrame({key: x if x.dtype == object else x + 0.0 for key, x in columns.items()})
    frame = frame.astype({key: kind for key, kind in _TYPES.items() if key in frame})
    if "time" in frame and result.case and (found := moments(result.case.period_labels)):
        # A column has one offset from UTC, which stamps across a clock change do not.
        times = pd.to_datetime(found, utc=len({moment.utcoffset() for moment in found}) > 1)
        frame["time"] = times.repeat(len(frame) // len(found))
    return frame.set_index("time" if "time" in frame else "period")
