"""Where a schedule sheds load, dumps power, falls short of reserve or overloads a line."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from edcli.result.format import Result
from edcli.result.rows import Array, column_of, table_of
from edcli.text import figure, listing, quote, shorten

# Less load shedding or surplus than this, in MW, is rounding.
_SLIGHT = 1e-6
_FATES = {"unserved": "demand is not served", "surplus": "surplus is dumped"}


class Penalties:
    """Gathers them from a whole result, or from the pieces of a long one."""

    def __init__(self) -> None:
        self._is_series = False
        self._energies = dict.fromkeys(_FATES, 0.0)
        # The most MW, by product and by line.
        self._shortfalls, self._overloads = dict[str, float](), dict[str, float]()
        # The numbers of the periods, by kind of penalty and any product's name.
        self._periods = defaultdict[tuple[str, str], list[int]](list)

    def add(self, result: Result, start: int = 0) -> None:
        """`start` is the number of periods that lie before the result's."""

        def note(kind: str, name: str, where: Array) -> None:
            self._periods[kind, name] += (np.flatnonzero(where) + start + 1).tolist()

        self._is_series, periods = bool(result.periods), result.schedule
        for key in _FATES:
            self._energies[key] += total_energy(result, key)
            note(key, "", column_of(periods, key) > _SLIGHT)
        if result.case and result.case.reserve_products and periods:
            table = table_of(periods, "reserves")
            for name, short in zip(table.names, np.nan_to_num(table["shortfall"]).T, strict=True):
                self._shortfalls[name] = max(self._shortfalls.get(name, 0.0), short.max())
                note("shortfall", name, short > 0)
        if (peaks := (overloads := line_overloads(result)).max(axis=0, initial=0)).any():
            names = table_of(periods, "lines").names
            for line in np.flatnonzero(peaks).tolist():
                self._overloads[names[line]] = max(self._overloads.get(names[line], 0), peaks[line])
            note("overload", "", overloads.any(axis=1))

    def __iter__(self) -> Iterator[str]:
        up_to, measure = ("up to ", "MWh") if self._is_series else ("", "MW")
        for key, fate in _FATES.items():
            if self._periods[key, ""]:
                yield f"{figure(self._energies[key], 6)} {measure} of {fate}{self._when(key)}"
        for name, short in self._shortfalls.items():
            if short:
                size = f"{up_to}{figure(short, 6)} MW{self._when('shortfall', name)}"
                yield f"reserve {quote(name)} is short by {size}"
        if count := len(self._overloads):
            name, peak = max(self._overloads.items(), key=lambda item: item[1])
            which = f"{count:,} lines are overloaded, {shorten(name)}"
            which = which if count > 1 else f"{shorten(name)} is overloaded"
            yield f"{which} by {up_to}{figure(peak, 6)} MW{self._when('overload')}"

    def _when(self, kind: str, name: str = "") -> str:
        numbers = list(map(str, self._periods[kind, name]))
        several = "s" if len(numbers) > 1 else ""
        return f", in period{several} {listing(numbers)}" if self._is_series else ""


def penalty_warning(result: Result) -> str | None:
    (penalties := Penalties()).add(result)
    return "; ".join(penalties) or None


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
