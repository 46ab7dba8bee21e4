"""Recompute a schedule's figures and find its violations, for both `verify` and `audit`."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from edcli.case.schema import Case
from edcli.result.format import PeriodResult
from edcli.result.rows import table_of
from edcli.text import figure, shorten
from edcli.verifier.findings import Array, Finding, breaches, template, totals
from edcli.verifier.fleet import Fleet
from edcli.verifier.losses import kron_loss
from edcli.verifier.operation import Operation
from edcli.verifier.storage import storage_breaches


def fleet_of(case: Case) -> Fleet:
    return Fleet(case.fleet(), len(case.demands), case.period_minutes / 60)


def operation_of(fleet: Fleet, periods: Sequence[PeriodResult]) -> Operation:
    units = table_of(periods, "units", fleet.names)
    return Operation(fleet, units["power"], units["on"])


class Schedule:
    """A schedule's figures by period. Storage, shedding, surplus and links come from `periods`."""

    def __init__(self, case: Case, units: Operation, periods: Sequence[PeriodResult]) -> None:
        self.case, self.units, self.periods = case, units, periods
        power, hours, zeros = units.power, case.period_minutes / 60, np.zeros(len(periods))
        self.storage = table_of(periods, "storage") if case.storage else None
        stored = self.storage["power"] if self.storage else power[:, :0]
        self.demand, self.generation = np.array(case.demands), totals(power)
        self.reserve = totals(units.reserve(case.reserve_within_ramp))
        # By period and unit: the emission, and an upper bound on its change per MW.
        self.emissions = self.emission_steepness = np.zeros(power.shape)
        if case.emits:
            emitted, self.emission_steepness = units.fleet.emission_and_steepness(power)
            self.emissions = np.where(units.on, emitted, 0.0)
        self.emission = totals(self.emissions) if case.emits else zeros
        self.flows = None
        # The load shed and the power dumped, by period and bus. Without a network there is one.
        self.shed = np.array([period.unserved or 0.0 for period in periods])[:, None]
        self.dumped = np.array([period.surplus or 0.0 for period in periods])[:, None]
        if network := case.network:
            from edcli.verifier.network import Flows

            buses = table_of(periods, "buses", [x.name for x in network.buses])
            self.shed, self.dumped = buses["unserved"], np.nan_to_num(buses["surplus"])
            self.stated_lines = table_of(periods, "lines", network.line_names)
            links = np.nan_to_num(self.stated_lines["flow"])
            self.flows = Flows(case, power, stored, self.shed - self.dumped, links)
        self.unserved, self.surplus = totals(self.shed), totals(self.dumped)
        self.loss = self.flows.loss if self.flows else kron_loss(case.losses, power)
        supplied = self.generation + totals(stored) + self.unserved - self.surplus
        self.violation = self.flows.violation if self.flows else supplied - self.demand - self.loss
        starts = stops = zeros
        if units.fleet.commits:
            starts, stops = (costs.sum(axis=1) / hours for costs in units.switching_costs)
        # The cost per hour, by kind.
        self.kinds = {"fuel": totals(units.cost), "start": starts, "stop": stops}
        self.kinds["storage"] = np.maximum(stored, 0) @ np.array([x.cost for x in case.storage])
        self.kinds["storage"] += np.maximum(-stored, 0) @ [x.charge_cost for x in case.storage]
        self.kinds["unserved"] = self.unserved * (case.unserved_cost or 0)
        self.kinds["surplus"] = self.surplus * (case.surplus_cost or 0)
        self.kinds["emission"] = self.emission * (case.emission_price or 0)
        if self.flows:
            self.kinds["ties"] = self.flows.link_cost
            self.kinds["overload"] = self.flows.soft_overloads @ self.flows.overload_costs
        self.awards = None
        if case.reserve_products:
            from edcli.verifier.reserves import Awards

            self.awards = Awards(case, units, periods)
            self.kinds |= self.awards.costs
        self.cost = totals(np.transpose(list(self.kinds.values())))

    def total(self, by_period: Array) -> float:
        """Add up hourly figures over the periods, each weighted by its length."""
        return math.fsum(by_period.tolist()) * self.case.period_weight

    def system_breaches(self, tolerance: Array) -> Iterator[Finding]:
        """Check the balance, lines, shedding, surplus and reserve. `tolerance` is by period."""
        if self.flows:
            yield from self.flows.breaches(tolerance)
        yield from self._shedding_breaches(tolerance)
        yield from self._surplus_breaches(tolerance)
        if not self.flows:
            sizes = np.abs(self.violation)
            yield from breaches("balance", sizes > tolerance, sizes, self._imbalance)
        required = np.array(self.case.reserves)
        short = required - self.reserve
        message = template("reserve is {} MW short of {} MW", short, required)
        yield from breaches("reserve", short > tolerance, short, message)
        if self.awards:
            yield from self.awards.breaches(float(tolerance.max()))

    def _imbalance(self, period: int) -> str:
        side = "above" if self.violation[period] > 0 else "below"
        return f"output is {figure(abs(self.violation[period]))} MW {side} demand plus loss"

    def _shedding_breaches(self, tolerance: Array) -> list[Finding]:
        if not np.count_nonzero(self.shed):
            return []
        network, is_allowed = self.case.network, self.case.unserved_cost is not None
        demands = self.flows.demands if self.flows else self.demand[:, None]
        most = np.maximum(demands, 0) * is_allowed
        sizes = np.maximum(self.shed - most, -self.shed)

        def message(t: int, bus: int) -> str:
            place = f" at {shorten(network.buses[bus].name)}" if network else ""
            rule = f"it must lie from 0 to {figure(most[t, bus])} MW"
            rule = rule if is_allowed else "the case has no unserved_cost"
            return f"{figure(self.shed[t, bus])} MW of load is shed{place}, but {rule}"

        return breaches("unserved", sizes > tolerance[:, None], sizes, message)

    def _surplus_breaches(self, tolerance: Array) -> list[Finding]:
        if not np.count_nonzero(self.dumped):
            return []
        network, is_allowed = self.case.network, self.case.surplus_cost is not None
        sizes = -self.dumped if is_allowed else np.abs(self.dumped)

        def message(t: int, bus: int) -> str:
            place = f" at {shorten(network.buses[bus].name)}" if network else ""
            rule = "it cannot be negative" if is_allowed else "the case has no surplus_cost"
            return f"the surplus{place} is {figure(self.dumped[t, bus])} MW, but {rule}"

        return breaches("surplus", sizes > tolerance[:, None], sizes, message)

    @property
    def overload_slope(self) -> Array | float:
        """By period, what one more MW on every overloaded line would cost."""
        return (self.flows.soft_overloads > 0) @ self.flows.overload_costs if self.flows else 0.0

    def energy_breaches(self, tolerance: float, emission_allowance: float) -> Iterator[Finding]:
        """Check the states of charge, the energy limits and the emission cap."""
        case, fleet = self.case, self.units.fleet
        if self.storage:
            yield from storage_breaches(case.storage, self.storage, fleet.hours, tolerance)
        for key, side, word in ("energy_max", 1, "above"), ("energy_min", -1, "below"):
            for unit in np.flatnonzero(np.isfinite(limits := getattr(fleet, key))):
                energy = fleet.hours * math.fsum(self.units.power[:, unit])
                allowed = tolerance * max(fleet.hours * len(self.periods), 1) + 1e-12 * limits[unit]
                if (size := side * float(energy - limits[unit])) > allowed:
                    message = f"gives {figure(energy)} MWh, {figure(size)} MWh {word} its {key}"
                    yield Finding("energy", message, size, fleet.names[unit])
        cap, emitted = case.emission_cap, self.total(self.emission)
        if cap is not None and (size := emitted - cap) > emission_allowance:
            message = f"the emission of {emitted:.10g} is {size:.6g} above the cap of {cap:.10g}"
            yield Finding("emission_cap", message, size)


def by_period(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: finding.period or 0)


def by_unit(findings: Iterable[Finding], names: Sequence[str]) -> list[Finding]:
    found = list(findings)
    places = {name: index for index, name in enumerate(names)} if found else {}
    return sorted(found, key=lambda finding: places[finding.unit or ""])


def without_periods(findings: Iterable[Finding]) -> list[Finding]:
    return [replace(finding, period=None) for finding in findings]
