"""Solve each period of a network alone: the answer if nothing couples them, or else a start."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edcli.problem.arrays import Indices
from edcli.problem.network.constraint import Network
from edcli.problem.network.topology import NO_LIMITS
from edcli.problem.period import Period
from edcli.problem.ramps import Ramps
from edcli.problem.reserve import Reserve
from edcli.problem.statement import Problem
from edcli.problem.units import idle
from edcli.solvers.interface import Budget, Multipliers, Outcome
from edcli.solvers.native.dcopf.convex import PowerFlow
from edcli.solvers.native.milp.estimate import convex_envelope, subdivided
from edcli.solvers.native.pieces import cut_at_valve_points

# The error of a convex cost's envelope in normalised money, and the most parts per piece.
_ERROR, _MOST_PARTS = 1.0, 4


def convex_periods(problem: Problem) -> Iterator[tuple[Network, Period]]:
    """Yield each period's network and problem, with convex envelopes as costs and no losses."""
    assert problem.network
    for index in range(problem.length):
        period = problem.period(index)
        network = problem.network.during(slice(index, index + 1), None)
        network = replace(network, loss=None, loss_buses=network.loss_buses[:0])
        functions = period.functions
        if problem.limits and (switching := problem.limits.may_switch[index]).any():
            functions, period = idle(switching).join(functions), replace(period, reserve=0.0)
        if not functions.convex:
            pieces = cut_at_valve_points(functions)
            functions = convex_envelope(subdivided(pieces, _ERROR, _MOST_PARTS))
        yield network, replace(period, functions=functions, loss=None)


def is_exact(problem: Problem) -> bool:
    """Whether the periods' own optima are the answer, provided that they keep the ramp limits."""
    others = {each.key for each in problem.constraints if type(each) not in (Ramps, Reserve)}
    is_convex = problem.unit_periods.convex and not problem.balance.loss
    return is_convex and others <= {"network", "profiles"}


def solve_periods(problem: Problem, budget: Budget) -> tuple[Outcome, Indices]:
    """Solve each period's DC optimal power flow. Return the outcome and the monitored limits."""
    parts, monitored = [], [NO_LIMITS]
    for index, (network, period) in enumerate(convex_periods(problem)):
        flow = PowerFlow(network, period)
        parts.append(flow.solve(budget))
        monitored.append(flow.monitored + np.array([index, 0, 0]))
        if parts[-1].infeasible and not problem.balance.loss:
            return Outcome(bound=math.inf), NO_LIMITS
        if budget.spent():
            break
    limits = np.vstack(monitored)
    # Whatever else couples the periods can only add to their cost. Losses may lower it.
    if problem.balance.loss or len(parts) < problem.length:
        return Outcome(), limits
    bound = math.fsum(part.bound for part in parts)
    powers = [part.power for part in parts if part.power is not None]
    if not is_exact(problem) or len(powers) < problem.length:
        return Outcome(bound=bound), limits
    schedule, costs = problem.snap(np.vstack(powers))
    if (problem.ramps.excess(np.diff(schedule, axis=0)) > problem.tolerance).any():
        return Outcome(bound=bound), limits
    own = [part.multipliers for part in parts if part.multipliers]
    if len(own) < problem.length:
        return Outcome(schedule, float(costs.sum()), bound), limits
    balances = np.full((len(own), max(each.balances.size for each in own)), np.nan)
    for index, each in enumerate(own):
        balances[index, : each.balances.size] = each.balances
    multipliers = Multipliers(balances, limits, np.concatenate([each.lines for each in own]))
    return Outcome(schedule, float(costs.sum()), bound, multipliers=multipliers), limits
