from typing import Any

import click

from edcli import jsontext
from edcli.cli import options
from edcli.cli.command import Command
from edcli.cli.target import FOLDER_ENDINGS, Target

_FORMS = {"yaml": ".yaml .yml", "json": ".json", "xlsx": ".xlsx"}


@click.command("convert", cls=Command)
@click.argument("file")
@options.reading_without_state
@options.as_json
@options.output("Write .yaml, .json, or a data set as .xlsx or FOLDER/.")
@options.common
def command(file: str, as_json: bool, output: str | None, **given: Any) -> None:
    """Print any case as YAML or JSON, or write it as tables.

    \b
    Examples:
      edcli convert units.xlsx --demand 850 -o plant.yaml
      edcli convert units.csv --demand 1263 --losses b.csv --base-mva 100
      edcli convert wood4 -o template.xlsx
      edcli convert units.csv --demand 10 --column quadratic=a
    """
    from edcli.case.writing import case_yaml

    inputs = options.input_files(given, file)
    if output and output.endswith(FOLDER_ENDINGS):
        from edcli.cli.folder import CASE_FILES, Folder
        from edcli.report.data_set import case_files

        with Folder(output, CASE_FILES, inputs) as folder:
            return folder.write(case_files(options.load(file, given).case))
    # A workbook holds more than the case, all of which would be lost.
    with Target(output, inputs if str(output).lower().endswith(".xlsx") else ()) as target:
        form = target.form(_FORMS, "json" if as_json else None, "yaml")
        case = options.load(file, given).case
        if form == "xlsx":
            from edcli.report.data_set import case_workbook

            return target.write(case_workbook(case))
        text = jsontext.indented(case.to_dict()) + "\n" if form == "json" else case_yaml(case)
        return target.write(text)
