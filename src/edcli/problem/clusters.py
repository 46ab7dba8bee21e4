"""Identical units merged into clusters, each a single unit of which a fraction may be on.

The mean of identical units' schedules meets every row of one such unit, so the merged problem is a
relaxation. Without ramps and with convex costs little or nothing is lost: see Knueven, Ostrowski
and Watson, "Exploiting identical generators in unit commitment".
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from edcli.problem.arrays import Floats, Indices, Mask, spread
from edcli.problem.commitment import SLIGHT, Commitment
from edcli.problem.constraint import Model, Terms
from edcli.problem.counts import Counts
from edcli.problem.profiles import Profiles
from edcli.problem.ramps import Ramps
from edcli.problem.reserve import Reserve, ReserveWithinRamp
from edcli.problem.statement import Problem
from edcli.problem.units import CONSTANT, LOWER, QUADRATIC, UPPER, SubFunctions

# By constraint: the fields that add up over a cluster, and those copied from any of its members.
_RESERVE = ("p_max", "cap"), ()
_FIELDS: dict[type, tuple[tuple[str, ...], tuple[str, ...]]] = {
    Ramps: (("up", "down", "first_floor", "first_ceiling"), ()),
    Reserve: _RESERVE,
    ReserveWithinRamp: _RESERVE,
    Profiles: (("floor", "ceiling", "limit"), ("out", "prices")),
    Commitment: (
        ("start_costs", "stop_cost", "start_limit", "stop_limit"),
        ("committed", "min_up", "min_down", "initial", "start_lags", "must_run", "must_rest"),
    ),
}


class MatchedCommitment(Commitment):
    """Matches each warm start with a stop, so that two members cannot both claim the same stop."""

    def _state_warm_starts(
        self, model: Model, start: Terms, stopped: Counts, possible: Mask
    ) -> None:
        length, size = possible.shape
        period = np.arange(length)[:, None]
        time_off = np.where(self.initial < 0, period - self.initial, np.inf)
        saving = (self.start_costs[-1] - self.start_cost_after(time_off)) * possible
        starts, stops = model.variables("first_start", 1.0 * (saving > 0)), stopped.events * -1.0
        model.require("one_first_start", starts.sum(axis=0), at_most=np.ones(size))
        model.pay(starts * -saving)
        for lag in range(1, min(length, math.ceil(self.start_lags.max()))):
            saving = self.start_costs[-1] - self.start_cost_after(np.full(size, lag))
            if (where := possible & (saving > 0) & (period >= lag) & (lag >= self.min_down)).any():
                restart = model.variables(f"restart_{lag}", 1.0 * where)
                model.pay(restart * -saving)
                later = np.arange(length) + lag
                starts += restart
                stops += restart[np.minimum(later, length - 1)] * (later < length)[:, None]
        for name, terms in ("matched_start", starts - start), ("matched_stop", stops):
            model.require(name, terms, at_most=np.zeros(possible.shape))


@dataclass(frozen=True, eq=False, repr=False)
class Clusters:
    """Clusters a problem with convex costs, no losses, and no constraints beyond those above."""

    whole: Problem

    @cached_property
    def group(self) -> Indices:
        functions = self.whole.functions
        rows: list[Floats] = []
        for each in self.whole.constraints:
            added, shared = _FIELDS.get(type(each), ((), ()))
            rows += [getattr(each, name) for name in added + shared]
        figures = np.vstack(rows).T
        curves = np.split(functions.table, functions.starts[1:], axis=1)
        keys = zip(map(np.ndarray.tobytes, curves), map(np.ndarray.tobytes, figures), strict=True)
        numbers: dict[tuple[bytes, bytes], int] = {}
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys])

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.group)

    @cached_property
    def first(self) -> Indices:
        """The first member of each group."""
        return np.unique(self.group, return_index=True)[1]

    @cached_property
    def merged(self) -> Problem:
        own = self.whole.functions.take(np.isin(self.whole.functions.unit, self.first).nonzero()[0])
        unit = self.group[own.unit]
        own.table[[LOWER, UPPER, CONSTANT]] *= self.counts[unit]
        own.table[QUADRATIC] /= self.counts[unit]
        constraints = []
        for each in self.whole.constraints:
            added, shared = _FIELDS.get(type(each), ((), ()))
            values = {field.name: getattr(each, field.name) for field in fields(each)}  # type: ignore[arg-type]
            values |= {name: values[name][..., self.first] * self.counts for name in added}
            values |= {name: values[name][..., self.first] for name in shared}
            kind = MatchedCommitment if type(each) is Commitment else type(each)
            constraints.append(kind(**values))
        functions = SubFunctions(unit, own.table, len(self.counts))
        return replace(self.whole, functions=functions, constraints=tuple(constraints))

    def totals(self, figures: Floats | Mask) -> Floats:
        """Sum the figures over each group's members, by period."""
        totals = np.zeros((len(figures), len(self.counts)))
        np.add.at(totals.T, self.group, figures.T)
        return totals

    def members_on(self, numbers: Indices) -> Mask:
        """Commit `numbers` of each group, stopping the longest on and starting the cheapest."""
        rules = self.whole.commitment
        assert rules
        on, pattern = rules.initial > 0, np.zeros(self.whole.shape, dtype=bool)
        duration = np.where(rules.initial == 0, np.inf, np.abs(rules.initial))
        switched = np.zeros(len(on), dtype=bool)
        place = spread(self.counts)[1]
        for index, wanted in enumerate(numbers):
            resting = switched & (duration < rules.min_down - SLIGHT)
            start_cost = np.where(resting, np.inf, rules.start_cost_after(duration))
            age = np.where(on, duration, -duration)
            order = np.lexsort((age, np.where(on, 0, start_cost), ~on, self.group))
            pattern[index, order] = place < wanted[self.group[order]]
            changes = (pattern[index] != on) & ((rules.initial != 0) | (index > 0))
            on, duration = pattern[index], np.where(changes, 1, duration + 1)
            switched |= changes
        return pattern
