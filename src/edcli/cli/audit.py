import time
from typing import TYPE_CHECKING, Any

import click

from edcli.cli import console, options
from edcli.cli.command import Command
from edcli.cli.output import flagged_form
from edcli.cli.target import Target
from edcli.errors import InputError
from edcli.options import SolveOptions
from edcli.report import writers

if TYPE_CHECKING:
    from edcli.result.format import Result


@click.command("audit", cls=Command)
@click.argument("case")
@click.argument("claims")
@options.option(
    "--reference", group="Solver", metavar="METHOD", help="The row that CPU times are measured by."
)
@options.declared(SolveOptions, "time_limit", "certify")
@options.reading_without_state
@options.as_json
@options.as_csv
@options.option("--markdown", is_flag=True, help="Print Markdown.")
@options.output("Write .json, .csv, .md or .txt instead of printing.")
@options.common
def command(
    case: str,
    claims: str,
    reference: str | None,
    time_limit: float,
    certify: bool,
    as_json: bool,
    as_csv: bool,
    markdown: bool,
    output: str | None,
    **given: Any,
) -> int:
    """Judge a table of dispatches from elsewhere.

    CLAIMS has a dispatch per row or per column, and may have cost, loss, emission, seconds and
    GHz. For many periods it has a row for each. The paper's own are bundled as table1, table3 and
    table5. Exits 1 when any claim fails.

    \b
    Examples:
      edcli audit gaing6 table1
      edcli audit gaing6 table1 --certify --json | edcli verify -
    """
    from edcli.readers.bundled import bundled_claims, find_source
    from edcli.readers.tables.claims import read_schedules
    from edcli.workflows.audit.judgement import audit
    from edcli.workflows.solve import run

    flagged = flagged_form(json=as_json, csv=as_csv, markdown=markdown)
    with Target(output, options.input_files(given, case, claims), rescue=True) as target:
        form = target.form(writers.AUDIT, flagged, "table")
        loaded = options.load(case, given).case
        if loaded.network and any(x.is_link and x.available for x in loaded.network.lines):
            raise InputError(
                f"{case}: a table of outputs has no flows for the ties; put the dispatch in a "
                "result and use 'edcli verify'"
            )
        source = find_source(claims, bundled_claims)
        names = [name for name, _ in (*loaded.fleet(), *loaded.stores())]
        table = read_schedules(source, names, len(loaded.demands))
        console.tell(source.notices)
        if loaded.network and any(x.figures.get("unserved") for own in table for x in own.periods):
            raise InputError(
                f"{claims}: does not say at which bus demand is unserved; put the dispatch in a "
                "result and use 'edcli verify'"
            )
        if len(loaded.demands) == 1:
            single = {"demand": loaded.demands[0], "reserve": loaded.reserves[0]}
            loaded = loaded.model_copy(update=single | {"period_labels": None})
        with console.solve_progress(time.monotonic()) as (progress, announce):
            best = run(
                loaded,
                SolveOptions(time_limit=time_limit, certify=certify),
                progress=progress,
                announce=announce,
            )

        if certify and not best.certificate:
            console.warn(f"{case}: {best.message}")
        elif certify and form != "json":
            console.note(["the certificate is kept only in JSON; add -o audit.json or --json"])

        def capped(cap: float, certify: bool) -> "Result":
            settings = SolveOptions(time_limit=time_limit, certify=certify)
            return run(loaded.model_copy(update={"emission_cap": cap}), settings)

        found = audit(loaded, table, best, reference, capped)
        target.write(writers.AUDIT[form](found))
    return 0 if found.ok else 1
