"""The paper's logic-based MINLP, equations 21 to 28, and its `linked` form.

Index t is a period, i a unit and k one of the period's sub-functions.
"""

import math
from typing import Any

import pyomo.environ as pyo

from edcli.problem import LOWER, ORIGIN, QUADRATIC, Problem


def build_model(problem: Problem, formulation: str, weight: float = 1.0) -> Any:
    """A model whose `power[t, i]` is the dispatch. `weight` scales the objective."""
    builder = _Builder(problem)
    builder.choose_one_sub_function()  # (26)
    if formulation == "logic":
        builder.multiply_by_choices()  # (23), and the products P u of (21)
    else:
        builder.link_to_choices()
    builder.minimise_cost(weight)  # (21)
    builder.balance_power()  # (22), (27)
    builder.limit_ramps()  # (24)
    builder.hold_reserve()  # (25), (28)
    return builder.model


class _Builder:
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
            rows = zip(functions.unit.tolist(), functions.table.T.tolist(), strict=True)
            for k, (i, row) in enumerate(rows):
                self.owned[t, i].append(k)
                self.limits[t, k] = tuple(row[LOWER:QUADRATIC])
                self.terms[t, k] = tuple(row[QUADRATIC : ORIGIN + 1])
        self.costs: list[Any] = []
        self.model = model = pyo.ConcreteModel(name="economic_dispatch")
        model.power = pyo.Expression(list(self.owned))
        model.ripple = pyo.VarList(within=pyo.NonNegativeReals)
        model.ripple_floor = pyo.ConstraintList()

    def choose_one_sub_function(self) -> None:
        model = self.model
        choices = [(t, k) for (t, _), own in self.owned.items() if len(own) > 1 for k in own]
        model.chosen = pyo.Var(choices, within=pyo.Binary)
        model.choose_one = pyo.ConstraintList()
        for (t, _), own in self.owned.items():
            if len(own) > 1:
                model.choose_one.add(sum(model.chosen[t, k] for k in own) == 1)

    def multiply_by_choices(self) -> None:
        """A sub-power per sub-function, always within its limits, that counts only if chosen."""
        model = self.model
        model.sub_power = pyo.Var(
            list(self.limits),
            bounds=self.limits,
            initialize={key: low for key, (low, _) in self.limits.items()},
        )
        for (t, i), own in self.owned.items():
            chosen = {k: model.chosen[t, k] if len(own) > 1 else 1 for k in own}
            model.power[t, i] = sum(model.sub_power[t, k] * chosen[k] for k in own)
            self.costs += [self._cost(t, k, model.sub_power[t, k]) * chosen[k] for k in own]

    def link_to_choices(self) -> None:
        """One power per unit, held inside the chosen sub-function by linear rows."""
        model = self.model
        spans = {
            (t, i): (min(self.limits[t, k][0] for k in own), max(self.limits[t, k][1] for k in own))
            for (t, i), own in self.owned.items()
        }
        model.output = pyo.Var(
            list(spans), bounds=spans, initialize={key: low for key, (low, _) in spans.items()}
        )
        model.share = pyo.VarList()
        model.link = pyo.ConstraintList()
        for (t, i), own in self.owned.items():
            model.power[t, i] = output = model.output[t, i]
            if len({self.terms[t, k] for k in own}) == 1:
                self.costs.append(self._cost(t, own[0], output))
                if len(own) > 1:
                    self._hold(output, t, own)
                continue
            # The curves differ, so each gets a share of the power that is zero unless chosen.
            shares = [model.share.add() for _ in own]
            model.link.add(output == sum(shares))
            for k, share in zip(own, shares, strict=True):
                share.bounds = min(self.limits[t, k][0], 0), max(self.limits[t, k][1], 0)
                self._hold(share, t, [k])
                self.costs.append(self._cost(t, k, share, model.chosen[t, k]))

    def _hold(self, power: Any, t: int, own: list[int]) -> None:
        model = self.model
        model.link.add(power >= sum(self.limits[t, k][0] * model.chosen[t, k] for k in own))
        model.link.add(power <= sum(self.limits[t, k][1] * model.chosen[t, k] for k in own))

    def _cost(self, t: int, k: int, power: Any, chosen: Any = 1) -> Any:
        """Equation 3. Solvers reject abs(), so a variable stands above both signs of the sine."""
        quadratic, linear, constant, amplitude, frequency, origin = self.terms[t, k]
        cost = linear * power + constant * chosen
        if quadratic:
            cost += quadratic * power**2
        if amplitude:
            ripple = self.model.ripple.add()
            ripple.setub(amplitude)
            sine = amplitude * pyo.sin(frequency * (power - origin * chosen))
            self.model.ripple_floor.add(ripple >= sine)
            self.model.ripple_floor.add(ripple >= -sine)
            cost += ripple
        return cost

    def minimise_cost(self, weight: float) -> None:
        self.model.cost = pyo.Objective(expr=weight * sum(self.costs), sense=pyo.minimize)

    def balance_power(self) -> None:
        model, loss = self.model, self.problem.loss
        model.balance = pyo.Constraint(self.periods)
        for t in self.periods:
            power = [model.power[t, i].expr for i in self.units]
            needed: Any = float(self.problem.demands[t])
            if loss:
                needed += loss.constant
                needed += sum(float(loss.linear[i]) * power[i] for i in loss.linear.nonzero()[0])
                needed += sum(
                    float(loss.matrix[i, j]) * (1 if i == j else 2) * power[i] * power[j]
                    for i, j in zip(*loss.matrix.nonzero(), strict=True)
                    if i <= j
                )
            model.balance[t] = sum(power) == needed

    def limit_ramps(self) -> None:
        """Between periods. The first period's window has already cut its sub-functions."""
        model, problem = self.model, self.problem
        model.ramp = pyo.ConstraintList()
        for t in self.periods[1:]:
            for i in self.units:
                change = model.power[t, i].expr - model.power[t - 1, i].expr
                if math.isfinite(problem.ramp_up[i]):
                    model.ramp.add(change <= float(problem.ramp_up[i]))
                if math.isfinite(problem.ramp_down[i]):
                    model.ramp.add(-change <= float(problem.ramp_down[i]))

    def hold_reserve(self) -> None:
        """An offer under both the headroom and the cap stands for the minimum of the two."""
        model, problem = self.model, self.problem
        periods = [t for t in self.periods if problem.reserves[t] > 0]
        model.offer = pyo.Var(
            periods, self.units, bounds=lambda _, t, i: (0, float(problem.reserve_cap[i]))
        )
        model.reserve = pyo.ConstraintList()
        for t in periods:
            for i in self.units:
                headroom = float(problem.p_max[i]) - model.power[t, i].expr
                model.reserve.add(model.offer[t, i] <= headroom)
            model.reserve.add(sum(model.offer[t, :]) >= float(problem.reserves[t]))
