from typing import Any

import click

from edcli import jsontext
from edcli.cli import options
from edcli.cli.command import Command
from edcli.cli.target import Target

_FORMS = {"yaml": ".yaml .yml", "json": ".json"}


@click.command("convert", cls=Command)
@click.argument("file")
@options.reading_without_state
@options.as_json
@options.output("Write .yaml or .json instead of printing.")
@options.common
def command(file: str, as_json: bool, output: str | None, **given: Any) -> None:
    """Print a case made from a table or a MATPOWER file.

    \b
    Examples:
      edcli convert units.xlsx --demand 850 -o plant.yaml
      edcli convert units.csv --demand 1263 --losses b.csv --base-mva 100
      edcli convert units.csv --demand 10 --column quadratic=a
    """
    from edcli.case.writing import case_yaml

    with Target(output) as target:
        form = target.form(_FORMS, "json" if as_json else None, "yaml")
        case = options.load(file, given).case
        text = jsontext.indented(case.to_dict()) + "\n" if form == "json" else case_yaml(case)
        target.write(text)
