"""As a program: compile the single-unit dynamic programme into Numba's cache."""

from edcli.loading import load_case
from edcli.problem.statement import cut
from edcli.solvers.native.fleet.pricing import Pricing
from edcli.solvers.native.fleet.single_unit import CACHE


def main() -> None:
    unit = {"p_min": 1, "p_max": 2, "cost": {"linear": 1}, "commitment": {}}
    pricing = Pricing(cut(load_case({"demand": [1, 2], "units": [unit]})))
    lock = CACHE and CACHE.lock()
    pricing.respond(0 * pricing.needs)
    if lock:
        lock.close()


if __name__ == "__main__":
    main()
