"""The series that options and a data set's tables give, and the period length in their stamps."""

import contextlib
import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from edcli import limits
from edcli.errors import InputError
from edcli.options import ReadOptions
from edcli.readers.source import Notice, Source
from edcli.text import duration, quote, suggestion

if TYPE_CHECKING:
    from edcli.readers.tables.series import SeriesTable
    from edcli.readers.tables.time.timeline import Timeline


class Given(NamedTuple):
    """A series for one element, or a table whose columns are named after several."""

    # The option or the table that gave it, for messages.
    origin: str
    # The element's name, which is "" for the case itself, and None where the columns have names.
    name: str | None
    # None where the headers say. A table's own name may then give a `hint`.
    key: str | None
    table: "SeriesTable | None" = None
    values: Any = None
    hint: str | None = None


class Periods:
    def __init__(self, options: ReadOptions, notices: list[Notice]) -> None:
        minutes = options.period_minutes
        if minutes is not None and not 0 < minutes < limits.MAGNITUDE:
            raise InputError(f"--period-minutes: must be a finite number above 0, not {minutes:g}")
        self.given, self.notices, self.options = minutes, notices, options
        # The period length in a data set's settings.
        self.stated: float | None = None
        amounts = {"demand": options.demand, "reserve": options.reserve}
        self._amounts = {name: amount for name, amount in amounts.items() if amount is not None}
        # The demand and the reserve, where they are plain numbers.
        self.values: dict[str, Any] = {}
        # A later series replaces an earlier one.
        self.series = list(self._from_options())

    def _from_options(self) -> Iterator[Given]:
        for name, amount in self._amounts.items():
            value: Any = amount
            with contextlib.suppress(ValueError):
                value = float(amount) if isinstance(amount, str) else amount
            given = self._one(name, "", name, value)
            if given.table:
                yield given
            else:
                self.values[name] = given.values
        profiles = self.options.profiles
        for unit, profile in () if profiles is None else profiles.items():
            yield self._one("profile", unit, "p_max_profile", profile, f"{unit}=")
        for text, series in (self.options.series or {}).items():
            from edcli.readers.tables.series_columns import KEYS, split_key

            if not (found := split_key(text)):
                last = text.rpartition(".")[2]
                hint = suggestion(last, KEYS) or f"; use one of {', '.join(KEYS)}"
                raise InputError(f"--series: {quote(last)} is not the key of a series{hint}")
            name, key = found
            is_files = isinstance(series, list | tuple) and series and all(map(_is_file, series))
            for own in series if is_files else [series]:
                if name or not (_is_file(own) or getattr(own, "ndim", 1) == 2):
                    yield self._one("series", name, key, own, f"{text}=")
                else:
                    yield self._several(key, own)

    def _one(self, option: str, name: str, key: str, given: Any, prefix: str = "") -> Given:
        is_stamped = is_frame(given) and (given.ndim == 2 or given.index.dtype.kind == "M")
        if not (_is_file(given) or is_stamped):
            values = np.asarray(given).tolist() if hasattr(given, "__array__") else given
            return Given(f"--{option}", name, key, values=values)
        from edcli.readers.tables.series import read_series
        from edcli.readers.tables.series_layout import Request

        source, wanted = self._open(option, given, name or key)
        request = Request(option, source.origin, wanted, name, prefix)
        table = read_series(source, request, self.given, list(self._amounts))
        return Given(f"--{option}", name, key, table)

    def _several(self, key: str, given: Any) -> Given:
        from edcli.readers.tables.series import read_named_series

        source, wanted = self._open("series", given, key)
        if wanted and key in ("demand", "reserve"):
            return self._one("series", "", key, given, f"{key}=")
        return Given("--series", None, key, read_named_series(source, wanted, self.given))

    def _open(self, option: str, given: Any, title: str) -> tuple[Source, str]:
        from edcli.readers.tables.sheets import open_table

        return open_table(option, given, title, self.notices)

    @property
    def timelines(self) -> "list[Timeline]":
        """The tables' timelines, with that of the demand first."""
        ranked = sorted(self.series, key=lambda given: given.origin != "--demand")
        return [given.table.timeline for given in ranked if given.table]

    @property
    def has_demand(self) -> bool:
        return "demand" in self._amounts

    @property
    def minutes(self) -> float | None:
        """The length of a period, if an option or a table sets it."""
        stamped = (timeline.minutes for timeline in self.timelines if timeline.minutes)
        return self.given or self.stated or next(stamped, None)

    def overrides(
        self, stated: Any, own: "Timeline | None", ramps_are_per_period: bool
    ) -> dict[str, Any]:
        """Return the case keys to set, given the case's `stated` period length and `own` stamps."""
        minutes = self.given or _length(stated) or self.minutes or (own.minutes if own else None)
        for timeline in filter(None, (*self.timelines, own)):
            _require_length(timeline, minutes, is_set=bool(self.given or _length(stated)))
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
        # The case's labels describe its own demand, so they are replaced along with it.
        if "demand" in keys or own:
            keys["period_labels"] = None if "demand" in keys else own and own.labels
        return keys


def is_frame(given: Any) -> bool:
    """Whether this is a pandas data frame or series. Asking pandas would load it."""
    return hasattr(given, "iloc") and hasattr(given, "index")


def _is_file(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def _require_length(timeline: "Timeline", minutes: float | None, is_set: bool) -> None:
    if minutes and timeline.minutes and abs(timeline.minutes - minutes) > 1e-6:
        owner = "the case" if is_set else "the demand"
        advice = f"use --period-minutes {timeline.minutes:g}"
        raise InputError(
            f"{timeline.place}: the times give periods of {duration(timeline.minutes)}, "
            f"but {owner} has {duration(minutes)}; "
            + (advice if is_set else "give both the same period length")
        )


def _length(stated: Any) -> float | None:
    """Return the stated period length, or None if it is invalid: the schema will refuse that."""
    try:
        return float(stated) if 0 < float(stated) < math.inf else None
    except (TypeError, ValueError, OverflowError):
        return None
