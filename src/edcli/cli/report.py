import click

from edcli.cli import console, options
from edcli.cli.output import require_pictures
from edcli.cli.target import Target
from edcli.errors import InputError
from edcli.report import writers


@click.command("report")
@click.argument("result")
@options.output("The .html, .png, .svg or .pdf file to write.", required=True)
@options.common
def command(result: str, output: str) -> int:
    """Draw a result as a page or a picture.

    \b
    Example:
      edcli solve gaing6 --json | edcli report - -o gaing6.html
    """
    require_pictures("report")
    from edcli.readers.results import read_result

    with Target(output) as target:
        form = target.form(writers.DRAWING, None, "html")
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
        target.write(writers.DRAWING[form](shown))
    return 0
