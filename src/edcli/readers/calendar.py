"""Find the periods that a user names: by number, by time stamp or by date."""

import re
from collections.abc import Collection, Sequence
from datetime import date
from functools import cached_property

from edcli.case.outages import Outage
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.options import ReadOptions
from edcli.stamps import DAY, Order, Stamp, parse_date, read_labels, split_stamps
from edcli.text import plural, quote


class Calendar:
    def __init__(self, length: int, labels: Sequence[str] | None) -> None:
        self.length, self.labels = length, labels or ()

    @classmethod
    def of(cls, case: Case) -> "Calendar":
        return cls(len(case.demands), case.period_labels)

    def find(self, text: str, place: str) -> range:
        """Return the period of this number or stamp, or all the periods of this date."""
        if re.fullmatch(r"[0-9]{1,7}", text := text.strip()):
            if not 1 <= int(text) <= self.length:
                cause = f"there is no period {text}; they run from 1 to {self.length}"
                raise InputError(f"{place}: {cause}")
            return range(int(text) - 1, int(text))
        if not self.labels:
            cause = f"the periods have no time stamps, so give a number in place of {quote(text)}"
            raise InputError(f"{place}: {cause}")
        found, is_date = [i for i, label in enumerate(self.labels) if label == text], False
        if not found:
            found, is_date = self._by_time(text, place)
        if not found:
            ends = f"they run from {quote(self.labels[0])} to {quote(self.labels[-1])}"
            raise InputError(f"{place}: no period has the stamp {quote(text)}; {ends}")
        if len(found) > 1 and not is_date:
            cause = f"{quote(text)} fits periods {found[0] + 1} and {found[1] + 1}"
            raise InputError(
                f"{place}: {cause}; give the period's number, or a date and UTC offset"
            )
        return range(found[0], found[-1] + 1)

    def part(self, options: ReadOptions) -> range:
        """Return the periods that `--start` and `--periods` choose."""
        first = 0 if options.start is None else self.find(str(options.start), "--start").start
        count = self.length - first if options.periods is None else options.periods
        if not (isinstance(count, int) and count >= 1):
            raise InputError(f"--periods: must be a whole number from 1 up, not {count}")
        if count > (left := self.length - first):
            cause = f"the data have only {plural(left, 'period')} from that start"
            raise InputError(f"--periods {count}: {cause}")
        return range(first, first + count)

    def outage(self, text: str, names: Collection[str]) -> Outage:
        """Read NAME, NAME@PERIOD or NAME@FIRST..LAST. An end that is left out is the case's."""
        name, at, when = text.rpartition("@")
        if text in names or not at:
            return Outage(text)
        (first, dots, last), place = when.partition(".."), f"outage {quote(text)}"
        if not when.strip(". ") or re.fullmatch(r"\d{1,4} ?- ?\d{1,4}", when):
            raise InputError(f"{place}: write its periods as NAME@FIRST..LAST, such as G1@3..8")
        last = last if dots else first
        start = self.find(first, place).start if first.strip() else 0
        stop = self.find(last, place).stop if last.strip() else self.length
        if stop <= start:
            raise InputError(f"{place}: ends before it begins")
        return Outage(name.strip(), range(start, stop))

    def _by_time(self, text: str, place: str) -> tuple[list[int], bool]:
        """Return the periods whose stamps mean the same, and whether the text is only a date."""
        (wanted,), (order, times) = split_stamps([text]), self._times
        day = parse_date(wanted.date, order) if wanted and wanted.date else None
        if wanted is None or (wanted.date and day is None):
            return [], False

        def fits(own_day: date | None, own: Stamp) -> bool:
            if day and own_day and own.offset is not None and wanted.offset is not None:
                ahead = (own_day - day).days * DAY + (own.clock or 0) - (wanted.clock or 0)
                return ahead == own.offset - wanted.offset
            is_alike = own.offset is None or wanted.offset in (None, own.offset)
            return day in (None, own_day) and wanted.clock in (None, own.clock or 0) and is_alike

        found = [index for index, time in enumerate(times) if fits(*time)]
        if found and wanted.offset is not None and times[found[0]][1].offset is None:
            if wanted.offset == 0 and text.endswith(("Z", "UTC", "GMT")):
                cause = f"{quote(text)} is in UTC, but the stamps have no time zone"
                raise InputError(f"{place}: {cause}; give the time on their own clock")
            if len(found) == 2 and day:
                from edcli.readers.tables.time.clock_changes import passes_with_offset

                local = day.toordinal() * DAY + (wanted.clock or 0)
                found = [found[n] for n in passes_with_offset(local, wanted.offset)] or found
        return found, wanted.clock is None

    @cached_property
    def _times(self) -> tuple[Order, list[tuple[date | None, Stamp]]]:
        return read_labels(self.labels)


def read_outages(case: Case, texts: Sequence[str]) -> list[Outage]:
    names = {*dict(case.fleet()), *(case.network.line_names if case.network else ())}
    calendar = Calendar.of(case)
    return [calendar.outage(text, names) for text in texts]
