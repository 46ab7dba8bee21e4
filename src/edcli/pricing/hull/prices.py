"""Convex-hull prices: the multipliers of the best Lagrangian bound, and each unit's uplift."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from edcli.case.schema import Case
from edcli.lagrangian.cutting_planes import by_cutting_planes, suits
from edcli.lagrangian.generation import Combination, DualSolver, Response, respond
from edcli.lagrangian.relaxation import Relaxation
from edcli.problem.arrays import Floats
from edcli.result.format import TOTALS, Result, with_schedule
from edcli.result.rows import ROWS, names_in, table_of
from edcli.solvers.interface import Budget
from edcli.verifier.certificates.programme import named

_ZOOM = 1e3
# A gap that is only the linear solver's rounding.
_EXACT = 1e-9
# Tied periods whose relaxation comes this near to the cost have no uplift to speak of.
_CONVEX = 1e-7
# Slots beyond which a fleet's own decomposition is far quicker than one linear programme.
_LARGE_FLEET = 3000
_OWN_ROWS = "ramp_up", "ramp_down", "switch", "offer", "energy"


class HullPrices(NamedTuple):
    """In the case's money, over all the periods."""

    multipliers: dict[str, float]
    # By period and unit.
    uplifts: Floats
    bound: float
    # No prices have a higher bound than this.
    ceiling: float


def with_hull_prices(result: Result, budget: Budget) -> Result:
    assert result.case and result.cost is not None
    case, weight = result.case, result.case.period_weight
    found = _hull_prices(result, budget)
    periods, names = (
        result.schedule,
        [bus.name for bus in case.network.buses] if case.network else [],
    )
    totals: dict[str, Any] = {key: [getattr(period, key) for period in periods] for key in TOTALS}
    tables = {
        kind: table_of(periods, kind) for kind in ROWS if names_in(periods[0], kind) is not None
    }
    tables["units"] = tables["units"].with_columns(uplift=found.uplifts / weight)

    def price(kind: str, *place: int) -> float:
        return found.multipliers.get(named(kind, *place), 0.0) / weight + 0.0

    prices = np.array(
        [[price("balance", t, b) for b in range(len(names) or 1)] for t in range(len(periods))]
    )
    totals["hull_price"] = prices[:, 0].tolist()
    if any(case.reserves):
        totals["hull_reserve_price"] = [price("reserve", t) for t in range(len(periods))]
    if case.network:
        is_priced = np.isin(names, list(_supplied_buses(case))) | (tables["buses"]["unserved"] != 0)
        tables["buses"] = tables["buses"].with_columns(
            hull_price=np.where(is_priced, prices, np.nan)
        )
        for t, own in enumerate(prices):
            demands = np.array([bus.demand_in(t) for bus in case.network.buses])
            totals["hull_price"][t] = float(
                np.average(own, weights=demands if demands.sum() else None)
            )
    bound, ceiling = min(found.bound, result.cost), min(found.ceiling, result.cost)
    gap = (ceiling - bound) / max(abs(result.cost), abs(bound), 1e-9)
    capped = None if case.emission_cap is None else found.multipliers.get("emission", 0.0) + 0.0
    gap = gap if gap > _EXACT else 0.0
    result = replace(result, hull_bound=bound, hull_gap=gap, hull_emission_price=capped)
    return with_schedule(result, totals, tables)


def _hull_prices(result: Result, budget: Budget) -> HullPrices:
    assert result.case and result.cost is not None
    case = result.case
    relaxation = Relaxation.of(result, for_prices=True)
    if case.is_series and case.commits and len(case.demands) * len(case.fleet()) > _LARGE_FLEET:
        from edcli.pricing.hull.decomposition import by_fleet_decomposition

        if found := by_fleet_decomposition(relaxation, budget):
            return HullPrices(*found)
    is_tied = any(name.partition(" ")[0] in _OWN_ROWS for name in relaxation.programme.rows)
    share = budget.share(0.5 if is_tied else 1.0)
    best, ceiling, combination = _maximise(relaxation, is_tied, share)
    while not share.spent() and (tighter := relaxation.tightened(combination)):
        again = _maximise(tighter, is_tied, share)
        ceiling, combination = again[1:]
        if (
            again[0].dual.bound * tighter.model.money < best.dual.bound * relaxation.model.money
            and share.spent()
        ):
            break
        relaxation, best = tighter, again[0]
    if relaxation.tightened(combination):
        ceiling = math.inf
    model = relaxation.model
    bound, multipliers = best.dual.bound * model.money, model.named(best.dual.rows)
    if not is_tied:
        return HullPrices(multipliers, _forgone(relaxation, best), bound, ceiling)
    if result.cost - bound <= 1.01 * _CONVEX * abs(result.cost):
        # The uplifts together are less than that.
        return HullPrices(
            multipliers, np.zeros((len(case.demands), model.programme.units)), bound, math.inf
        )
    from edcli.pricing.hull.decomposition import by_unit_decomposition

    return HullPrices(*by_unit_decomposition(relaxation, best.dual, budget))


def _maximise(
    relaxation: Relaxation, is_tied: bool, budget: Budget
) -> tuple[Response, float, Combination | None]:
    """With the most that its bound could be. Of the best prices, the nearest to the marginal."""
    model, whole, start = relaxation.model, relaxation.whole, relaxation.start
    cost = (relaxation.result.cost or 0) / model.money
    target = cost - (_CONVEX if is_tied else 1e-11) * abs(cost)
    marginal = relaxation.marginal_prices(by_bus=True)
    if start.bound >= target:
        own = respond(whole, marginal)
        return own if own.dual.bound >= target else respond(whole, start), math.inf, None
    if suits(model):
        best, ceiling = by_cutting_planes(whole, marginal, budget)
        return best, ceiling * model.money, None
    dual_solver = DualSolver(model, 1.0 if is_tied else _ZOOM)
    best, combination = dual_solver.maximise(
        whole, marginal, budget, target if is_tied else math.inf, leaning=model.balances
    )
    ceiling = (
        combination.cost * model.money if combination and combination.is_feasible else math.inf
    )
    return (
        best if combination or best.dual.bound > start.bound else respond(whole, start),
        ceiling,
        combination,
    )


def _forgone(relaxation: Relaxation, best: Response) -> Floats:
    """By period and unit: its priced cost at the dispatch, less its least."""
    model, region = relaxation.model, relaxation.whole
    units = table_of(relaxation.result.schedule, "units")
    rows = units["power"].ravel()
    group = np.zeros(len(rows), dtype=np.intp)
    for index, members in enumerate(model.members):
        group[members] = index
    unit_period, cell = region.pairs(group)
    power = rows[unit_period]
    is_on = ~np.isnan(units["zone"]).ravel()[unit_period]
    nearest = power.clip(region.lower[cell], region.upper[cell])
    distance = np.where(region.on[cell] == is_on, np.abs(nearest - power), np.inf)
    values = best.priced.at(nearest, cell)
    order = np.lexsort((values, distance, unit_period))
    own = values[order[unit_period.searchsorted(np.arange(len(rows)))]] - best.least[group]
    return np.where(own > 1e-11, own * model.money, 0.0).reshape(model.programme.periods, -1)


def _supplied_buses(case: Case) -> set[Any]:
    """Those that a unit or a store can reach. Elsewhere any price is as good as another."""
    neighbours = defaultdict[str | None, list[str]](list)
    for line in (x for x in (case.network.lines if case.network else ()) if x.available):
        neighbours[line.from_].append(line.to)
        neighbours[line.to].append(line.from_)
    reached = {unit.bus for unit in case.units if unit.available} | {x.bus for x in case.storage}
    pending = list(reached)
    while pending:
        new = set(neighbours[pending.pop()]) - reached
        reached |= new
        pending += new
    return reached
