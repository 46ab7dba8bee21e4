"""Convert heat to the unit of measurement that its fuel is priced per."""

import re
from statistics import median

from edcli.readers.tables.meanings import START_HEAT
from edcli.readers.tables.measures import CURRENCIES, is_share
from edcli.readers.tables.units.columns import HEAT_FIELDS, Columns
from edcli.text import quote

_BTU, _MWH = 1055.05585262, 3.6e9
# For each unit of fuel: its dimension, its size (in J, kg or l), and the unit that a fuel price
# is then taken to be per, if it states none. In the power industry MBtu is a million Btu.
_FUEL = {
    "btu": ("energy", _BTU, "MMBtu"),
    "therm": ("energy", 1e5 * _BTU, "therm"),
    **dict.fromkeys(("mmbtu", "mbtu", "dth"), ("energy", 1e6 * _BTU, "MMBtu")),
    **{f"{p}j": ("energy", size, "GJ") for p, size in (("k", 1e3), ("m", 1e6), ("g", 1e9))},
    **{f"{p}cal": ("energy", 4.1868 * s, "Gcal") for p, s in (("k", 1e3), ("m", 1e6), ("g", 1e9))},
    "kwh": ("energy", _MWH / 1000, "MWh"),
    "mwh": ("energy", _MWH, "MWh"),
    "g": ("mass", 1e-3, "kg"),
    "kg": ("mass", 1, "kg"),
    **dict.fromkeys(("t", "tonne", "tonnes"), ("mass", 1000, "t")),
    **dict.fromkeys(("l", "litre", "liter", "litres", "liters"), ("volume", 1, "l")),
    **dict.fromkeys(("m3", "nm3", "sm3"), ("volume", 1000, "m3")),
    **{name: (name, 1, name) for name in ("ton", "gal", "mcf", "bbl")},
}
_FILLERS = {"per", "in", "of", "hhv", "lhv", "net", "fuel", "th", "e", "el", "h", "hr", "hour"}
_RATES = ("heat_rate", "point_heat_rate", "block_heat_rate")
# The units of output that each field's heat may be per.
_DIVISORS: dict[str, tuple[str, ...]] = {"heat_quadratic": ("mw2", "mw2h", "mwh2", "mwhmw")}
_DIVISORS |= dict.fromkeys(_RATES, ("mwh", "mw", "kwh")) | dict.fromkeys(START_HEAT, ("mw",))


class Heat:
    """`factors` converts each heat column to the fuel price's unit, or `problems` says why not."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.factors: dict[int, float] = {}
        self.problems: list[str] = []
        # The heat rates that are taken to be per kWh because of the size of their values.
        self.per_kwh: list[int] = []
        self.priced_per: str | None = None
        own = columns.of(*HEAT_FIELDS, *START_HEAT)
        try:
            measures = {column: self._heat_measure(column) for column in own}
            self.priced_per = self._price_measure() if own else None
            stated = next(filter(None, measures.values()), None)
            self.priced_per = self.priced_per or (stated and _FUEL[stated[0]][2])
            for column, measure in measures.items():
                self.factors[column] = self._factor(column, measure)
        except ValueError as error:
            self.problems.append(str(error))

    def _price_measure(self) -> str | None:
        for column in self.columns.of("fuel_price"):
            header = self.columns.headers[column]
            words = [word for word in _words(header.measure) if word not in CURRENCIES]
            if len(words) > 1 or (words and words[0] not in _FUEL) or _has_factor(header.measure):
                raise ValueError(
                    f"{quote(header.text)} is in {quote(header.measure)}; convert it to money per "
                    "MMBtu, GJ or MWh of fuel, and say so in the header"
                )
            if words:
                return {"mmbtu": "MMBtu", "gj": "GJ", "mwh": "MWh"}.get(words[0], words[0])
        return None

    def _heat_measure(self, column: int) -> tuple[str, float] | None:
        """Return the column's unit of fuel and a multiplier, which is 1000 if it is per kWh."""
        header, field = self.columns.headers[column], self.columns.fields[column]
        if field == "efficiency":
            if header.measure and not is_share(header):
                raise ValueError(f"{quote(header.text)} is no share; head it 'Efficiency (%)'")
            return "mwh", 1
        if not header.measure:
            return None
        fuel, *output = _words(header.measure) or [""]
        per = "".join(output)
        is_known = fuel in _FUEL and per in ("", *_DIVISORS.get(field, ()))
        if not is_known or _has_factor(header.measure):
            raise ValueError(
                f"{quote(header.text)} is in {quote(header.measure)}; convert it to MMBtu or GJ, "
                "per MWh or per hour, and say so in the header"
            )
        if not per and field in _RATES and not self._is_likely(column, _FUEL[fuel][1]):
            raise ValueError(f"{quote(header.text)} does not say per what; add /MWh or /kWh to it")
        return fuel, 1000 if per == "kwh" else 1

    def _factor(self, column: int, measure: tuple[str, float] | None) -> float:
        kind, size, _ = _FUEL[(self.priced_per or "mmbtu").lower()]
        label = self.columns.label(column)
        if measure:
            own_kind, own_size, _ = _FUEL[measure[0]]
            if own_kind != kind:
                raise ValueError(
                    f"{label} is in {measure[0]}, but the fuel is priced per {self.priced_per}; "
                    "convert one to the unit of measurement of the other, and say so in the header"
                )
            return measure[1] * own_size / size
        is_rate = self.columns.fields[column] in _RATES and any(self.columns.numbers(column))
        if not is_rate or kind != "energy" or self._is_likely(column, size):
            return 1.0
        other_terms = self.columns.of("heat_quadratic", "heat_constant")
        in_curve = any(not self.columns.headers[c].measure for c in other_terms)
        if self._is_likely(column, size / 1000) and not in_curve:
            self.per_kwh.append(column)
            return 1e-3
        if self.priced_per is None and max(self.columns.numbers(column)) < 100:
            return 1.0
        raise ValueError(
            f"{label} has no unit of measurement, and its values suggest none; add one to its "
            "header, such as (MMBtu/MWh), (Btu/kWh) or (GJ/MWh)"
        )

    def _is_likely(self, column: int, joules: float) -> bool:
        """Whether the median heat rate, in this unit of fuel per MWh, is 5 to 100% efficient."""
        # A curve's last block may belong to one odd unit, so all its blocks are judged together.
        columns, measure = self.columns, self.columns.headers[column].measure
        family = [
            c for c in columns.of(columns.fields[column]) if columns.headers[c].measure == measure
        ]
        rates = [rate for own in family for rate in columns.numbers(own) if rate]
        return not rates or 0.99 <= median(rates) * joules / _MWH <= 20


def _words(measure: str) -> list[str]:
    plain = re.sub(r"(?<=wh)(th|el|e)\b|\^", "", measure.replace("_", " "))
    return [word for word in re.findall(r"[^\W\d]+(?:[23]h?)?", plain) if word not in _FILLERS]


def _has_factor(measure: str) -> bool:
    return bool(re.search(r"10|1e|%|¢", measure))


def in_joules(measure: str) -> float | None:
    kind, size, _ = _FUEL.get(measure.lower(), ("", 0.0, ""))
    return size if kind == "energy" else None
