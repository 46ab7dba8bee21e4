"""The rows under a unit table's header, and which of them are units."""

from itertools import islice

from edcli import limits
from edcli.errors import InputError
from edcli.readers.source import Source
from edcli.readers.tables.grid import SPACES, Grid
from edcli.readers.tables.headers import Header, is_footer
from edcli.readers.tables.meanings import SYSTEM_FIELDS
from edcli.readers.tables.numbers import is_faulty, is_number
from edcli.readers.tables.units.columns import IGNORE, TIME, Columns
from edcli.readers.tables.units.layout import is_header_tier, join_tiers, labelled_values
from edcli.text import quote

_ZONE_FIELDS = {"prohibited_zones", "zone_min", "zone_max"}
_NON_UNIT_FIELDS = (*SYSTEM_FIELDS, IGNORE, TIME)
_SAMPLED_ROWS = 1000


class Body:
    def __init__(self, source: Source, grid: Grid, header: int) -> None:
        self.source, self.grid, self.header = source, grid, header
        # System values, such as "Demand | 850", that stand above, below or beside the units.
        self.system, labelled = labelled_values(source, grid, header)
        self.rows = {row: grid.rows[row] for row in grid.filled(header + 1)}
        for row in labelled.keys() & self.rows.keys():
            cells = ["" if c in labelled[row] else cell for c, cell in enumerate(self.rows[row])]
            self.rows[row] = cells
            if not any(cells):
                del self.rows[row]
        if len(self.rows) > limits.UNITS:
            raise InputError(f"{grid.origin}: passes the limit of {limits.UNITS:,} units")
        self.headers = self._headers()
        self.units: list[int] = []
        # By a unit's row: the rows below it that hold only more of its prohibited zones.
        self.more_zones: dict[int, list[int]] = {}

    def cell(self, row: int, column: int) -> str:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def shown(self, row: int, column: int) -> str:
        """Return a cell's text. A merged cell gives its text to every unit that it spans."""
        at = self.grid.merged.get((row, column))
        return self.cell(*at) if at and at[0] in self.rows else self.cell(row, column)

    def sample(self, column: int) -> list[str]:
        """Return a column's cells from the first rows that are full enough to be units."""
        least = min(3, sum(bool(header.text) for header in self.headers) or 2)
        rows = (r for r, cells in self.rows.items() if sum(map(bool, cells)) >= least)
        return [self.shown(row, column) for row in islice(rows, _SAMPLED_ROWS)]

    def find_units(self, columns: Columns) -> None:
        own = [c for c, field in columns.fields.items() if field not in _NON_UNIT_FIELDS]
        name = columns.of("name")
        costs = [c for c in own if columns.fields[c] not in ("name", "p_min", "p_max")]
        for row, cells in self.rows.items():
            filled = (columns.fields.get(column) for column, cell in enumerate(cells) if cell)
            if self.units and _ZONE_FIELDS.issuperset(filled):
                self.more_zones.setdefault(self.units[-1], []).append(row)
            elif self._is_unit(row, own, name, costs):
                self.units.append(row)

    def misfits(self, columns: Columns) -> dict[int, str]:
        """Return an error for each row where a missing or extra cell would shift the others."""
        grid = self.grid
        if grid.turned and grid.separator == SPACES:
            upright = grid.transposed()
            own = [c for c, f in columns.fields.items() if f not in (*_NON_UNIT_FIELDS, "name")]
            lengths = {column: sum(map(bool, upright.rows[column])) for column in own}
            if len(set(lengths.values())) > 1:
                short = min(lengths, key=lengths.__getitem__)
                return {0: f"{upright.place(short)}: lacks a cell; write - for an empty one"}
        header = self.header if self.header >= 0 else next(iter(self.units), 0)
        found = ((row, misfit) for row in self.units if (misfit := grid.misfit(row, header)))
        return dict(islice(found, 100))

    def _headers(self) -> list[Header]:
        """Return a header per column. A second header row is removed from `rows`."""
        grid, header = self.grid, self.header
        tiers = [grid.rows[header] if header >= 0 else []]
        above = header > 0 and grid.separator != SPACES and is_header_tier(grid.rows[header - 1])
        if above and (grid.misfit(header - 1, header) is None):
            tiers.insert(0, grid.rows[header - 1])
        main, first = len(tiers) - 1, next(iter(self.rows), -1)
        if self.rows and header >= 0 and is_header_tier(self.rows[first]):
            if grid.separator == SPACES and (misfit := grid.misfit(first, header)):
                raise InputError(misfit)
            tiers.append(self.rows.pop(first))
        if not self.rows:
            raise InputError(f"{grid.origin}: has headers, but no units; add a row for each")
        first = next(iter(self.rows))
        # Shifted cells would mislead every later step, so check the first unit now.
        is_unit = any(map(is_number, self.rows[first][1:])) and sum(map(bool, self.rows[first])) > 2
        if header >= 0 and is_unit and (misfit := grid.misfit(first, header)):
            raise InputError(misfit)
        return join_tiers(tiers, main, max(map(len, [*tiers, *self.rows.values()])))

    def _is_unit(self, row: int, own: list[int], names: list[int], costs: list[int]) -> bool:
        filled = [cell for column in own if (cell := self.cell(row, column))]
        if not filled or (self.header >= 0 and self.rows[row] == self.grid.rows[self.header]):
            return False
        lead = next(filter(None, self.rows[row]))
        is_remark = lead.startswith("#") and not lead[1:2].isdigit() and not is_faulty(lead)
        # A unit may well be named Peak; a row named Total is a total whatever it holds.
        is_total = is_footer((names and self.cell(row, names[0])) or lead)
        if is_total and lead.lower().startswith(("peak", "max", "min")):
            is_total = not any(self.cell(row, c) for c in costs)
        if not (is_total or is_remark):
            # A line of words is a remark, unless it is as wide as a unit.
            is_wide = filled != [lead] and self.grid.separator != SPACES
            merged = any(is_number(self.shown(row, c)) for c in own) if self.grid.merged else False
            if is_wide or merged or any(map(is_number, filled)):
                return True
        self.source.note(f"ignored {self.grid.short_place(row)}, which starts {quote(lead)}")
        return False
