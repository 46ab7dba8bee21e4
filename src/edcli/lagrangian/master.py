"""The restricted master programme: the cheapest mixture of some columns that meets the rows."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from edcli.lagrangian.separable import Separable
from edcli.problem.arrays import Floats, Indices, Mask
from edcli.solvers.interface import Budget
from edcli.solvers.lp.highs import MANY_ROWS, Entries, Highs
from edcli.verifier.certificates.programme import POWER, SQUARE

# What missing a row by 1 costs, at first and at most, in what the dearest variable costs.
_PENALTY, _MOST_PENALTY = 1e3, 1e10
_SUPPLE = ("balance", "reserve", "emission")
# A row is met within this.
MET = 2e-9


class MasterSolution(NamedTuple):
    # With the price of any loss that the tangent planes miss.
    cost: float
    weights: Floats
    variables: Floats
    # By row of the model and of the counts, whether it is missed.
    missed: Mask
    # The multipliers of the model's rows, of the counts and of the blocks; the loss's anchor.
    rows: Floats
    counts: Floats
    paid: Floats
    anchor: Floats
    gained_planes: bool

    @property
    def is_feasible(self) -> bool:
        return not self.missed.any()


class RestrictedMaster:
    """A row may be missed at a price. Each loss is a variable, held by Kelley's cutting planes."""

    def __init__(self, model: Separable, zoom: float = 1.0) -> None:
        """`zoom` magnifies the costs for the linear solver, whose tolerances are fixed."""
        self.model, self.programme = model, Highs(cost_scale=zoom)
        self.is_costless = not (model.cost.any() or model.linear_cost.any())

    def begin(
        self,
        least: Floats,
        copies: Floats | Indices,
        rows: Floats,
        anchor: Floats,
        supple: bool = False,
    ) -> None:
        """With counts of at least `least`, and blocks whose weights add up to `copies`."""
        model, programme = self.model, self.programme
        self.height, self.blocks = len(model.need) + len(least), len(copies)
        most = np.append(np.where(model.is_equation, model.need, np.inf), least + np.inf)
        programme.clear()
        programme.add_rows(np.concatenate([model.need, least, copies]), np.append(most, copies))
        programme.set({"presolve": "on" if programme.height > MANY_ROWS else "off"})
        linear, equations = model.linear, model.is_equation.nonzero()[0]
        entries = Entries(linear.indptr[:-1], linear.indices, linear.data)
        programme.add_columns(model.linear_cost, model.ranges[0], model.ranges[1], entries)
        missed = np.append(np.arange(1, self.height), equations)
        self._slack_rows = missed
        signs = np.repeat([1.0, -1.0], [self.height - 1, len(equations)])
        highest_cost = float(np.abs(model.linear_cost).max(initial=1.0))
        self.penalty = 1.0 if self.is_costless else _PENALTY * highest_cost
        self.slacks = self.add_slacks(missed, signs, self.penalty + 0 * signs, (0, np.inf))
        self._rigid = np.zeros(0, dtype=np.intp)
        if self.height > MANY_ROWS and not supple:
            # HiGHS is several times as quick if only the system's own rows may be missed.
            kinds = [name.partition(" ")[0] in _SUPPLE for name in model.names] + [True] * len(
                least
            )
            self._rigid = self.slacks.start + np.flatnonzero(~np.array(kinds)[missed])
            programme.limit_columns(self._rigid, 0.0)
        self.losses = [
            self.add_slacks(x.rows, 0.0 * x.rows - 1, 0.0 * x.rows, (-np.inf, np.inf))
            for x in model.formulas
        ]
        self._first: int | None = None
        if model.formulas:
            # By column: each slot's output and its square. By plane: their weights, and its place.
            self._outputs, self._planes = (csr_array((0, 2 * model.size)) for _ in range(2))
            self._places: list[tuple[int, Indices, Floats, Floats]] = []
            for index, formula in enumerate(model.formulas):
                signs = np.where(rows[formula.rows] < 0, -1.0, 1.0)
                self._add_planes(index, np.arange(len(signs)), signs, anchor[formula.unit_periods])

    def add_slacks(
        self, rows: Indices, signs: Floats, cost: Floats, ends: tuple[float, float]
    ) -> slice:
        """Before any of the mixed columns."""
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
    ) -> None:
        """Each point of a group belongs to one of the new columns, and each column to a block."""
        model, every = self.model, np.arange(len(block))
        self._first = self.programme.width if self._first is None else self._first
        cost = np.bincount(column, np.einsum("ij,ij->i", model.cost[group], features)).astype(float)
        point, row, value = model.entries(group, features)
        entries = [(column[point], row, value)]
        if len(column) > len(block):
            places, place = np.unique(column[point] * self.height + row, return_inverse=True)
            entries = [(*np.divmod(places, self.height), np.bincount(place, value).astype(float))]
        entries.append((every, self.height + block, np.ones(len(block))))
        if counted is not None:
            counting, count = counted.nonzero()
            entries.append((counting, len(model.need) + count, counted[counting, count]))
        if model.formulas:
            ends = np.tile(column, 2), np.append(group, group + model.size)
            outputs = csr_array(
                (features[:, [POWER, SQUARE]].T.ravel(), ends), (len(block), 2 * model.size)
            )
            self._outputs, held = (
                vstack([self._outputs, outputs]),
                (outputs @ self._planes.T).tocoo(),
            )
            entries.append((held.row, self.height + self.blocks + held.col, held.data))
        column, row, value = map(np.concatenate, zip(*entries, strict=True))
        order = column.argsort(kind="stable")
        starts = column[order].searchsorted(every)
        self.programme.add_columns(cost, 0.0, np.inf, Entries(starts, row[order], value[order]))

    def _add_planes(self, index: int, periods: Indices, signs: Floats, anchor: Floats) -> None:
        """Each row is sign (loss - tangent) >= 0."""
        formula, size, every = self.model.formulas[index], self.model.size, np.arange(len(signs))
        constant, *weights = formula.tangent(signs, anchor)
        unit_periods, values = formula.unit_periods[periods], -signs[:, None] * np.hstack(weights)
        ends = every.repeat(values.shape[1]), np.hstack([unit_periods, unit_periods + size]).ravel()
        planes = csr_array((values.ravel(), ends), (len(signs), 2 * size))
        held = (planes @ self._outputs.T).tocoo()
        columns = np.append(self.losses[index].start + periods, (self._first or 0) + held.col)
        rows = coo_array(
            (np.append(signs, held.data), (np.append(every, held.row), columns))
        ).tocsr()
        self.programme.add_rows(
            signs * constant,
            np.full(len(signs), np.inf),
            Entries(rows.indptr[:-1], rows.indices, rows.data),
        )
        self._planes = vstack([self._planes, planes])
        self._places.append((index, periods, signs, anchor))

    def stiffen(self) -> bool:
        if self.is_costless or self.penalty >= _MOST_PENALTY:
            return False
        self.penalty *= 100
        self.programme.set_costs(
            self.slacks.start, np.full(self.slacks.stop - self.slacks.start, self.penalty)
        )
        return True

    def solve(self, budget: Budget) -> MasterSolution | None:
        """Then adds the planes that this mixture breaks."""
        model, solution = self.model, self.programme.solve(budget)
        if solution.values is None and len(self._rigid):
            self.programme.limit_columns(self._rigid, np.inf)
            self._rigid, solution = self._rigid[:0], self.programme.solve(budget)
        if solution.values is None or solution.duals is None:
            return None
        values, cost = solution.values, solution.objective + model.offset
        edges = np.cumsum([len(model.need), self.height - len(model.need), self.blocks])
        rows, counts, paid, planes = np.split(solution.duals, edges)
        weights, gained = values[self._first :], False
        anchor: Floats = np.zeros(0)
        if model.formulas:
            mean, squares = np.split(weights @ self._outputs, 2)
            anchor = self._anchor(rows, planes, mean)
            for index, (formula, own) in enumerate(zip(model.formulas, self.losses, strict=True)):
                power = mean[formula.unit_periods]
                true, spread = (
                    ((power @ formula.matrix) * power).sum(axis=1),
                    squares[formula.unit_periods] - power**2,
                )
                under, over = (
                    true + spread @ formula.below - values[own],
                    values[own] - true - spread @ formula.above,
                )
                missed = np.maximum(np.maximum(under, over), 0)
                cost += float(np.maximum(np.abs(rows[formula.rows]), 1.0) @ missed)
                if len(periods := (missed > MET).nonzero()[0]):
                    gained = True
                    self._add_planes(
                        index, periods, np.where(under > over, 1.0, -1.0)[periods], power[periods]
                    )
        variables = values[: len(model.linear_cost)] * model.unit_of
        is_missed = np.bincount(self._slack_rows, values[self.slacks] > MET, self.height) > 0
        return MasterSolution(
            cost, weights, variables, is_missed, rows, counts, paid, anchor, gained
        )

    def _anchor(self, rows: Floats, planes: Floats, mean: Floats) -> Floats:
        """The planes' anchors under their multipliers, which is as good as all of them."""
        total, weight, first = 1e-30 * mean, np.full(len(mean), 1e-30), 0
        for index, periods, signs, anchor in self._places:
            formula, own = self.model.formulas[index], planes[first : first + len(signs)]
            first += len(signs)
            if own.any():
                own = own.clip(0)[:, None] * (signs * rows[formula.rows[periods]] > 0)[:, None]
                total[formula.unit_periods[periods]] += own * anchor
                weight[formula.unit_periods[periods]] += own
        return np.asarray(total / weight)
