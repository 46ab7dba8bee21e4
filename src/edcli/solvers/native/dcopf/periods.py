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
from edcli.solvers.lazy_lines import LazyLines, Solve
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


def with_network(problem: Problem, budget: Budget, solve: Solve, known: Outcome) -> Outcome:
    """Solve the periods one by one, and then if need be the whole, with line limits as needed."""
    if not problem.unit_periods.complete:
        return Outcome(bound=math.inf)
    outcome, monitored = period_by_period(problem, budget)
    if (outcome := outcome.merged(known)).settled(budget.gap):
        return outcome
    from edcli.solvers.native.milp.polish import mend

    return LazyLines(problem, solve, mend).run(budget, outcome, monitored)


def period_by_period(problem: Problem, budget: Budget) -> tuple[Outcome, Indices]:
    """What that settles, and the line limits that it needed."""
    assert problem.network
    others = [each.key for each in problem.constraints if type(each) not in (Ramps, Reserve)]
    # Whatever else ties the periods can only add to their cost.
    is_relaxation = not problem.balance.loss
    is_exact = (
        is_relaxation and set(others) <= {"network", "profiles"} and problem.unit_periods.convex
    )
    share = budget.share(0.9 if is_exact and problem.length == 1 else 0.4 if is_exact else 0.15)
    parts, monitored = [], [NO_LIMITS]
    for index, (network, period) in enumerate(convex_periods(problem)):
        flow = PowerFlow(network, period)
        parts.append(flow.solve(share))
        monitored.append(flow.monitored + np.array([index, 0, 0]))
        if parts[-1].infeasible and not problem.balance.loss:
            return Outcome(bound=math.inf), NO_LIMITS
        if share.spent():
            break
    outcome = Outcome()
    if is_relaxation and len(parts) == problem.length:
        outcome = Outcome(bound=math.fsum(part.bound for part in parts))
        powers = [part.power for part in parts if part.power is not None]
        if is_exact and len(powers) == problem.length:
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
