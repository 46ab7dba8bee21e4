"""Parse numbers as people type them in tables."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import islice

from edcli.stamps import is_stamp_text
from edcli.text import quote

_EMPTY = {"", "-", "--", "–", "—", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "nr"}
_YES = ("1", "true", "yes", "y", "on", "in", "available", "online", "active", "operating", "op")
_NO = ("0", "false", "no", "n", "off", "out", "outage", "offline", "inactive", "retired")
_FLAGS = _YES + _NO
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
    | dict(zip("０１２３４５６７８９．－", "0123456789.-", strict=True))
    | dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True))
)
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
_FORMATTED = re.compile(
    r"'?(?P<sign>[+-]?) ?[$€£]? ?(?P<digits>[0-9.,][0-9.,' ]{0,60}?)"
    r"(?:(?:[eEdD]| ?[x×*·] ?10 ?(?:\^|(?=-)))(?P<power>[+-]?[0-9]{1,3}))? ?(?:MW|[$€£])?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*")
# 1,263 and 1.263 mean different things in different countries.
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_ERROR = re.compile(r"#[¡¿]?[A-ZÄÖÜ/0_]{3,12}[!?]|#N/[AV]|#NV|#{3,}|Err:\d{3}")


class Stored(str):
    """A cell that the file stores as a number, so any point in it is a decimal point."""


class Dated(str):
    """A workbook's date or time. A prohibited zone typed as 10-12 may have turned into one."""

    PREFIX = "the date or time "


class Faulty(str):
    """A cell whose value cannot be trusted. Its text says what is wrong and what to do."""


def as_typed(cell: str) -> str:
    return cell.removeprefix(Dated.PREFIX) if isinstance(cell, Dated) else str(cell)


def is_faulty(cell: str) -> bool:
    """Return whether a cell is `Faulty`, or is a spreadsheet's error exported as text."""
    return isinstance(cell, Faulty) or bool(_ERROR.fullmatch(cell))


def is_stamp(cell: str) -> bool:
    return not isinstance(cell, Faulty) and is_stamp_text(as_typed(cell))


def flag(cell: str) -> bool:
    word = cell.lower().removesuffix(".0")
    if word not in _FLAGS:
        problem = f"{quote(cell)} is neither yes nor no; write 1 or 0"
        raise ValueError(cell if isinstance(cell, Faulty) else problem)
    return word in _YES


def are_flags(cells: list[str]) -> bool:
    return all(is_empty(c) or is_faulty(c) or c.lower().removesuffix(".0") in _FLAGS for c in cells)


def is_empty(cell: str) -> bool:
    return cell.lower() in _EMPTY


def is_number(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    match = _formatted(cell)
    return bool(match and (_AMBIGUOUS.fullmatch(match["digits"]) or _unambiguous(match["digits"])))


class Notation:
    """Parses numbers with the decimal mark that a table's unambiguous cells use."""

    def __init__(self, cells: Iterable[str], points_by_default: bool = True) -> None:
        self.marks: set[str] = set()
        self.points_by_default = points_by_default
        marked = (cell for cell in cells if "," in cell or "." in cell)
        for cell in islice(marked, 20_000):
            match = None if isinstance(cell, Stored) else _formatted(cell)
            if match and not _AMBIGUOUS.fullmatch(match["digits"]):
                self.marks.update((_unambiguous(match["digits"]) or ("", ""))[1])

    def number(self, cell: str) -> float:
        value = float(self._canonical(cell))
        if not math.isfinite(value):
            raise ValueError(f"{quote(cell)} is too large")
        return value

    def share(self, cell: str) -> float:
        """Parse a number that may end in a percent sign."""
        return self.number(cell[:-1].strip()) / 100 if cell.endswith("%") else self.number(cell)

    def attempt(self, cell: str) -> float | None:
        try:
            return self.number(cell)
        except ValueError:
            return None

    def decimal(self, cell: str) -> Decimal:
        """Return the number as a Decimal, which keeps the digits as printed."""
        self.number(cell)
        return Decimal(self._canonical(cell))

    def _canonical(self, cell: str) -> str:
        if isinstance(cell, Stored) or (_PLAIN.fullmatch(cell) and not _AMBIGUOUS.search(cell)):
            return cell
        match = _formatted(cell)
        digits = None
        if match and (doubt := _AMBIGUOUS.fullmatch(match["digits"])) and not match["power"]:
            digits = self._decide(doubt[0], doubt[1])
        elif match:
            digits = (_unambiguous(match["digits"]) or (None,))[0]
        if not match or digits is None:
            raise ValueError(unreadable(cell, "a number"))
        return f"{match['sign']}{digits}e{match['power'] or 0}"

    def _decide(self, digits: str, mark: str) -> str:
        fraction, whole = digits.replace(",", "."), digits.replace(mark, "")
        if self.marks == {mark} or (mark == "." and not self.marks and self.points_by_default):
            return fraction
        if mark == "," and self.marks == {"."}:
            return whole
        raise ValueError(
            f"{quote(digits)} could be {whole} or a fraction; write {whole}, or {digits}0 for "
            "the fraction"
        )


def unreadable(cell: str, wanted: str) -> str:
    if isinstance(cell, Faulty):
        return cell
    return f"{quote(cell)} is not {wanted}; correct it" if cell else f"is empty; give {wanted}"


def _formatted(cell: str) -> re.Match[str] | None:
    if len(cell) > 80:
        return None
    return _FORMATTED.fullmatch(re.sub("10(?=[⁰¹²³⁴⁵⁶⁷⁸⁹])", "10^", cell).translate(_SIGNS))


def _unambiguous(digits: str) -> tuple[str, str] | None:
    """Return the digits ungrouped and with a decimal point, and the mark that they had."""
    if digits.isdigit():
        return digits, ""
    position = max(digits.rfind("."), digits.rfind(","))
    whole, mark, fraction = digits[:position], digits[position], digits[position + 1 :]
    if position < 0 or mark in whole:
        return (re.sub(r"\D", "", digits), "") if _GROUPED.fullmatch(digits) else None
    if whole and not whole.isdigit() and not _GROUPED.fullmatch(whole):
        return None
    if not (fraction.isdigit() or (whole and not fraction and mark == ".")):
        return None
    return re.sub(r"\D", "", whole) + "." + fraction, mark * bool(fraction)
