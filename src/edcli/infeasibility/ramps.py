"""Find how near the ramp limits let the fleet come to a period's demand."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edcli.case.schema import Case
from edcli.case.units import Cost, Unit
from edcli.infeasibility.balance import beyond_reach
from edcli.infeasibility.wording import megawatts
from edcli.problem.auxiliaries import with_units
from edcli.problem.build import build_problem
from edcli.problem.constraint import Constraint, Model
from edcli.problem.presolve import normalised
from edcli.problem.scaling import Scale
from edcli.problem.statement import Problem
from edcli.problem.units import LINEAR
from edcli.solvers.interface import Budget
from edcli.solvers.native.milp.search import solve_generally
from edcli.text import figure


def ramp_cause(case: Case, length: int, budget: Budget) -> str:
    """Explain why period number `length` cannot be met after the periods before it."""
    remedy = "Smooth the demand, or raise a ramp limit."
    problem = _with_slack_unit(case, length)
    outcome = solve_generally(problem, replace(budget.share(0.2), gap=1e-6))
    if outcome.infeasible:
        return f"The ramp limits do not let the units hold its reserve. {remedy}"
    demand, scale = case.demands[length - 1], problem.scale.power
    if outcome.power is None or outcome.bound <= 0:
        return f"The ramp limits cannot follow the demand that far. {remedy}"
    lead, target = "With the periods before it met", f"its demand of {figure(demand)} MW"
    if not outcome.settled(1e-6) and (outcome.cost - outcome.bound) * scale > 1e-3:
        least = megawatts(outcome.bound * scale)
        return f"{lead}, the ramp limits keep the fleet at least {least} from {target}. {remedy}"
    shortfall = outcome.power[-1, -1] * scale
    side = "short of" if shortfall > 0 else "above"
    reserve = " with its reserve" if case.reserves[length - 1] > 0 else ""
    return (
        f"{lead}, the ramp limits let the fleet come no nearer than {megawatts(demand - shortfall)}"
        f", {megawatts(abs(shortfall))} {side} {target}{reserve}. {remedy}"
    )


@dataclass(frozen=True)
class _SlackLast(Constraint):
    name = "a slack unit that runs only in the last period"

    def state(self, model: Model) -> None:
        model.require("idle", model.power[:-1, -1], at_least=0.0, at_most=0.0)

    def scaled(self, scale: Scale) -> Self:
        return self


def _with_slack_unit(case: Case, length: int) -> Problem:
    """Add a slack unit that covers any imbalance in the last period. Its MW are the only cost."""
    far = beyond_reach(build_problem(case).period(length - 1)) + abs(case.demands[length - 1])
    cost = Cost.model_construct(points=((-far, far), (0.0, 0.0), (far, far)))
    slack = Unit.model_construct(p_min=-far, p_max=far, cost=cost, reserve_max=0.0)
    widened = with_units(case, [slack])
    problem = build_problem(widened).scaled(normalised(build_problem(case)).scale).during(0, length)
    functions = problem.functions.ranges.take(np.arange(len(problem.functions.ranges) - 1))
    halves = problem.functions.take(np.arange(-2, 0))
    halves.table[LINEAR] = -1.0, 1.0
    constraints = (*problem.constraints, _SlackLast())
    return replace(problem, functions=functions.join(halves), constraints=constraints)
