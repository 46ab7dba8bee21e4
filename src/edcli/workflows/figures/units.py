"""A schedule's outputs, costs and totals, worked out as arrays and then laid out by period."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from edcli.case.schema import Case
from edcli.problem.arrays import Floats
from edcli.problem.build import build_problem
from edcli.problem.statement import Problem
from edcli.problem.units import FUEL, ZONE
from edcli.result.format import COST_KINDS
from edcli.result.rows import Table
from edcli.solvers.interface import Outcome

if TYPE_CHECKING:
    from edcli.solvers.native.milp.rows import Rows


class Figures:
    """A schedule's unscaled figures. `whole` is the scaled problem, before the presolve."""

    def __init__(self, case: Case, whole: Problem, outcome: Outcome) -> None:
        assert outcome.power is not None
        self.case, self.whole, self.schedule = case, whole, outcome.power
        # Adding zero turns -0.0 into 0.0.
        self.power = outcome.power * whole.scale.power + 0.0
        # The figures of `PeriodResult`, each with a value for every period, and its rows.
        self.periods: dict[str, Any] = {}
        self.tables: dict[str, Table] = {}
        # The cost per hour, by kind and period.
        self.kinds: dict[str, Floats] = {}
        self._supplied: Floats = np.zeros(whole.length)
        self._on = outcome.on
        self._add_units(outcome)
        if case.storage:
            self._add_storage()
        if case.unserved_cost is not None:
            self._add_load_shedding()
        if case.surplus_cost is not None:
            self.periods["surplus"] = _sums(self.surplus())
            self.kinds["surplus"] = self.periods["surplus"] * case.surplus_cost
            self._supplied = self._supplied - self.periods["surplus"]
        self.periods["violation"] = self._supplied - self.periods["demand"] - self.periods["loss"]

    @property
    def costs(self) -> dict[str, float] | None:
        """The totals by kind, if the case has more than fuel."""
        if len(self.kinds) == 1:
            return None
        weight = self.case.period_weight
        kinds = dict.fromkeys((*COST_KINDS, *self.kinds))
        return {kind: math.fsum(self.kinds.get(kind, ())) * weight for kind in kinds}

    @cached_property
    def award_rows(self) -> "Rows":
        from edcli.solvers.native.milp.rows import award_rows

        return award_rows(self.whole.with_fixed_commitment(self._on))

    def by_period(self) -> dict[str, Sequence[Any]]:
        columns: dict[str, Any] = self.periods | {"cost": sum(self.kinds.values())}
        totals = {key: (figures + 0.0).tolist() for key, figures in columns.items()}
        return totals | {"marginal_cost": [x if x == x else None for x in totals["marginal_cost"]]}

    def _add_units(self, outcome: Outcome) -> None:
        case, whole, schedule, fleet = self.case, self.whole, self.schedule, self.case.fleet()
        scale, own = whole.scale, slice(whole.fleet_size)
        if case.emission_price:
            # A unit's own cost leaves out that of its emission.
            whole = build_problem(case.model_copy(update={"emission_price": None})).scaled(scale)
        fixed = whole.with_fixed_commitment(outcome.on)
        chosen, _, costs = fixed.unit_periods.locate(schedule.ravel())
        located = fixed.unit_periods.table[[ZONE, FUEL]][:, chosen]
        zones, fuels = located.astype(int).reshape(2, *whole.shape)[:, :, own]
        power, costs = self.power[:, own], costs.reshape(whole.shape)[:, own] * scale.money + 0.0
        runs = zones > 0
        columns = {"power": power, "zone": np.where(runs, zones, np.nan), "cost": costs}
        if any(unit.fuels for unit in case.units):
            columns["fuel"] = names = np.full(power.shape, None)
            for period, unit in zip(*runs.nonzero(), strict=True):
                names[period, unit] = fleet[unit][1].fuel_name(fuels[period, unit])
        self.kinds["fuel"], self._supplied = _sums(costs), _sums(power)
        if whole.commitment and outcome.on is not None:
            starts, stops = whole.commitment.switching_costs(outcome.on)
            self.kinds["start"] = starts.sum(axis=1) * scale.money
            self.kinds["stop"] = stops.sum(axis=1) * scale.money
            columns["on"] = 1.0 * runs
        if case.emits:
            from edcli.problem.emissions import emission_curves

            columns["emission"] = emission_curves(case).cost(power) * runs + 0.0
            self.periods["emission"] = _sums(columns["emission"])
            self.kinds["emission"] = self.periods["emission"] * (case.emission_price or 0.0)
        awards, loss = fixed.reserve.awards(schedule), whole.balance.loss
        if fixed.limits:
            awards = np.maximum(fixed.reserve.awards_within(fixed.limits, schedule), 0)
        lost = loss.by_area(schedule).sum(axis=1) * scale.power if loss else np.zeros(whole.length)
        self.periods |= {
            "demand": np.array(case.demands),
            "generation": self._supplied,
            "loss": lost,
            "reserve": _sums(awards) * scale.power,
        }
        self.tables["units"] = Table("units", [name for name, _ in fleet], columns)

    def _add_storage(self) -> None:
        case, storage = self.case, self.whole.storage
        assert storage
        power, hours = self.power[:, storage.units], case.period_minutes / 60
        least, most = np.array([(store.energy_min, store.energy_max) for store in case.storage]).T
        if case.reserve_products or storage.is_cyclic.any():
            levels = self.award_rows.best_values("stored", self.schedule)
            energy = least + levels * self.whole.scale.power * hours
        else:
            energy = least + storage.levels(self.schedule) * self.whole.scale.power * hours
        columns = {"power": power, "energy": np.clip(energy, least, most)}
        self.tables["storage"] = Table("storage", [name for name, _ in case.stores()], columns)
        self.kinds["storage"] = np.maximum(power, 0) @ np.array([x.cost for x in case.storage])
        self.kinds["storage"] += np.maximum(-power, 0) @ [x.charge_cost for x in case.storage]
        self._supplied = self._supplied + power.sum(axis=1)

    def _add_load_shedding(self) -> None:
        self.periods["unserved"] = _sums(self.shed())
        self.kinds["unserved"] = self.periods["unserved"] * (self.case.unserved_cost or 0.0)
        self._supplied = self._supplied + self.periods["unserved"]

    def shed(self) -> Floats:
        """Return the load shedding by period and bus. A case without a network has one bus."""
        from edcli.problem.auxiliaries import sheddable

        case = self.case
        buses = list(sheddable(case))
        end = self.whole.shape[1] - len(case.storage) - self.surplus().shape[1]
        by_bus = np.zeros((self.whole.length, len(case.network.buses) if case.network else 1))
        by_bus[:, buses] = self.power[:, end - len(buses) : end]
        return by_bus

    def surplus(self) -> Floats:
        """Return the power that is dumped, by period and by each bus that may do so."""
        from edcli.problem.auxiliaries import surplus_buses

        end = self.whole.shape[1] - len(self.case.storage)
        return 0.0 - self.power[:, end - len(surplus_buses(self.case)) : end]


def at_most_lost_load(prices: Floats, demands: Floats, case: Case) -> Floats:
    """Cap prices at the value of lost load, since the next MW of load can always be shed."""
    if case.unserved_cost is None:
        return prices
    return np.where(demands >= 0, np.fmin(prices, case.unserved_cost), prices)


def _sums(figures: Floats) -> Floats:
    return np.asarray(figures.sum(axis=1, dtype=np.longdouble), dtype=float)
