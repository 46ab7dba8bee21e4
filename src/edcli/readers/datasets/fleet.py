"""Read a data set's tables of units. Those about the same units are joined, and others appended."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from edcli.case.consistency import Place
from edcli.case.units import Unit
from edcli.errors import InputError
from edcli.readers.datasets.joining import Side, shares_units, with_fuels, with_units
from edcli.readers.datasets.parts import Part
from edcli.readers.draft import Draft, Request, TableRead
from edcli.readers.tables.elements.records import Records, Spec
from edcli.readers.tables.units.blocks import Block, find_block, holds_units
from edcli.readers.tables.units.table import read_block

_KEYS = Spec(Unit, ())


def read_fleet(
    parts: Sequence[Part],
    fuels: Sequence[Part],
    request: Request,
    is_written: bool,
    has_buses: bool,
) -> Iterator[Draft]:
    """Yield a draft for each table of units that is left after joining."""
    options, tables = request.options, list[tuple[Part, Block]]()
    # A table with the capacities leads, and those with only costs or the like follow.
    for part in sorted(parts, key=lambda part: not holds_units(part.grid, options)):
        for index, (first, block) in enumerate(tables):
            left, right = Side(block.grid, block.header), Side(part.grid)
            if shares_units(left, right) and (
                left.name_columns or not holds_units(part.grid, options)
            ):
                tables[index] = first, block._replace(grid=with_units(left, right))
                break
        else:
            if tables and not holds_units(part.grid, options):
                cause = (
                    f"names none of the units of {tables[0][0].grid.origin}, and has no capacities"
                )
                raise InputError(f"{part.grid.origin}: {cause}; give it their names")
            tables.append((part, find_block(part.source, options, [part.grid])))
    for part, block in tables:
        if is_written and "p_max" in block.grid.rows[block.header]:
            yield _by_keys(Records(part.source, block.grid, _KEYS, True))
            continue
        side = Side(block.grid, block.header) if fuels else None
        if side and (len(tables) == 1 or side.where(lambda header: header.fallback == "fuel")):
            for table in fuels:
                block = block._replace(
                    grid=with_fuels(Side(block.grid, block.header), Side(table.grid))
                )
        source = replace(part.source, origin=part.grid.origin) if len(tables) > 1 else part.source
        yield read_block(source, block, request, has_buses)


def _by_keys(records: Records) -> Draft:
    def locate(places: Sequence[Place]) -> list[str]:
        return [
            records.locate(int(place[1]), str(place[-1])) if len(place) > 1 else records.grid.origin
            for place in places
        ]

    read = TableRead("units", records.grid.origin, len(records.rows), list(records.keyed.values()))
    return Draft({"units": records.read()}, locate, tables=(read,))
