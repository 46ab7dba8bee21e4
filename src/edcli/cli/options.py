"""Flags that several commands share, and the options that they turn into."""

from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

import click

from edcli.cli import console
from edcli.cli.environment import Option
from edcli.errors import InputError
from edcli.options import DEFAULT_SECONDS, ReadOptions, SolveOptions, available_cores

if TYPE_CHECKING:
    from edcli.readers.cases import Loaded
    from edcli.workflows.executors import Place

Command = TypeVar("Command", bound=Callable[..., Any])
# The values that click passes for the shared flags, by keyword.
Given = Mapping[str, Any]
_Options = TypeVar("_Options", ReadOptions, SolveOptions)

EXIT_CODES = {"optimal": 0, "feasible": 0, "error": 2, "infeasible": 3, "no_solution": 4}


def option(*names: str, group: str = "Output", **settings: Any) -> Callable[[Command], Command]:
    return click.option(*names, cls=Option, group=group, **settings)


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def declared(
    options: type[_Options], *only: str, without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Add the flags of these options, or `only` some of them."""
    decorators = []
    for key in fields(options):
        if key.name in without or (only and key.name not in only):
            continue
        group, metavar, text, kind, collect, name = key.metadata["flag"]
        settings: dict[str, Any] = {"is_flag": True}
        if collect:
            settings, text = {"multiple": True}, f"{text} Repeatable."
        elif metavar is not None:
            settings = {"type": click.Choice(kind) if isinstance(kind, tuple) else kind}
            settings |= {"default": key.default, "show_default": True}
        flag = "--" + (name or key.name).replace("_", "-")
        decorators.append(
            option(flag, key.name, group=group, metavar=metavar or None, help=text, **settings)
        )
    return _together(*decorators)


def chosen(options: type[_Options], given: Given) -> _Options:
    """Build these options from what click passed."""
    flags = {key.name: key.metadata["flag"] for key in fields(options) if key.name in given}
    values = {key: x.collect(given[key]) if x.collect else given[key] for key, x in flags.items()}
    return options(**values)


def _verbosity(level: int, *names: str, text: str) -> Callable[[Any], Any]:
    def choose(context: click.Context, parameter: click.Parameter, given: bool) -> None:
        if given:
            console.verbosity = level

    return option(*names, is_flag=True, expose_value=False, callback=choose, help=text)


common = _together(
    _verbosity(console.QUIET, "-q", "--quiet", text="No notes or progress on standard error."),
    _verbosity(console.VERBOSE, "-v", "--verbose", text="Log methods and progress to stderr."),
)
as_json = option("--json", "as_json", is_flag=True, help="Print JSON.")
as_csv = option("--csv", "as_csv", is_flag=True, help="Print CSV.")
reading = declared(ReadOptions)
reading_without_state = declared(
    ReadOptions, without=("previous", "previous_period", "measured", "hold", "outage")
)
# These options place the windows of one solve, or else the solves of a batch.
PLACES = "jobs", "scheduler"
solving = _together(
    declared(SolveOptions, without=PLACES),
    option("--require-optimal", group="Solver", is_flag=True, help="Exit 4 without a proof."),
)


def parallel(group: str = "Parallel runs") -> Callable[[Command], Command]:
    return _together(
        option(
            *("-j", "--jobs"),
            group=group,
            type=click.IntRange(0, 1024),
            default=1,
            show_default=True,
            metavar="N",
            help="Local processes; 0 is one per core.",
        ),
        option("--scheduler", group=group, metavar="ADDRESS", help="Use this Dask cluster."),
    )


def solve_options(given: Given, without: Collection[str] = PLACES) -> SolveOptions:
    settings = chosen(SolveOptions, {key: x for key, x in given.items() if key not in without})
    if settings.warning:
        console.warn(settings.warning)
    return settings


def output(text: str, required: bool = False) -> Callable[[Command], Command]:
    return option("-o", "--output", metavar="FILE", required=required, help=text)


def flagged_form(given: Given) -> str | None:
    """Return the output format that --json, --csv or --markdown asks for."""
    forms = [key.removeprefix("as_") for key in ("as_json", "as_csv", "markdown") if given.get(key)]
    if len(forms) > 1:
        raise InputError(f"choose one of --{' and --'.join(forms)}")
    return forms[0] if forms else None


def workers(given: Given, solves: int) -> "AbstractContextManager[Place]":
    """Open the local processes or the Dask cluster that --jobs or --scheduler asks for."""
    from edcli.workflows.executors import open_place

    jobs = min(given["jobs"] or available_cores(), solves)
    seconds = given["time_limit"] or DEFAULT_SECONDS
    return open_place(jobs, given["scheduler"], seconds, console.warn)


def exit_code(status: str, given: Given) -> int:
    return 4 if status == "feasible" and given["require_optimal"] else EXIT_CODES[status]


def input_files(given: Given, *others: str | None) -> list[str | None]:
    series = [text for text in (given["demand"], given["reserve"]) if text]
    series += [
        text.partition("=")[2] for key in ("profiles", "series", "tables") for text in given[key]
    ]
    # In FILE:COLUMN both parts may contain colons, so any colon may end the file's name.
    files = [text[:cut] for text in series for cut, mark in enumerate(f"{text}:") if mark == ":"]
    return [*others, *files, *given["losses"], *given.get("measured", ())]


def note_json_only(options: SolveOptions, form: str) -> None:
    if form != "json" and (options.prices or options.certify):
        console.note("here prices and certificates are kept only in JSON; add --json")


def load(
    name: str, given: Given, warn: bool = True, seconds: float = 60.0, **needs: Any
) -> "Loaded":
    """Load the case, and print how it was read. `needs` are further fields of the `Request`."""
    from edcli.readers.draft import Request
    from edcli.workflows import loading

    request = Request(chosen(ReadOptions, given), **needs)
    try:
        return loading.load(name, request, warn, seconds)
    finally:
        console.tell(request.notices)
