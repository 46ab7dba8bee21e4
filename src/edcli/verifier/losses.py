"""Kron's loss formula, straight from the case."""

import numpy as np

from edcli.case.losses import Losses
from edcli.verifier.findings import Array


def kron_loss(losses: Losses | None, power: Array) -> Array:
    """Return the loss in each period, for outputs by period and unit."""
    if losses is None:
        return np.zeros(len(power))
    x, size = power / losses.base_mva, power.shape[1]
    slopes = x @ np.reshape(losses.B, (size, size)) + (losses.B0 or 0.0)
    return losses.base_mva * ((slopes * x).sum(axis=1) + losses.B00)
