"""Check a result: its dispatch against the case, and each figure that it states."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.result.format import PeriodResult, Result
from edcli.result.rows import Table, column_of, names_in, table_of
from edcli.text import figure, listing, plural, quote, shorten
from edcli.verifier.claims import claim_breaches, with_certificate
from edcli.verifier.findings import Array, Finding, Verdict, breaches
from edcli.verifier.fleet import Fleet
from edcli.verifier.operation import Operation
from edcli.verifier.schedule import (
    Schedule,
    by_period,
    by_unit,
    fleet_of,
    without_periods,
)
from edcli.verifier.units import curve_cost, outside

DEFAULT_TOLERANCE = 1e-6
_ROUNDING, _EMISSION_ROUNDING = 1e-12, 1e-10
_PERIOD_KEYS = (
    "emission",
    "cost",
    "demand",
    "generation",
    "loss",
    "violation",
    "reserve",
    "unserved",
)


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
        findings = *_findings(result, case, tolerance), *claim_breaches(result)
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


def _findings(result: Result, case: Case, tolerance: float) -> list[Finding]:
    periods, length, findings = result.schedule, len(case.demands), []
    if result.periods and result.units:
        findings.append(Finding("units", "the result has both units and periods"))
    if len(periods) != length:
        message = f"the result has {plural(len(periods), 'period')} and the case {length}"
        return [*findings, Finding("periods", message)]
    fleet = fleet_of(case)
    # Absurd figures may overflow. They then fail their comparison, as they should.
    with np.errstate(all="ignore"):
        findings += _mismatches(case, fleet, periods) or _breaches(result, case, fleet, tolerance)
    return findings if result.periods else without_periods(findings)


def _mismatches(case: Case, fleet: Fleet, periods: Sequence[PeriodResult]) -> list[Finding]:
    """Those of the first period whose units, lines, buses or stores are not the case's."""
    expected = {"storage": [name for name, _ in case.stores()]}
    has_links = False
    if network := case.network:
        expected = {
            "lines": network.line_names,
            "buses": [x.name for x in network.buses],
        } | expected
        has_links = any(line.is_link and line.available for line in network.lines)
    for number, period in enumerate(periods, 1):
        found = [("units", message) for message in _unit_mismatches(fleet.names, period)]
        for key, names in expected.items():
            rows, kind = names_in(period, key), "stores" if key == "storage" else key
            # Only a tie's flow must be stated; the others follow.
            if rows is None and key == "lines" and has_links:
                found.append((kind, "the result gives no flows, and those of the ties are needed"))
            elif (rows is not None or key == "storage") and (rows or []) != names:
                found.append((kind, f"the result's {kind} are not those of the case, in its order"))
        if found:
            return [Finding(kind, message, period=number) for kind, message in found]
    return []


def _unit_mismatches(names: list[str], period: PeriodResult) -> Iterator[str]:
    if (listed := names_in(period, "units")) == names:
        return
    stated, known = Counter(listed), set(names)
    for what, odd in (
        ("missing from the result", [name for name in names if name not in stated]),
        ("not in the case", [name for name in stated if name not in known]),
        ("listed twice", [name for name, count in stated.items() if count > 1]),
    ):
        if odd:
            yield f"{plural(len(odd), 'unit')} {what}: {listing(odd)}"


def _breaches(result: Result, case: Case, fleet: Fleet, tolerance: float) -> list[Finding]:
    periods = result.schedule
    stated = table_of(periods, "units", fleet.names)
    # A missing output must fail every comparison, and not pass as one that is not stated.
    units = Operation(
        fleet, np.where(np.isnan(stated["power"]), np.inf, stated["power"]), stated["on"]
    )
    schedule = Schedule(case, units, periods)
    # A stated figure may be off by what the tolerance in MW would change it.
    slopes = units.steepness * fleet.available + np.abs(fleet.tariff)
    by_unit_cost = tolerance * slopes + _ROUNDING * (
        1 + np.abs(units.cost) + slopes * np.abs(units.power)
    )
    dirtiest = schedule.emission_steepness.max(axis=1)
    by_emission = tolerance * dirtiest + _EMISSION_ROUNDING * np.abs(schedule.emissions).sum(axis=1)
    others = [case.unserved_cost or 0, *(store.cost for store in case.storage)]
    others += [line.cost for line in case.network.lines] if case.network else []
    steepest = np.maximum(
        slopes.max(axis=1, initial=max(others)), dirtiest * (case.emission_price or 0)
    )
    size = 1 + np.abs(units.cost).sum(axis=1) + np.abs(list(schedule.kinds.values())).sum(axis=0)
    by_cost = tolerance * steepest + _ROUNDING * size
    own = [
        *units.breaches(tolerance),
        *_misstated_units(units, stated, by_unit_cost, tolerance),
    ]
    own += _misstated(
        "emission", stated["emission"], schedule.emissions, by_emission[:, None], fleet.names
    )
    findings = by_period(
        [
            *schedule.system_breaches(np.full(len(periods), tolerance)),
            *by_unit(own, fleet.names),
            *_misstated_periods(schedule, by_cost, by_emission, tolerance),
        ]
    )
    allowances = schedule.total(by_cost), schedule.total(by_emission)
    findings += schedule.energy_breaches(tolerance, allowances[1])
    return findings + without_periods(_misstated_totals(result, schedule, *allowances))


def _misstated_units(
    units: Operation, stated: Table, allowance: Array, tolerance: float
) -> Iterator[Finding]:
    fleet, on, power = units.fleet, units.on, units.power
    yield from _misstated("cost", stated["cost"], units.cost, allowance, fleet.names)
    yield from breaches(
        *("stated_on", stated["on"] == ~on, None),
        lambda t, i: (
            "is stated as off, but has no commitment, so it is on"
            if on[t, i]
            else "is stated as on, but is out"
        ),
        fleet.names,
    )
    zones = fleet.zone_numbers(power)

    def wrong_zone(t: int, i: int) -> str:
        actual = f"{figure(power[t, i])} MW is in zone {zones[t, i]}"
        actual = actual if on[t, i] else f"the unit is {'off' if fleet.available[i] else 'out'}"
        return f"zone is stated as {stated['zone'][t, i]:.0f}, but {actual}"

    is_wrong = ~np.isnan(stated["zone"]) & (~on | (stated["zone"] != zones))
    yield from breaches("stated_zone", is_wrong, None, wrong_zone, fleet.names)
    for t, i in np.argwhere(stated["fuel"] != None).tolist():  # noqa: E711
        unit, name, output = fleet.units[i], stated["fuel"][t, i], float(power[t, i])
        if not any(
            unit.fuel_name(index) == name
            and outside(fuel, output) <= tolerance
            and curve_cost(fuel, output) <= units.curve_cost[t, i] + allowance[t, i]
            for index, fuel in enumerate(unit.fuels or ())
        ):
            message = f"fuel {quote(name)} is not the one that applies at {figure(output)} MW"
            yield Finding("stated_fuel", message, None, fleet.names[i], t + 1)


def _misstated_periods(
    schedule: Schedule, by_cost: Array, by_emission: Array, tolerance: float
) -> Iterator[Finding]:
    if flows := schedule.flows:
        stated, names = schedule.stated_flows, flows.network.line_names
        errors = np.abs(stated - flows.lines)
        yield from breaches(
            *("stated_flow", errors > tolerance + _ROUNDING * np.abs(stated), errors),
            lambda t, line: (
                f"the flow on {shorten(names[line])} is stated as {figure(stated[t, line])} but "
                f"recomputes to {figure(flows.lines[t, line])} MW"
            ),
        )
    stated = np.array([column_of(schedule.periods, key) for key in _PERIOD_KEYS])
    actual = np.array([getattr(schedule, key) for key in _PERIOD_KEYS])
    allowed = tolerance + _ROUNDING * np.maximum(np.abs(actual), 1)
    allowed[:2] = by_emission, by_cost
    # Most results are right, and one comparison of all the figures shows that.
    for index in np.flatnonzero(_is_misstated(stated, actual, allowed).any(axis=1)):
        yield from _misstated(_PERIOD_KEYS[index], stated[index], actual[index], allowed[index])


def _misstated_totals(
    result: Result, schedule: Schedule, by_cost: float, by_emission: float
) -> Iterator[Finding]:
    if not result.periods and result.costs is None:
        return
    costs = {kind: schedule.total(by_period) for kind, by_period in schedule.kinds.items()}
    figures: list[tuple[str, float | None, float, float]] = []
    if result.periods:
        figures.append(
            ("emission", result.emission, schedule.total(schedule.emission), by_emission)
        )
        figures.append(("cost", result.cost, math.fsum(costs.values()), by_cost))
    if (stated := result.costs) is not None:
        figures += [
            (f"{kind} cost", stated.get(kind, 0.0), costs.get(kind, 0.0), by_cost)
            for kind in costs | stated
        ]
    for key, *figure_and_truth in figures:
        yield from _misstated(key, *np.array(figure_and_truth, dtype=float)[:, None])


def _is_misstated(stated: Array, actual: Array, allowance: Array) -> Array:
    """A figure that is NaN was not stated."""
    return (stated == stated) > (np.abs(stated - actual) <= allowance)


def _misstated(
    key: str, stated: Array, actual: Array, allowance: Array, names: Sequence[str] | None = None
) -> list[Finding]:
    sizes, unit = np.abs(stated - actual), "" if key.endswith(("cost", "emission")) else " MW"
    return breaches(
        *(f"stated_{key.replace(' ', '_')}", _is_misstated(stated, actual, allowance), sizes),
        lambda *place: (
            f"{key} is stated as {figure(stated[place])} but recomputes to "
            f"{figure(actual[place])}, off by {figure(sizes[place])}{unit}"
        ),
        names,
    )
