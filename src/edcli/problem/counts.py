"""The number of a unit's starts, or stops, in a stretch of earlier periods."""

import numpy as np

from edcli.problem.arrays import Floats, Indices
from edcli.problem.constraint import Model, Terms

# A longer stretch is the difference of two running totals, so that its row has few terms. A
# shorter one is written out, since solvers find their cuts more easily in such rows.
_MOST_WRITTEN_OUT = 50


class Counts:
    """`events` are by period and unit. No stretch of a unit's goes further back than `longest`."""

    def __init__(
        self,
        model: Model,
        name: str,
        events: Terms,
        shape: tuple[int, ...],
        longest: Floats | Indices,
    ) -> None:
        self.events, self.length = events, shape[0]
        self.is_totalled = np.minimum(longest, self.length) > _MOST_WRITTEN_OUT
        if self.is_totalled.any():
            period = np.arange(self.length)[:, None]
            self.totals = model.variables(name, (period + 1.0) * self.is_totalled)
            every = np.arange(shape[1])
            growth = self.totals - self._earlier(self.totals, every, np.ones(shape[1])) - events
            limit = np.where(self.is_totalled, 0.0, np.inf)
            model.require(f"{name}_growth", growth, at_least=-limit, at_most=limit)

    def within(self, units: Indices, least: Floats, most: Floats | Indices) -> Terms:
        """By period and each of `units`, the sum from `least` periods before to under `most`."""
        is_long = self.is_totalled[units] & (most - least > _MOST_WRITTEN_OUT)
        widths = np.where(is_long, 0, np.minimum(most, self.length) - least)
        steps = np.arange(int(max(widths.max(), 1)))
        earlier = np.arange(self.length)[:, None, None] - (
            np.minimum(least, self.length)[:, None] + steps
        ).astype(np.intp)
        counted = (earlier >= 0) & (steps < widths[:, None])
        sums = (self.events[np.maximum(earlier, 0), units[:, None]] * (1.0 * counted)).sum(axis=2)
        if is_long.any():
            later, before = (self._earlier(self.totals, units, lag) for lag in (least, most))
            sums = sums + (later - before) * (1.0 * is_long)
        return sums

    def _earlier(self, terms: Terms, units: Indices, lags: Floats | Indices) -> Terms:
        """Each unit's terms of so many periods before, and 0 before the first."""
        earlier = np.arange(self.length)[:, None] - np.minimum(lags, self.length).astype(np.intp)
        return terms[np.maximum(earlier, 0), units] * (1.0 * (earlier >= 0))
