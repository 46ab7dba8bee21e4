"""Find a table's emission factor, which is per MWh of output or per unit of heat."""

import re
import unicodedata
from typing import NamedTuple

from edcli.readers.tables.headers import HEAT_WORD, Header
from edcli.readers.tables.meanings import EMISSION_FIELDS
from edcli.readers.tables.units.columns import HEAT_FIELDS, Columns
from edcli.readers.tables.units.heat import in_joules

_POLLUTANT = "co2 carbon ghg emiss nox so2"
_MONEY = "price cost tax cap(?!ita) limit"
_MASS = r"(?<![a-z])(?P<mass>kg|g|lbs?|t|tonnes?|tons?)"
_PER = (
    rf"(?P<per>{HEAT_WORD}|[km]wh) ?(?P<kind>th(ermal)?|fuel|heat|input|e(l|lectric(al)?)?|output)?"
)
_MEASURE = re.compile(rf"{_MASS} ?(?:co2 ?e?q? ?)?(?:/|per) ?{_PER}[)\] ]*$")
_MASSES = {"lbs": "lb", "tonne": "t", "tonnes": "t", "tons": "ton"}


class Factor(NamedTuple):
    mass: str | None = None
    per: str | None = None
    # "th" for thermal or "el" for electrical energy, if the header says which.
    kind: str | None = None

    @classmethod
    def of(cls, header: Header) -> "Factor":
        text = unicodedata.normalize("NFKC", header.text).casefold().replace("_", " ")
        if re.search(r"\d{2}|avoid|sav|captur", text) or not (match := _MEASURE.search(text)):
            return cls()
        kind = match["kind"] and ("el" if match["kind"][0] in "eo" else "th")
        return cls(_MASSES.get(match["mass"], match["mass"]), match["per"], kind)


class Factors:
    """Finds the emission factor's column. An ambiguous one is read only if `--column` names it."""

    def __init__(self, columns: Columns, needed: bool) -> None:
        self.columns, self.needed = columns, needed
        self.unclear: int | None = None
        headers = columns.headers
        found = [c for c in columns.unread() if headers[c].has_one_of(_POLLUTANT)]
        found = [c for c in found if not headers[c].has_one_of(_MONEY) and any(columns.numbers(c))]
        found = [c for c in found if headers[c].has_one_of("co2 carbon ghg")] or found
        if columns.of(*EMISSION_FIELDS) or not found:
            return
        field = self._field(Factor.of(headers[found[0]])) if len(found) == 1 else None
        # If emissions are not needed, read the factor only where that cannot cause a refusal.
        is_safe = field == "emission_linear" and None not in columns.values(found[0])
        if field and (needed or is_safe):
            columns.fields[found[0]] = field
        elif needed:
            self.unclear = found[0]

    def _field(self, factor: Factor) -> str | None:
        if factor.per is None:
            return None
        if not factor.per.endswith("wh") or factor.kind == "th":
            return "emission_per_heat"
        # In a table with a heat rate or an efficiency, a plain MWh may be a MWh of fuel.
        burns = any({h.field, h.fallback} & {*HEAT_FIELDS} for h in self.columns.headers)
        return "emission_linear" if factor.kind or not burns else None

    def _factor(self, field: str) -> Factor:
        return next((Factor.of(self.columns.headers[c]) for c in self.columns.of(field)), Factor())

    @property
    def mass_unit(self) -> str | None:
        return self._factor("emission_linear").mass or self._factor("emission_per_heat").mass

    def per_output(self) -> float:
        return 1000.0 if self._factor("emission_linear").per == "kwh" else 1.0

    def per_heat(self, priced_per: str | None) -> float | None:
        """Return the multiplier that converts the factor to the unit that fuel is priced per."""
        if (per := self._factor("emission_per_heat").per) is None:
            return 1.0
        of_price, of_factor = in_joules(priced_per or "mmbtu"), in_joules(per)
        return of_price / of_factor if of_price and of_factor else None
