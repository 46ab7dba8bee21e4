"""Kron's loss formula, and separable bounds on it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from edcli.case.schema import Case
from edcli.problem.arrays import Floats, Indices
from edcli.problem.scaling import Scale
from edcli.problem.units import per_unit


@dataclass(frozen=True, eq=False, repr=False)
class Loss:
    """Kron's loss formula in MW rather than per unit, with a symmetric matrix."""

    matrix: Floats
    linear: Floats
    constant: float
    # With a formula for each area, the matrix is block diagonal. These two then give each unit's
    # area and each area's constant.
    area: Indices | None = None
    constants: Floats | None = None

    @property
    def areas(self) -> int:
        return 1 if self.constants is None else len(self.constants)

    @cached_property
    def area_of(self) -> Indices:
        return np.zeros(len(self.linear), dtype=np.intp) if self.area is None else self.area

    def gather(self, by_unit: Floats) -> Floats:
        """Sum the figures over each area's units, by period."""
        if self.area is None:
            return np.asarray(by_unit.sum(axis=1, keepdims=True))
        return np.asarray(by_unit @ (self.area[:, None] == np.arange(self.areas)))

    def by_area(self, schedule: Floats) -> Floats:
        """Return the loss by period and area."""
        constants = self.constant if self.constants is None else self.constants
        return self.gather((schedule @ self.matrix + self.linear) * schedule) + constants

    def at(self, power: Floats) -> float:
        return float((self.matrix @ power + self.linear) @ power + self.constant)

    def delivery(self, power: Floats) -> Floats:
        """Return the share of each unit's next MW that reaches the load, for each period given."""
        return 1 - self.linear - 2 * (power @ self.matrix)

    def scaled(self, scale: Scale) -> "Loss":
        constants = None if self.constants is None else self.constants / scale.power
        matrix, constant = self.matrix * scale.power, self.constant / scale.power
        return replace(self, matrix=matrix, constant=constant, constants=constants)

    @property
    def magnitudes(self) -> "Loss":
        """A formula that, given absolute outputs, bounds the absolute value of this one."""
        constants = None if self.constants is None else np.abs(self.constants)
        matrix, linear = np.abs(self.matrix), np.abs(self.linear)
        return Loss(matrix, linear, abs(self.constant), self.area, constants)

    @cached_property
    def diagonal_bounds(self) -> tuple[Floats, Floats]:
        """Vectors with sum(below d^2) <= d'Bd <= sum(above d^2) for every d."""
        rows = np.abs(self.matrix).max(axis=1)
        coupled = rows > 0
        scale = np.maximum(np.abs(self.matrix.diagonal()), rows / 2)
        if not coupled.any():
            return scale, scale
        root = np.sqrt(scale[coupled])
        values = np.linalg.eigvalsh(self.matrix[coupled][:, coupled] / root / root[:, None])
        margin = 1e-13 * np.abs(values).max()
        return (values[0] - margin) * scale, (values[-1] + margin) * scale


def build_loss(case: Case, keep: bool = False) -> Loss | None:
    """Return the case's loss formula, or None if it has none or, unless `keep`, it is all zero."""
    if case.losses is None:
        return None
    base = case.losses.base_mva
    # A unit that is out adds no loss, and its row would only weaken the diagonal bounds.
    (running,) = per_unit(case, lambda unit: (bool(unit.available),))
    matrix = np.array(case.losses.B) * running * running[:, None]
    linear = np.array(case.losses.B0 or np.zeros(len(matrix))) * running
    if not (keep or matrix.any() or linear.any() or case.losses.B00):
        return None
    return Loss((matrix + matrix.T) / (2 * base), linear, case.losses.B00 * base)
