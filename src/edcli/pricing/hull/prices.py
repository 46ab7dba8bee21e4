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
# Coupled periods whose relaxation comes this near to the cost have negligible uplifts.
_CONVEX = 1e-7
# With more unit-periods, the solver's own decomposition is far quicker than one linear programme.
_LARGE_FLEET = 3000
# The kinds of row that couple a unit's periods.
_OWN_ROWS = (
    "ramp_up",
    "ramp_down",
    "switch",
    "offer",
    "energy",
    "energy_min",
    "headroom",
    "footroom",
)


class HullPrices(NamedTuple):
    """Figures are in the case's currency, over all the periods."""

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
    periods, buses = result.schedule, case.network.buses if case.network else ()
    totals: dict[str, Any] = {key: [getattr(period, key) for period in periods] for key in TOTALS}
    kinds = [kind for kind in ROWS if names_in(periods[0], kind) is not None]
    tables = {kind: table_of(periods, kind) for kind in kinds}
    tables["units"] = tables["units"].with_columns(uplift=found.uplifts / weight)

    def price(kind: str, *place: int) -> float:
        return found.multipliers.get(named(kind, *place), 0.0) / weight + 0.0

    times = range(len(periods))
    prices = np.array([[price("balance", t, b) for b in range(len(buses) or 1)] for t in times])
    totals["hull_price"] = prices[:, 0].tolist()
    if any(case.reserves):
        totals["hull_reserve_price"] = [price("reserve", t) for t in times]
    if products := range(len(case.reserve_products)):
        own = np.array([[price("product", t, product) for product in products] for t in times])
        tables["reserves"] = tables["reserves"].with_columns(hull_price=own)
    if case.network:
        is_supplied = np.isin([bus.name for bus in buses], list(_supplied_buses(case)))
        by_bus = np.where(is_supplied | (tables["buses"]["unserved"] != 0), prices, np.nan)
        tables["buses"] = tables["buses"].with_columns(hull_price=by_bus)
        for t, own in enumerate(prices):
            demands = np.array([bus.demand_in(t) for bus in buses])
            weights = demands if demands.sum() else None
            totals["hull_price"][t] = float(np.average(own, weights=weights))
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
    is_coupled = any(name.partition(" ")[0] in _OWN_ROWS for name in relaxation.programme.rows)
    share = budget.share(0.5 if is_coupled else 1.0)
    best, ceiling, combination = _maximise(relaxation, is_coupled, share)
    while not share.spent() and (tighter := relaxation.tightened(combination)):
        again, ceiling, combination = _maximise(tighter, is_coupled, share)
        is_worse = again.dual.bound * tighter.model.money < best.dual.bound * relaxation.model.money
        if is_worse and share.spent():
            break
        relaxation, best = tighter, again
    if relaxation.tightened(combination):
        ceiling = math.inf
    model = relaxation.model
    bound, multipliers = best.dual.bound * model.money, model.named(best.dual.rows)
    if not is_coupled:
        return HullPrices(multipliers, _uplifts(relaxation, best), bound, ceiling)
    if result.cost - bound <= 1.01 * _CONVEX * abs(result.cost):
        # The uplifts add up to less than that difference, so they count as 0.
        uplifts = np.zeros((len(case.demands), model.programme.units))
        return HullPrices(multipliers, uplifts, bound, math.inf)
    from edcli.pricing.hull.decomposition import by_unit_decomposition

    return HullPrices(*by_unit_decomposition(relaxation, best.dual, budget))


def _maximise(
    relaxation: Relaxation, is_coupled: bool, budget: Budget
) -> tuple[Response, float, Combination | None]:
    """Return the best response, a ceiling on any bound, and the master's combination.

    Of equally good prices, it takes the nearest to the marginal costs.
    """
    model, whole, start = relaxation.model, relaxation.whole, relaxation.start
    cost = (relaxation.result.cost or 0) / model.money
    target = cost - (_CONVEX if is_coupled else 1e-11) * abs(cost)
    marginal = relaxation.marginal_prices(by_bus=True)
    if start.bound >= target:
        own = respond(whole, marginal)
        return own if own.dual.bound >= target else respond(whole, start), math.inf, None
    if suits(model):
        best, ceiling = by_cutting_planes(whole, marginal, budget)
        return best, ceiling * model.money, None
    solver = DualSolver(model, 1.0 if is_coupled else _ZOOM)
    target = target if is_coupled else math.inf
    best, combination = solver.maximise(whole, marginal, budget, target, nearest=model.balances)
    if not combination:
        return best if best.dual.bound > start.bound else respond(whole, start), math.inf, None
    ceiling = combination.cost * model.money if combination.is_feasible else math.inf
    return best, ceiling, combination


def _uplifts(relaxation: Relaxation, best: Response) -> Floats:
    """Return, by period and unit, the Lagrangian at the dispatch less its minimum."""
    model, region = relaxation.model, relaxation.whole
    units = table_of(relaxation.result.schedule, "units")
    outputs = units["power"].ravel()
    group = np.zeros(len(outputs), dtype=np.intp)
    for index, members in enumerate(model.members):
        group[members] = index
    unit_period, cell = region.pairs(group)
    power = outputs[unit_period]
    is_on = ~np.isnan(units["zone"]).ravel()[unit_period]
    nearest = power.clip(region.lower[cell], region.upper[cell])
    distance = np.where(region.on[cell] == is_on, np.abs(nearest - power), np.inf)
    values = best.priced.at(nearest, cell)
    order = np.lexsort((values, distance, unit_period))
    own = values[order[unit_period.searchsorted(np.arange(len(outputs)))]] - best.least[group]
    return np.where(own > 1e-11, own * model.money, 0.0).reshape(model.programme.periods, -1)


def _supplied_buses(case: Case) -> set[Any]:
    """Return the buses that a generator or storage unit can reach. Elsewhere any price would do."""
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
