import time
from dataclasses import replace
from typing import Any

import click

from edcli.cli import console, options
from edcli.cli.command import Command
from edcli.cli.progress import Progress
from edcli.cli.target import Target
from edcli.errors import InputError
from edcli.options import SolveOptions
from edcli.report import writers

_USE_VERIFY = "put the dispatch in a result and use 'edcli verify'"


@click.command("audit", cls=Command)
@click.argument("case")
@click.argument("claims")
@options.option(
    "--reference", group="Solver", metavar="METHOD", help="Scale CPU times by this method's."
)
@options.declared(SolveOptions, "time_limit", "certify")
@options.reading_without_state
@options.as_json
@options.as_csv
@options.option("--markdown", is_flag=True, help="Print Markdown.")
@options.output("Write .json, .csv, .md or .txt instead of printing.")
@options.common
def command(case: str, claims: str, reference: str | None, output: str | None, **given: Any) -> int:
    """Check a table of published dispatches.

    CLAIMS has a dispatch per row or per column, and may have cost, loss, emission, seconds and
    GHz. A schedule of many periods has a row for each period. The paper's tables are bundled as
    table1, table3 and table5. Exits 1 when any claim fails.

    \b
    Examples:
      edcli audit gaing6 table1
      edcli audit gaing6 table1 --certify --json | edcli verify -
    """
    from edcli.readers.bundled import bundled_claims, find_source
    from edcli.readers.tables.claims import read_schedules
    from edcli.result.format import Result
    from edcli.workflows.audit.judgement import audit
    from edcli.workflows.solve import run

    flagged = options.flagged_form(given)
    with Target(output, options.input_files(given, case, claims), rescue=True) as target:
        form = target.form(writers.AUDIT, flagged)
        loaded = options.load(case, given).case
        if loaded.network and any(x.is_link and x.available for x in loaded.network.lines):
            raise InputError(f"{case}: a table has no flows for controllable links; {_USE_VERIFY}")
        if loaded.surplus_cost is not None:
            raise InputError(f"{case}: a table does not say where power is dumped; {_USE_VERIFY}")
        if loaded.reserve_products:
            raise InputError(f"{case}: a table has no awards of reserve products; {_USE_VERIFY}")
        if any(store.cyclic for store in loaded.storage):
            raise InputError(f"{case}: a table has no level for cyclic storage; {_USE_VERIFY}")
        source = find_source(claims, bundled_claims)
        names = [name for name, _ in (*loaded.fleet(), *loaded.stores())]
        table = read_schedules(source, names, len(loaded.demands))
        console.tell(source.notices)
        if loaded.network and any(x.figures.get("unserved") for own in table for x in own.periods):
            raise InputError(f"{claims}: does not say at which bus load is shed; {_USE_VERIFY}")
        if len(loaded.demands) == 1:
            single = {"demand": loaded.demands[0], "reserve": loaded.reserves[0]}
            loaded = loaded.model_copy(update=single | {"period_labels": None})
        settings = options.chosen(SolveOptions, given)
        with Progress(time.monotonic(), settings.seconds).shown() as progress:
            best = run(loaded, settings, progress=progress.update, announce=progress.announce)
        if settings.certify and not best.certificate:
            console.warn(f"{case}: {best.message}")
        elif settings.certify and form != "json":
            console.note("the certificate is kept only in JSON; add -o audit.json or --json")

        def capped(cap: float, certify: bool) -> Result:
            capped_case = loaded.model_copy(update={"emission_cap": cap})
            return run(capped_case, replace(settings, certify=certify))

        found = audit(loaded, table, best, reference, capped)
        target.write(writers.AUDIT[form](found))
    return 0 if found.ok else 1
