from typing import Any

import click

from edcli.cli import console, options
from edcli.cli.command import Command
from edcli.cli.output import require_pictures
from edcli.cli.target import Target
from edcli.errors import InputError
from edcli.report import writers


@click.command("front", cls=Command)
@click.argument("case")
@options.option(
    "--points",
    group="Pareto front",
    type=click.IntRange(2, 10_000),
    default=11,
    show_default=True,
    metavar="N",
    help="The number of points, from minimum cost to minimum emission.",
)
@options.parallel()
@options.solving
@options.reading
@options.as_json
@options.as_csv
@options.output("Write .jsonl, .csv, .txt, .png, .svg or .pdf instead of printing.")
@options.common
def command(case: str, points: int, output: str | None, **given: Any) -> int:
    """Find the Pareto front of cost against emission.

    Each point is solved under an emission cap, with its own proof and time limit. --json gives
    one whole result per line.

    \b
    Examples:
      edcli front valve10-emission
      edcli front valve40-emission --jobs 2 -o front.png
    """
    from edcli.workflows import pareto
    from edcli.workflows.batch.stream import stream
    from edcli.workflows.penalties import penalty_warning

    flagged = options.flagged_form(given)
    with Target(output, options.input_files(given, case), rescue=True) as target:
        form, settings = target.form(writers.FRONT, flagged), options.solve_options(given)
        options.note_json_only(settings, form)
        if form in writers.PICTURES:
            require_pictures("a picture")
        if settings.rolling:
            raise InputError("a Pareto front needs all periods solved at once; leave out --rolling")
        loaded = options.load(case, given, needs_emissions=True).case
        if not loaded.emits:
            raise InputError(f"{case}: no unit has an emission, so there is no Pareto front")
        cheapest, least = pareto.ends(loaded, settings)
        if not least.schedule:
            console.error(f"{least.status}: {least.message}")
            return options.EXIT_CODES[least.status]
        tasks, found = pareto.capped(loaded, cheapest, least, points), []
        with options.workers(given, points) as place, console.batch_progress(points) as advance:
            for result in stream(tasks, settings, pareto.whole_result, place):
                found.append(result)
                if text := penalty_warning(result) if result.schedule else result.message:
                    console.warn(f"point {len(found)}: {text}")
                advance()
        if any(point.schedule for point in found):
            target.rescue = form not in writers.PICTURES
            target.write(writers.FRONT[form](found))
    return max(options.exit_code(point.status, given) for point in found)
