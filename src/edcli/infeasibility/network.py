"""Explain an infeasible network: name the island or the lines at fault, in MW."""

from collections.abc import Callable, Iterator

import numpy as np

from edcli.case.overrides import during
from edcli.case.schema import Case
from edcli.infeasibility.periods import first_unmet, in_period
from edcli.infeasibility.wording import megawatts
from edcli.limits import MEGAWATTS
from edcli.problem.arrays import Floats
from edcli.problem.auxiliaries import links, without_lines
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
_TOLERANCE = 1e-7
_REMEDY = (
    "Raise those limits, or move demand or capacity across them. With network.overload_cost, "
    "lines with a reactance may be overloaded at a price."
)


def network_cause(case: Case, budget: Budget, at_a_bus: Callable[[Case, Budget], str]) -> str:
    """Explain a case that is known to be infeasible. `at_a_bus` explains one without a network."""
    problem, single = normalised(build_problem(case)), without_lines(case)
    is_connected = bool(problem.network and _islands(problem.network) == 1)
    if not is_connected and (cause := evident_cause(case, problem, budget.share(0.3))):
        return cause
    if _solve(single, budget.share(0.3)).infeasible:
        return at_a_bus(single, budget)
    if is_connected and (cause := evident_cause(case, problem, budget.share(0.7))):
        return cause
    unmet, lead = first_unmet(case, lambda n: _solve(during(case, 0, n), budget.share(0.3)))
    return lead + _with_other_rules(during(case, 0, unmet), budget)


def evident_cause(case: Case, problem: Problem, budget: Budget) -> str | None:
    """Return the cause if some period is infeasible even with every unit free within its range."""
    if not problem.unit_periods.complete:
        return None
    for index, (network, period) in enumerate(convex_periods(problem)):
        least = PowerFlow(network, period, elastic=True).least_overload(budget)
        if least is None:
            break
        if not least.is_proven:
            continue
        schedule = least.power[None]
        cause = _island_cause(case, problem, network, schedule)
        if problem.balance.loss:
            # This relaxation omits the losses, which could absorb a surplus or relieve a line.
            is_short = cause and network.imbalances(schedule).min() < -_TOLERANCE
            if not (is_short and _losses_never_negative(case)):
                continue
        if not cause and (lines := _overloads(case, problem, network, schedule)):
            cause = f"No dispatch keeps the lines within their limits. At best, {lines}. {_REMEDY}"
        return cause and in_period(case, index, cause)
    return None


def _islands(network: Network) -> int:
    return int(max(grid.islands for grid in network.grids))


def _losses_never_negative(case: Case) -> bool:
    assert case.network
    for own in (bus.losses for bus in case.network.buses if bus.losses):
        size = len(own.B)
        form = np.pad(np.reshape(own.B, (size, size)), (0, 1))
        form[size] = *(own.B0 or [0.0] * size), own.B00
        if np.linalg.eigvalsh(form + form.T)[0] < -1e-12:
            return False
    return True


def _solve(case: Case, budget: Budget) -> Outcome:
    return any_dispatch(presolve(build_problem(case)).problem, budget)


def _island_cause(case: Case, problem: Problem, network: Network, power: Floats) -> str | None:
    assert case.network
    (part,) = network.topologies
    surplus, scale = network.imbalances(power)[0], problem.scale.power
    if abs(surplus[island := np.abs(surplus).argmax()]) <= _TOLERANCE:
        return None
    names = [case.network.buses[i].name for i in np.flatnonzero(part.grid.island == island)]
    crossing = part.island_injection[[island]].toarray()[0, problem.fleet_size :]
    link_names = [case.network.line_names[i] for i in links(case)]
    joined = [name for name, sign in zip(link_names, crossing, strict=False) if sign]
    demand = figure(part.island_demands[0, island] * scale)
    where = f"Bus {shorten(names[0])}" if len(names) == 1 else f"The island of {listing(names, 3)}"
    despite = f", even with what {listing(joined)} can carry" if joined else ""
    size = megawatts(abs(surplus[island]) * scale)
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
    names = [shorten(case.network.line_names[index]) for index in network.numbers]
    limits, sizes = network.without_soft_limits().overloads(schedule, _TOLERANCE)
    worst: dict[int, str] = {}
    for (_, line, lost), size in zip(limits.tolist(), sizes * problem.scale.power, strict=True):
        after = "" if lost < 0 else f" after the loss of {names[lost]}"
        worst.setdefault(line, f"{names[line]} is {megawatts(size)} over{after}")
    rest = len(worst) - _MOST_NAMED
    more = f"; and so are {rest:,} more" if rest > 0 else ""
    return "; ".join([*worst.values()][:_MOST_NAMED]) + more


def _with_other_rules(case: Case, budget: Budget) -> str:
    """Solve without the line limits, and name those that the dispatch then exceeds."""
    network, problem = case.network, normalised(build_problem(case))
    assert network and problem.network
    lead = "The units' zones, ramps, losses or other rules leave no dispatch within the limits of"
    unlimited = {"limit": None, "emergency_limit": None}
    one_way = {"limit": (0.0, MEGAWATTS), "limit_profile": None}
    for links_too in (False, True):
        lines = (
            line.model_copy(update=unlimited if line.efficiency == 1 else one_way)
            if links_too or not line.is_link
            else line
            for line in network.lines
        )
        eased = case.model_copy(update={"network": network.changed(lines=tuple(lines))})
        found = any_dispatch(build_problem(eased).scaled(problem.scale), budget.share(0.5))
        if found.power is not None:
            overloads = [_overloads(case, problem, problem.network, found.power)]
            overloads += _link_overloads(case, problem, found.power)
            if listed := "; ".join(filter(None, overloads[: _MOST_NAMED + 1])):
                return f"{lead} the lines. In one dispatch without those, {listed}. {_REMEDY}"
    return (
        f"No dispatch lets each of the {_islands(problem.network):,} islands balance by itself, "
        "even without limits on the lines. Check the units, demand and losses of each."
    )


def _link_overloads(case: Case, problem: Problem, schedule: Floats) -> Iterator[str]:
    assert case.network
    for unit, index in enumerate(links(case), problem.fleet_size):
        flows = schedule[:, unit] * problem.scale.power
        ends = [case.network.lines[index].in_period(t).limits for t in range(len(flows))]
        size = float(np.abs(flows - np.clip(flows, *np.transpose(ends)))[flows != 0].max(initial=0))
        if size > _TOLERANCE:
            yield f"{shorten(case.network.line_names[index])} is {megawatts(size)} over"
