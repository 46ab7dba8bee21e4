import os
from typing import TYPE_CHECKING, Unpack

import click

from edcli.cli import console, options
from edcli.cli.output import Target, flagged_form, require_pictures, show
from edcli.errors import InputError

if TYPE_CHECKING:
    from edcli.result.format import Result

_PICTURES = {".png": "png", ".svg": "svg", ".pdf": "pdf"}
_FORMS = {".jsonl": "json", ".json": "json", ".csv": "csv", ".txt": "table"} | _PICTURES


@click.command("front")
@click.argument("case")
@options.option(
    "--points",
    type=click.IntRange(2, 10_000),
    default=11,
    show_default=True,
    metavar="N",
    help="From the cheapest dispatch to the cleanest.",
)
@options.places
@options.solving
@options.reading
@options.state
@options.as_json
@options.as_csv
@options.output("Write .jsonl, .csv, .txt, .png, .svg or .pdf instead of printing.")
@options.common
def command(
    case: str,
    points: int,
    jobs: int,
    scheduler: str | None,
    as_json: bool,
    as_csv: bool,
    output: str | None,
    **given: Unpack[options.Solving],
) -> int:
    """Trade cost against emission.

    Each point is solved under a cap, with its own proof and time limit. --json gives one whole
    result per line.

    \b
    Examples:
      edcli front valve10-emission
      edcli front valve40-emission --jobs 2 -o front.png
    """
    from edcli.report.energy import unserved_warning
    from edcli.workflows import pareto
    from edcli.workflows.batch.executors import open_place
    from edcli.workflows.batch.stream import stream

    flagged = flagged_form(json=as_json, csv=as_csv)
    with Target(output, options.input_files(given, case), rescue=True) as target:
        form, settings = target.form(_FORMS, flagged, "table"), options.solve_options(given)
        options.note_json_only(given, form)
        if form in _PICTURES.values():
            require_pictures("a picture")
        if settings.rolling:
            raise InputError("a front needs all the periods solved together; leave out --rolling")
        loaded = options.load_with_state(case, given)
        if not loaded.emits:
            raise InputError(f"{case}: no unit has an emission, so there is no front")
        cheapest, least = pareto.ends(loaded, settings)
        if not least.schedule:
            console.error(f"{least.status}: {least.message}")
            return options.EXIT_CODES[least.status]
        tasks, found = pareto.capped(loaded, cheapest, least, points), []
        jobs = min(jobs or os.cpu_count() or 1, points)
        with (
            open_place(jobs, scheduler, settings.time_limit, console.warn) as place,
            console.batch_progress(points, False) as advance,
        ):
            for result in stream(tasks, settings, pareto.as_it_is, place):
                found.append(result)
                if text := unserved_warning(result) if result.schedule else result.message:
                    console.warn(f"point {len(found)}: {text}")
                advance()
        if any(point.schedule for point in found):
            _write(found, form, target)
    codes = options.EXIT_CODES | {"feasible": 4 * given["require_optimal"]}
    return max(codes[point.status] for point in found)


def _write(points: "list[Result]", form: str, target: Target) -> None:
    from edcli.report import fronts, terminal

    if form == "json":
        target.write(fronts.front_lines(points))
    elif form == "csv":
        target.write(fronts.front_csv(points))
    elif form != "table":
        from edcli.report.pictures import front_picture

        target.rescue = False
        target.write(front_picture([point for point in points if point.schedule], form))
    elif target.is_stdout:
        show(fronts.front_sheet(points))
    else:
        target.write(terminal.render([fronts.front_sheet(points)]))
