import json

import click

from edcli.cli import options
from edcli.cli.output import emit


@click.command("schema")
@options.option("--json", is_flag=True, expose_value=False, hidden=True)
@options.common
def command() -> None:
    """Print the JSON Schema of the case format."""
    from edcli.case.schema import Case

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    emit(json.dumps(dialect | Case.model_json_schema(), indent=2) + "\n")
