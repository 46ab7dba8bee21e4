"""The routing table: which native method runs when, and for what share of the time.

`docs/methods/README.md` describes the methods for users.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from edcli.errors import InputError
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native import methods
from edcli.solvers.native.methods import State
from edcli.text import quote

# Each method's name, and the cases that it can take.
METHODS = {
    "branch-and-bound": "one period, without commitment, profiles, storage or a network",
    "period-by-period": "periods that only ramp limits couple",
    "dynamic-programming": "periods that only ramp limits couple, without exponential terms",
    "first-schedule": "cases with commitment, profiles, storage or a network",
    "fix-and-optimise": "unit commitment",
    "clustering": "unit commitment with convex costs, and no ramps, losses, storage or network",
    "decomposition": "up to 400 periods",
    "dcopf": "cases with a network",
    "milp": "every case",
}

# The size of a problem is its sub-functions times its periods. Above the first size a MILP is too
# slow for a first schedule, and above the second it needs more than a gigabyte.
_LARGE, _HUGE = 150_000, 1_500_000
# Building a MILP cannot be interrupted. It takes about a second for a problem of this size.
_BUILT_PER_SECOND = 50_000
# With less time than this, loading HiGHS does not pay.
_SECONDS_FOR_HIGHS = 0.2
# Up to this many unit-periods, the MILP is likely to prove a day with valve points.
_TINY_DAY = 60
# Above this many periods, the MILP's first schedule may come too late.
_LONG_HORIZON = 100
# A binary is a unit-period that may be on or off. Up to the first count, the MILP has a first
# schedule in milliseconds. Up to the second, it beats the decomposition.
_TINY_BINARIES, _FEW_BINARIES = 100, 1500
# Above either of these, the decomposition keeps all the time, since the MILP would add nothing.
_MANY_BINARIES, _MANY_BUSES = 10_000, 500
# The decomposition's bound is good only with enough units, so a longer horizon gets windows.
_MOST_PERIODS_PER_UNIT = 4
# Its start cannot be interrupted. It needs a second for this many unit-periods to be of any use.
_DECOMPOSED_PER_SECOND = 12_000
# With this much time the decomposition will beat the first schedule, even after a redispatch.
_AMPLE_SECONDS = 20.0
# With more unit-periods, the whole MILP would not solve even its first linear programme.
_MOST_UNIT_PERIODS = 60_000
# Clustering pays if it leaves at most this share of the binaries.
_CLUSTERED_SHARE = 0.8


class Step(NamedTuple):
    """One turn of a method. The steps run in order, until the gap or the time limit is reached."""

    method: str
    run: Callable[[State, Budget], Outcome]
    # Whether the step can take the problem, given what has been found so far.
    applies: Callable[[State], object]
    # Whether it is worth its time. `--method` overrides this.
    pays: Callable[[State], object] = lambda state: True
    # Its share of the time that is left.
    share: Callable[[State], float] = lambda state: 1.0


def _is_one_period(state: State) -> bool:
    problem = state.problem
    return problem.length == 1 and len(problem.extensions) == bool(problem.emission_cap)


def _is_ramp_coupled(state: State) -> bool:
    return state.problem.length > 1 and not state.problem.extensions


def _size(problem: Problem) -> int:
    return problem.length * len(problem.functions)


def _can_build_milp(state: State, share: float = 1.0) -> bool:
    if state.problem.commitment:
        from edcli.solvers.native.milp.commitment import is_affordable

        return is_affordable(state.problem, state.budget.share(share))
    return _size(state.problem) <= _BUILT_PER_SECOND * (1 + share * state.budget.remaining() / 2)


def _binaries(problem: Problem) -> int:
    return int(problem.limits.may_switch.sum()) if problem.limits else 0


def _needs_first_schedule(state: State) -> bool:
    problem = state.problem
    if problem.commitment:
        return _binaries(problem) > _TINY_BINARIES
    is_long = problem.length > _LONG_HORIZON
    return is_long and (bool(problem.network) or not _can_build_milp(state, 0.2))


def _suits_decomposition(problem: Problem) -> bool:
    is_short = 1 < problem.length <= _MOST_PERIODS_PER_UNIT * problem.fleet_size
    return is_short and _binaries(problem) > _FEW_BINARIES and methods.decomposes(problem)


def _has_time_to_decompose(state: State) -> bool:
    unit_periods = state.problem.length * state.problem.fleet_size
    return unit_periods <= _DECOMPOSED_PER_SECOND * state.budget.remaining()


def _decomposition_follows(state: State) -> bool:
    return (
        not state.is_forced
        and _suits_decomposition(state.problem)
        and _has_time_to_decompose(state)
    )


def _lacks_first_schedule(state: State) -> bool:
    return not (_is_one_period(state) or _is_ramp_coupled(state) or state.has_schedule)


def _is_beyond_milp(problem: Problem) -> bool:
    is_meshed = problem.network and problem.network.injection.shape[0] > _MANY_BUSES
    # The awards of reserve products make the MILP several times as large.
    return bool(is_meshed or problem.products) or _binaries(problem) > _MANY_BINARIES


def _needs_windows(state: State) -> bool:
    problem = state.problem
    is_long = problem.length > 2 * methods.commitment_window(problem)
    return state.has_only_first_schedule and is_long and not _decomposition_follows(state)


def _needs_redispatch(state: State) -> bool:
    is_replaced = _suits_decomposition(state.problem) and state.budget.remaining() > _AMPLE_SECONDS
    return state.has_only_first_schedule and not is_replaced


def _share_for_windows(state: State) -> float:
    fits_milp = math.prod(state.problem.shape) <= _MOST_UNIT_PERIODS and _can_build_milp(state, 0.5)
    return 0.4 if fits_milp else 1.0


def _suits_clustering(state: State) -> bool:
    problem = state.problem
    assert problem.limits
    left = int(problem.limits.may_switch[:, state.clusters.first].sum())
    return left < min(_FEW_BINARIES, _CLUSTERED_SHARE * _binaries(problem))


def _share_for_dcopf(state: State) -> float:
    """Give DC OPF much of the time if it solves the case, and little if it only gives a bound."""
    from edcli.solvers.native.dcopf.periods import is_exact

    if not is_exact(state.problem):
        return 0.15
    return 0.9 if state.problem.length == 1 else 0.4


def _suits_one_period_milp(state: State) -> bool:
    has_time = state.budget.remaining() > _SECONDS_FOR_HIGHS
    return has_time and _size(state.problem) <= _LARGE and _can_build_milp(state)


def _suits_last_milp(state: State) -> bool:
    if _is_ramp_coupled(state):
        return "milp" in state.ran
    return _can_build_milp(state) if state.problem.commitment else not _is_one_period(state)


def _is_tiny_day(state: State) -> bool:
    return math.prod(state.problem.shape) <= _TINY_DAY


STEPS = (
    # One period: the MILP gets a turn if branch and bound stalls.
    Step("branch-and-bound", methods.branch_and_bound, _is_one_period, share=lambda _: 0.6),
    Step("milp", methods.milp, _is_one_period, _suits_one_period_milp, lambda _: 0.6),
    Step("branch-and-bound", methods.branch_and_bound, _is_one_period),
    # Periods under ramp limits: first one by one, in case no ramp binds, and then together.
    Step("period-by-period", methods.solve_uncoupled, _is_ramp_coupled, share=lambda _: 0.5),
    Step(
        "period-by-period",
        methods.prove_uncoupled,
        lambda s: _is_ramp_coupled(s) and s.has_schedule,
        share=lambda _: 0.7,
    ),
    Step(
        "period-by-period",
        methods.roll_forward,
        lambda s: _is_ramp_coupled(s) and not s.has_schedule,
        lambda s: _size(s.problem) > _LARGE,
        lambda _: 0.8,
    ),
    Step(
        "milp",
        lambda s, budget: s.outer_approximation.run(budget, s.best, one_round=not _is_tiny_day(s)),
        _is_ramp_coupled,
        lambda s: _size(s.problem) <= _HUGE and _can_build_milp(s),
        lambda s: 0.5 if _is_tiny_day(s) else 1.0,
    ),
    Step(
        "dynamic-programming",
        methods.dynamic_programming,
        lambda s: _is_ramp_coupled(s) and not s.problem.functions.exponential,
        lambda s: "milp" in s.ran and not s.problem.unit_periods.convex,
        # It is far quicker than the MILP on valve points, and seldom on zones alone.
        lambda s: 1.0 if s.problem.functions.rippled and s.has_schedule else 0.15,
    ),
    Step(
        "period-by-period", methods.bound_uncoupled, _is_ramp_coupled, lambda s: "milp" not in s.ran
    ),
    # All other cases: a checked schedule first, and then the search for a good one.
    Step(
        "first-schedule",
        lambda s, budget: methods.first_schedule(s, budget, _decomposition_follows(s)),
        _lacks_first_schedule,
        # The priority list knows nothing of emissions.
        lambda s: (
            _needs_first_schedule(s) and not (s.problem.emission_cap and _decomposition_follows(s))
        ),
        lambda s: 0.9 if s.problem.commitment else 0.6,
    ),
    Step(
        "fix-and-optimise",
        methods.redispatch_in_windows,
        lambda s: s.problem.commitment,
        _needs_redispatch,
        # On a long horizon nothing else gains as much for its time.
        lambda s: 0.6 if _needs_windows(s) else 0.1,
    ),
    Step(
        "fix-and-optimise",
        lambda s, budget: methods.recommit_in_windows(s, budget, _improve_window),
        lambda s: s.problem.commitment and s.has_schedule,
        _needs_windows,
        _share_for_windows,
    ),
    Step("clustering", methods.clustering, methods.can_cluster, _suits_clustering, lambda _: 0.7),
    Step(
        "decomposition",
        lambda s, budget: methods.decomposition(
            s, budget, s.is_forced or _is_beyond_milp(s.problem)
        ),
        lambda s: methods.decomposes(s.problem),
        lambda s: _decomposition_follows(s) and "clustering" not in s.improved_by,
    ),
    Step(
        "first-schedule",
        methods.first_schedule,
        lambda s: _lacks_first_schedule(s) and not s.is_forced and _suits_decomposition(s.problem),
        share=lambda _: 0.9,
    ),
    Step(
        "dcopf",
        methods.dcopf,
        lambda s: s.problem.network,
        lambda s: not s.problem.commitment or _can_build_milp(s),
        _share_for_dcopf,
    ),
    Step("milp", methods.milp, lambda _: True, _suits_last_milp),
)


def solve_natively(
    problem: Problem, budget: Budget, method: str | None = None, known: Outcome | None = None
) -> Outcome:
    """Run the steps that suit the problem, or only those of `method`, starting from `known`."""
    if methods.is_plainly_infeasible(problem):
        return Outcome(bound=math.inf)
    state = State(problem, budget, known or Outcome(), is_forced=bool(method))
    steps = [step for step in STEPS if method in (None, step.method)]
    if method and not any(step.applies(state) for step in steps):
        raise InputError(f"--method {method} cannot take this case; it is for {METHODS[method]}")
    for step in steps:
        if not (step.applies(state) and (method or step.pays(state))):
            continue
        budget.announce(step.method)
        own = budget.with_overtime() if step.method == "first-schedule" else budget
        share = 1.0 if step is steps[-1] else step.share(state)
        state.record(step.method, step.run(state, own.turn(share).after(state.best)))
        budget.progress(state.best.cost, state.best.bound)
        if state.best.settled(budget.gap) or budget.spent():
            break
    return state.best


def root_bound(problem: Problem, budget: Budget) -> float:
    """Return the decomposition's bound, without a search for schedules, if it suits the problem."""
    if not (problem.has_room and _suits_decomposition(problem)):
        return -math.inf
    from edcli.solvers.native.decomposition.search import DecompositionSearch

    return DecompositionSearch(problem).bound(budget)


def _improve_window(window: Problem, budget: Budget, known: Outcome) -> Outcome:
    return solve_natively(window, budget, known=known)


def any_dispatch(problem: Problem, budget: Budget) -> Outcome:
    """Find a schedule at any cost, or prove that there is none."""
    return solve_natively(problem.costless(), budget.share(1))


def require_method(name: str) -> None:
    if name not in METHODS:
        raise InputError(f"no method is named {quote(name)}; choose from {', '.join(METHODS)}")
