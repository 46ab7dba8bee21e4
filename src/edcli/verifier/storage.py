"""The storage units' power and state of charge."""

from collections.abc import Iterator, Sequence

import numpy as np

from edcli.case.storage import Store
from edcli.result.rows import Table
from edcli.text import figure
from edcli.verifier.findings import Array, Finding, breaches


def storage_breaches(
    units: Sequence[Store], stated: Table, hours: float, tolerance: float
) -> Iterator[Finding]:
    """Inflow may be spilt, so a state of charge that is not stated has a range of values."""

    def each(key: str) -> Array:
        return np.array([getattr(unit, key) for unit in units])

    def beyond(sizes: Array, allowed: Array, message: str, figures: Array) -> list[Finding]:
        """`message` has a place for the size and one for the figure."""
        figures = np.broadcast_to(figures, sizes.shape)
        return breaches(
            *("storage", sizes > allowed, sizes),
            lambda t, i: message.format(figure(sizes[t, i]), figure(figures[t, i])),
            stated.names,
        )

    power, energy = stated["power"], stated["energy"]
    for side, key in (1, "discharge_max"), (-1, "charge_max"):
        message = f"runs {{}} MW past its {key} of {{}} MW"
        yield from beyond(side * power - each(key), tolerance, message, each(key))
    empty, full, is_open = each("energy_min"), each("energy_max"), np.isnan(energy)
    gain = (
        -hours
        * power
        * np.where(power > 0, 1 / each("discharge_efficiency"), each("charge_efficiency"))
    )
    inflow = np.transpose([np.broadcast_to(unit.inflow, len(power)) for unit in units])
    before = np.vstack([each("energy_initial"), np.clip(energy[:-1], empty, full)])
    # Rounding grows with what a unit has held, however much more it could hold.
    step = tolerance * np.maximum(hours / each("discharge_efficiency"), 1)
    step = step + 1e-12 * np.fmax.accumulate(np.fmax(before, np.minimum(energy, full)))
    # The least and the most that the power leaves at each period's end.
    changes = np.array([gain - step * is_open, gain + hours * inflow + step * is_open])
    reached = before + changes
    for t, i in zip(*is_open[:-1].nonzero(), strict=True):
        reached[:, t + 1, i] = np.clip(reached[:, t, i], empty[i], full[i]) + changes[:, t + 1, i]
    nearest, allowed = np.clip(energy, *reached), step * ~is_open
    yield from breaches(
        *("storage", np.abs(energy - nearest) > allowed, np.abs(energy - nearest)),
        lambda t, i: (
            f"energy is stated as {figure(energy[t, i])} MWh, but its power leaves "
            f"{figure(nearest[t, i])} MWh"
        ),
        stated.names,
    )
    least, most = np.where(is_open, reached, energy)
    is_final = (np.arange(len(power)) == len(power) - 1)[:, None] & (each("least_final") > empty)
    for key, floor, where in ("min", empty, ~is_final), ("final", each("least_final"), is_final):
        message = f"holds {{}} MWh less than its energy_{key}, {{}} MWh"
        yield from beyond(np.where(where, floor - most, 0), allowed, message, floor)
    yield from beyond(least - full, allowed, "holds {} MWh more than its energy_max", full)
