import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from edcli.cli import console, options
from edcli.cli.command import Command
from edcli.cli.target import Target
from edcli.errors import InputError
from edcli.report import writers

if TYPE_CHECKING:
    from edcli.workflows.batch.tasks import Task


@click.command("batch", cls=Command)
@click.argument("cases", metavar="CASE...", nargs=-1, required=True)
@options.option(
    "--scenarios", group="Scenarios", metavar="FILE", help="A table: demand, name, reserve, outage."
)
@options.parallel()
@options.solving
@options.reading
@options.as_json
@options.as_csv
@options.output("Write .jsonl, .csv or .txt instead of printing.")
@options.common
def command(cases: tuple[str, ...], scenarios: str | None, output: str | None, **given: Any) -> int:
    """Solve many cases, or one under many scenarios.

    Results stream out in input order, one per line. The time limit is for each solve, and the
    exit code is the highest of all.

    \b
    Examples:
      edcli batch gaing6 gaing15 valve40
      edcli batch plant.yaml --scenarios year.csv --jobs 4 --json
    """
    from edcli.report.batches import HEADERS, batch_line
    from edcli.workflows.batch.stream import stream

    flagged = options.flagged_form(given)
    codes = {status: options.exit_code(status, given) for status in options.EXIT_CODES}
    counts: Counter[str] = Counter()
    with Target(output, options.input_files(given, scenarios, *cases), rescue=True) as target:
        form, settings = target.form(writers.BATCH, flagged), options.solve_options(given)
        options.note_json_only(settings, form)
        if scenarios:
            tasks, total = _scenario_tasks(cases, scenarios, given)
        else:
            tasks, total = _file_tasks(cases, given), len(cases)
        with (
            options.workers(given, total) as place,
            target.open() as write,
            console.batch_progress(total, target.is_stdout and sys.stdout.isatty()) as advance,
        ):
            write(HEADERS[form])
            for line in stream(tasks, settings, partial(batch_line, form), place):
                write(line.text)
                counts[line.status] += 1
                if line.status == "error":
                    console.error("; ".join(str(line.message).splitlines()))
                elif codes[line.status] and (form == "table" or not target.is_stream):
                    console.note(f"{line.name}: {line.message or 'not proven optimal'}")
                if line.warning:
                    console.warn(f"{line.name}: {line.warning}")
                advance()
            target.abandoned = not counts.keys() & {"optimal", "feasible"}
    console.detail(", ".join(f"{count:,} {status}" for status, count in counts.items()))
    return max(codes[status] for status in counts)


def _file_tasks(names: tuple[str, ...], given: options.Given) -> "Iterator[Task]":
    from edcli.readers.tables.scenarios import Scenario
    from edcli.workflows.batch.tasks import Task

    for name in names:
        try:
            yield Task(options.load(name, given).case, Scenario(name, name))
        except InputError as error:
            yield Task(None, Scenario(name, name, error=str(error)))


def _scenario_tasks(
    names: tuple[str, ...], path: str, given: options.Given
) -> "tuple[Iterable[Task], int]":
    from edcli.readers.source import read_source
    from edcli.readers.tables.scenarios import Scenarios
    from edcli.workflows.batch.tasks import Task

    if len(names) > 1:
        raise InputError(f"--scenarios applies to one case, not {len(names)}")
    if given["derive_losses"]:
        raise InputError(
            "--derive-losses is for one demand; for scenarios, write coefficients with 'edcli "
            "losses --csv' and give them with --losses"
        )
    case = options.load(names[0], given, fallback_demand=0.0).case
    source = read_source(path)
    lines = case.network.line_names if case.network else ()
    scenarios = Scenarios(source, {*dict(case.fleet()), *lines})
    console.tell(source.notices)
    if "demand" not in scenarios.columns and not (case.network or any(case.demands)):
        raise InputError(f"{source.origin}: has no demand, nor has the case; add a column 'demand'")
    return (Task(case, scenario) for scenario in scenarios), len(scenarios)
