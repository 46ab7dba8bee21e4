"""Parse prohibited zones written as text, such as `210-240, 350-380` or `[185 255] [305 335]`."""

import re

from edcli.readers.tables.numbers import Faulty, Notation, is_empty
from edcli.text import quote

_WITHIN_ZONE = re.compile(r"\s*(?:[-–—−~]|to|\.\.)\s*|[\s,;:]+")
_BETWEEN_ZONES = re.compile(r"(?:[\s,;:/&|∪()\[\]{}]|and|MW)*")


def read_zones(cell: str, notation: Notation) -> list[list[float]]:
    if isinstance(cell, Faulty):
        raise ValueError(cell)
    if is_empty(cell) or re.fullmatch(r"0([.,]0+)?|[\[(]\s*[\])]", cell):
        return []
    # In "210,240" a comma separates two numbers; in "210,5-240,5" it is a decimal mark.
    readings = {str(zones): zones for mark in (".", ".,") if (zones := _pairs(cell, mark))}
    if len(readings) == 1 or (readings and notation.marks == {"."}):
        return next(iter(readings.values()))
    doubt = "can be read in two ways" if readings else "is not a list of zones"
    raise ValueError(f"{quote(cell)} {doubt}; write them like 210-240; 350.5-380")


def _pairs(cell: str, marks: str) -> list[list[float]] | None:
    """Return the zones, or None unless the numbers pair up with known separators between them."""
    parts = re.split(rf"((?:(?:^|(?<=[\[(,;])|(?<=[,;] ))-)?[0-9]+(?:[{marks}][0-9]+)?)", cell)
    numbers, between = parts[1::2], parts[::2]
    if not numbers or len(numbers) % 2 or not all(map(_BETWEEN_ZONES.fullmatch, between[::2])):
        return None
    if not all(map(_WITHIN_ZONE.fullmatch, between[1::2])):
        return None
    edges = [float(number.replace(",", ".")) for number in numbers]
    return [edges[index : index + 2] for index in range(0, len(edges), 2)]
