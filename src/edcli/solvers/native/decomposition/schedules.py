"""Dispatch a commitment in the master problem, and check the schedule against every constraint."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats, Mask
from edcli.problem.network.topology import LINE, NO_LIMITS
from edcli.problem.statement import Problem
from edcli.problem.units import SubFunctions
from edcli.solvers.interface import Budget, Multipliers, Outcome
from edcli.solvers.lazy_lines import LazyLines, allowed_overload
from edcli.solvers.native.decomposition.coordination import Coordinator
from edcli.solvers.native.decomposition.cuts import LINE_LIMIT, NEAR_LIMIT, Cut
from edcli.solvers.native.decomposition.formulation import Restriction
from edcli.solvers.native.decomposition.master import MasterSolution
from edcli.solvers.native.milp.commitment import commit
from edcli.solvers.native.milp.dispatching import Dispatcher
from edcli.solvers.native.milp.polish import redispatch
from edcli.solvers.native.milp.rows import Rows

# The rounds that move outputs out of prohibited zones.
_MOST_ROUNDS = 30


class Incumbent(NamedTuple):
    """A checked schedule, and the master's solution for its commitment."""

    outcome: Outcome
    # The master's cost, which leaves out zones and valve points, and its columns.
    estimate: float
    values: Floats

    def or_cheaper(self, other: "Incumbent | None") -> "Incumbent":
        """Return the cheaper. If neither has a schedule, it is the one with the lower estimate."""
        if other and (other.outcome.cost, other.estimate) < (self.outcome.cost, self.estimate):
            return other
        return self


def dispatch(
    coordinator: Coordinator, own: Mask, prices: Floats, cutoff: float, budget: Budget
) -> tuple[Incumbent, Floats] | None:
    """Return a schedule and its prices, unless the master's cost would reach `cutoff`.

    `own` has the statuses by scheduled unit and period.
    """
    model = coordinator.model
    restriction = Restriction(coordinator.dual.scheduler.fixing(own), is_dispatch=True)
    node = coordinator.converge(restriction, prices, 0.0, budget, cutoff)
    if (solution := node.solution) is None:
        return None
    on = model.statuses(solution.values) > 0.5
    if not (fixed := model.problem.with_fixed_commitment(on)).has_room:
        return None
    confined = _confined(coordinator, fixed.unit_periods, restriction, solution, budget)
    found = _checked(fixed, model.outputs(confined.values))
    found = replace(found, cost=found.cost + model.problem.switching_cost(on), on=on)
    excess = found.cost - solution.cost
    if excess <= 1e-9 * (abs(solution.cost) + 1):
        is_linear = not (model.rows.formula or model.rows.curves) and fixed.unit_periods.convex
        if node.is_exact and confined is solution and is_linear:
            found = replace(found, multipliers=_multipliers(coordinator, solution))
    elif excess > budget.gap * abs(solution.cost) / 4:
        found = found.merged(_polished(coordinator, on, confined, budget))
    values = solution.values.copy()
    values[model.switches] = values[model.switches].round()
    return Incumbent(found, solution.cost, values), node.best.prices


def _confined(
    coordinator: Coordinator,
    functions: SubFunctions,
    restriction: Restriction,
    solution: MasterSolution,
    budget: Budget,
) -> MasterSolution:
    """Confine each output in a zone to one side of it, and storage to one direction."""
    model, edges = coordinator.model, coordinator.model.lines.edges
    ranges = np.array([[-np.inf], [np.inf]]).repeat(functions.size, axis=1)
    for _ in range(_MOST_ROUNDS):
        power = model.outputs(solution.values).ravel()
        misfilled = np.abs(solution.values[model.edges] - model.filled(power)) * edges.power
        does_both = model.rows.exclusive & (
            np.bincount(edges.unit_period, misfilled, len(power)) > 1e-9
        )
        shift = functions.locate(power)[1] - power
        in_zone = (np.abs(shift) > 1e-6).reshape(model.problem.shape)
        # Ramps tie a unit's periods, so take only the first of each stretch in one round.
        in_zone[1:] &= ~in_zone[:-1]
        if not (in_zone.any() or does_both.any()):
            break
        sides, own = _zone_edges(functions, power), np.flatnonzero(in_zone)
        # Try the nearer sides of the zones, and then the farther ones.
        for end in 1 * (shift[own] < 0), 1 * (shift[own] > 0):
            tighter = ranges.copy()
            tighter[end, own], tighter[1 * (power[does_both] < 0), does_both] = sides[end, own], 0.0
            node = coordinator.converge(
                restriction._replace(ranges=tighter), solution.prices, 0.0, budget
            )
            if node.solution:
                solution, ranges = node.solution, tighter
                break
        else:
            break
    return solution


def _zone_edges(functions: SubFunctions, power: Floats) -> Floats:
    """Return by unit-period the nearest allowed output above, and the nearest below."""
    wanted = power[functions.unit]
    above = functions.least(np.where(functions.lower >= wanted, functions.lower, np.inf))
    below = -functions.least(np.where(functions.upper <= wanted, -functions.upper, np.inf))
    return np.array([above, below])


def _checked(fixed: Problem, guide: Floats) -> Outcome:
    """Return the outputs with their cost, or an empty outcome if they break a constraint."""
    power, relaxed = fixed.snap(guide)[0], fixed
    tolerance = max(allowed_overload(fixed.scale), fixed.tolerance)
    if network := fixed.network:
        limits, sizes = network.overloads(power, min(network.negligible, tolerance))
        if (sizes[~network.is_soft[limits[:, LINE]]] > tolerance).any():
            return Outcome()
        fixed, relaxed = fixed.monitoring(limits), fixed.monitoring(NO_LIMITS)
    if (rows := Rows(relaxed)).violations(power).max(initial=0) > tolerance:
        return Outcome()
    return Outcome(power, fixed.settled_cost(power) + rows.open_cost(power))


def _polished(coordinator: Coordinator, on: Mask, near: MasterSolution, budget: Budget) -> Outcome:
    """Dispatch on the true curves of cost, loss and emission, from the master's outputs."""
    model, cuts, problem = coordinator.model, coordinator.cuts, coordinator.model.problem
    monitored = cuts.line_limits(cuts.excess(model.quantities(near.values)) > -NEAR_LIMIT)
    monitored = np.unique(monitored, axis=0)
    relaxed = problem.monitoring(monitored) if problem.network else problem
    *_, found = Outcome(), *Dispatcher(relaxed).dispatches(on, model.outputs(near.values), budget)
    if not problem.network:
        return found
    lines = LazyLines(problem, commit, redispatch)
    lines.monitored = monitored
    return lines.within_limits(found, budget)


def _multipliers(coordinator: Coordinator, solution: MasterSolution) -> Multipliers:
    """Return the multipliers of the balances and the line limits, as the network states them."""
    dual, model = coordinator.dual, coordinator.model
    rows, cuts = dual.split(solution.prices)
    balances = np.append(rows, np.nan)[dual.rank[model.rows.numbers["balance"]]]
    balances, priced = (
        balances.reshape(model.problem.length, -1),
        np.flatnonzero((cuts > 0) & (coordinator.cuts.rows.kind == LINE_LIMIT)),
    )
    own = Cut._make(field[priced] for field in coordinator.cuts.rows)
    shadow = -cuts[priced] * own.side
    if network := model.problem.network:
        island = network.islands_of(own.period, own.line)
        np.add.at(balances, (own.period, island), -shadow * own.shift)
    products = None
    if model.problem.products:
        products = np.append(rows, np.nan)[dual.rank[model.rows.numbers["product"]]]
    limits = np.column_stack([own.period, own.line, own.outage])
    return Multipliers(balances, limits, shadow, products)
