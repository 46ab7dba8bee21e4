"""Warnings about a result that is right as it stands, but may mislead its user."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from edcli.case.messages import validate_case
from edcli.errors import InputError
from edcli.options import SolveOptions
from edcli.result.format import Result
from edcli.result.rows import Array, table_of
from edcli.text import figure, listing, plural, quote, shorten
from edcli.verifier.schedule import fleet_of, operation_of

if TYPE_CHECKING:
    from edcli.readers.matpower.case import MatpowerCase

# Less load shedding or surplus than this, in MW, is rounding.
_SLIGHT = 1e-6
# Convex-hull prices with a larger gap are called rough.
_ROUGH_PRICES = 1e-3


def cautions(result: Result, options: SolveOptions, file: "MatpowerCase | None") -> list[str]:
    """Return all the warnings. `file` is the MATPOWER file that the case came from, if any."""
    if not (result.schedule and result.case):
        return list(_lacks_dc_lines(result, file)) if file else []
    found = [_beyond_the_ramps(result), *_penalties(result)]
    lacks_prices = options.prices and result.hull_bound is None
    lacks_certificate = options.certify and not result.certificate
    if lacks_prices or lacks_certificate or (options.rolling and result.case.has_budgets):
        found.append(result.message)
    is_behind = result.certificate and (result.certificate.behind_solver or 0) > options.gap
    if is_behind and any(product.within_zone for product in result.case.reserve_products):
        found.append("the certificate falls short of the solver's bound; it leaves out within_zone")
    if (result.hull_gap or 0) > _ROUGH_PRICES:
        found.append(
            f"the hull prices are rough, with a gap of {result.hull_gap:.1e}; "
            "a longer --time-limit may improve them"
        )
    if file and not result.case.network:
        found.append(_overloaded_lines(result, file))
    return list(filter(None, found))


def _lacks_dc_lines(result: Result, file: "MatpowerCase") -> Iterator[str]:
    from edcli.readers.matpower.network import dc_line_names

    network = result.case and result.case.network
    is_left_out = network and len(network.lines) == len(file.matrices.rows.get("branch", ()))
    if result.status == "infeasible" and is_left_out and (names := dc_line_names(file.matrices)):
        yield f"it is infeasible without its {names}; add --dc-lines"


def total_energy(result: Result, key: str) -> float:
    """Return the total `unserved` or `surplus`, in MWh, or in MW for a single period."""
    weight = result.case.period_weight if result.case else 1.0
    return math.fsum(getattr(period, key) or 0.0 for period in result.schedule) * weight


def line_overloads(result: Result) -> Array:
    """Return the MW of overload, by period and line."""
    network = result.case and result.case.network
    if not (network and network.has_soft_limits):
        return np.zeros((len(result.schedule), 0))
    return np.nan_to_num(table_of(result.schedule, "lines")["overload"])


def penalty_warning(result: Result) -> str | None:
    """Say where load is shed, power is dumped, reserve falls short or lines are overloaded."""
    return "; ".join(_penalties(result)) or None


def _penalties(result: Result) -> Iterator[str]:
    def when(sizes: Iterable[float | None]) -> str:
        numbers = [str(n) for n, size in enumerate(sizes, 1) if (size or 0) > _SLIGHT]
        several = "s" if len(numbers) > 1 else ""
        return f", in period{several} {listing(numbers)}" if result.periods else ""

    for key, fate in ("unserved", "demand is not served"), ("surplus", "surplus is dumped"):
        sizes = [getattr(period, key) or 0 for period in result.schedule]
        if max(sizes, default=0) > _SLIGHT:
            energy = f"{figure(total_energy(result, key), 6)} {'MWh' if result.periods else 'MW'}"
            yield f"{energy} of {fate}{when(sizes)}"
    if result.case and result.case.reserve_products and result.schedule:
        products = table_of(result.schedule, "reserves")
        for name, short in zip(products.names, np.nan_to_num(products["shortfall"]).T, strict=True):
            if short.any():
                size = f"{'up to ' if result.periods else ''}{figure(short.max(), 6)} MW"
                yield f"reserve {quote(name)} is short by {size}{when(1.0 * (short > 0))}"
    if (peaks := (overloads := line_overloads(result)).max(axis=0, initial=0)).any():
        names, count = table_of(result.schedule, "lines").names, np.count_nonzero(peaks)
        worst = shorten(names[peaks.argmax()])
        size = f"by {'up to ' if result.periods else ''}{figure(peaks.max(), 6)} MW"
        which = (
            f"{count:,} lines are overloaded, {worst}" if count > 1 else f"{worst} is overloaded"
        )
        yield f"{which} {size}{when(1.0 * overloads.any(axis=1))}"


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
