"""The demand, reserve and profiles that options give, and the period length in their tables."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from edcli import limits
from edcli.errors import InputError
from edcli.options import Amount, ReadOptions
from edcli.readers.source import Notice
from edcli.text import duration, quote, suggestion

if TYPE_CHECKING:
    from edcli.case.units import Unit
    from edcli.readers.tables.series import Series
    from edcli.readers.tables.time.timeline import Timeline


class Periods:
    def __init__(self, options: ReadOptions, notices: list[Notice]) -> None:
        amounts = {"demand": options.demand, "reserve": options.reserve}
        minutes = options.period_minutes
        if minutes is not None and not 0 < minutes < limits.MAGNITUDE:
            raise InputError(f"--period-minutes: must be a finite number above 0, not {minutes:g}")
        self.given, self.notices = minutes, notices
        self.amounts = {name: amount for name, amount in amounts.items() if amount is not None}
        self.values: dict[str, Any] = {}
        self.series: dict[str, Series] = {}
        self.timelines: list[Timeline] = []
        for name, amount in self.amounts.items():
            try:
                self.values[name] = float(amount) if isinstance(amount, str) else _plain(amount)
            except ValueError:
                self.series[name] = self._read(name, str(amount))
        self._profiles: dict[str, Series | Sequence[float]] = {
            unit: self._read("profile", given, unit) if isinstance(given, str) else _plain(given)
            for unit, given in (options.profiles or {}).items()
        }

    def _read(self, name: str, reference: str, unit: str = "") -> "Series":
        from edcli.readers.tables.series import read_series

        series = read_series(name, reference, unit, self.given, list(self.amounts), self.notices)
        self.timelines.append(series.timeline)
        return series

    def profiles(self, units: "Mapping[str, Unit]", minutes: float) -> dict[str, Sequence[float]]:
        """Return each profile in MW, by the name of its unit."""
        found: dict[str, Sequence[float]] = {}
        for name, series in self._profiles.items():
            if name not in units:
                hint = suggestion(name, units)
                raise InputError(f"--profile: no unit is named {quote(name)}{hint}")
            if not hasattr(series, "timeline"):
                found[name] = cast(Sequence[float], series)
                continue
            values, _, is_energy, share = cast("Series", series)
            factor = share * units[name].p_max if share else 60 / minutes if is_energy else 1
            found[name] = [value * factor for value in values]
            if not share and 0 < max(values) <= 1 and units[name].p_max >= 10:
                warning = (
                    f"--profile: the profile of {quote(name)} was read as MW, but looks like "
                    "shares of its capacity; if so, add (pu) to its header"
                )
                self.notices.append(Notice(warning, is_warning=True))
        return found

    @property
    def has_demand(self) -> bool:
        return "demand" in self.amounts

    @property
    def minutes(self) -> float | None:
        """The length of a period, if an option or a table sets it."""
        return self.given or next((t.minutes for t in self.timelines if t.minutes), None)

    def overrides(
        self, stated: Any, own: "Timeline | None", ramps_are_per_period: bool
    ) -> dict[str, Any]:
        """Return the case keys to set, given the case's `stated` period length and `own` stamps."""
        self.timelines += [own] if own else []
        minutes = self.given or _length(stated) or self.minutes
        self._require_aligned(minutes, is_set=bool(self.given or _length(stated)))
        keys = dict(self.values)
        if self.given is not None:
            keys["period_minutes"] = self.given
        elif minutes and stated is None and minutes != 60:
            keys["period_minutes"] = minutes
            self.notices.append(Notice(f"the time stamps set the period to {duration(minutes)}"))
            if ramps_are_per_period:
                warning = (
                    "the ramp limits name no time, so they were read as MW per "
                    f"{duration(minutes)}. If that is right, say so with --period-minutes "
                    f"{minutes:g}"
                )
                self.notices.append(Notice(warning, is_warning=True))
        for name, series in self.series.items():
            hours = (minutes or 60) / 60 if series.is_energy else 1
            keys[name] = [value / hours for value in series.values]
            if hours != 1:
                told = f"--{name}: turned MWh per {duration(60 * hours)} into MW"
                self.notices.append(Notice(told))
        labels = next((t.labels for t in self.timelines if t.labels), None)
        # The case's labels describe its own demand, so they are replaced along with it.
        if self.has_demand or own:
            keys["period_labels"] = labels if "demand" not in self.values else None
        return keys

    def _require_aligned(self, minutes: float | None, is_set: bool) -> None:
        for timeline in self.timelines:
            if minutes and timeline.minutes and abs(timeline.minutes - minutes) > 1e-6:
                owner = "the case" if is_set else "the demand"
                advice = f"use --period-minutes {timeline.minutes:g}"
                raise InputError(
                    f"{timeline.place}: the times give periods of {duration(timeline.minutes)}, "
                    f"but {owner} has {duration(minutes)}; "
                    + (advice if is_set else "give both the same period length")
                )
        for first, other in pairwise(t for t in self.timelines if t.start is not None):
            if other.start != first.start:
                raise InputError(
                    f"{other.place}: starts at another time than {first.place}; align them"
                )


def _length(stated: Any) -> float | None:
    """Return the stated period length, or None if it is invalid: the schema will refuse that."""
    try:
        return float(stated) if 0 < float(stated) < math.inf else None
    except (TypeError, ValueError, OverflowError):
        return None


def _plain(amount: Amount) -> Any:
    return np.asarray(amount).tolist() if hasattr(amount, "__array__") else amount
