import math
import threading
import time

from edcli import solve
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.stalling import until_stalled


def stalls(reports, seconds=0.3, stop=None):
    """Say whether a search that makes these reports, 0.02 s apart, is stopped before their end."""

    def search(budget):
        for cost, bound in reports:
            budget.progress(cost, bound)
            if budget.stop.wait(0.02):
                return "stopped", Outcome()
        return "ended", Outcome()

    budget = Budget(0, time.monotonic() + 600, stop or threading.Event())
    name, outcome = until_stalled(search, seconds, budget)
    assert stop or not budget.stop.is_set()
    return name == "stopped", outcome.message


def test_only_a_gain_worth_having_keeps_a_search_going():
    crumbs = [(100 - 1e-6 * n, 99) for n in range(5000)]
    assert stalls(crumbs) == (True, "The search gained next to nothing in 0.3 s.")
    assert stalls([(100, 99 - 0.8**n) for n in range(25)] + [(99.1, 99)], 30) == (False, None)


def test_a_search_without_a_schedule_never_stalls():
    assert stalls([(math.inf, 99)] * 10, 0.01) == (False, None)


def test_a_signal_still_stops_it():
    (stop := threading.Event()).set()
    assert stalls([(100, 99)] * 5000, 600, stop) == (True, None)


def test_a_stalled_solve_has_its_prices():
    result = solve("day10", stall=0.3, time_limit=600)
    assert result.status == "feasible" and "gained next to nothing" in result.message
    assert all(period.marginal_cost for period in result.periods)
