"""The schedule that one unit would choose for its own profit at given prices."""

import math
from dataclasses import replace

import numpy as np

from edcli.case.fields import replaced
from edcli.case.reserves import ReserveOffer
from edcli.case.schema import Case
from edcli.case.units import Cost, Unit
from edcli.lagrangian.generation import Response
from edcli.lagrangian.regions import Region
from edcli.pricing.hull.awards import AwardChooser
from edcli.pricing.hull.paths import Paths, Schedule
from edcli.pricing.hull.ramped_bound import ramped_bound
from edcli.problem.arrays import Floats, spread
from edcli.problem.build import build_problem
from edcli.problem.presolve import normalised
from edcli.solvers.interface import Budget
from edcli.verifier.certificates.programme import AWARD, CURVE, EMISSION, FEATURES, POWER, SQUARE
from edcli.verifier.fleet import Fleet
from edcli.verifier.operation import Operation

_MOST_ANCHORS, _RAMPS_AWAY, _GRID = 100, np.arange(1, 4), 33
# The limit is over all the periods. It keeps a long series within some tens of megabytes.
_MOST_STATES = 2_000_000
# With reserve products: the most amounts of room, and the shares of the range, that are tried.
_MOST_STEPS, _NEARBY = 30, np.outer([-1, 1], 4.0 ** -np.arange(2, 6)).ravel()
_SELF = "self"


class SelfScheduler:
    """Minimises a unit's net cost, scaled by `model.money`.

    Weights are by period and feature. After the programme's features come the awards in the reserve
    products, for each of which `offers` has the unit's offer, or None.
    """

    def __init__(
        self, case: Case, unit: Unit, index: int, region: Region, offers: list[ReserveOffer | None]
    ) -> None:
        self.case, self.unit, self.region, self.offers = case, unit, region, offers
        self.hours, programme = case.period_minutes / 60, region.model.programme
        self.unit_periods = np.arange(programme.periods) * programme.units + index
        self._fleet = Fleet([("", unit)], programme.periods, self.hours)
        per_switch = case.period_weight / self.hours / region.model.money
        self.paths = Paths(unit, programme.periods, self.hours, per_switch)
        period, cell = region.pairs(self.unit_periods)
        runs = region.on[cell]
        self.period, self.cell = period[runs], cell[runs]
        self.resting = np.full(programme.periods, np.inf)
        self.resting[period[~runs]] = 0
        self._chooser = AwardChooser(case, unit, offers)

    @property
    def award_costs(self) -> Floats:
        """By product, the scaled cost of an award of 1 MW for a period."""
        prices = np.array([offer.price if offer else 0.0 for offer in self.offers])
        return np.asarray(prices * self.case.period_weight / self.region.model.money)

    def weights(self, response: Response) -> Floats:
        model, own = self.region.model, response.priced.weights[self.unit_periods]
        earned = (response.dual.rows / model.row_scale)[model.product_rows]
        is_provider = [bool(offer and self.unit.available) for offer in self.offers]
        return np.hstack([own, (self.award_costs - earned) * is_provider])

    def features(self, schedule: Schedule, within_ramp: bool = True) -> Floats:
        """Return the schedule's features by period. The cost curve includes starts and stops."""
        power = schedule.power[:, None]
        own = Operation(self._fleet, power, 1.0 * schedule.on[:, None])
        curve = own.curve_cost + sum(own.switching_costs) / self.hours
        reserve = own.reserve(within_ramp and self.case.reserve_within_ramp)
        emission = self._fleet.emission_and_steepness(power)[0] * own.on
        awards = (
            np.zeros((len(power), len(self.offers))) if schedule.awards is None else schedule.awards
        )
        return np.hstack([curve, own.on, power, power**2, reserve, emission, awards])

    def best(self, response: Response, known: Schedule, budget: Budget) -> Schedule:
        """Return the best schedule found. It always meets the unit's own constraints."""
        if budget.spent():
            return known
        earnings = _earnings(weights := self.weights(response))
        found = self._with_awards(self._through_likely_outputs(response, known, earnings), earnings)
        features, least, most = self.features(found), self.unit.energy_min, self.unit.energy_max
        energy = self.hours * float(found.power.sum())
        breaks_energy_limit = most is not None and energy > most * (1 + 1e-9)
        breaks_energy_limit |= least is not None and energy < least * (1 - 1e-9)
        ramps_cut_reserve = False
        if self.case.reserve_within_ramp and (weights[:, AWARD].any() or earnings.any()):
            unramped = self.features(self._with_awards(found, earnings, False), within_ramp=False)
            ramps_cut_reserve = bool(((features - unramped) * weights).sum() > 1e-9)
        if (breaks_energy_limit or ramps_cut_reserve) and not budget.spent():
            return self.solve(weights, budget)[1] or known
        return known if breaks_energy_limit else found

    def _with_awards(
        self, schedule: Schedule, earnings: Floats, within_ramp: bool = True
    ) -> Schedule:
        if not earnings.any():
            return schedule._replace(awards=None)
        fleet, power, on = self._fleet, schedule.power[:, None], schedule.on[:, None]
        top, bottom = fleet.upper, fleet.lower
        if within_ramp and self.case.reserve_within_ramp:
            own = Operation(fleet, power, 1.0 * on)
            top = np.fmin(
                np.minimum(top, np.minimum(*own.run_limits)), own.previous + fleet.ramp_up
            )
            bottom = np.fmax(bottom, own.previous - fleet.ramp_down)
        return schedule._replace(
            awards=self._chooser.choose(earnings, power, top, bottom)[:, 0] * on
        )

    def floor(self, response: Response) -> float:
        """Return a lower bound on the net cost: its minimum without ramp and energy limits."""
        running = np.full(len(self.unit_periods), np.inf)
        np.minimum.at(running, self.period, response.values[:, self.cell].min(axis=0))
        span = self.unit.p_max - self.unit.p_min
        running -= span * _earnings(self.weights(response)).sum(axis=1)
        if len(self.unit_periods) * self.paths.states > _MOST_STATES:
            return float(np.minimum(running, self.resting).sum())
        return self.paths.cheapest(np.zeros(1), running[:, None], self.resting, ramped=False)[0]

    def ramped_floor(
        self, response: Response, known: float, slight: float, budget: Budget
    ) -> float:
        """Return a tighter bound than `floor`, with ramps, if the unit always runs."""
        if np.isfinite(self.resting).any() or _earnings(self.weights(response)).any():
            return -math.inf
        cells, weights = self.region.take(self.cell), response.priced.weights
        return ramped_bound(self.unit, cells, weights, known, slight, budget)

    def _through_likely_outputs(
        self, response: Response, known: Schedule, earnings: Floats
    ) -> Schedule:
        """Find the best path over likely outputs, ignoring energy limits and ramps on reserve."""
        region, cell, unit = self.region, self.cell, self.unit
        if not len(cell) or len(self.unit_periods) * self.paths.states > _MOST_STATES:
            return known
        values, minimisers = response.values[:, cell], response.power[:, cell]
        order = np.argsort(values - response.least[self.unit_periods][self.period], axis=None)
        ranked = minimisers.ravel()[order]
        anchors = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
        given = self.paths.rules.start_limit, self.paths.rules.stop_limit, unit.p_previous
        limits = [x for x in given if x is not None]
        anchors = np.concatenate([anchors[:_MOST_ANCHORS], limits, [unit.p_min, unit.p_max]])
        ramps = {x for x in (unit.ramp_up, unit.ramp_down) if x and x < unit.p_max - unit.p_min}
        away = np.outer([*ramps, *(-x for x in ramps)], _RAMPS_AWAY).ravel()
        grid = np.linspace(unit.p_min, unit.p_max, _GRID if ramps else 0)
        outputs = np.concatenate([anchors, np.add.outer(anchors, away).ravel(), known.power, grid])
        if earnings.any():
            outputs = np.append(outputs, self._outputs_for_reserve(known))
        outputs = np.unique(outputs.clip(unit.p_min, unit.p_max))
        if (most := _MOST_STATES // (len(self.unit_periods) * self.paths.ages_on)) < len(outputs):
            outputs = outputs[np.linspace(0, len(outputs) - 1, max(most, 2)).astype(np.intp)]
        first = outputs.searchsorted(region.lower[cell] - 1e-9)
        place, position = spread(outputs.searchsorted(region.upper[cell] + 1e-9, "right") - first)
        output = first[place] + position
        costs = response.priced.at(outputs[output], cell[place])
        running = np.full((len(self.unit_periods), len(outputs)), np.inf)
        np.minimum.at(running, (self.period[place], output), costs)
        if earnings.any():
            awards = self._chooser.choose(earnings, outputs, self._fleet.upper, self._fleet.lower)
            running -= (awards * earnings[:, None]).sum(axis=2)
        value, found = self.paths.cheapest(outputs, running, self.resting)
        return found if value < math.inf else known

    def _outputs_for_reserve(self, known: Schedule) -> Floats:
        """Return the outputs at which the earnings from reserve may bend, and some near `known`."""
        unit, steps = self.unit, self._chooser.steps[:_MOST_STEPS]
        edges = np.unique([unit.p_min, unit.p_max, *self._chooser.zones.ravel()])
        near = np.add.outer(np.unique(known.power), (unit.p_max - unit.p_min) * _NEARBY)
        return np.concatenate([np.add.outer(edges, [*steps, *-steps]), near], axis=None)

    def solve(self, weights: Floats, budget: Budget) -> tuple[float, Schedule | None]:
        """Return a bound and a schedule from the MILP method, in a case with two traders.

        One buys all output at the energy price. The other earns the reserve price on each MW that
        it generates, which uses up its headroom, so the unit must hold that much reserve instead.
        """
        from edcli.solvers.native.milp.commitment import commit
        from edcli.solvers.native.milp.rows import award_rows
        from edcli.solvers.native.milp.search import solve_generally

        if weights[:, SQUARE].any():
            return -math.inf, None
        unit, length, per_hour = self.unit, len(weights), weights[0, CURVE]
        energy, reserve = -weights[:, POWER] / per_hour, -weights[:, AWARD] / per_hour
        span, free = unit.p_max - unit.p_min, Cost()
        least, most = -max(unit.p_max, 0.0) - span, -min(unit.p_min, 0)
        buyer = Unit.model_construct(
            p_min=least, p_max=most, cost=free, reserve_max=0.0, price_profile=tuple(energy)
        )
        reserve_buyer = Unit.model_construct(
            p_min=0.0, p_max=span, cost=free, price_profile=tuple(energy - reserve)
        )
        market = Case.model_construct(
            units=(
                unit.model_copy(update={"name": _SELF, "count": 1, "price_profile": None}),
                buyer,
                reserve_buyer,
            ),
            demand=(0.0,) * length,
            reserve=span if reserve.any() else 0.0,
            reserve_products=tuple(
                replaced(
                    product,
                    requirement=span,
                    shortfall_cost=0.0,
                    providers=(_SELF,) if offer else (),
                )
                for product, offer in zip(self.case.reserve_products, self.offers, strict=True)
            ),
            reserve_within_ramp=self.case.reserve_within_ramp,
            period_minutes=self.case.period_minutes,
            emission_price=weights[0, EMISSION] / per_hour,
        )
        problem = normalised(build_problem(market))
        earnings = _earnings(weights)
        if products := problem.products:
            # The products' requirements do not count here: each award simply earns its price.
            prices = -earnings[:, None] / per_hour / problem.scale.price
            problem = problem.with_constraint(replace(products, prices=prices))
        method = commit if problem.commitment else solve_generally
        found = method(problem, replace(budget, gap=1e-8))
        if found.power is None:
            return -math.inf, None
        on = np.ones(length, dtype=bool) if found.on is None else found.on[:, 0]
        schedule = Schedule(on, found.power[:, 0] * problem.scale.power)
        if products:
            awards = award_rows(problem.with_fixed_commitment(found.on)).best_values(
                "award", found.power
            )
            schedule = schedule._replace(awards=awards[:, 0] * problem.scale.power * (earnings > 0))
        return found.bound * problem.scale.money * per_hour, schedule


def _earnings(weights: Floats) -> Floats:
    """Return by period and reserve product what a MW of award earns, where that is above 0."""
    return np.maximum(-weights[:, len(FEATURES) :], 0)
