"""Whether any schedule exists, asked of SCIP. Costs play no part."""

import math
import threading
from typing import Any

import numpy as np
from pyscipopt import Model, quicksum

from edcli.problem import Period, Problem
from edcli.solvers.interface import Budget, Outcome


def any_schedule(problem: Problem, budget: Budget, nearest: bool = False) -> Outcome:
    """With `nearest`, the last demand may be missed, and the cost is the least miss in MW."""
    model = Model()
    model.hideOutput()
    model.setParams({"numerics/feastol": 1e-8, "misc/catchctrlc": False})
    schedule: list[list[Any]] = []
    for index in range(problem.length):
        if budget.spent():
            return Outcome()
        miss: Any = 0
        if nearest and index + 1 == problem.length:
            miss = model.addVar(obj=1) - model.addVar(obj=1)
        schedule.append(_add_period(model, problem.period(index), miss))
        for unit, (before, power) in enumerate(zip(*schedule[-2:], strict=True) if index else ()):
            if math.isfinite(problem.ramp_up[unit]):
                model.addCons(power - before <= problem.ramp_up[unit])
            if math.isfinite(problem.ramp_down[unit]):
                model.addCons(before - power <= problem.ramp_down[unit])
    # In a thread, so that this one can still hear a signal.
    solving = threading.Thread(target=model.optimizeNogil, daemon=True)
    model.setParam("limits/time", max(budget.remaining(), 0.01))
    solving.start()
    while solving.is_alive():
        solving.join(0.05)
        if budget.stop.is_set():
            model.interruptSolve()
    if not model.getNSols():
        return Outcome(bound=math.inf if model.getStatus() == "infeasible" else -math.inf)
    power = np.array([[model.getVal(power) for power in period] for period in schedule])
    return Outcome(power, model.getObjVal(), model.getDualbound())


def _add_period(model: Any, period: Period, miss: Any) -> list[Any]:
    functions, powers = period.functions, []
    for unit, (start, count) in enumerate(zip(functions.starts, functions.counts, strict=True)):
        powers.append(model.addVar(lb=functions.floor[unit], ub=functions.ceiling[unit]))
        reached = functions.floor[unit]
        for low, high in sorted(functions.table[:2, start : start + count].T.tolist()):
            if low > reached:
                above = model.addVar(vtype="B")
                model.addCons(powers[-1] <= reached + (functions.ceiling[unit] - reached) * above)
                model.addCons(powers[-1] >= low - (low - functions.floor[unit]) * (1 - above))
            reached = max(reached, high)
    lost: Any = 0
    if loss := period.loss:
        lost = loss.constant + quicksum(
            powers[i] * (loss.linear[i] + quicksum(row[j] * powers[j] for j in row.nonzero()[0]))
            for i, row in enumerate(loss.matrix)
        )
    model.addCons(quicksum(powers) - lost + miss == period.demand)
    if period.reserve > 0:
        offers = [model.addVar(ub=cap) for cap in period.reserve_cap]
        for offer, power, p_max in zip(offers, powers, period.p_max, strict=True):
            model.addCons(offer + power <= p_max)
        model.addCons(quicksum(offers) >= period.reserve)
    return powers
