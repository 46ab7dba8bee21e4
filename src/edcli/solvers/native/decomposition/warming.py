"""A program that compiles the single-unit dynamic programme into Numba's cache."""

from edcli.case.schema import Case
from edcli.problem.build import build_problem
from edcli.solvers.native.decomposition.pricing import Pricing
from edcli.solvers.native.decomposition.single_unit import CACHE


def main() -> None:
    unit = {"p_min": 1, "p_max": 2, "cost": {"linear": 1}, "commitment": {}}
    pricing = Pricing(build_problem(Case.model_validate({"demand": [1, 2], "units": [unit]})))
    lock = CACHE and CACHE.lock()
    pricing.respond(0 * pricing.needs)
    if lock:
        lock.close()


if __name__ == "__main__":
    main()
