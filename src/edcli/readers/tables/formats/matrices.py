"""Read the literal matrices of a MATLAB file that is not a MATPOWER case, as grids."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from edcli.errors import InputError
from edcli.readers.matpower.matlab import JOINT, Row, matrix_rows, statements
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import parse_header
from edcli.readers.tables.meanings import LETTERS
from edcli.readers.tables.numbers import Notation, Stored, is_number

_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*(\(.*?\)\s*)?[-+*/]?=(?!=)(\s*)(.*)", re.DOTALL)
_TARGET = re.compile(r"(?<![\w.])([A-Za-z][\w.]*)\s*(?:\([^=\n]{0,200}\))?\s*[-+*/]?=(?!=)")
_LITERAL = re.compile(r"\[([^\[\]]*)\](\.?')?")


def looks_like_matlab(text: str) -> bool:
    return bool(re.search(r"(?m)^\s*[A-Za-z][\w.]*\s*=\s*\[", text[:100_000]))


def matrix_grids(origin: str, text: str) -> list[Grid]:
    """Return a grid for each matrix, and one for each set of named vectors of equal length."""
    lines = text.split("\n")
    grids = []
    vectors = defaultdict(list)
    for name, line, rows, flaw in _literals(origin, text):
        cells = [[_cell(cell) for cell in row.cells] for row in rows]
        places = [row.line - 1 for row in rows]
        if len(cells) == 1 or len(cells[0]) == 1:
            values = [cell for row in cells for cell in row]
            vectors[len(values)].append((name, line - 1, values, flaw))
            if len(cells) > 1 or parse_header(name).field or name in LETTERS:
                continue
        if titles := _titles(lines[max(line - 2, 0) : places[0]], len(cells[0])):
            cells, places = [titles, *cells], [line - 1, *places]
        where = f"{origin}, matrix '{name}'"
        grids.append(Grid(where, cells, Notation(()), sheet=name, lines=places, flaw=flaw))
    for group in vectors.values():
        if len(group) > 1:
            names, starts, _, flaws = zip(*group, strict=True)
            cells, sheet = [[name, *values] for name, _, values, _ in group], ", ".join(names)
            flaw = next(filter(None, flaws), None) or _left_out(origin, text, names)
            grids.append(Grid(origin, cells, Notation(()), sheet=sheet, lines=starts, flaw=flaw))
    return grids


def _left_out(origin: str, text: str, names: Sequence[str]) -> str | None:
    """Describe any unit data that would be lost, being calculated or of another length."""
    taken = {parse_header(name).field for name in names} | {"demand", "reserve", "name", "loss"}
    for line, code in statements(origin, text):
        if (match := _ASSIGNMENT.match(code)) and match[1] not in names:
            field = parse_header(match[1]).field
            if match[1] in tuple("abcef") or (field and field not in taken):
                return (
                    f"{origin}, line {line}: {match[1]} is no plain vector as long as {names[0]}, "
                    "and edcli does not run the file; write its numbers out, or remove it"
                )
    return None


def _literals(origin: str, text: str) -> Iterator[tuple[str, int, list[Row], str | None]]:
    """Yield each numeric matrix's name, line and rows, and any reason not to trust its values."""
    code = [pair for pair in statements(origin, text) if not pair[1].startswith("function")]
    assigned = [(line, match) for line, each in code if (match := _ASSIGNMENT.match(each))]
    # Search inside statements too: a one-line loop has no separator before its assignment.
    targets = [(line, name) for line, each in code for name in _TARGET.findall(each)]
    counts, last = Counter(name for _, name in targets), {name: line for line, name in targets}
    for line, match in assigned:
        name, index, gap, value = match.groups()
        literal = _LITERAL.search(value)
        if index or not literal or not re.search(r"(?<![\w.])[\d.]", literal[1]):
            continue
        advice = "edcli does not run the file, so write the final numbers in one plain matrix"
        flaw = None
        if counts[name] > 1:
            flaw = f"{origin}, line {last[name]}: {name} is set more than once; {advice}"
        elif literal[0] != value:
            flaw = f"{origin}, line {line}: {name} is calculated; {advice}"
        try:
            rows = matrix_rows(origin, line + gap.count(JOINT), name, literal[1])
        except InputError as error:
            # Put off the error, since it matters only if this matrix is the one chosen.
            first = literal[1].strip().split("\n")[0].split(";")[0].replace(",", " ").split()
            rows, flaw = [Row(origin, line, first or ["0"])], str(error)
        if literal[2]:
            columns = zip(*(row.cells for row in rows), strict=True)
            rows = [Row(origin, line, list(cells)) for cells in columns]
        if any(is_number(cell) for cell in rows[0].cells):
            yield name, line, rows, flaw


def _cell(text: str) -> str:
    """Mark a number as `Stored`, since in a program a point is always a decimal point."""
    return Stored(text.lower().replace("d", "e")) if is_number(text) else text


def _titles(lines: list[str], width: int) -> list[str] | None:
    """Return headers from a comment just above the matrix, if it has a word for each column."""
    for line in reversed(lines):
        words = re.findall(r"[^\s,;\[\]%]+", line.partition("%")[2].rpartition(":")[2])
        headers = list(map(parse_header, words))
        is_known = all(header.field or header.letter for header in headers) and width > 1
        if len(words) == width and (is_known or any(x.field == "p_max" for x in headers)):
            return words
    return None
