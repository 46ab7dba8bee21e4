"""A constraint is stated once, and every solver either keeps it or refuses."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx

from edcli import InputError, load_case, solve
from edcli.case.outages import Outage, with_outages
from edcli.problem import build
from edcli.problem.constraint import Constraint
from edcli.solvers.interface import Budget
from edcli.solvers.pyomo import drivers
from edcli.solvers.routing import solve_natively

CASE = {
    "demand": [100, 100],
    "units": [
        {"p_min": 0, "p_max": 100, "cost": {"linear": 1}, "prohibited_zones": [[20, 90]]},
        {"p_min": 0, "p_max": 100, "cost": {"linear": 5}},
    ],
}


@dataclass(frozen=True)
class FirstUnitsEnergy(Constraint):
    name = "an energy limit"

    most: float

    def state(self, model):
        model.require("energy", model.power.sum(axis=0)[:1], at_most=self.most)

    def scaled(self, scale):
        return replace(self, most=self.most / scale.power)


@pytest.fixture
def limited(monkeypatch):
    def limit(most):
        makers = [*build.CONSTRAINTS, lambda case: FirstUnitsEnergy(most)]
        monkeypatch.setattr(build, "CONSTRAINTS", makers)

    return limit


@pytest.mark.parametrize(("demand", "most", "energy"), [([100, 100], 150, 120), (100, 50, 20)])
def test_a_new_constraint_reaches_both_solvers(limited, demand, most, energy):
    limited(most)
    case = load_case(CASE | {"demand": demand})
    cost = energy + 5 * (np.sum(demand) - energy)
    result = solve(case)
    assert (result.status, result.cost) == ("optimal", approx(cost))
    for formulation in ("logic", "linked"):
        budget = Budget(1e-7, time.monotonic() + 60)
        answer = drivers.run(build.build_problem(case), "scip", formulation, budget, None)
        assert (answer.power[:, 0].sum(), answer.bound) == approx((energy, cost))


@dataclass(frozen=True)
class PricedBands(Constraint):
    """The first unit pays for each MW above each of three levels: variables by period and band."""

    name = "priced bands"

    levels: np.ndarray
    prices: np.ndarray

    def excess(self, schedule):
        return np.maximum(schedule[:, :1] - self.levels, 0)

    def state(self, model):
        excess = model.variables("excess", np.full((2, 3), 1e3), self.excess)
        model.require("band", model.power[:, [0, 0, 0]] - excess, at_most=self.levels)
        model.pay(excess * self.prices)

    def cost(self, schedule):
        return float((self.excess(schedule) * self.prices).sum())

    def scaled(self, scale):
        return replace(self, levels=self.levels / scale.power, prices=self.prices / scale.price)


@pytest.mark.parametrize(("quadratic", "output"), [(0, 60), (0.02, 50)])
def test_variables_may_have_any_index_and_a_cost(quadratic, output):
    first = {"p_min": 0, "p_max": 100, "cost": {"linear": 1, "quadratic": quadratic}}
    problem = build.build_problem(load_case(CASE | {"units": [first, CASE["units"][1]]}))
    bands = PricedBands(np.array([10.0, 30, 60]), np.array([1.0, 1, 3]))
    problem = replace(problem, constraints=(*problem.constraints, bands))
    cost = 2 * (quadratic * output**2 + output + (output - 10) + (output - 30) + 5 * (100 - output))
    native = solve_natively(problem, Budget(1e-7, time.monotonic() + 60))
    assert (native.power[0, 0], native.cost, native.bound) == approx((output, cost, cost), rel=1e-3)
    assert native.settled(1e-7)
    scip = drivers.run(problem, "scip", "linked", Budget(1e-7, time.monotonic() + 60), None)
    assert scip.bound == approx(cost)


def test_marginal_costs_know_it(limited):
    limited(190)
    result = solve(load_case(CASE | {"demand": [95, 95]}))
    assert [period.marginal_cost for period in result.periods] == approx([5, 5])


def test_it_can_make_a_case_infeasible(limited):
    limited(10)
    result = solve(load_case(CASE | {"demand": [115, 100]}))
    assert result.status == "infeasible" and "an energy limit" in result.message


def test_rolling_refuses_it(limited):
    limited(150)
    with pytest.raises(InputError, match="--rolling cannot take an energy limit"):
        solve(load_case(CASE), rolling=True)


def test_a_unit_that_is_out_does_not_weaken_the_loss_bounds():
    matrix = [[0.01, 0, 0.009], [0, 0.01, 0], [0.009, 0, 0.01]]
    case = load_case("wood3").to_dict() | {"losses": {"base_mva": 100, "B": matrix}}
    case = load_case(case)
    out = with_outages(case, [Outage(case.fleet()[2][0])])
    for bound in build.build_problem(out).balance.loss.diagonal_bounds:
        assert bound == approx([1e-4, 1e-4, 0])
