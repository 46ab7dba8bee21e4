"""The restricted master problem: the day's linear relaxation, with most columns held fixed.

Every column has a reference value, and stays at it until a unit's response to the prices moves it.
Only the rows that the open columns could violate are written. Unlike a master over whole
schedules, this one may join the morning of one schedule to the evening of another, and so needs
few rounds. Slack columns keep each price within a box, as in the boxstep method.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from edcli.problem.arrays import Floats, Indices, Mask, spread
from edcli.solvers.interface import Budget
from edcli.solvers.lp.highs import EASIER, Entries, Highs, Options
from edcli.solvers.native.decomposition.cuts import Cuts
from edcli.solvers.native.decomposition.formulation import Formulation

_OPTIONS: Options = {"simplex_dual_edge_weight_strategy": 1, "dual_feasibility_tolerance": 1e-7}
_MET = 1e-8


class MasterSolution(NamedTuple):
    cost: float
    values: Floats
    prices: Floats
    # For each price, whether the box binds, so that its row is met only with slack.
    missed: Mask


class Master:
    """A column of the linear programme is the change of a formulation's column from `reference`."""

    def __init__(
        self, formulation: Formulation, cuts: Cuts, reference: Floats, bounds: Floats
    ) -> None:
        self.model, self.cuts, self.reference, self.bounds = formulation, cuts, reference, bounds
        model, self.programme = formulation, Highs(_OPTIONS, is_brief=True)
        self.entries = 0
        self.leeway = model.row_limits - model.matrix @ reference
        is_own = np.ones(self.leeway.shape[1], dtype=bool)
        is_own[model.coupling] = False
        # The reference meets the units' own rows, but for rounding.
        self.leeway[:, is_own] = (
            np.minimum(self.leeway[0, is_own], 0),
            np.maximum(self.leeway[1, is_own], 0),
        )
        self.quantities = model.quantities(reference)
        # The numbers of the columns and rows in the programme, or -1.
        self.column, self.row = np.full(len(reference), -1), np.full(len(is_own), -1)
        self.opened = np.zeros(0, dtype=np.intp)
        # How far the open columns could lower and raise each row.
        self._reach = np.zeros(self.leeway.shape)
        # For each cut's row: its index in the pool, its number here, and that of its first slack.
        self.cut_rows = np.zeros((3, 0), dtype=np.intp)
        self._overloads: dict[int, int] = {}
        count = len(model.coupling)
        self.row[model.coupling] = every = np.arange(count)
        self.programme.add_rows(*self.leeway[:, model.coupling])
        for sign in 1.0, -1.0:
            slacks = Entries(every, every, np.full(count, sign))
            self.programme.add_columns(np.zeros(count), 0.0, math.inf, slacks)
        self.open(np.flatnonzero(model.is_permanent))

    @property
    def present(self) -> Mask:
        """By cut, whether its row is in the programme."""
        present = np.zeros(len(self.cuts), dtype=bool)
        present[self.cut_rows[0]] = True
        return present

    def open(self, columns: Indices) -> int:
        """Let these columns move, and write the rows they could violate. Count the new ones."""
        model, new = self.model, columns[self.column[columns] < 0]
        if not len(new):
            return 0
        block, first = model.by_column[:, new].tocoo(), self.programme.width
        swings = np.sort(block.data * (model.bounds[:, new] - self.reference[new])[:, block.col], 0)
        self._reach += [np.bincount(block.row, swing, len(self.row)) for swing in swings]
        kept = self.row[block.row] >= 0
        cut, column, value = self._cut_entries(self.cut_rows[0], new)
        entries = _compressed(
            np.append(block.col[kept], column),
            np.append(self.row[block.row[kept]], self.cut_rows[1, cut]),
            np.append(block.data[kept], value),
            len(new),
        )
        lower, upper = self.bounds[:, new] - self.reference[new]
        self.programme.add_columns(model.cost[new], lower, upper, entries)
        self.entries += len(entries.values)
        self.column[new], self.opened = first + np.arange(len(new)), np.append(self.opened, new)
        touched = np.unique(block.row[~kept])
        reach, leeway = self._reach[:, touched], self.leeway[:, touched]
        rows = touched[(reach[0] < leeway[0] - 1e-12) | (reach[1] > leeway[1] + 1e-12)]
        block = model.matrix[rows].tocoo()
        kept = self.column[block.col] >= 0
        entries = _compressed(
            block.row[kept], self.column[block.col[kept]], block.data[kept], len(rows)
        )
        self.entries += len(entries.values)
        self.row[rows] = self.programme.height + np.arange(len(rows))
        self.programme.add_rows(self.leeway[0, rows], self.leeway[1, rows], entries)
        return len(new)

    def add_cuts(self, chosen: Indices) -> None:
        """Write the rows of these cuts, each with its two slacks and any overload."""
        if not (count := len(chosen)):
            return
        programme, cuts, every = self.programme, self.cuts, np.arange(count)
        soft = np.flatnonzero(np.isfinite(cuts.penalties[chosen]))
        places, penalties = cuts.overloads[chosen[soft]].tolist(), cuts.penalties[chosen[soft]]
        new = {
            x: cost for x, cost in zip(places, penalties, strict=True) if x not in self._overloads
        }
        self._overloads |= {place: programme.width + k for k, place in enumerate(new)}
        programme.add_columns(np.array(list(new.values())), 0.0, math.inf)
        added = np.array([chosen, programme.height + every, programme.width + 2 * every])
        programme.add_columns(np.zeros(2 * count), 0.0, math.inf)
        row, column, value = self._cut_entries(chosen, self.opened)
        overloads = np.array([self._overloads[place] for place in places], dtype=np.intp)
        entries = _compressed(
            np.concatenate([row, every, every, soft]),
            np.concatenate([self.column[self.opened[column]], added[2] + 1, added[2], overloads]),
            np.concatenate([value, np.ones(count), np.full(count + len(soft), -1.0)]),
            count,
        )
        self.entries += len(entries.values)
        programme.add_rows(
            np.full(count, -math.inf), -cuts.excess(self.quantities)[chosen], entries
        )
        self.cut_rows = np.hstack([self.cut_rows, added])

    def _cut_entries(self, chosen: Indices, columns: Indices) -> tuple[Indices, Indices, Floats]:
        """Return the coefficients of these columns in these cuts, by position in each list."""
        effects, rows = self.model.effects[columns].tocoo(), self.cuts.rows
        period, place = np.divmod(effects.col, self.quantities.shape[1])
        order = np.argsort(period, kind="stable")
        first = period[order].searchsorted(np.arange(self.cuts.length + 1))
        row, position = spread(np.diff(first)[rows.period[chosen]])
        own = order[first[rows.period[chosen[row]]] + position]
        values = self.cuts.factors[rows.form[chosen[row]], place[own]] * effects.data[own]
        kept = values != 0
        return row[kept], effects.row[own[kept]], values[kept]

    def restrict(self, bounds: Floats) -> None:
        changed = self.opened[(bounds[:, self.opened] != self.bounds[:, self.opened]).any(axis=0)]
        lower, upper = bounds[:, changed] - self.reference[changed]
        self.programme.limit_columns(self.column[changed], upper, lower)
        self.bounds = bounds

    def solve(self, least: Floats, most: Floats, budget: Budget) -> MasterSolution | None:
        """Solve with the prices between these limits."""
        model, (cut, rows, slacks) = self.model, self.cut_rows
        every = np.arange(count := len(model.coupling))
        own = np.append(every, count + cut)
        above, below = np.append(every, slacks), np.append(count + every, slacks + 1)
        self.programme.set_costs(np.append(above, below), np.append(most[own], -least[own]))
        found = self.programme.solve(budget, retry=EASIER | {"presolve": "off"})
        if found.values is None or found.duals is None:
            return None
        values, prices = self._values(found.values), np.zeros(len(most))
        prices[own] = np.append(found.duals[:count], -found.duals[rows])
        # A slack that costs nothing only stands for the room in an inequality.
        net, missed = found.values[above] - found.values[below], np.zeros(len(most), dtype=bool)
        lower, upper = np.isfinite(self.leeway[:, model.coupling])
        lower, upper = (
            np.append(lower, np.ones(len(cut), bool)),
            np.append(upper, np.zeros(len(cut), bool)),
        )
        missed[own] = (net < -_MET) & (upper | (least[own] > 0)) | (net > _MET) & (
            lower | (most[own] < 0)
        )
        cost = found.objective + float(model.cost @ self.reference) + model.offset
        return MasterSolution(cost, values, prices, missed)

    def solve_as_milp(self, options: Options, budget: Budget) -> tuple[Floats | None, float]:
        """Solve with whole statuses and no slack, from the reference. Return the columns and cost.

        The reference must have whole statuses. The master is of no further use afterwards.
        """
        programme, slacks = self.programme, self.cut_rows[2]
        rows = np.arange(2 * len(self.model.coupling))
        programme.limit_columns(np.concatenate([rows, slacks, slacks + 1]), 0.0)
        statuses = self.column[self.model.switches]
        programme.make_integer(statuses := statuses[statuses >= 0])
        programme.set_offset(float(self.model.cost @ self.reference) + self.model.offset)
        programme.set(options)
        if programme.is_mixed_integer:
            programme.start_from(statuses, np.zeros(len(statuses)))
        found = programme.solve(budget)
        return None if found.values is None else self._values(found.values), found.objective

    def _values(self, changes: Floats) -> Floats:
        values = self.reference.copy()
        values[self.opened] += changes[self.column[self.opened]]
        return values


def _compressed(major: Indices, minor: Indices, values: Floats, count: int) -> Entries:
    """Compress entries along their major index. Those in one place are summed."""
    block = sparse.csr_array((values, (major, minor)), (count, int(minor.max(initial=0)) + 1))
    block.data[np.abs(block.data) <= 1e-11] = 0
    block.eliminate_zeros()
    return Entries(block.indptr[:-1], block.indices, block.data)
