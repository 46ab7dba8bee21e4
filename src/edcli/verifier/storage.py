"""Check the storage units' power and state of charge."""

from collections.abc import Iterator, Sequence

import numpy as np

from edcli.case.storage import Store
from edcli.result.rows import Table
from edcli.verifier.findings import Array, Finding, breaches, template


def storage_breaches(
    units: Sequence[Store], stated: Table, hours: float, tolerance: float
) -> Iterator[Finding]:
    """Check every limit. As inflow may be spilt, an unstated state of charge is only a range."""

    def each(key: str) -> Array:
        return np.array([getattr(unit, key) for unit in units])

    def beyond(sizes: Array, allowed: Array, text: str, *figures: Array) -> list[Finding]:
        return breaches("storage", sizes > allowed, sizes, template(text, *figures), stated.names)

    power, energy = stated["power"], stated["energy"]
    for side, key in (1, "discharge_max"), (-1, "charge_max"):
        excess, text = side * power - each(key), f"runs {{}} MW past its {key} of {{}} MW"
        yield from beyond(excess, tolerance, text, excess, each(key))
    empty, full, unstated = each("energy_min"), each("energy_max"), np.isnan(energy)
    factor = np.where(power > 0, 1 / each("discharge_efficiency"), each("charge_efficiency"))
    gain = -hours * power * factor
    inflow = np.transpose([np.broadcast_to(unit.inflow, len(power)) for unit in units])
    is_cyclic, kept = each("cyclic"), (1 - each("self_discharge")) ** hours
    message = template("is cyclic, so its state of charge must be stated")
    yield from breaches("storage", unstated[-1:] & is_cyclic, None, message, stated.names)
    first = np.where(is_cyclic, np.nan_to_num(energy[-1]), each("energy_initial").astype(float))
    before = np.clip(np.vstack([first, energy[:-1]]), empty, full)
    # The allowance for rounding grows with the highest state of charge so far, not the capacity.
    margin = tolerance * np.maximum(hours / each("discharge_efficiency"), 1)
    margin = margin + 1e-12 * np.fmax.accumulate(np.fmax(before, np.minimum(energy, full)))
    # The lowest and highest state of charge that the stated power allows at each period's end.
    changes = np.array([gain - margin * unstated, gain + hours * inflow + margin * unstated])
    reached = kept * before + changes
    for t, i in zip(*unstated[:-1].nonzero(), strict=True):
        left = kept[i] * np.clip(reached[:, t, i], empty[i], full[i])
        reached[:, t + 1, i] = left + changes[:, t + 1, i]
    nearest, allowed = np.clip(energy, *reached), margin * ~unstated
    text = "energy is stated as {} MWh, but its power leaves {} MWh"
    yield from beyond(np.abs(energy - nearest), allowed, text, energy, nearest)
    least, most = np.where(unstated, reached, energy)
    is_final = (np.arange(len(power)) == len(power) - 1)[:, None] & (each("least_final") > empty)
    for key, floor, where in ("min", empty, ~is_final), ("final", each("least_final"), is_final):
        short = np.where(where, floor - most, 0)
        text = f"holds {{}} MWh less than its energy_{key}, {{}} MWh"
        yield from beyond(short, allowed, text, short, floor)
    yield from beyond(least - full, allowed, "holds {} MWh more than its energy_max", least - full)
