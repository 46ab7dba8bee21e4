"""A separable quadratic programme: its Lagrangian bound, and Newton's method on its prices."""

from typing import NamedTuple

import numpy as np

from edcli.problem.arrays import Floats

_STEPS = 8
_INSIDE = 1e-9


class Quadratic(NamedTuple):
    """Minimise slope x + curvature x^2, with 0 <= x <= width and least <= matrix x <= most."""

    slope: Floats
    curvature: Floats
    width: Floats
    matrix: Floats
    least: Floats
    most: Floats

    def cost(self, x: Floats) -> float:
        return float((self.slope + self.curvature * x) @ x)

    def violation(self, x: Floats) -> float:
        activity = self.matrix @ x
        return float(np.maximum(self.least - activity, activity - self.most).max(initial=0))

    def response(self, duals: Floats) -> Floats:
        """Return the x that minimises the Lagrangian at these multipliers."""
        gain = duals @ self.matrix - self.slope
        return np.clip(gain / np.maximum(2 * self.curvature, 1e-100), 0, self.width)

    def bound(self, duals: Floats) -> float:
        """Return the Lagrangian bound, which is valid for any multipliers."""
        limits = np.where(duals > 0, self.least, self.most)
        usable = np.isfinite(limits)
        duals, limits = duals * usable, np.where(usable, limits, 0)
        x = self.response(duals)
        terms = np.append(
            (self.slope - duals @ self.matrix + self.curvature * x) * x, duals * limits
        )
        return float(terms.sum() - 1e-13 * np.abs(terms).sum())

    def newton(self, x: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """Refine `x` and `duals` to the optimum, given its binding rows and free linear pieces."""
        binds = (np.abs(duals) > _INSIDE) | (self.least == self.most)
        matrix, limits = self.matrix[binds], np.where(duals > 0, self.least, self.most)[binds]
        curved = self.curvature > 0
        marginal = ~curved & (x > _INSIDE) & (x < self.width - _INSIDE)
        x, duals, linear = x.copy(), duals * binds, matrix[:, marginal]
        inside = curved & (x > _INSIDE) & (x < self.width - _INSIDE)
        for step in range(_STEPS):
            wanted = (duals @ self.matrix - self.slope) / np.maximum(2 * self.curvature, 1e-100)
            if step:
                earlier, inside = inside, curved & (wanted > 0) & (wanted < self.width)
                x = np.where(curved, np.clip(wanted, 0, self.width), x)
                if (earlier == inside).all() and np.abs(matrix @ x - limits).max() < 1e-10:
                    break
            x[inside] = wanted[inside]
            sensitivity = matrix[:, inside] / (2 * self.curvature[inside]) @ matrix[:, inside].T
            system = np.block([[sensitivity, linear], [linear.T, np.zeros((marginal.sum(),) * 2)]])
            residual = np.append(limits - matrix @ x, self.slope[marginal] - duals[binds] @ linear)
            change = np.linalg.lstsq(system, residual, rcond=1e-14)[0]
            duals[binds] += change[: len(matrix)]
            x[marginal] += change[len(matrix) :]
        return np.clip(x, 0, self.width), duals
