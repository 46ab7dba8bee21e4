"""SCIP on a model written straight from the case, sharing nothing with edcli's solvers."""

import contextlib
import math
from itertools import pairwise

from pyscipopt import Model, quicksum, sin

from edcli.result.format import PeriodResult, Result
from edcli.result.rows import UnitResult
from edcli.verifier.figures import verify
from edcli.verifier.schedule import fleet_of, operation_of


def scip_optimum(case, seconds=20):
    """SCIP's status, cost and schedule."""
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-8, "numerics/feastol": 1e-8})
    units = [unit for _, unit in case.fleet()]
    costs, schedule = [], []
    previous = [unit.p_previous for unit in units]
    for demand, reserve in zip(case.demands, case.reserves, strict=True):
        powers, offers = [], []
        for unit, before in zip(units, previous, strict=True):
            if not unit.available:
                powers.append(model.addVar(lb=0, ub=0))
                continue
            power = model.addVar(lb=unit.p_min, ub=unit.p_max)
            powers.append(power)
            costs.append(_cost(model, unit, power))
            for low, high in unit.prohibited_zones or ():
                above = model.addVar(vtype="B")
                model.addCons(power <= low + max(unit.p_max - low, 0) * above)
                model.addCons(power >= high - max(high - unit.p_min, 0) * (1 - above))
            if before is not None and unit.ramp_up is not None:
                model.addCons(power - before <= unit.ramp_up)
            if before is not None and unit.ramp_down is not None:
                model.addCons(before - power <= unit.ramp_down)
            offers.append(model.addVar(lb=0, ub=unit.reserve_max))
            model.addCons(offers[-1] <= unit.p_max - power)
        model.addCons(quicksum(offers) + model.addVar(lb=0, ub=0) >= reserve)
        model.addCons(quicksum(powers) - _loss(case.losses, powers) == demand)
        schedule.append(previous := powers)
    model.setObjective(case.period_weight * quicksum(costs))
    with contextlib.suppress(Exception):  # SCIP gives up on some LPs; its best so far still counts.
        model.optimize()
    if not model.getNSols():
        return model.getStatus(), math.inf, None
    powers = [[model.getVal(power) for power in period] for period in schedule]
    return model.getStatus().replace("gaplimit", "optimal"), model.getObjVal(), powers


def disagreement(case, result):
    """What SCIP shows to be wrong with a native result. Where they differ, the verifier decides."""
    status, cost, powers = scip_optimum(case)
    bound = math.inf if result.status == "infeasible" else result.lower_bound
    if powers is not None and bound is not None and bound > cost + 1e-6 * abs(cost) + 1e-3:
        if _passes(case, powers):
            return f"SCIP has a dispatch at {cost}, below the bound {bound}"
        return f"SCIP's dispatch at {cost} fails verification, against the bound {bound}"
    if result.cost is not None and result.cost < cost - 1e-6 * abs(result.cost) - 1e-3:
        assert verify(result).ok
        if status in ("optimal", "infeasible"):
            return f"SCIP is wrong: it says {status} at {cost}, but {result.cost} is verified"
    return None


def _passes(case, powers):
    fleet = case.fleet()
    periods = [
        PeriodResult(units=[UnitResult(n, p) for (n, _), p in zip(fleet, period, strict=True)])
        for period in powers
    ]
    cost = float(operation_of(fleet_of(case), periods).cost.sum())
    result = Result(status="feasible", cost=cost * case.period_weight, periods=periods)
    return verify(result, case, tolerance=1e-5).ok


def _cost(model, unit, power):
    choices, shares, costs = [], [], []
    for curve in unit.curves:
        terms = curve.cost
        spans = [(curve.p_min, curve.p_max, terms.quadratic, terms.linear, terms.constant)]
        if terms.points:
            slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(terms.points)]
            spans = [
                (x0, x1, 0, slope, y0 - slope * x0)
                for ((x0, y0), (x1, _)), slope in zip(pairwise(terms.points), slopes, strict=True)
            ]
        for low, high, a, b, c in spans:
            on, share = model.addVar(vtype="B"), model.addVar(lb=min(low, 0), ub=max(high, 0))
            model.addCons(share >= low * on)
            model.addCons(share <= high * on)
            costs.append(model.addVar(lb=-1e6, ub=1e6))
            smooth = a * share * share + b * share + c * on
            if curve.valve_point:
                ripple = curve.valve_point.e * sin(curve.valve_point.f * (share - curve.p_min * on))
                model.addCons(costs[-1] >= smooth + ripple)
                model.addCons(costs[-1] >= smooth - ripple)
            else:
                model.addCons(costs[-1] >= smooth)
            choices.append(on)
            shares.append(share)
    model.addCons(quicksum(choices) == 1)
    model.addCons(quicksum(shares) == power)
    return quicksum(costs)


def _loss(losses, powers):
    if losses is None:
        return 0
    quadratic = quicksum(
        value / losses.base_mva * one * other
        for row, one in zip(losses.B, powers, strict=True)
        for value, other in zip(row, powers, strict=True)
    )
    linear = quicksum(value * power for value, power in zip(losses.B0 or (), powers, strict=False))
    return quadratic + linear + losses.B00 * losses.base_mva
