import math

import pytest

from edcli.cli.progress import Progress
from edcli.result.format import Result, SolverRun
from edcli.workflows.rolling.driver import Tally


class Scripted(Progress):
    elapsed = 0.0


def advice(*history, status="feasible"):
    progress = Scripted(0, 60)
    for progress.elapsed, cost, bound in history:
        progress.update(cost, bound)
    ran = SolverRun(seconds=progress.elapsed)
    return progress.advice(Result(status=status, cost=cost, gap=1 - bound / cost, solver=ran))


def test_the_gap_that_would_have_ended_an_idle_run():
    text = advice((1, 1100, 900), (8, 1000.1, 997.7), (60, 1000, 997.8))
    assert (
        text
        == "after its first 8 s, the cost fell by only 0.01%; --gap 0.0025 would have ended it then"
    )


@pytest.mark.parametrize(
    "history",
    [
        [(1, 1100, 900), (50, 1000.1, 997.7), (60, 1000, 997.8)],
        [(1, 1020, 900), (60, 1000, 900)],
        [(1, 1000, 999), (3, 1000, 999)],
    ],
)
def test_no_advice_on_a_run_that_gained_or_was_short(history):
    assert advice(*history) is None


def test_the_time_left_counts_only_this_runs_windows():
    progress = Scripted(0, math.inf, can_stop=True)
    progress.count(Tally((100, 366), (0, 0)))
    progress.elapsed = 60
    progress.count(Tally((114, 366), (0, 0)))
    first, second = progress.lines().split("\n")
    assert first == "60 s  114 of 366 windows done, about 18 min left"
    assert second == "Ctrl-C stops, and keeps the windows that are done."
