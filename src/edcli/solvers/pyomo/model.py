"""The paper's logic-based MINLP, equations 21 to 28, and its `linked` form.

Index t is a period, i a unit and k one of the period's sub-functions.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_fixed
from pyomo.repn import generate_standard_repn

from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.constraint import Role, Terms
from edcli.problem.losses import Loss
from edcli.problem.statement import Problem
from edcli.problem.status import Status
from edcli.problem.units import LOWER, ORIGIN, QUADRATIC, RATE, SubFunctions, idle


def build_model(problem: Problem, formulation: str, weight: float = 1.0) -> Any:
    """Build a model whose `power[t, i]` is the dispatch. `weight` scales the objective."""
    builder = _Builder(problem)
    builder.choose_one_sub_function()  # (26)
    if formulation == "logic":
        builder.multiply_by_choices()  # (23), and the products P u of (21)
    else:
        builder.link_to_choices()
    builder.find_status()
    for constraint in problem.constraints:
        constraint.state(builder)  # balance (22), (27); ramps (24); reserve (25), (28)
    builder.minimise_cost(weight)  # (21)
    return builder.model


class _Builder:
    """The units' part of the model, and the `Model` that the constraints are stated in."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.units = range(problem.functions.size)
        self.periods = range(problem.length)
        self.limits: dict[tuple[int, int], tuple[float, float]] = {}
        self.terms: dict[tuple[int, int], tuple[float, ...]] = {}
        self.owned: dict[tuple[int, int], list[int]] = {
            (t, i): [] for t in self.periods for i in self.units
        }
        for t in self.periods:
            functions = problem.period(t).functions
            if problem.limits:
                # Off is one more sub-function, and the first.
                functions = idle(problem.limits.may_switch[t]).join(functions)
            rows = zip(functions.unit.tolist(), functions.table.T.tolist(), strict=True)
            for k, (i, row) in enumerate(rows):
                self.owned[t, i].append(k)
                self.limits[t, k] = tuple(row[LOWER:QUADRATIC])
                self.terms[t, k] = tuple(row[QUADRATIC : ORIGIN + 1])
        self.costs: list[Any] = []
        self.named_variables: dict[str, Terms] = {}
        self.status: Status | None = None
        self.model = model = pyo.ConcreteModel(name="economic_dispatch")
        model.power = pyo.Expression(list(self.owned))
        model.ripple = pyo.VarList(within=pyo.NonNegativeReals)
        model.ripple_floor = pyo.ConstraintList()

    def choose_one_sub_function(self) -> None:
        model = self.model
        choices = [[(t, k) for k in own] for (t, _), own in self.owned.items() if len(own) > 1]
        model.chosen = pyo.Var([key for keys in choices for key in keys], within=pyo.Binary)
        model.choose_one = pyo.ConstraintList()
        for keys in choices:
            model.choose_one.add(sum(model.chosen[key] for key in keys) == 1)

    def multiply_by_choices(self) -> None:
        """Give each sub-function a power within its limits, which counts only if it is chosen."""
        model = self.model
        model.sub_power = _bounded(self.limits)
        for (t, i), own in self.owned.items():
            chosen = {k: model.chosen[t, k] if len(own) > 1 else 1 for k in own}
            model.power[t, i] = sum(model.sub_power[t, k] * chosen[k] for k in own)
            self.costs += [self._cost(t, k, model.sub_power[t, k]) * chosen[k] for k in own]

    def link_to_choices(self) -> None:
        """Give each unit one power, which linear rows keep inside the chosen sub-function."""
        model = self.model
        spans = {
            (t, i): (min(self.limits[t, k][0] for k in own), max(self.limits[t, k][1] for k in own))
            for (t, i), own in self.owned.items()
        }
        model.output = _bounded(spans)
        model.share = pyo.VarList()
        model.link = pyo.ConstraintList()
        for (t, i), own in self.owned.items():
            model.power[t, i] = output = model.output[t, i]
            if len({self.terms[t, k] for k in own}) == 1:
                self.costs.append(self._cost(t, own[0], output))
                if len(own) > 1:
                    self._keep_within(output, t, own)
                continue
            # The curves differ, so each gets a share of the power that is zero unless chosen.
            shares = [model.share.add() for _ in own]
            model.link.add(output == sum(shares))
            for k, share in zip(own, shares, strict=True):
                share.bounds = min(self.limits[t, k][0], 0), max(self.limits[t, k][1], 0)
                self._keep_within(share, t, [k])
                self.costs.append(self._cost(t, k, share, model.chosen[t, k]))

    def _keep_within(self, power: Any, t: int, own: list[int]) -> None:
        model = self.model
        model.link.add(power >= sum(self.limits[t, k][0] * model.chosen[t, k] for k in own))
        model.link.add(power <= sum(self.limits[t, k][1] * model.chosen[t, k] for k in own))

    def _cost(self, t: int, k: int, power: Any, chosen: Any = 1) -> Any:
        """State equation 3. Solvers reject abs(), so a variable is at least sine and -sine."""
        *smooth, amplitude, frequency, origin = self.terms[t, k]
        cost = _smooth(smooth, power, chosen)
        if amplitude:
            ripple = self.model.ripple.add()
            ripple.setub(amplitude)
            sine = amplitude * pyo.sin(frequency * (power - origin * chosen))
            self.model.ripple_floor.add(ripple >= sine)
            self.model.ripple_floor.add(ripple >= -sine)
            cost += ripple
        return cost

    def find_status(self) -> None:
        if not (limits := self.problem.limits):
            return
        model, keys = self.model, list(self.owned)
        on = _array(
            1 - model.chosen[t, own[0]] if limits.may_switch[t, i] else int(limits.may_run[t, i])
            for (t, i), own in self.owned.items()
        )
        model.on = pyo.Expression(keys, initialize=dict(zip(keys, on, strict=True)))
        self.status = Status(self, limits, on.reshape(self.problem.shape))

    def minimise_cost(self, weight: float) -> None:
        self.model.cost = pyo.Objective(expr=weight * sum(self.costs), sense=pyo.minimize)

    @cached_property
    def power(self) -> Terms:
        outputs = [power.expr for power in self.model.power.values()]
        return _array(outputs).reshape(self.problem.shape)

    def loss(self, formula: Loss) -> Terms:
        areas = [(formula.area_of == area).nonzero()[0].tolist() for area in range(formula.areas)]
        constants = formula.by_area(np.zeros((1, len(self.units))))[0].tolist()
        matrix, linear = formula.matrix.tolist(), formula.linear.tolist()
        return _array(
            constant
            + sum(linear[i] * power[i] for i in own if linear[i])
            + sum(
                matrix[i][j] * (1 if i == j else 2) * power[i] * power[j]
                for i in own
                for j in own
                if i <= j and matrix[i][j]
            )
            for power in self.power
            for own, constant in zip(areas, constants, strict=True)
        ).reshape(-1, formula.areas)

    def award(self, limit: Floats, cap: Floats, periods: Mask) -> Terms:
        """Return the reserve awards: variables that are at most both the headroom and the cap."""
        awards = self.variables("offer", cap * periods[:, None])
        limit = np.broadcast_to(limit, awards.shape)
        contributes = (cap > 0) & periods[:, None]
        most = np.where(contributes, limit, 0.0) * (self.status.on if self.status else 1)
        rows = np.where(contributes, 0, np.inf)
        self.require("headroom", awards + self.power - most, at_most=rows)
        return awards[periods]

    def discharge(self, units: Indices, needed: Mask) -> Terms:
        """Return the storage units' discharge. A binary per period says which way each runs."""
        functions, power = self.problem.functions, self.power[:, units]
        most, least = functions.ceiling[units], functions.floor[units]
        both = np.tile(1.0 * (needed & (least < 0) & (most > 0)), (len(power), 1))
        out, way = self.variables("discharge", both * most), self.variables("discharging", both)
        self.model.discharging.domain = pyo.Binary
        rows = np.where(both, 0.0, np.inf)
        self.require("discharge_floor", power - out, at_most=rows)
        self.require("discharge_ceiling", out - way * most, at_most=rows)
        self.require("charge_ceiling", out - power + (1 - way) * least, at_most=rows)
        return out + power * (1.0 * (least >= 0))

    def total(self, name: str, curves: SubFunctions, most: float) -> None:
        terms = curves.table[QUADRATIC : RATE + 1].T.tolist()
        on = self.status.on if self.status else np.ones(self.problem.shape, dtype=object)
        total = sum(_smooth(terms[i], self.power[t, i], on[t, i]) for t, i in self.owned)
        self.require(name, _array([total]), at_most=most)

    def variables(
        self,
        name: str,
        upper: Floats,
        best: object = None,
        periods: object = None,
        role: Role = Role.SETTLED,
    ) -> Terms:
        keys = list(map(tuple, np.argwhere(upper > 0).tolist()))
        variables = pyo.Var(keys, bounds=lambda _, *key: (0, float(upper[key])))
        self.model.add_component(name, variables)
        if role is Role.ZONE:
            variables.domain = pyo.Binary
        terms = self.constant(np.zeros(upper.shape))
        for key in keys:
            terms[key] = variables[key]
        self.named_variables[name] = terms
        return terms

    def constant(self, values: Floats) -> Terms:
        return values.astype(object)

    def pay(self, terms: Terms) -> None:
        self.costs += list(terms.flat)

    @cached_property
    def _zero(self) -> Any:
        """A variable fixed at 0, for infeasible rows: solvers reject a row without variables."""
        self.model.zero = pyo.Var(bounds=(0, 0))
        return self.model.zero

    def require(
        self,
        name: str,
        terms: Terms,
        at_least: Floats | float = -math.inf,
        at_most: Floats | float = math.inf,
    ) -> None:
        rows = pyo.ConstraintList()
        self.model.add_component(name, rows)
        lower, upper = (np.broadcast_to(limit, terms.shape).flat for limit in (at_least, at_most))
        for term, least, most in zip(terms.flat, map(float, lower), map(float, upper), strict=True):
            if is_fixed(term):
                # The term has no variable left, so the row is checked here.
                if not least - 1e-9 <= generate_standard_repn(term).constant <= most + 1e-9:
                    rows.add(self._zero >= 1)
            elif least == most:
                rows.add(term == least)
            else:
                if most < math.inf:
                    rows.add(term <= most)
                if least > -math.inf:
                    rows.add(term >= least)


def _bounded(limits: dict[tuple[int, int], tuple[float, float]]) -> Any:
    lowest = {key: low for key, (low, _) in limits.items()}
    return pyo.Var(list(limits), bounds=limits, initialize=lowest)


def _smooth(terms: Sequence[float], power: Any, on: Any) -> Any:
    """Return a curve without its valve-point term. `power` must be 0 unless the unit is `on`."""
    quadratic, linear, constant, exponential, rate = terms
    value = linear * power + constant * on
    if quadratic:
        value += quadratic * power**2
    if exponential:
        value += exponential * (pyo.exp(rate * power) - (1 - on))
    return value


def _array(expressions: Iterable[Any]) -> Terms:
    return np.fromiter(expressions, dtype=object)
