"""The array types, and a helper that indexes groups laid end to end."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def spread(sizes: Indices) -> tuple[Indices, Indices]:
    """Return each item's group and position in it, for groups of these sizes laid end to end."""
    group = np.arange(len(sizes)).repeat(sizes)
    return group, np.arange(len(group)) - (sizes.cumsum() - sizes)[group]
