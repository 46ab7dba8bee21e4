"""The error for a loop whose positive and negative reactances cancel."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from edcli.case.network import Network
from edcli.errors import InputError
from edcli.text import listing

# A loop counts as cancelling if one MW can drive more than this round it.
MOST_LOOP_FLOW = 1e7


def cancelling_error(network: Network, lost: int | None = None) -> InputError:
    """Return an error that names the loop's lines. `lost` is the index of a line that tripped."""
    place = {bus.name: index for index, bus in enumerate(network.buses)}
    live = [
        (index, place[line.from_], place[line.to], 1 / line.reactance)
        for index, line in enumerate(network.lines)
        if line.available and line.reactance and index != lost
    ]
    numbers, start, end, susceptance = map(np.array, zip(*live, strict=True))
    entries = np.tile(np.arange(len(live)), 2), np.append(start, end)
    signs = np.repeat([1.0, -1.0], len(live))
    incidence = sparse.csr_array((signs, entries), (len(live), len(place)))
    # A tiny shunt at each bus makes the matrix invertible. The loop's flow still dwarfs the rest.
    leak = sparse.diags_array(1e-12 * (np.abs(incidence).T @ np.abs(susceptance)) + 1e-30)
    matrix = incidence.T @ incidence.multiply(susceptance[:, None]) + leak
    transfers = incidence.T @ np.cos(np.arange(len(live)))
    flows = np.abs(susceptance * (incidence @ spsolve(matrix.tocsc(), transfers)))
    names = [network.line_names[index] for index in numbers[flows >= 1e-3 * flows.max()]]
    after = "" if lost is None else f" after an outage of {listing([network.line_names[lost]])}"
    return InputError(
        f"network: the reactances of {listing(names)} cancel{after}, so the flows round their "
        "loop are undefined; correct the negative one"
    )
