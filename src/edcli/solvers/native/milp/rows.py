"""A problem's constraints as sparse rows over the outputs, the offers and the losses."""

import math
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask, spread
from edcli.problem.losses import Loss
from edcli.problem.statement import Problem
from edcli.problem.status import Status
from edcli.problem.units import EXPONENTIAL, NEAR, QUADRATIC, SubFunctions
from edcli.solvers.lp.programme import Programme
from edcli.solvers.native.milp.terms import LinearTerms


class Moves(NamedTuple):
    """Columns that each change one slot: what one of the column adds, and how many there are."""

    unit_period: Indices
    power: Floats
    award: Floats
    cost: Floats
    most: Floats
    emission: Floats

    @classmethod
    def joined(cls, parts: Iterable[tuple[Any, ...]]) -> "Moves":
        """All the parts' columns, less those that cannot move."""
        moves = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return moves.take((moves.most > 0).nonzero()[0])

    def take(self, columns: Indices) -> "Moves":
        return Moves(*map(itemgetter(columns), self))


class Rows:
    """The `Model` for HiGHS. Unit-periods are numbered as in `Problem.unit_periods`.

    The variables are each slot's output, then each slot's offer, then the areas' losses, then
    the number 1, and then the extras: those that constraints ask for, each with a period.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.size = math.prod(problem.shape)
        self.power = LinearTerms(np.arange(self.size).reshape(*problem.shape, 1))
        self.formula: Loss | None = None
        # Per slot, the output above which its offer falls, and the offer below that.
        self.knee, self.cap = np.full(self.size, np.inf), np.zeros(self.size)
        # Stores that would waste energy by running both ways. Their offer is minus the discharge.
        self.exclusive = np.zeros(self.size, dtype=bool)
        # Per slot, the curve that the row `cap_row` sums in place of the output.
        self.curves: SubFunctions | None = None
        self.cap_row = -1
        self.named: dict[str, Indices] = {}
        # The same, in the shape of their terms, with -1 where no row was needed.
        self.numbers: dict[str, Indices] = {}
        self._count = 0
        self._blocks: list[tuple[Any, ...]] = []
        self.areas = problem.balance.loss.areas if problem.balance.loss else 1
        self._one = 2 * self.size + problem.length * self.areas
        self.extra_period, self.extra_upper = np.zeros(0, dtype=np.intp), np.zeros(0)
        self._bests: list[tuple[Indices, Callable[[Floats], Floats] | None]] = []
        self._paid = [LinearTerms(np.zeros(0, dtype=np.intp))]
        # The slots that may be on or off. The first extras say which they are.
        self.switchable = np.zeros(self.size, dtype=bool)
        self.status: Status | None = None
        if limits := problem.limits:
            self.switchable = limits.may_switch.ravel()
            on = self.variables("on", 1.0 * limits.may_switch) + self.constant(
                1.0 * ~limits.may_rest
            )
            self.status = Status(self, limits, on)
        for constraint in problem.constraints:
            constraint.state(self)
        fields = map(np.concatenate, zip(*self._blocks, strict=True))
        self.lower, self.upper, self.row, self.variable, self.factor = fields
        self._index_by_unit_period()
        paid = [(terms.variables.ravel(), terms.factors.ravel()) for terms in self._paid]
        variables, factors = map(np.concatenate, zip(*paid, strict=True))
        costs = np.bincount(variables - self._one, factors, 1 + len(self.extra_period)).astype(
            float
        )
        self.fixed_cost, self.extra_cost = float(costs[0]), costs[1:]

    def variables(
        self,
        name: str,
        upper: Floats,
        best: Callable[[Floats], Floats] | None = None,
        periods: Indices | None = None,
    ) -> LinearTerms:
        used, numbers = np.flatnonzero(upper > 0), np.full(upper.size, self._one)
        numbers[used] += 1 + len(self.extra_period) + np.arange(len(used))
        period = np.unravel_index(used, upper.shape)[0]
        self.extra_period = np.append(
            self.extra_period, period if periods is None else periods[period]
        )
        self.extra_upper = np.append(self.extra_upper, upper.ravel()[used])
        self._bests.append((used, best))
        return LinearTerms(numbers.reshape(*upper.shape, 1), 1.0 * (upper > 0)[..., None])

    def constant(self, values: Floats) -> LinearTerms:
        return LinearTerms(np.full((*values.shape, 1), self._one), values[..., None])

    def pay(self, terms: LinearTerms) -> None:
        self._paid.append(terms)

    def loss(self, formula: Loss) -> LinearTerms:
        assert self.formula is None or self.formula is formula, "one loss formula per problem"
        self.formula = formula
        return LinearTerms(np.arange(2 * self.size, self._one).reshape(-1, self.areas, 1))

    def award(self, limit: Floats, cap: Floats, periods: Mask) -> LinearTerms:
        assert not self.cap.any(), "one kind of offer per problem"
        unit_periods = self.power.variables[periods]
        limit, cap = (np.broadcast_to(mw, self.problem.shape)[periods] for mw in (limit, cap))
        own = unit_periods[cap > 0, 0]
        self.knee[own], self.cap[own] = (limit - cap)[cap > 0], cap[cap > 0]
        return LinearTerms(self.size + unit_periods, 1.0 * (cap > 0)[..., None])

    def discharge(self, units: Indices, needed: Mask) -> LinearTerms:
        unit_periods = self.power.variables[:, units]
        self.knee[unit_periods[:, needed]], self.exclusive[unit_periods[:, needed]] = 0.0, True
        return LinearTerms(self.size + unit_periods) * (-1.0 * needed)

    def total(self, name: str, curves: SubFunctions, most: float) -> None:
        limits = self.problem.limits
        self.curves, self.cap_row = curves.repeated(self.problem.length), self._count
        if limits:
            self.curves.table[QUADRATIC : EXPONENTIAL + 1] *= limits.may_run.ravel()
        self.require(name, self.power.sum(axis=1).sum(axis=0)[None], at_most=most)

    def one_way(self, moves: Moves, used: Floats, power: Floats, every: bool) -> Moves | None:
        """If these moves run a store both ways: those of one way, for it or for `every` one."""
        if not self.exclusive.any():
            return None
        rise, awarded = (np.bincount(moves.unit_period, used * x, self.size) for x in moves[1:3])
        exact = self.awards(slice(None), power + rise) - self.awards(slice(None), power)
        wasted = self.exclusive & (exact - awarded > 1e-10 + 1e-12 * np.abs(rise))
        # Moves along one side alone are exact, however far a tangent cone takes them.
        sides = np.bincount(moves.unit_period, moves.award != 0, self.size)
        wasted &= (sides > 0) & (sides < np.bincount(moves.unit_period, minlength=self.size))
        if not wasted.any():
            return None
        discharges = np.where(np.abs(power) > NEAR, power, rise) >= 0
        wrong = (self.exclusive if every else wasted)[moves.unit_period]
        return moves.take(
            (~wrong | (discharges[moves.unit_period] == (moves.award != 0))).nonzero()[0]
        )

    def require(
        self,
        name: str,
        terms: LinearTerms,
        at_least: Floats | float = -math.inf,
        at_most: Floats | float = math.inf,
    ) -> None:
        shape = terms.variables.shape[:-1]
        lower, upper = (np.broadcast_to(limit, shape) for limit in (at_least, at_most))
        kept = np.isfinite(lower) | np.isfinite(upper)
        variables, factors = terms.variables[kept], terms.factors[kept]
        places = np.flatnonzero(kept)
        is_constant = variables == self._one
        constant = (factors * is_constant).sum(axis=1)
        lower, upper = lower[kept] - constant, upper[kept] - constant
        used = ~is_constant & (factors != 0)
        # A row of constants is kept only to show that it is broken.
        kept = used.any(axis=1) | (lower > 1e-9) | (upper < -1e-9)
        self.named[name] = self._count + np.arange(np.count_nonzero(kept))
        self.numbers[name] = numbers = np.full(shape, -1)
        numbers.ravel()[places[kept]] = self.named[name]
        rows = (self._count + kept.cumsum() - 1)[used.nonzero()[0]]
        self._count += int(kept.sum())
        self._blocks.append((lower[kept], upper[kept], rows, variables[used], factors[used]))

    def _index_by_unit_period(self) -> None:
        """Every row that a slot has a part in, with the factors of its output, offer and loss."""
        units, own, extra = (
            self.problem.shape[1],
            self.variable < 2 * self.size,
            self.variable > self._one,
        )
        lost = ~own & ~extra
        self._extra_entries = (
            self.row[extra],
            self.variable[extra] - self._one - 1,
            self.factor[extra],
        )
        self.loss_rows, self.loss_factors = self.row[lost], self.factor[lost]
        # By period and area, in one index.
        self.loss_places = self.variable[lost] - 2 * self.size
        period, area = np.divmod(self.loss_places, self.areas)
        entry, unit = (area[:, None] == (self.formula.area_of if self.formula else 0)).nonzero()
        kind, unit_period = np.divmod(self.variable[own], self.size)
        spanned = period[entry] * units + unit
        unit_period, kind = (
            np.concatenate([unit_period, spanned]),
            np.append(kind, np.full(len(spanned), 2)),
        )
        row = np.concatenate([self.row[own], self.loss_rows[entry]])
        factor = np.concatenate([self.factor[own], self.loss_factors[entry]])
        places, place = np.unique(unit_period * self._count + row, return_inverse=True)
        self.entry_unit_period, self.entry_row = np.divmod(places, self._count)
        self._factors = [np.bincount(place, factor * (kind == k), len(places)) for k in range(3)]
        self._starts = self.entry_unit_period.searchsorted(np.arange(self.size + 1))

    @property
    def is_curved(self) -> bool:
        """Whether one linear programme may fall short of what the next can do."""
        return bool(self.formula or self.curves or self.exclusive.any())

    def emission_slopes(self, power: Floats) -> Floats:
        """Per slot; the last axis of `power` runs along them."""
        return self.curves.smooth_slope(power) if self.curves else np.zeros(power.shape)

    def awards(self, unit_period: Indices | slice, power: Floats) -> Floats:
        awards: Floats = self.cap[unit_period] - np.maximum(power - self.knee[unit_period], 0)
        return awards

    def _best_extras(self, schedule: Floats) -> Floats:
        assert not self.switchable.any(), "a schedule is weighed with its commitment fixed"
        values = (best(schedule).ravel()[used] for used, best in self._bests if best)
        return np.concatenate([np.zeros(0), *values])

    def extra_leeway(self, schedule: Floats) -> Floats:
        """Two arrays: the least and the most by which each extra may change from its best value."""
        values = self._best_extras(schedule)
        return np.array([np.minimum(-values, 0), np.maximum(self.extra_upper - values, 0)])

    def add_extras(
        self, programme: Programme, moves: Moves, leeway: Floats, cost: Floats
    ) -> Indices:
        """Add a column for the change of each extra near the moves. The others get -1."""
        moved = np.unique(moves.unit_period // self.problem.shape[1])
        near, columns = np.isin(self.extra_period, [moved, moved + 1]), np.full(len(cost), -1)
        columns[near] = programme.add_columns(cost[near], *leeway[:, near])
        return columns

    def leeway(self, schedule: Floats, lossless: bool = False, bare: bool = False) -> Floats:
        """Two arrays: the least and the most by which each row may change from this schedule.

        If it is `bare`, the extras are 0 and the switchable slots off.
        """
        power = schedule.ravel()
        extras = np.zeros(len(self.extra_period)) if bare else self._best_extras(schedule)
        losses: Floats = np.zeros(len(schedule) * self.areas)
        if self.formula and not lossless:
            losses = self.formula.by_area(schedule).ravel()
        values = np.concatenate(
            [power, self.awards(slice(None), power) * ~self.switchable, losses, [1], extras]
        )
        activity = np.bincount(self.row, self.factor * values[self.variable], self._count)
        if self.curves:
            activity[self.cap_row] = self.curves.cost(power) @ ~self.switchable
        return np.array([self.lower - activity, self.upper - activity])

    def misses(self, schedule: Floats) -> Floats:
        least, most = self.leeway(schedule)
        misses: Floats = np.maximum(np.maximum(least, -most), 0)
        return misses

    def hold(self, schedule: Floats) -> bool:
        return bool(self.misses(schedule).max() <= self.problem.tolerance)

    def spans(self) -> tuple[Indices, Indices]:
        """The first and the last period of each row."""
        first, last = np.full(self._count, self.problem.length), np.full(self._count, -1)
        row, extra, _ = self._extra_entries
        row = np.append(self.entry_row, row)
        period = np.append(
            self.entry_unit_period // self.problem.shape[1], self.extra_period[extra]
        )
        np.minimum.at(first, row, period)
        np.maximum.at(last, row, period)
        return first, last

    def loss_slopes(self, schedule: Floats) -> Floats | None:
        """Per slot, the MW lost of its next one."""
        return None if self.formula is None else 1 - self.formula.delivery(schedule).ravel()

    def loss_prices(self, duals: Floats) -> Floats:
        """By period and unit, what one more MW of loss costs in its area."""
        assert self.formula
        weights = -duals[self.loss_rows] * self.loss_factors
        prices = np.bincount(self.loss_places, weights, self.problem.length * self.areas)
        return prices.astype(float).reshape(-1, self.areas)[:, self.formula.area_of]

    def worth(self, duals: Floats, schedule: Floats) -> tuple[Floats, Floats]:
        """What these multipliers pay each slot for a MW of output, and for one of offer."""
        output, award, loss = (
            np.bincount(self.entry_unit_period, factors * duals[self.entry_row], self.size).astype(
                float
            )
            for factors in self._factors
        )
        if self.curves:
            output += duals[self.cap_row] * (self.curves.smooth_slope(schedule.ravel()) - 1)
        slopes = self.loss_slopes(schedule)
        return output if slopes is None else output + loss * slopes, award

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
        """Add the rows that the moves and the extras' columns touch, or `every` row.

        Returns those rows and their new numbers. With `loss_slopes` the loss is linearised.
        Without, it is the caller's to add.
        """
        move, position = spread(
            self._starts[moves.unit_period + 1] - self._starts[moves.unit_period]
        )
        entry = self._starts[moves.unit_period[move]] + position
        output, award, loss = (factors[entry] for factors in self._factors)
        if loss_slopes is not None:
            output = output + loss * loss_slopes[moves.unit_period[move]]
        row = self.entry_row[entry]
        is_open = extras[self._extra_entries[1]] >= 0
        extra_row, extra, factor = (part[is_open] for part in self._extra_entries)
        written = np.arange(self._count) if every else np.union1d(row, extra_row)
        numbers = programme.add_rows(*leeway[:, written])
        values = output * moves.power[move] + award * moves.award[move]
        values = np.where(row == self.cap_row, moves.emission[move], values)
        programme.add_entries(numbers[written.searchsorted(row)], columns[move], values)
        programme.add_entries(numbers[written.searchsorted(extra_row)], extras[extra], factor)
        return written, numbers
