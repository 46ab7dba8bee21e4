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
from edcli.readers.ucjl.flexibility import flexible_load, storage_unit
from edcli.readers.ucjl.generators import profiled_unit, thermal_unit
from edcli.text import listing, quote

_VERSIONS = "0.2", "0.3", "0.4"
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
        # From version 0.3 on, reserves have names, by which generators offer them.
        self.are_named = False
        self.reserves: dict[str, dict[str, Any]] = {}

    def case(self) -> dict[str, Any]:
        file, given = self.file, self.parameters
        penalty = given.number("Power balance penalty ($/MW)", 1000)
        data = {
            "source": " ".join(file.text("SOURCE", "").split()) or None,
            "period_minutes": self.minutes,
            "unserved_cost": penalty * self.per_hour,
            "reserve_within_ramp": True,
        }
        self._read_reserves()
        loads = {name: bus.series("Load (MW)") for name, bus in file.children("Buses", "bus")}
        if not loads:
            raise file.error("Buses", "is empty")
        units, storage = self._units(loads), self._storage(loads)
        data |= self._with_reserves(units)
        if network := self._network(loads):
            data["network"] = network
        else:
            data["demand"] = [sum(own) for own in zip(*loads.values(), strict=True)]
            units, storage = ([x | {"bus": None} for x in own] for own in (units, storage))
        given.skip("Scenario name", "Scenario weight", "Flexiramp penalty ($/MW)")
        file.skip("LICENSE")
        given.finish()
        file.finish()
        return data | {"units": units, "storage": storage}

    def _read_reserves(self) -> None:
        file = self.file
        given = Entry(f"{file.place}, 'Reserves'", file.given.get("Reserves", {}), file.periods)
        self.are_named = any(isinstance(value, dict) for value in given.given.values())
        if self.are_named:
            for name, own in file.children("Reserves", "reserve"):
                if (kind := own.text("Type")).lower() != "spinning":
                    raise own.error("Type", f"edcli can take only 'spinning', not {quote(kind)}")
                penalty = own.number("Shortfall penalty ($/MW)", -1)
                self._add_reserve(name, own.series("Amount (MW)"), penalty)
            return
        file.skip("Reserves")
        for key in "Up-flexiramp (MW)", "Down-flexiramp (MW)":
            if any(given.series(key, 0)):
                raise given.refusal(key, "a flexible ramping product")
        amounts = given.series("Spinning (MW)", 0)
        penalty = self.parameters.number("Reserve shortfall penalty ($/MW)", -1)
        self._add_reserve("Spinning", amounts, penalty if any(amounts) else -1)
        given.finish()

    def _add_reserve(self, name: str, amounts: list[float], penalty: float) -> None:
        """A negative penalty means that the reserve must be met."""
        cost = penalty * self.per_hour if penalty >= 0 else None
        self.reserves[name] = {"requirement": amounts, "shortfall_cost": cost, "providers": []}

    def _with_reserves(self, units: list[dict[str, Any]]) -> dict[str, Any]:
        """Return the case's keys. One reserve that must be met is its plain `reserve`."""
        first, *others = self.reserves.values()
        if others or first["shortfall_cost"] is not None:
            return {"reserve_products": [{"name": name} | x for name, x in self.reserves.items()]}
        providers = set(first["providers"])
        for unit in units:
            unit["reserve_max"] = None if unit["name"] in providers else 0
        return {"reserve": first["requirement"]}

    def _storage(self, loads: dict[str, list[float]]) -> list[dict[str, Any]]:
        stores, both = [], []
        for name, given in self.file.children("Storage units", "storage unit"):
            own = storage_unit(given, self.minutes, self.per_hour)
            stores.append({"name": name, "bus": _bus(given, "Bus", loads)} | own)
            is_lossy = own["charge_efficiency"] * own["discharge_efficiency"] < 1
            if any(given.flags("Allow simultaneous charging and discharging", True)) and is_lossy:
                both.append(quote(name))
        if both:
            self.source.note(
                f"edcli never charges and discharges at once, as {listing(both)} may; that pays "
                "only where the price is negative"
            )
        return stores

    def _units(self, loads: dict[str, list[float]]) -> list[dict[str, Any]]:
        units, repairs = [], defaultdict[str, dict[str, None]](dict)

        def repaired(name: str, what: str) -> None:
            repairs[what][quote(name)] = None

        for name, given in self.file.children("Generators", "generator"):
            if (kind := given.text("Type", "Thermal").lower()) == "profiled":
                unit = profiled_unit(given, self.per_hour)
            elif kind == "thermal":
                unit = thermal_unit(given, self.per_hour, partial(repaired, name))
                for reserve in self._offered(given):
                    self.reserves[reserve]["providers"].append(name)
            else:
                raise given.error("Type", "must be 'Thermal' or 'Profiled'")
            units.append({"name": name, "bus": _bus(given, "Bus", loads)} | unit)
        for name, given in self.file.children("Price-sensitive loads", "load"):
            own = {"name": name, "bus": _bus(given, "Bus", loads)}
            units.append(own | flexible_load(given, self.per_hour))
        for what, names in repairs.items():
            self.source.warn(f"as in UnitCommitment.jl, {what}: {listing(list(names))}")
        return units

    def _offered(self, given: Entry) -> list[str]:
        """Return the reserves that a thermal generator may provide."""
        given.skip("Provides flexible capacity?")
        for name in (listed := given.items("Reserve eligibility", [])):
            if not (self.are_named and isinstance(name, str) and name in self.reserves):
                raise given.error("Reserve eligibility", f"no reserve is named {quote(str(name))}")
        if self.are_named:
            return listed
        if len(offers := set(given.flags(key := "Provides spinning reserves?", True))) > 1:
            raise given.error(key, "edcli cannot take a value that changes with time; give one")
        return list(self.reserves) if offers.pop() else []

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
