from dataclasses import asdict
from typing import Any

import click

from edcli import jsontext
from edcli.cli import options
from edcli.cli.command import Command
from edcli.cli.output import emit, show
from edcli.text import figure, listing

_MOST_UNITS = 200


@click.command("check", cls=Command)
@click.argument("case")
@options.reading
@options.as_json
@options.option("--all", "every_row", is_flag=True, help="Show every unit.")
@options.common
def command(case: str, as_json: bool, every_row: bool, **given: Any) -> int:
    """Validate a case and show what looks wrong in it.

    Lists a data set's tables, and each unit's allowed ranges after zones and ramps, without
    solving. Warnings leave the exit code 0; a case that is plainly infeasible gives 3.

    \b
    Example:
      edcli check units.csv --demand 850
    """
    from edcli.case.plausibility import doubts
    from edcli.case.ranges import allowed_ranges
    from edcli.case.schema import size_in_words
    from edcli.infeasibility.causes import plain_cause
    from edcli.report.sheet import Sheet

    loaded, _, tables, terms_are_named = options.load(case, given, warn=False)
    found, cause = list(doubts(loaded, terms_are_named=terms_are_named)), plain_cause(loaded)
    # A lone table of units is no data set, and its notes say how it was read.
    tables = tables if len(tables) > 1 else ()
    units = [
        (name, unit, allowed_ranges(unit, unit.tied_output) if unit.available else [])
        for name, unit in loaded.entries()
    ]
    if as_json:
        listed = [{"name": n, "count": u.count, "ranges": ranges} for n, u, ranges in units]
        report: dict[str, Any] = {
            "units": listed,
            "warnings": list(map(asdict, found)),
            "infeasible": cause,
        }
        report |= {"tables": [table._asdict() for table in tables]} if tables else {}
        emit(jsontext.indented(report) + "\n")
        return 3 if cause else 0
    rows = []
    for name, unit, ranges in units if every_row else units[:_MOST_UNITS]:
        off = ["off"] if unit.commitment and unit.available else []
        spans = ", ".join([*off, *(_span(low, high) for low, high in ranges)])
        allowed = (spans or "none") if unit.available else "outage"
        count = str(unit.count) if unit.count > 1 else ""
        rows.append((name, count, _span(unit.p_min, unit.p_max), allowed))
    is_cut = len(rows) < len(units)
    caption = f"{len(rows)} of {len(units):,}; --all shows every one." if is_cut else ""
    sheet = Sheet(("Unit", "Count", "Limits MW", "Allowed MW"), "lrrl", rows, caption)
    valid = f"The case is valid: {size_in_words(loaded)}."
    warnings = [(f"warning: {d.message}", "yellow" if d.serious else "") for d in found]
    verdict = (f"Infeasible. {cause}", "red") if cause else (valid, "green")
    read = [(x.kind, x.origin, f"{x.rows:,}", listing(x.columns, 15)) for x in tables]
    if read:
        show(Sheet(("Table", "From", "Rows", "Columns read"), "llrl", read), "")
    show(sheet.without_empty_columns(), "", *warnings, verdict)
    return 3 if cause else 0


def _span(low: float, high: float) -> str:
    return figure(low) if low == high else f"{figure(low)}-{figure(high)}"
