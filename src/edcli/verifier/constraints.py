"""Measure one period's dispatch and find the constraints that it breaks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from edcli.case.schema import Case, Unit
from edcli.text import figure
from edcli.verifier.arithmetic import kron_loss, prohibited_spans, reserve_offer, unit_cost
from edcli.verifier.findings import Finding

Fleet = Sequence[tuple[str, Unit]]


@dataclass(frozen=True)
class Measures:
    costs: list[float]
    cost: float
    demand: float
    generation: float
    loss: float
    violation: float
    reserve: float


def measure(case: Case, fleet: Fleet, period: int, powers: Sequence[float]) -> Measures:
    pairs = list(zip(fleet, powers, strict=True))
    costs = [unit_cost(unit, power) for (_, unit), power in pairs]
    demand, generation = case.demands[period], math.fsum(powers)
    loss = kron_loss(case.losses, powers)
    reserve = math.fsum(reserve_offer(unit, power) for (_, unit), power in pairs)
    violation = generation - demand - loss
    return Measures(costs, math.fsum(costs), demand, generation, loss, violation, reserve)


def unit_breaches(
    name: str, unit: Unit, power: float, previous: float | None, tolerance: float
) -> Iterator[Finding]:
    def breach(kind: str, size: float, what: str) -> Finding:
        return Finding(kind, f"{figure(power)} MW is {figure(size)} MW {what}", size, name)

    if not unit.available:
        if abs(power) > tolerance:
            yield Finding("outage", f"runs at {figure(power)} MW while out", abs(power), name)
        return
    if (size := unit.p_min - power) > tolerance:
        yield breach("limit", size, f"below p_min, {figure(unit.p_min)} MW")
    if (size := power - unit.p_max) > tolerance:
        yield breach("limit", size, f"above p_max, {figure(unit.p_max)} MW")
    for low, high in prohibited_spans(unit):
        if (size := min(power - low, high - power)) > tolerance:
            yield breach("zone", size, f"inside the prohibited zone {figure(low)}-{figure(high)}")
    if previous is None:
        return
    if unit.ramp_up is not None and (size := power - previous - unit.ramp_up) > tolerance:
        yield breach("ramp", size, f"above its ramp limit of {figure(previous + unit.ramp_up)} MW")
    if unit.ramp_down is not None and (size := previous - unit.ramp_down - power) > tolerance:
        limit = figure(previous - unit.ramp_down)
        yield breach("ramp", size, f"below its ramp limit of {limit} MW")


def system_breaches(measures: Measures, reserve: float, tolerance: float) -> Iterator[Finding]:
    if abs(measures.violation) > tolerance:
        size = abs(measures.violation)
        side = "above" if measures.violation > 0 else "below"
        yield Finding("balance", f"output is {figure(size)} MW {side} demand plus loss", size)
    if (size := reserve - measures.reserve) > tolerance:
        yield Finding(
            "reserve", f"reserve is {figure(size)} MW short of {figure(reserve)} MW", size
        )
