"""Stores, unserved demand and emissions, as sheets and sentences."""

import math
from collections.abc import Iterator

from edcli.report.sheet import Sheet, fixed
from edcli.result.format import Result
from edcli.text import figure, listing, plural, shorten

# Less than this is rounding.
_SLIGHT = 1e-6


def unserved_energy(result: Result) -> float:
    """In MWh, or for one period in MW."""
    weight = result.case.period_weight if result.case else 1.0
    return math.fsum(period.unserved or 0.0 for period in result.schedule) * weight


def unserved_warning(result: Result) -> str | None:
    short = [str(n) for n, p in enumerate(result.schedule, 1) if (p.unserved or 0) > _SLIGHT]
    if not short:
        return None
    size = f"{figure(unserved_energy(result), 6)} {'MWh' if result.periods else 'MW'}"
    when = f", in period{'s' * (len(short) > 1)} {listing(short)}" * bool(result.periods)
    return f"{size} of demand is not served{when}"


def summary_rows(result: Result) -> Iterator[tuple[str, str, str]]:
    case = result.case
    assert case
    if case.unserved_cost is not None:
        yield "Unserved", fixed(unserved_energy(result)), "MWh" if result.periods else "MW"
    if result.emission is not None:
        unit, cap = shorten(case.emission_unit), case.emission_cap
        capped = "" if cap is None else f", of {cap:.10g} allowed"
        yield (
            "Emission",
            amount(result.emission),
            unit + " per hour" * (not result.periods) + capped,
        )
        if result.marginal_emission_cost is not None:
            yield "Cap's price", fixed(result.marginal_emission_cost), f"per {unit}"


def amount(emission: float | None) -> str:
    """Emissions come in any measure, so a small one gets more decimals."""
    return fixed(emission, 7 if abs(emission or 1) < 1 else 4)


def storage_sheet(result: Result, most: float) -> Sheet:
    assert result.case
    by_store = list(zip(*(period.storage or () for period in result.schedule), strict=True))
    hours, shown = result.case.period_minutes / 60, by_store[: int(min(most, len(by_store)))]
    caption = f"{len(shown)} of {plural(len(by_store), 'store')}." * (len(shown) < len(by_store))
    if not result.periods:
        rows = [(x.name, fixed(x.power), fixed(x.energy)) for (x,) in shown]
        headers = "Store", "Power MW", "Left MWh"
        return Sheet(headers, "lrr", rows, f"Negative power is charging. {caption}".strip())
    totals = [
        (
            own[0].name,
            *(fixed(hours * sum(max(side * x.power, 0) for x in own), 2) for side in (-1, 1)),
            *(fixed(energy, 2) for energy in (store.energy_initial, own[-1].energy)),
        )
        for store, own in zip(result.case.storage, shown, strict=False)
    ]
    titles = "Store", "Charged MWh", "Discharged MWh", "First MWh", "Last MWh"
    return Sheet(titles, "lrrrr", totals, f"Negative power is charging. {caption}".strip())
