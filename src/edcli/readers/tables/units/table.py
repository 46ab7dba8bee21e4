"""Read a table with a unit per row or per column into the data of a case."""

from collections.abc import Sequence

from edcli.case.consistency import Place, Raw
from edcli.errors import InputError
from edcli.readers.draft import Draft, Request, TableRead
from edcli.readers.periods import Periods
from edcli.readers.source import Source
from edcli.readers.tables.meanings import SYSTEM_FIELDS
from edcli.readers.tables.measures import ramp_minutes
from edcli.readers.tables.numbers import is_empty
from edcli.readers.tables.time.columns import Column
from edcli.readers.tables.time.timeline import Timeline, read_timeline
from edcli.readers.tables.units.blocks import Block, rows_option, runs
from edcli.readers.tables.units.body import Body
from edcli.readers.tables.units.cells import Cells
from edcli.readers.tables.units.columns import IGNORE, RAMP_FIELDS, TIME, Columns
from edcli.readers.tables.units.costs import Costs
from edcli.readers.tables.units.decisions import decide
from edcli.readers.tables.units.extras import Extras
from edcli.readers.tables.units.factors import Factors
from edcli.readers.tables.units.heat import Heat
from edcli.readers.tables.units.reading import Reading
from edcli.readers.tables.units.shares import Shares
from edcli.readers.tables.units.units import Units
from edcli.text import listing, shell_word

_MOST_PROBLEMS = 100


def read_block(source: Source, block: Block, request: Request, has_buses: bool = False) -> Draft:
    """Read the units of this block. Their buses are read only if the case `has_buses`."""
    options, periods, grid, header = request.options, request.periods, block.grid, block.header
    body = Body(source, grid, header)
    where = grid.place(header) if header >= 0 else grid.origin
    columns = Columns(where, body.headers, body.sample, grid.notation, options)
    extras = Extras(columns, has_buses)
    timeline = _timeline(body, columns, periods)
    is_priced = options.emission_price is not None or options.emission_cap is not None
    factors = Factors(columns, request.needs_emissions or is_priced)
    noun = "rows" if grid.turned else "columns"
    reading = Reading(
        columns, Shares(columns), Heat(columns), factors, noun, _joining(source, block)
    )
    decide(source, where, reading)
    body.find_units(columns)
    if misfits := body.misfits(columns):
        raise _refusal(body, list(misfits), list(misfits.values()))
    cells = Cells(body, reading)
    stored = extras.storage_rows(cells)
    body.units = [row for row in body.units if row not in stored]
    costs = Costs(cells, options.fuel_prices)
    minutes = periods.minutes or (timeline and timeline.minutes) or 60
    reader = Units(source, cells, costs, minutes)
    units = [
        reader.read(row) | extras.of(cells, row)
        for row in body.units
        if len(cells.problems) < _MOST_PROBLEMS
    ]
    system = body.system | _system_columns(cells, timeline)
    diagonal = [cells.required(row, "loss") for row in body.units] if "loss" in cells else []
    if cells.problems:
        raise _refusal(body, cells.faulty_rows, cells.problems)
    costs.check_prices(body.units)
    free = [n for n, unit in enumerate(units) if unit["p_max"] and not any(unit["cost"].values())]
    names = [units[n].get("name", f"G{n + 1}") for n in free]
    ramps = columns.of(*RAMP_FIELDS)
    label = {"emission_unit": factors.mass_unit} if factors.mass_unit else {}
    by_field = {name: found[0] for name, found in cells.by_field.items()}

    def locate(places: Sequence[Place]) -> list[str]:
        return [
            grid.place(body.units[int(p[1])], by_field.get(str(p[-1])))
            if len(p) > 1 and p[0] == "units"
            else grid.place(stored[int(p[1])])
            if len(p) > 1 and p[0] == "storage"
            else grid.origin
            for p in places
        ]

    data: Raw = {key: v[0] if len(v) == 1 else v for key, v in system.items()}
    data |= {"storage": _stores(body, stored, has_buses)} if stored else {}
    used = [c for c in sorted(columns.fields) if columns.fields[c] != IGNORE]
    titles = [columns.headers[c].text or f"column {c + 1}" for c in used]
    return Draft(
        data | {"units": units} | label,
        locate,
        ramps_are_per_period=any(ramp_minutes(columns.headers[column]) is None for column in ramps),
        loss_diagonal=diagonal or None,
        timeline=timeline,
        is_committed=options.commit,
        tables=(TableRead("units", grid.origin, len(units) + len(stored), titles),),
        free_units=names if len(free) < len(units) else (),
        terms_are_named=all(
            columns.headers[c].is_one_of(".*quad.*") or columns.headers[c].cost_term
            for c in columns.of("quadratic")
        ),
    )


def _joining(source: Source, block: Block) -> str:
    """Return the options that would join the file's other table, which has the costs."""
    if not block.costs:
        return ""
    table = shell_word(f"units={source.origin}:{block.costs.sheet}")
    return f"--sheet {shell_word(block.grid.sheet or '')} --table {table}"


def _stores(body: Body, rows: list[int], has_buses: bool) -> list[Raw]:
    """Read these rows as a table of storage units would be read."""
    from edcli.readers.tables.elements import storage
    from edcli.readers.tables.elements.records import Records

    tiers = range(body.header, min(body.rows))
    records = Records(body.source, body.grid.only({*tiers, *rows}), storage.SPEC, is_quiet=True)
    stores = storage.read(records)
    body.source.note(f"read {listing([x.get('name', 'a row') for x in stores])} as storage")
    return stores if has_buses else [{k: v for k, v in x.items() if k != "bus"} for x in stores]


def _timeline(body: Body, columns: Columns, periods: Periods) -> Timeline | None:
    """Mark the time columns beside a demand column, and read them unless --demand is given."""
    for demand in columns.of("demand"):
        rows = [row for row in body.rows if not is_empty(body.cell(row, demand))]
        # A date further from the demand belongs to a unit.
        near = [c for c in columns.unread() if abs(demand - c) <= 4 and len(rows) > 1]
        beside = (Column(body.grid, rows, c, columns.headers[c]) for c in near)
        found = [c for c in beside if c.is_time and (all(c.cells[:1] + c.cells[-1:]) or c.texts)]
        columns.fields.update({column.index: TIME for column in found})
        if found and not periods.has_demand:
            timeline = read_timeline(found, rows, (), periods.minutes)
            for notice in timeline.notices:
                body.source.tell(notice)
            return timeline
    return None


def _system_columns(cells: Cells, timeline: Timeline | None) -> dict[str, list[float]]:
    """Read the demand and reserve columns beside the units: one value, or one per period."""
    body, columns = cells.body, cells.columns
    system, unit_rows = {}, set(body.units)
    for name in SYSTEM_FIELDS:
        for column in columns.of(name):
            rows = [row for row in body.rows if row in unit_rows or body.cell(row, column)]
            while rows and is_empty(body.cell(rows[-1], column)):
                rows.pop()
            if not rows:
                continue
            if name in body.system:
                cells.problems.append(f"{body.grid.origin}: gives the {name} twice; keep one")
            if len(rows) == len(unit_rows) > 1 and column not in columns.chosen:
                cells.problems.append(
                    f"{body.grid.origin}: {columns.label(column)} has a value for each unit, so it "
                    f"may not be a {name} per period; settle it with "
                    f"{columns.either(name, IGNORE, column)}"
                )
            if timeline and sorted(timeline.rows) == rows:
                rows = list(timeline.rows)
            system[name] = [cells.required(row, name) for row in rows]
            if len(rows) > 1:
                body.source.note(f"read {columns.label(column)} as {len(rows)} periods")
    return system


def _refusal(body: Body, faulty_rows: list[int], problems: list[str]) -> InputError:
    """Build the error. If only rows after a gap fail, suggest --rows: they may be another table."""
    first, *later = runs(body.units) or [[]]
    if later and faulty_rows and min(faulty_rows) > first[-1] and not body.grid.turned:
        option = rows_option(body.grid, first[0], first[-1])
        advice = f"{body.grid.origin}: if the units end before that, use {option}"
        return InputError(*problems[:3], advice)
    return InputError(*problems)
