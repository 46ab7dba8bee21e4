"""Read RTS-GMLC's folder as a case: its units, network, storage, series and reserve products."""

from collections import defaultdict
from pathlib import Path

from edcli.case.messages import named
from edcli.readers.draft import Draft, Request
from edcli.readers.rts_gmlc import generators
from edcli.readers.rts_gmlc.files import Row, located, read_rows
from edcli.readers.rts_gmlc.generators import Raw
from edcli.readers.rts_gmlc.series import Series
from edcli.readers.source import Notice
from edcli.text import listing, quote

_UNSERVED_COST, _SHORTFALL_COST = 10_000, 1_000
_SOURCE = (
    "RTS-GMLC, by DOE, NREL and ALLIANCE; see its own licence and data use disclaimer. It gives "
    "no initial state, no value of lost load and no cost of a reserve shortfall."
)


def read(folder: Path, request: Request) -> Draft:
    inner = located(folder, "SourceData")
    system = System(inner if inner.is_dir() else folder, request)
    return Draft(system.case(), named(str(folder)), is_committed=True, is_cut=True)


class System:
    def __init__(self, folder: Path, request: Request) -> None:
        self.folder, self.request = folder, request
        self.series = Series(folder, request.options, request.notices)
        self.buses, self.generators = self._rows("bus.csv"), self._rows("gen.csv")

    def _rows(self, name: str, lack: str = "") -> list[Row]:
        """Read a table. If it is optional, `lack` says what the case lacks without it."""
        if not (path := located(self.folder, name)).exists() and lack:
            self.request.notices.append(Notice(f"{path}: no such file, so {lack}", True))
            return []
        return list(read_rows(path, self.request.notices))

    def _note(self, text: str) -> None:
        self.request.notices.append(Notice(f"{self.folder}: {text}"))

    def case(self) -> Raw:
        units, storage = self._fleet()
        data: Raw = {
            "name": f"RTS-GMLC from {self.series.labels[0]}",
            "source": _SOURCE,
            "period_minutes": self.series.minutes,
            "period_labels": self.series.labels,
            "unserved_cost": _UNSERVED_COST,
            "emission_unit": "t CO2",
            "units": units,
            "storage": storage,
            "network": {"buses": self._loads(), "lines": self._lines()},
            "reserve_products": self._products(),
        }
        self.series.finish()
        if (path := located(self.folder, "initial_status.csv")).exists():
            told = "was not read, so the first period is free; see --previous"
            self.request.notices.append(Notice(f"{path}: {told}", is_warning=True))
        assumed = [f"unserved load costs {_UNSERVED_COST:,} per MWh (--unserved-cost)"]
        assumed *= self.request.options.unserved_cost is None
        assumed += [f"a reserve shortfall costs {_SHORTFALL_COST:,} per MW and hour"] * bool(
            data["reserve_products"]
        )
        if assumed:
            self._note(f"the data do not say, so {', and '.join(assumed)}")
        return data

    def _fleet(self) -> tuple[list[Raw], list[Raw]]:
        units, storage, rows = [], [], self._rows("storage.csv")
        heads = {row.text("GEN UID"): row for row in rows if row.text("position") == "head"}
        for row in self.generators:
            name, kind = row.text("GEN UID"), row.text("Unit Type")
            own = {"name": name, "bus": row.text("Bus ID")}
            if kind in ("STORAGE", "CSP"):
                if name not in heads:
                    raise row.error("GEN UID", "has no row in storage.csv whose position is head")
                storage.append(own | generators.storage_unit(row, heads[name], self.series))
                continue
            own |= {"group": row.text("Category")} if row.has("Category") else {}
            if kind in generators.THERMAL:
                units.append(own | generators.thermal_unit(row, self.series.minutes))
            elif kind in generators.PROFILED:
                units.append(own | generators.profiled_unit(row, self.series))
            elif row.number("PMax MW"):
                known = listing([*generators.THERMAL, *generators.PROFILED, "STORAGE", "CSP"], 20)
                raise row.error("Unit Type", f"{quote(kind)} is none of {known}")
            else:
                # A synchronous condenser makes no active power.
                units.append(own | {"p_min": 0, "p_max": 0, "cost": {}})
        return units, storage

    def _loads(self) -> list[Raw]:
        """Share each area's load among its buses, by their `MW Load`."""
        totals = defaultdict[str, float](float)
        for row in self.buses:
            totals[row.text("Area")] += row.number("MW Load")
        loads = {area: self.series.take("Area", area, "MW Load") for area in totals}
        buses: list[Raw] = []
        for row in self.buses:
            area, own = row.text("Area"), row.number("MW Load")
            if bool(series := loads[area]) != bool(totals[area]):
                cause = "has no series of its load; add one to timeseries_pointers.csv"
                cause = "has no bus with a load; give one an MW Load" if series else cause
                raise row.error("Area", f"area {quote(area)} {cause}")
            demand = [total * own / totals[area] for total in series] if series and own else 0
            buses.append({"name": row.text("Bus ID"), "demand": demand})
        return buses

    def _lines(self) -> list[Raw]:
        def ends(row: Row) -> Raw:
            name = row.text("UID" if "ID" not in row.cells else "ID")
            return {"name": name, "from": row.text("From Bus"), "to": row.text("To Bus")}

        lines = [
            ends(row)
            | {
                # As in MATPOWER's DC power flow, a transformer's ratio multiplies its reactance.
                "reactance": row.number("X") * (row.number("Tr Ratio") or 1),
                "limit": row.number("Cont Rating"),
                "emergency_limit": row.number("STE Rating"),
            }
            for row in self._rows("branch.csv")
        ]
        links = self._rows("dc_branch.csv", "the case has no DC link")
        return lines + [ends(row) | {"limit": abs(row.number("MW Load"))} for row in links]

    def _products(self) -> list[Raw]:
        if not (rows := self._rows("reserves.csv", "the case has no reserve products")):
            self.series.skip("Reserve")
        areas, products, unscheduled = (
            {x.text("Bus ID"): x.text("Area") for x in self.buses},
            [],
            [],
        )
        for row in rows:
            name, direction = row.text("Reserve Product"), row.text("Direction").lower()
            requirement = self.series.take("Reserve", name, "Requirement")
            if requirement is None and self.series.simulation == "REAL_TIME":
                unscheduled.append(name)
                continue
            regions = row.items("Eligible Regions")
            kinds = row.items("Eligible Device SubCategories")
            if "Generator" not in row.items("Eligible Device Categories"):
                raise row.error("Eligible Device Categories", "edcli knows only Generator")
            known = {x.text("Category") for x in self.generators}
            unknown = [x for x in kinds if x not in known]
            if unknown := unknown + [x for x in regions if x not in areas.values()]:
                told = f"{listing(list(map(quote, unknown)))} is no unit's category or area"
                self.request.notices.append(Notice(f"{row.place}: {told}", is_warning=True))
            providers = [
                x.text("GEN UID")
                for x in self.generators
                if x.text("Category") in kinds and areas.get(x.text("Bus ID")) in regions
            ]
            products.append(
                {
                    "name": name,
                    "direction": direction,
                    "requirement": requirement or row.number("Requirement (MW)"),
                    "minutes": row.number("Timeframe (sec)") / 60,
                    "providers": providers,
                    "shortfall_cost": _SHORTFALL_COST,
                }
            )
        if unscheduled:
            self._note(f"left out the products without a real-time series: {listing(unscheduled)}")
        return products
