"""Collect a problem's constraints as sparse rows over the outputs, reserve awards and losses."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.constraint import Constraint, Role
from edcli.problem.losses import Loss
from edcli.problem.statement import Problem
from edcli.problem.status import Status
from edcli.problem.units import EXPONENTIAL, QUADRATIC, SubFunctions
from edcli.solvers.lp.programme import sum_by


class LinearTerms:
    """An array of linear expressions. The last axis of both fields runs along each one's terms."""

    # Makes NumPy leave `array * terms` to this class.
    __array_ufunc__ = None

    def __init__(self, variables: Indices, factors: Floats | None = None) -> None:
        self.variables = variables
        self.factors = np.ones(variables.shape) if factors is None else factors

    def __getitem__(self, key: Any) -> "LinearTerms":
        key = (*np.index_exp[key], slice(None))
        return LinearTerms(self.variables[key], self.factors[key])

    def __mul__(self, numbers: Floats | float) -> "LinearTerms":
        return LinearTerms(self.variables, self.factors * np.asarray(numbers)[..., None])

    __rmul__ = __mul__

    def __add__(self, other: "LinearTerms") -> "LinearTerms":
        variables = np.concatenate([self.variables, other.variables], axis=-1)
        return LinearTerms(variables, np.concatenate([self.factors, other.factors], axis=-1))

    def __sub__(self, other: "LinearTerms") -> "LinearTerms":
        return self + other * -1.0

    def sum(self, axis: int) -> "LinearTerms":
        def joined(field: Any) -> Any:
            moved = np.moveaxis(field, axis % (field.ndim - 1), -2)
            return moved.reshape(*moved.shape[:-2], moved.shape[-2] * moved.shape[-1])

        return LinearTerms(joined(self.variables), joined(self.factors))


class SparseModel:
    """The `Model` for HiGHS. Unit-periods are numbered as in `Problem.unit_periods`.

    The variables are, in order: the outputs, the reserve awards, the areas' losses, the constant 1,
    and the "extras". Those are the variables that constraints add, and each belongs to a period.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.size = math.prod(problem.shape)
        self.power = LinearTerms(np.arange(self.size).reshape(*problem.shape, 1))
        self.formula: Loss | None = None
        # By unit-period: the output above which its reserve award falls, and the award below that.
        self.knee, self.cap = np.full(self.size, np.inf), np.zeros(self.size)
        # Storage that must not charge and discharge at once. Its award is minus its discharge.
        self.exclusive = np.zeros(self.size, dtype=bool)
        # By unit-period, the emission curve that the row `cap_row` sums in place of the output.
        self.curves: SubFunctions | None = None
        self.cap_row = -1
        # Each constraint's row numbers: flat, and in the shape of its terms with -1 for no row.
        self.named: dict[str, Indices] = {}
        self.numbers: dict[str, Indices] = {}
        # The rows that each constraint states, and the extras of each name with their places.
        self.stated: list[tuple[Constraint, range]] = []
        self.extras: dict[str, tuple[Indices, Indices]] = {}
        self.named_variables: dict[str, LinearTerms] = {}
        self._count = 0
        self._blocks: list[tuple[Any, ...]] = []
        self.areas = problem.balance.loss.areas if problem.balance.loss else 1
        self._one = 2 * self.size + problem.length * self.areas
        self.extra_period, self.extra_upper = np.zeros(0, dtype=np.intp), np.zeros(0)
        self.is_open = self.is_zone = np.zeros(0, dtype=bool)
        self._bests: list[tuple[Indices, Callable[[Floats], Floats] | None]] = []
        self._paid = [LinearTerms(np.zeros(0, dtype=np.intp))]
        # The unit-periods that may be on or off. The first extras are their statuses.
        self.switchable = np.zeros(self.size, dtype=bool)
        self.status: Status | None = None
        if limits := problem.limits:
            self.switchable = limits.may_switch.ravel()
            on = self.variables("on", 1.0 * limits.may_switch)
            self.status = Status(self, limits, on + self.constant(1.0 * ~limits.may_rest))
        for constraint in problem.constraints:
            first = self._count
            constraint.state(self)
            self.stated.append((constraint, range(first, self._count)))
        fields = map(np.concatenate, zip(*self._blocks, strict=True))
        self.lower, self.upper, self.row, self.variable, self.factor = fields
        paid = [(terms.variables.ravel(), terms.factors.ravel()) for terms in self._paid]
        variables, factors = map(np.concatenate, zip(*paid, strict=True))
        costs = sum_by(variables - self._one, factors, 1 + len(self.extra_period))
        self.fixed_cost, self.extra_cost = float(costs[0]), costs[1:]

    def variables(
        self,
        name: str,
        upper: Floats,
        best: Callable[[Floats], Floats] | None = None,
        periods: Indices | None = None,
        role: Role = Role.SETTLED,
    ) -> LinearTerms:
        used, numbers = np.flatnonzero(upper > 0), np.full(upper.size, self._one)
        numbers[used] += 1 + len(self.extra_period) + np.arange(len(used))
        self.extras[name] = numbers[used] - self._one - 1, used
        first_axis = np.unravel_index(used, upper.shape)[0]
        period = first_axis if periods is None else periods[first_axis]
        self.extra_period = np.append(self.extra_period, period)
        self.extra_upper = np.append(self.extra_upper, upper.ravel()[used])
        self.is_open = np.append(self.is_open, np.full(len(used), role is Role.OPEN))
        self.is_zone = np.append(self.is_zone, np.full(len(used), role is Role.ZONE))
        self._bests.append((used, best))
        terms = LinearTerms(numbers.reshape(*upper.shape, 1), 1.0 * (upper > 0)[..., None])
        self.named_variables[name] = terms
        return terms

    def constant(self, values: Floats) -> LinearTerms:
        return LinearTerms(np.full((*values.shape, 1), self._one), values[..., None])

    def pay(self, terms: LinearTerms) -> None:
        self._paid.append(terms)

    def loss(self, formula: Loss) -> LinearTerms:
        assert self.formula is None or self.formula is formula, "one loss formula per problem"
        self.formula = formula
        return LinearTerms(np.arange(2 * self.size, self._one).reshape(-1, self.areas, 1))

    def award(self, limit: Floats, cap: Floats, periods: Mask) -> LinearTerms:
        assert not self.cap.any(), "one kind of reserve award per problem"
        unit_periods = self.power.variables[periods]
        limit, cap = (np.broadcast_to(mw, self.problem.shape)[periods] for mw in (limit, cap))
        own = unit_periods[cap > 0, 0]
        self.knee[own], self.cap[own] = (limit - cap)[cap > 0], cap[cap > 0]
        return LinearTerms(self.size + unit_periods, 1.0 * (cap > 0)[..., None])

    def discharge(self, units: Indices, needed: Mask) -> LinearTerms:
        unit_periods = self.power.variables[:, units]
        self.knee[unit_periods[:, needed]], self.exclusive[unit_periods[:, needed]] = 0.0, True
        return LinearTerms(self.size + unit_periods) * (-1.0 * needed)

    def total(self, name: str, curves: SubFunctions, most: float) -> None:
        limits = self.problem.limits
        self.curves, self.cap_row = curves.repeated(self.problem.length), self._count
        if limits:
            self.curves.table[QUADRATIC : EXPONENTIAL + 1] *= limits.may_run.ravel()
        self.require(name, self.power.sum(axis=1).sum(axis=0)[None], at_most=most)

    def require(
        self,
        name: str,
        terms: LinearTerms,
        at_least: Floats | float = -math.inf,
        at_most: Floats | float = math.inf,
    ) -> None:
        shape = terms.variables.shape[:-1]
        lower, upper = (np.broadcast_to(limit, shape) for limit in (at_least, at_most))
        kept = np.isfinite(lower) | np.isfinite(upper)
        variables, factors = terms.variables[kept], terms.factors[kept]
        places = np.flatnonzero(kept)
        is_constant = variables == self._one
        constant = (factors * is_constant).sum(axis=1)
        lower, upper = lower[kept] - constant, upper[kept] - constant
        used = ~is_constant & (factors != 0)
        # A row without variables is kept only if it is violated, to show the infeasibility.
        kept = used.any(axis=1) | (lower > 1e-9) | (upper < -1e-9)
        self.named[name] = self._count + np.arange(np.count_nonzero(kept))
        self.numbers[name] = numbers = np.full(shape, -1)
        numbers.ravel()[places[kept]] = self.named[name]
        rows = (self._count + kept.cumsum() - 1)[used.nonzero()[0]]
        self._count += int(kept.sum())
        self._blocks.append((lower[kept], upper[kept], rows, variables[used], factors[used]))
