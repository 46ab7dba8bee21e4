"""Options from the environment: the command line wins, then EDCLI_COMMAND_NAME, then EDCLI_NAME."""

import os
from typing import Any

import click
from click.core import ParameterSource

# Options that exclude each other. In each group, only the one given most directly counts.
_RIVALS = (("--json", "--csv", "--markdown"), ("--quiet", "--verbose"), ("--jobs", "--scheduler"))
_OFF = ("0", "false", "no", "off", "n", "f")


class Option(click.Option):
    def __init__(self, *names: Any, group: str, **settings: Any) -> None:
        super().__init__(*names, **settings)
        # Its heading in the help.
        self.group = group

    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        # Every command has the options of `edcli` itself, and reads their variables.
        if ctx.parent is None:
            return None
        rank, value = self._variable(ctx)
        group = next((group for group in _RIVALS if self._long in group), ())
        for rival in ctx.command.params:
            if isinstance(rival, Option) and rival is not self and rival._long in group:
                sources = [c.get_parameter_source(rival.name or "") for c in (ctx, ctx.parent)]
                rival_rank, rival_value = rival._variable(ctx)
                is_on = rival_value and not (rival.is_flag and rival_value.lower() in _OFF)
                if ParameterSource.COMMANDLINE in sources or (is_on and rival_rank < rank):
                    return None
        return value

    @property
    def _long(self) -> str:
        return next(name for name in self.opts if name.startswith("--"))

    def _variable(self, ctx: click.Context) -> tuple[int, str | None]:
        """Return the rank and value of the most specific variable that is set. Rank 0 wins."""
        command, own = f"EDCLI_{ctx.info_name}_", self._long[2:].replace("-", "_")
        # The second is click's own name, as in EDCLI_SOLVE_AS_JSON, which scripts may rely on.
        for rank, name in ((0, command + own), (0, f"{command}{self.name}"), (1, f"EDCLI_{own}")):
            if value := os.environ.get(name.upper()):
                return rank, value
        return 2, None
