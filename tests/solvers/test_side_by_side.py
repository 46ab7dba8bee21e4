"""Searches on several threads."""

import threading
import time

from edcli.solvers.interface import Budget
from edcli.solvers.side_by_side import side_by_side


def test_results_come_in_the_order_of_their_tasks_though_a_later_one_ends_first():
    second_is_done, planned = threading.Event(), []

    def plan(thread):
        planned.append(thread)
        number = len(planned)

        def task(budget):
            assert number != 1 or second_is_done.wait(60)
            second_is_done.set()
            return number

        return task if number <= 4 else None

    assert list(side_by_side(plan, 2, Budget(0, time.monotonic() + 600))) == [1, 2, 3, 4]
    assert planned[:4] == [0, 1, 0, 1]


def test_closing_stops_the_other_tasks_and_not_the_callers_budget():
    budget, stopped = Budget(0, time.monotonic() + 600), []

    def plan(thread):
        return lambda own: stopped.append(own.stop.wait(60)) if thread else "first"

    results = side_by_side(plan, 2, budget)
    assert next(results) == "first"
    results.close()
    assert stopped == [True] and not budget.spent()
