"""Read an instance of UnitCommitment.jl. Its costs and penalties are per time step."""

from collections import defaultdict
from functools import partial
from typing import Any

from edcli import limits
from edcli.case.messages import named
from edcli.readers.draft import Draft, Request
from edcli.readers.json_document import parse_json
from edcli.readers.source import Source
from edcli.readers.ucjl.entries import Entry
from edcli.readers.ucjl.generators import profiled_unit, thermal_unit
from edcli.text import listing, quote

_VERSIONS = "0.2", "0.3", "0.4"
_REFUSED = {"Price-sensitive loads": "price-sensitive loads", "Storage units": "its storage units"}
# What UnitCommitment.jl takes for a flow limit that is left out.
_UNLIMITED = 1e8


def read(source: Source, text: str, request: Request) -> Draft:
    return Draft(Instance(source, text).case(), named(source.origin))


class Instance:
    def __init__(self, source: Source, text: str) -> None:
        self.source, self.file = source, Entry(source.origin, parse_json(source, text))
        self.parameters = given = Entry(
            f"{source.origin}, 'Parameters'", self.file.take("Parameters")
        )
        if (version := str(given.take("Version", "0.2")))[:3] not in _VERSIONS:
            raise given.error("Version", f"edcli reads 0.2 to 0.4, not {quote(version)}")
        self.minutes = given.number("Time step (min)", 60)
        horizons = {"Time (h)": 60, "Time horizon (h)": 60, "Time horizon (min)": 1}
        key = next((key for key in horizons if key in given.given), "Time horizon (h)")
        steps = given.number(key) * horizons[key] / self.minutes if self.minutes > 0 else 0
        if not 1 <= steps <= limits.PERIODS or abs(steps - round(steps)) > 1e-9:
            cause = f"must be a whole number of time steps, from 1 to {limits.PERIODS:,}"
            raise given.error(key, cause)
        self.file.periods = given.periods = round(steps)
        # A case of one period counts it as an hour.
        self.per_hour = 60 / self.minutes if steps > 1 else 1.0
        # From version 0.3 on, the reserve has a name, by which generators offer it.
        self.reserve_name: str | None = None

    def case(self) -> dict[str, Any]:
        file, given = self.file, self.parameters
        for key, what in _REFUSED.items():
            if file.take(key, None):
                raise file.refusal(key, what)
        penalty = given.number("Power balance penalty ($/MW)", 1000)
        data = {
            "source": " ".join(file.text("SOURCE", "").split()) or None,
            "period_minutes": self.minutes,
            "unserved_cost": penalty * self.per_hour,
            "reserve": self._reserve(),
            "reserve_within_ramp": True,
        }
        loads = {name: bus.series("Load (MW)") for name, bus in file.children("Buses", "bus")}
        if not loads:
            raise file.error("Buses", "is empty")
        units = self._units(loads)
        if network := self._network(loads):
            data["network"] = network
        else:
            data["demand"] = [sum(own) for own in zip(*loads.values(), strict=True)]
            units = [unit | {"bus": None} for unit in units]
        given.skip("Scenario name", "Scenario weight", "Flexiramp penalty ($/MW)")
        file.skip("LICENSE")
        given.finish()
        file.finish()
        return data | {"units": units}

    def _reserve(self) -> list[float]:
        file, soft = self.file, "a reserve that may fall short"
        given = Entry(f"{file.place}, 'Reserves'", file.given.get("Reserves", {}), file.periods)
        if any(isinstance(value, dict) for value in given.given.values()):
            if len(given.given) > 1:
                raise file.error("Reserves", "edcli can take only one reserve; keep one")
            for self.reserve_name, own in file.children("Reserves", "reserve"):
                if (kind := own.text("Type")).lower() != "spinning":
                    raise own.error("Type", f"edcli can take only 'spinning', not {quote(kind)}")
                if own.number("Shortfall penalty ($/MW)", -1) >= 0:
                    raise own.refusal("Shortfall penalty ($/MW)", soft)
                amounts = own.series("Amount (MW)")
            return amounts
        file.skip("Reserves")
        amounts = given.series("Spinning (MW)", 0)
        for key in "Up-flexiramp (MW)", "Down-flexiramp (MW)":
            if any(given.series(key, 0)):
                raise given.refusal(key, "a flexible ramping product")
        if (
            self.parameters.number(key := "Reserve shortfall penalty ($/MW)", -1)
            >= 0
            < max(amounts)
        ):
            raise self.parameters.refusal(key, soft)
        given.finish()
        return amounts

    def _units(self, loads: dict[str, list[float]]) -> list[dict[str, Any]]:
        units, repairs = [], defaultdict[str, dict[str, None]](dict)

        def repaired(name: str, what: str) -> None:
            repairs[what][quote(name)] = None

        for name, given in self.file.children("Generators", "generator"):
            if (kind := given.text("Type", "Thermal").lower()) == "profiled":
                unit = profiled_unit(given, self.per_hour)
            elif kind == "thermal":
                unit = thermal_unit(given, self.per_hour, partial(repaired, name))
                unit["reserve_max"] = None if self._offers_reserve(given) else 0
            else:
                raise given.error("Type", "must be 'Thermal' or 'Profiled'")
            units.append({"name": name, "bus": _bus(given, "Bus", loads)} | unit)
        for what, names in repairs.items():
            self.source.warn(f"as in UnitCommitment.jl, {what}: {listing(list(names))}")
        return units

    def _offers_reserve(self, given: Entry) -> bool:
        given.skip("Provides flexible capacity?")
        for name in (listed := given.items("Reserve eligibility", [])):
            if name != self.reserve_name:
                raise given.error("Reserve eligibility", f"no reserve is named {quote(str(name))}")
        if self.reserve_name is not None:
            return bool(listed)
        if len(offers := set(given.flags(key := "Provides spinning reserves?", True))) > 1:
            raise given.error(key, "edcli cannot take a value that changes with time; give one")
        return offers.pop()

    def _network(self, loads: dict[str, list[float]]) -> dict[str, Any] | None:
        children = self.file.children("Transmission lines", "line")
        lines = {name: {"name": name} | self._line(given, loads) for name, given in children}
        lost: dict[str, None] = {}
        for _, given in self.file.children("Contingencies", "contingency"):
            for key in "Affected generators", "Affected units":
                if given.items(key, []):
                    raise given.refusal(key, "the loss of a generator")
            if len(names := given.items(key := "Affected lines", [])) > 1:
                raise given.refusal(key, "the loss of several lines at once")
            if names and (not isinstance(names[0], str) or names[0] not in lines):
                raise given.error(key, f"no line is named {quote(str(names[0]))}")
            lost |= dict.fromkeys(names)
        if not lines:
            return None
        buses = [{"name": name, "demand": own if any(own) else 0} for name, own in loads.items()]
        # One bus keeps its series, which sets the number of periods.
        buses[0]["demand"] = next(iter(loads.values()))
        return {"buses": buses, "lines": list(lines.values()), "contingencies": list(lost) or None}

    def _line(self, given: Entry, loads: dict[str, list[float]]) -> dict[str, Any]:
        # The flows of UnitCommitment.jl follow from the susceptances alone.
        given.skip("Reactance (ohms)")
        if not (susceptance := given.number("Susceptance (S)")):
            raise given.error("Susceptance (S)", "is 0, so the line carries nothing; remove it")
        limit = given.number("Normal flow limit (MW)", None)
        emergency = given.number("Emergency flow limit (MW)", None if limit is None else _UNLIMITED)
        return {
            "from": _bus(given, "Source bus", loads),
            "to": _bus(given, "Target bus", loads),
            "reactance": 1 / susceptance,
            "limit": limit,
            "emergency_limit": emergency,
            "overload_cost": given.number("Flow limit penalty ($/MW)", 5000) * self.per_hour,
        }


def _bus(given: Entry, key: str, loads: dict[str, list[float]]) -> str:
    if (name := given.text(key)) not in loads:
        raise given.error(key, f"no bus is named {quote(name)}")
    return name
