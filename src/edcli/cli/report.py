import logging
from importlib.util import find_spec
from pathlib import Path

import click

from edcli.cli import console, options
from edcli.cli.output import Target
from edcli.errors import InputError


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
    form = Path(output).suffix.lower()[1:]
    if form not in ("html", "htm", "png", "svg", "pdf"):
        raise InputError(f"-o {output}: end the name in .html, .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise InputError(
            "report needs matplotlib: install edcli with its 'plot' extra, as in "
            "pip install '.[plot]' from the clone, or run pip install matplotlib beside it"
        )
    # Without a home directory matplotlib logs that it uses a temporary one, which is harmless.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from edcli.readers.results import read_result
    from edcli.report.page import page
    from edcli.report.pictures import picture
    from edcli.verifier.figures import verify

    with Target(output) as target:
        stored = read_result(result)
        if not stored.schedule:
            console.error(
                f"{result}: is {stored.status}, with nothing to draw. {stored.message or ''}"
            )
            return options.EXIT_CODES[stored.status] or 2
        if stored.case is None:
            raise InputError(f"{result}: holds no case, so its units cannot be drawn")
        verdict = verify(stored)
        if unfit := [str(f) for f in verdict.findings if f.kind in ("units", "periods")]:
            raise InputError(*(f"{result}: {finding}" for finding in unfit))
        if not verdict.ok:
            console.warn(f"{result} fails verification: {verdict.findings[0]}")
        is_page = form.startswith("htm")
        target.write(page(stored, verdict) if is_page else picture(stored, verdict, form))
    return 0
