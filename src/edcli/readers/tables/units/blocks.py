"""Find the units among a file's sheets, matrices and blocks of rows."""

import re
from dataclasses import replace
from itertools import groupby, islice
from typing import NamedTuple

from edcli.errors import InputError
from edcli.options import ReadOptions
from edcli.readers.source import Source
from edcli.readers.tables.formats.delimited import text_grid
from edcli.readers.tables.formats.gams import gams_grids, looks_like_gams
from edcli.readers.tables.formats.matrices import looks_like_matlab, matrix_grids
from edcli.readers.tables.grid import Grid
from edcli.readers.tables.headers import parse_header
from edcli.readers.tables.numbers import is_number
from edcli.readers.tables.sheets import read_grids, sheet_names, tell_choice
from edcli.readers.tables.units.columns import Choices, chosen_fields
from edcli.readers.tables.units.layout import is_header_tier
from edcli.text import listing, quote, shell_word

_HEADER_SEARCH_ROWS = 200
_COST_FIELDS = {"linear", "heat_rate", "variable_cost", "point_cost", "cost_formula"}
# A header row's rank says what it names. The higher it is, the more surely the row heads units.
_CAPACITY, _CAPACITY_AND_COST, _BOTH_LIMITS = 1, 2, 3


class Block(NamedTuple):
    # Transposed if need be, so that each row is a unit.
    grid: Grid
    # The header's row, or -1 if there is none.
    header: int
    rank: int
    # Another sheet or matrix of the file that has headers of costs.
    costs: Grid | None = None


def parse_rows(text: str) -> range:
    """Parse `FIRST:LAST`, counted from 1. Either may be left out."""
    match = re.fullmatch(r"\s*([0-9]{0,9})\s*:\s*([0-9]{0,9})\s*", text)
    first, last = (int(match[1] or 1), int(match[2] or 10**9)) if match else (0, 0)
    if not 0 < first <= last:
        raise InputError(f"--rows takes FIRST:LAST, such as 3:12, not {quote(text)}")
    return range(first, last + 1)


def holds_units(grid: Grid, options: ReadOptions) -> bool:
    return _headed(grid, options.column_choices) is not None


def find_block(
    source: Source, options: ReadOptions, grids: list[Grid] | None = None, tells: bool = False
) -> Block:
    """Find the units among these grids, or all the file's. If it `tells`, it names the others."""
    choices, sheet = options.column_choices, options.sheet if grids is None else None
    rows = None if options.rows is None else parse_rows(options.rows)
    grids = grids_of(source, rows) if grids is None else grids
    candidates = [grid for grid in grids if sheet in (None, grid.sheet)]
    if sheet is not None and not candidates:
        named = [grid for grid in grids if grid.sheet]
        advice = f"choose among {sheet_names(named)}" if named else "leave out --sheet"
        raise InputError(f"{source.origin}: has no sheet {quote(sheet)}; {advice}")
    found = [block for grid in candidates if (block := _block(source, grid, choices, rows))]
    if not found:
        raise InputError(
            f"{source.origin}: no row or column has a header for the maximum output of the units, "
            "such as Pmax. Add one, or name each by its header or its column's number, as in "
            "--column p_min=2 --column p_max=3 --column linear=4"
        )
    best = max(map(_priority, found))
    others = [b.grid for b in found if _priority(b)[:2] == best[:2] and b.rank < best[2]]
    found = [block for block in found if _priority(block) == best]
    if len(found) > 1:
        picks = [f"--sheet {shell_word(block.grid.sheet or '')}" for block in found]
        raise InputError(
            f"{source.origin}: {sheet_names([block.grid for block in found])} may all hold units; "
            f"choose with {' or '.join(picks[:6])}"
        )
    if found[0].grid.flaw:
        raise InputError(found[0].grid.flaw)
    if others:
        source.warn(f"{sheet_names(others)} may hold units too; say which is meant with --sheet")
    if sheet is None and tells:
        tell_choice(source, [found[0].grid], grids)
    costs = [x for x in grids if x.sheet and x.sheet != found[0].grid.sheet and _cost_headers(x)]
    return found[0]._replace(costs=max(costs, key=_cost_headers, default=None))


def _cost_headers(grid: Grid) -> int:
    rows = (grid.rows[row][:200] for row in islice(grid.filled(), 5))
    headers = (parse_header(x) for row in rows if not any(map(is_number, row)) for x in row)
    return sum(bool(x.letter) or x.field in (*_COST_FIELDS, "quadratic") for x in headers)


def runs(rows: list[int]) -> list[list[int]]:
    """Split the rows into runs of consecutive ones."""
    grouped = groupby(enumerate(rows), key=lambda pair: pair[1] - pair[0])
    return [[row for _, row in group] for _, group in grouped]


def rows_option(grid: Grid, first: int, last: int) -> str:
    return f"--rows {grid.line(first)}:{grid.line(last)}"


def _priority(block: Block) -> tuple[bool, bool, int]:
    return block.rank > _CAPACITY, not block.grid.hidden, block.rank


def grids_of(source: Source, rows: range | None) -> list[Grid]:
    if source.is_workbook or source.grids is not None:
        return read_grids(source)
    text, origin = source.text(), source.origin
    is_plain = source.suffix in (".csv", ".tsv")
    if not is_plain and looks_like_gams(text) and (grids := gams_grids(origin, text)):
        return grids
    if not is_plain and looks_like_matlab(text) and (grids := matrix_grids(origin, text)):
        return grids
    if rows is None:
        return [text_grid(origin, text)]
    # The rest of the file may have another separator, or none.
    lines = text.split("\n")
    own = "\n".join(lines[rows.start - 1 : rows.stop - 1])
    if not own.strip():
        raise InputError(f"{origin}: has nothing in those rows; give --rows within 1:{len(lines)}")
    separator = text_grid(origin, own).separator
    above = [line if line.count('"') % 2 == 0 else "" for line in lines[: rows.start - 1]]
    grid = text_grid(origin, "\n".join([*above, own]), separator)
    return [replace(grid, notation=text_grid(origin, own, separator).notation)]


def _block(source: Source, whole: Grid, choices: Choices, rows: range | None) -> Block | None:
    if rows is None:
        return _headed(whole, choices) or _numbered(source, whole, choices)
    kept = {row for row in range(len(whole.rows)) if whole.line(row) in rows}
    grid = whole.only(kept)
    if not any(map(any, grid.rows)):
        return None
    if found := _headed(grid, choices):
        before = (row for row in grid.filled() if row < found.header)
        lost = [row for row in before if sum(map(is_number, grid.rows[row])) > 1]
        if lost and not found.grid.turned:
            raise InputError(
                f"{grid.place(found.header)}: is a header, with numbers above it; keep to one "
                f"table, as with {rows_option(grid, lost[0], lost[-1])}"
            )
        return found
    # The header may stand above the rows that were asked for.
    above = [row for row in whole.filled() if row < min(kept)]
    header = next((r for r in reversed(above) if _rank(whole.rows[r], choices)), None)
    if header is None:
        return _numbered(source, grid, choices)
    near = (row for row in (header - 1, header + 1) if row in above)
    tiers = {row for row in near if is_header_tier(whole.rows[row])}
    return _headed(whole.only({header, *tiers, *kept}), choices)


def _headed(upright: Grid, choices: Choices) -> Block | None:
    best = None
    for grid in upright.both_ways():
        for row in islice(grid.filled(), _HEADER_SEARCH_ROWS):
            if (rank := _rank(grid.rows[row], choices)) > (best.rank if best else 0):
                best = Block(_with_corner(grid, row), row, rank)
            if rank == _BOTH_LIMITS:
                return best
    return best


def _rank(cells: list[str], choices: Choices, by_number: bool = False) -> int:
    if not by_number:
        cells = [cell for cell in cells[:1000] if not is_number(cell)]
    headers = list(map(parse_header, cells))
    choices = [choice for choice in choices if by_number or not choice[1].isdigit()]
    fields = {header.field or header.fallback for header in headers}
    fields |= set(chosen_fields(headers, choices).values())
    if {"p_min", "p_max"} <= fields:
        return _BOTH_LIMITS
    has_points = "point_power" in fields or {"p1", "p2", "c1", "c2"} <= {h.word for h in headers}
    is_lone_title = len(set(filter(None, cells))) < 2 and len(choices) < 2
    if not ("p_max" in fields or has_points) or is_lone_title:
        return 0
    if fields & _COST_FIELDS or any(header.letter for header in headers):
        return _CAPACITY_AND_COST
    return _CAPACITY if "p_max" in fields else 0


def _with_corner(grid: Grid, header: int) -> Grid:
    """Insert an empty header cell above the names, where GAMS and R leave that cell out."""
    titles = grid.rows[header]
    below = [grid.rows[row] for row in islice(grid.filled(header + 1), 3)]
    if grid.turned or not grid.separator or not below or not titles[0]:
        return grid
    longer = all(len(cells) == len(titles) + 1 and cells[-1] for cells in below[:2])
    labels = [cells[0] for cells in below[:2]]
    are_labels = not any(map(is_number, labels)) or labels == ["1", "2"]
    if not (longer and are_labels) or any(parse_header(t).field == "name" for t in titles):
        return grid
    return replace(grid, rows=[*grid.rows[:header], ["", *titles], *grid.rows[header + 1 :]])


def _numbered(source: Source, grid: Grid, choices: Choices) -> Block | None:
    """Find the units when `--column` gives numbers: they are the blocks that are wide enough."""
    numbers = [int(wanted) for _, wanted in choices if re.fullmatch(r"[0-9]{1,9}", wanted)]
    if not numbers:
        return None
    data = [row for row in grid.filled() if any(map(is_number, grid.rows[row]))]

    def width(run: list[int]) -> int:
        return max(max(c for c, cell in enumerate(grid.rows[r], 1) if cell) for r in run)

    blocks = runs([row for row in data if not _is_caption(grid.rows[row])])
    wide = [run for run in blocks if width(run) >= max(numbers)]
    wide = wide or (blocks if grid.sheet is None else [])
    if not wide:
        return None
    options = listing([rows_option(grid, run[0], run[-1]) for run in wide], 8)
    if len({width(run) for run in wide}) > 1:
        raise InputError(f"{grid.origin}: has several blocks of numbers; choose among {options}")
    above = max((row for row in grid.filled() if row < wide[0][0]), default=-1)
    titles = grid.rows[above] if above >= 0 else []
    if sum(map(bool, titles)) <= 2 or any(map(is_number, titles)):
        above, titles = -1, [""] * width(wide[0])
    if not (rank := _rank(titles, choices, by_number=True)):
        return None
    if sum(len(run) > 1 for run in wide) > 1:
        source.warn(f"read several blocks as one fleet; to pick one, choose among {options}")
    if others := [run for run in blocks if run not in wide]:
        spans = ((grid.line(run[0]), grid.line(run[-1]), len(run)) for run in others)
        skipped = listing([f"{first}-{last}" if n > 1 else str(first) for first, last, n in spans])
        source.warn(
            f"ignored the numbers in rows {skipped}. If that is right, say so with "
            f"{rows_option(grid, wide[0][0], wide[-1][-1])}"
        )
        grid = grid.only({above, *(row for run in wide for row in run)})
    return Block(_with_corner(grid, above) if above >= 0 else grid, above, rank)


def _is_caption(cells: list[str]) -> bool:
    """Whether a row is a label with one number, such as "Table 2" or "Demand 850"."""
    return sum(map(is_number, cells)) == 1 and not is_number(next(filter(None, cells)))
