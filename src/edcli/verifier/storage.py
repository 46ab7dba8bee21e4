"""A storage unit's power and state of charge."""

from collections.abc import Iterator, Sequence

from edcli.case.storage import Store
from edcli.result.format import StoreResult
from edcli.text import figure
from edcli.verifier.findings import Finding


def store_breaches(
    store: Store, rows: Sequence[StoreResult], hours: float, tolerance: float
) -> Iterator[Finding]:
    """An unstated energy is any that spilling allows."""
    least = most = store.energy_initial
    peak = store.energy_initial
    for index, row in enumerate(rows):
        power, found = row.power, []
        for key, limit, size in (
            ("discharge_max", store.discharge_max, power - store.discharge_max),
            ("charge_max", store.charge_max, -power - store.charge_max),
        ):
            if size > tolerance:
                found.append((f"runs {figure(size)} MW past its {key} of {figure(limit)} MW", size))
        gain = (
            -power / store.discharge_efficiency if power > 0 else -power * store.charge_efficiency
        )
        least, most = least + hours * gain, most + hours * (gain + store.inflow_in(index))
        # Rounding grows with what it has held, however much more it could hold.
        peak = max(peak, min(most, store.energy_max))
        step = tolerance * max(hours / store.discharge_efficiency, 1) + 1e-12 * peak
        if row.energy is None:
            least, most, allowed = least - step, most + step, 0.0
        else:
            nearest, allowed = min(max(row.energy, least), most), step
            if (size := abs(row.energy - nearest)) > allowed:
                message = f"energy is stated as {figure(row.energy)} MWh, but its power leaves"
                found.append((f"{message} {figure(nearest)} MWh", size))
            least = most = row.energy
        floor = store.least_final if index == len(rows) - 1 else store.energy_min
        key = "energy_final" if floor > store.energy_min else "energy_min"
        if (size := floor - most) > allowed:
            found.append(
                (f"holds {figure(size)} MWh less than its {key}, {figure(floor)} MWh", size)
            )
        if (size := least - store.energy_max) > allowed:
            found.append((f"holds {figure(size)} MWh more than its energy_max", size))
        least, most = (min(max(x, store.energy_min), store.energy_max) for x in (least, most))
        yield from (Finding("storage", text, size, row.name, index + 1) for text, size in found)
