"""A separable programme: rows that are sums of terms, each in one variable."""

from array import array
from typing import NamedTuple

from edcli import limits
from edcli.case.losses import Losses
from edcli.errors import InputError

# Each unit-period has a column for each of these functions of its status and output.
FEATURES = CURVE, ON, POWER, SQUARE, AWARD, EMISSION = range(6)
# The objective row. Every other row must be 0 if it is an equation, and otherwise at least 0.
COST = "cost"
_EQUATIONS = "balance", "outage", "switch", "store"

# Building one variable or segment takes about as much work as building this many terms.
_TERMS_PER_VARIABLE = 6

# A coefficient and a column.
Term = tuple[float, int]


class Segment(NamedTuple):
    """A range of output for a unit-period. If `on` is 0, the unit is off and all features are 0."""

    unit_period: int
    on: float = 0.0
    lower: float = 0.0
    upper: float = 0.0
    # The curve is a polynomial in P - shift, plus amplitude |sin(frequency (P - origin))|.
    quadratic: float = 0.0
    linear: float = 0.0
    constant: float = 0.0
    shift: float = 0.0
    amplitude: float = 0.0
    frequency: float = 0.0
    origin: float = 0.0
    # The reserve award is at most award - award_slope P.
    award: float = 0.0
    award_slope: float = 0.0
    emission_quadratic: float = 0.0
    emission_linear: float = 0.0
    emission_constant: float = 0.0
    emission_amplitude: float = 0.0
    emission_rate: float = 0.0


class Area(NamedTuple):
    """Units that share a loss formula. Their balance in each period also has the term -P'BP."""

    bus: int
    units: list[int]
    losses: Losses


class Programme:
    def __init__(self, periods: int, units: int) -> None:
        self.periods, self.units, self.unit_periods = periods, units, periods * units
        self.segments: list[Segment] = []
        self.areas: list[Area] = []
        self.rows = {COST: 0}
        self.row, self.column, self.coefficient = array("q"), array("q"), array("d")
        # The bounds of the other variables, whose columns follow those of the unit-periods.
        self.ranges: list[tuple[float, float]] = []
        self.one = self.variable(1.0, 1.0)
        # By bus name, the index that names the bus's balance row.
        self.buses: dict[str | None, int] = {}
        # By period and bus, the column of its angle.
        self.angles: dict[int, list[int]] = {}

    def feature(self, feature: int, period: int, unit: int) -> int:
        return feature * self.unit_periods + period * self.units + unit

    def variable(self, least: float, most: float) -> int:
        self.ranges.append((least, most))
        require_room(variables=len(self.ranges))
        return len(FEATURES) * self.unit_periods + len(self.ranges) - 1

    def add(self, name: str, *terms: Term) -> None:
        """Add terms to a row. Terms in one column stay apart, as their sum could lose digits."""
        row = self.rows.setdefault(name, len(self.rows))
        for coefficient, column in terms:
            if coefficient:
                self.row.append(row)
                self.column.append(column)
                self.coefficient.append(coefficient)
        require_room(len(self.row))

    def balance(self, period: int, bus: str | None) -> str:
        return named("balance", period, self.buses.get(bus, 0))


def named(kind: str, *places: int) -> str:
    """Return a row's name, in which the places count from 1."""
    return " ".join([kind, *(str(place + 1) for place in places)])


def is_equation(name: str) -> bool:
    return name.partition(" ")[0] in _EQUATIONS


def require_room(terms: int = 0, variables: int = 0) -> None:
    if terms + _TERMS_PER_VARIABLE * variables > limits.CERTIFIED_TERMS:
        raise InputError(
            "certificate: the case is too large to check; its rows pass the limit of "
            f"{limits.CERTIFIED_TERMS:,} terms"
        )
