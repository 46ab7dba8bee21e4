"""Find the line limits that a solution violates, and planes under losses that it understates."""

from typing import Any

import numpy as np
from scipy import sparse

from edcli.problem.arrays import Floats, Indices
from edcli.problem.losses import Loss
from edcli.problem.network.topology import PERIOD, Topology
from edcli.solvers.native.decomposition.cuts import LINE_LIMIT, LOSS_PLANE, PER_PERIOD, Cuts

# The MW by which the losses may fall short of their formula.
_LOSS_ERROR = 1e-3
_ROUNDING = 1e-12


def separate(cuts: Cuts, quantities: Floats) -> None:
    """Add the most violated cuts to the pool, from all the lines, contingencies and losses."""
    model = cuts.model
    power, losses, _ = np.hsplit(quantities, [model.problem.shape[1], model.status_part.start])
    if model.rows.formula:
        _add_loss_planes(cuts, model.rows.formula, power, losses)
    if model.problem.network:
        overloads = model.problem.network.overloads(power, cuts.tolerance)[0]
        for topology in model.problem.network.topologies:
            own = np.isin(overloads[:, PERIOD], topology.periods)
            _add_line_limits(cuts, topology, overloads[own])


def balance_factors(topology: Topology) -> Any:
    """Return each island's balance, as sparse factors of the outputs and the losses."""
    lost = topology.by_island[:, topology.loss_buses]
    return sparse.hstack([topology.island_injection, -lost], format="csr")


def weighted_median(values: Floats, weights: Floats) -> Floats:
    """Return the weighted median of each row."""
    order, every = values.argsort(axis=1), np.arange(len(values))
    below = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    return np.asarray(values[every, order[every, (below >= below[:, -1:] / 2).argmax(axis=1)]])


def _add_line_limits(cuts: Cuts, topology: Topology, overloads: Indices) -> None:
    """Add each period's worst new pairs of line and outage, on both sides in all periods."""
    length, problem = len(topology.periods), cuts.model.problem
    firsts = cuts.line_limits((cuts.rows.period == topology.periods[0]) & (cuts.rows.side > 0))
    known, counts = {(line, outage) for _, line, outage in firsts.tolist()}, [0] * cuts.length
    chosen: dict[tuple[int, int], None] = {}
    for period, line, outage in overloads.tolist():
        if counts[period] < 2 * PER_PERIOD and (line, outage) not in known:
            chosen[line, outage] = None
            counts[period] += 1
    if not chosen:
        return
    pairs, size = np.array(list(chosen), dtype=np.intp), problem.fleet_size
    factors, limits = topology.in_every_period(pairs)
    # With a typical unit as the reference bus, a row is sparser and its price moves fewer LMPs.
    island = topology.grid.island[topology.grid.start[pairs[:, 0]]]
    balances = balance_factors(topology)[island].toarray()
    shift = weighted_median(
        factors[:, :size], balances[:, :size] * problem.functions.magnitude[:size]
    )
    factors -= shift[:, None] * balances
    factors[np.abs(factors) < _ROUNDING] = 0
    limits -= shift[:, None] * topology.island_demands.T[island]
    pair, period = np.divmod(np.arange(len(pairs) * length), length)
    for side, ends in zip((-1, 1), limits, strict=True):
        keys = pairs[pair, 0], pairs[pair, 1], side, shift[pair]
        cuts.add(
            LINE_LIMIT, side * factors, topology.periods[period], side * ends.ravel(), pair, *keys
        )


def _add_loss_planes(cuts: Cuts, formula: Loss, power: Floats, losses: Floats) -> None:
    """Add a plane under each area's loss, in each period in which that cuts the solution off."""
    functions = cuts.model.problem.functions
    # Where the formula is not convex, chords over the units' ranges keep a plane under it.
    bend = np.minimum(formula.diagonal_bounds[0], 0)
    low, high = np.minimum(functions.floor, 0), np.maximum(functions.ceiling, 0)
    slopes = 1 - formula.delivery(power) + bend * (low + high - 2 * power)
    height = formula.by_area(power) + formula.gather(bend * (power - low) * (high - power))
    period, area = (height - losses > _LOSS_ERROR).nonzero()
    own = slopes[period] * (formula.area_of == area[:, None])
    limits = (own * power[period]).sum(axis=1) - height[period, area]
    factors = np.hstack([own, -np.eye(formula.areas)[area]])
    if len(period):
        cuts.add(LOSS_PLANE, factors, period, limits)
