"""The rules that `decisions.py` applies to the columns of costs, fuel, starts and emissions."""

import re
from statistics import median

from edcli.readers.tables.meanings import (
    COMMITMENT_FIELDS,
    COST_TERMS,
    EMISSION_FIELDS,
    HEAT_TERMS,
    NO_FUEL,
    START_HEAT,
    WHOLE_COST,
)
from edcli.readers.tables.numbers import is_empty
from edcli.readers.tables.units.columns import BLOCK_RATES, HEAT_FIELDS, POINT_VALUES, Columns
from edcli.readers.tables.units.reading import Decisions, Note, Reading, Refusal, Warn
from edcli.text import listing, shell_word


def terms(reading: Reading) -> Decisions:
    """Refuse a table that gives no cost or gives it twice, and report added variable O&M."""
    columns = reading.columns
    whole = columns.of(*POINT_VALUES, *BLOCK_RATES) or columns.of("cost_formula")
    if not (whole or columns.of(*COST_TERMS, *HEAT_FIELDS, "variable_cost")):
        has_heat = any(header.fallback in HEAT_FIELDS for header in columns.headers)
        advice = ", or price the fuels with --fuel-price FUEL=PRICE" if has_heat else ""
        advice = f"add a 'Marginal cost', or name one with --column linear=HEADER{advice}"
        if reading.joining:
            advice = f"join the table of costs with {reading.joining}"
        yield Refusal(f"no column holds a cost; {advice}")
    parts = columns.of("quadratic", "heat_quadratic", "heat_rate", "efficiency")
    parts += [c for c in columns.of("linear") if not _is_an_adder(columns, c)]
    # Only a curve of blocks without a first point leaves room for a no-load cost.
    if columns.of(*POINT_VALUES) or not columns.of(*BLOCK_RATES):
        parts += columns.of("constant", "heat_constant")
    if whole and parts:
        yield Refusal(
            f"both {columns.label(*whole)} and {columns.label(*parts)} give the cost; drop the "
            f"second with {columns.ignore(*parts)}"
        )
    for adder in columns.of("variable_cost"):
        for linear in columns.of("linear"):
            doubtful = columns.headers[linear].is_one_of(WHOLE_COST) and adder not in columns.chosen
            advice = f"; if not, {columns.option('variable_cost', adder)}" if doubtful else ""
            yield (Warn if doubtful else Note)(
                f"added {columns.label(adder)} to {columns.label(linear)}. If that already "
                f"holds it, use {columns.ignore(adder)}{advice}"
            )


def _is_an_adder(columns: Columns, column: int) -> bool:
    """Whether a cost column is headed like "Variable cost", and so may add to other costs."""
    return columns.headers[column].is_one_of("(c|cost)?var(iable)?(cost)?")


def curves(reading: Reading) -> Decisions:
    """Check that a piecewise-linear curve has one cost for each of its points or blocks."""
    columns = reading.columns
    powers, values = columns.of("point_power"), columns.of(*POINT_VALUES)
    rates = columns.of(*BLOCK_RATES)
    if not (values or rates or powers):
        return
    kinds = [{columns.fields[column] for column in own} for own in (values, rates)]
    fits = len(values) == len(powers) > 1
    if rates:
        fits = len(values) <= 1 and len(powers) - len(rates) in (0, 1)
    if not fits or max(map(len, kinds)) > 1:
        yield Refusal(
            f"the costs in {columns.label(*values, *rates) or 'no column'} do not match the "
            f"outputs in {columns.label(*powers) or 'no column'}; name an output for each with "
            "--column point_power=HEADER, or drop them with "
            f"{columns.ignore(*values, *rates, *powers)}"
        )
        return
    bare = [c for c in values if not (columns.headers[c].measure or c in columns.chosen)]
    if bare and kinds == [{"point_cost"}, set()] and not _are_totals(columns, powers, values):
        yield Refusal(
            f"{columns.label(*values)} may be costs per hour or per MWh; settle it with "
            f"{columns.either('point_cost', 'block_price', *values)}"
        )
    what = "the rates of blocks" if rates else "the curve's values"
    yield Note(f"read {columns.label(*(rates or values))} as {what} at {columns.label(*powers)}")


def _are_totals(columns: Columns, powers: list[int], costs: list[int]) -> bool:
    """Whether the costs are per hour: those grow about as the output does, and prices far less."""
    growth = [
        (high / low - 1) / (right / left - 1) if left and low else 1
        for left, right, low, high in columns.rows(*powers[:2], *costs[:2])
        if left is not None and right and low is not None and high and right != left
    ]
    return median(growth or [1]) > 0.4


def fuel(reading: Reading) -> Decisions:
    """Refuse heat without a fuel price, and a fuel price without heat."""
    columns = reading.columns
    heat, price = columns.of(*HEAT_FIELDS), columns.of("fuel_price")
    is_priced = bool(price) or columns.user_gave_price
    if heat and is_priced:
        yield from _priced_fuel(reading, heat, price)
    elif heat:
        names = [name for name in dict.fromkeys(_fuel_names(columns)) if not is_empty(name)]
        options = listing([f"--fuel-price {shell_word(f'{name}=PRICE')}" for name in names], 12)
        drop = f", or drop it with {columns.ignore(*heat)}" if columns.of("linear") else ""
        yield Refusal(
            f"{columns.label(*heat)} needs the fuel's price; name its column with --column "
            "fuel_price=HEADER, or give "
            f"{options.replace(', --', ' --') or '--fuel-price PRICE'}{drop}"
        )
    elif is_priced:
        advice = "name the heat rate with --column heat_rate=HEADER"
        if bare := columns.label(*(c for c in columns.of(*COST_TERMS) if columns.may_be_heat(c))):
            advice = f"if {bare} are heat, use {columns.option('fuel_price', *price)}"
        elif formulas := columns.of("cost_formula"):
            option = columns.option("heat_formula", *formulas)
            advice = f"if {columns.label(*formulas)} is heat, use {option} in place of cost_formula"
        yield Refusal(
            f"{columns.label(*price) or '--fuel-price'} prices a fuel, but no column says that "
            f"it is heat; {advice}, or else use {columns.ignore(*price) or 'no --fuel-price'}"
        )


def _fuel_names(columns: Columns) -> list[str]:
    return [cell for column in columns.of("fuel") for cell in columns.cells(column)]


def _priced_fuel(reading: Reading, heat: list[int], price: list[int]) -> Decisions:
    """Check that the fuel is counted once and at its own price, and say how it was priced."""
    columns, chosen = reading.columns, reading.columns.chosen
    costs = [c for c in columns.of("quadratic", "linear") if not _is_an_adder(columns, c)]
    if not chosen.issuperset(costs) and columns.of(*HEAT_TERMS, "efficiency"):
        yield Refusal(
            f"{columns.label(*costs)} may already hold the fuel that {columns.label(*heat)} "
            f"burns; use {columns.ignore(*costs)}, or {columns.ignore(*heat, *price)}"
        )
    of_one_fuel = [c for c in price if re.match("gas|coal|oil", columns.headers[c].word)]
    fuels = {name.lower() for name in _fuel_names(columns)} - {*NO_FUEL}
    if of_one_fuel and of_one_fuel[0] not in chosen and len(fuels) > 1:
        yield Refusal(
            f"{columns.label(*of_one_fuel)} is of one fuel, but the units burn several; use "
            f"{columns.ignore(*of_one_fuel)} and --fuel-price FUEL=PRICE for each, or "
            f"{columns.option('fuel_price', *of_one_fuel)} if each row has its own"
        )
    rate = columns.of("heat_rate")
    for adder in columns.of("linear"):
        # A cost that is as large as the heat rate times the fuel price may include the fuel.
        rows = columns.rows(adder, *rate, *price)
        ratios = [r[0] / r[1] / r[2] for r in rows if len(r) == 3 and r[0] and r[1] and r[2]]
        large = bool(ratios) and median(ratios) >= 0.95 * reading.heat.factors.get(rate[0], 1)
        yield (Warn if large and adder not in chosen else Note)(
            f"added {columns.label(adder)} to the fuel's cost. If it already holds the fuel, use "
            f"{columns.ignore(*heat, *price)}"
        )
    text = f"priced the fuel of {columns.label(*heat)} at {columns.label(*price) or '--fuel-price'}"
    if reading.heat.priced_per:
        text += f" per {reading.heat.priced_per}"
    if reading.heat.per_kwh:
        text += f", with {columns.label(*reading.heat.per_kwh)} per kWh by their size"
    yield Note(text)


def starts(reading: Reading) -> Decisions:
    """Check the unit commitment columns, and that each start cost has what it depends on."""
    columns = reading.columns
    if (rules := columns.of(*COMMITMENT_FIELDS)) and not columns.commit:
        yield Refusal(f"{columns.label(*rules)} count only with commitment; add --commit")
    if (heat := columns.of(*START_HEAT)) and not columns.of(*HEAT_FIELDS):
        yield Refusal(
            f"{columns.label(*heat)} is heat, but no fuel is priced; give starts in money, and "
            f"use {columns.ignore(*heat)}"
        )
    hours_off = {"warm": ["warm_after_hours"], "cold": ["cold_after_hours", "cold_start_hours"]}
    for kind, times in hours_off.items():
        costs = columns.of(f"{kind}_start_cost", f"{kind}_start_heat")
        if costs and columns.of("start_cost", "start_heat") and len(columns.of(*times)) != 1:
            yield Refusal(
                f"{columns.label(*costs)} needs one column of the hours off from which it applies; "
                f"name it with --column {times[0]}=HEADER, or use {columns.ignore(*costs)}"
            )
    if hot := columns.of("hot_after_hours"):
        yield Note(f"{columns.label(*hot)} changes nothing: any start before the warm time is hot")
    if stays_hot := columns.of("cold_start_hours"):
        yield Note(
            f"a start is hot for {columns.label(*stays_hot)} past the minimum down time; "
            f"{columns.option('cold_after_hours', *stays_hot)} counts those hours from the stop"
        )


def emissions(reading: Reading) -> Decisions:
    """Check that the emission columns are complete, and whether they are per output or heat."""
    columns, factors = reading.columns, reading.factors
    if (column := factors.unclear) is not None:
        yield Refusal(
            f"{columns.label(column)} may be the emission per MWh of output or per unit of heat; "
            f"settle it with {columns.either('emission_linear', 'emission_per_heat', column)}"
        )
    elif factors.needed and not columns.of(*EMISSION_FIELDS):
        yield Refusal(
            "no column gives an emission; name one with --column emission_linear=HEADER, or "
            f"likewise {', '.join(field for field in EMISSION_FIELDS if 'linear' not in field)}"
        )
    if len(columns.of("emission_amplitude")) != len(columns.of("emission_rate")):
        yield Refusal("emission_amplitude and emission_rate come in pairs; name both with --column")
    for column in columns.of("emission_linear"):
        if column not in columns.chosen and (mass := factors.mass_unit):
            yield Note(f"read {columns.label(column)} as {mass} of emission per MWh of output")
    for column in columns.of("emission_per_heat"):
        if not columns.of(*HEAT_FIELDS) or factors.per_heat(reading.heat.priced_per) is None:
            yield Refusal(
                f"{columns.label(column)} is per unit of heat, but the table gives no priced "
                "heat rate in a unit of energy; add one, or convert the factor to MWh of output"
            )
        elif columns.of("point_power"):
            yield Note("each unit's emission is the quadratic nearest to its points of heat")
