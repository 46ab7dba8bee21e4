"""Loss coefficients in tables of their own: B, B0 and B00, stacked or a file each."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from edcli.errors import InputError
from edcli.readers.grid import Grid, read_grid
from edcli.readers.headers import parse_header
from edcli.readers.numbers import is_number
from edcli.readers.source import Source
from edcli.text import plural, quote

_TERMS = {"b": "B", "bij": "B", "b0": "B0", "b0i": "B0", "bi0": "B0", "bo": "B0", "boi": "B0"}
_TERMS |= {"b00": "B00", "boo": "B00"}
_FACTOR = re.compile(r"10\s*(\^|\*\*|[-−⁻])|\de[-−]\d|[×*]\s*\d|\d\s*[×*]", re.IGNORECASE)


class Line(NamedTuple):
    place: str
    # The term that a label on or just above this line names, and any other label.
    term: str | None
    label: str | None
    values: list[float]
    titles: list[str]


def read_losses(sources: Sequence[Source], names: Sequence[str]) -> dict[str, Any]:
    """B, and B0 and B00 if given, in the order of the units in `names`."""
    size = len(names)
    lines = [line for source in sources for line in _lines(read_grid(source, "loss|^b$|kron"))]
    lines = _without_numbering(lines, size)
    losses: dict[str, Any] = {}
    order = list(range(size))
    while lines:
        first = lines[0]
        widths = [len(line.values) for line in lines[:size]]
        shapes = {
            "B": size * (widths == [size] * size),
            "B0": 1 if widths[0] == size else size * (widths == [1] * size),
            "B00": int(widths[0] == 1),
        }
        open_terms = [t for t in shapes if t not in losses and first.term in (None, t)]
        term = next((t for t in open_terms if shapes[t]), None)
        # A short B must not pass for a B0; only a line that ends its table can be one unlabelled.
        if term is None or (term != "B" and "B" not in losses and len(sources) == 1):
            raise InputError(_misfit(lines, size, "B" in losses))
        block, lines = lines[: shapes[term]], lines[shapes[term] :]
        if any(line.term not in (None, term) for line in block):
            raise InputError(f"{first.place}: {term} needs {plural(size, 'row')}, one per unit")
        if term == "B":
            order = _order([line.label or "" for line in block], first.titles, names, first.place)
        values = [value for line in block for value in line.values]
        losses[term] = [line.values for line in block] if term == "B" else values
    if "B" not in losses:
        raise InputError(f"{sources[0].origin}: holds no B of {size} by {size} numbers")
    losses["B"] = [[losses["B"][row][column] for column in order] for row in order]
    if "B0" in losses:
        losses["B0"] = [losses["B0"][index] for index in order]
    if "B00" in losses:
        losses["B00"] = losses["B00"][0]
    return losses


def _lines(grid: Grid) -> Iterator[Line]:
    term = None
    titles: list[str] = []
    for row in grid.filled():
        cells = [(c, cell) for c, cell in enumerate(grid.rows[row]) if cell and cell != "="]
        texts = [cell for _, cell in cells]
        if not cells:
            continue
        if any(_FACTOR.search(text) for text in texts if not is_number(text)):
            raise InputError(f"{grid.place(row)}: names a factor; multiply it into the numbers")
        named = _TERMS.get(parse_header(texts[0]).word)
        is_words = sum(map(is_number, texts[1:])) < max(len(texts) - 1, 1) / 2
        if is_words and not is_number(texts[0]) and not (named and len(texts) == 2):
            term, titles = named or term, texts
            continue
        label = None
        if not is_number(texts[0]):
            label, cells = texts[0], cells[1:]
        values = []
        for column in range(cells[0][0], cells[-1][0] + 1):
            try:
                values.append(grid.notation.number(grid.cell(row, column)))
            except ValueError as error:
                raise InputError(f"{grid.place(row, column)}: {error}") from None
        yield Line(grid.place(row), named or term, None if named else label, values, titles)
        term, titles = None, []


def _without_numbering(lines: list[Line], size: int) -> list[Line]:
    """Drop row and column labels that just count the units, from 0 or from 1."""
    counts = [list(map(float, range(start, start + size))) for start in (0, 1)]
    if size > 1 and len(lines) > size and lines[0].values in counts:
        lines = lines[1:]
    block = lines[:size]
    if [line.values[0] for line in block] in counts and len(block[0].values) == size + 1:
        return [line._replace(values=line.values[1:]) for line in block] + lines[size:]
    return lines


def _order(labels: list[str], titles: list[str], names: Sequence[str], place: str) -> list[int]:
    """Where each unit is in B, which follows its labels when they are the units' names."""
    headings = titles[-len(names) :]
    named = [found for found in (labels, headings) if sorted(found) == sorted(names)]
    if len(named) == 2 and labels != headings:
        raise InputError(f"{place}: B's rows and columns name the units in different orders")
    if not named:
        for index, label in enumerate(labels):
            if label in names and label != names[index]:
                raise InputError(f"{place}: the row for {quote(label)} is out of the units' order")
        return list(range(len(names)))
    position = {name: index for index, name in enumerate(named[0])}
    return [position[name] for name in names]


def _misfit(lines: list[Line], size: int, after_matrix: bool) -> str:
    wanted = f"B needs {size} rows of {size} numbers, then B0 one row of {size} and B00 one number"
    odd = lines[0] if after_matrix else next((x for x in lines if len(x.values) != size), None)
    if odd is None:
        return f"{lines[0].place}: B has {plural(len(lines), 'row')}; {wanted}"
    return f"{odd.place}: {plural(len(odd.values), 'number')} do not fit here; {wanted}"
