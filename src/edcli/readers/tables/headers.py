"""Split a header into its name and its unit of measurement, and look it up in `meanings.py`."""

import re
import unicodedata
from functools import cache, lru_cache
from typing import NamedTuple

from edcli.readers.tables.meanings import IRRELEVANT, IRRELEVANT_ENDINGS, LETTERS, MEANINGS

HEAT_WORD = r"(?:m{0,2}btu|[kmg]j|[kmg]cal|therm|dth)"
SHARE_WORD = r"(?:pu|pct|percent|percentage|share|fraction)"
MEASURE_WORD = rf"(?:[kmg]wh?2?h?|usd|eur|gbp|rad|per|kg|lb|{HEAT_WORD}|{SHARE_WORD})"
_MEASURE = re.compile(rf"[(\[{{]|[\s_,/]+(?:in\s+)?{MEASURE_WORD}(?![a-z])|[$€£%/]")
_FOOTER = re.compile(
    r"(grand|sub)?totals?(capacity|energy|load|demand|output|power|generation)?|sum|average|avg|"
    r"mean|peak|(max|min)(imum)?"
)
_BARE_MONEY = ("cost", "price", "fuelcost")


class Header(NamedTuple):
    text: str
    # The name in lower-case letters and digits, and the unit of measurement that follows it.
    word: str
    measure: str

    @property
    def field(self) -> str | None:
        return _field(self)

    @property
    def fallback(self) -> str | None:
        """The field that this header names if the table has no other column for that field."""
        return None if self._has_irrelevant_ending else _spelled("fallbacks", self.word)

    @property
    def hint(self) -> str | None:
        """The field that this header resembles, though it is not one of the field's spellings."""
        if self._has_irrelevant_ending or self.has_one_of(IRRELEVANT):
            return None
        field = next((m.field for m in MEANINGS if m.hints and self.has_one_of(m.hints)), None)
        if field not in (None, "linear"):
            return field
        return "fuel_price" if self.is_per_fuel else (self.cost_term or field)

    @property
    def letter(self) -> str | None:
        """The coefficient letter that this header spells, such as "a" or "beta"."""
        return LETTERS.get(self.word)

    @property
    def number(self) -> int:
        """The number in a header such as "Block 2 price", or 0 if there is none."""
        return int(digits[0][:9]) if (digits := re.search(r"\d+", self.word)) else 0

    @property
    def cost_term(self) -> str | None:
        """The cost term that the unit of measurement implies, such as "linear" for $/MWh."""
        measure = re.sub(r"[\s_^().*·-]", "", self.measure).replace("per", "/")
        if re.search(r"/h?r?/?mwh?2", measure):
            return "quadratic"
        if re.search(r"/h?r?/?mw", measure):
            return "linear"
        hourly = rf"(\$|€|£|usd|eur|gbp|rs)(/(h|hr|hour))?|{HEAT_WORD}/(h|hr|hour)"
        return "constant" if re.fullmatch(hourly, measure) else None

    @property
    def is_heat(self) -> bool:
        return bool(re.match(rf"(in )?{HEAT_WORD}(?![a-z])", self.measure))

    @property
    def is_per_fuel(self) -> bool:
        return bool(re.search(rf"(/|per)[\s_]*({HEAT_WORD}|mwh[\s_]?th)$", self.measure))

    def has_one_of(self, patterns: str) -> bool:
        return bool(_pattern(patterns).search(self.word))

    def is_one_of(self, patterns: str) -> bool:
        return bool(_pattern(patterns).fullmatch(self.word))

    @property
    def _has_irrelevant_ending(self) -> bool:
        whole = re.sub(r"[\W_]", "", self.word + self.measure)
        return bool(re.search(f"({_pattern(IRRELEVANT_ENDINGS).pattern})$", whole))


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    plain = unicodedata.normalize("NFKC", text[:200]).casefold()
    plain = re.sub(r"^\$([^$]*[_\\^][^$]*)\$", r"\1", plain)
    plain = re.sub(r"[(\[{]\s*t\s*[-−]\s*1\s*[)\]}]", "prev", plain)
    # In "P(min)" the brackets hold part of the name.
    plain = re.sub(r"[(\[{]\s*(min|max|0|i|up|down)\s*[)\]}]", r" \1 ", plain)
    start = _MEASURE.search(plain, 1)
    name, measure = (plain[: start.start()], plain[start.start() :]) if start else (plain, "")
    # In "Output_pct_1" the number is part of the name too.
    if numbered := re.fullmatch(rf"([\s_]*(?:mw|{SHARE_WORD})|.*[)\]])[\s_]+(\d+)", measure):
        name, measure = name + numbered[2], numbered[1]
    word = re.sub(r"[\W_]", "", name)
    if word.endswith("mw") and _spelled("spellings", word[:-2]):
        word = word[:-2]
    return Header(text, word, measure.strip(" _,()[]{}"))


def is_footer(cell: str) -> bool:
    """Whether a row that starts with this cell summarises the others, as "Total" or "Mean" do."""
    return bool(_FOOTER.fullmatch(parse_header(cell).word))


@lru_cache(maxsize=4096)
def _field(header: Header) -> str | None:
    if header.word.isdigit() or header._has_irrelevant_ending:
        return None
    field = _spelled("spellings", header.word)
    if field == "point_cost" and header.cost_term == "linear":
        return "block_price"
    if header.is_per_fuel and header.word in (*_BARE_MONEY, "fuel", "usd", "eur", "gbp", ""):
        return "fuel_price"
    if header.word in _BARE_MONEY:
        return header.cost_term
    return "name" if header.text == "#" else field


def _spelled(kind: str, word: str) -> str | None:
    match = _spellings(kind).fullmatch(word)
    if not match and re.search(r"\d", word):
        match = _spellings(kind).fullmatch(re.sub(r"\d+", "", word, count=1) + "#")
    return match.lastgroup if match else None


@cache
def _spellings(kind: str) -> re.Pattern[str]:
    listed = [(meaning.field, getattr(meaning, kind)) for meaning in MEANINGS]
    return re.compile("|".join(f"(?P<{f}>{'|'.join(own.split())})" for f, own in listed if own))


@cache
def _pattern(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns.split()))
