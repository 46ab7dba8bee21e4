"""From a nearly feasible point to a dispatch that balances exactly and is locally optimal."""

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.period import Period
from edcli.problem.units import SubFunctions
from edcli.solvers.interface import Budget
from edcli.solvers.native.pieces import Pieces

# Without losses, a dense Newton step on more units than this is not worth its cost.
_MOST_FREE_UNITS = 300


def close_balance(
    period: Period, functions: SubFunctions, power: Floats, costs: Floats
) -> tuple[Floats, float] | None:
    """Balance allowed powers by the cheapest move of one unit; None if no unit can do it."""
    shortfall, total = period.shortfall(power), float(costs.sum())
    awards = period.awards(power) if period.reserve > 0 else None
    spare = 0.0 if awards is None else float(awards.sum()) - period.reserve + period.tolerance
    unused = period.spare_emission(power) + period.tolerance
    if abs(shortfall) <= period.tolerance and spare >= 0 and unused >= 0:
        return power, total
    unit = functions.unit
    if period.loss:
        delivery = period.loss.delivery(power)
        discriminant = delivery * delivery - 4 * shortfall * period.loss.matrix.diagonal()
        root = delivery + np.copysign(np.sqrt(np.abs(discriminant)), delivery)
        reachable = (discriminant >= 0) & (np.abs(root) > 1e-12)
        moved: Floats = power + 2 * shortfall / np.where(reachable, root, 1e-100)
    else:
        moved = power + shortfall
    wanted = moved[unit]
    allowed = np.minimum(np.maximum(wanted, functions.lower), functions.upper)
    fits = np.abs(allowed - wanted) <= period.tolerance / 2
    if awards is not None:
        fits &= (awards - period.awards(moved))[unit] <= spare
    if cap := period.cap:
        fits &= (cap.curves.cost(moved) - cap.curves.cost(power))[unit] <= unused
    extra = np.where(fits, functions.cost(allowed) - costs[unit], np.inf)
    best = extra.argmin()
    if not fits[best]:
        return None
    balanced = power.copy()
    balanced[unit[best]] = allowed[best]
    return balanced, total + float(extra[best])


def active_set_newton(
    period: Period,
    held: Pieces,
    start: Floats,
    price: float,
    budget: Budget,
    emission_price: float = 0.0,
) -> Floats:
    """Newton's method with an active set, each unit staying on its one piece in `held`.

    Callers check what it returns, so it may give up early on a point that is not convex.
    """
    lower, upper, loss = held.lower, held.upper, period.loss
    power = np.minimum(np.maximum(start, lower), upper)
    free = (power > lower) & (power < upper)
    lost = held.reserve_terms(period)[1] if period.reserve > 0 else None
    emissions = held.on(period.cap.curves) if period.cap else None
    reserve_binds, cap_binds = False, emission_price > 0
    delivery: Floats = np.ones(len(power))
    for _ in range(25 + 2 * min(len(power), 500)):
        moving = free.nonzero()[0]
        count = len(moving)
        if budget.spent() or (count > _MOST_FREE_UNITS and not loss):
            break
        first, second = held.derivatives(power)
        spare = 0.0 if lost is None else float(period.awards(power).sum()) - period.reserve
        reserve_binds = reserve_binds or spare < -period.tolerance
        system, right = np.zeros((count + 3, count + 3)), np.zeros(count + 3)
        if emissions:
            (dirt, bend), unused = emissions.derivatives(power), period.spare_emission(power)
            second = second + emission_price * bend
            if cap_binds := cap_binds or unused < -period.tolerance:
                system[-2, :count] = system[:count, -2] = dirt[moving]
                right[-2] = unused
        if loss:
            delivery = loss.delivery(power)
            system[:count, :count] = (2 * price) * loss.matrix[moving[:, None], moving]
        # Small diagonal terms keep ties between linear costs, and redundant rows, solvable.
        diagonal = system.ravel()[:: count + 4]
        diagonal[:count] += second[moving] + 1e-11
        diagonal[count:] = -1e-13
        system[count, :count] = system[:count, count] = -delivery[moving]
        right[:count] = price * delivery[moving] - first[moving]
        right[count] = -period.shortfall(power)
        if reserve_binds and lost is not None:
            system[-1, :count] = system[:count, -1] = lost[moving]
            right[-1] = spare
        try:
            solution = np.linalg.solve(system, right)
        except np.linalg.LinAlgError:
            break
        step, new_price, reserve_price = solution[:count], price + solution[count], solution[-1]
        size = float(np.abs(step).max(initial=0))
        if not size < 1e30:
            break
        if size > 1e-11:
            edge = np.where(step > 0, upper[moving], lower[moving])
            ratios = np.abs(edge - power[moving]) / np.maximum(np.abs(step), 1e-100)
            blocker = ratios.argmin()
            length = min(float(ratios[blocker]), 1.0)
            drain = 0.0 if lost is None or reserve_binds else float(lost[moving] @ step)
            if drain > 0 and drain * length > spare:
                length, reserve_binds = max(spare, 0) / drain, True
            power[moving] += length * step
            if length == ratios[blocker]:
                power[moving[blocker]], free[moving[blocker]] = edge[blocker], False
            if length < 1:
                continue
            if abs(new_price) < 1e3 * (1 + abs(price)):
                price = float(new_price)
            if 0 <= solution[-2] < 1e3 * (1 + emission_price):
                emission_price = float(solution[-2])
            # The error left is about the square of this step.
            if size > 1e-4 or (emissions and period.spare_emission(power) < -period.tolerance):
                continue
        if solution[-2] < -1e-9:
            cap_binds, emission_price = False, 0.0
            continue
        if reserve_price < -1e-9:
            reserve_binds = False
            continue
        push = new_price * delivery - first
        if lost is not None:
            push -= reserve_price * lost
        if emissions:
            push -= solution[-2] * dirt
        urge = np.where(power >= upper, -push, push) * (~free & (upper > lower))
        keenest = urge.argmax()
        if urge[keenest] <= 1e-9 * (1 + abs(price)):
            break
        free[keenest] = True
    return np.minimum(np.maximum(power, lower), upper)


def polish(
    period: Period, pieces: Pieces, power: Floats, budget: Budget
) -> tuple[Floats, float] | None:
    """The best balanced dispatch found near `power`, with its cost."""
    columns, power, costs = pieces.locate(power)
    held = pieces.take(columns)
    # Another solver leaves units a tolerance away from the edges and valve points they are on.
    start = np.where(power - held.lower < 1e-7, held.lower, power)
    start = np.where(held.upper - start < 1e-7, held.upper, start)
    marginal = held.derivatives(start)[0]
    inside = marginal[(start > held.lower) & (start < held.upper)]
    price = float(inside[0] if len(inside) else marginal[0])
    descended = active_set_newton(period, held, start, price, budget)
    plain = close_balance(period, pieces, power, costs)
    better = close_balance(period, pieces, descended, held.cost(descended))
    if plain and better:
        return better if better[1] <= plain[1] + 1e-13 * abs(plain[1]) else plain
    return plain or better
