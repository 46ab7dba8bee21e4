"""Kron's loss formula at a solved power flow.

Each load keeps its share of the total load current, the slack bus its voltage, and each generator
its voltage and its ratio of Q to P. The voltages are then linear in the generators' P, and the
loss is quadratic. Solving for them with the slack's voltage as one more equation needs no inverse
of the admittance matrix, which a network without shunts lacks.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from edcli import limits
from edcli.ac.power_flow import AcNetwork, Flow
from edcli.case.losses import Losses
from edcli.errors import InputError

# Beyond this ratio of Q to P, a growing share of Q is taken as constant, and at 0 MW all of it.
_MOST_Q_PER_P = 1.5


def kron_coefficients(network: AcNetwork, flow: Flow) -> Losses:
    size, count = len(flow.voltage), len(flow.generation)
    if count > limits.UNITS_WITH_LOSSES:
        raise InputError(
            f"{network.origin}: {count:,} generators pass the limit of "
            f"{limits.UNITS_WITH_LOSSES:,} for a loss formula"
        )
    p, q = flow.generation.real, flow.generation.imag
    ratio = p * q / np.maximum(np.maximum(p * p, (q / _MOST_Q_PER_P) ** 2), 1e-100)
    # A column of currents for each P. The last has the constant currents and the slack voltage.
    sides = np.zeros((size + 1, count + 1), dtype=complex)
    buses = network.generator_bus
    conjugate = flow.voltage[buses].conj()
    sides[buses, np.arange(count)] = flow.running * (1 - 1j * ratio) / conjugate
    np.add.at(sides[:, count], buses, -1j * (q - ratio * p) / conjugate)
    slack = buses[network.slack(flow.running)]
    sides[size, count] = flow.voltage[slack]
    load_column = sparse.coo_array((flow.load / flow.voltage).conj()[:, None])
    slack_row = sparse.coo_array(([1.0], ([0], [slack])), (1, size))
    bordered = sparse.block_array([[network.admittance, load_column], [slack_row, None]])
    try:
        voltages = splu(bordered.tocsc()).solve(sides)[:size]
    except RuntimeError:
        raise InputError(f"{network.origin}: has no load, so it has no loss formula") from None
    form = (voltages.conj().T @ (network.admittance @ voltages)).real
    form = (form + form.T) / 2 + 0.0
    return Losses.model_construct(
        base_mva=network.base,
        B=tuple(map(tuple, form[:count, :count].tolist())),
        B0=tuple((2 * form[count, :count]).tolist()),
        B00=float(form[count, count] - network.shunt.real.sum()),
    )
