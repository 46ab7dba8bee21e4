"""Units of measurement ("measures") in headers. An unknown one is refused, never ignored."""

import re
import unicodedata

from edcli.readers.tables.headers import MEASURE_WORD, SHARE_WORD, Header, parse_header
from edcli.readers.tables.meanings import BY_FIELD
from edcli.text import quote

CURRENCIES = {"usd", "eur", "gbp", "rs", "inr", "cny", "rmb", "yuan", "us", "r"}

_SCALED = re.compile(r"(?<![a-z])(?:[kg]w|deg|[km][$€£])|%|10|1e")
_POWER = {"mw", "mwe", "in"}
_MONEY = _POWER | CURRENCIES | {"per", "rad", "mwh", "mwhr", "h", "hr", "hour", "start"}
_SHARE = re.compile(rf"(?:in )?(?:{SHARE_WORD}(?![a-z])|p\.u\.?|%)(?: ?(?:of )?(?:p ?max|cap\w*))?")
_RAMP = re.compile(
    r"(?:in )?(?:mw)?[ /·*.]*(?:per |in )?(?P<count>\d+(?:\.\d+)?)?[ -]*"
    r"(?P<time>min|mins|minutes?|h|hr|hours?|s|sec|period|interval)?(?:\^?[-−]1)?"
)
_PREFIXES = {"k": 1e-3, "m": 1.0, "g": 1e3}
_MINUTES = {"m": 1, "h": 60, "s": 1 / 60}


def is_measure(cell: str) -> bool:
    """Whether a cell looks like a unit of measurement, such as "MW" or "$/h"."""
    pattern = rf"(?<![a-z])(?:{MEASURE_WORD}|p\.u|h|hr|min)(?![a-z])|[$€£%/]"
    return bool(re.search(pattern, unicodedata.normalize("NFKC", cell).casefold()))


def is_share(header: Header) -> bool:
    return bool(_SHARE.match(header.measure.replace("_", " ")))


def measure_problem(field: str, header: Header, as_share: bool = False) -> str | None:
    """Return why the header's unit of measurement does not suit the field, or None if it does."""
    kind = BY_FIELD[field].measure if field in BY_FIELD else "none"
    stated = header.measure.replace("_", " ")
    measure = _without_share(header) if as_share or kind == "share" else stated
    words = {w for w in re.findall(r"[^\W\d]+", measure) if parse_header(w).field != field}
    if kind == "ramp":
        understood = _RAMP.fullmatch(measure) is not None
    elif kind == "hours":
        understood = words <= {"in", "h", "hr", "hrs", "hour", "hours"}
    elif kind in ("power", "money"):
        known = _POWER if kind == "power" else _MONEY
        understood = words <= known and not _SCALED.search(measure)
    else:
        # Heat and fuel prices pass here: `units/heat.py` checks them against each other.
        understood = kind not in ("ratio", "share") or not _SCALED.search(measure)
    advice = "convert it to plain MW and money per hour, and say so in the header"
    return None if understood else f"{quote(header.text)} is in {quote(stated)}; {advice}"


def power_measure(header: Header) -> tuple[float, bool] | None:
    """Return the MW in a header's unit of power, and whether that is an energy such as kWh."""
    match = re.fullmatch(r"(?:in )?([kmg])(?:w|va)(h?)", header.measure.replace("_", " "))
    return match and (_PREFIXES[match[1]], bool(match[2]))


def without_remark(header: Header) -> Header:
    """Drop the area that downloads name after the MW, as in "Load [MW] - North" or "Load_MW_z1"."""
    match = re.fullmatch(r"([kmg]wh?)(?:[)\]]|_(?!per))(.*)", header.measure)
    # The name may have brackets of its own, as in "Net (area total) load [MWh]".
    match = match or re.fullmatch(
        r"[^\d%/]*[)\]][^\d%/]*[(\[]([kmg]wh?)\b[)\]]?(.*)", header.measure
    )
    scale = r"[x×*/] ?10|10 ?\^|1e\d|000|thousand|(?<![a-z])[kg]w"
    rest = header.measure.replace(match[1], "", 1) if match else ""
    return header._replace(measure=match[1]) if match and not re.search(scale, rest) else header


def ramp_minutes(header: Header) -> float | None:
    """Return the minutes that a ramp rate is per, such as 60 for MW/h, or None if unstated."""
    if header.measure == "percentage":
        # GenX's word for a share of capacity per hour.
        return 60
    match = _RAMP.fullmatch(_without_share(header))
    if not match or not match["time"] or match["time"][0] not in _MINUTES:
        return None
    return (float(match["count"] or 1) or 1) * _MINUTES[match["time"][0]]


def _without_share(header: Header) -> str:
    return _SHARE.sub("", header.measure.replace("_", " "), count=1).strip()
