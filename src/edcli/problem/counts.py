"""Count a unit's starts, or its stops, over a stretch of earlier periods."""

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.problem.constraint import Model, Terms

# A longer stretch is the difference of two running totals, so that its row has few terms. A
# shorter one is written out, since solvers find their cuts more easily in such rows.
_MOST_WRITTEN_OUT = 50


class Counts:
    """Sums `events`, by period and unit, over stretches that go back at most `longest` periods."""

    def __init__(
        self, model: Model, name: str, events: Terms, length: int, longest: Floats | Indices
    ) -> None:
        self.events, self.length = events, length
        self.is_totalled = np.minimum(longest, self.length) > _MOST_WRITTEN_OUT
        if self.is_totalled.any():
            period = np.arange(self.length)[:, None]
            self.totals = model.variables(name, (period + 1.0) * self.is_totalled)
            every, one = np.arange(len(longest)), np.ones(len(longest))
            growth = self.totals - self._earlier(self.totals, every, one) - events
            limit = np.where(self.is_totalled, 0.0, np.inf)
            model.require(f"{name}_growth", growth, at_least=-limit, at_most=limit)

    def within(self, units: Indices, least: Floats, most: Floats | Indices) -> Terms:
        """Sum the events of `units` at lags from `least` up to but excluding `most`, by period."""
        is_long = self.is_totalled[units] & (most - least > _MOST_WRITTEN_OUT)
        widths = np.where(is_long, 0, np.minimum(most, self.length) - least)
        steps = np.arange(int(max(widths.max(), 1)))
        lags = (np.minimum(least, self.length)[:, None] + steps).astype(np.intp)
        earlier = np.arange(self.length)[:, None, None] - lags
        counted = (earlier >= 0) & (steps < widths[:, None])
        sums = (self.events[np.maximum(earlier, 0), units[:, None]] * (1.0 * counted)).sum(axis=2)
        if is_long.any():
            later, before = (self._earlier(self.totals, units, lag) for lag in (least, most))
            sums = sums + (later - before) * (1.0 * is_long)
        return sums

    def _earlier(self, terms: Terms, units: Indices, lags: Floats | Indices) -> Terms:
        """Return each unit's terms from `lags` periods earlier, or 0 before the first period."""
        earlier = np.arange(self.length)[:, None] - np.minimum(lags, self.length).astype(np.intp)
        return terms[np.maximum(earlier, 0), units] * (1.0 * (earlier >= 0))
