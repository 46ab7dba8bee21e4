"""Match a unit table's columns to fields. What stays in doubt is left to `decisions.py`."""

import re
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from functools import cache
from itertools import cycle
from statistics import median

from edcli.errors import InputError
from edcli.readers.tables.headers import Header, parse_header
from edcli.readers.tables.meanings import (
    BY_FIELD,
    COMMITMENT_FIELDS,
    COST_TERMS,
    HEAT_TERMS,
    LETTERS,
)
from edcli.readers.tables.measures import is_share
from edcli.readers.tables.numbers import Notation, are_flags, is_empty, is_faulty
from edcli.text import listing, quote, shell_word, suggestion

Choices = Sequence[tuple[str, str]]

IGNORE, TIME = "ignore", "time"
# `ignore=*` accepts that the columns which are not read are not read.
THE_REST = IGNORE, "*"
# With _share after it, such a field is given as a share of the capacity.
SHAREABLE = (
    "p_min",
    "p_previous",
    "ramp",
    "ramp_up",
    "ramp_down",
    "reserve_max",
    "point_power",
    "start_limit",
    "stop_limit",
)
HEAT_FIELDS = (*HEAT_TERMS, "point_heat", "point_heat_rate", "block_heat_rate", "efficiency")

_ALIASES = {"e": "valve_e", "f": "valve_f", "valve_point.e": "valve_e", "valve_point.f": "valve_f"}
_ALIASES |= {"zones": "prohibited_zones"} | {f"cost.{term}": term for term in COST_TERMS}
_ALIASES |= {f"{field}_share": field for field in SHAREABLE}


def repeats(field: str) -> bool:
    return field not in BY_FIELD or BY_FIELD[field].repeats


def chosen_fields(headers: Sequence[Header], choices: Choices) -> dict[int, str]:
    """The columns that `--column` names by header, number or pattern, but for missing ones."""
    fields: dict[int, str] = {}
    for given, wanted in choices:
        field = _ALIASES.get(given, given)
        if field not in (*BY_FIELD, IGNORE):
            hint = suggestion(field, BY_FIELD) or f"; use {', '.join(BY_FIELD)} or {IGNORE}"
            raise InputError(f"--column: {quote(field)} is not a field{hint}")
        word, numbered = parse_header(wanted).word, list(enumerate(headers))
        is_pattern = "*" in wanted and wanted != "*"
        matches = (
            [i for i, header in numbered if header.text == wanted]
            or [
                i for i, h in numbered if is_pattern and fnmatchcase(h.text.lower(), wanted.lower())
            ]
            or [i for i, header in numbered if word and header.word == word]
            or [i for i, _ in numbered if str(i + 1) == wanted]
        )
        if len(matches) > 1 and not repeats(field):
            raise InputError(
                f"--column: more than one column is headed {quote(wanted)}; use its number"
            )
        for index in matches:
            if fields.setdefault(index, field) != field:
                raise InputError(f"--column: {quote(wanted)} is given for two fields; keep one")
    return fields


class Columns:
    """`fields` maps a column to its field. A column without one is not read."""

    def __init__(
        self,
        where: str,
        headers: Sequence[Header],
        choices: Choices,
        cells: Callable[[int], list[str]],
        notation: Notation,
        has_prices: bool,
        commit: bool,
    ) -> None:
        self.headers, self.cells = headers, cache(cells)
        self.values = cache(lambda column: list(map(notation.attempt, self.cells(column))))
        self.commit = commit
        self.ignores_the_rest = THE_REST in choices
        for choice in choices:
            if choice != THE_REST and not chosen_fields(headers, [choice]):
                found = listing([quote(header.text) for header in headers if header.text], 20)
                raise InputError(
                    f"{where}: no column is headed {quote(choice[1])}; name one of {found}"
                    if found
                    else f"{where}: has no column {quote(choice[1])}; the last is {len(headers)}"
                )
        self.fields = chosen_fields(headers, choices)
        self.chosen = set(self.fields)
        as_shares = [choice for choice in choices if choice[0].endswith("_share")]
        self.chosen_shares = set(chosen_fields(headers, as_shares))
        # Whether the user has said that the fuel has a price, by `--fuel-price` or `--column`.
        self.told_of_prices = has_prices or bool(self.of("fuel_price"))
        # Columns that are not read, though their headers suggest a field.
        self.passed_over: set[int] = set()
        # The quadratic's column and the constant's, where their sizes told them apart.
        self.sized: list[int] = []
        self._by_spelling()
        self._by_fallback()
        self._names()
        self._zones()
        self._points()
        letters = self._letters()
        self._cost_letters(letters)
        self._valve_letters(letters)
        self._heat_curve()
        if not self.of(*HEAT_FIELDS):
            self._drop(c for c in self.of("fuel") if c not in self.chosen)

    def of(self, *fields: str) -> list[int]:
        """Numbered columns come in the order of their numbers."""
        found = (column for column, field in self.fields.items() if field in fields)
        by_number = all(field.startswith(("point", "block")) for field in fields)
        return sorted(found, key=lambda c: (by_number * self.headers[c].number, c))

    def unread(self) -> list[int]:
        return [column for column in range(len(self.headers)) if column not in self.fields]

    def numbers(self, column: int) -> list[float]:
        return [value for value in self.values(column) if value is not None]

    def label(self, *columns: int) -> str:
        texts = (self.headers[column].text for column in columns)
        pairs = zip(texts, columns, strict=True)
        return listing([quote(text) if text else f"column {c + 1}" for text, c in pairs], 30)

    def option(self, field: str, *columns: int) -> str:
        def one(column: int) -> str:
            text = self.headers[column].text
            unique = text and sum(header.text == text for header in self.headers) == 1
            usable = unique and text.isprintable()
            return "--column " + shell_word(f"{field}={text if usable else column + 1}")

        return " ".join(map(one, columns))

    def _by_spelling(self) -> None:
        settled = {field for field in self.fields.values() if not repeats(field)}
        for column in self.unread():
            header = self.headers[column]
            if self.commit and header.word == "initial" and header.measure.startswith("h"):
                self.fields[column] = "initial_hours"
            elif header.field in settled or (header.field in COMMITMENT_FIELDS and not self.commit):
                self.passed_over.add(column)
            elif header.field:
                self.fields[column] = header.field
        # Beside a capacity in MW, "p_max_pu" is the share of it that can be used.
        shares = [c for c in self.of("p_max") if is_share(self.headers[c]) and c not in self.chosen]
        if len(shares) < len(self.of("p_max")) + sum(h.fallback == "p_max" for h in self.headers):
            self.fields.update(dict.fromkeys(shares, "p_max_share"))

    def _by_fallback(self) -> None:
        spelled, wanting = set(self.fields.values()), {}
        for column in self.unread():
            field = self.headers[column].fallback
            is_text = any(re.search(r"[^\W\d]", cell) for cell in self.cells(column))
            is_text = is_text and not self.numbers(column)
            if self.headers[column].word == "fuelcost" and is_text:
                field = "cost_formula"
            if field in ("available", "unavailable") and not are_flags(self.cells(column)):
                continue
            if (
                field
                and field not in (*spelled, "name")
                and is_text >= (field in ("fuel", "cost_formula"))
            ):
                wanting[column] = field
        self.fields.update(wanting)
        # Without the other half of a fuel cost, these are only for information.
        if not self.of(*HEAT_FIELDS):
            self._drop(c for c in self.of("fuel_price") if c in wanting)
        if not (self.told_of_prices or self.of("fuel_price")):
            self._drop(c for c in self.of(*HEAT_FIELDS) if c in wanting)
        if len(self.of(*HEAT_FIELDS)) > 1:
            self._drop(c for c in self.of("efficiency") if c in wanting)
        self._drop(c for c in self.of("fuel")[1:] if c in wanting)

    def _drop(self, columns: Iterable[int]) -> None:
        for column in list(columns):
            del self.fields[column]

    def _names(self) -> None:
        """Of "No." and "Plant", the name is the one that is not just numbers."""

        def is_numbers(column: int) -> bool:
            return None not in self.values(column)

        def is_distinct(column: int) -> bool:
            return len(set(self.cells(column))) == len(self.cells(column))

        named = self.of("name")
        if self.chosen.isdisjoint(named):
            best = sorted(named, key=is_numbers)[:1]
            spare = [c for c in self.unread() if self.headers[c].fallback == "name"]
            if not (best and is_distinct(best[0])):
                best = sorted(filter(is_distinct, spare), key=is_numbers)[:1] or best
            self._drop(named)
            self.fields.update(dict.fromkeys(best, "name"))
        # Words in a first column without a header are the names.
        first = next((c for c in range(len(self.headers)) if any(self.cells(c))), 0)
        is_bare = first not in self.fields and not self.headers[first].text
        if is_bare and not self.of("name") and not any(self.values(first)):
            self.fields[first] = "name"

    def _zones(self) -> None:
        """A zones header may span the columns without one to its right, as text or as pairs."""
        for first in self.of("prohibited_zones"):
            last = first
            while last + 1 < len(self.headers) and not self.headers[last + 1].text:
                last += 1
            spanned = [c for c in range(first, last + 1) if c == first or c not in self.chosen]
            are_edges = len(spanned) > 1 and any(self.values(first))
            if self._is_market_zone(first) and not (are_edges and any(self.values(spanned[1]))):
                del self.fields[first]
                self.passed_over.add(first)
                continue
            kinds = cycle(("zone_min", "zone_max") if are_edges else ("prohibited_zones",))
            self.fields.update(
                zip(spanned[: len(spanned) - are_edges * (len(spanned) % 2)], kinds, strict=False)
            )

    def _is_market_zone(self, column: int) -> bool:
        header, cells = self.headers[column], [c for c in self.cells(column) if not is_empty(c)]
        ranges = any(len(re.findall(r"\d+(?:\.\d+)?", c)) > 1 or is_faulty(c) for c in cells)
        is_bare = (header.word, header.measure) == ("zone", "") and column not in self.chosen
        return is_bare and not ranges and any(cell != "0" for cell in cells)

    def _points(self) -> None:
        """In P1, C1, P2, C2 the c1 and c2 are no cost terms."""
        runs: dict[str, dict[int, int]] = {}
        for column, header in enumerate(self.headers):
            if column not in self.chosen and re.fullmatch(r"[pxcfy]\d{1,2}", header.word):
                runs.setdefault(header.word[0], {})[header.number] = column
        powers = {self.headers[c].number: c for c in self.of("point_power")}
        powers = powers or runs.get("p") or runs.get("x") or {}
        costs = next((runs[k] for k in "cfy" if k in runs and runs[k].keys() == powers.keys()), {})
        priced = self.of("point_cost", "point_heat", "block_price", "block_heat_rate")
        if len(powers) > 1 and (priced or costs):
            # P0 is the previous output, unless it has a cost of its own.
            if priced and not self.of("point_heat_rate") and len(powers) > len(priced):
                powers = {
                    n: c for n, c in powers.items() if n or self.fields.get(c) != "p_previous"
                }
            self.fields.update(dict.fromkeys(powers.values(), "point_power"))
            for column in () if priced else costs.values():
                per_mwh = self.headers[column].cost_term == "linear"
                self.fields[column] = "block_price" if per_mwh else "point_cost"
        if not self.of(
            "point_cost", "point_heat", "point_heat_rate", "block_price", "block_heat_rate"
        ):
            self._drop(c for c in self.of("point_power") if c not in self.chosen)

    def _letters(self) -> dict[str, int]:
        """A letter that heads two columns stays unread in both."""
        found = [(LETTERS.get(self.headers[column].word), column) for column in self.unread()]
        spelled = [letter for letter, _ in found]
        return {letter: column for letter, column in found if letter and spelled.count(letter) == 1}

    def _cost_letters(self, letters: dict[str, int]) -> None:
        spelled = {LETTERS.get(header.word) for header in self.headers}
        # Beside a, b and c, Greek letters are emission terms.
        family = ("a", "b", "c") if spelled & {"a", "b", "c"} else ("alpha", "beta", "gamma")
        first, middle, last = (letters.get(letter) for letter in family)
        named = self.of(*COST_TERMS, *HEAT_TERMS, "point_power")
        if family[0] == "alpha" and not self.chosen.issuperset(named):
            return
        for column in (first, middle, last):
            term = None if column is None else self.headers[column].cost_term
            if column is not None and term and not self.of(term):
                self.fields[column] = term
        whole_family = spelled.issuperset(family)
        if whole_family and middle is not None and middle not in self.fields:
            self.fields.update({} if self.of("linear") else {middle: "linear"})
        ends = [c for c in (first, last) if c is not None and c not in self.fields]
        terms = [term for term in ("quadratic", "constant") if not self.of(term)]
        if len(ends) == len(terms) == 2 and self.of("linear"):
            ends = self.sized = self._by_size(*ends)
        if len(ends) == len(terms) and self.of("linear"):
            self.fields.update(zip(ends, terms, strict=True))

    def _by_size(self, first: int, last: int) -> list[int]:
        """The quadratic's column and the constant's, if only one order makes a likely cost."""
        if not any(self.values(first) + self.values(last)):
            return [first, last]
        orders = [o for o in ([first, last], [last, first]) if self._likely(*o)]
        return orders[0] if len(orders) == 1 else []

    def _likely(self, quadratic: int, constant: int) -> bool:
        """At full output, neither term should dwarf the linear one or vanish beside it."""
        if not self.of("p_max"):
            return False
        columns = quadratic, self.of("linear")[0], constant, self.of("p_max")[0]
        rows = [r for r in zip(*map(self.values, columns), strict=True) if r[1] and r[-1]]
        curving = [abs(a * top / b) for a, b, _, top in rows if a and b and top]
        position = [abs(c / b / top) for _, b, c, top in rows if c and b and top]
        return bool(rows) and median(curving or [0]) < 30 and median(position or [1]) > 1e-3

    def _valve_letters(self, letters: dict[str, int]) -> None:
        spare = [letters[k] for k in "def" if k in letters and letters[k] not in self.fields]
        terms = [term for term in ("valve_e", "valve_f") if not self.of(term)]
        if spare and len(spare) == len(terms):
            self.fields.update(zip(spare, terms, strict=True))

    def _heat_curve(self) -> None:
        """Terms are heat if their measure says so, or if the user prices a fuel for bare ones."""
        terms = self.of(*COST_TERMS)
        in_heat = any(self.headers[column].is_heat for column in terms)
        if not (in_heat or (self.told_of_prices and not self.of(*HEAT_FIELDS))):
            return
        for column in terms:
            header = self.headers[column]
            if header.is_heat or not (header.measure or "cost" in header.word):
                self.fields[column] = HEAT_TERMS[COST_TERMS.index(self.fields[column])]
