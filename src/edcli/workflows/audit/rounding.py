"""A printed schedule's figures and violations, and how far rounding could move them."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from edcli.case.overrides import at_one_bus
from edcli.case.schema import Case
from edcli.readers.tables.claims import Claim
from edcli.result.format import PeriodResult
from edcli.result.rows import StoreResult
from edcli.verifier.figures import DEFAULT_TOLERANCE
from edcli.verifier.findings import Array, Finding
from edcli.verifier.losses import kron_loss
from edcli.verifier.operation import Operation
from edcli.verifier.schedule import Schedule, by_period, by_unit, fleet_of, without_periods


class Rounded(NamedTuple):
    """A figure, and how far the rounding of the printed outputs could move it."""

    value: float
    error: float = 0.0


class RecomputedClaim:
    """A claim's recomputed figures. It states no commitment, so 0 MW is off if that is allowed."""

    def __init__(self, case: Case, claims: Sequence[Claim]) -> None:
        fleet, stores = fleet_of(case), [name for name, _ in case.stores()]
        size = len(fleet.names)
        periods = [
            PeriodResult(
                storage=list(map(StoreResult, stores, map(float, claim.powers[size:]))),
                unserved=float(claim.figures.get("unserved", 0)),
            )
            for claim in claims
        ]
        power = np.array([claim.powers[:size] for claim in claims], dtype=float)
        self.schedule = own = Schedule(case, Operation(fleet, power), periods)
        # By period, for the units and then the storage units.
        self.errors = np.array([_rounding_errors(claim.powers) for claim in claims])
        shed = (claim.figures.get("unserved") for claim in claims)
        shed_errors = np.array([_rounding_errors([mw])[0] if mw else 0.0 for mw in shed])
        exact = dict.fromkeys(("demand", "generation"), np.zeros(len(claims)))
        errors = self._figure_errors(shed_errors) | exact
        values = {key: getattr(own, key) for key in errors}
        values["fuel"], errors["fuel"] = own.kinds["fuel"], errors["cost"]
        self.figures = [
            {key: Rounded(float(x[t]), float(errors[key][t])) for key, x in values.items()}
            for t in range(len(claims))
        ]

    @property
    def totals(self) -> dict[str, Rounded]:
        """The totals. Over many periods, powers are in MWh and the violation is the worst one."""
        totals = {
            key: Rounded(*map(self.schedule.total, np.transpose([x[key] for x in self.figures])))
            for key in self.figures[0].keys() - {"fuel"}
        }
        worst = max((figures["violation"] for figures in self.figures), key=lambda x: abs(x.value))
        return totals | {"violation": worst}

    def _figure_errors(self, shed: Array) -> dict[str, Array]:
        """Return each figure's rounding error by period. `shed` is that of the load shedding."""
        case, units = self.schedule.case, self.schedule.units
        fleet, power = units.fleet, units.power
        errors, stored = np.hsplit(self.errors, [power.shape[1]])
        runs = fleet.available * ((power != 0) | case.is_plain)

        def spread(value: Callable[[Array], Array]) -> Array:
            down, up = (np.abs(value(power + x) - value(power)) for x in (-errors, errors))
            return np.asarray((np.maximum(down, up) * runs).sum(axis=1))

        lost, losses = np.zeros(power.shape), (at_one_bus(case) if case.network else case).losses
        for unit in range(power.shape[1] if losses else 0):
            moved = power + errors * (np.arange(power.shape[1]) == unit)
            lost[:, unit] = kron_loss(losses, moved) - self.schedule.loss
        emission = spread(lambda x: fleet.emission_and_steepness(x)[0])
        cost = spread(lambda x: fleet.cost_and_steepness(x)[0] + x * fleet.tariff)
        cost += emission * (case.emission_price or 0) + shed * (case.unserved_cost or 0)
        cost += stored @ np.array([max(store.cost, store.charge_cost) for store in case.storage])
        cost += (errors.sum(axis=1) + stored.sum(axis=1)) * self.schedule.overload_slope
        violation = np.abs(errors - lost).sum(axis=1) + stored.sum(axis=1) + shed
        found = {"cost": cost, "loss": np.abs(lost).sum(axis=1), "violation": violation}
        return found | {"emission": emission} if case.emits else found

    def breaches(self, rounded: bool) -> list[Finding]:
        """Return the violations; if `rounded`, only those that rounding cannot explain."""
        schedule, errors = self.schedule, rounded * self.errors
        names = schedule.units.fleet.names
        # A ramp is a difference of two rounded outputs.
        by_output = (errors + np.vstack([0 * errors[0], errors[:-1]]))[:, : len(names)]
        by_balance = rounded * np.array([figures["violation"].error for figures in self.figures])
        own = by_unit(schedule.units.breaches(DEFAULT_TOLERANCE + by_output), names)
        findings = by_period([*own, *schedule.system_breaches(DEFAULT_TOLERANCE + by_balance)])
        emitted = self.totals.get("emission", Rounded(0.0))
        allowance = rounded * emitted.error + 1e-9 * abs(emitted.value)
        findings += schedule.energy_breaches(DEFAULT_TOLERANCE + float(errors.max()), allowance)
        return findings if len(errors) > 1 else without_periods(findings)


def _rounding_errors(powers: Sequence[Decimal]) -> list[float]:
    """Return half a unit of each power's last digit.

    A row is taken to be printed to one precision, in decimals or in significant digits, so that
    140 beside 259.5997 is 140.0000 and not anything from 139.5 to 140.5.
    """
    finest = min(min(exponent(power) for power in powers), 0)
    significant = max(len(power.as_tuple().digits) for power in powers)
    coarser = (max(finest, power.adjusted() + 1 - significant) for power in powers)
    return [0.5 * 10.0 ** min(own, 0) for own in coarser]


def exponent(value: Decimal) -> int:
    return int(value.as_tuple().exponent)
