"""Turn a solver's dispatch into a result, with its figures, prices and status."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from edcli.case.schema import Case
from edcli.pricing.marginal_costs import marginal_cost, marginal_costs, marginal_emission_cost
from edcli.problem.arrays import Floats
from edcli.problem.statement import Problem
from edcli.result.format import PeriodResult, Result, SolverRun, relative_gap, with_schedule
from edcli.result.rows import awards_in, column_of, table_of
from edcli.solvers.interface import Budget, Outcome
from edcli.workflows.figures.units import Figures, at_most_lost_load

if TYPE_CHECKING:
    from edcli.problem.products import ReserveProducts


def cost_weight(case: Case, problem: Problem) -> float:
    """Return the factor that converts a solver's scaled cost into the case's total cost."""
    return case.period_weight * problem.scale.money


def with_dispatch(
    case: Case,
    whole: Problem,
    problem: Problem,
    outcome: Outcome,
    ran: SolverRun,
    budget: Budget,
) -> Result:
    """Build the result, not yet verified. `whole` is the problem before the presolve."""
    assert outcome.power is not None
    fixed = problem.with_fixed_commitment(outcome.on)
    figures = Figures(case, whole, outcome)
    if case.network:
        from edcli.workflows.figures.network import add_network

        add_network(figures, fixed, outcome, budget.afterwards())
    else:
        figures.periods["marginal_cost"] = _marginal_costs(case, fixed, outcome, ran, budget)
    if case.reserve_products:
        from edcli.workflows.figures.reserves import add_reserves

        add_reserves(figures, fixed, outcome, budget.afterwards())
    totals = figures.by_period()
    cost = math.fsum(totals["cost"]) * case.period_weight
    emission = math.fsum(totals["emission"]) * case.period_weight if case.emits else None
    saving = None
    if cap := fixed.emission_cap:
        saving = marginal_emission_cost(fixed, outcome.power, budget.afterwards())
        saving = saving and saving * problem.scale.money / cap.measure
    result = Result(
        status="feasible",
        message=outcome.message,
        costs=figures.costs,
        solver=ran,
        case=case,
        cost=cost,
        emission=emission,
        marginal_emission_cost=saving,
    )
    weight = cost_weight(case, problem)
    return with_schedule(with_bound(result, outcome.bound * weight, weight), totals, figures.tables)


def with_bound(result: Result, claimed: float, weight: float) -> Result:
    """Add the lower bound, the gap and the status. `weight` is the size of a typical cost."""
    cost, ran = result.cost, result.solver
    assert cost is not None and ran
    if (bound := _credible(claimed, cost, weight)) is None:
        refused = f"{ran.name} gave a bound above the cost of this dispatch, so it is not used."
        return replace(result, message=refused) if claimed > -math.inf else result
    result = replace(result, lower_bound=bound, gap=(gap := relative_gap(cost, bound)))
    # With tiny costs `relative_gap` understates the gap, so check it at the solver's scale too.
    if max(gap, relative_gap(cost / weight, bound / weight)) > ran.gap_limit:
        return result
    return replace(result, status="optimal", message=None)


def _marginal_costs(
    case: Case, fixed: Problem, outcome: Outcome, ran: SolverRun, budget: Budget
) -> Floats:
    """Return each period's marginal cost per MWh. `fixed` has the commitment fixed."""
    schedule = outcome.power
    assert schedule is not None
    if ran.rolling:
        periods = map(fixed.period, range(fixed.length), [None, *schedule[:-1]])
        found = list(map(marginal_cost, periods, schedule))
    else:
        found = marginal_costs(fixed, schedule, budget.afterwards(), outcome.multipliers)
    prices = np.array(found, dtype=float) * fixed.scale.price
    return at_most_lost_load(prices, fixed.balance.demands, case)


def _credible(bound: float, cost: float, weight: float) -> float | None:
    """Return the bound, or the cost if they differ by rounding, or None if the bound is wrong."""
    if bound == -math.inf or bound - cost > 1e-7 * abs(cost) + 1e-9 * weight:
        return None
    return cost if cost - bound <= 1e-13 * abs(cost) + 1e-11 * weight else bound


def as_outcome(case: Case, problem: Problem, periods: Sequence[PeriodResult]) -> Outcome:
    """Convert a result's schedule back into a solver's outcome, at the scale of `problem`."""
    from edcli.problem.auxiliaries import links, sheddable, surplus_buses

    units, shed = table_of(periods, "units"), np.nan_to_num(column_of(periods, "unserved"))[:, None]
    outputs, surplus = [units["power"]], column_of(periods, "surplus")[:, None]
    if case.network:
        outputs.append(table_of(periods, "lines")["flow"][:, links(case)])
        buses = table_of(periods, "buses")
        shed, surplus = buses["unserved"], buses["surplus"]
    outputs += (
        shed[:, list(sheddable(case))],
        -np.nan_to_num(surplus[:, : len(surplus_buses(case))]),
    )
    outputs.append(table_of(periods, "storage")["power"])
    power, on = np.hstack(outputs) / problem.scale.power, np.ones(problem.shape, dtype=bool)
    on[:, : problem.fleet_size] = ~np.isnan(units["zone"])
    cost = problem.settled_cost(power, on)
    if products := problem.products:
        cost += _reserve_cost(case, products, periods) / problem.scale.power
    return Outcome(power, cost, on=on)


def _reserve_cost(
    case: Case, products: "ReserveProducts", periods: Sequence[PeriodResult]
) -> float:
    """Return the MW of the stated awards and shortfalls, times their scaled prices."""
    names = [product.name for product in case.reserve_products]
    units, stores = (awards_in(table_of(periods, x), names).sum(0) for x in ("units", "storage"))
    paid = (units * products.prices[: len(units)]).sum() + (
        stores * products.prices[products.stores]
    ).sum()
    shortfalls = table_of(periods, "reserves")["shortfall"].sum(axis=0)
    return float(paid + shortfalls @ np.nan_to_num(products.shortfall_costs, posinf=0))
