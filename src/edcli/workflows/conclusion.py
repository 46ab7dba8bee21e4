"""From a solver's outcome to a result: its figures, its status, or the cause of its failure."""

import math
import threading
import time

import numpy as np

from edcli.case.schema import Case
from edcli.infeasibility.causes import day_cause, dead_end_cause, period_cause
from edcli.infeasibility.units import stuck_units
from edcli.pricing.marginal_costs import marginal_cost, marginal_costs, marginal_emission_cost
from edcli.problem.presolve import normalised
from edcli.problem.statement import Problem, build_problem
from edcli.result.format import (
    PeriodResult,
    Result,
    SolverRun,
    make_rows,
    relative_gap,
)
from edcli.solvers.choice import NATIVE
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.methods import SPECIALISED
from edcli.workflows.figures.units import Figures, or_none


def cost_weight(case: Case, problem: Problem) -> float:
    """What turns a solver's cost into the case's total."""
    return case.period_weight * problem.scale.money


def without_dispatch(
    case: Case, problem: Problem, outcome: Outcome, ran: SolverRun, budget: Budget
) -> Result:
    """The result that says why there is no dispatch."""
    if outcome.infeasible or outcome.dead_end:
        message = stuck_units(case) or _cause(case, problem, outcome, _afterwards(budget, 15.0))
    elif budget.stop.is_set():
        message = "Stopped before any dispatch was found."
    elif budget.remaining() <= (ran.seconds or 0) / 8:
        # A search keeps a last share of the time for mending what it finds.
        message = f"No dispatch was found within the time limit. {_remedies(case, ran)}"
    else:
        message = outcome.message or (
            f"The solver ended without a dispatch or a proof. {_remedies(case, ran)}"
        )
    # An interrupted linear programme may leave a bound far below that of the cheapest outputs.
    is_telling = math.isfinite(outcome.bound) and outcome.bound >= problem.least_cost
    return Result(
        status="infeasible" if outcome.infeasible else "no_solution",
        lower_bound=outcome.bound * cost_weight(case, problem) if is_telling else None,
        demand=None if case.is_series else case.demands[0],
        message=message,
        periods=[] if case.is_series else None,
        solver=ran,
        case=case,
    )


def _remedies(case: Case, ran: SolverRun) -> str:
    """What might give a dispatch where none was found."""
    remedies = ["Raise --time-limit"]
    if not (ran.name or "").startswith(NATIVE):
        remedies.append("use --solver native")
    if case.unserved_cost is None:
        remedies.append("allow load shedding with --unserved-cost")
    day = max(round(24 * 60 / case.period_minutes), 1)
    if len(case.demands) > 3 * day and not ran.rolling:
        remedies.append(f"solve it day by day with --rolling --window {2 * day} --step {day}")
    return f"{', or '.join(remedies)}."


def _afterwards(budget: Budget, most: float) -> Budget:
    """For work after the solve: it may pass the limit a little, and need not take all of it."""
    seconds = min(max(budget.remaining(), 0.3 if budget.stop.is_set() else 0.7), most)
    stop = threading.Event() if budget.stop.is_set() else budget.stop
    return Budget(budget.gap, time.monotonic() + seconds, stop)


def _cause(case: Case, problem: Problem, outcome: Outcome, budget: Budget) -> str:
    def simpler(other: Case, share: Budget) -> str:
        return _cause(other, normalised(build_problem(other)), outcome, share)

    if case.has_budgets or case.unserved_cost is not None:
        from edcli.infeasibility.energy import energy_cause

        return energy_cause(case, budget, simpler)
    if case.network:
        from edcli.infeasibility.network import network_cause

        return network_cause(case, budget, simpler)
    if not case.is_plain:
        from edcli.infeasibility.commitment import commitment_cause

        return commitment_cause(case, budget)
    if others := problem.beyond(SPECIALISED):
        return f"No dispatch meets all the constraints, with {' and '.join(others)} among them."
    if not case.is_series:
        ramped = problem.ramps.limit_the_first_period
        return period_cause(problem.period(0), ramped, budget.share(0.3))
    if outcome.dead_end:
        return dead_end_cause(problem, outcome.dead_end, budget)
    return day_cause(case, problem, budget)


def with_dispatch(
    case: Case,
    whole: Problem,
    problem: Problem,
    outcome: Outcome,
    ran: SolverRun,
    budget: Budget,
    settled: list[PeriodResult] | None,
) -> Result:
    """The result, not yet verified. `whole` is the problem before the presolve.

    `settled` has the periods of a rolling solve, whose prices are those of their own windows.
    """
    assert outcome.power is not None
    schedule, held, figures = (
        outcome.power,
        problem.with_fixed_commitment(outcome.on),
        Figures(case, whole, outcome),
    )
    if case.network:
        from edcli.workflows.figures.network import add_network

        add_network(figures, held, outcome, None if settled else _afterwards(budget, 15.0))
    if settled:
        for key in ("marginal_cost", "buses", "lines"):
            figures.periods[key] = [getattr(period, key) for period in settled]
    elif not case.network:
        figures.periods["marginal_cost"] = _marginal_costs(case, held, outcome, ran.rolling, budget)
    periods = make_rows(PeriodResult, figures.by_period())
    cost = math.fsum(period.cost or 0.0 for period in periods) * case.period_weight
    weight, message = cost_weight(case, problem), outcome.message
    bound = _credible(outcome.bound * weight, cost, weight)
    if bound is None and outcome.bound > -math.inf:
        message = f"{ran.name} gave a bound above the cost of this dispatch, so it is not used."
    gap = None if bound is None else relative_gap(cost, bound)
    keys = {"cost": cost, "periods": periods} if case.is_series else dict(vars(periods[0]))
    if case.emits:
        keys["emission"] = math.fsum(p.emission or 0.0 for p in periods) * case.period_weight
    if (cap := held.emission_cap) and not settled:
        saving = marginal_emission_cost(held, schedule, _afterwards(budget, 15.0))
        keys["marginal_emission_cost"] = saving and saving * problem.scale.money / cap.measure
    # The stated gap has a floor under the cost, which must not pass a case in tiny money.
    own_gap = math.inf if bound is None else relative_gap(cost / weight, bound / weight)
    optimal = gap is not None and max(gap, own_gap) <= ran.gap_limit
    return Result(
        status="optimal" if optimal else "feasible",
        lower_bound=bound,
        gap=gap,
        message=None if optimal else message,
        costs=figures.costs,
        solver=ran,
        case=case,
        **keys,
    )


def _marginal_costs(
    case: Case, held: Problem, outcome: Outcome, is_rolling: bool, budget: Budget
) -> list[float | None]:
    """In the case's money per MWh."""
    schedule = outcome.power
    assert schedule is not None
    if is_rolling:
        periods = map(held.period, range(held.length), [None, *schedule[:-1]])
        found = list(map(marginal_cost, periods, schedule))
    else:
        found = marginal_costs(held, schedule, _afterwards(budget, 15.0), outcome.multipliers)
    prices = np.array(found, dtype=float) * held.scale.price
    if case.unserved_cost is not None:
        # The next MW of load can always be shed, even where all the present load already is.
        prices = np.where(held.balance.demands >= 0, np.fmin(prices, case.unserved_cost), prices)
    return list(or_none(prices))


def _credible(bound: float, cost: float, weight: float) -> float | None:
    """A bound that differs from the cost by rounding is the cost; one well above it is wrong."""
    if bound == -math.inf or bound - cost > 1e-7 * abs(cost) + 1e-9 * weight:
        return None
    return cost if cost - bound <= 1e-13 * abs(cost) + 1e-11 * weight else bound
