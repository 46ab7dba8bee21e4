"""Read a PyPSA network as a case: from a file or a folder that PyPSA opens, or from the object."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from edcli.case.consistency import Raw
from edcli.case.messages import named
from edcli.errors import InputError
from edcli.readers.calendar import Calendar
from edcli.readers.draft import Draft, Request
from edcli.readers.pypsa_network.branches import read_lines, read_links
from edcli.readers.pypsa_network.components import Component, profile
from edcli.readers.pypsa_network.generators import read_units
from edcli.readers.pypsa_network.storage import read_storage_units, read_stores
from edcli.readers.source import Notice, Source
from edcli.text import duration, install_hint, quote

# The kinds of component that are read, and those without a bearing on PyPSA's optimum.
_READ = "Generator", "Load", "Line", "Transformer", "Link", "StorageUnit", "Store"
_HARMLESS = "Bus", "Carrier", "GlobalConstraint", "LineType", "TransformerType", "Shape"
_OF_POWER_FLOWS = "ShuntImpedance", "SubNetwork"
# Global constraints that bind only what may be built.
_OF_PLANNING = "transmission_volume_expansion_limit", "transmission_expansion_cost_limit"


def read(given: Any, text: str = "", *, request: Request) -> Draft:
    is_path = isinstance(given, Source | Path)
    origin = (
        str(given.origin if isinstance(given, Source) else given)
        if is_path
        else "the PyPSA network"
    )
    with _quiet():
        network = _opened(origin) if is_path else given
        data = _Reader(network, origin, request).case()
    return Draft(data, named(origin), ramps_are_per_period=False, is_committed=True, is_cut=True)


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _opened(path: str) -> Any:
    try:
        import pypsa
    except ImportError:
        cause = f"is a PyPSA network, which needs PyPSA. {install_hint('pypsa', 'pypsa')}"
        raise InputError(f"{path}: {cause}") from None
    try:
        # Otherwise PyPSA would ask the internet for its latest version.
        with pypsa.option_context("general.allow_network_requests", False):
            return pypsa.Network(Path(path).resolve())
    except Exception as error:
        raise InputError(f"{path}: PyPSA cannot open it: {error}") from None


class _Reader:
    def __init__(self, network: Any, origin: str, request: Request) -> None:
        self.network, self.origin, self.request = network, origin, request
        self.problems: list[str] = []
        if len(network.investment_periods) or getattr(network, "has_scenarios", False):
            raise InputError(f"{origin}: has investment periods or scenarios; give one of them")
        snapshots, self.labels = network.snapshots, None
        if snapshots.dtype.kind == "M":
            self.labels = [
                x.isoformat(" ", "seconds" if x.second else "minutes") for x in snapshots
            ]
        elif snapshots.dtype.kind not in "iu" and len(snapshots) > 1:
            self.labels = list(map(str, snapshots))
        chosen = Calendar(len(snapshots), self.labels).part(request.options)
        self.part = slice(chosen.start, chosen.stop)

    def _of(self, kind: str) -> Component:
        return Component(self.network, kind, self.part, self.problems)

    def case(self) -> Raw:
        network = self.network
        # This fills in the per-unit impedances, as PyPSA does before it optimises.
        network.calculate_dependent_values()
        for own in network.components:
            if own.name not in (*_READ, *_HARMLESS, *_OF_POWER_FLOWS):
                others = self._of(own.name)
                others.refuse([True] * len(others.names), "is of a kind that a case cannot hold")
        hours, (cap, factors) = self._hours(), self._emission_cap()
        buses = network.components["Bus"].static
        direct = set(map(str, buses.index[buses["carrier"] == "DC"]))
        lines = {kind: read_lines(self._of(kind), direct) for kind in ("Line", "Transformer")}
        fleet = {
            "Generator": read_units(self._of("Generator"), hours, factors),
            "StorageUnit": read_storage_units(self._of("StorageUnit"), hours),
            "Store": read_stores(self._of("Store"), hours),
        }
        units, storage = fleet["Generator"], _distinct(fleet)[len(fleet["Generator"]) :]
        data: Raw = {"period_minutes": 60 * hours, "units": units, "storage": storage}
        data |= {"period_labels": self.labels and self.labels[self.part], "emission_cap": cap}
        data["network"] = {
            "buses": self._buses(list(map(str, buses.index))),
            "lines": _distinct(lines | {"Link": read_links(self._of("Link"))}),
        }
        if self.problems:
            raise InputError(*(f"{self.origin}: {problem}" for problem in self.problems))
        return data

    def _hours(self) -> float:
        """Return the length of a period, which is the snapshots' one weighting."""
        network, kinds = self.network, ["objective"]
        generators = network.components["Generator"].static
        is_limited = np.isfinite(generators[["e_sum_min", "e_sum_max"]].to_numpy(float)).any()
        kinds += ["generators"] * bool(
            is_limited or len(network.components["GlobalConstraint"].static)
        )
        kinds += ["stores"] * any(self._of(kind).names for kind in ("StorageUnit", "Store"))
        weights = network.snapshot_weightings[kinds].to_numpy(float)[self.part]
        if np.ptp(weights) > 1e-12 or not weights.min() > 0:
            raise InputError(
                f"{self.origin}: its snapshot_weightings differ, but a case's periods have one "
                "length; give them all the same weighting"
            )
        hours, snapshots = float(weights[0, 0]), network.snapshots
        if self.request.options.period_minutes not in (None, 60 * hours):
            cause = "its snapshot_weightings set the length of a period"
            raise InputError(f"{self.origin}: {cause}; leave out --period-minutes")
        if snapshots.dtype.kind == "M" and len(snapshots) > 1:
            minutes = (snapshots[1] - snapshots[0]).total_seconds() / 60
            if abs(minutes - 60 * hours) > 1e-6:
                told = (
                    f"its snapshots are {duration(minutes)} apart, but are weighted as "
                    f"{duration(60 * hours)}, which edcli follows as PyPSA does"
                )
                self.request.notices.append(Notice(f"{self.origin}: {told}", is_warning=True))
        return hours

    def _emission_cap(self) -> tuple[float | None, dict[str, float] | None]:
        """Return the cap on primary energy, and the carriers' factors if they are needed."""
        constraints, options = (
            self.network.components["GlobalConstraint"].static,
            self.request.options,
        )
        cap, attribute = None, "co2_emissions"
        for name, row in constraints[~constraints["type"].isin(_OF_PLANNING)].iterrows():
            if (row["type"], row["sense"], cap) != ("primary_energy", "<=", None):
                cause = "a case can hold only one, of the type primary_energy with the sense <="
                self.problems.append(f"GlobalConstraint {quote(name)}: {cause}")
            cap, attribute = float(row["constant"]), row["carrier_attribute"]
        carriers = self.network.components["Carrier"].static
        factors = carriers[attribute].fillna(0).to_dict() if attribute in carriers else {}
        is_asked = self.request.needs_emissions or (
            options.emission_price,
            options.emission_cap,
        ) != (None, None)
        if cap is None and not is_asked:
            return None, None
        for own in map(self._of, ("StorageUnit", "Store")):
            emits = [bool(factors.get(carrier)) for carrier in own.steady("carrier")]
            own.refuse(emits, f"its carrier has {attribute}, and a storage unit emits nothing")
        return cap, factors

    def _buses(self, names: list[str]) -> list[Raw]:
        loads, places = self._of("Load"), {name: index for index, name in enumerate(names)}
        drawn = loads.series("p_set") * -np.array(loads.steady("sign"), dtype=float)
        at = [places.get(str(bus), -1) for bus in loads.steady("bus")]
        loads.refuse(np.less(at, 0), "its bus is not in the network")
        loads.finish()
        totals = np.zeros((len(names) + 1, len(drawn)))
        np.add.at(totals, np.array(at, dtype=int), drawn.T)
        # One series is enough to give the case its periods.
        demands = [totals[0].tolist(), *(profile(x) or float(x[0]) for x in totals[1:-1])]
        return [{"name": x, "demand": demand} for x, demand in zip(names, demands, strict=False)]


def _distinct(by_kind: dict[str, list[Raw]]) -> list[Raw]:
    """Join the lists. PyPSA lets components of two kinds share a name, so add the kind to it."""
    taken: set[str] = set()
    for kind, items in by_kind.items():
        for item in items:
            item["name"] += f" ({kind})" * (item["name"] in taken)
        taken.update(item["name"] for item in items)
    return [item for items in by_kind.values() for item in items]
