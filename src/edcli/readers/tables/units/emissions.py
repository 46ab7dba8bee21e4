"""Read a unit's emission curve from its row."""

from typing import Any

import numpy as np

from edcli.readers.tables.meanings import COST_TERMS
from edcli.readers.tables.units.cells import Cells, tidy_product
from edcli.readers.tables.units.costs import Costs


class Emissions:
    def __init__(self, cells: Cells, costs: Costs) -> None:
        self.cells, self.costs = cells, costs
        self.per_output = cells.reading.factors.per_output()
        self.per_heat = cells.reading.factors.per_heat(cells.reading.heat.priced_per) or 1.0

    def of(self, row: int, outputs: list[float], p_min: float, p_max: float) -> dict[str, Any]:
        terms = {term: self._number(row, term) for term in COST_TERMS}
        terms["linear"] *= self.per_output
        if factor := self._number(row, "per_heat") * self.per_heat:
            burnt, points = self.costs.of_heat(row, outputs, factor, p_min, p_max)
            for part in (burnt, _fitted(points)):
                terms = {term: terms[term] + part.get(term, 0.0) for term in COST_TERMS}
        curve: dict[str, Any] = {term: tidy_product(value) for term, value in terms.items()}
        if amplitude := self._number(row, "amplitude"):
            curve["exponential"] = {"amplitude": amplitude, "rate": self._number(row, "rate")}
        return curve

    def _number(self, row: int, part: str) -> float:
        return self.cells.required(row, f"emission_{part}")


def _fitted(points: list[tuple[float, float]]) -> dict[str, float]:
    """Return the terms of the least-squares quadratic through the points."""
    if not points:
        return {}
    outputs, values = np.array(points).T
    fit = np.polynomial.Polynomial.fit(outputs, values, min(len(set(outputs)) - 1, 2))
    terms: Any = fit.convert().coef.tolist() if len(set(outputs)) > 1 else values[:1].tolist()
    return dict(zip(COST_TERMS[::-1], terms, strict=False))
