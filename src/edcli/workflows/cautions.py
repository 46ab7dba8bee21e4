"""What a dispatch at one bus would do to the lines of its MATPOWER file."""

from edcli.case.messages import validate_case
from edcli.errors import InputError
from edcli.readers.matpower import MatpowerCase
from edcli.readers.matpower_network import with_network
from edcli.result.format import Result
from edcli.text import figure, plural
from edcli.verifier.schedule import columns


def overloaded_lines(result: Result, file: MatpowerCase) -> str | None:
    """A warning. With losses, the buses' demands are scaled up to carry them."""
    if not result.schedule or not result.case or result.case.network:
        return None
    if not file.matrices.rows.get("branch"):
        return None
    try:
        data = with_network(file) | {"demand": [p.generation for p in result.schedule]}
        case = validate_case(data, file.locate)
        from edcli.verifier.network import Flows

        (power,) = columns([period.units for period in result.schedule], "power")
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
