"""Read the loss coefficients B, B0 and B00, from one table or from a file or sheet each."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from edcli.errors import InputError
from edcli.readers.source import Source
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import parse_header
from edcli.readers.tables.numbers import is_number
from edcli.readers.tables.sheets import read_grids, sheet_names, tell_choice
from edcli.text import plural, quote

_TERMS = {"b": "B", "bij": "B", "b0": "B0", "b0i": "B0", "bi0": "B0", "bo": "B0", "boi": "B0"}
_TERMS |= {"b00": "B00", "boo": "B00"}
_FACTOR = re.compile(
    r"10\s*(\^|\*\*|[-−⁻])|(?<![a-z])e[-−]\d|(?<![\da-z])\s*[×*x]\s*[\d.]|\d\s*[×*]\s*$|"
    r"divid|multipl|scale|factor|\d\.\d",
    re.IGNORECASE,
)


class Line(NamedTuple):
    place: str
    # `term` is B, B0 or B00 if a label on or above the line says so. `label` is any other label.
    term: str | None
    label: str
    values: list[float]
    titles: list[str]


def read_losses(sources: Sequence[Source], names: Sequence[str]) -> dict[str, Any]:
    """Return B, and B0 and B00 if given, in the order of the units in `names`."""
    size = len(names)
    blocks: dict[str, list[Line]] = {}
    for grid in (grid for source in sources for grid in _grids(source)):
        lines = _without_numbering(list(_lines(grid, names)), size)
        while lines:
            term, length = _next_block(lines, size, blocks)
            blocks[term], lines = lines[:length], lines[length:]
    if "B" not in blocks:
        raise sources[0].error(f"holds no B of {size} by {size} numbers")
    _require_unshifted(blocks)
    order = _order(blocks["B"], names) or list(range(size))
    losses: dict[str, Any] = {"B": [[blocks["B"][i].values[j] for j in order] for i in order]}
    if "B0" in blocks:
        values = [value for line in blocks["B0"] for value in line.values]
        losses["B0"] = [values[index] for index in _order(blocks["B0"], names) or order]
    if "B00" in blocks:
        losses["B00"] = blocks["B00"][0].values[0]
    return losses


def _require_unshifted(blocks: dict[str, list[Line]]) -> None:
    """Refuse a B that has the right shape only because it took in row numbers or B0."""
    rows, place = [line.values for line in blocks["B"]], blocks["B"][0].place
    if len(rows) > 1 and [row[0] for row in rows] == list(range(1, len(rows) + 1)):
        if not _is_symmetric(rows):
            raise InputError(f"{place}: the first column counts the units, so B lacks a column")
    elif len(blocks.get("B0", ())) == 1 and not blocks["B0"][0].term:
        shifted = [*rows[1:], blocks["B0"][0].values]
        if _is_symmetric(shifted) and not _is_symmetric(rows):
            raise InputError(f"{place}: this looks like B0; label it so, or put it under B")


def _is_symmetric(rows: list[list[float]]) -> bool:
    return rows == list(map(list, zip(*rows, strict=True)))


def _term(text: str) -> str | None:
    return _TERMS.get(parse_header(text).word)


def _grids(source: Source) -> list[Grid]:
    grids = read_grids(source)
    named = [g for g in grids if _term(g.sheet or "") or re.search("(?i)loss|kron", g.sheet or "")]
    visible = [grid for grid in grids if not grid.hidden] or grids
    # A hidden sheet counts only for a term that no visible one has.
    shown = {_term(grid.sheet or "") or "B" for grid in named if not grid.hidden}
    named = [g for g in named if not g.hidden or (_term(g.sheet or "") or "B") not in shown]
    if len(visible) > 1 and not named:
        raise source.error(f"has the sheets {sheet_names(visible)}; name one 'losses'")
    tell_choice(source, named or visible, grids)
    return named or visible


def _next_block(lines: list[Line], size: int, taken: dict[str, list[Line]]) -> tuple[str, int]:
    """Identify the next term by its label or shape. Return it and its number of lines."""
    first = lines[0]
    widths = [len(line.values) for line in lines[:size] if line.term in (None, first.term)]
    lengths = {
        "B": size * (widths == [size] * size),
        "B0": 1 if widths[0] == size and not first.label else size * (widths == [1] * size),
        "B00": int(widths[0] == 1 and not first.label),
    }
    fitting = [t for t, n in lengths.items() if n and t not in taken and first.term in (None, t)]
    # Rows of a B that is too short must not pass for B0.
    is_short = "B" not in taken and not first.term and len(lines) > 1 and widths[0] > 1
    if fitting and not (is_short and fitting[0] != "B"):
        return fitting[0], lengths[fitting[0]]
    wanted = f"B takes {size} rows of {size} numbers, B0 one row of {size}, and B00 one number"
    odd = first if "B" in taken else next((x for x in lines if len(x.values) != size), None)
    if odd is None:
        raise InputError(f"{first.place}: B has {plural(len(lines), 'row')}; {wanted}")
    what = quote(odd.label) if odd.label else plural(len(odd.values), "number")
    raise InputError(f"{odd.place}: {what} cannot be placed; {wanted}")


def _lines(grid: Grid, names: Sequence[str]) -> Iterator[Line]:
    term = _term(grid.sheet or "")
    units = {name.casefold() for name in names}
    titles: list[str] = []
    for row in grid.filled():
        cells = _cells(grid.rows[row])
        texts = [cell for _, cell in cells if cell]
        if not texts:
            continue
        words = [text for text in texts if not is_number(text)]
        is_unit = texts[0].casefold() in units and len(texts) > 1
        named = None if is_unit else _term(texts[0])
        is_title = len(words) > 1 or words == texts
        if _FACTOR.search(" ".join(texts if is_title else words)):
            advice = "give the plain coefficients, with any factor multiplied in"
            raise grid.error(f"holds a factor or a number among words; {advice}", row)
        if is_title and (len(words) > len(texts) / 2 or not is_number(texts[-1])):
            term, titles = named or term, texts
            continue
        start = 1 if words and words[0] == texts[0] else 0
        values = [grid.number(cell, row, column) for column, cell in cells[start:]]
        label = texts[0] if words and not named else ""
        yield Line(grid.place(row), named or term, label, values, titles)
        term, titles = None, []


def _cells(row: list[str]) -> list[tuple[int, str]]:
    """Return the filled span of a row, as (column, text), splitting up cells like `B0 = [1 2]`."""
    cells: list[tuple[int, str]] = []
    for column, cell in enumerate(row):
        if re.search(r"[=\[\];]", cell):
            cells += [(column, part) for part in re.split(r"[\s=\[\];]+", cell) if part]
        elif cell or (cells and is_number(cells[-1][1]) and any(row[column:])):
            cells.append((column, cell))
    return cells


def _without_numbering(lines: list[Line], size: int) -> list[Line]:
    """Drop row and column labels that are rising whole numbers, such as bus numbers."""

    def are_labels(values: list[float]) -> bool:
        rising = all(left < right for left, right in pairwise(values))
        return len(values) == size > 1 and rising and all(map(float.is_integer, values))

    block = lines[1 : size + 1]
    labelled = all(line.label or len(line.values) == size + 1 for line in block)
    if len(block) == size and labelled and not lines[0].label and are_labels(lines[0].values):
        lines = lines[1:]
    block = lines[:size]
    if are_labels([line.values[0] for line in block if len(line.values) == size + 1]):
        return [line._replace(values=line.values[1:]) for line in block] + lines[size:]
    return lines


def _order(block: list[Line], names: Sequence[str]) -> list[int] | None:
    """Return each unit's position in a block, or None if its labels are not the units' names."""
    wanted, place = [name.casefold() for name in names], block[0].place
    orders = []
    for given in ([line.label for line in block], block[0].titles[-len(names) :]):
        labels = [label.casefold() for label in given]
        if sorted(labels) == sorted(wanted) and len(set(wanted)) == len(wanted):
            position = {label: index for index, label in enumerate(labels)}
            orders.append([position[name] for name in wanted])
            continue
        numbers = [int(m[1]) for label in labels if (m := re.fullmatch(r"\D*(\d{1,9})", label))]
        misplaced = any(x in wanted and x != y for x, y in zip(labels, wanted, strict=False))
        if len(labels) == len(names) and (misplaced or numbers != sorted(numbers)):
            raise InputError(f"{place}: the labels are neither the units' names nor in their order")
    if len(orders) == 2 and orders[0] != orders[1]:
        raise InputError(f"{place}: the rows and columns name the units in different orders")
    return orders[0] if orders else None
