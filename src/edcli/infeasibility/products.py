"""Explain why the reserve products cannot be held: name the product, the period and the MW."""

from dataclasses import replace

import numpy as np

from edcli.case.schema import Case
from edcli.infeasibility.periods import in_period
from edcli.infeasibility.wording import megawatts
from edcli.problem.arrays import Floats
from edcli.problem.build import build_problem
from edcli.problem.presolve import presolve
from edcli.solvers.interface import Budget
from edcli.text import figure, plural, quote

_TOLERANCE = 1e-7
_REMEDY = "Lower the requirement, add providers, or give the product a shortfall_cost."


def evident_product_cause(case: Case) -> str | None:
    """Return the cause if a product's providers could not meet it with all their range."""
    problem = build_problem(case)
    products, limits = problem.products, problem.limits
    assert products and limits
    short = products.required - products.caps(limits).sum(axis=1)
    return _described(case, short * np.isinf(products.shortfall_costs), "at least ", "")


def product_cause(case: Case, budget: Budget) -> str | None:
    """Find the least shortfall. Return None if the case is infeasible even without products."""
    from edcli.solvers.native.milp.rows import award_rows
    from edcli.solvers.routing import solve_natively

    problem = presolve(build_problem(case)).problem.costless()
    assert problem.products
    is_hard = np.isinf(problem.products.shortfall_costs)
    if not is_hard.any():
        return None
    problem = problem.with_constraint(replace(problem.products, shortfall_costs=1.0 * is_hard))
    least = solve_natively(problem, replace(budget, gap=1e-6))
    if least.power is None:
        unknown = f"No schedule holds all the reserve products. {_REMEDY}"
        return None if least.infeasible else evident_product_cause(case) or unknown
    rows = award_rows(problem.with_fixed_commitment(least.on))
    short = rows.best_values("shortfall", least.power) * is_hard * problem.scale.power
    which = "with the least shortfall" if least.settled(1e-4) else "that came nearest"
    return _described(case, short, "", f" in the schedule {which}")


def _described(case: Case, short: Floats, at_least: str, where: str) -> str | None:
    if not len(places := np.argwhere(short > _TOLERANCE)):
        return None
    period, index = places[0].tolist()
    product, others = case.reserve_products[index], len(places) - 1
    more = f", which has {plural(others, 'more shortfall')}" if others and where else ""
    return in_period(
        case,
        period,
        f"The reserve {quote(product.name)} of {figure(product.requirement_in(period))} MW cannot "
        f"be held: it is {at_least}{megawatts(short[period, index])} short{where}{more}. {_REMEDY}",
    )
