"""The pool of dense rows, which enter the master problem only once they are violated.

Each row is in one period: factors @ quantities <= limit. A line's rows share their factors.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.solvers.lazy_lines import allowed_overload
from edcli.solvers.native.decomposition.formulation import Formulation

# The most rows that one round adds in each period.
PER_PERIOD = 12
# A cut counts as near its limit with less room than this, in normalised MW.
NEAR_LIMIT = 20.0
# The kinds of cut: a line limit, a plane under a loss formula, and a mixed-integer rounding cut.
LINE_LIMIT, LOSS_PLANE, ROUNDING = range(3)


class Cut(NamedTuple):
    """Arrays by row."""

    kind: Indices
    period: Indices
    limit: Floats
    # The row's index in `Cuts.factors`.
    form: Indices
    # The line that it limits, and the outage. Each is -1 where there is none.
    line: Indices
    outage: Indices
    # 1 for an upper limit on the flow, and -1 for a lower one.
    side: Indices
    # The multiple of its island's balance that was taken from the flow.
    shift: Floats


class Cuts:
    """Its arrays are replaced and never changed, so that copies may share them."""

    def __init__(self, formulation: Formulation) -> None:
        self.model, problem = formulation, formulation.problem
        self.tolerance, self.length = allowed_overload(problem.scale), problem.length
        self.factors = np.zeros((0, formulation.start.shape[1]))
        self.rows = Cut._make([np.zeros(0, dtype=np.intp)] * len(Cut._fields))
        self._costs = np.append(problem.network.overload_costs if problem.network else [], np.inf)
        self._sort()

    def __len__(self) -> int:
        return len(self.rows.period)

    def add(
        self,
        kind: int,
        factors: Floats,
        period: Indices,
        limit: Floats,
        form: Indices | None = None,
        line: Indices | int = -1,
        outage: Indices | int = -1,
        side: int = 0,
        shift: Floats | float = 0.0,
    ) -> None:
        """Add rows. `form` says which of these factors each has, unless each has its own."""
        form = len(self.factors) + (np.arange(len(period)) if form is None else form)
        rows = np.broadcast_arrays(kind, period, limit, form, line, outage, side, shift)
        self.rows = Cut._make(map(np.append, self.rows, rows))
        padding = (0, 0), (0, self.factors.shape[1] - factors.shape[1])
        self.factors = np.vstack([self.factors, np.pad(factors, padding)])
        self._sort()

    def _sort(self) -> None:
        rows = self.rows
        # By row, the cost of a MW of overload, which is infinite unless the line's limit is soft.
        self.penalties = self._costs[rows.line]
        # The rows of one line and period share one overload, and so are one group.
        own = np.where(
            rows.line < 0, -1 - np.arange(len(self)), rows.line * self.length + rows.period
        )
        self.overloads, self.group = own, np.unique(own, return_inverse=True)[1]

    def excess(self, quantities: Floats) -> Floats:
        """Return by how much each row is violated."""
        return np.asarray(
            (self.factors @ quantities.T)[self.rows.form, self.rows.period] - self.rows.limit
        )

    def paid(self, excess: Floats, among: Mask) -> Floats:
        """Return for each row the overload of its line that these rows ask for."""
        overloads = np.zeros(len(self))
        np.maximum.at(
            overloads, self.group, np.where(among & np.isfinite(self.penalties), excess, 0)
        )
        return overloads[self.group]

    def violated(self, quantities: Floats, present: Mask, allowed: Mask) -> Indices:
        """Choose the most violated of the `allowed` rows that are not yet `present`."""
        excess = np.where(allowed, self.excess(quantities), -np.inf)
        excess -= self.paid(excess, present)
        chosen = np.flatnonzero((excess > self.tolerance) & ~present)
        chosen = chosen[np.argsort(-excess[chosen], kind="stable")]
        # Only a line's worst contingency counts.
        chosen = chosen[np.sort(np.unique(self.group[chosen], return_index=True)[1])]
        chosen = chosen[np.argsort(self.rows.period[chosen], kind="stable")]
        period = self.rows.period[chosen]
        return chosen[np.arange(len(chosen)) - period.searchsorted(period) < PER_PERIOD]

    def within_penalties(self, prices: Floats) -> Floats:
        """Scale down the prices of a soft line's rows, so that an overload never earns money."""
        group, penalties = self.group[: len(prices)], self.penalties[: len(prices)]
        totals = np.bincount(group, prices)[group]
        kept: Floats = np.divide(penalties, totals, np.ones(len(prices)), where=totals > penalties)
        return prices * kept

    def charges(self, prices: Floats) -> Floats:
        """Return what the rows charge for each quantity, by period."""
        used = np.flatnonzero(prices)
        places = self.rows.period[used], self.rows.form[used]
        weights = sparse.csr_array((prices[used], places), (self.length, len(self.factors)))
        return np.asarray(weights @ self.factors)

    def line_limits(self, chosen: Mask) -> Indices:
        """Return those of these rows that are line limits, as (period, line, outage)."""
        rows = self.rows
        limits = np.column_stack([rows.period, rows.line, rows.outage])
        return np.asarray(limits[chosen & (rows.kind == LINE_LIMIT)])
