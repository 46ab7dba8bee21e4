"""Warnings about a result that is right as it stands, but may mislead its user."""

import math
from typing import TYPE_CHECKING

from edcli.case.messages import validate_case
from edcli.errors import InputError
from edcli.options import SolveOptions
from edcli.result.format import Result
from edcli.result.rows import table_of
from edcli.text import figure, listing, plural
from edcli.verifier.schedule import fleet_of, operation_of

if TYPE_CHECKING:
    from edcli.readers.matpower.case import MatpowerCase

# Less load shedding than this, in MW, is rounding.
_SLIGHT = 1e-6
# Convex-hull prices with a larger gap are called rough.
_ROUGH_PRICES = 1e-3


def cautions(result: Result, options: SolveOptions, file: "MatpowerCase | None") -> list[str]:
    """Return all the warnings. `file` is the MATPOWER file that the case came from, if any."""
    if not (result.schedule and result.case):
        return []
    found = [_beyond_the_ramps(result), unserved_warning(result)]
    lacks_prices = options.prices and result.hull_bound is None
    lacks_certificate = options.certify and not result.certificate
    if lacks_prices or lacks_certificate or (options.rolling and result.case.has_budgets):
        found.append(result.message)
    if (result.hull_gap or 0) > _ROUGH_PRICES:
        found.append(
            f"the hull prices are rough, with a gap of {result.hull_gap:.1e}; "
            "a longer --time-limit may improve them"
        )
    if file and not result.case.network:
        found.append(_overloaded_lines(result, file))
    return list(filter(None, found))


def unserved_energy(result: Result) -> float:
    """Return the total load shedding, in MWh, or in MW for a single period."""
    weight = result.case.period_weight if result.case else 1.0
    return math.fsum(period.unserved or 0.0 for period in result.schedule) * weight


def unserved_warning(result: Result) -> str | None:
    short = [str(n) for n, p in enumerate(result.schedule, 1) if (p.unserved or 0) > _SLIGHT]
    if not short:
        return None
    size = f"{figure(unserved_energy(result), 6)} {'MWh' if result.periods else 'MW'}"
    when = f", in period{'s' if len(short) > 1 else ''} {listing(short)}" if result.periods else ""
    return f"{size} of demand is not served{when}"


def _beyond_the_ramps(result: Result) -> str | None:
    """Warn if the reserve is met only by headroom that the units could not ramp into."""
    case = result.case
    assert case
    if not (case.is_plain and any(case.reserves)) or all(x.ramp_up is None for x in case.units):
        return None
    within = operation_of(fleet_of(case), result.schedule).reserve(within_ramp=True).sum(axis=1)
    for number, (reachable, required) in enumerate(zip(within, case.reserves, strict=True), 1):
        if reachable < required * (1 - 1e-6):
            when = f"in period {number}, " if case.is_series else ""
            return (
                f"{when}only {figure(reachable)} MW of the {figure(required)} MW of reserve lies "
                "within the ramp limits; set reserve_within_ramp: true to count only that"
            )
    return None


def _overloaded_lines(result: Result, file: "MatpowerCase") -> str | None:
    """Warn if a dispatch that ignored the network overloads its lines. Losses count as load."""
    from edcli.readers.matpower.network import with_network

    if not file.matrices.rows.get("branch"):
        return None
    try:
        data = with_network(file) | {"demand": [p.generation for p in result.schedule]}
        case = validate_case(data, file.locate)
        from edcli.verifier.network import Flows

        power = table_of(result.schedule, "units")["power"]
        flows = Flows(case, power, power[:, :0], 0.0, 0.0)
    except InputError as error:
        return f"the lines were not checked for overloads, since {error.args[0]}"
    apart, worst = abs(flows.violation).max(), flows.overloads.max(axis=0)
    worst = worst[worst > 1e-6]
    remedy = "so it cannot be run; --network keeps the lines and their limits"
    if apart > 1e-4:
        return f"this dispatch sends {figure(apart, 2)} MW between islands, {remedy}"
    if not len(worst):
        return None
    most = figure(worst.max(), 2)
    return f"this dispatch overloads {plural(len(worst), 'line')}, by up to {most} MW, {remedy}"
