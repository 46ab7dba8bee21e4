"""Turn a nearly feasible point into a dispatch that balances exactly and is locally optimal."""

import numpy as np

from edcli.problem.arrays import Floats
from edcli.problem.period import Period
from edcli.solvers.interface import Budget
from edcli.solvers.native.pieces import Pieces

# Without losses, a dense Newton step on more units than this is not worth its cost.
_MOST_FREE_UNITS = 300

# The units' outputs, and their total cost.
Dispatch = tuple[Floats, float]


def close_balance(period: Period, pieces: Pieces, power: Floats, costs: Floats) -> Dispatch | None:
    """Balance allowed outputs by the cheapest move of one unit. Return None if no unit can."""
    shortfall, total = period.shortfall(power), float(costs.sum())
    awards = period.awards(power) if period.reserve > 0 else None
    spare = 0.0 if awards is None else float(awards.sum()) - period.reserve + period.tolerance
    unused = period.spare_emission(power) + period.tolerance
    if abs(shortfall) <= period.tolerance and spare >= 0 and unused >= 0:
        return power, total
    unit = pieces.unit
    if period.loss:
        delivery = period.loss.delivery(power)
        discriminant = delivery * delivery - 4 * shortfall * period.loss.matrix.diagonal()
        root = delivery + np.copysign(np.sqrt(np.abs(discriminant)), delivery)
        reachable = (discriminant >= 0) & (np.abs(root) > 1e-12)
        moved: Floats = power + 2 * shortfall / np.where(reachable, root, 1e-100)
    else:
        moved = power + shortfall
    wanted = moved[unit]
    allowed = np.minimum(np.maximum(wanted, pieces.lower), pieces.upper)
    fits = np.abs(allowed - wanted) <= period.tolerance / 2
    if awards is not None:
        fits &= (awards - period.awards(moved))[unit] <= spare
    if cap := period.cap:
        fits &= (cap.curves.cost(moved) - cap.curves.cost(power))[unit] <= unused
    extra = np.where(fits, pieces.cost(allowed) - costs[unit], np.inf)
    best = extra.argmin()
    if not fits[best]:
        return None
    balanced = power.copy()
    balanced[unit[best]] = allowed[best]
    return balanced, total + float(extra[best])


def active_set_newton(
    period: Period, chosen: Pieces, start: Floats, price: float, cap_price: float, budget: Budget
) -> Floats:
    """Optimise the outputs by an active-set Newton method, each unit on its one `chosen` piece.

    `price` and `cap_price` are first guesses at the prices of energy and of the emission cap.
    Callers check the result, so the method may give up early where the cost is not convex.
    """
    lower, upper, loss = chosen.lower, chosen.upper, period.loss
    power = np.minimum(np.maximum(start, lower), upper)
    free = (power > lower) & (power < upper)
    lost = chosen.reserve_terms(period)[1] if period.reserve > 0 else None
    emissions = chosen.on(period.cap.curves) if period.cap else None
    reserve_binds, cap_binds = False, cap_price > 0
    delivery: Floats = np.ones(len(power))
    for _ in range(25 + 2 * min(len(power), 500)):
        moving = free.nonzero()[0]
        count = len(moving)
        if budget.spent() or (count > _MOST_FREE_UNITS and not loss):
            break
        first, second = chosen.derivatives(power)
        spare = 0.0 if lost is None else float(period.awards(power).sum()) - period.reserve
        reserve_binds = reserve_binds or spare < -period.tolerance
        # The last three rows are the balance, the emission cap and the reserve.
        system, right = np.zeros((count + 3, count + 3)), np.zeros(count + 3)
        if emissions:
            marginal_emission, bend = emissions.derivatives(power)
            unused = period.spare_emission(power)
            second = second + cap_price * bend
            if cap_binds := cap_binds or unused < -period.tolerance:
                system[-2, :count] = system[:count, -2] = marginal_emission[moving]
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
            reserve_fall = 0.0 if lost is None or reserve_binds else float(lost[moving] @ step)
            if reserve_fall > 0 and reserve_fall * length > spare:
                length, reserve_binds = max(spare, 0) / reserve_fall, True
            power[moving] += length * step
            if length == ratios[blocker]:
                power[moving[blocker]], free[moving[blocker]] = edge[blocker], False
            if length < 1:
                continue
            if abs(new_price) < 1e3 * (1 + abs(price)):
                price = float(new_price)
            if 0 <= solution[-2] < 1e3 * (1 + cap_price):
                cap_price = float(solution[-2])
            # The error left is about the square of this step.
            if size > 1e-4 or (emissions and period.spare_emission(power) < -period.tolerance):
                continue
        if solution[-2] < -1e-9:
            cap_binds, cap_price = False, 0.0
            continue
        if reserve_price < -1e-9:
            reserve_binds = False
            continue
        profit = new_price * delivery - first
        if lost is not None:
            profit -= reserve_price * lost
        if emissions:
            profit -= solution[-2] * marginal_emission
        gain = np.where(power >= upper, -profit, profit) * (~free & (upper > lower))
        entering = gain.argmax()
        if gain[entering] <= 1e-9 * (1 + abs(price)):
            break
        free[entering] = True
    return np.minimum(np.maximum(power, lower), upper)


def polish(period: Period, pieces: Pieces, power: Floats, budget: Budget) -> Dispatch | None:
    """Return the best balanced dispatch found near `power`."""
    columns, power, costs = pieces.locate(power)
    chosen = pieces.take(columns)
    # Snap units to range ends and valve points, which other solvers miss by their tolerance.
    start = np.where(power - chosen.lower < 1e-7, chosen.lower, power)
    start = np.where(chosen.upper - start < 1e-7, chosen.upper, start)
    marginal = chosen.derivatives(start)[0]
    inside = marginal[(start > chosen.lower) & (start < chosen.upper)]
    price = float(inside[0] if len(inside) else marginal[0])
    descended = active_set_newton(period, chosen, start, price, 0.0, budget)
    plain = close_balance(period, pieces, power, costs)
    better = close_balance(period, pieces, descended, chosen.cost(descended))
    if plain and better:
        return better if better[1] <= plain[1] + 1e-13 * abs(plain[1]) else plain
    return plain or better
