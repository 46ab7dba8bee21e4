"""Evaluate a problem's rows at a schedule, and write the moves from it into a programme."""

from collections.abc import Iterable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask, spread
from edcli.problem.statement import Problem
from edcli.problem.units import NEAR
from edcli.solvers.lp.highs import Matrix
from edcli.solvers.lp.programme import Programme, sum_by
from edcli.solvers.native.milp.completion import cheapest_changes
from edcli.solvers.native.milp.model import SparseModel

# For so many schedules before the last, the open extras are not solved for again.
_REMEMBERED = 2


class Moves(NamedTuple):
    """Columns that each change one unit-period: the effects of a step of 1, and the most steps."""

    unit_period: Indices
    power: Floats
    award: Floats
    cost: Floats
    most: Floats
    emission: Floats

    @classmethod
    def joined(cls, parts: Iterable[tuple[Any, ...]]) -> "Moves":
        """Join the parts, without the columns that cannot move."""
        moves = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return moves.take((moves.most > 0).nonzero()[0])

    def take(self, columns: Indices) -> "Moves":
        return Moves(*map(itemgetter(columns), self))


class Rows(SparseModel):
    """The collected rows, with an index from each unit-period to its entries."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        own, extra = self.variable < 2 * self.size, self.variable > self._one
        lost = ~own & ~extra
        self._extra_row, self._extra_factor = self.row[extra], self.factor[extra]
        self._extra = self.variable[extra] - self._one - 1
        self.loss_rows, self.loss_factors = self.row[lost], self.factor[lost]
        # Each loss entry's period and area, as one index.
        self.loss_places = self.variable[lost] - 2 * self.size
        period, area = np.divmod(self.loss_places, self.areas)
        entry, unit = (area[:, None] == (self.formula.area_of if self.formula else 0)).nonzero()
        kind, unit_period = np.divmod(self.variable[own], self.size)
        # A loss entry counts for each unit of its area. The kinds are output, award and loss.
        spanned = period[entry] * problem.shape[1] + unit
        unit_period = np.concatenate([unit_period, spanned])
        kind = np.append(kind, np.full(len(spanned), 2))
        row = np.concatenate([self.row[own], self.loss_rows[entry]])
        factor = np.concatenate([self.factor[own], self.loss_factors[entry]])
        places, place = np.unique(unit_period * self._count + row, return_inverse=True)
        self.entry_unit_period, self.entry_row = np.divmod(places, self._count)
        self._factors = [np.bincount(place, factor * (kind == k), len(places)) for k in range(3)]
        self._completed: dict[bytes, Floats] = {}
        self._starts = self.entry_unit_period.searchsorted(np.arange(self.size + 1))

    @property
    def is_curved(self) -> bool:
        """Whether some row is nonlinear, so that a second linear programme may get further."""
        return bool(self.formula or self.curves or self.exclusive.any())

    def emission_slopes(self, power: Floats) -> Floats:
        """Return the emission per MW. The last axis of `power` runs along the unit-periods."""
        return self.curves.smooth_slope(power) if self.curves else np.zeros(power.shape)

    def awards(self, unit_period: Indices | slice, power: Floats) -> Floats:
        awards: Floats = self.cap[unit_period] - np.maximum(power - self.knee[unit_period], 0)
        return awards

    def _best_extras(self, schedule: Floats) -> Floats:
        assert not self.switchable.any(), "a schedule is evaluated with its commitment fixed"
        key = schedule.tobytes() if self.is_open.any() else b""
        if key in self._completed:
            return self._completed[key]
        parts = (best(schedule).ravel()[used] for used, best in self._bests if best)
        values = np.concatenate([np.zeros(0), *parts])
        if key:
            own, kept = self.is_open, self.is_open[self._extra]
            column = (own.cumsum() - 1)[self._extra[kept]]
            entries = Matrix(self._extra_row[kept], column, self._extra_factor[kept])
            values[own] = np.clip(values[own], 0, self.extra_upper[own])
            room = np.array([-values[own], self.extra_upper[own] - values[own]])
            leeway = self._leeway(schedule, values, False)
            values[own] += cheapest_changes(entries, self.extra_cost[own], room, leeway)
            self._completed = dict([*self._completed.items()][-_REMEMBERED:]) | {key: values}
        return values

    def best_values(self, name: str, schedule: Floats) -> Floats:
        """Return the values that the extras of this name take at a schedule, in their shape."""
        (extras, places), values = (
            self.extras[name],
            np.zeros(self.named_variables[name].factors.shape[:-1]),
        )
        values.ravel()[places] = self._best_extras(schedule)[extras]
        return values

    def open_cost(self, schedule: Floats) -> float:
        """Return the cost of a schedule's reserve awards and shortfalls."""
        prices = self.extra_cost * self.is_open
        return float(prices @ self._best_extras(schedule)) if prices.any() else 0.0

    def cost(self, schedule: Floats) -> float:
        return self.problem.settled_cost(schedule) + self.open_cost(schedule)

    def extra_leeway(self, schedule: Floats, across_zones: bool = False) -> Floats:
        """Return the least and the most by which each extra may change from its best value."""
        values = self._best_extras(schedule)
        leeway = np.array([np.minimum(-values, 0), np.maximum(self.extra_upper - values, 0)])
        return leeway if across_zones else leeway * ~self.is_zone

    def add_extras(
        self, programme: Programme, moves: Moves, leeway: Floats, cost: Floats
    ) -> Indices:
        """Add columns for the extras' changes in and just after the moves' periods; -1 if none."""
        moved = np.unique(moves.unit_period // self.problem.shape[1])
        near, columns = np.isin(self.extra_period, [moved, moved + 1]), np.full(len(cost), -1)
        is_binary = (self.is_zone & (leeway[0] < leeway[1]))[near]
        columns[near] = programme.add_columns(
            cost[near], leeway[0, near], leeway[1, near], is_binary
        )
        return columns

    def leeway(self, schedule: Floats, lossless: bool = False, all_off: bool = False) -> Floats:
        """Return the least and the most by which each row may change from this schedule.

        With `all_off`, the extras are 0 and every unit that may be off is off.
        """
        extras = np.zeros(len(self.extra_period)) if all_off else self._best_extras(schedule)
        return self._leeway(schedule, extras, lossless)

    def _leeway(self, schedule: Floats, extras: Floats, lossless: bool) -> Floats:
        power = schedule.ravel()
        losses: Floats = np.zeros(len(schedule) * self.areas)
        if self.formula and not lossless:
            losses = self.formula.by_area(schedule).ravel()
        awards = self.awards(slice(None), power) * ~self.switchable
        values = np.concatenate([power, awards, losses, [1], extras])
        activity = np.bincount(self.row, self.factor * values[self.variable], self._count)
        if self.curves:
            activity[self.cap_row] = self.curves.cost(power) @ ~self.switchable
        return np.array([self.lower - activity, self.upper - activity])

    def violations(self, schedule: Floats) -> Floats:
        least, most = self.leeway(schedule)
        violations: Floats = np.maximum(np.maximum(least, -most), 0)
        return violations

    def hold(self, schedule: Floats) -> bool:
        return bool(self.violations(schedule).max() <= self.problem.tolerance)

    def spans(self) -> tuple[Indices, Indices]:
        """Return the first and the last period of each row."""
        first, last = np.full(self._count, self.problem.length), np.full(self._count, -1)
        row, units = np.append(self.entry_row, self._extra_row), self.problem.shape[1]
        period = np.append(self.entry_unit_period // units, self.extra_period[self._extra])
        np.minimum.at(first, row, period)
        np.maximum.at(last, row, period)
        return first, last

    def loss_slopes(self, schedule: Floats) -> Floats | None:
        """Return each unit-period's marginal loss, or None in a problem without losses."""
        return None if self.formula is None else 1 - self.formula.delivery(schedule).ravel()

    def loss_prices(self, duals: Floats) -> Floats:
        """Return, by period and unit, what one more MW of loss costs in the unit's area."""
        assert self.formula
        weights = -duals[self.loss_rows] * self.loss_factors
        prices = sum_by(self.loss_places, weights, self.problem.length * self.areas)
        return prices.reshape(-1, self.areas)[:, self.formula.area_of]

    def unit_prices(self, duals: Floats, schedule: Floats) -> tuple[Floats, Floats]:
        """Return what the multipliers pay each unit-period per MW of output, and of reserve."""
        output, award, loss = (
            sum_by(self.entry_unit_period, factors * duals[self.entry_row], self.size)
            for factors in self._factors
        )
        if self.curves:
            output += duals[self.cap_row] * (self.curves.smooth_slope(schedule.ravel()) - 1)
        slopes = self.loss_slopes(schedule)
        return output if slopes is None else output + loss * slopes, award

    def output_matrix(self) -> Any:
        """Return the outputs' coefficients, by row and unit-period. The emission cap has none."""
        from scipy import sparse

        factors = self._factors[0] * (self.entry_row != self.cap_row)
        places = self.entry_row, self.entry_unit_period
        return sparse.csr_array((factors, places), (self._count, self.size))

    def one_way(self, moves: Moves, used: Floats, power: Floats, every: bool) -> Moves | None:
        """If the `used` moves charge and discharge a storage unit at once, keep one direction.

        With `every`, do so for all storage units. Return the moves that are left, or else None.
        """
        if not self.exclusive.any():
            return None
        rise = sum_by(moves.unit_period, used * moves.power, self.size)
        awarded = sum_by(moves.unit_period, used * moves.award, self.size)
        exact = self.awards(slice(None), power + rise) - self.awards(slice(None), power)
        wasted = self.exclusive & (exact - awarded > 1e-10 + 1e-12 * np.abs(rise))
        # Moves in only one direction are exact, however far a tangent cone takes them.
        sides = np.bincount(moves.unit_period, moves.award != 0, self.size)
        wasted &= (sides > 0) & (sides < np.bincount(moves.unit_period, minlength=self.size))
        if not wasted.any():
            return None
        discharges = np.where(np.abs(power) > NEAR, power, rise) >= 0
        is_limited = (self.exclusive if every else wasted)[moves.unit_period]
        is_right_way = discharges[moves.unit_period] == (moves.award != 0)
        return moves.take((~is_limited | is_right_way).nonzero()[0])

    def write(
        self,
        programme: Programme,
        moves: Moves,
        columns: Indices,
        leeway: Floats,
        loss_slopes: Floats | None,
        extras: Indices,
        every: bool = False,
    ) -> tuple[Indices, Indices]:
        """Add the rows that the moves and the extras' columns appear in, or `every` row.

        Return those rows, and their numbers in the programme. With `loss_slopes` the loss is
        linearised. Without them, the caller must add the loss.
        """
        first = self._starts[moves.unit_period]
        move, position = spread(self._starts[moves.unit_period + 1] - first)
        entry = first[move] + position
        output, award, loss = (factors[entry] for factors in self._factors)
        if loss_slopes is not None:
            output = output + loss * loss_slopes[moves.unit_period[move]]
        row = self.entry_row[entry]
        is_open = extras[self._extra] >= 0
        extra_row, extra = self._extra_row[is_open], self._extra[is_open]
        written = np.arange(self._count) if every else np.union1d(row, extra_row)
        numbers = programme.add_rows(*leeway[:, written])
        values = output * moves.power[move] + award * moves.award[move]
        values = np.where(row == self.cap_row, moves.emission[move], values)
        programme.add_entries(numbers[written.searchsorted(row)], columns[move], values)
        factor = self._extra_factor[is_open]
        programme.add_entries(numbers[written.searchsorted(extra_row)], extras[extra], factor)
        return written, numbers


def schedule_cost(problem: Problem, schedule: Floats, on: Mask | None = None) -> float:
    """Return a schedule's whole cost. A problem with commitment needs its statuses, `on`."""
    cost = problem.settled_cost(schedule, on)
    if not (problem.products and problem.products.is_priced):
        return cost
    rows = award_rows(problem.with_fixed_commitment(on))
    return cost + rows.open_cost(schedule)


def award_rows(fixed: Problem) -> Rows:
    """Return the rows that decide a schedule's awards and states of charge: all but the lines'."""
    return Rows(fixed.monitoring(np.zeros((0, 3), dtype=np.intp)) if fixed.network else fixed)
