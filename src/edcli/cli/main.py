"""The `edcli` command: finds the subcommand, and turns errors into exit codes."""

import atexit
import contextlib
import os
import sys
import threading
import time
from importlib import import_module
from typing import Any, NoReturn

import click

from edcli import __version__
from edcli.cli import console, options, process, signals
from edcli.errors import InputError, SolverError

_COMMANDS = (
    *("solve", "verify", "audit", "check", "convert", "batch", "report", "export", "losses"),
    *("front", "cases", "solvers", "schema"),
)
_CLOSED_PIPE = 141


class _Commands(click.Group):
    """Loads a command's module only when it is used."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"edcli.cli.{cmd_name}").command if cmd_name in _COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            code = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            # Caught here, or click would exit 1, which means that a violation was found.
            return _CLOSED_PIPE
        return code


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="edcli %(version)s")
@options.common
@click.pass_context
def edcli(context: click.Context) -> None:
    """Economic dispatch and unit commitment, with checked answers and proven bounds.

    edcli shares a power demand among generating units at least cost. It handles prohibited zones,
    valve points, ramps, reserve, losses, storage and emissions, and DC optimal power flow with N-1
    security and LMPs. It reads YAML, JSON, CSV, workbooks, MATPOWER and pglib-uc files.

    \b
    Examples:
      edcli solve gaing6
      edcli solve units.xlsx --demand 850 -o dispatch.csv
      edcli solve units.csv --demand load.csv --commit
      edcli solve case118.m --secure
      edcli solve gaing15-valve --json | edcli verify -
      edcli audit gaing6 table1

    \b
    Exit codes: 0 done, 1 violation found, 2 bad input, 3 infeasible,
    4 no dispatch or no required proof, 130 or 143 stopped by a signal.
    """
    # The time limit counts from here, so it includes reading the case.
    context.obj = time.monotonic()


def main(arguments: list[str] | None = None) -> int:
    console.verbosity = console.NORMAL
    try:
        code = edcli.main(arguments, "edcli", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        return 2
    except InputError as error:
        for problem in error.args:
            console.error(problem)
        return 2
    except SolverError as error:
        console.error(str(error))
        return 4
    except MemoryError:
        console.error("out of memory")
        return 4
    except OSError as error:
        console.error(f"{error.filename or 'standard output'}: {error.strerror or error}")
        return 2
    return int(code or 0)


def run() -> NoReturn:
    code = 0

    def leave() -> None:
        """End without freeing each object in turn, which takes longer than a small solve."""
        with contextlib.suppress(AttributeError, OSError):
            sys.stderr.flush()
        os._exit(code)

    try:
        signals.install()
        process.prepare()
        # Registered first, `leave` runs after all the libraries' own clean-ups.
        atexit.register(leave)
        code = main()
    except signals.Interrupted:
        console.error("stopped by a signal")
    except BaseException:
        atexit.unregister(leave)
        raise
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    code = signals.exit_code() or code
    if any(thread.name in ("HiGHS", "SCIP", "Numba") for thread in threading.enumerate()):
        # A solver's thread has overrun the time limit, and an orderly exit would wait for it.
        leave()
    sys.exit(code)
