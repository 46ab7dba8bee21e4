"""A command whose help lists its options under headings."""

import click

# With fewer options, one list is easier to read.
_FEW_OPTIONS = 10


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                is_grouped = len(self.params) > _FEW_OPTIONS
                heading = getattr(option, "group", "Output") if is_grouped else "Options"
                groups.setdefault(heading, []).append(record)
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)
