"""Have the single-unit programme compiled. Run as a program, this fills Numba's cache."""

import numpy as np

from edcli.solvers.interface import Budget
from edcli.solvers.native.decomposition import single_unit as programme
from edcli.solvers.native.decomposition.compiling import is_compiled


def is_ready(budget: Budget) -> bool:
    """Return whether the programme is compiled, waiting for that if there is time."""
    return is_compiled(_call_without_units, programme.CACHE, budget)


def _call_without_units() -> None:
    figures, flags = np.zeros((0, 0, 0)), np.zeros((0, 0, 0), dtype=bool)
    table, edges, on = (
        np.zeros((0, 0)),
        np.zeros((0, 0), dtype=np.intp),
        np.zeros((0, 0), dtype=bool),
    )
    space, values = programme.workspace(1, 1), np.zeros(0)
    programme.respond(*space, table, figures, figures, flags, table, edges, values, on, figures)


def main() -> None:
    lock = programme.CACHE and programme.CACHE.lock()
    _call_without_units()
    if lock:
        lock.close()


if __name__ == "__main__":
    main()
