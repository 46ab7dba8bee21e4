"""Check that a network agrees with the rest of its case, after each is validated by itself."""

from collections import Counter
from collections.abc import Iterator, Sequence

from edcli import limits
from edcli.case.consistency import Problem, loss_shape, repeats
from edcli.case.network import Network
from edcli.case.schema import Case
from edcli.case.units import Unit
from edcli.text import quote, suggestion

_MOST_SUGGESTED = 2000


def network_inconsistencies(case: Case) -> Iterator[Problem]:
    """Yield each input error as a `Problem`, which here is a key's path and a message."""
    assert case.network
    network, units, demands = case.network, case.units, case.demands
    if oversized := list(_sizes(network, units, len(demands))):
        yield from oversized
        return
    buses = {bus.name: None for bus in network.buses}

    def unknown(name: str) -> str:
        hint = suggestion(name, buses) if len(buses) <= _MOST_SUGGESTED else ""
        return f"no bus is named {quote(name)}{hint}"

    yield from repeats(("network", "buses"), "bus", [bus.name for bus in network.buses])
    yield from repeats(("network", "lines"), "line", network.line_names)
    for index, line in enumerate(network.lines):
        for key, name in (("from", line.from_), ("to", line.to)):
            if name not in buses:
                yield ("network", "lines", index, key), unknown(name)
        if line.from_ == line.to:
            yield ("network", "lines", index, "to"), "is the bus that the line starts from"
    yield from _contingencies(network)
    counts: Counter[str | None] = Counter()
    for unit in units:
        counts[unit.bus] += unit.count
    for key, noun, parts in (("units", "unit", units), ("storage", "storage unit", case.storage)):
        for index, at in enumerate(part.bus for part in parts):
            if at is None:
                yield (key, index, "bus"), f"is missing; with a network, every {noun} needs one"
            elif at not in buses:
                yield (key, index, "bus"), unknown(at)
    for index, bus in enumerate(network.buses):
        if bus.losses:
            for place, cause in loss_shape(vars(bus.losses), counts[bus.name], "the bus"):
                yield ("network", "buses", index, *place), cause
    # The buses' demands are scaled to sum to the case's, by a finite factor that is not negative.
    totals = network.totals
    totals = totals if isinstance(totals, tuple) else (totals,) * len(demands)
    if any(d != t and (d * t < 0 or abs(t) < 1e-9) for d, t in zip(demands, totals, strict=True)):
        yield ("demand",), "cannot scale the buses' demands, whose sum is 0 or has the other sign"


def _contingencies(network: Network) -> Iterator[Problem]:
    lines = dict(zip(network.line_names, network.lines, strict=True))
    for index, name in enumerate(network.contingencies or ()):
        place = "network", "contingencies", index
        if name not in lines:
            hint = suggestion(name, lines) if len(lines) <= _MOST_SUGGESTED else ""
            yield place, f"no line is named {quote(name)}{hint}"
        elif lines[name].is_link:
            yield place, f"{quote(name)} is a controllable link; list only lines with a reactance"


def _sizes(network: Network, units: Sequence[Unit], periods: int) -> Iterator[Problem]:
    buses, lines = len(network.buses), len(network.lines)
    in_all_periods = periods * (buses + lines)
    lossy = sum(unit.count for unit in units) * any(bus.losses for bus in network.buses)
    if not buses:
        yield ("network", "buses"), "is empty; a network needs at least one bus"
    for key, count, what, most in (
        ("buses", buses, "buses", limits.BUSES),
        ("lines", lines, "lines", limits.LINES),
        ("buses", in_all_periods, "buses and lines times periods", limits.NETWORK_PERIODS),
        ("secure", lines * network.secure, "lines in an N-1 secure network", limits.SECURE_LINES),
        ("buses", lossy, "units in a network with losses at buses", limits.UNITS_WITH_LOSSES),
    ):
        if count > most:
            yield ("network", key), f"{count:,} {what} pass the limit of {most:,}"
