from typing import TYPE_CHECKING, Unpack

import click

from edcli import jsontext
from edcli.cli import console, options
from edcli.cli.output import Target, flagged_form, show
from edcli.errors import InputError

if TYPE_CHECKING:
    from edcli.result.format import Result

_FORMS = {".json": "json", ".csv": "csv", ".md": "markdown", ".txt": "table"}


@click.command("audit")
@click.argument("case")
@click.argument("claims")
@options.option("--reference", metavar="METHOD", help="The row that CPU times are measured by.")
@options.time_limit
@options.certify
@options.reading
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
    **given: Unpack[options.Reading],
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
    from edcli.report import audits, terminal
    from edcli.workflows.audit.judgement import audit
    from edcli.workflows.solve import Options, run

    flagged = flagged_form(json=as_json, csv=as_csv, markdown=markdown)
    with Target(output, options.input_files(given, case, claims), rescue=True) as target:
        form = target.form(_FORMS, flagged, "table")
        loaded = options.load(case, given)
        if loaded.network and any(x.is_link and x.available for x in loaded.network.lines):
            raise InputError(
                f"{case}: a table of outputs has no flows for the ties; put the dispatch in a "
                "result and use 'edcli verify'"
            )
        source = find_source(claims, bundled_claims())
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
        with console.solve_progress() as progress:
            best = run(loaded, Options(time_limit=time_limit, certify=certify), progress=progress)

        if certify and not best.certificate:
            console.warn(f"{case}: {best.message}")
        elif certify and form != "json":
            console.note(["the certificate is kept only in JSON; add -o audit.json or --json"])

        def capped(cap: float, certify: bool) -> "Result":
            settings = Options(time_limit=time_limit, certify=certify)
            return run(loaded.model_copy(update={"emission_cap": cap}), settings)

        found = audit(loaded, table, best, reference, capped)
        lines = audits.finding_lines(found)
        conclusion = audits.conclusion(found), "green" if found.ok else "red"
        blocks: list[terminal.Block] = [
            audits.audit_sheet(found),
            "",
            *lines,
            *[""] * bool(lines),
            conclusion,
        ]
        if form == "table" and target.is_stdout:
            show(*blocks)
        else:
            writers = {
                "json": lambda: jsontext.indented(found.to_dict()) + "\n",
                "csv": lambda: audits.audit_csv(found),
                "markdown": lambda: audits.audit_markdown(found),
                "table": lambda: terminal.render(blocks),
            }
            target.write(writers[form]())
    return 0 if found.ok else 1
