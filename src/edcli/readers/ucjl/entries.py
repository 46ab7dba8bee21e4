"""One JSON object of the file, whose values are checked as they are taken."""

import math
from collections.abc import Iterator
from typing import Any

from edcli.errors import InputError
from edcli.text import listing, quote

_REQUIRED: Any = object()


class Entry:
    """Remembers which keys were read, so that `finish` can refuse all the others."""

    def __init__(self, place: str, given: Any, periods: int = 0) -> None:
        if not isinstance(given, dict):
            raise InputError(f"{place}: must be a JSON object, in curly brackets")
        self.place, self.periods = place, periods
        self.given = {key: value for key, value in given.items() if value is not None}
        self._unread = dict.fromkeys(self.given)

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.place}, {quote(key)}: {cause}")

    def refusal(self, key: str, what: str) -> InputError:
        return self.error(key, f"edcli cannot take {what}; remove it to solve the rest")

    def take(self, key: str, default: Any = _REQUIRED) -> Any:
        self._unread.pop(key, None)
        if key not in self.given and default is _REQUIRED:
            raise InputError(f"{self.place}: lacks {quote(key)}; add it")
        return self.given.get(key, default)

    def skip(self, *keys: str) -> None:
        """Pass over keys that do not change the answer."""
        for key in keys:
            self.take(key, None)

    def text(self, key: str, default: Any = _REQUIRED) -> str:
        if not isinstance(value := self.take(key, default), str):
            raise self.error(key, "must be text, in quotes")
        return value

    def items(self, key: str, default: Any = _REQUIRED) -> list[Any]:
        if not isinstance(value := self.take(key, default), list):
            raise self.error(key, "must be a list, in square brackets")
        return value

    def series(self, key: str, default: Any = _REQUIRED) -> list[float]:
        """Return a number for each period, from one number or from a list."""
        return [self._number(key, x) for x in self._by_period(key, self.take(key, default))]

    def flags(self, key: str, default: bool) -> list[bool]:
        values = self._by_period(key, self.take(key, default))
        if not all(isinstance(value, bool) for value in values):
            raise self.error(key, "must be true or false")
        return values

    def statuses(self, key: str) -> list[bool | None]:
        values = self._by_period(key, None if (given := self.take(key, None)) == [] else given)
        if not all(value is None or isinstance(value, bool) for value in values):
            raise self.error(key, "must have true, false or null for each time step")
        return values

    def number(self, key: str, default: Any = _REQUIRED) -> Any:
        """Return the number, or the default, which may be None."""
        value = self.take(key, default)
        return None if value is None else self._steady(key, value)

    def numbers(self, key: str, default: Any = _REQUIRED) -> list[float]:
        if not (values := self.items(key, default)):
            raise self.error(key, "is empty")
        return [self._steady(key, value) for value in values]

    def children(self, key: str, noun: str) -> Iterator[tuple[str, "Entry"]]:
        """Yield each named object under `key`, and finish it once the caller has read it."""
        for name, given in Entry(f"{self.place}, {quote(key)}", self.take(key, {})).given.items():
            yield name, (child := Entry(f"{self.place}, {noun} {quote(name)}", given, self.periods))
            child.finish()

    def finish(self) -> None:
        if unread := list(map(quote, self._unread)):
            raise InputError(
                f"{self.place}: edcli does not know {listing(unread)}, which may change the "
                "answer; correct the spelling, or remove it"
            )

    def _by_period(self, key: str, value: Any) -> list[Any]:
        if isinstance(value, list) and len(value) != self.periods:
            raise self.error(key, f"has {len(value):,} values for {self.periods:,} time steps")
        return value if isinstance(value, list) else [value] * self.periods

    def _steady(self, key: str, value: Any) -> float:
        if not (isinstance(value, list) and self.periods):
            return self._number(key, value)
        first, *others = {self._number(key, x) for x in self._by_period(key, value)}
        if others:
            raise self.error(key, "edcli cannot take a value that changes with time; give one")
        return first

    def _number(self, key: str, value: Any) -> float:
        if type(value) not in (int, float) or not abs(value) < 1e300 or math.isnan(value):
            raise self.error(key, f"{quote(str(value))} is not a number")
        return float(value)
