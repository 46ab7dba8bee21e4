"""The whole problem: the only form of a case that a solver sees."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from edcli.case.ranges import REACH
from edcli.problem.arrays import Floats, Indices, Mask
from edcli.problem.balance import Balance
from edcli.problem.constraint import Constraint
from edcli.problem.period import Period
from edcli.problem.ramps import Ramps
from edcli.problem.reserve import Reserve
from edcli.problem.scaling import Scale
from edcli.problem.units import SubFunctions

if TYPE_CHECKING:
    from edcli.problem.commitment import Commitment
    from edcli.problem.emissions import EmissionCap
    from edcli.problem.network.constraint import Network
    from edcli.problem.products import ReserveProducts
    from edcli.problem.profiles import Profiles
    from edcli.problem.status import Limits
    from edcli.problem.storage import Storage

_Kind = TypeVar("_Kind", bound=Constraint)
_BASIC = Balance, Ramps, Reserve


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Each unit runs on one of its sub-functions in each period, subject to the constraints."""

    functions: SubFunctions
    length: int
    constraints: tuple[Constraint, ...]
    scale: Scale = field(default_factory=Scale)
    # How many of the last units stand for controllable links, load shedding, surplus and storage.
    auxiliaries: int = 0
    # The likely statuses of the fleet in the first periods, from which a search may start.
    guess: Mask | None = None

    @property
    def fleet_size(self) -> int:
        return self.functions.size - self.auxiliaries

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a schedule: periods by units."""
        return self.length, self.functions.size

    @cached_property
    def balance(self) -> Balance:
        return self._only(Balance)

    @cached_property
    def ramps(self) -> Ramps:
        return self._only(Ramps)

    @cached_property
    def reserve(self) -> Reserve:
        return self._only(Reserve)

    @cached_property
    def profiles(self) -> "Profiles | None":
        """None only for a plain case. Any other has profiles, even if they limit nothing."""
        return cast("Profiles | None", self._named("profiles"))

    @cached_property
    def commitment(self) -> "Commitment | None":
        return cast("Commitment | None", self._named("commitment"))

    @cached_property
    def network(self) -> "Network | None":
        return cast("Network | None", self._named("network"))

    @cached_property
    def storage(self) -> "Storage | None":
        return cast("Storage | None", self._named("storage"))

    @cached_property
    def emission_cap(self) -> "EmissionCap | None":
        return cast("EmissionCap | None", self._named("emissions"))

    @cached_property
    def products(self) -> "ReserveProducts | None":
        return cast("ReserveProducts | None", self._named("products"))

    @property
    def upward_reserve(self) -> Floats:
        """By period, the MW of all the upward reserve that is asked for."""
        return self.products.upward if self.products else self.reserve.required

    def costless(self) -> "Problem":
        """Return the problem without its costs, so that any feasible schedule is optimal."""
        free = replace(self, functions=self.functions.ranges)
        if rules := self.commitment:
            rules = replace(rules, start_costs=0 * rules.start_costs, stop_cost=0 * rules.stop_cost)
            free = free.with_constraint(rules)
        if profiles := self.profiles:
            free = free.with_constraint(replace(profiles, prices=0 * profiles.prices))
        if self.products:
            free = free.with_constraint(self.products.unpriced())
        if self.network:
            free = free.with_constraint(self.network.without_soft_limits())
        return free

    def monitoring(self, limits: Indices) -> "Problem":
        """Return the relaxation that monitors only these line limits."""
        assert self.network
        return self.with_constraint(replace(self.network, monitored=limits))

    @property
    def limits(self) -> "Limits | None":
        return self._by_unit_period[1] if self.profiles else None

    @cached_property
    def _by_unit_period(self) -> "tuple[SubFunctions, Limits]":
        from edcli.problem.unit_periods import by_unit_period

        return by_unit_period(self, self._reach)

    @property
    def has_room(self) -> bool:
        """False if some unit can plainly neither run nor be off."""
        return (self.unit_periods if self.profiles else self.period(0).functions).complete

    @property
    def has_plain_sums(self) -> bool:
        """Whether only a lossless balance and the reserve couple the units."""
        return self.has_only("profiles", "commitment") and not (self.balance.loss or self.network)

    @property
    def periods_part(self) -> bool:
        """Whether fixing the commitment leaves lossless periods that can be solved one by one."""
        limits, ramps = self.limits, self.ramps
        assert limits
        top, bottom = limits.limit.max(axis=0), limits.floor.min(axis=0)
        # `top` includes the reserve, since the ramps may limit that as well as the output.
        ramped = np.minimum(ramps.up, ramps.down) < top - bottom
        capped = np.minimum(limits.start_limit, limits.stop_limit) < top
        first = self.reserve.within_ramp and ramps.limit_the_first_period
        return self.has_plain_sums and not (first or (ramped | capped).any())

    def has_only(self, *keys: str) -> bool:
        """Whether every constraint is a balance, ramps or a reserve, or has one of these keys."""
        return all(isinstance(each, _BASIC) or each.key in keys for each in self.constraints)

    def _named(self, key: str) -> Constraint | None:
        return next((found for found in self.constraints if found.key == key), None)

    def _only(self, kind: type[_Kind]) -> _Kind:
        return next(found for found in self.constraints if isinstance(found, kind))

    @cached_property
    def extensions(self) -> list[str]:
        """The names of the constraints beyond the paper's: the balance, ramps and reserve."""
        return [x.name for x in self.constraints if type(x) not in _BASIC]

    @cached_property
    def tolerance(self) -> float:
        """The MW by which a schedule may miss a constraint."""
        total = np.abs(self.reserve.p_max).sum() + np.abs(self.balance.demands).max()
        return self.scale.tolerance(float(total))

    @property
    def _reach(self) -> float:
        # At most REACH in the case's own MW, which the verifier's tolerance covers.
        return REACH / max(self.scale.power, 1.0)

    @cached_property
    def unit_periods(self) -> SubFunctions:
        """The sub-functions of all periods. With n units, unit i of period t is unit t n + i."""
        if self.profiles:
            return self._by_unit_period[0]
        if self.length == 1:
            return self._first.functions
        floors, ceilings = zip(*map(self.ramps.window, range(self.length)), strict=True)
        every = self.functions.repeated(self.length)
        return every.within(np.concatenate(floors), np.concatenate(ceilings), self._reach)

    def snap(self, schedule: Floats, near: float = 0.0) -> tuple[Floats, Floats]:
        """Return the nearest allowed outputs, and their costs."""
        _, power, costs = self.unit_periods.locate(schedule.ravel(), near)
        return power.reshape(self.shape), costs.reshape(self.shape)

    @cached_property
    def periods(self) -> list[Period]:
        return [self.period(index) for index in range(self.length)]

    def period(self, index: int, previous: Floats | None = None) -> Period:
        return self._first if index == 0 and previous is None else self._period(index, previous)

    @cached_property
    def _first(self) -> Period:
        return self._period(0, None)

    def _period(self, index: int, previous: Floats | None) -> Period:
        p_max, cap = self.reserve.p_max, self.reserve.cap
        emissions = self.emission_cap if self.length == 1 else None
        if self.limits:
            assert previous is None
            every, size = self.unit_periods, self.functions.size
            own = slice(*every.unit.searchsorted([index * size, (index + 1) * size]))
            functions = SubFunctions(every.unit[own] - index * size, every.table[:, own], size)
            p_max = self.limits.limit[index]
            emissions = emissions and emissions.only(self.limits.may_run[index])
            cap = np.minimum(cap, p_max - self.limits.floor[index])
        else:
            functions = self.functions.within(*self.ramps.window(index, previous), self._reach)
        demand, reserve = float(self.balance.demands[index]), float(self.reserve.required[index])
        loss = self.balance.loss
        return Period(functions, demand, reserve, p_max, cap, loss, self.scale, emissions)

    def during(self, start: int, stop: int, previous: Floats | None = None) -> "Problem":
        """Return these periods alone, after the outputs `previous` or any reachable ones."""
        constraints = tuple(each.during(slice(start, stop), previous) for each in self.constraints)
        return replace(self, length=stop - start, constraints=constraints)

    def with_fixed_commitment(self, on: Mask | None) -> "Problem":
        """Return the problem with this commitment fixed, and without start and stop costs."""
        commitment, profiles = self.commitment, self.profiles
        if not (commitment and profiles):
            return self
        assert on is not None
        ceiling = commitment.ceilings(on)
        fixed = replace(
            profiles,
            ceiling=np.minimum(profiles.ceiling, ceiling),
            limit=np.minimum(profiles.limit, ceiling if self.reserve.within_ramp else np.inf),
            out=profiles.out | (commitment.committed & ~on),
        )
        others = (each for each in self.constraints if each.key not in ("profiles", "commitment"))
        return replace(self, constraints=(*others, fixed))

    def with_statuses(self, must_run: Mask, must_rest: Mask) -> "Problem":
        """Return the problem with these committed units on, and these off, by period."""
        rules = self.commitment
        assert rules
        must_run = rules.must_run | must_run & rules.committed
        must_rest = rules.must_rest | must_rest & rules.committed
        return self.with_constraint(replace(rules, must_run=must_run, must_rest=must_rest))

    def with_constraint(self, new: Constraint) -> "Problem":
        """Return the problem with `new` in place of the constraint that has the same key."""
        constraints = (new if each.key == new.key else each for each in self.constraints)
        return replace(self, constraints=tuple(constraints))

    def switching_cost(self, on: Mask | None) -> float:
        if self.commitment is None or on is None:
            return 0.0
        return float(np.sum(self.commitment.switching_costs(on)))

    def settled_cost(self, schedule: Floats, on: Mask | None = None) -> float:
        """Return a schedule's cost without that of reserve products, which takes a solve."""
        fuel = float(self.with_fixed_commitment(on).snap(schedule)[1].sum())
        return fuel + self.switching_cost(on) + sum(x.cost(schedule) for x in self.constraints)

    @property
    def least_cost(self) -> float:
        """A rough lower bound on the cost: the sum of the unit-periods' least costs below 0."""
        functions = self.unit_periods
        if not functions.complete:
            return -math.inf
        at_ends = np.minimum(functions.cost(functions.lower), functions.cost(functions.upper))
        return float(np.minimum(functions.least(at_ends), 0).sum())

    def scaled(self, by: Scale) -> "Problem":
        if by == Scale():
            return self
        constraints = tuple(each.scaled(by) for each in self.constraints)
        scale = Scale(self.scale.power * by.power, self.scale.money * by.money)
        functions = self.functions.scaled(by)
        return replace(self, functions=functions, constraints=constraints, scale=scale)
