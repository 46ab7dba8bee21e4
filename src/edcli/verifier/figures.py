"""Check a result: its dispatch against the case, and each figure that it states."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import repeat

from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.errors import InputError
from edcli.result import PeriodResult, Result, UnitResult
from edcli.text import figure, listing, plural, quote
from edcli.verifier.claims import claim_breaches, with_certificate
from edcli.verifier.constraints import (
    Fleet,
    Measures,
    duty_breaches,
    measure,
    network_check,
    schedule_duties,
    system_breaches,
    unit_breaches,
)
from edcli.verifier.duty import Duty
from edcli.verifier.emissions import cap_breaches, emission_per_megawatt
from edcli.verifier.findings import Finding, Verdict
from edcli.verifier.storage import energy_breaches, store_breaches, unserved_breaches
from edcli.verifier.units import curve_cost, outside, steepness, tariff, zone_number

DEFAULT_TOLERANCE = 1e-6
_ROUNDING, _EMISSION_ROUNDING = 1e-12, 1e-10


def verify(
    result: Result, case: Case | None = None, *, tolerance: float = DEFAULT_TOLERANCE
) -> Verdict:
    """Check every constraint and stated figure, and the certificate if there is one.

    `case` defaults to the one in the result. `tolerance` is in MW; a cost may be off by what
    that many MW would change it.
    """
    if not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance must be 0 MW or more, not {tolerance}")
    case = case or result.case
    if case is None and (result.schedule or result.certificate):
        raise InputError("the result holds no case; name one with --case")
    if case and result.schedule:
        findings = *_schedule(result, case, tolerance), *claim_breaches(result)
    elif result.status in ("optimal", "feasible") or result.cost is not None:
        message = f"the result is {result.status} or states a cost, but holds no dispatch"
        findings = (Finding("status", message),)
    else:
        message = f"the result is {result.status}, so there is no dispatch to check"
        findings = (Finding("no_dispatch", message),)
    return (
        with_certificate(findings, result, case)
        if case and result.certificate
        else Verdict(findings)
    )


def _schedule(result: Result, case: Case, tolerance: float) -> Iterator[Finding]:
    schedule, fleet, reserves = result.schedule, case.fleet(), case.reserves
    if result.periods and result.units:
        yield Finding("units", "the result has both units and periods")
    if len(schedule) != len(reserves):
        message = f"the result has {plural(len(schedule), 'period')} and the case {len(reserves)}"
        yield Finding("periods", message)
        return
    ordered, network = [], network_check(case)
    ties = [line.cost for line in case.network.lines] if case.network else []
    dearest = max([case.unserved_cost or 0, *ties, *(store.cost for store in case.storage)])
    stores = [name for name, _ in case.stores()]
    for index, period in enumerate(schedule):
        if mismatches := [
            *_roster(fleet, period.units),
            *(network.roster(period) if network else ()),
            *_store_roster(stores, period),
        ]:
            number = index + 1 if result.periods else None
            yield from (replace(finding, period=number) for finding in mismatches)
            return
        by_name = {row.name: row for row in period.units}
        ordered.append([by_name[name] for name, _ in fleet])
    outputs = [[row.power for row in rows] for rows in ordered]
    duties: list[Sequence[Duty]] = [()] * len(schedule)
    if not case.is_plain:
        duties = schedule_duties(case, fleet, outputs, [[r.on for r in rows] for rows in ordered])
    previous: Sequence[float | None] = [unit.p_previous for _, unit in fleet]
    kinds, allowances, emissions = [], [], []
    for index, (period, rows, powers) in enumerate(zip(schedule, ordered, outputs, strict=True)):
        measures = measure(case, fleet, index, powers, duties[index], period)
        findings: list[Finding] = []
        if network:
            measures = measures.with_flows(flows := network.measure(index, powers, period))
            findings += network.breaches(flows, tolerance)
            findings += network.misstatements(flows, period, tolerance)
            findings += network.unserved(index, period, tolerance)
        else:
            findings += unserved_breaches(case, measures.unserved, measures.demand, tolerance)
        pairs = zip(fleet, powers, measures.emissions, strict=False)
        dirtiest = max((emission_per_megawatt(u, p) for (_, u), p, _ in pairs), default=0.0)
        blur = tolerance * dirtiest + _EMISSION_ROUNDING * sum(map(abs, measures.emissions))
        findings += _emission_figures(period, rows, measures, blur)
        emissions.append((measures.emission, blur))
        findings += system_breaches(measures, reserves[index], tolerance)
        steepest = max(dearest, dirtiest * (case.emission_price or 0))
        for (name, unit), row, cost, before, duty in zip(
            fleet, rows, measures.costs, previous, duties[index] or repeat(None), strict=False
        ):
            price = tariff(unit, index)
            slope = steepness(unit, row.power) + abs(price)
            steepest = max(steepest, slope)
            if duty:
                findings += duty_breaches(name, unit, duty, index, row.power, tolerance)
            else:
                findings += unit_breaches(name, unit, row.power, before, tolerance)
            allowance = tolerance * slope + _ROUNDING * (1 + abs(cost) + slope * abs(row.power))
            on = duty.on if duty else unit.available
            findings += _compare("cost", row.cost, cost, allowance, row.name)
            findings += _unit_figures(unit, row, on, cost - price * row.power, allowance, tolerance)
        size = 1 + sum(map(abs, [*measures.costs, *measures.kinds.values()]))
        allowances.append(tolerance * steepest + _ROUNDING * size)
        findings += _period_figures(period, measures, allowances[-1], tolerance)
        yield from (replace(f, period=index + 1 if result.periods else None) for f in findings)
        kinds.append(measures.kinds)
        previous = powers
    yield from _over_all_periods(result, case, outputs, tolerance)
    emitted, allowance = (math.fsum(x) * case.period_weight for x in zip(*emissions, strict=True))
    yield from cap_breaches(case, emitted, allowance)
    if result.periods:
        yield from _compare("emission", result.emission, emitted, allowance)
    allowance = math.fsum(allowances) * case.period_weight
    totals = {kind: math.fsum(own[kind] for own in kinds) * case.period_weight for kind in kinds[0]}
    if result.periods:
        yield from _compare("cost", result.cost, math.fsum(totals.values()), allowance)
    for kind in {**totals, **result.costs} if result.costs is not None else ():
        stated = (result.costs or {}).get(kind, 0.0)
        yield from _compare(f"{kind} cost", stated, totals.get(kind, 0.0), allowance)


def _over_all_periods(
    result: Result, case: Case, outputs: list[list[float]], tolerance: float
) -> Iterator[Finding]:
    by_store = zip(*(period.storage or () for period in result.schedule), strict=True)
    for store, rows in zip(case.storage, by_store, strict=True):
        for index, finding in store_breaches(store, rows, case.period_minutes / 60, tolerance):
            yield replace(finding, period=index + 1 if result.periods else None)
    if case.limits_energy:
        yield from energy_breaches(case, outputs, tolerance)


def _emission_figures(
    period: PeriodResult, rows: list[UnitResult], measures: Measures, allowance: float
) -> Iterator[Finding]:
    yield from _compare("emission", period.emission, measures.emission, allowance)
    for row, emission in zip(rows, measures.emissions or repeat(0.0), strict=False):
        if row.emission is not None:
            yield from _compare("emission", row.emission, emission, allowance, row.name)


def _store_roster(names: list[str], period: PeriodResult) -> Iterator[Finding]:
    if [row.name for row in period.storage or ()] != names:
        yield Finding("stores", "the result's stores are not those of the case, in its order")


def _roster(fleet: Fleet, rows: list[UnitResult]) -> Iterator[Finding]:
    stated, known = Counter(row.name for row in rows), dict(fleet)
    for what, names in (
        ("missing from the result", [name for name in known if name not in stated]),
        ("not in the case", [name for name in stated if name not in known]),
        ("listed twice", [name for name, count in stated.items() if count > 1]),
    ):
        if names:
            yield Finding("units", f"{plural(len(names), 'unit')} {what}: {listing(names)}")


def _unit_figures(
    unit: Unit, row: UnitResult, on: bool, cost: float, allowance: float, tolerance: float
) -> Iterator[Finding]:
    if row.on is not None and row.on != on:
        actual = "has no commitment, so it is on" if on else "is out"
        yield Finding(
            "stated_on", f"is stated as {'off' if on else 'on'}, but {actual}", None, row.name
        )
    zone = zone_number(unit, row.power) if on else None
    if row.zone is not None and row.zone != zone:
        actual = (
            f"the unit is {'off' if unit.available else 'out'}"
            if zone is None
            else f"{figure(row.power)} MW is in zone {zone}"
        )
        yield Finding("stated_zone", f"zone is stated as {row.zone}, but {actual}", None, row.name)
    if row.fuel is not None and not any(
        unit.fuel_name(index) == row.fuel
        and outside(fuel, row.power) <= tolerance
        and curve_cost(fuel, row.power) <= cost + allowance
        for index, fuel in enumerate(unit.fuels or ())
    ):
        message = f"fuel {quote(row.fuel)} is not the one that applies at {figure(row.power)} MW"
        yield Finding("stated_fuel", message, None, row.name)


def _period_figures(
    period: PeriodResult, measures: Measures, allowance: float, tolerance: float
) -> Iterator[Finding]:
    yield from _compare("cost", period.cost, measures.cost, allowance)
    for key in ("demand", "generation", "loss", "violation", "reserve", "unserved"):
        actual = getattr(measures, key)
        rounding = _ROUNDING * max(abs(actual), 1.0)
        yield from _compare(key, getattr(period, key), actual, tolerance + rounding)


def _compare(
    key: str, stated: float | None, actual: float, allowance: float, unit: str | None = None
) -> Iterator[Finding]:
    if stated is not None and not (size := abs(stated - actual)) <= allowance:
        message = (
            f"{key} is stated as {figure(stated)} but recomputes to {figure(actual)}, "
            f"off by {figure(size)}{'' if key.endswith(('cost', 'emission')) else ' MW'}"
        )
        yield Finding(f"stated_{key.replace(' ', '_')}", message, size, unit)
