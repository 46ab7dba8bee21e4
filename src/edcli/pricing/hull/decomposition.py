"""Convex-hull prices where a unit's periods are coupled, by Dantzig-Wolfe decomposition."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edcli.lagrangian.generation import respond
from edcli.lagrangian.master import Dual, MasterSolution, RestrictedMaster
from edcli.lagrangian.regions import Region
from edcli.lagrangian.relaxation import Relaxation
from edcli.lagrangian.separable import Separable
from edcli.pricing.hull.paths import Schedule
from edcli.pricing.hull.self_scheduling import SelfScheduler
from edcli.problem.arrays import Floats, Indices
from edcli.problem.build import build_problem
from edcli.problem.presolve import normalised
from edcli.problem.units import QUADRATIC
from edcli.result.rows import awards_in, table_of
from edcli.solvers.interface import Budget
from edcli.solvers.lp.boxstep import ColumnGeneration
from edcli.solvers.native.methods import is_plain_commitment
from edcli.verifier.certificates.programme import FEATURES, named
from edcli.verifier.certificates.statement import state

# The fields of `HullPrices`: the multipliers, the uplifts, the bound and the ceiling.
Found = tuple[dict[str, float], Floats, float, float]

_GAP = 1e-6
# The half-width of the box around the best prices, as a share of a typical one.
_FIRST_BOX = 0.03
_NEAR_MISS = 1e4
_NO_OWN_ROWS = dict.fromkeys(("commitment", "ramp_up", "ramp_down", "energy_max", "energy_min"))


class Answer(NamedTuple):
    """The units' best known schedules at some multipliers. The bound is only an estimate."""

    dual: Dual
    schedules: Sequence[Schedule]
    features: Sequence[Floats]

    @property
    def prices(self) -> Floats:
        return self.dual.rows

    @property
    def bound(self) -> float:
        return self.dual.bound


class Market(ColumnGeneration[Answer, MasterSolution]):
    """The constraints that couple the units. Each unit's own are left to its `SelfScheduler`."""

    def __init__(self, relaxation: Relaxation) -> None:
        case, periods = relaxation.case, relaxation.result.schedule
        relaxed = tuple(unit.model_copy(update=_NO_OWN_ROWS) for unit in case.units)
        uncoupled = case.model_copy(update={"units": relaxed})
        programme = state(uncoupled, relaxation.outages, relaxation.largest_flow, unit_awards=False)
        programme.segments = relaxation.programme.segments
        self.model = Separable(
            programme, relaxation.schedule, costless=False, for_prices=True, groups=False
        )
        self.region = Region.whole(self.model, relaxation.schedule)
        offers = list(map(case.offers, case.reserve_products))
        self.units = [
            SelfScheduler(case, unit, index, self.region, [own[index] for own in offers])
            for index, (_, unit) in enumerate(case.fleet())
        ]
        units = table_of(periods, "units")
        awards = awards_in(units, [x.name for x in case.reserve_products]).swapaxes(0, 1)
        self.dispatch = list(map(Schedule, ~np.isnan(units["zone"].T), units["power"].T, awards))

    def respond(self, dual: Dual, known: Sequence[Schedule], budget: Budget) -> Answer:
        response, seen = respond(self.region, dual), {}
        value, schedules, features = response.rest, [], []
        for unit, before in zip(self.units, known, strict=True):
            weights = unit.weights(response)
            if (key := (id(unit.unit), weights.tobytes())) not in seen:
                found = unit.best(response, before, budget.share(min(4 / len(self.units), 0.5)))
                seen[key] = found, unit.features(found)
            schedules.append(seen[key][0])
            features.append(seen[key][1])
            value += float((weights * features[-1]).sum())
        return Answer(response.dual._replace(bound=value), schedules, features)

    def begin(self, start: Dual, budget: Budget) -> Answer:
        """Start the master with the dispatch, and with the units' answer to these multipliers."""
        self.master, self._known = RestrictedMaster(self.model), set[tuple[int, bytes]]()
        self.master.begin(np.zeros(0), np.ones(len(self.units)), start, all_soft=True)
        self._add([unit.features(x) for unit, x in zip(self.units, self.dispatch, strict=True)])
        self._add((answer := self.respond(start, self.dispatch, budget)).features)
        return answer

    def _add(self, features: Sequence[Floats]) -> bool:
        """Add a schedule for each unit, and say whether any is new."""
        keys = {(index, own.round(9).tobytes()) for index, own in enumerate(features)} - self._known
        self._known |= keys
        if new := sorted(index for index, _ in keys):
            groups = np.concatenate([self.units[index].unit_periods for index in new])
            column = np.arange(len(new)).repeat(len(features[0]))
            own, awards = np.dsplit(np.array([features[k] for k in new]), [len(FEATURES)])
            further = self._award_entries(new, awards)
            self.master.add(np.array(new), column, groups, np.vstack(list(own)), further=further)
        return bool(new)

    def _award_entries(self, units: list[int], awards: Floats) -> tuple[Indices, Indices, Floats]:
        """Return the master's entries for these units' awards, and in row 0 their costs."""
        column, period, product = places = awards.nonzero()
        rows = self.model.product_rows[period, product]
        prices = np.array([self.units[index].award_costs for index in units])[column, product]
        values = np.append(awards[places] / self.model.row_scale[rows], awards[places] * prices)
        return np.tile(column, 2), np.append(rows, 0 * rows), values

    def solve_master(self, centre: Floats, box: Floats, budget: Budget) -> MasterSolution | None:
        costs = np.append((centre + box)[1:], (box - centre)[self.model.is_equation])
        self.master.programme.set_costs(self.master.slacks.start, costs)
        return self.master.solve(budget)

    def price(self, solution: MasterSolution, best: Answer, budget: Budget) -> tuple[Answer, bool]:
        answer = self.respond(solution.dual, best.schedules, budget)
        # With no time left, the units have not answered.
        if budget.spent():
            return best, False
        return answer, self._add(answer.features) or solution.gained_planes

    def settle(
        self, dual: Dual, schedules: Sequence[Schedule], floors: Sequence[float], budget: Budget
    ) -> tuple[Floats, float]:
        """Return the uplifts and the bound, by MILP for a unit whose best schedule is in doubt."""
        model, priced = self.model, respond(self.region, dual)
        bound, uplifts = priced.rest, []
        solved: dict[tuple[int, bytes], tuple[float, Schedule | None]] = {}
        for index, unit in enumerate(self.units):
            own, candidates = unit.weights(priced), (self.dispatch[index], schedules[index])
            values = [(own * unit.features(x)).sum(axis=1) for x in candidates]
            best, floor = min(values, key=np.sum), floors[index]
            slight = 1e-8 * (1 + np.abs(best).sum())
            if best.sum() - floor > slight:
                floor = max(floor, unit.floor(priced))
            key = id(unit.unit), own.tobytes()
            if best.sum() - floor > slight and key not in solved and not budget.spent():
                share = budget.fair_share(len(self.units) - index)
                solved[key] = unit.ramped_floor(priced, best.sum(), slight, share), None
                # The MILP is slow with valve points, so there a near miss is left as it is.
                if best.sum() - solved[key][0] > slight * (_NEAR_MISS if model.rippled else 1):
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


def by_unit_decomposition(relaxation: Relaxation, relaxed: Dual, budget: Budget) -> Found:
    """Improve the multipliers of the linear relaxation by the boxstep method."""
    market, prices = Market(relaxation), relaxation.model.named(relaxed.rows)
    model, first = market.model, relaxed._replace(rows=market.model.scaled(prices))
    start = market.begin(first, budget)
    (best, schedules, _), met = market.boxstep(start, _FIRST_BOX, _GAP, budget.share(0.6))
    unboxed = market.solve_master(best.rows, np.full(len(best.rows), 1e3), budget.share(0.2))
    ceiling = min((x.cost for x in (met, unboxed) if x and x.is_feasible), default=math.inf)
    unknown, floor = [-math.inf] * len(schedules), relaxed.bound * relaxation.model.money
    uplifts, bound = market.settle(best, schedules, unknown, budget)
    if schedules is start.schedules:
        bound = max(bound, floor)
    if bound >= floor - _GAP * abs(floor):
        return model.named(best.rows), uplifts, bound, ceiling * model.money
    # Time ran out before the new prices were proven better, so keep the first.
    uplifts, bound = market.settle(first, start.schedules, unknown, budget)
    return prices, uplifts, max(bound, floor), ceiling * model.money


def by_fleet_decomposition(relaxation: Relaxation, budget: Budget) -> Found | None:
    """Use the single-unit programme where it is exact: convex, piecewise-linear costs."""
    problem = normalised(build_problem(relaxation.case))
    is_linear = problem.functions.convex and not problem.functions.table[QUADRATIC].any()
    if not (
        is_plain_commitment(problem) and problem.has_room and is_linear and not problem.auxiliaries
    ):
        return None
    from edcli.pricing.hull.fleet import FleetMarket
    from edcli.solvers.native.decomposition.warming import is_ready

    market, searching = Market(relaxation), budget.share(0.7)
    if not is_ready(searching):
        return None
    best, combination = FleetMarket(problem).converge(_GAP, searching)
    weight, length, scale = relaxation.case.period_weight, problem.length, problem.scale
    names = [named("balance", t, 0) for t in range(length)]
    names += [named("reserve", t) for t in range(length)]
    prices = dict(zip(names, (best.prices * scale.price * weight).tolist(), strict=True))
    schedules = list(map(Schedule, best.schedules.on, best.schedules.power * scale.power))
    dual = Dual(market.model.scaled(prices), np.zeros(0), np.zeros(0))
    floors = (best.schedules.values * scale.money * weight / market.model.money).tolist()
    uplifts, bound = market.settle(dual, schedules, floors, budget.share(0.3))
    ceiling = combination.cost * scale.money * weight if combination else math.inf
    return prices, uplifts, bound, ceiling
