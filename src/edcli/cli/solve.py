import math
from typing import TYPE_CHECKING, Unpack

import click

from edcli.cli import console, options, signals
from edcli.cli.output import Target, emit, flagged_form, show

if TYPE_CHECKING:
    from edcli.report.terminal import Block
    from edcli.result.format import Result

_FORMS = {".json": "json", ".csv": "csv", ".txt": "table"}
_ROUGH_PRICES = 1e-3


@click.command("solve")
@click.argument("case")
@options.solving
@options.reading
@options.state
@options.as_json
@options.as_csv
@options.option("--all", "every_row", is_flag=True, help="Show every unit and period.")
@options.output("Write .json, .csv or .txt instead of printing.")
@options.common
@click.pass_obj
def command(
    started: float,
    /,
    case: str,
    as_json: bool,
    as_csv: bool,
    every_row: bool,
    output: str | None,
    **given: Unpack[options.Solving],
) -> int:
    """Find the cheapest dispatch and prove it.

    CASE is a YAML, JSON, table or MATPOWER file, - for standard input, or a bundled case.

    \b
    Examples:
      edcli solve gaing6 --demand 1100
      edcli solve gaing15 --solver scip --formulation linked
      edcli solve units.csv --demand load.csv --commit --profile Wind=wind.csv
      edcli solve case118.m --network --secure
      edcli solve valve13 --prices --certify -o proof.json
      edcli solve plant.yaml --previous state.json -o state.json
    """
    from edcli.infeasibility.reserve import beyond_the_ramps
    from edcli.workflows.solve import run

    flagged = flagged_form(json=as_json, csv=as_csv)
    with Target(output, options.input_files(given, case)) as target:
        form = target.form(_FORMS, flagged, "table")
        settings = options.solve_options(given)
        loaded, file = options.load_file(case, given, 0.7 * settings.time_limit)
        console.detail(f"solving {case} with the solver {settings.solver}")
        with signals.graceful() as stop, console.solve_progress() as progress:
            result = run(loaded, settings, started, stop, progress)
        console.detail(f"{result.status}, cost {result.cost}, lower bound {result.lower_bound}")
        doubts = [beyond_the_ramps(result)]
        if loaded.unserved_cost is not None:
            from edcli.report.energy import unserved_warning

            doubts.append(unserved_warning(result))
        if settings.rolling and loaded.has_budgets and result.schedule:
            doubts.append(result.message)
        is_priced = result.hull_bound is not None or not settings.prices
        if result.schedule and not (is_priced and (result.certificate or not settings.certify)):
            doubts.append(result.message)
        if (result.hull_gap or 0) > _ROUGH_PRICES:
            doubts.append(
                f"the hull prices are rough, with a gap of {result.hull_gap:.1e}; "
                "a longer --time-limit may improve them"
            )
        if result.certificate and "json" not in (form, flagged):
            console.note(["the certificate is kept only in JSON; add -o result.json or --json"])
        if file:
            from edcli.workflows.cautions import overloaded_lines

            doubts.append(overloaded_lines(result, file))
        if file and given["derive_losses"]:
            from edcli.workflows.loss_derivation import with_ac_loss

            result = with_ac_loss(result, file)
        for doubt in filter(None, doubts):
            console.warn(f"{case}: {doubt}")
        code = options.EXIT_CODES[result.status]
        if given["require_optimal"] and result.status == "feasible":
            console.error("the dispatch is not proven optimal, and --require-optimal was given")
            code = 4
        saved = not target.is_stdout and not code and not signals.exit_code()
        if not saved or flagged not in (None, form):
            _print(result, flagged or "table", every_row)
        if saved:
            target.rescue = flagged in (None, form)
            target.write(_text(result, form, every_row))
        if not result.schedule and (flagged or output):
            console.error(f"{result.status}: {result.message}")
    return code


def _print(result: "Result", form: str, every_row: bool) -> None:
    if form == "table":
        show(*_blocks(result, every_row))
    else:
        emit(_text(result, form, every_row))


def _text(result: "Result", form: str, every_row: bool) -> str:
    if form == "json":
        return result.to_json()
    if form == "csv":
        from edcli.report.dispatch import dispatch_csv

        return dispatch_csv(result)
    from edcli.report.terminal import render

    return render(_blocks(result, every_row))


def _blocks(result: "Result", every_row: bool) -> "list[Block]":
    from edcli.report import dispatch

    blocks: list[Block] = (
        [(result.case.name, "bold"), ""] if result.case and result.case.name else []
    )
    if result.schedule:
        most = (math.inf, math.inf) if every_row else (dispatch.MOST_UNITS, dispatch.MOST_PERIODS)
        for sheet in (*dispatch.detail_sheets(result, *most), dispatch.summary_sheet(result)):
            blocks += [sheet, ""]
    colour = {"optimal": "green", "feasible": "yellow"}.get(result.status, "red")
    return [*blocks, (dispatch.headline(result), colour)]
