"""Storage units, load shedding, surplus, overloads and emissions, as sheets and summary rows."""

from collections.abc import Iterator

import numpy as np

from edcli.report.sheet import Sheet, fixed
from edcli.result.format import Result
from edcli.result.rows import table_of
from edcli.text import plural, shorten
from edcli.workflows.penalties import line_overloads, total_energy


def summary_rows(result: Result) -> Iterator[tuple[str, str, str]]:
    case = result.case
    assert case
    unit = "MWh" if result.periods else "MW"
    if case.unserved_cost is not None:
        yield "Unserved", fixed(total_energy(result, "unserved")), f"{unit} of load shedding"
    if case.surplus_cost is not None:
        yield "Surplus", fixed(total_energy(result, "surplus")), f"{unit} dumped"
    if case.network and case.network.has_soft_limits:
        overload = float(line_overloads(result).sum()) * case.period_weight
        yield "Overload", fixed(overload), f"{unit} past the lines' limits"
    if result.emission is not None:
        unit, cap = shorten(case.emission_unit), case.emission_cap
        capped = "" if cap is None else f", of {cap:.10g} allowed"
        hourly = "" if result.periods else " per hour"
        yield "Emission", amount(result.emission), unit + hourly + capped
        if result.marginal_emission_cost is not None:
            yield "Cap's price", fixed(result.marginal_emission_cost), f"per {unit}"


def costs_by_kind(result: Result) -> dict[str, float]:
    """Return the costs that are not 0. Trade at a tariff is set apart from fuel."""
    costs, case = dict(result.costs or {}), result.case
    if case and "fuel" in costs:
        tariffs = {name: unit.price_profile for name, unit in case.fleet() if unit.price_profile}
        units = table_of(result.schedule, "units")
        power = units["power"][:, [units.names.index(name) for name in tariffs]]
        prices = np.reshape(list(tariffs.values()), power.T.shape).T * case.period_weight
        bought, sold = (float((own * prices).sum()) for own in (power.clip(0), power.clip(None, 0)))
        fuel = costs.pop("fuel") - bought - sold
        costs = {"fuel": fuel, "purchases": bought, "sales": sold} | costs
    rounding = 1e-10 * sum(map(abs, costs.values()))
    return {kind: cost for kind, cost in costs.items() if abs(cost) > rounding}


def amount(emission: float | None) -> str:
    """Format an emission. It may be in any unit of measurement, so small ones get 7 decimals."""
    return fixed(emission, 7 if abs(emission or 1) < 1 else 4)


def storage_sheet(result: Result, most: float) -> Sheet:
    assert result.case
    storage, hours = table_of(result.schedule, "storage"), result.case.period_minutes / 60
    names, power, last = storage.names, storage["power"], storage["energy"][-1]
    columns = {"Power MW": power[0], "Left MWh": last}
    if result.periods:
        columns = {
            "Charged MWh": hours * np.maximum(-power, 0).sum(axis=0),
            "Discharged MWh": hours * np.maximum(power, 0).sum(axis=0),
            "First MWh": [
                x.initial_given(y) for x, y in zip(result.case.storage, last, strict=True)
            ],
            "Last MWh": last,
        }
    rows = [
        (names[i], *(fixed(column[i], 2 if result.periods else 4) for column in columns.values()))
        for i in range(int(min(most, len(names))))
    ]
    states = "'First' and 'Last' are" if result.periods else "'Left' is"
    caption = f"Negative power is charging. {states} the state of charge."
    if len(rows) < len(names):
        caption += f" {len(rows)} of {plural(len(names), 'storage unit')}."
    return Sheet(("Store", *columns), "l" + "r" * len(columns), rows, caption)
