"""A PyPSA network's components, with a guard that refuses what a case cannot hold."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from edcli.text import listing, quote

# Attributes that only describe a component, or that count only in planning and in a power flow.
_HARMLESS = {
    *("name", "type", "carrier", "control", "weight", "q_set", "length", "terrain_factor"),
    *("build_year", "lifetime", "capital_cost", "overnight_cost", "discount_rate", "fom_cost"),
    *("maintenance_duration", "maintenance_pu", "maintenance_events", "cyclic_delay", "active"),
    *("state_of_charge_initial_per_period", "cyclic_state_of_charge_per_period"),
    *("e_initial_per_period", "e_cyclic_per_period", "v_ang_min"),
    *(f"{x}_nom_{limit}" for x in "pse" for limit in ("min", "max", "set", "mod")),
}


class Component:
    """The active components of one kind. An attribute that is never asked for must be unused."""

    def __init__(self, network: Any, kind: str, part: slice, problems: list[str]) -> None:
        self.network, self.kind, self.part, self.problems = network, kind, part, problems
        self.own = network.components[kind]
        static = self.own.static
        self.static = static[static["active"]] if "active" in static else static
        self.names = [str(name) for name in self.static.index]
        self._asked = set(_HARMLESS)

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.names)

    def ignore(self, *attributes: str) -> None:
        self._asked.update(attributes)

    def series(self, attribute: str) -> Any:
        """Return the values by snapshot and component."""
        self._asked.add(attribute)
        if attribute not in self.own.dynamic:
            length = len(self.network.snapshots[self.part])
            return np.tile(self.static[attribute].to_numpy(float), (length, 1))
        dense = self.network.get_switchable_as_dense(self.kind, attribute, inds=self.static.index)
        return dense[self.static.index].to_numpy(float)[self.part]

    def steady(self, attribute: str, default: Any = None) -> list[Any]:
        """Return each component's one value. `default` is for a PyPSA that lacks the attribute."""
        self._asked.add(attribute)
        if attribute not in self.static:
            return [default] * len(self.names)
        if attribute not in self.own.dynamic or self.own.dynamic[attribute].empty:
            return list(self.static[attribute].tolist())
        values = self.series(attribute)
        is_same = (values == values[0]) | (np.isnan(values) & np.isnan(values[0]))
        self.refuse(~is_same.all(axis=0), f"{attribute} changes with time")
        return list(values[0].tolist())

    def refuse(self, where: Any, cause: str) -> None:
        if names := [quote(self.names[index]) for index in np.flatnonzero(where)]:
            self.problems.append(f"{self.kind} {listing(names)}: {cause}")

    def finish(self) -> None:
        """Refuse every input that was not asked for and does not have its default."""
        inputs = self.own.defaults[self.own.defaults["status"].str.startswith("Input")]
        for attribute, default in inputs["default"].items():
            if attribute in self._asked or attribute not in self.static:
                continue
            column = self.static[attribute]
            is_set = ((column != default) & column.notna()).to_numpy()
            if attribute in self.own.dynamic and not self.own.dynamic[attribute].empty:
                values = self.series(attribute)
                is_set = ((values != default) & ~np.isnan(values)).any(axis=0)
            if attribute.endswith("_extendable"):
                cause = "edcli builds nothing; fix the capacity, or use fix_optimal_capacities()"
                self.refuse(is_set, f"{attribute} is set, but {cause}")
            else:
                self.refuse(is_set, f"{attribute} is set, which a case cannot hold")
        for attribute, points in getattr(self.own, "piecewise", {}).items():
            if not points.empty:
                has_points = self.static.index.isin(points.columns.get_level_values(0))
                self.refuse(has_points, f"{attribute} is piecewise linear, which is not read")


def profile(values: Any) -> list[float] | None:
    """Return the values as a series, or None if they never change."""
    return None if (values == values[0]).all() else list(values.tolist())
