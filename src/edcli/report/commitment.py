"""Which units run when, and what their starts cost; how much wind and solar is curtailed."""

import statistics
from typing import NamedTuple

import numpy as np

from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.report.sheet import Sheet, fixed
from edcli.result.format import Result
from edcli.result.rows import table_of
from edcli.text import listing, plural
from edcli.verifier.schedule import fleet_of, operation_of
from edcli.verifier.units import unit_cost

_MOST_MARKS = 48
# The variable O&M of wind or solar is at most this share of a typical unit's cost per MWh.
_NEARLY_FREE = 0.25


class Runs(NamedTuple):
    """One unit's status and the cost of its starts and stops, by period."""

    name: str
    on: list[bool]
    starts: list[bool]
    stops: list[bool]
    start_costs: list[float]
    stop_costs: list[float]

    @property
    def switches(self) -> bool:
        return any(self.starts) or any(self.stops)


def unit_runs(result: Result) -> list[Runs]:
    assert result.case
    units = operation_of(fleet_of(result.case), result.schedule)
    series = units.on, units.starts, units.stops, *units.switching_costs
    return list(map(Runs, units.fleet.names, *(each.T.tolist() for each in series)))


def commitment_sheet(result: Result, most_units: float) -> Sheet:
    every = unit_runs(result)
    shown, caption = every, "# is on and . is off, a mark for each period."
    if len(result.schedule) > _MOST_MARKS:
        caption = f"# is on and . is off, in the first {_MOST_MARKS} periods."
    if len(every) > most_units:
        steady = [runs for runs in every if not runs.switches]
        on, shown = sum(runs.on[0] for runs in steady), [r for r in every if r.switches]
        caption += f" {plural(on, 'other unit')} stay on, and {len(steady) - on:,} stay off."
        if len(shown) > most_units:
            caption += f" solve --all or --csv gives all {len(shown):,} that switch."
            shown = shown[: int(most_units)]
    rows = [
        (
            runs.name,
            "".join(".#"[on] for on in runs.on[:_MOST_MARKS]),
            listing([str(number) for number, starts in enumerate(runs.starts, 1) if starts], 4),
            fixed(sum(runs.start_costs) or None, 2),
            fixed(sum(runs.stop_costs) or None, 2),
        )
        for runs in shown
    ]
    sheet = Sheet(("Unit", "On", "Starts in", "Start cost", "Stop cost"), "lmlrr", rows, caption)
    return sheet.without_empty_columns() if rows else sheet


def curtailment(result: Result) -> list[tuple[float, float]]:
    """Return for each period the MW that variable renewables produce, and the MW curtailed."""
    assert result.case
    if not (units := _variable_renewables(result.case)):
        return []
    outputs = table_of(result.schedule, "units")
    power = outputs["power"][:, [outputs.names.index(name) for name in units]]
    tops = np.transpose([np.minimum(x.upper_limits or 0, x.p_max) for x in units.values()])
    unused = np.where(tops >= [unit.p_min for unit in units.values()], tops - power, 0).sum(axis=1)
    return list(zip(power.sum(axis=1).tolist(), np.maximum(unused, 0).tolist(), strict=True))


def _variable_renewables(case: Case) -> dict[str, Unit]:
    """Return the units with a `p_max_profile` whose energy is free, or nearly so.

    A thermal unit may have a profile too, for an outage or a derating. Its headroom is unburnt
    fuel, and so not curtailed.
    """
    fleet = {name: unit for name, unit in case.fleet() if unit.available and unit.p_max > 0}
    costs = {name: _cost_per_mwh(unit) for name, unit in fleet.items()}
    steady = [cost for name, cost in costs.items() if cost > 0 and not fleet[name].p_max_profile]
    slight = _NEARLY_FREE * statistics.median_low(steady or [0.0])
    return {
        name: unit
        for name, unit in fleet.items()
        if unit.p_max_profile and costs[name] <= (slight if unit.p_min <= 0 else 0.0)
    }


def _cost_per_mwh(unit: Unit) -> float:
    """Return the unit's mean incremental cost from `p_min` to `p_max`, plus its mean tariff."""
    span = unit.p_max - unit.p_min
    rise = unit_cost(unit, unit.p_max) - unit_cost(unit, unit.p_min)
    own = rise / span if span else unit_cost(unit, unit.p_max) / unit.p_max
    return own + statistics.fmean(unit.price_profile or [0.0])
