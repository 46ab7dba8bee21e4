"""The restricted master problem: the cheapest combination of known columns that meets the rows."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from edcli.lagrangian.separable import Separable
from edcli.problem.arrays import Floats, Indices, Mask
from edcli.solvers.interface import Budget
from edcli.solvers.lp.highs import MANY_ROWS, Entries, Highs
from edcli.verifier.certificates.programme import POWER, SQUARE

# The cost of missing a row by 1: at first, in multiples of the highest linear cost, and at most.
_PENALTY, _MOST_PENALTY = 1e3, 1e10
_SOFT_ROWS = "balance", "reserve", "product", "emission"
# A row that is missed by less than this counts as met.
_MET = 2e-9
# The share of a typical output that may be traded at a preferred price, to break ties.
_TIE_BREAK = 1e-7


class Dual(NamedTuple):
    """Multipliers of the model's rows and of the region's counts, and their bound."""

    rows: Floats
    counts: Floats
    # The outputs at which the losses are linearised, by unit-period. Empty without losses.
    anchor: Floats
    bound: float = -math.inf


class MasterSolution(NamedTuple):
    # This includes the price of any loss that the tangent planes miss.
    cost: float
    weights: Floats
    variables: Floats
    # By row of the model and of the counts, whether it is missed.
    missed: Mask
    dual: Dual
    # The multipliers of the rows that add up each block's weights.
    block_prices: Floats
    gained_planes: bool

    @property
    def is_feasible(self) -> bool:
        return not self.missed.any()


class RestrictedMaster:
    """A row may be missed at a price. Each loss is a variable, bounded by Kelley's cuts."""

    def __init__(self, model: Separable, zoom: float = 1.0) -> None:
        """`zoom` magnifies the costs for the linear solver, whose tolerances are fixed."""
        self.model, self.programme = model, Highs(cost_scale=zoom)
        self.is_costless = not (model.cost.any() or model.linear_cost.any())

    def begin(
        self, least: Floats, copies: Floats | Indices, start: Dual, all_soft: bool = False
    ) -> None:
        """Start afresh. Counts must reach `least`, and each block's weights add up to `copies`."""
        model, programme = self.model, self.programme
        self.height, self.blocks = len(model.need) + len(least), len(copies)
        most = np.append(np.where(model.is_equation, model.need, np.inf), least + np.inf)
        programme.clear()
        programme.add_rows(np.concatenate([model.need, least, copies]), np.append(most, copies))
        programme.set({"presolve": "on" if programme.height > MANY_ROWS else "off"})
        linear, equations = model.linear, model.is_equation.nonzero()[0]
        entries = Entries(linear.indptr[:-1], linear.indices, linear.data)
        programme.add_columns(model.linear_cost, model.ranges[0], model.ranges[1], entries)
        self._slack_rows = rows = np.append(np.arange(1, self.height), equations)
        signs = np.repeat([1.0, -1.0], [self.height - 1, len(equations)])
        highest_cost = float(np.abs(model.linear_cost).max(initial=1.0))
        self.penalty = 1.0 if self.is_costless else _PENALTY * highest_cost
        self.slacks = self._add_slacks(rows, signs, np.full(len(rows), self.penalty), (0, np.inf))
        self._closed_slacks = np.zeros(0, dtype=np.intp)
        if self.height > MANY_ROWS and not all_soft:
            # HiGHS is several times as quick if only the system-wide rows may be missed.
            is_soft = np.append(np.isin(model.kinds, _SOFT_ROWS), np.ones(len(least), dtype=bool))
            self._closed_slacks = self.slacks.start + np.flatnonzero(~is_soft[rows])
            programme.limit_columns(self._closed_slacks, 0.0)
        self.losses = [
            self._add_slacks(x.rows, 0.0 * x.rows - 1, 0.0 * x.rows, (-np.inf, np.inf))
            for x in model.formulas
        ]
        self._first: int | None = None
        if model.formulas:
            # Each column's outputs and their squares, and each plane's coefficients of those.
            self._outputs, self._planes = (csr_array((0, 2 * model.size)) for _ in range(2))
            self._plane_origins: list[tuple[int, Indices, Floats, Floats]] = []
            for index, formula in enumerate(model.formulas):
                signs = np.where(start.rows[formula.rows] < 0, -1.0, 1.0)
                anchor = start.anchor[formula.unit_periods]
                self._add_planes(index, np.arange(len(signs)), signs, anchor)

    def prefer(self, rows: Indices, dual: Dual) -> None:
        """Break ties between the multipliers of `rows` towards `dual`. Call it before `add`."""
        self._add_slacks(rows, np.ones(len(rows)), dual.rows[rows], (-_TIE_BREAK, _TIE_BREAK))

    def _add_slacks(
        self, rows: Indices, signs: Floats, cost: Floats, ends: tuple[float, float]
    ) -> slice:
        first = self.programme.width
        self.programme.add_columns(cost, *ends, Entries(np.arange(len(rows)), rows, signs))
        return slice(first, self.programme.width)

    def add(
        self,
        block: Indices,
        column: Indices,
        group: Indices,
        features: Floats,
        counted: Floats | None = None,
        further: tuple[Indices, Indices, Floats] | None = None,
    ) -> None:
        """Add columns made of points. `block` is by column; the next three are by point.

        `further` has more entries, as columns, rows and values. Those in row 0 are costs.
        """
        model, every = self.model, np.arange(len(block))
        self._first = self.programme.width if self._first is None else self._first
        cost = np.bincount(column, np.einsum("ij,ij->i", model.cost[group], features)).astype(float)
        point, row, value = model.entries(group, features)
        entries = [(column[point], row, value)]
        if len(column) > len(block):
            places, place = np.unique(column[point] * self.height + row, return_inverse=True)
            entries = [(*np.divmod(places, self.height), np.bincount(place, value).astype(float))]
        entries.append((every, self.height + block, np.ones(len(block))))
        if further is not None:
            is_cost = further[1] == 0
            cost += np.bincount(further[0][is_cost], further[2][is_cost], len(cost))
            entries.append((further[0][~is_cost], further[1][~is_cost], further[2][~is_cost]))
        if counted is not None:
            counting, count = counted.nonzero()
            entries.append((counting, len(model.need) + count, counted[counting, count]))
        if model.formulas:
            ends = np.tile(column, 2), np.append(group, group + model.size)
            values = features[:, [POWER, SQUARE]].T.ravel()
            outputs = csr_array((values, ends), (len(block), 2 * model.size))
            self._outputs = vstack([self._outputs, outputs])
            terms = (outputs @ self._planes.T).tocoo()
            entries.append((terms.row, self.height + self.blocks + terms.col, terms.data))
        column, row, value = map(np.concatenate, zip(*entries, strict=True))
        order = column.argsort(kind="stable")
        starts = column[order].searchsorted(every)
        self.programme.add_columns(cost, 0.0, np.inf, Entries(starts, row[order], value[order]))

    def _add_planes(self, index: int, periods: Indices, signs: Floats, anchor: Floats) -> None:
        """Add the row sign * (loss - tangent) >= 0 for each of these periods."""
        formula, size, every = self.model.formulas[index], self.model.size, np.arange(len(signs))
        constant, *weights = formula.tangent(signs, anchor)
        unit_periods, values = formula.unit_periods[periods], -signs[:, None] * np.hstack(weights)
        ends = every.repeat(values.shape[1]), np.hstack([unit_periods, unit_periods + size]).ravel()
        planes = csr_array((values.ravel(), ends), (len(signs), 2 * size))
        terms = (planes @ self._outputs.T).tocoo()
        columns = np.append(self.losses[index].start + periods, (self._first or 0) + terms.col)
        places = np.append(every, terms.row), columns
        rows = coo_array((np.append(signs, terms.data), places)).tocsr()
        entries = Entries(rows.indptr[:-1], rows.indices, rows.data)
        self.programme.add_rows(signs * constant, np.full(len(signs), np.inf), entries)
        self._planes = vstack([self._planes, planes])
        self._plane_origins.append((index, periods, signs, anchor))

    def raise_penalty(self) -> bool:
        if self.is_costless or self.penalty >= _MOST_PENALTY:
            return False
        self.penalty *= 100
        self.programme.set_costs(self.slacks.start, np.full(len(self._slack_rows), self.penalty))
        return True

    def solve(self, budget: Budget) -> MasterSolution | None:
        """Solve, and then add the tangent planes of the losses that the solution violates."""
        model, solution = self.model, self.programme.solve(budget)
        if solution.values is None and len(self._closed_slacks):
            self.programme.limit_columns(self._closed_slacks, np.inf)
            self._closed_slacks, solution = self._closed_slacks[:0], self.programme.solve(budget)
        if solution.values is None or solution.duals is None:
            return None
        values, cost = solution.values, solution.objective + model.offset
        edges = np.cumsum([len(model.need), self.height - len(model.need), self.blocks])
        rows, counts, block_prices, planes = np.split(solution.duals, edges)
        weights, gained = values[self._first :], False
        anchor: Floats = np.zeros(0)
        if model.formulas:
            mean, squares = np.split(weights @ self._outputs, 2)
            anchor = self._anchor(rows, planes, mean)
            for index, (formula, own) in enumerate(zip(model.formulas, self.losses, strict=True)):
                power = mean[formula.unit_periods]
                loss = ((power @ formula.matrix) * power).sum(axis=1)
                variance = squares[formula.unit_periods] - power**2
                under = loss + variance @ formula.below - values[own]
                over = values[own] - loss - variance @ formula.above
                missed = np.maximum(np.maximum(under, over), 0)
                cost += float(np.maximum(np.abs(rows[formula.rows]), 1.0) @ missed)
                if len(periods := (missed > _MET).nonzero()[0]):
                    gained, signs = True, np.where(under > over, 1.0, -1.0)
                    self._add_planes(index, periods, signs[periods], power[periods])
        variables = values[: len(model.linear_cost)] * model.variable_scale
        is_missed = np.bincount(self._slack_rows, values[self.slacks] > _MET, self.height) > 0
        dual = Dual(rows, counts, anchor)
        return MasterSolution(cost, weights, variables, is_missed, dual, block_prices, gained)

    def _anchor(self, rows: Floats, planes: Floats, mean: Floats) -> Floats:
        """Average the planes' anchors by their multipliers. One plane there is as good as all."""
        total, weight, first = 1e-30 * mean, np.full(len(mean), 1e-30), 0
        for index, periods, signs, anchor in self._plane_origins:
            formula, own = self.model.formulas[index], planes[first : first + len(signs)]
            first += len(signs)
            if own.any():
                own = own.clip(0)[:, None] * (signs * rows[formula.rows[periods]] > 0)[:, None]
                total[formula.unit_periods[periods]] += own * anchor
                weight[formula.unit_periods[periods]] += own
        return np.asarray(total / weight)
