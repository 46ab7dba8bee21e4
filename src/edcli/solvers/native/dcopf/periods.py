"""Each period of a network by itself: the answer if nothing else binds, and otherwise a start."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edcli.problem.arrays import Indices
from edcli.problem.network.constraint import NO_LIMITS, Network
from edcli.problem.period import Period
from edcli.problem.ramps import Ramps
from edcli.problem.reserve import Reserve
from edcli.problem.statement import Problem
from edcli.problem.units import idle
from edcli.solvers.interface import Budget, Multipliers, Outcome
from edcli.solvers.native.dcopf.convex import PowerFlow
from edcli.solvers.native.milp.estimate import convex_envelope, subdivided
from edcli.solvers.native.pieces import Pieces, cut_at_valve_points

# How closely an envelope follows a convex cost: in normalised money, and in pieces at most.
_ERROR, _MOST_PARTS = 1.0, 4


def convex_periods(problem: Problem) -> Iterator[tuple[Network, Period]]:
    """Each period with its costs' convex envelopes, and without losses."""
    assert problem.network
    for index in range(problem.length):
        period = problem.period(index)
        network = problem.network.during(slice(index, index + 1), None)
        network = replace(network, loss=None, loss_buses=network.loss_buses[:0])
        functions = period.functions
        if problem.limits and (switching := problem.limits.may_switch[index]).any():
            functions, period = idle(switching).join(functions), replace(period, reserve=0.0)
        if not functions.convex:
            pieces = Pieces(functions.unit, functions.table, functions.size)
            pieces = cut_at_valve_points(pieces) if pieces.rippled else pieces
            functions = convex_envelope(subdivided(pieces, _ERROR, _MOST_PARTS))
        yield network, replace(period, functions=functions, loss=None)


def is_exact(problem: Problem) -> bool:
    """Whether the periods' own optima are the answer, provided that they keep the ramp limits."""
    others = {each.key for each in problem.constraints if type(each) not in (Ramps, Reserve)}
    is_convex = problem.unit_periods.convex and not problem.balance.loss
    return is_convex and others <= {"network", "profiles"}


def solve_periods(problem: Problem, budget: Budget) -> tuple[Outcome, Indices]:
    """Solve each period's DC optimal power flow. Return the outcome and the binding line limits."""
    parts, monitored = [], [NO_LIMITS]
    for index, (network, period) in enumerate(convex_periods(problem)):
        flow = PowerFlow(network, period)
        parts.append(flow.solve(budget))
        monitored.append(flow.monitored + np.array([index, 0, 0]))
        if parts[-1].infeasible and not problem.balance.loss:
            return Outcome(bound=math.inf), NO_LIMITS
        if budget.spent():
            break
    outcome = Outcome()
    # Whatever else couples the periods can only add to their cost. Losses may lower it.
    if not problem.balance.loss and len(parts) == problem.length:
        outcome = Outcome(bound=math.fsum(part.bound for part in parts))
        powers = [part.power for part in parts if part.power is not None]
        if is_exact(problem) and len(powers) == problem.length:
            schedule, costs = problem.snap(np.vstack(powers))
            if not (problem.ramps.excess(np.diff(schedule, axis=0)) > problem.tolerance).any():
                own = [part.multipliers for part in parts if part.multipliers]
                multipliers = Multipliers(
                    np.vstack([each.balances for each in own]),
                    np.vstack(monitored),
                    np.concatenate([each.lines for each in own]),
                )
                cost = float(costs.sum())
                outcome = Outcome(schedule, cost, outcome.bound, multipliers=multipliers)
    return outcome, np.vstack(monitored)
