"""Decide whether a unit table is read, read with a warning, or refused.

The rules on headers and limits are here. Those on costs and emissions are in `cost_rules.py`.
"""

import re

from edcli.errors import InputError
from edcli.readers.source import Source
from edcli.readers.tables.meanings import (
    COMMITMENT_FIELDS,
    COMMITMENT_HINTS,
    COST_TERMS,
    MAYBE_COUNT,
)
from edcli.readers.tables.measures import is_share, measure_problem, ramp_minutes
from edcli.readers.tables.numbers import are_flags, is_empty, is_faulty
from edcli.readers.tables.units import cost_rules
from edcli.readers.tables.units.columns import HEAT_FIELDS, IGNORE, POINT_VALUES, Columns, repeats
from edcli.readers.tables.units.reading import Decisions, Note, Reading, Refusal, Warn
from edcli.text import shell_word

# What a header about commitment most likely means, by the words in it.
_COMMITMENT_WORDS = (
    ("stop_cost", "shut stop"),
    ("start_cost", "start ^cold ^hot"),
    ("min_down_hours", "down dn off"),
    ("min_up_hours", "."),
)
# Fields whose headers are easily mistaken for each other.
_ALIKE = (
    ("p_min", "min_up_hours", "min_down_hours"),
    ("start_cost", "start_limit"),
    ("stop_cost", "stop_limit"),
)


def decide(source: Source, where: str, reading: Reading) -> None:
    """Apply the rules, and raise their refusals or report their notes and warnings."""
    decisions: list[str] = []
    for stage in (
        (_duplicates,),
        (_letters, cost_rules.emissions),
        (_unread, _measures, _pairs, _limits),
        (cost_rules.terms, cost_rules.curves, cost_rules.fuel, cost_rules.starts),
    ):
        decisions += [decision for rule in stage for decision in rule(reading)]
        # Stop at the first stage that refuses, since later ones would only repeat the cause.
        if refusals := [f"{where}: {text}" for text in decisions if isinstance(text, Refusal)]:
            raise InputError(*refusals)
    for text in decisions:
        (source.warn if isinstance(text, Warn) else source.note)(text)


def _duplicates(reading: Reading) -> Decisions:
    """Refuse two columns for a field that takes one, and a table that gives no capacity."""
    columns = reading.columns
    if len(columns.of("p_min")) > 1 and sum(h.field == "name" for h in columns.headers) > 1:
        yield Refusal("there are tables side by side here; put one under the other")
        return
    for field in dict.fromkeys(columns.fields.values()):
        first, *others = columns.of(field)
        if others and not repeats(field):
            yield Refusal(
                f"both {columns.label(first)} and {columns.label(others[0])} could be {field}; "
                f"choose with {columns.option(field, first)} or {columns.option(field, others[0])}"
            )
    if not columns.of("p_max", "point_power"):
        yield Refusal("no column is left for p_max; name one with --column p_max=HEADER")


def _letters(reading: Reading) -> Decisions:
    """Refuse ambiguous coefficient letters such as a, b and c, and say how others were read."""
    columns, headers = reading.columns, reading.columns.headers
    unread: dict[str, int] = {}
    for column in columns.unread():
        if (letter := headers[column].letter) and unread.setdefault(letter, column) != column:
            yield Refusal(
                f"both {columns.label(unread[letter])} and {columns.label(column)} are headed "
                f"{letter}; say what one is, as in {columns.either('loss', IGNORE, column)}"
            )
            return
    linear = [headers[c].letter for c in columns.of("linear", "heat_rate")]
    ends = ("alpha", "gamma") if "beta" in linear else ("a", "c")
    others = columns.of("quadratic", "constant", "heat_quadratic", "heat_constant")
    if linear and not others and all(end in unread for end in ends):
        yield Refusal(
            f"{columns.label(unread[ends[0]])} could be the quadratic term or the constant; "
            f"settle it with {columns.either('quadratic', 'constant', unread[ends[0]])}"
        )
    if columns.told_by_size:
        quadratic, constant = columns.told_by_size
        yield Note(
            f"from their sizes, read {columns.label(quadratic)} as the quadratic cost term and "
            f"{columns.label(constant)} as the constant; "
            f"{columns.option('quadratic', constant)} would swap them"
        )
    has_d = any(header.letter == "d" for header in headers)
    valve = [*columns.of("valve_e"), *columns.of("valve_f")]
    letters = [headers[c].letter for c in valve if c not in columns.chosen]
    if len(valve) == 2 and any(letters) and (letters != ["e", "f"] or has_d):
        yield Note(
            f"read {columns.label(valve[0])} and {columns.label(valve[1])} as the valve-point "
            "amplitude and frequency"
        )


def _unread(reading: Reading) -> Decisions:
    """Refuse an unread column that may change the answer. Warn of any other that has numbers."""
    columns = reading.columns
    noted, warned = columns.of(IGNORE), []
    for column in columns.unread():
        if field := _suspected_field(columns, column):
            advice = f"if it is {field}, say so with {columns.option(field, column)}"
            if others := _other_meanings(columns, column, field):
                likely = f"{', '.join([field, *others[:-1]])} or {others[-1]}"
                option = columns.option("FIELD", column)
                advice = f"say what it is with {option}, where FIELD may be {likely}"
            yield Refusal(
                f"{columns.label(column)} looks as if it matters, but its meaning is not "
                f"certain; {advice}, or drop it with {columns.ignore(column)}"
            )
        elif _holds_data(columns, column) and not columns.ignores_the_rest:
            warned.append(column)
        elif columns.headers[column].text or any(columns.cells(column)):
            noted.append(column)
    if noted:
        yield Note(f"ignored {reading.noun}: {columns.label(*sorted(noted))}")
    if warned:
        fields = {columns.headers[column].field for column in warned}
        needs_commit = not (columns.commit or fields.isdisjoint(COMMITMENT_FIELDS))
        advice = "--commit reads those on starts and minimum times. " if needs_commit else ""
        ignore_all = "--column " + shell_word("ignore=*")
        option = columns.ignore(*warned) if len(warned) < 3 else ignore_all
        yield Warn(
            f"ignored {reading.noun}: {columns.label(*warned)}, with numbers that are not in the "
            f"dispatch. {advice}If none matters, say so with {option}"
        )


def _suspected_field(columns: Columns, column: int) -> str | None:
    """Return the field that an unread column may hold, judging by its header and its values."""
    header, values = columns.headers[column], columns.numbers(column)
    cells = [cell for cell in columns.cells(column) if not is_empty(cell)]
    if column in columns.passed_over or not cells:
        return None
    if header.word == "n" and {"startup", "shutdown"} <= {x.word for x in columns.headers}:
        # In MATPOWER's gencost it counts the terms of the cost.
        return None
    if header.is_one_of(MAYBE_COUNT) and len(values) == len(cells):
        counts = all(value.is_integer() and 0 < value < 100 for value in values) and max(values) > 1
        may_be_ids = header.word == "number" and len(set(values)) == len(values)
        return "count" if counts and not (may_be_ids or _is_numbering(values)) else None
    if columns.commit and header.has_one_of(COMMITMENT_HINTS) and any(values):
        return next(field for field, words in _COMMITMENT_WORDS if header.has_one_of(words))
    field = header.hint
    if field == "p_max_share" and max(values, default=0) > 1.5 and not is_share(header):
        return "p_max"
    if field == "p_min":
        return field if any(values) and not columns.of("p_min") else None
    # Zeros add nothing to a cost, and under MATPOWER's ramp_30 they mean no limit.
    is_idle = field in (*COST_TERMS, "variable_cost", "loss") or header.word == "ramp30"
    if is_idle and values == [0] * len(cells):
        return None
    if header.letter in ("d", "e", "f"):
        return "valve_f" if header.word == "f" else "valve_e"
    if field == "linear" and not values:
        return "cost_formula" if any(re.search(r"\d", cell) for cell in cells) else None
    return "variable_cost" if field == "linear" and columns.of("linear", *HEAT_FIELDS) else field


def _other_meanings(columns: Columns, column: int, field: str) -> list[str]:
    """Return the fields that a header may mean as well as the suspected one."""
    header = columns.headers[column]
    likely = next((group for group in _ALIKE if field in group), ())
    if header.has_one_of(
        "^p p$ out load gen stable pow mw" if field == "p_min" else "cost fee price"
    ):
        return []
    if field in ("min_up_hours", "min_down_hours"):
        likely = field, "hours_on_before" if field == "min_up_hours" else "hours_off_before"
    usable = (x for x in likely if columns.commit or x not in COMMITMENT_FIELDS)
    return [other for other in usable if other != field and not columns.of(other)]


def _holds_data(columns: Columns, column: int) -> bool:
    """Whether a column has numbers, yes/no flags or error cells, and is not a column of IDs."""
    header, cells, values = columns.headers[column], columns.cells(column), columns.numbers(column)
    is_name = "name" in (header.field, header.fallback) and not header.is_one_of("units")
    if is_name or (not header.text and _is_numbering(values)):
        return False
    others = (re.fullmatch(r"true|false|[\d.,]+ ?%", c.lower()) or is_faulty(c) for c in cells)
    return bool(values) or any(others) or (are_flags(cells) and any(cells))


def _is_numbering(values: list[float]) -> bool:
    """Whether the values run 0, 1, ... or 1, 2, 3, ..., as row numbers do."""
    return any(len(values) > n + 1 and values == list(range(n, n + len(values))) for n in (0, 1))


def _measures(reading: Reading) -> Decisions:
    """Refuse a unit of measurement that is not understood, or that contradicts the name."""
    columns = reading.columns
    for column, field in columns.fields.items():
        header = columns.headers[column]
        term = header.cost_term if field in COST_TERMS and column not in columns.chosen else None
        if problem := measure_problem(field, header, as_share=column in reading.shares.scales):
            yield Refusal(problem)
        elif term and term != field:
            yield Refusal(
                f"{columns.label(column)} is named like the {field} term but measured like the "
                f"{term}; settle it with {columns.option(term, column)}"
            )
    yield from map(Refusal, reading.heat.problems)


def _pairs(reading: Reading) -> Decisions:
    """Refuse half of a pair of columns, and ramp columns that conflict."""
    columns = reading.columns
    for one, other in (("valve_e", "valve_f"), ("zone_min", "zone_max")):
        if len(columns.of(one)) != len(columns.of(other)):
            yield Refusal(f"{one} and {other} come in pairs; name both with --column")
    ramps = columns.of("ramp_up", "ramp_down")
    if len({ramp_minutes(columns.headers[column]) is None for column in ramps}) > 1:
        yield Refusal("only one of the two ramps says what time it is per; say it for both")
    if ramps and (both := columns.of("ramp")):
        yield Refusal(f"two columns give a ramp; use {columns.ignore(*both)}")


def _limits(reading: Reading) -> Decisions:
    """Check the output limits, and whether they are in MW or in shares of the capacity."""
    columns, shares = reading.columns, reading.shares
    curve_gives_p_min = columns.of(*POINT_VALUES) and len(columns.of("point_power")) > 1
    if not (columns.of("p_min") or curve_gives_p_min):
        yield Note("no column gives a minimum output, so it is 0; --column p_min=HEADER names one")
    for column in shares.suspect:
        field = columns.fields[column]
        yield Warn(
            f"{columns.label(column)} was read as MW, but looks like shares of capacity. "
            f"Settle it with {columns.either(f'{field}_share', field, column)}"
        )
    for column in shares.ambiguous:
        yield Refusal(
            f"in {columns.label(column)}, 1 may be 1% or the whole capacity; use "
            f"{columns.option(columns.fields[column], column)} if it is 1%, or "
            f"{columns.option(columns.fields[column] + '_share', column)} if it is the whole"
        )
    if shares.scales:
        if not (capacity := columns.label(*columns.of("p_max"))):
            yield Refusal("shares need a capacity; name it with --column p_max=HEADER")
        yield Note(f"read {columns.label(*sorted(shares.scales))} as shares of {capacity}")
    for count in columns.of("count"):
        if shares.plant_capacity and columns.chosen.isdisjoint([count, *shares.plant_capacity]):
            yield Refusal(
                f"{columns.label(*shares.plant_capacity)} may be that of one unit or of all that "
                f"{columns.label(count)} counts; use {columns.option('count', count)} if it is "
                f"of one, or {columns.ignore(count)} if of all"
            )
