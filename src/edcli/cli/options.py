"""Options that several commands share, and the objects that they turn into."""

import contextlib
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar

import click

from edcli.cli import console
from edcli.cli.environment import Option
from edcli.errors import InputError
from edcli.text import listing, plural, quote

if TYPE_CHECKING:
    from edcli.case.schema import Case
    from edcli.readers.cases import Loaded
    from edcli.workflows.solve import Options

Command = TypeVar("Command", bound=Callable[..., Any])

_SECONDS_TO_DERIVE = 60.0
EXIT_CODES = {"optimal": 0, "feasible": 0, "error": 2, "infeasible": 3, "no_solution": 4}


class Reading(TypedDict):
    """What the options in `reading` give a command; the classes below likewise."""

    demand: str | None
    reserve: str | None
    period_minutes: float | None
    losses: tuple[str, ...]
    base_mva: float | None
    column: tuple[str, ...]
    sheet: str | None
    rows: str | None
    fuel_price: tuple[str, ...]
    commit: bool
    profile: tuple[str, ...]
    network: bool
    secure: bool
    derive_losses: bool
    emission_price: float | None
    emission_cap: float | None
    unserved_cost: float | None


class ReadingWithState(Reading):
    previous: str | None
    outage: tuple[str, ...]


class Solving(ReadingWithState):
    solver: str
    formulation: str
    time_limit: float
    gap: float
    rolling: bool
    window: int | None
    step: int | None
    require_optimal: bool
    prices: bool
    certify: bool


def option(*names: str, **settings: Any) -> Callable[[Command], Command]:
    return click.option(*names, cls=Option, **settings)


def _group(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _verbosity(level: int, *names: str, text: str) -> Callable[[Any], Any]:
    def choose(context: click.Context, parameter: click.Parameter, given: bool) -> None:
        if given:
            console.verbosity = level

    return option(*names, is_flag=True, expose_value=False, callback=choose, help=text)


common = _group(
    _verbosity(console.QUIET, "-q", "--quiet", text="No notes or progress on standard error."),
    _verbosity(console.VERBOSE, "-v", "--verbose", text="Log steps and progress there."),
)
as_json = option("--json", "as_json", is_flag=True, help="Print JSON.")
as_csv = option("--csv", "as_csv", is_flag=True, help="Print CSV.")
formulation = option(
    "--formulation",
    type=click.Choice(["logic", "linked"]),
    default="logic",
    show_default=True,
    help="The Pyomo model's form.",
)
time_limit = option(
    "--time-limit", type=float, default=60.0, show_default=True, metavar="S", help="In seconds."
)
certify = option("--certify", is_flag=True, help="Add a proof of the bound that verify can check.")
reading = _group(
    option("--demand", metavar="MW|FILE", help="The demand, or a table with one per period."),
    option("--reserve", metavar="MW|FILE", help="The spinning reserve, likewise."),
    option("--period-minutes", type=float, metavar="M", help="The length of a period."),
    option(
        "--losses",
        type=click.Path(readable=False),
        multiple=True,
        metavar="FILE",
        help="A table of B, B0 and B00; repeatable.",
    ),
    option("--base-mva", type=float, metavar="S", help="Their base; 1 if they are per MW."),
    option("--column", multiple=True, metavar="FIELD=HEADER", help="Say what a column is."),
    option("--sheet", metavar="NAME", help="The sheet or matrix that holds the units."),
    option("--rows", metavar="FIRST:LAST", help="The rows that hold them."),
    option(
        "--fuel-price",
        multiple=True,
        metavar="[FUEL=]PRICE",
        help="For a table of heat rates; repeatable.",
    ),
    option("--commit", is_flag=True, help="Let every unit be off."),
    option(
        "--profile",
        multiple=True,
        metavar="UNIT=FILE",
        help="A table of a unit's most output in each period; repeatable.",
    ),
    option("--network", is_flag=True, help="Keep a MATPOWER file's lines and their limits."),
    option("--secure", is_flag=True, help="Hold the limits after the loss of any one line."),
    option("--derive-losses", is_flag=True, help="Take losses from a MATPOWER file's AC flow."),
    option("--emission-price", type=float, metavar="X", help="Money per unit of emission."),
    option("--emission-cap", type=float, metavar="X", help="The most over all the periods."),
    option("--unserved-cost", type=float, metavar="X", help="Let demand go unserved, per MWh."),
)
state = _group(
    option("--previous", metavar="RESULT", help="Start from the outputs in an earlier result."),
    option("--outage", multiple=True, metavar="NAME", help="Take a unit or line out; repeatable."),
)
places = _group(
    option(
        "-j",
        "--jobs",
        type=click.IntRange(0, 1024),
        default=1,
        show_default=True,
        metavar="N",
        help="Local processes; 0 is one per core.",
    ),
    option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
)
solving = _group(
    option(
        "--solver",
        default="auto",
        show_default=True,
        metavar="NAME",
        help="auto, native, scip, or another that Pyomo knows.",
    ),
    formulation,
    time_limit,
    option(
        "--gap",
        type=float,
        default=1e-7,
        show_default=True,
        metavar="G",
        help="The relative gap that counts as optimal.",
    ),
    option("--rolling", is_flag=True, help="Solve one period after another."),
    option("--window", type=int, metavar="N", help="With --rolling, look N periods ahead."),
    option("--step", type=int, metavar="M", help="And keep M of them."),
    option("--require-optimal", is_flag=True, help="Exit 4 without a proof."),
    option("--prices", is_flag=True, help="Add convex-hull prices, and each unit's uplift."),
    certify,
)


def output(text: str, required: bool = False) -> Callable[[Command], Command]:
    return option("-o", "--output", metavar="FILE", required=required, help=text)


def input_files(given: Reading, *others: str | None) -> list[str | None]:
    series = [text for text in (given["demand"], given["reserve"]) if text]
    series += [text.partition("=")[2] for text in given["profile"]]
    # FILE:COLUMN reads FILE, and either may have colons of its own.
    files = [text[:cut] for text in series for cut, mark in enumerate(f"{text}:") if mark == ":"]
    return [*others, *files, *given["losses"]]


def solve_options(given: Solving) -> "Options":
    from edcli.workflows.solve import Options

    return Options(
        solver=given["solver"],
        formulation=given["formulation"],
        time_limit=given["time_limit"],
        gap=given["gap"],
        rolling=given["rolling"],
        window=given["window"],
        step=given["step"],
        prices=given["prices"],
        certify=given["certify"],
    )


def note_json_only(given: Solving, form: str) -> None:
    if form != "json" and (given["prices"] or given["certify"]):
        console.note(["here prices and certificates are kept only in JSON; add --json"])


def load(name: str, given: Reading) -> "Case":
    """The case, with the `reading` options applied and its notes and doubts told."""
    _tell_doubts(name, (loaded := _read(name, given, None)).case)
    return _derived(loaded, given, _SECONDS_TO_DERIVE).case


def load_with_state(
    name: str, given: ReadingWithState, fallback_demand: float | None = None, warn: bool = True
) -> "Case":
    return load_file(name, given, _SECONDS_TO_DERIVE, fallback_demand, warn).case


def load_file(
    name: str,
    given: ReadingWithState,
    seconds: float,
    fallback_demand: float | None = None,
    warn: bool = True,
) -> "Loaded":
    """`seconds` are for deriving the losses."""
    from edcli.case.overrides import with_outages

    loaded = _read(name, given, fallback_demand)
    case = loaded.case
    if given["previous"] is not None:
        case = _after(case, given["previous"])
    if given["outage"]:
        case = with_outages(case, given["outage"])
    if warn:
        _tell_doubts(name, case)
    return _derived(loaded._replace(case=case), given, seconds)


def _derived(loaded: "Loaded", given: Reading, seconds: float) -> "Loaded":
    if not given["derive_losses"]:
        return loaded
    from edcli.readers.source import Notice
    from edcli.workflows.loss_derivation import Derivation

    notices: list[Notice] = []
    derivation = Derivation(loaded.case, loaded.matpower)
    case = derivation.derived(seconds, notices)
    console.tell(notices)
    return loaded._replace(case=case)


def _read(name: str, given: Reading, fallback_demand: float | None) -> "Loaded":
    from edcli.readers.cases import ReadOptions, given_overrides, read_file
    from edcli.readers.source import Notice

    options = ReadOptions(
        given["demand"],
        given["reserve"],
        given["period_minutes"],
        given["losses"],
        given["base_mva"],
        list(map(_column, given["column"])),
        given["sheet"],
        given["rows"],
        dict(map(_fuel_price, given["fuel_price"])),
        given["commit"],
        dict(map(_profile, given["profile"])),
        fallback_demand,
        given["network"],
        given["secure"],
        given["derive_losses"],
        given_overrides(given["emission_price"], given["emission_cap"], given["unserved_cost"]),
        click.get_current_context().command.name == "front",
    )
    notices: list[Notice] = []
    try:
        return read_file(name, options, notices)
    finally:
        console.tell(notices)


def _tell_doubts(name: str, case: "Case") -> None:
    from edcli.case.plausibility import doubts

    for doubt in doubts(case, serious_only=True):
        console.warn(f"{name}: {doubt.message}")
    if case.network and case.network.secure:
        from edcli.case.topology import bridges

        if count := len(bridges(case.network)):
            console.note(
                [f"{name}: skipped {plural(count, 'outage')} that would split the network"]
            )
        if count := sum(line.is_link and line.available for line in case.network.lines):
            console.note([f"{name}: not secured against the loss of its {plural(count, 'tie')}"])


def _column(text: str) -> tuple[str, str]:
    field, equals, header = text.partition("=")
    if not equals:
        raise InputError(f"--column takes FIELD=HEADER, such as p_max=Rating, not {quote(text)}")
    return field.strip(), header.strip()


def _profile(text: str) -> tuple[str, str]:
    unit, equals, table = text.partition("=")
    if not (unit and equals):
        raise InputError(f"--profile takes UNIT=FILE, such as Wind=wind.csv, not {quote(text)}")
    return unit, table


def _fuel_price(text: str) -> tuple[str, float]:
    fuel, _, price = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if math.isfinite(float(price)):
            return fuel.strip(), float(price)
    raise InputError(f"--fuel-price takes a number, as in 4.2 or gas=4.2, not {quote(text)}")


def _after(case: "Case", path: str) -> "Case":
    from os.path import exists

    from edcli.readers.results import read_result
    from edcli.workflows.state import continued, needed_for_reserve

    if path != "-" and not exists(path):
        raise InputError(
            f"--previous {quote(path)}: no such file; make it by a run without --previous"
        )
    result = read_result(path)
    if not result.schedule:
        raise InputError(f"{path}: is {result.status}, so it has no outputs to start from")
    case = continued(case, result, path)
    if needed := needed_for_reserve(result, path):
        console.note(
            [f"{path}: its last reserve rests on {listing(needed)}, so must_run forbids a stop now"]
        )
    return case
