import click

from edcli import jsontext
from edcli.cli import options
from edcli.cli.output import emit, show
from edcli.errors import InputError
from edcli.text import quote, suggestion


@click.command("cases")
@click.argument("name", required=False)
@options.as_json
@options.common
def command(name: str | None, as_json: bool) -> None:
    """List the bundled cases, or print one.

    \b
    Example:
      edcli cases gaing6 > plant.yaml
    """
    from edcli.api import load_case
    from edcli.readers.bundled import bundled_cases
    from edcli.report.sheet import Sheet

    paths = bundled_cases()
    if name is not None:
        if name not in paths:
            raise InputError(f"no bundled case is named {quote(name)}{suggestion(name, paths)}")
        path = paths[name]
        emit(jsontext.indented(load_case(path).to_dict()) + "\n" if as_json else path.read_bytes())
        return
    listed = [
        {"name": key, "units": len(case.fleet()), "periods": len(case.demands), "title": case.name}
        for key, case in zip(paths, map(load_case, paths.values()), strict=True)
    ]
    if as_json:
        emit(jsontext.indented(listed) + "\n")
    else:
        rows = [list(map(str, entry.values())) for entry in listed]
        show(Sheet(("Case", "Units", "Periods", "Description"), "lrrl", rows))
