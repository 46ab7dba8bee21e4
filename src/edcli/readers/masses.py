"""Convert `--emission-price 25/t` and `--emission-cap 900t` to the case's unit of emission."""

import re
from typing import Any

from edcli.errors import InputError
from edcli.options import ReadOptions
from edcli.readers.source import Notice
from edcli.text import quote

# A plain "ton" may be short, long or metric, so it converts only to itself.
_KILOGRAMS = {"g": 1e-3, "kg": 1.0, "lb": 0.45359237, "lbs": 0.45359237, "kt": 1e6}
_KILOGRAMS |= dict.fromkeys(("t", "tonne", "tonnes"), 1e3)


def emission_options(
    options: ReadOptions, unit: Any, notices: list[Notice], is_from_header: bool
) -> dict[str, Any]:
    """Return the keys that the options set. `unit` is the case's `emission_unit`."""
    own, keys = str(unit).lower().partition(" ")[0], {}
    for key, sign, mark in ("emission_price", -1, "/"), ("emission_cap", 1, ""):
        if (given := getattr(options, key)) is None:
            continue
        flag, keys[key] = "--" + key.replace("_", "-"), given
        try:
            keys[key] = float(given) if isinstance(given, str) else given
        except ValueError:
            keys[key] = _converted(flag, given, mark, own, sign)
            continue
        if is_from_header and own in ("g", "kg", "lb") and keys[key]:
            text = (
                f"{flag} {given} is taken to be {'per' if mark else 'in'} {own}, as the table's "
                f"emissions are. For tonnes write {given}{mark}t, or else say {given}{mark}{own}"
            )
            notices.append(Notice(text, is_warning=True))
    return keys


def _converted(flag: str, text: str, mark: str, own: str, sign: int) -> float:
    match = re.fullmatch(rf"(-?\d*\.?\d+(?:e[+-]?\d\d?)?) ?{mark} ?([a-z]+)", text.strip().lower())
    if not match or (match[2] != own and match[2] not in _KILOGRAMS):
        raise InputError(f"{flag} takes a number, as in 25 or 25{mark}t, not {quote(text)}")
    if match[2] == own:
        return float(match[1])
    if own not in _KILOGRAMS:
        cause = f"the case's emissions are in {quote(own)}, which cannot be converted"
        raise InputError(f"{flag}: {cause}; give a plain number in that unit")
    return float(f"{float(match[1]) * (_KILOGRAMS[match[2]] / _KILOGRAMS[own]) ** sign:.15g}")
