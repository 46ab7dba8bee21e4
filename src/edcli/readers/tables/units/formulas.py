"""Parse a cost that is written out as a quadratic, such as `130 + 9P + 0.01P^2`."""

import re

from edcli.readers.tables.meanings import COST_TERMS
from edcli.readers.tables.numbers import Faulty, Notation
from edcli.text import quote

_OUTPUT = r"(?:[PpXx][gG]?(?:_?(?:\d+|i)|_?\{\w+\})?)"
_TERM = re.compile(
    rf"(?P<sign>[+-]?)(?P<factor>[\d.,]+(?:[eE][+-]?\d+)?)?[*·×]?"
    rf"(?P<output>{_OUTPUT}(?P<squared>\^2|\*\*2|²|[*·]{_OUTPUT})?)?(?=[+-]|$)"
)


def read_formula(cell: str, notation: Notation, is_heat: bool = False) -> dict[str, float]:
    if isinstance(cell, Faulty):
        raise ValueError(cell)
    name, _, formula = cell.rpartition("=")
    if re.search(r"^\s*(d|IC|λ)|['/]", name) or (name.strip().startswith("H") and not is_heat):
        raise ValueError(f"{quote(cell)} is a slope or heat; write the cost per hour instead")
    text = re.sub(r"\s|\$/hr?$", "", formula).replace("−", "-")
    terms: dict[str, float] = {}
    position = 0
    while position < len(text) or not terms:
        match = _TERM.match(text, position)
        term = match and COST_TERMS[0 if match["squared"] else 1 if match["output"] else 2]
        # A repeated term is refused, since it may be a square that lost its superscript.
        if not (match and term and (match["factor"] or match["output"])) or term in terms:
            raise ValueError(
                f"{quote(cell)} is no quadratic like 130 + 9P + 0.01P^2; write it so, or as three "
                "columns headed quadratic, linear and constant"
            )
        factor = match["factor"] or "1"
        value = notation.number(factor) if "," in factor else Notation(()).number(factor)
        terms[term] = -value if match["sign"] == "-" else value
        position = match.end()
    return terms
