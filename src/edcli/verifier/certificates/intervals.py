"""Interval arithmetic on arrays. Every result is rounded outward, so it holds the true value."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

# EPSILON is twice the relative rounding error of one operation. TINY exceeds any underflow.
EPSILON, TINY = 2.0**-52, 1e-290
# The error allowed for NumPy's sine and exponential, and for a product of a few figures.
SLACK = 16 * EPSILON


class Interval(NamedTuple):
    low: Array
    high: Array

    def __add__(self, other: "Interval") -> "Interval":  # type: ignore[override]
        return outward(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Interval") -> "Interval":
        return outward(self.low - other.high, self.high - other.low)

    def __mul__(self, other: "Interval") -> "Interval":  # type: ignore[override]
        a, b, c, d = (x * y for x in self for y in other)
        least, most = np.minimum, np.maximum
        return outward(least(least(a, b), least(c, d)), most(most(a, b), most(c, d)))

    def take(self, index: Any) -> "Interval":
        return Interval(self.low[index], self.high[index])

    @property
    def magnitude(self) -> Array:
        return np.asarray(np.maximum(-self.low, self.high))

    def sums(self, group: Array, size: int) -> "Interval":
        """Sum by group. In any order, n terms round by under n EPSILON times their magnitudes."""
        error = np.bincount(group, minlength=size) * np.bincount(group, self.magnitude, size)
        low, high = (np.bincount(group, end, size) for end in self)
        return outward(low - EPSILON * error, high + EPSILON * error)

    def total(self) -> "Interval":
        error = EPSILON * self.low.size * self.magnitude.sum()
        return outward(self.low.sum() - error, self.high.sum() + error)

    def running_totals(self) -> "Interval":
        error = EPSILON * self.low.size * self.magnitude.sum()
        return outward(self.low.cumsum() - error, self.high.cumsum() + error)

    def exp(self) -> "Interval":
        return outward(np.exp(self.low) * (1 - SLACK), np.exp(self.high) * (1 + SLACK))

    def sin(self) -> "Interval":
        """Enclose the sine around its value at the low end, using that its slope is at most 1."""
        value, error = np.sin(self.low), (self.high - self.low + SLACK) * (1 + SLACK)
        return outward(value - error, value + error)


def outward(low: ArrayLike, high: ArrayLike) -> Interval:
    return Interval(np.nextafter(low, -np.inf), np.nextafter(high, np.inf))


def exact(value: ArrayLike) -> Interval:
    return Interval(ends := np.asarray(value, dtype=float), ends)


def about(value: ArrayLike) -> Interval:
    """Enclose a value that was computed as a product or quotient of a few figures of the case."""
    middle = np.asarray(value, dtype=float)
    error = np.abs(middle) * SLACK + TINY
    return outward(middle - error, middle + error)


PI = outward(math.pi, math.pi)
