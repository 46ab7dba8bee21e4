"""The checker's programme in plain floats, scaled for a linear solver, with equal units merged."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csc_array

from edcli.lagrangian.losses import formulas
from edcli.problem.arrays import Floats, Indices, spread
from edcli.verifier.certificates.programme import (
    FEATURES,
    POWER,
    SQUARE,
    Programme,
    Segment,
    is_equation,
)

_WIDTH = len(FEATURES)
_DIMENSIONLESS_ROWS = "switch", "min_up", "min_down", "cold"
_CONSTANT = Segment._fields.index("constant")


class Separable:
    """The programme by groups of equal unit-periods, with `copies` members each.

    The terms of row r add up to `need[r]`, or to at least that. Outputs stay in MW, and `power` is
    a typical one. Costs are divided by `money`, and each row by its `row_scale`.
    """

    def __init__(
        self,
        programme: Programme,
        schedule: Floats | None,
        costless: bool,
        for_prices: bool,
        groups: bool = True,
    ) -> None:
        """`schedule` holds likely outputs, by unit-period. Without `groups`, each stands alone."""
        self.programme, unit_periods = programme, programme.unit_periods
        table = np.array(programme.segments, dtype=float).reshape(-1, len(Segment._fields))
        unit_period, reach = table[:, 0].astype(np.intp), np.zeros(unit_periods)
        np.maximum.at(reach, unit_period, np.abs(table[:, 2:4]).max(axis=1, initial=0))
        self.power = float(np.median(reach[reach > 0])) if reach.any() else 1.0
        shape = len(programme.rows), _WIDTH * unit_periods + len(programme.ranges)
        places = np.array(programme.row), np.array(programme.column)
        whole = coo_array((np.array(programme.coefficient), places), shape).tocsc()
        # From here on, a unit-period's features lie side by side.
        featured = whole[:, np.arange(_WIDTH * unit_periods).reshape(_WIDTH, -1).T.ravel()]
        curvature = _curvature(table, schedule, reach)
        self.formulas = formulas(programme, self.power, curvature, for_prices)
        self.names = list(programme.rows)
        self.kinds = np.array([name.partition(" ")[0] for name in self.names])
        self.balances = np.flatnonzero(self.kinds == "balance")
        self.product_rows = np.flatnonzero(self.kinds == "product").reshape(-1, programme.periods).T
        self.is_equation = np.array([is_equation(name) for name in self.names])
        may_group = groups and programme.periods == 1 and not programme.areas
        if may_group and len(set(unit_period)) == unit_periods:
            self.members, extra_cost = _equal_groups(featured, table)
        else:
            self.members, extra_cost = [[k] for k in range(unit_periods)], np.zeros(unit_periods)
        self._keep_first_members(featured, table)
        self.row_scale = np.where(np.isin(self.kinds, _DIMENSIONLESS_ROWS), 1.0, self.power)
        if row := programme.rows.get("emission"):
            self.row_scale[row] = self._typical_change(row)
        self.money = 1.0 if costless else self._typical_change(0)
        self._scale(whole[:, _WIDTH * unit_periods :], 0.0 if costless else 1 / self.money)
        self.offset += float(self.cost[:, 0] @ extra_cost)

    def _keep_first_members(self, featured: csc_array, table: Floats) -> None:
        first = np.array([own[0] for own in self.members])
        self.size, self.copies = len(first), np.array(list(map(len, self.members)))
        self.first, group = first, np.full(featured.shape[1] // _WIDTH, -1)
        group[first] = np.arange(self.size)
        group = group[table[:, 0].astype(np.intp)]
        self.group = group[group >= 0]
        self.figures = dict(zip(Segment._fields, table[group >= 0].T.copy(), strict=True))
        self._featured = featured[:, (first[:, None] * _WIDTH + FEATURES).ravel()]
        self.rippled = bool(self.figures["amplitude"].any())
        self.exponential = bool(self.figures["emission_amplitude"].any())

    def features(self, segment: Indices, power: Floats) -> Floats:
        """Return a row of `FEATURES` for each output on its segment."""
        own = {name: column[segment] for name, column in self.figures.items()}
        curve = own["quadratic"] * power**2 + own["linear"] * (power - own["shift"])
        if self.rippled:
            curve += own["amplitude"] * np.abs(np.sin(own["frequency"] * (power - own["origin"])))
        emission = (own["emission_quadratic"] * power + own["emission_linear"]) * power
        if self.exponential:
            emission += own["emission_amplitude"] * np.exp(own["emission_rate"] * power)
        award = own["award"] - own["award_slope"] * power
        curve, emission = curve + own["constant"], emission + own["emission_constant"]
        return np.array([curve, own["on"], power, power**2, award, emission]).T

    def _typical_change(self, row: int) -> float:
        """Return how much a typical group changes this row over a typical output."""
        lower, upper = self.figures["lower"], self.figures["upper"]
        every = np.arange(len(self.group))
        weights = self._featured[[row]].toarray().reshape(-1, _WIDTH)[self.group]
        # The middle is sampled too, since a valve-point ripple is 0 at both ends of its arch.
        samples = np.linspace(lower, upper, 3)
        values = [(self.features(every, x) * weights).sum(axis=1) for x in samples]
        reach = np.maximum(np.maximum(-lower, upper), 1e-9 * self.power)
        slopes = np.abs(values).max(axis=0) / np.maximum(reach, self.power / 100)
        return float(np.median(slopes[slopes > 0])) * self.power if slopes.any() else self.power

    def _scale(self, linear: csc_array, per_money: float) -> None:
        factors = 1 / self.row_scale
        self.cost = per_money * self._featured[[0]].toarray().reshape(-1, _WIDTH)
        own_cost, factors[0] = per_money * linear[[0]].toarray().ravel(), 0.0
        self.featured, linear = (csc_array(x * factors[:, None]) for x in (self._featured, linear))
        for matrix in (self.featured, linear):
            matrix.eliminate_zeros()
        self.need, self.offset = -linear[:, [0]].toarray().ravel(), float(own_cost[0])
        largest = np.ravel(abs(linear).max(axis=0).toarray())[1:]
        # Each variable is scaled so that its largest coefficient is 1.
        self.variable_scale = 1 / np.where(largest > 0, largest, 1.0)
        self.linear = csc_array(linear[:, 1:] * self.variable_scale)
        self.linear_cost = own_cost[1:] * self.variable_scale
        self.ranges = np.reshape(self.programme.ranges[1:], (-1, 2)).T / self.variable_scale
        self._by_column, self._by_variable = self.featured.T.tocsr(), self.linear.T.tocsr()
        # The rows that each group has a term in, and its six coefficients there.
        terms, height = self.featured.tocoo(), len(self.names)
        group, feature = np.divmod(terms.col.astype(np.intp), _WIDTH)
        places, place = np.unique(group * height + terms.row, return_inverse=True)
        self._entries = np.zeros((len(places), _WIDTH))
        self._entries[place, feature] = terms.data
        self._entry_row = places % height
        self._entry_start = (places // height).searchsorted(np.arange(self.size + 1))

    def priced(self, multipliers: Floats, anchor: Floats) -> tuple[float, Floats]:
        """Return the minimum of the Lagrangian's terms in no group, and each group's weights."""
        weights = self.cost - (self._by_column @ multipliers).reshape(-1, _WIDTH)
        least = self.offset + float(multipliers @ self.need)
        if len(self.linear_cost):
            reduced = self.linear_cost - self._by_variable @ multipliers
            least += float((reduced * self.ranges).min(axis=0).sum())
        for formula in self.formulas:
            price = multipliers[formula.rows]
            constant, linear, square = formula.tangent(price, anchor[formula.unit_periods])
            least += float(price @ constant)
            weights[formula.unit_periods, POWER] += price[:, None] * linear
            weights[formula.unit_periods, SQUARE] += price[:, None] * square
        return least, weights

    def entries(self, group: Indices, features: Floats) -> tuple[Indices, Indices, Floats]:
        """Return the entries of these points' columns: each one's point, row and value."""
        start = self._entry_start[group]
        point, position = spread(self._entry_start[group + 1] - start)
        entry = start[point] + position
        values = np.einsum("ij,ij->i", self._entries[entry], features[point])
        return point, self._entry_row[entry], values

    def named(self, multipliers: Floats) -> dict[str, float]:
        """Return the non-zero multipliers by row name, in the case's units of measurement."""
        own = multipliers * self.money / self.row_scale
        return {self.names[row]: float(own[row]) for row in own.nonzero()[0] if row}

    def scaled(self, named: dict[str, float]) -> Floats:
        """Undo `named`. Names of rows that the model lacks are ignored."""
        own: Floats = np.array([named.get(name, 0.0) for name in self.names])
        return own * self.row_scale / self.money

    def balance_of(self, group: Indices) -> Indices:
        """Return each group's balance, which is the first row that has its output."""
        return np.asarray(self.featured.indices[self.featured.indptr[group * _WIDTH + POWER]])


def _curvature(table: Floats, schedule: Floats | None, reach: Floats) -> Floats:
    """Estimate each unit-period's quadratic cost coefficient divided by the price."""
    unit_period, quadratic, linear = table[:, 0].astype(np.intp), table[:, 4], table[:, 5]
    power = reach if schedule is None else schedule
    slopes = np.abs(linear + 2 * quadratic * power[unit_period])
    price = np.percentile(slopes, 75) if len(slopes) else 0.0
    least = np.full(len(reach), np.inf)
    np.minimum.at(least, unit_period, np.where(table[:, 1] > 0, quadratic, np.inf))
    return np.asarray(np.where(np.isfinite(least), least.clip(0), 0) / (price or np.inf))


def _equal_groups(featured: csc_array, table: Floats) -> tuple[list[list[int]], Floats]:
    """Group unit-periods that differ only by a constant cost, and sum each group's differences."""
    size = featured.shape[1] // _WIDTH
    edges, groups = table[:, 0].searchsorted(np.arange(size + 1)), defaultdict[Any, list[int]](list)
    base, shifted = table[edges[:-1], _CONSTANT], table.copy()
    shifted[:, _CONSTANT] -= base[table[:, 0].astype(np.intp)]
    for unit_period in range(size):
        starts = featured.indptr[unit_period * _WIDTH : (unit_period + 1) * _WIDTH + 1]
        terms = slice(starts[0], starts[-1])
        parts = shifted[edges[unit_period] : edges[unit_period + 1], 1:], starts - starts[0]
        key = (x.tobytes() for x in (*parts, featured.indices[terms], featured.data[terms]))
        groups[tuple(key)].append(unit_period)
    members = list(groups.values())
    return members, np.array([(base[own] - base[own[0]]).sum() for own in members])
