"""Alternate between dispatch and deriving the loss coefficients, until the two agree."""

import math
import time
from dataclasses import replace

import numpy as np

from edcli.ac.kron import kron_coefficients
from edcli.ac.power_flow import AcNetwork, Array, Flow
from edcli.case.schema import Case
from edcli.errors import InputError
from edcli.options import SolveOptions
from edcli.readers.matpower.case import MatpowerCase
from edcli.readers.source import Notice
from edcli.result.format import Result
from edcli.text import figure
from edcli.workflows.solve import run

_MOST_TURNS, _MOST_RETREATS = 60, 8
# The iteration has converged when no unit moves by more than this share of the demand.
_AGREED = 1e-6


class Derivation:
    def __init__(self, case: Case, file: MatpowerCase | None) -> None:
        if file is None:
            raise InputError("--derive-losses needs a MATPOWER file, for its AC network")
        for clash, what in ((case.network, "--network"), (case.losses, "--losses")):
            if clash:
                raise InputError(f"--derive-losses cannot be used with {what}; choose one")
        if len(case.demands) > 1:
            raise InputError("--derive-losses is for one period; give --demand as one number")
        self.case = case
        self.network = network = AcNetwork(file.matrices)
        self.running = network.running & [bool(unit.available) for unit in case.units]
        if not (load := network.load.real.sum()):
            raise InputError(f"{network.origin}: has no load, so it has no loss formula")
        self.scaling = (case.demands[0] / network.base - network.shunt.real.sum()) / load

    def derived(self, seconds: float, notices: list[Notice]) -> Case:
        """Return the case with the loss coefficients of the AC power flow at its own optimum."""
        deadline, case, network = time.monotonic() + seconds, self.case, self.network
        base: Array | None = None
        step, before, moved, retreats = 1.0, math.inf, math.inf, 0
        for turn in range(_MOST_TURNS):
            left = deadline - time.monotonic()
            if turn > 1 and left <= 0:
                break
            result = run(case, SolveOptions(time_limit=max(left / 4, 0.5)))
            if result.schedule:
                outputs = self._outputs(result)
            elif base is None or (retreats := retreats + 1) > _MOST_RETREATS:
                return case
            else:
                # Far from its own power flow, a formula may give losses that no fleet can cover.
                step /= 2
                outputs = (base + network.stated * self.scaling) / 2
            if base is not None and result.schedule:
                moved = float(np.abs(outputs - base).max())
                if moved * network.base <= _AGREED * abs(case.demands[0]):
                    return case
                # Units with nearly straight costs swing from limit to limit unless this is damped.
                step, before = step / 2 if moved > 0.8 * before else min(1.2 * step, 1.0), moved
                outputs = base + step * (outputs - base)
            flow = self._flow(outputs, is_first=base is None)
            base = flow.generation.real
            case = self.case.model_copy(update={"losses": kron_coefficients(network, flow)})
        warning = (
            f"{network.origin}: the dispatch and its losses did not settle; a unit still "
            f"moves by {figure(moved * network.base, 2)} MW. Compare the AC loss with the formula's"
        )
        notices.append(Notice(warning, is_warning=True))
        return case

    def ac_loss(self, result: Result) -> float:
        return self.network.loss(self._flow(self._outputs(result)))

    def _outputs(self, result: Result) -> Array:
        return np.array([row.power / self.network.base for row in result.schedule[0].units])

    def _flow(self, outputs: Array, is_first: bool = False) -> Flow:
        """Solve the AC power flow. If it fails at the first, lossless dispatch, use the file's."""
        try:
            return self.network.solve(outputs, self.running, self.scaling)
        except InputError as error:
            if is_first:
                stated = self.network.stated * self.scaling
                return self.network.solve(stated, self.running, self.scaling)
            raise InputError(
                f"{self.network.origin}: the AC power flow does not converge at the cheapest "
                "dispatch, which ignores the lines' limits; use --network instead"
            ) from error


def with_ac_loss(result: Result, file: MatpowerCase) -> Result:
    if not (result.schedule and result.case):
        return result
    lossless = result.case.model_copy(update={"losses": None})
    return replace(result, ac_loss=Derivation(lossless, file).ac_loss(result))
