"""Match a unit table's columns to fields. `decisions.py` deals with those that stay in doubt."""

import re
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from functools import cache
from itertools import cycle
from statistics import median

from edcli.errors import InputError
from edcli.options import ReadOptions
from edcli.readers.tables.headers import Header, parse_header
from edcli.readers.tables.meanings import BY_FIELD, COMMITMENT_FIELDS, COST_TERMS, HEAT_TERMS
from edcli.readers.tables.measures import is_share
from edcli.readers.tables.numbers import Notation, are_flags, is_empty, is_faulty
from edcli.text import listing, quote, shell_word, suggestion

Choices = Sequence[tuple[str, str]]

IGNORE, TIME = "ignore", "time"
# With `--column ignore=*`, the user turns off the warning about unread columns.
THE_REST = IGNORE, "*"
RAMP_FIELDS = ("ramp", "ramp_up", "ramp_down")
_IN_MW = ("p_min", "p_previous", "reserve_max", "point_power", "start_limit", "stop_limit")
# The fields that may be given as shares of the capacity, as with `--column p_min_share=HEADER`.
SHAREABLE = (*_IN_MW, *RAMP_FIELDS)
HEAT_FIELDS = (
    *HEAT_TERMS,
    "point_heat",
    "point_heat_rate",
    "block_heat_rate",
    "efficiency",
    "heat_formula",
)
# A piecewise-linear curve has a value at each output, or a rate for each block of output.
POINT_VALUES = ("point_cost", "point_heat", "point_heat_rate")
BLOCK_RATES = ("block_price", "block_heat_rate")

_ALIASES = {"e": "valve_e", "f": "valve_f", "valve_point.e": "valve_e", "valve_point.f": "valve_f"}
_ALIASES |= {"zones": "prohibited_zones"} | {f"cost.{term}": term for term in COST_TERMS}
_ALIASES |= {f"{field}_share": field for field in SHAREABLE}


def repeats(field: str) -> bool:
    """Whether a field may have several columns."""
    return field not in BY_FIELD or "#" in BY_FIELD[field].spellings


def chosen_fields(headers: Sequence[Header], choices: Choices) -> dict[int, str]:
    """Return the field of each column that `--column` names by header, pattern or number."""
    fields: dict[int, str] = {}
    for given, wanted in choices:
        field = _ALIASES.get(given, given)
        if field not in (*BY_FIELD, IGNORE):
            hint = suggestion(field, BY_FIELD) or f"; use {', '.join(BY_FIELD)} or {IGNORE}"
            raise InputError(f"--column: {quote(field)} is not a field{hint}")
        word, numbered = parse_header(wanted).word, list(enumerate(headers))
        is_pattern, pattern = "*" in wanted and wanted != "*", wanted.lower()
        matches = (
            [i for i, header in numbered if header.text == wanted]
            or [i for i, h in numbered if is_pattern and fnmatchcase(h.text.lower(), pattern)]
            or [i for i, header in numbered if word and header.word == word]
            or [i for i, _ in numbered if str(i + 1) == wanted]
        )
        if len(matches) > 1 and not repeats(field):
            cause = f"more than one column is headed {quote(wanted)}"
            raise InputError(f"--column: {cause}; use its number")
        for index in matches:
            if fields.setdefault(index, field) != field:
                raise InputError(f"--column: {quote(wanted)} is given for two fields; keep one")
    return fields


class Columns:
    """A table's columns. `fields` maps each to its field, and a column without one is not read."""

    def __init__(
        self,
        where: str,
        headers: Sequence[Header],
        cells: Callable[[int], list[str]],
        notation: Notation,
        options: ReadOptions,
    ) -> None:
        self.headers, self.cells = headers, cache(cells)
        self.values = cache(lambda column: list(map(notation.attempt, self.cells(column))))
        self.commit, choices = options.commit, options.column_choices
        self.is_pypsa = any(header.text == "p_nom" for header in headers)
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
        self.user_gave_price = bool(options.fuel_prices or self.of("fuel_price"))
        # Columns that are not read, though their headers suggest a field.
        self.passed_over: set[int] = set()
        # The columns of the quadratic term and the constant, if their sizes told them apart.
        self.told_by_size: list[int] = []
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
        """Return the columns of these fields: left to right, or by their numbers for a curve."""
        found = (column for column, field in self.fields.items() if field in fields)
        by_number = all(field.startswith(("point", "block")) for field in fields)
        return sorted(found, key=lambda c: (self.headers[c].number if by_number else 0, c))

    def unread(self) -> list[int]:
        return [column for column in range(len(self.headers)) if column not in self.fields]

    def numbers(self, column: int) -> list[float]:
        return [value for value in self.values(column) if value is not None]

    def rows(self, *columns: int) -> Iterable[tuple[float | None, ...]]:
        return zip(*map(self.values, columns), strict=True)

    def may_be_heat(self, column: int) -> bool:
        """Whether a cost term's header has neither a unit of measurement nor the word "cost"."""
        return not (self.headers[column].measure or "cost" in self.headers[column].word)

    def label(self, *columns: int) -> str:
        texts = ((self.headers[column].text, column) for column in columns)
        return listing([quote(text) if text else f"column {c + 1}" for text, c in texts], 30)

    def option(self, field: str, *columns: int) -> str:
        """Return the `--column` options that assign these columns to the field."""
        texts, options = [header.text for header in self.headers], []
        for column in columns:
            text = texts[column]
            usable = text and texts.count(text) == 1 and text.isprintable()
            options.append("--column " + shell_word(f"{field}={text if usable else column + 1}"))
        return " ".join(options)

    def either(self, field: str, other: str, *columns: int) -> str:
        return f"{self.option(field, *columns)} or {self.option(other, *columns)}"

    def ignore(self, *columns: int) -> str:
        return self.option(IGNORE, *columns)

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
        # Beside a capacity in MW, "p_max_pu" is the share of that capacity that is available.
        shares = [c for c in self.of("p_max") if is_share(self.headers[c]) and c not in self.chosen]
        if len(shares) < len(self.of("p_max")) + sum(h.fallback == "p_max" for h in self.headers):
            self.fields.update(dict.fromkeys(shares, "p_max_share"))

    def _by_fallback(self) -> None:
        taken, guessed = {"name", *self.fields.values()}, {}
        for column in self.unread():
            field, cells = self.headers[column].fallback, self.cells(column)
            is_text = any(re.search(r"[^\W\d]", c) for c in cells) and not self.numbers(column)
            if self.headers[column].word == "fuelcost" and is_text:
                field = "cost_formula"
            if field in ("available", "unavailable") and not are_flags(cells):
                continue
            if (
                field
                and field not in taken
                and (is_text or field not in ("fuel", "cost_formula", "heat_formula"))
            ):
                guessed[column] = field
        self.fields.update(guessed)
        # A fuel price without heat, or heat without a price, is only there for information.
        if not self.of(*HEAT_FIELDS):
            self._drop(c for c in self.of("fuel_price") if c in guessed)
        if not (self.user_gave_price or self.of("fuel_price")):
            self._drop(c for c in self.of(*HEAT_FIELDS) if c in guessed)
        if len(self.of(*HEAT_FIELDS)) > 1:
            self._drop(c for c in self.of("efficiency") if c in guessed)
        self._drop(c for c in self.of("fuel")[1:] if c in guessed)

    def _drop(self, columns: Iterable[int]) -> None:
        for column in list(columns):
            del self.fields[column]

    def _names(self) -> None:
        """Pick the column of names. Of "No." and "Plant", prefer one that is not just numbers."""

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
        """Extend a zones header over the headerless columns to its right, as text or min/max."""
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
            if are_edges and len(spanned) % 2:
                spanned.pop()
            self.fields.update(zip(spanned, kinds, strict=False))

    def _is_market_zone(self, column: int) -> bool:
        header, cells = self.headers[column], [c for c in self.cells(column) if not is_empty(c)]
        ranges = any(len(re.findall(r"\d+(?:\.\d+)?", c)) > 1 or is_faulty(c) for c in cells)
        is_bare = (header.word, header.measure) == ("zone", "") and column not in self.chosen
        return is_bare and not ranges and any(cell != "0" for cell in cells)

    def _points(self) -> None:
        """Find a curve headed like P1, C1, P2, C2, where C1 and C2 are not polynomial terms."""
        runs: dict[str, dict[int, int]] = {}
        for column, header in enumerate(self.headers):
            if column not in self.chosen and re.fullmatch(r"[pxcfy]\d{1,2}", header.word):
                runs.setdefault(header.word[0], {})[header.number] = column
        powers = {self.headers[c].number: c for c in self.of("point_power")}
        powers = powers or runs.get("p") or runs.get("x") or {}
        costs = next((runs[k] for k in "cfy" if k in runs and runs[k].keys() == powers.keys()), {})
        priced = self.of("point_cost", "point_heat", *BLOCK_RATES)
        if len(powers) > 1 and (priced or costs):
            # P0 is the previous output, unless it has a cost of its own.
            has_spare = priced and not self.of("point_heat_rate") and len(powers) > len(priced)
            if has_spare and 0 in powers and self.fields.get(powers[0]) == "p_previous":
                del powers[0]
            self.fields.update(dict.fromkeys(powers.values(), "point_power"))
            for column in () if priced else costs.values():
                per_mwh = self.headers[column].cost_term == "linear"
                self.fields[column] = "block_price" if per_mwh else "point_cost"
        if not self.of(*POINT_VALUES, *BLOCK_RATES):
            self._drop(c for c in self.of("point_power") if c not in self.chosen)

    def _letters(self) -> dict[str, int]:
        """Return the unread columns by coefficient letter, leaving out a letter that heads two."""
        found = [(self.headers[column].letter, column) for column in self.unread()]
        spelled = [letter for letter, _ in found]
        return {letter: column for letter, column in found if letter and spelled.count(letter) == 1}

    def _cost_letters(self, letters: dict[str, int]) -> None:
        spelled = {header.letter for header in self.headers}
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
        if spelled.issuperset(family) and middle is not None and not self.of("linear"):
            self.fields.setdefault(middle, "linear")
        ends = [c for c in (first, last) if c is not None and c not in self.fields]
        terms = [term for term in ("quadratic", "constant") if not self.of(term)]
        if len(ends) == len(terms) == 2 and self.of("linear"):
            ends = self.told_by_size = self._by_size(*ends)
        if len(ends) == len(terms) and self.of("linear"):
            self.fields.update(zip(ends, terms, strict=True))

    def _by_size(self, first: int, last: int) -> list[int]:
        """Return the two columns as [quadratic, constant], if only one order is plausible."""
        if not any(self.values(first) + self.values(last)):
            return [first, last]
        orders = [o for o in ([first, last], [last, first]) if self._is_plausible(*o)]
        return orders[0] if len(orders) == 1 else []

    def _is_plausible(self, quadratic: int, constant: int) -> bool:
        """Whether, at full output, a*P^2 is under 30 times b*P and c is over 0.1% of b*P."""
        if not self.of("p_max"):
            return False
        columns = quadratic, self.of("linear")[0], constant, self.of("p_max")[0]
        rows = [(a, b, c, p) for a, b, c, p in self.rows(*columns) if b and p]
        a_ratios = [abs(a * p / b) for a, b, _, p in rows if a]
        c_ratios = [abs(c / b / p) for _, b, c, p in rows if c]
        return bool(rows) and median(a_ratios or [0]) < 30 and median(c_ratios or [1]) > 1e-3

    def _valve_letters(self, letters: dict[str, int]) -> None:
        spare = [letters[k] for k in "def" if k in letters and letters[k] not in self.fields]
        terms = [term for term in ("valve_e", "valve_f") if not self.of(term)]
        if spare and len(spare) == len(terms):
            self.fields.update(zip(spare, terms, strict=True))

    def _heat_curve(self) -> None:
        """Read cost terms as heat if a header says so, or if the user prices fuel without heat."""
        for column in self.of("cost_formula"):
            if self.headers[column].fallback == "heat_formula" or self.headers[column].is_heat:
                self.fields[column] = "heat_formula"
        terms = self.of(*COST_TERMS)
        in_heat = any(self.headers[column].is_heat for column in terms)
        if not (in_heat or (self.user_gave_price and not self.of(*HEAT_FIELDS))):
            return
        for column in terms:
            if self.headers[column].is_heat or self.may_be_heat(column):
                self.fields[column] = HEAT_TERMS[COST_TERMS.index(self.fields[column])]
