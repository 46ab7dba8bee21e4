"""Hull prices where a unit's periods are tied, by Dantzig-Wolfe decomposition."""

import math
from collections.abc import Sequence

import numpy as np

from edcli.lagrangian.generation import Dual, respond
from edcli.lagrangian.master import MasterSolution, RestrictedMaster
from edcli.lagrangian.regions import Region
from edcli.lagrangian.relaxation import Relaxation
from edcli.lagrangian.separable import Separable
from edcli.pricing.hull.paths import Schedule
from edcli.pricing.hull.self_scheduling import SelfScheduler
from edcli.problem.arrays import Floats
from edcli.problem.presolve import normalised
from edcli.problem.statement import build_problem
from edcli.problem.units import QUADRATIC
from edcli.solvers.interface import Budget
from edcli.solvers.native.commitment import decomposes
from edcli.verifier.certificates.programme import named
from edcli.verifier.certificates.statement import state

# The multipliers by name, the uplifts, the bound, and the most that any bound could be.
Found = tuple[dict[str, float], Floats, float, float]

_GAP, _MOST_ROUNDS = 1e-6, 250
# The half-width of the box around the best prices, as a share of a typical one.
_FIRST_BOX, _LEAST_BOX = 0.03, 0.002
_NEAR = 1e4
_UNTIED = {"commitment": None, "ramp_up": None, "ramp_down": None, "energy_max": None}


class Market:
    """The rows that tie the units to each other. Each unit's own are left to its scheduler."""

    def __init__(self, relaxation: Relaxation) -> None:
        case, periods = relaxation.case, relaxation.result.schedule
        untied = case.model_copy(
            update={"units": tuple(x.model_copy(update=_UNTIED) for x in case.units)}
        )
        programme = state(untied, relaxation.outages, relaxation.largest_flow)
        programme.segments = relaxation.programme.segments
        self.model = Separable(programme, relaxation.schedule, False, plain=True)
        self.region = Region.whole(self.model, relaxation.schedule)
        self.units = [
            SelfScheduler(case, unit, i, self.region) for i, (_, unit) in enumerate(case.fleet())
        ]
        self.dispatch = [
            Schedule(
                np.array([x.zone is not None for x in rows]), np.array([x.power for x in rows])
            )
            for rows in zip(*(period.units for period in periods), strict=True)
        ]

    def respond(
        self, dual: Dual, known: Sequence[Schedule], budget: Budget
    ) -> tuple[Dual, list[Schedule], list[Floats]]:
        """With an estimate for its bound, and the units' schedules and their features."""
        response, seen = respond(self.region, dual), {}
        weights, value, schedules, features = response.priced.weights, response.rest, [], []
        for unit, before in zip(self.units, known, strict=True):
            if (key := (id(unit.unit), weights[unit.unit_periods].tobytes())) not in seen:
                found = unit.best(response, before, budget.share(min(4 / len(self.units), 0.5)))
                seen[key] = found, unit.features(found)
            schedules.append(seen[key][0])
            features.append(seen[key][1])
            value += float((weights[unit.unit_periods] * features[-1]).sum())
        return response.dual._replace(bound=value), schedules, features

    def settle(
        self, dual: Dual, schedules: Sequence[Schedule], floors: Sequence[float], budget: Budget
    ) -> tuple[Floats, float]:
        """The uplifts, and the bound. The general method takes each unit whose best is in doubt."""
        model, priced = self.model, respond(self.region, dual)
        bound, weights, uplifts = priced.rest, priced.priced.weights, []
        solved: dict[tuple[int, bytes], tuple[float, Schedule | None]] = {}
        for index, unit in enumerate(self.units):
            own, candidates = weights[unit.unit_periods], (self.dispatch[index], schedules[index])
            values = [(own * unit.features(x)).sum(axis=1) for x in candidates]
            best, floor = min(values, key=np.sum), floors[index]
            slight = 1e-8 * (1 + np.abs(best).sum())
            if best.sum() - floor > slight:
                floor = max(floor, unit.floor(priced))
            key = id(unit.unit), own.tobytes()
            if best.sum() - floor > slight and key not in solved and not budget.spent():
                share = budget.share(3 / (len(self.units) - index + 2))
                solved[key] = unit.ramped_floor(priced, best.sum(), slight, share), None
                # The general method is slow on ripples, so there a near miss is left as it is.
                if best.sum() - solved[key][0] > slight * (_NEAR if model.rippled else 1):
                    proven, better = unit.solve(own, share)
                    solved[key] = max(proven, solved[key][0]), better
            proven, better = solved.get(key, (-math.inf, None))
            if better:
                best = min(best, (own * unit.features(better)).sum(axis=1), key=np.sum)
            bound += min(max(floor, proven), best.sum())
            forgone = np.maximum(values[0] - best, 0)
            total = (values[0] - best).sum()
            uplifts.append(forgone * total / forgone.sum() if total > slight else 0 * forgone)
        return np.transpose(uplifts) * model.money, bound * model.money


class ScheduleMaster:
    """The cheapest mixture of the known schedules, with its prices in a box around some."""

    def __init__(self, market: Market, start: Dual) -> None:
        self.units, self.mixing = market.units, RestrictedMaster(market.model)
        self.mixing.begin(
            np.zeros(0), np.ones(len(self.units)), start.rows, start.anchor, supple=True
        )
        self.known: set[tuple[int, bytes]] = set()

    def add(self, features: Sequence[Floats]) -> bool:
        """A schedule for each unit. False if none is new."""
        keys = {(index, own.round(9).tobytes()) for index, own in enumerate(features)} - self.known
        self.known |= keys
        if new := sorted(index for index, _ in keys):
            unit_periods = np.concatenate([self.units[index].unit_periods for index in new])
            column = np.arange(len(new)).repeat(len(features[0]))
            self.mixing.add(
                np.array(new), column, unit_periods, np.vstack([features[k] for k in new])
            )
        return bool(new)

    def solve(self, centre: Floats, box: float, budget: Budget) -> MasterSolution | None:
        """It is feasible where the box does not bind."""
        mixing = self.mixing
        costs = np.append(centre[1:] + box, box - centre[mixing.model.is_equation])
        mixing.programme.set_costs(mixing.slacks.start, costs)
        return mixing.solve(budget)


def by_unit_decomposition(relaxation: Relaxation, relaxed: Dual, budget: Budget) -> Found:
    """From the multipliers of the linear relaxation, by the boxstep method."""
    market, prices = Market(relaxation), relaxation.model.named(relaxed.rows)
    model, searching = market.model, budget.share(0.6)
    first = relaxed._replace(rows=model.scaled(prices))
    master = ScheduleMaster(market, first)
    master.add([unit.features(x) for unit, x in zip(market.units, market.dispatch, strict=True)])
    best, schedules, features = market.respond(first, market.dispatch, budget)
    opening, box, ceiling = schedules, _FIRST_BOX, math.inf
    master.add(features)
    for _ in range(_MOST_ROUNDS):
        if not (mixed := master.solve(best.rows, box, searching)):
            break
        promised = mixed.cost - best.bound
        if mixed.is_feasible:
            ceiling = min(ceiling, mixed.cost)
            if promised <= _GAP * abs(mixed.cost):
                break
        latest, found, features = market.respond(
            Dual(mixed.rows, mixed.counts, mixed.anchor), schedules, searching
        )
        kept = (latest.bound - best.bound) / max(promised, 1e-12)
        # With no time left, the units have not answered.
        if searching.spent():
            break
        if kept > 0:
            best, schedules = latest, found
        is_new = master.add(features) or mixed.gained_planes
        if mixed.is_feasible and not is_new:
            break
        if not mixed.is_feasible and (kept > 0.5 or not is_new):
            box *= 2
        elif kept < -1:
            box = max(0.8 * box, _LEAST_BOX)
    if (mixed := master.solve(best.rows, 1e3, budget.share(0.2))) and mixed.is_feasible:
        ceiling = min(ceiling, mixed.cost)
    unknown, floor = [-math.inf] * len(schedules), relaxed.bound * relaxation.model.money
    uplifts, bound = market.settle(best, schedules, unknown, budget)
    if bound >= floor - _GAP * abs(floor) or schedules is opening:
        bound = max(bound, floor) if schedules is opening else bound
        return model.named(best.rows), uplifts, bound, ceiling * model.money
    # Time ran out before the better prices were shown to be so.
    uplifts, bound = market.settle(first, opening, unknown, budget)
    return prices, uplifts, max(bound, floor), ceiling * model.money


def by_fleet_decomposition(relaxation: Relaxation, budget: Budget) -> Found | None:
    """By the solver's own column generation, where that is exact: for convex, straight costs."""
    problem = normalised(build_problem(relaxation.case))
    is_straight = problem.functions.convex and not problem.functions.table[QUADRATIC].any()
    if not (decomposes(problem) and is_straight and not problem.auxiliaries):
        return None
    from edcli.solvers.native.decomposition.generation import ColumnGeneration
    from edcli.solvers.native.decomposition.pricing import Pricing

    market, pricing, searching = Market(relaxation), Pricing(problem), budget.share(0.7)
    if not pricing.is_ready(searching):
        return None
    generation = ColumnGeneration(pricing, searching)
    best, combination = generation.converge(pricing.free, generation.first.prices, _GAP, searching)
    weight, length, scale = relaxation.case.period_weight, problem.length, problem.scale
    names = [named("balance", t, 0) for t in range(length)] + [
        named("reserve", t) for t in range(length)
    ]
    prices = dict(zip(names, (best.prices * scale.price * weight).tolist(), strict=True))
    schedules = list(map(Schedule, best.on, best.plans[:, :length] * scale.power))
    dual = Dual(market.model.scaled(prices), np.zeros(0), np.zeros(0))
    floors = (best.values * scale.money * weight / market.model.money).tolist()
    uplifts, bound = market.settle(dual, schedules, floors, budget.share(0.3))
    return (
        prices,
        uplifts,
        bound,
        combination.cost * scale.money * weight if combination else math.inf,
    )
