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
from edcli.verifier.findings import Array, Finding, Verdict, breaches, template
from edcli.verifier.fleet import Fleet
from edcli.verifier.operation import Operation
from edcli.verifier.schedule import Schedule, by_period, by_unit, fleet_of, without_periods
from edcli.verifier.units import curve_cost, outside

DEFAULT_TOLERANCE = 1e-6
_ROUNDING, _EMISSION_ROUNDING = 1e-12, 1e-10
_POWER_KEYS = "demand", "generation", "loss", "violation", "reserve", "unserved", "surplus"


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
    if case and result.certificate:
        return with_certificate(findings, result, case)
    return Verdict(findings)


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
    """Report the first period whose units, lines, buses or storage units are not the case's."""
    expected, has_links = {}, False
    if network := case.network:
        expected = {"lines": network.line_names, "buses": [bus.name for bus in network.buses]}
        has_links = any(line.is_link and line.available for line in network.lines)
    expected["storage"] = [name for name, _ in case.stores()]
    expected["reserves"] = [product.name for product in case.reserve_products]
    for number, period in enumerate(periods, 1):
        found = [("units", message) for message in _unit_mismatches(fleet.names, period)]
        for key, names in expected.items():
            rows, kind = names_in(period, key), "stores" if key == "storage" else key
            # Only the flows of controllable links must be stated; the power flow gives the others.
            if rows is None and key == "lines" and has_links:
                found.append((kind, "the result gives no flows, but controllable links need them"))
            elif (rows is not None or key in ("storage", "reserves")) and (rows or []) != names:
                what = "storage units" if key == "storage" else key
                found.append((kind, f"the result's {what} are not those of the case, in its order"))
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
    periods, names = result.schedule, fleet.names
    stated = table_of(periods, "units", names)
    # A missing output must fail every comparison, and not pass as one that is not stated.
    power = np.where(np.isnan(stated["power"]), np.inf, stated["power"])
    units = Operation(fleet, power, stated["on"])
    schedule = Schedule(case, units, periods)
    # A stated figure may be off by a margin: what the tolerance in MW would change it by.
    slopes = units.steepness * fleet.available + np.abs(fleet.tariff)
    unit_margin = tolerance * slopes + _ROUNDING * (1 + np.abs(units.cost) + slopes * np.abs(power))
    emissions, emission_slope = schedule.emissions, schedule.emission_steepness.max(axis=1)
    emitted = np.abs(emissions).sum(axis=1)
    emission_margin = tolerance * emission_slope + _EMISSION_ROUNDING * emitted
    other_slopes = [
        case.unserved_cost or 0,
        case.surplus_cost or 0,
        *(max(x.cost, x.charge_cost) for x in case.storage),
    ]
    other_slopes += [line.cost for line in case.network.lines] if case.network else []
    steepest = slopes.max(axis=1, initial=max(other_slopes))
    steepest = np.maximum(steepest, emission_slope * (case.emission_price or 0))
    size = 1 + np.abs(units.cost).sum(axis=1) + np.abs(list(schedule.kinds.values())).sum(axis=0)
    steepest += schedule.awards.steepness if schedule.awards else 0.0
    cost_margin = tolerance * (steepest + schedule.overload_slope) + _ROUNDING * size
    own = [*units.breaches(tolerance), *_misstated_units(units, stated, unit_margin, tolerance)]
    if "reserves" in stated.columns and not case.reserve_products:
        message = template("has an award of reserve, but the case has no reserve_products")
        own += breaches("award", stated["reserves"].astype(bool), None, message, names)
    own += _misstated("emission", stated["emission"], emissions, emission_margin[:, None], names)
    findings = list(schedule.system_breaches(np.full(len(periods), tolerance)))
    findings += by_unit(own, names)
    findings += _misstated_periods(schedule, cost_margin, emission_margin, tolerance)
    margins = schedule.total(cost_margin), schedule.total(emission_margin)
    findings = [*by_period(findings), *schedule.energy_breaches(tolerance, margins[1])]
    return findings + without_periods(_misstated_totals(result, schedule, *margins))


def _misstated_units(
    units: Operation, stated: Table, margin: Array, tolerance: float
) -> Iterator[Finding]:
    fleet, on, power = units.fleet, units.on, units.power
    yield from _misstated("cost", stated["cost"], units.cost, margin, fleet.names)
    for is_wrong, text in (
        (on & (stated["on"] == 0), "is stated as off, but has no commitment, so it is on"),
        (~on & (stated["on"] == 1), "is stated as on, but is out"),
    ):
        yield from breaches("stated_on", is_wrong, None, template(text), fleet.names)
    zones = fleet.zone_numbers(power)

    def wrong_zone(t: int, i: int) -> str:
        actual = f"{figure(power[t, i])} MW is in zone {zones[t, i]}"
        is_out = fleet.is_unavailable[t, i] or not fleet.available[i]
        actual = actual if on[t, i] else f"the unit is {'out' if is_out else 'off'}"
        return f"zone is stated as {stated['zone'][t, i]:.0f}, but {actual}"

    is_wrong = ~np.isnan(stated["zone"]) & (~on | (stated["zone"] != zones))
    yield from breaches("stated_zone", is_wrong, None, wrong_zone, fleet.names)
    for t, i in np.argwhere(stated["fuel"] != None).tolist():  # noqa: E711
        unit, name, output = fleet.units[i], stated["fuel"][t, i], float(power[t, i])
        if not any(
            unit.fuel_name(index) == name
            and outside(fuel, output) <= tolerance
            and curve_cost(fuel, output) <= units.curve_cost[t, i] + margin[t, i]
            for index, fuel in enumerate(unit.fuels or ())
        ):
            message = f"fuel {quote(name)} is not the one that applies at {figure(output)} MW"
            yield Finding("stated_fuel", message, None, fleet.names[i], t + 1)


def _misstated_periods(
    schedule: Schedule, cost_margin: Array, emission_margin: Array, tolerance: float
) -> Iterator[Finding]:
    if flows := schedule.flows:
        for key, actual in ("flow", flows.lines), ("overload", flows.soft_overloads):
            yield from _misstated_lines(key, schedule.stated_lines, actual, tolerance)
    keys = "emission", "cost", *_POWER_KEYS
    stated = np.array([column_of(schedule.periods, key) for key in keys])
    actual = np.array([getattr(schedule, key) for key in keys])
    margins = tolerance + _ROUNDING * np.maximum(np.abs(actual), 1)
    margins[:2] = emission_margin, cost_margin
    # Most results are right, and one comparison of all the figures shows that.
    for index in np.flatnonzero(_is_misstated(stated, actual, margins).any(axis=1)):
        yield from _misstated(keys[index], stated[index], actual[index], margins[index])


def _misstated_lines(key: str, lines: Table, actual: Array, tolerance: float) -> list[Finding]:
    # A flow may be left out, but an overload only where it is 0.
    stated = np.nan_to_num(lines[key]) if key == "overload" else lines[key]
    errors = np.abs(stated - actual)
    rest = template("is stated as {} but recomputes to {} MW", stated, actual)

    def message(t: int, line: int) -> str:
        return f"the {key} on {shorten(lines.names[line])} {rest(t, line)}"

    return breaches(f"stated_{key}", errors > tolerance + _ROUNDING * abs(stated), errors, message)


def _misstated_totals(
    result: Result, schedule: Schedule, cost_margin: float, emission_margin: float
) -> Iterator[Finding]:
    def compare(key: str, stated: float | None, actual: float, margin: float) -> list[Finding]:
        return _misstated(key, *np.array([[stated], [actual], [margin]], dtype=float))

    if not result.periods and result.costs is None:
        return
    costs = {kind: schedule.total(hourly) for kind, hourly in schedule.kinds.items()}
    if result.periods:
        emission = schedule.total(schedule.emission)
        yield from compare("emission", result.emission, emission, emission_margin)
        yield from compare("cost", result.cost, math.fsum(costs.values()), cost_margin)
    if (given := result.costs) is not None:
        for kind in costs | given:
            yield from compare(f"{kind} cost", given.get(kind, 0), costs.get(kind, 0), cost_margin)


def _is_misstated(stated: Array, actual: Array, margin: Array) -> Array:
    """Compare the figures. A NaN in `stated` is not stated and passes; one in `actual` fails."""
    return ~np.isnan(stated) & ~(np.abs(stated - actual) <= margin)


def _misstated(
    key: str, stated: Array, actual: Array, margin: Array, names: Sequence[str] | None = None
) -> list[Finding]:
    sizes, unit = np.abs(stated - actual), "" if key.endswith(("cost", "emission")) else " MW"
    kind, is_wrong = f"stated_{key.replace(' ', '_')}", _is_misstated(stated, actual, margin)
    # The key stays out of the template, since a result may name a kind of cost with braces.
    rest = template("is stated as {} but recomputes to {}, off by {}", stated, actual, sizes)
    return breaches(kind, is_wrong, sizes, lambda *place: f"{key} {rest(*place)}{unit}", names)
