"""Dominance: an order of similar units' outputs, by which a branch on one bounds the others."""

from functools import cache

import numpy as np

from edcli.problem.arrays import Indices, Mask
from edcli.problem.period import Period
from edcli.problem.units import (
    AMPLITUDE,
    CONSTANT,
    EXPONENTIAL,
    FREQUENCY,
    LINEAR,
    LOWER,
    ORIGIN,
    QUADRATIC,
    RATE,
    UPPER,
)

_SHAPE = [LOWER, UPPER, AMPLITUDE, FREQUENCY, ORIGIN, EXPONENTIAL, RATE]
_TERMS = [QUADRATIC, LINEAR, CONSTANT]


class Dominance:
    """A strict partial order that some optimal dispatch obeys.

    Two units are peers when swapping their outputs keeps every constraint and their ripples
    cancel. The swap then never pays if the higher one has the lower marginal cost throughout.
    """

    def __init__(self, period: Period) -> None:
        self.period = period
        self.around = cache(self._around)

    def _around(self, unit: int) -> tuple[Indices, Indices]:
        """Return the units that run at least as high as `unit`, and those that run no higher."""
        period, functions = self.period, self.period.functions
        count = functions.counts[unit]
        alike = (functions.counts == count) & (functions.floor == functions.floor[unit])
        if period.reserve > 0:
            alike &= period.p_max == period.p_max[unit]
            alike &= period.reserve_cap == period.reserve_cap[unit]
        if period.cap:
            curves = period.cap.curves.table[QUADRATIC : RATE + 1]
            alike &= (curves == curves[:, [unit]]).all(axis=0)
        peers = alike.nonzero()[0]
        if period.loss and len(peers) > 1:
            peers = peers[self._same_losses(unit, peers)]
        if len(peers) == 1:
            return peers, peers
        theirs = functions.table[:, functions.starts[peers, None] + np.arange(count)]
        ours = theirs[:, peers == unit]
        same = (theirs[_SHAPE] == ours[_SHAPE]).all(axis=(0, 2))
        twins = same & (theirs[_TERMS] == ours[_TERMS]).all(axis=(0, 2))
        # Marginal costs can be compared at the two ends only if one quadratic covers the unit.
        plain = (theirs[_TERMS] == theirs[_TERMS, :, :1]).all(axis=(0, 2))
        comparable = same & plain & plain[peers == unit]
        ends = np.array([functions.floor[unit], functions.ceiling[unit]])
        marginal = 2 * theirs[QUADRATIC, :, :1] * ends + theirs[LINEAR, :, :1]
        own = marginal[peers == unit]
        cheaper = twins | (comparable & (marginal <= own).all(axis=1))
        costlier = twins | (comparable & (marginal >= own).all(axis=1))
        higher = cheaper & (~costlier | (peers <= unit))
        lower = costlier & (~cheaper | (peers >= unit))
        return peers[higher], peers[lower]

    def _same_losses(self, unit: int, peers: Indices) -> Mask:
        assert self.period.loss
        matrix, linear = self.period.loss.matrix, self.period.loss.linear
        equal = matrix[peers] == matrix[unit]
        equal[:, unit] = True
        equal[np.arange(len(peers)), peers] = matrix[peers, peers] == matrix[unit, unit]
        same: Mask = equal.all(axis=1) & (linear[peers] == linear[unit])
        return same
