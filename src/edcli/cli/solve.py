from typing import Any

import click

from edcli.cli import console, options, signals
from edcli.cli.command import Command
from edcli.cli.result_target import ResultTarget
from edcli.cli.target import Target
from edcli.options import SolveOptions
from edcli.report import writers


@click.command("solve", cls=Command)
@click.argument("case")
@options.reading
@options.solving
@options.as_json
@options.as_csv
@options.option("--all", "every_row", is_flag=True, help="Show every unit and period.")
@options.output("Write .json, .xlsx, .csv, .txt or a FOLDER/ of tables.")
@options.common
@click.pass_obj
def command(started: float, /, case: str, every_row: bool, output: str | None, **given: Any) -> int:
    """Solve economic dispatch or unit commitment, with a proven bound.

    CASE is a YAML, JSON, table or MATPOWER file, a workbook or folder of tables, - for standard
    input, or a bundled case.

    \b
    Examples:
      edcli solve gaing6 --demand 1100
      edcli solve gaing15 --solver scip --formulation linked
      edcli solve units.csv --demand load.csv --commit --profile Wind=wind.csv
      edcli solve island.xlsx --commit -o plan.xlsx
      edcli solve case118.m --network --secure
      edcli solve valve13 --prices --certify -o proof.json
      edcli solve plant.yaml --previous state.json -o state.json
    """
    from edcli.workflows.cautions import cautions
    from edcli.workflows.solve import run

    flagged, forms = options.flagged_form(given), writers.RESULT
    target = ResultTarget(output, options.input_files(given, case), forms)
    with target.opened():
        form, settings = target.form(flagged), options.chosen(SolveOptions, given)
        loaded, file, *_ = options.load(case, given, seconds=0.7 * settings.time_limit)
        if form == "xlsx":
            from edcli.report.workbook import require_room

            require_room(loaded)
        console.detail(f"solving {case} with the solver {settings.solver}")
        with signals.graceful() as stop, console.solve_progress(started) as (progress, announce):
            result = run(loaded, settings, started, stop, progress, announce)
        console.detail(f"{result.status}, cost {result.cost}, lower bound {result.lower_bound}")
        if result.certificate and {"json", "folder"}.isdisjoint((form, flagged)):
            console.note("the certificate is kept only in JSON; add -o result.json or --json")
        if file and given["derive_losses"]:
            from edcli.workflows.loss_derivation import with_ac_loss

            result = with_ac_loss(result, file)
        for caution in cautions(result, settings, file):
            console.warn(f"{case}: {caution}")
        if (code := options.exit_code(result.status, given)) and result.schedule:
            console.error("the dispatch is not proven optimal, and --require-optimal was given")
        shown = writers.Shown(result, every_row)
        is_saved = not (target.is_stdout or code or signals.exit_code())
        if not is_saved or flagged not in (None, form):
            Target(None).write(forms[flagged or "table"](shown))
        if is_saved:
            target.write(form, shown, rescue=flagged in (None, form))
        if not result.schedule and (flagged or output):
            console.error(f"{result.status}: {result.message}")
    return code
