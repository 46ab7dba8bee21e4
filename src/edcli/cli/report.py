import click

from edcli.cli import console, options
from edcli.cli.output import require_pictures
from edcli.cli.result_target import ResultTarget
from edcli.cli.target import FOLDER_ENDINGS
from edcli.errors import InputError
from edcli.report import writers


@click.command("report")
@click.argument("result")
@options.output("The .html, .png, .svg, .pdf or .xlsx file, or the FOLDER/.", required=True)
@options.common
def command(result: str, output: str) -> int:
    """Draw a result as a page or a picture, or write its tables.

    \b
    Example:
      edcli solve gaing6 --json | edcli report - -o gaing6.html
    """
    if not output.lower().endswith((".xlsx", *FOLDER_ENDINGS)):
        require_pictures("report")
    from edcli.readers.results import read_result

    target = ResultTarget(output, (), writers.DRAWING)
    with target.opened():
        form = target.form(None, "html")
        stored = read_result(result)
        if not stored.schedule:
            cause = stored.message or ""
            console.error(f"{result}: is {stored.status}, with nothing to draw. {cause}")
            return options.EXIT_CODES[stored.status] or 2
        if stored.case is None:
            raise InputError(f"{result}: holds no case, so its units cannot be drawn")
        verdict = (shown := writers.Shown(stored)).verdict
        if unfit := [str(f) for f in verdict.findings if f.kind in ("units", "periods", "stores")]:
            raise InputError(*(f"{result}: {finding}" for finding in unfit))
        if not verdict.ok:
            console.warn(f"{result} fails verification: {verdict.findings[0]}")
        target.write(form, shown)
    return 0
