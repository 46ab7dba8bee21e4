"""Warnings about a result that is right as it stands, but may mislead its user."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from edcli.case.messages import validate_case
from edcli.errors import InputError
from edcli.options import SolveOptions
from edcli.result.format import Result
from edcli.result.rows import table_of
from edcli.text import figure, plural
from edcli.verifier.schedule import fleet_of, operation_of
from edcli.workflows.penalties import Penalties

if TYPE_CHECKING:
    from edcli.readers.matpower.case import MatpowerCase

# Convex-hull prices with a larger gap are called rough.
_ROUGH_PRICES = 1e-3


class Cautions:
    """Gathers the warnings about a schedule, which may come in pieces."""

    def __init__(self, file: "MatpowerCase | None") -> None:
        """`file` is the MATPOWER file that the case came from, if any."""
        self.file, self.penalties = file, Penalties()
        self._ramps: str | None = None
        self._lines: str | None = None

    def add(self, start: int, piece: Result) -> None:
        assert piece.case
        self.penalties.add(piece, start)
        self._ramps = self._ramps or _beyond_the_ramps(piece, start)
        if self.file and not piece.case.network:
            self._lines = self._lines or _overloaded_lines(piece, self.file)

    def about(self, result: Result, options: SolveOptions) -> list[str]:
        """Return all the warnings. Any periods that the result holds are added first."""
        if result.cost is None or not result.case:
            return list(_lacks_dc_lines(result, self.file)) if self.file else []
        if result.schedule:
            self.add(0, result)
        found = self._ramps, *self.penalties, *_proofs(result, options), self._lines
        return list(filter(None, found))


def _proofs(result: Result, options: SolveOptions) -> list[str | None]:
    """Warn if the bound, the hull prices or the certificate are not what they may seem."""
    assert result.case
    found = []
    lacks_prices = options.prices and result.hull_bound is None
    lacks_certificate = options.certify and not result.certificate
    is_rationed = result.case.limits_energy or result.case.emission_cap is not None
    if lacks_prices or lacks_certificate or (options.rolling and is_rationed):
        found.append(result.message)
    is_behind = result.certificate and (result.certificate.behind_solver or 0) > options.gap
    if is_behind and any(product.within_zone for product in result.case.reserve_products):
        found.append("the certificate falls short of the solver's bound; it leaves out within_zone")
    if (result.hull_gap or 0) > _ROUGH_PRICES:
        found.append(
            f"the hull prices are rough, with a gap of {result.hull_gap:.1e}; "
            "a longer --time-limit may improve them"
        )
    return found


def _lacks_dc_lines(result: Result, file: "MatpowerCase") -> Iterator[str]:
    from edcli.readers.matpower.network import dc_line_names

    network = result.case and result.case.network
    is_left_out = network and len(network.lines) == len(file.matrices.rows.get("branch", ()))
    if result.status == "infeasible" and is_left_out and (names := dc_line_names(file.matrices)):
        yield f"it is infeasible without its {names}; add --dc-lines"


def _beyond_the_ramps(result: Result, start: int) -> str | None:
    """Warn if the reserve is met only by headroom that the units could not ramp into."""
    case = result.case
    assert case
    if not (case.is_plain and any(case.reserves)) or all(x.ramp_up is None for x in case.units):
        return None
    within = operation_of(fleet_of(case), result.schedule).reserve(within_ramp=True).sum(axis=1)
    for number, (reachable, required) in enumerate(
        zip(within, case.reserves, strict=True), start + 1
    ):
        if reachable < required * (1 - 1e-6):
            when = f"in period {number}, " if case.is_series else ""
            return (
                f"{when}only {figure(reachable)} MW of the {figure(required)} MW of reserve lies "
                "within the ramp limits; set reserve_within_ramp: true to count only that"
            )
    return None


def _overloaded_lines(result: Result, file: "MatpowerCase") -> str | None:
    """Warn if a dispatch that ignored the network overloads its lines. Losses count as load."""
    from edcli.readers.matpower.network import with_network

    if not file.matrices.rows.get("branch"):
        return None
    try:
        data = with_network(file) | {"demand": [p.generation for p in result.schedule]}
        case = validate_case(data, file.locate)
        from edcli.verifier.network import Flows

        power = table_of(result.schedule, "units")["power"]
        flows = Flows(case, power, power[:, :0], 0.0, 0.0)
    except InputError as error:
        return f"the lines were not checked for overloads, since {error.args[0]}"
    apart, worst = abs(flows.violation).max(), flows.overloads.max(axis=0)
    worst = worst[worst > 1e-6]
    remedy = "so it cannot be run; --network keeps the lines and their limits"
    if apart > 1e-4:
        return f"this dispatch sends {figure(apart, 2)} MW between islands, {remedy}"
    if not len(worst):
        return None
    most = figure(worst.max(), 2)
    return f"this dispatch overloads {plural(len(worst), 'line')}, by up to {most} MW, {remedy}"
