"""Read a unit's cost from its row: polynomial terms, heat times a fuel price, points or blocks."""

import math
from collections.abc import Mapping
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import Any

from edcli.errors import InputError
from edcli.readers.tables.meanings import COST_TERMS, HEAT_TERMS, NO_FUEL
from edcli.readers.tables.numbers import is_empty, is_faulty
from edcli.readers.tables.units.cells import Cells, tidy_product
from edcli.readers.tables.units.columns import BLOCK_RATES, HEAT_FIELDS, POINT_VALUES
from edcli.readers.tables.units.formulas import read_formula
from edcli.text import figure, listing, quote, shell_word

Points = list[tuple[float, float]]

# The key of a `--fuel-price` that names no fuel, and so applies to all.
ANY_FUEL = ""
# Outputs from rounded shares may miss a unit's limits by this fraction of its capacity.
_ROUNDING = 5e-3


class Costs:
    def __init__(self, cells: Cells, prices: Mapping[str, float]) -> None:
        self.cells, self.factors = cells, cells.reading.heat.factors
        self.prices = {fuel.casefold(): price for fuel, price in prices.items()}
        self.heat = [(field, index) for field in HEAT_FIELDS for index in cells.indices(field)]
        self.point_field = next((field for field in POINT_VALUES if field in cells), None)
        self.block_field = next((field for field in BLOCK_RATES if field in cells), None)
        self.curve_fields = [field for field in (self.point_field, self.block_field) if field]
        self.is_heat_curve = all(field in HEAT_FIELDS for field in self.curve_fields)
        self.terms = [term for term in COST_TERMS if term in cells]
        others = (*HEAT_FIELDS, *POINT_VALUES, *BLOCK_RATES, "variable_cost", "cost_formula")
        self.has_only_terms = not cells.columns.of(*others)
        self.unpriced: dict[str, None] = {}

    def check_prices(self, rows: list[int]) -> None:
        """Check, once all rows are read, that every fuel has a price and every price a fuel."""
        origin = self.cells.body.grid.origin
        fuels = {name.casefold(): name for name in (self.cells.text(row, "fuel") for row in rows)}
        for fuel in self.prices.keys() - {*fuels, ANY_FUEL}:
            known = listing([quote(name) for name in fuels.values() if name], 20)
            advice = f"use one of {known}" if known else "name the fuels with --column fuel=HEADER"
            raise InputError(f"--fuel-price: no unit of {origin} burns {quote(fuel)}; {advice}")
        if self.unpriced:
            options = (f"--fuel-price {shell_word(f'{fuel}=PRICE')}" for fuel in self.unpriced)
            raise InputError(f"{origin}: some fuels have no price; add {' '.join(options)}")

    def outputs(self, row: int, capacity: float) -> list[float]:
        """Return the outputs on the row's cost curve, without trailing empty cells or zeros."""
        cells = self.cells
        found = [cells.power(row, "point_power", capacity, i) for i in cells.indices("point_power")]
        while found and not found[-1]:
            found.pop()
        if None in found:
            # This refuses the first empty cell inside the curve.
            cells.required(row, "point_power", found.index(None))
        return [output or 0.0 for output in found]

    def of(self, row: int, outputs: list[float], p_min: float, p_max: float) -> dict[str, Any]:
        cells = self.cells
        terms = {term: cells.required(row, term) for term in self.terms}
        if self.has_only_terms:
            return terms
        price = self.price(row) if self.heat and p_max else 0.0
        formula = cells.read(row, "cost_formula", lambda cell: read_formula(cell, cells.notation))
        parts = [terms, formula or {}]
        if "variable_cost" in cells:
            parts.append({"linear": cells.required(row, "variable_cost")})
        if price:
            parts.append(self._fuel_terms(row, price))
        given = [term for term in COST_TERMS if any(term in part for part in parts)]
        total = {term: tidy_product(sum(part.get(term, 0) for part in parts)) for term in given}
        points = self._curve(row, outputs, price, p_min, p_max)
        if not any(cost for _, cost in points):
            return total
        linear, constant = total.get("linear", 0), total.get("constant", 0)
        if p_min == p_max and (at := [y for x, y in points if math.isclose(x, p_max)]):
            return {"linear": linear, "constant": tidy_product(at[0] + constant)}
        return {"points": [[x, tidy_product(y + linear * x + constant)] for x, y in points]}

    def of_heat(
        self, row: int, outputs: list[float], factor: float, p_min: float, p_max: float
    ) -> tuple[dict[str, float], Points]:
        """Return the polynomial terms and the points of the unit's heat input, times a factor."""
        points = self._curve(row, outputs, factor, p_min, p_max) if self.is_heat_curve else []
        return self._fuel_terms(row, factor) if p_max else {}, points

    def price(self, row: int) -> float:
        cells, fuel = self.cells, self.cells.text(row, "fuel")
        heat = [cells.text(row, *cell) for cell in self.heat]
        if is_faulty(fuel):
            # Parsing an error cell fails, and so records the error.
            cells.read(row, "fuel", cells.notation.number)
        if fuel and fuel.casefold() in self.prices:
            return self.prices[fuel.casefold()]
        burns_nothing = all(is_empty(cell) or cells.notation.attempt(cell) == 0 for cell in heat)
        has_fuel_columns = "fuel" in cells or "fuel_price" in cells
        if all(map(is_empty, heat)) and (fuel.casefold() not in NO_FUEL or not has_fuel_columns):
            cells.refuse(row, self.heat[0][0], "is empty; give a number, or 0 if it burns nothing")
        if "fuel_price" in cells and ANY_FUEL not in self.prices:
            # Wind needs no heat or fuel price, but a row with no cost at all is likely incomplete.
            stated = any(heat) or "variable_cost" in cells or bool(self.terms)
            return cells.number(row, "fuel_price", required=not (burns_nothing and stated)) or 0.0
        if burns_nothing or ("fuel" in cells and fuel.casefold() == "none"):
            return 0.0
        if ANY_FUEL not in self.prices and fuel:
            self.unpriced[fuel] = None
        elif ANY_FUEL not in self.prices and "fuel" in cells:
            cells.refuse(row, "fuel", "is empty; name the fuel, or write None")
        return self.prices.get(ANY_FUEL, 0.0)

    def _fuel_terms(self, row: int, price: float) -> dict[str, float]:
        pairs = zip(COST_TERMS, HEAT_TERMS, strict=True)
        terms = {t: self._money(row, heat, 0, price) for t, heat in pairs if heat in self.cells}
        parse = partial(read_formula, notation=self.cells.notation, is_heat=True)
        for term, heat in (self.cells.read(row, "heat_formula", parse) or {}).items():
            factor = self.factors[self.cells.by_field["heat_formula"][0]]
            terms[term] = terms.get(term, 0.0) + heat * factor * price
        if "efficiency" in self.cells:
            cell = self.cells.text(row, "efficiency")
            share = self.cells.notation.attempt(cell.removesuffix("%").strip())
            if not share or share < 0:
                cause = f"{quote(cell)} is no efficiency; give one above 0"
                self.cells.refuse(row, "efficiency", cause)
                return terms
            factor = self.factors[self.cells.by_field["efficiency"][0]]
            is_percent = cell.endswith("%") or self._has_percents
            terms["linear"] = price * factor * (100 if is_percent else 1) / share
        return terms

    @cached_property
    def _has_percents(self) -> bool:
        """Whether the efficiencies that have no % sign are in percent."""
        return (
            max(self.cells.columns.numbers(self.cells.by_field["efficiency"][0]), default=0) > 1.5
        )

    def _money(self, row: int, field: str, index: int, price: float) -> float:
        """Return a cell's value in money. A cell of heat is multiplied by the fuel price."""
        factor = self.factors.get(self.cells.by_field[field][index])
        if factor is not None and not price:
            return 0.0
        value = self.cells.required(row, field, index)
        return value if factor is None else value * factor * price

    def _curve(
        self, row: int, outputs: list[float], price: float, p_min: float, p_max: float
    ) -> Points:
        if not self.curve_fields or not p_max or (self.is_heat_curve and not price):
            return []
        if not outputs:
            self.cells.refuse(row, "point_power", "the unit has no cost curve; give it its outputs")
            return []
        if self.block_field:
            points = self._blocks(row, self.block_field, outputs, price, p_min, p_max)
        else:
            points = [(x, self._value(row, index, x, price)) for index, x in enumerate(outputs)]
        # A short curve may also be padded with its last point.
        points = [point for index, point in enumerate(points) if point not in points[:index]]
        return _extend_to_limits(points, p_min, p_max)

    def _value(self, row: int, index: int, output: float, price: float) -> float:
        assert self.point_field
        value = self._money(row, self.point_field, index, price)
        return value * output if self.point_field == "point_heat_rate" else value

    def _blocks(
        self, row: int, rates: str, outputs: list[float], price: float, p_min: float, p_max: float
    ) -> Points:
        """Turn the blocks into points. Without a value at a first point, they start at 0 MW."""
        by_field = self.cells.by_field
        has_start = len(by_field["point_power"]) > len(by_field[rates])
        start, ends = (outputs[0], outputs[1:]) if has_start else (p_min, outputs)
        slack = _ROUNDING * p_max
        if ends and abs(ends[-1] - p_max) > slack:
            # The outputs may be the blocks' widths, counted from the first point or from 0.
            origin = next((x for x in (start, 0) if abs(x + sum(ends) - p_max) <= slack), None)
            if origin is not None:
                ends = list(accumulate(ends, initial=origin))[1:]
            elif ends[-1] < p_max:
                cause = f"the blocks neither end at {figure(p_max)} MW nor add up to it"
                self.cells.refuse(row, "point_power", f"{cause}; correct them", len(outputs) - 1)
        points = [(start, self._value(row, 0, start, price))] if self.point_field else [(0.0, 0.0)]
        for index, end in enumerate(ends):
            (x, y), rate = points[-1], self._money(row, rates, index, price)
            if end != x:
                points.append((tidy_product(end), y + rate * (end - x)))
        return points


def _extend_to_limits(points: Points, p_min: float, p_max: float) -> Points:
    """Extend the end segments to the unit's limits, if they fall short only by rounding."""
    if len(points) < 2 or any(left[0] >= right[0] for left, right in pairwise(points)):
        return points
    for end, neighbour, limit, sign in ((0, 1, p_min, -1), (-1, -2, p_max, 1)):
        (x0, y0), (x1, y1) = points[end], points[neighbour]
        if 0 < sign * (limit - x0) <= _ROUNDING * abs(p_max):
            points[end] = limit, y0 + (y1 - y0) / (x1 - x0) * (limit - x0)
    return points
