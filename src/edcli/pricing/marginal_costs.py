"""The cost of one more MW of demand, with every unit kept in its operating zone."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.period import Period
from edcli.problem.statement import Problem
from edcli.problem.units import NEAR
from edcli.solvers.interface import Budget, Multipliers

if TYPE_CHECKING:
    from edcli.solvers.lp.programme import Programme
    from edcli.solvers.native.milp.rows import Moves

# A constraint with no more to spare than this is taken to bind.
BINDING = 100 * NEAR
# The most that any unit may move for one more MW. It keeps an unproven schedule's LP bounded.
_LEVERAGE = 1e3
# Above this work, coupled periods take their LP's multipliers rather than one more solve each.
MOST_WORK = 200_000
# Once the time is up all periods do so, and their LPs get this much longer.
_EXTRA_SECONDS = 0.4
# In a series of many periods, short runs are merged into LPs of about so many unit-periods.
_MANY_PERIODS, _MERGED_UNIT_PERIODS = 200, 2000


def marginal_cost(period: Period, power: Floats) -> float | None:
    """Return the marginal cost of one period by itself, or None if no unit can deliver more."""
    # The cost and the delivered power of a move of 1 MW: first each unit up, then each down.
    cost = np.concatenate([slopes for _, slopes in period.functions.directions(power)])
    delivery = period.loss.delivery(power) if period.loss else np.ones(len(power))
    gain = np.concatenate([delivery, -delivery])
    if period.reserve > 0 and period.awards(power).sum() <= period.reserve + BINDING:
        spent = -_award_changes(power, period.p_max - period.reserve_cap)
        # Reserve can be moved between units, which delivers more only if their losses differ.
        takes = (spent > 0) & (period.loss is not None)
        gives = spent < 0
        cost = np.concatenate([cost[spent <= 0], np.add.outer(cost[takes], cost[gives]).ravel()])
        gain = np.concatenate([gain[spent <= 0], np.add.outer(gain[takes], gain[gives]).ravel()])
    useful = gain > 1e-9
    least = float((cost[useful] / gain[useful]).min(initial=np.inf))
    return least if np.isfinite(least) else None


def marginal_costs(
    problem: Problem, schedule: Floats, budget: Budget, known: Multipliers | None = None
) -> list[float | None]:
    """Return each period's marginal cost, with its effect on others through binding constraints."""
    only_ramps = len(problem.extensions) == bool(problem.profiles)
    is_long = not only_ramps and problem.length * schedule.size > MOST_WORK
    if known and is_long and has_free_unit(problem, schedule).all():
        return [None if np.isnan(price) else price for price in known.balances[:, 0].tolist()]
    if only_ramps and not (problem.ramps.excess(np.diff(schedule, axis=0)) >= -BINDING).any():
        return list(map(marginal_cost, problem.periods, schedule))
    cone, is_free = TangentCone(problem, schedule), has_free_unit(problem, schedule)
    costs: list[float | None] = []
    for run in cone.runs(merged=not only_ramps and problem.length > _MANY_PERIODS):
        if only_ramps and len(run) == 1:
            costs.append(marginal_cost(problem.periods[run[0]], schedule[run[0]]))
        elif _a_little_longer(budget).spent():
            costs += [None] * len(run)
        else:
            prices, balances = cone.prices(run, budget), cone.rows.numbers["balance"][run]
            is_exact = len(run) ** 2 * problem.shape[1] <= MOST_WORK
            if not is_exact:
                prices.price_next_mw(balances[~is_free[run, 0]])
            costs += [prices.one_more(row, np.ones(1), is_exact) for row in balances[:, None]]
    return costs


def has_free_unit(problem: Problem, schedule: Floats) -> Mask:
    """Say, by period and island, whether some unit there is strictly between its limits.

    If none is, a balance's multiplier may lie arbitrarily far below the cost of the next MW.
    """
    floor = problem.unit_periods.floor.reshape(problem.shape)
    ceiling = problem.unit_periods.ceiling.reshape(problem.shape)
    free = (schedule > floor + BINDING) & (schedule < ceiling - BINDING)
    if not problem.network:
        return np.asarray(free.any(axis=1, keepdims=True))
    supplying = (free & ~problem.network.is_link).T
    return problem.network.by_period(lambda x: (x.island_injection @ supplying[:, x.periods]).T) > 0


def marginal_emission_cost(problem: Problem, schedule: Floats, budget: Budget) -> float | None:
    """Return what raising the emission cap by 1 would save."""
    if problem.network:
        problem = problem.monitoring(problem.network.binding(schedule, BINDING))
    cone = TangentCone(problem, schedule)
    row = cone.rows.named["emission"]
    if np.isinf(cone.limits[1, row]).all():
        return 0.0
    prices = cone.prices(np.arange(problem.length), budget)
    if prices.base.values is not None and (prices.numbers[row] < 0).all():
        return 0.0
    change = prices.one_more(row, np.ones(1), schedule.size <= MOST_WORK)
    return None if change is None else max(-change, 0.0) + 0.0


class TangentCone:
    """The small moves from a schedule. Only the constraints that bind there restrict them."""

    def __init__(self, problem: Problem, schedule: Floats) -> None:
        from edcli.solvers.native.milp.rows import Moves, Rows

        self.rows, power = Rows(problem), schedule.ravel()
        self.limits = _cone_limits(*self.rows.leeway(schedule))
        self.extra_limits = _cone_limits(*self.rows.extra_leeway(schedule))
        # A solve to a gap may leave a unit just short of the limit that binds it.
        zones = problem.unit_periods.ranges
        zones = zones.take(zones.locate(power)[0])
        for edge in (zones.lower, zones.upper):
            power = np.where(np.abs(power - edge) <= 10 * BINDING, edge, power)
        cost = np.concatenate([slopes for _, slopes in problem.unit_periods.directions(power)])
        unit_period, sign = np.tile(np.arange(len(power)), 2), np.repeat([1.0, -1.0], len(power))
        award = _award_changes(power, self.rows.knee)
        emission = sign * np.tile(self.rows.emission_slopes(power), 2)
        most = _LEVERAGE * np.isfinite(cost)
        moves = Moves.joined([(unit_period, sign, award, cost, most, emission)])
        self.power = power
        self.moves = moves.take(moves.unit_period.argsort(kind="stable"))
        self.slopes = self.rows.loss_slopes(schedule)

    def runs(self, merged: bool = False) -> list[Indices]:
        """Split the periods into runs that no binding constraint couples to each other.

        Short runs may be `merged`, since each costs a linear programme.
        """
        binds, length = np.isfinite(self.limits).any(axis=0), self.rows.problem.length
        first, last = (np.bincount(end[binds], minlength=length) for end in self.rows.spans())
        ends = np.flatnonzero((first - last).cumsum()[:-1] == 0) + 1
        if merged:
            periods = max(_MERGED_UNIT_PERIODS // self.rows.problem.shape[1], 1)
            ends = ends[np.unique(ends // periods, return_index=True)[1]]
        return np.split(np.arange(length), ends)

    def linear_programme(
        self, moves: "Moves", limits: Floats
    ) -> "tuple[Programme, Indices, Indices, Indices]":
        """Return the programme of these moves, their columns, its rows, and those rows' numbers."""
        from edcli.solvers.lp.programme import Programme

        programme, rows = Programme(), self.rows
        columns = programme.add_columns(moves.cost, 0.0, moves.most)
        extras = rows.add_extras(programme, moves, self.extra_limits, rows.extra_cost)
        written, numbers = rows.write(programme, moves, columns, limits, self.slopes, extras)
        return programme, columns, written, numbers

    def prices(self, run: Indices, budget: Budget) -> "RunPrices":
        size = self.rows.problem.shape[1]
        own = np.arange(*self.moves.unit_period.searchsorted([run[0] * size, (run[-1] + 1) * size]))
        moves = self.moves.take(own)
        prices = RunPrices(self, moves, budget)
        # At a negative price, an idle storage unit would gain by charging and discharging at once.
        for every in (False, True):
            if (used := prices.base.values) is None:
                break
            if not (one_way := self.rows.one_way(moves, used[prices.columns], self.power, every)):
                break
            moves, prices = one_way, RunPrices(self, one_way, budget)
        return prices


class RunPrices:
    def __init__(self, cone: TangentCone, moves: "Moves", budget: Budget) -> None:
        self.limits, self.budget = cone.limits, budget
        self.programme, self.columns, written, numbers = cone.linear_programme(moves, cone.limits)
        self._cone, self._moves, self._written = cone, moves, written
        self.base = self.programme.solve(_a_little_longer(budget))
        # By row, with one more place for row -1. A row in which nothing can move has no price.
        self.numbers = np.full(cone.limits.shape[1] + 1, -1)
        self.duals = np.full(len(self.numbers), np.nan)
        if self.base.duals is not None:
            self.numbers[written], self.duals[written] = numbers, self.base.duals[numbers]

    def price_next_mw(self, balances: Indices) -> None:
        """Take the multipliers that hold with one more MW in each of these balances.

        A balance in which nothing can supply that MW is left without a price.
        """
        balances = balances[self.numbers[balances] >= 0]
        cone, moves, unmet = self._cone, self._moves, balances[:0]
        highest_cost = _LEVERAGE * (1 + float(np.abs(moves.cost).max(initial=0)))
        while len(balances):
            limits = self.limits.copy()
            limits[:, balances] += 1
            programme, _, _, numbers = cone.linear_programme(moves, limits)
            own = numbers[self._written.searchsorted(balances)]
            slacks = programme.add_slacks(own, np.ones(len(own)), highest_cost)
            found = programme.solve(_a_little_longer(self.budget))
            if found.values is None or found.duals is None:
                unmet = np.append(unmet, balances)
                break
            if not (short := found.values[slacks] > NEAR).any():
                self.duals[self._written] = found.duals[numbers]
                break
            unmet, balances = np.append(unmet, balances[short]), balances[~short]
        self.duals[unmet] = np.nan

    def one_more(self, rows: Indices, by: Floats, is_exact: bool) -> float | None:
        """Return the cost of raising these rows. Unless `is_exact`, it may be too low at a kink."""
        if (self.numbers[rows] < 0).any():
            return None
        if is_exact and not self.budget.spent():
            self.programme.limit_rows(self.numbers[rows], *self.limits[:, rows] + by)
            more = self.programme.solve(self.budget)
            self.programme.limit_rows(self.numbers[rows], *self.limits[:, rows])
            if more.values is not None:
                return more.objective - self.base.objective
            if not self.budget.spent():
                return None
        price = float(self.duals[rows] @ by)
        return None if np.isnan(price) else price


def _cone_limits(least: Floats, most: Floats) -> Floats:
    """Turn the room to move down and up into limits: 0 where there is none, and else infinite."""
    return np.array([np.where(least >= -BINDING, 0, -np.inf), np.where(most <= BINDING, 0, np.inf)])


def _a_little_longer(budget: Budget) -> Budget:
    return replace(budget, deadline=budget.deadline + _EXTRA_SECONDS)


def _award_changes(power: Floats, knee: Floats) -> Floats:
    """Return the change in reserve contribution per MW: first each unit up, then each down."""
    return np.concatenate([-1.0 * (power >= knee - NEAR), 1.0 * (power > knee + NEAR)])
