"""What one unit would do for its own profit at given prices, and what a schedule is worth to it."""

import math
from dataclasses import replace

import numpy as np

from edcli.case.schema import Case
from edcli.case.units import Cost, Unit
from edcli.lagrangian.generation import Response
from edcli.lagrangian.regions import Region
from edcli.pricing.hull.paths import Paths, Schedule
from edcli.pricing.hull.ramped_bound import ramped_bound
from edcli.problem.arrays import Floats, spread
from edcli.problem.build import build_problem
from edcli.problem.presolve import normalised
from edcli.solvers.interface import Budget
from edcli.verifier.certificates.programme import AWARD, CURVE, EMISSION, POWER, SQUARE
from edcli.verifier.fleet import Fleet
from edcli.verifier.operation import Operation

_MOST_ANCHORS, _RAMPS_AWAY, _GRID = 100, np.arange(1, 4), 33
# Over all the periods, which keeps a long series within some tens of megabytes.
_MOST_STATES = 2_000_000


class SelfScheduler:
    """Values are in the model's money. The weights are by period and feature."""

    def __init__(self, case: Case, unit: Unit, index: int, region: Region) -> None:
        self.case, self.unit, self.region = case, unit, region
        self.hours, programme = case.period_minutes / 60, region.model.programme
        self.unit_periods = np.arange(programme.periods) * programme.units + index
        self._fleet = Fleet([("", unit)], programme.periods, self.hours)
        per_switch = case.period_weight / self.hours / region.model.money
        self.paths = Paths(unit, programme.periods, self.hours, per_switch)
        period, cell = region.pairs(self.unit_periods)
        runs = region.on[cell]
        self.period, self.cell, self.resting = (
            period[runs],
            cell[runs],
            np.full(len(self.unit_periods), np.inf),
        )
        self.resting[period[~runs]] = 0

    def features(self, schedule: Schedule, within_ramp: bool = True) -> Floats:
        """By period, with the starts and stops as part of the curve."""
        power = schedule.power[:, None]
        own = Operation(self._fleet, power, 1.0 * schedule.on[:, None])
        curve = own.curve_cost + sum(own.switching_costs) / self.hours
        reserve = own.reserve(within_ramp and self.case.reserve_within_ramp)
        emission = self._fleet.emission_and_steepness(power)[0] * own.on
        return np.hstack([curve, own.on, power, power**2, reserve, emission])

    def best(self, response: Response, known: Schedule, budget: Budget) -> Schedule:
        """The best that is found, and always one that the unit may follow."""
        if budget.spent():
            return known
        found, weights = (
            self._through_likely_outputs(response, known),
            response.priced.weights[self.unit_periods],
        )
        features, most = self.features(found), self.unit.energy_max
        is_over = most is not None and self.hours * float(found.power.sum()) > most * (1 + 1e-9)
        is_award_ramped = self.case.reserve_within_ramp and bool(weights[:, AWARD].any())
        if is_award_ramped:
            hoped = self.features(found, within_ramp=False)
            is_award_ramped = bool(((features - hoped) * weights).sum() > 1e-9)
        if (is_over or is_award_ramped) and not budget.spent():
            return self.solve(weights, budget)[1] or known
        return known if is_over else found

    def floor(self, response: Response) -> float:
        """No schedule is worth less: the cheapest with no tie between outputs."""
        running = np.full(len(self.unit_periods), np.inf)
        np.minimum.at(running, self.period, response.values[:, self.cell].min(axis=0))
        if len(self.unit_periods) * self.paths.states > _MOST_STATES:
            return float(np.minimum(running, self.resting).sum())
        return self.paths.cheapest(np.zeros(1), running[:, None], self.resting, ramped=False)[0]

    def ramped_floor(
        self, response: Response, known: float, slight: float, budget: Budget
    ) -> float:
        """A closer one, for a unit that always runs."""
        if np.isfinite(self.resting).any():
            return -math.inf
        cells, weights = self.region.take(self.cell), response.priced.weights
        return ramped_bound(self.unit, cells, weights, known, slight, budget)

    def _through_likely_outputs(self, response: Response, known: Schedule) -> Schedule:
        """This ignores its energy limit, and what its ramps take from its offers."""
        region, cell, unit = self.region, self.cell, self.unit
        if not len(cell) or len(self.unit_periods) * self.paths.states > _MOST_STATES:
            return known
        values, minimisers = response.values[:, cell], response.power[:, cell]
        order = np.argsort(values - response.least[self.unit_periods][self.period], axis=None)
        ranked = minimisers.ravel()[order]
        anchors = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
        rules = self.paths.rules
        limits = [
            x for x in (rules.start_limit, rules.stop_limit, unit.p_previous) if x is not None
        ]
        anchors = np.concatenate([anchors[:_MOST_ANCHORS], limits, [unit.p_min, unit.p_max]])
        ramps = {x for x in (unit.ramp_up, unit.ramp_down) if x and x < unit.p_max - unit.p_min}
        away = np.outer([*ramps, *(-x for x in ramps)], _RAMPS_AWAY).ravel()
        grid = np.linspace(unit.p_min, unit.p_max, _GRID * bool(ramps))
        outputs = np.concatenate([anchors, np.add.outer(anchors, away).ravel(), known.power, grid])
        outputs = np.unique(outputs.clip(unit.p_min, unit.p_max))
        if (most := _MOST_STATES // (len(self.unit_periods) * self.paths.ages_on)) < len(outputs):
            outputs = outputs[np.linspace(0, len(outputs) - 1, max(most, 2)).astype(np.intp)]
        first = outputs.searchsorted(region.lower[cell] - 1e-9)
        place, position = spread(outputs.searchsorted(region.upper[cell] + 1e-9, "right") - first)
        running, output = (
            np.full((len(self.unit_periods), len(outputs)), np.inf),
            first[place] + position,
        )
        np.minimum.at(
            running, (self.period[place], output), response.priced.at(outputs[output], cell[place])
        )
        value, found = self.paths.cheapest(outputs, running, self.resting)
        return found if value < math.inf else known

    def solve(self, weights: Floats, budget: Budget) -> tuple[float, Schedule | None]:
        """A bound and a schedule from the general method, with the prices as two traders.

        One buys the output. The other buys reserve, since what it takes it cannot offer itself.
        """
        from edcli.solvers.native.milp.commitment import commit
        from edcli.solvers.native.milp.search import solve_generally

        if weights[:, SQUARE].any():
            return -math.inf, None
        unit, length, per_hour = self.unit, len(weights), weights[0, CURVE]
        energy, reserve = -weights[:, POWER] / per_hour, -weights[:, AWARD] / per_hour
        span, free = unit.p_max - unit.p_min, Cost()
        traders = (
            Unit.model_construct(
                p_min=-unit.p_max - span,
                p_max=-min(unit.p_min, 0),
                cost=free,
                reserve_max=0.0,
                price_profile=tuple(energy),
            ),
            Unit.model_construct(
                p_min=0.0, p_max=span, cost=free, price_profile=tuple(energy - reserve)
            ),
        )
        if unit.p_max < 0:
            traders = traders[0].model_copy(update={"p_min": -span}), traders[1]
        market = Case.model_construct(
            units=(unit.model_copy(update={"count": 1, "price_profile": None}), *traders),
            demand=(0.0,) * length,
            reserve=span * bool(reserve.any()),
            reserve_within_ramp=self.case.reserve_within_ramp,
            period_minutes=self.case.period_minutes,
            emission_price=weights[0, EMISSION] / per_hour,
        )
        problem = normalised(build_problem(market))
        found = (commit if problem.commitment else solve_generally)(
            problem, replace(budget, gap=1e-8)
        )
        if found.power is None:
            return -math.inf, None
        on = np.ones(length, dtype=bool) if found.on is None else found.on[:, 0]
        schedule = Schedule(on, found.power[:, 0] * problem.scale.power)
        return found.bound * problem.scale.money * per_hour, schedule
