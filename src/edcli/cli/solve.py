import math
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from edcli.cli import console, options, signals
from edcli.cli.command import Command
from edcli.cli.progress import Progress
from edcli.cli.result_target import ResultTarget
from edcli.cli.target import Target
from edcli.options import DEFAULT_SECONDS, SolveOptions
from edcli.report import writers
from edcli.text import plural

if TYPE_CHECKING:
    from edcli.cli.rolling_folder import RollingFolder
    from edcli.result.format import Result


@click.command("solve", cls=Command)
@click.argument("case")
@options.reading
@options.solving
@options.parallel("Rolling horizon")
@options.as_json
@options.as_csv
@options.option("--all", "every_row", is_flag=True, help="Show every unit and period.")
@options.output("Write .json, .xlsx, .csv, .txt or a FOLDER/ of tables.")
@options.common
@click.pass_obj
def command(started: float, /, case: str, every_row: bool, output: str | None, **given: Any) -> int:
    """Solve economic dispatch or unit commitment, with a proven bound.

    CASE is a YAML, JSON, table or MATPOWER file, a workbook or folder of tables, - for standard
    input, or a bundled case. A rolling solve into a FOLDER/ goes on where an earlier one stopped.

    \b
    Examples:
      edcli solve gaing6 --demand 1100
      edcli solve gaing15 --solver scip --formulation linked
      edcli solve units.csv --demand load.csv --commit --profile Wind=wind.csv
      edcli solve island.xlsx --commit -o plan.xlsx
      edcli solve case118.m --network --secure
      edcli solve valve13 --prices --certify -o proof.json
      edcli solve plant.yaml --previous state.json -o state.json
      edcli solve plant.yaml --demand next-hour.csv --hold day-ahead.json
      edcli solve year/ --rolling --window 48 --step 24 --window-time-limit 30 -o plan/
    """
    from edcli.workflows.cautions import Cautions
    from edcli.workflows.solve import run

    flagged, forms = options.flagged_form(given), writers.RESULT
    target = ResultTarget(output, options.input_files(given, case), forms)
    with target.opened(), ExitStack() as stack:
        form, settings = target.form(flagged), _settings(given)
        seconds = 0.7 * (settings.time_limit or DEFAULT_SECONDS)
        loaded, file, *_ = options.load(case, given, seconds=seconds)
        if form == "xlsx":
            from edcli.report.workbook import require_room

            require_room(loaded)
        console.detail(f"solving {case} with the solver {settings.solver}")
        cautions, progress = Cautions(file), Progress(started, settings.seconds, can_stop=True)
        hooks = folder = None
        if settings.rolling and len(loaded.demands) > 1:
            from edcli.cli.rolling_folder import RollingFolder
            from edcli.workflows.rolling.driver import Hooks

            # Hull prices and a certificate need the whole schedule at once.
            if target.folder and not (settings.prices or settings.certify):
                folder = RollingFolder(target.folder, loaded, settings, cautions.add)
                stack.enter_context(folder)
            hooks = Hooks(folder, progress.count, console.warn)
        with signals.graceful() as stop, progress.shown():
            result = run(
                loaded, settings, started, stop, progress.update, progress.announce, hooks=hooks
            )
        console.detail(f"{result.status}, cost {result.cost}, lower bound {result.lower_bound}")
        if result.certificate and {"json", "folder"}.isdisjoint((form, flagged)):
            console.note("the certificate is kept only in JSON; add -o result.json or --json")
        if file and given["derive_losses"]:
            from edcli.workflows.loss_derivation import with_ac_loss

            result = with_ac_loss(result, file)
        for caution in cautions.about(result, settings):
            console.warn(f"{case}: {caution}")
        if (code := options.exit_code(result.status, given)) and result.cost is not None:
            console.error("the dispatch is not proven optimal, and --require-optimal was given")
        if folder:
            _finish_folder(folder, result, code, flagged)
        else:
            _deliver(target, writers.Shown(result, every_row), code, form, flagged)
        if result.cost is None and (flagged or output):
            console.error(f"{result.status}: {result.message}")
        if result.status == "infeasible" and given["hold"]:
            console.note("--hold fixes the commitment through must_run and available")
        if advice := progress.advice(result) or _window_note(result, settings):
            console.note(advice)
    return code


def _settings(given: options.Given) -> SolveOptions:
    """Build the options. A variable that places the solves of a batch is no error here."""
    source = click.get_current_context().get_parameter_source
    idle = [key for key in options.PLACES if source(key) is not ParameterSource.COMMANDLINE]
    return options.solve_options(given, without=() if given["rolling"] else idle)


def _deliver(
    target: ResultTarget, shown: writers.Shown, code: int, form: str, flagged: str | None
) -> None:
    """Save the result, or else print it. That of a stopped run is also saved under another name."""
    is_saved = not (target.is_stdout or code or signals.exit_code())
    if signals.exit_code() and shown.result.schedule:
        target.write_beside(form, shown)
    if not is_saved or flagged not in (None, form):
        Target(None).write(writers.RESULT[flagged or "table"](shown))
    if is_saved:
        target.write(form, shown, rescue=flagged in (None, form))


def _finish_folder(folder: "RollingFolder", result: "Result", code: int, form: str | None) -> None:
    """Close a folder that already holds the tables. `result` has no periods."""
    if not (code or signals.exit_code()):
        folder.finish(result)
        if form:
            from edcli.readers.results import read_result

            result = read_result(folder.folder.name)
    if form and (result.schedule or result.cost is None):
        Target(None).write(writers.RESULT[form](writers.Shown(result)))


def _window_note(result: "Result", settings: SolveOptions) -> str | None:
    """Count the windows that did not reach their own gap."""
    windows = (result.solver and result.solver.windows) or []
    missed = [window for window in windows if window.status == "feasible"]
    if not (missed and settings.window_time_limit):
        return None
    worst = max(missed, key=lambda window: math.inf if window.gap is None else window.gap)
    size = "no bound" if worst.gap is None else f"a gap of {worst.gap:.2g}"
    return (
        f"{len(missed):,} of {plural(len(windows), 'window')} missed --gap {settings.gap:g}; "
        f"the worst, from period {worst.period}, has {size}"
    )
