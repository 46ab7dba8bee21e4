"""Why a network has no dispatch: the island or the lines at fault, in MW."""

from collections.abc import Callable, Iterator

import numpy as np

from edcli.case.overrides import at_one_bus, during
from edcli.case.schema import Case
from edcli.infeasibility.wording import megawatts
from edcli.problem.arrays import Floats
from edcli.problem.auxiliaries import links
from edcli.problem.build import build_problem
from edcli.problem.network.constraint import Network
from edcli.problem.presolve import normalised, presolve
from edcli.problem.statement import Problem
from edcli.solvers.interface import Budget, Outcome
from edcli.solvers.native.dcopf.convex import PowerFlow
from edcli.solvers.native.dcopf.periods import convex_periods
from edcli.solvers.routing import any_dispatch
from edcli.text import figure, listing, shorten

_MOST_NAMED = 5
_SLIGHT = 1e-7
_EASE = "Raise those limits, or move demand or capacity across them."


def network_cause(case: Case, budget: Budget, at_a_bus: Callable[[Case, Budget], str]) -> str:
    """For a case known to be infeasible. `at_a_bus` explains one that has no network."""
    problem, single = normalised(build_problem(case)), at_one_bus(case)
    is_whole = bool(problem.network and problem.network.grid.islands == 1)
    if not is_whole and (cause := evident_cause(case, problem, budget.share(0.3))):
        return cause
    if _any(single, budget.share(0.3)).infeasible:
        return at_a_bus(single, budget)
    if is_whole and (cause := evident_cause(case, problem, budget.share(0.7))):
        return cause
    # The first `met` periods can be met together, and the first `unmet` cannot.
    met, unmet = 0, problem.length
    while unmet - met > 1:
        outcome = _any(during(case, 0, length := (met + unmet) // 2), budget.share(0.3))
        if not outcome.infeasible and outcome.power is None:
            break
        met, unmet = (met, length) if outcome.infeasible else (length, unmet)
    lead = f"Period {unmet} is the first that cannot be met. " * case.is_series
    if unmet - met > 1:
        lead = f"The periods up to {unmet} cannot all be met. "
    return lead + _with_other_rules(during(case, 0, unmet), budget)


def evident_cause(case: Case, problem: Problem, budget: Budget) -> str | None:
    """The cause, if some period has no dispatch even with every unit free within its range."""
    if not problem.unit_periods.complete:
        return None
    for index, (network, period) in enumerate(convex_periods(problem)):
        least = PowerFlow(network, period, elastic=True).least_overload(budget)
        if least is None:
            break
        if least.is_proven:
            cause = _islands(case, problem, network, least.power[None])
            if problem.balance.loss:
                # These periods have no losses, which could take up a surplus or unload a line.
                is_short = cause and network.imbalances(least.power[None]).min() < -_SLIGHT
                if not (is_short and _never_gains(case)):
                    continue
            if not cause and (lines := _overloads(case, problem, network, least.power[None])):
                cause = (
                    f"No dispatch keeps the lines within their limits. At best, {lines}. {_EASE}"
                )
            return cause and f"Period {index + 1}: " * case.is_series + cause
    return None


def _never_gains(case: Case) -> bool:
    """Whether no loss formula can be negative."""
    assert case.network
    for own in (bus.losses for bus in case.network.buses if bus.losses):
        size = len(own.B)
        form = np.pad(np.reshape(own.B, (size, size)), (0, 1))
        form[size] = *(own.B0 or [0.0] * size), own.B00
        if np.linalg.eigvalsh(form + form.T)[0] < -1e-12:
            return False
    return True


def _any(case: Case, budget: Budget) -> Outcome:
    return any_dispatch(presolve(build_problem(case)).problem, budget)


def _islands(case: Case, problem: Problem, network: Network, power: Floats) -> str | None:
    assert case.network
    surplus, measure = network.imbalances(power)[0], problem.scale.power
    if abs(surplus[island := np.abs(surplus).argmax()]) <= _SLIGHT:
        return None
    names = [case.network.buses[i].name for i in np.flatnonzero(network.grid.island == island)]
    crossing = network.island_injection[[island]].toarray()[0, problem.fleet_size :]
    joined = [
        case.network.line_names[i] for i, sign in zip(links(case), crossing, strict=False) if sign
    ]
    demand = figure(network.island_demands[0, island] * measure)
    where = f"Bus {shorten(names[0])}" if len(names) == 1 else f"The island of {listing(names, 3)}"
    despite = f", even with what {listing(joined)} can carry" * bool(joined)
    size = megawatts(abs(surplus[island]) * measure)
    if surplus[island] < 0:
        return (
            f"{where} is {size} short of its demand of {demand} MW{despite}. Lower the demand, or "
            "add capacity or a line."
        )
    return (
        f"{where} has {size} more than its demand of {demand} MW with its units at their least"
        f"{despite}. Raise the demand, add a line, or let units stop with --commit."
    )


def _overloads(case: Case, problem: Problem, network: Network, schedule: Floats) -> str:
    assert case.network
    names = [shorten(case.network.line_names[index]) for index in network.grid.numbers]
    limits, sizes = network.overloads(schedule, _SLIGHT)
    worst: dict[int, str] = {}
    for (_, line, lost), size in zip(limits.tolist(), sizes * problem.scale.power, strict=True):
        after = "" if lost < 0 else f" after the loss of {names[lost]}"
        worst.setdefault(line, f"{names[line]} is {megawatts(size)} over{after}")
    rest = len(worst) - _MOST_NAMED
    return "; ".join([*worst.values()][:_MOST_NAMED]) + f"; and so are {rest:,} more" * (rest > 0)


def _with_other_rules(case: Case, budget: Budget) -> str:
    """Name the limits that a dispatch without them breaks."""
    network = case.network
    assert network
    lead = "The units' zones, ramps, losses or other rules leave no dispatch within the limits of"
    for lifted in (False, True):
        lines = (
            line.model_copy(update={"limit": None, "emergency_limit": None})
            if lifted or not line.is_link
            else line
            for line in network.lines
        )
        eased = case.model_copy(update={"network": network.changed(lines=tuple(lines))})
        problem = normalised(build_problem(case))
        found = any_dispatch(build_problem(eased).scaled(problem.scale), budget.share(0.5))
        if found.power is not None and problem.network:
            passed = [_overloads(case, problem, problem.network, found.power)]
            passed += _link_overloads(case, problem, found.power)
            if listed := "; ".join(filter(None, passed[: _MOST_NAMED + 1])):
                return f"{lead} the lines. In one dispatch without those, {listed}. {_EASE}"
    assert problem.network
    return (
        f"No dispatch lets each of the {problem.network.grid.islands:,} islands balance by itself, "
        "even without limits on the lines. Check the units, demand and losses of each."
    )


def _link_overloads(case: Case, problem: Problem, schedule: Floats) -> Iterator[str]:
    assert case.network
    for unit, index in enumerate(links(case), problem.fleet_size):
        flows = schedule[:, unit] * problem.scale.power
        size = float(np.abs(flows - np.clip(flows, *case.network.lines[index].limits)).max())
        if size > _SLIGHT:
            yield f"{shorten(case.network.line_names[index])} is {megawatts(size)} over"
