"""Read the cases of pglib-uc, the IEEE PES benchmark library for unit commitment."""

from typing import Any

from edcli.case.commitment import LONG_HOURS
from edcli.case.messages import named
from edcli.errors import InputError
from edcli.readers.draft import Draft, Request
from edcli.readers.json_document import parse_json
from edcli.readers.source import Source
from edcli.text import figure, listing, quote

_CASE_KEYS = {"time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"}
_RENEWABLE_KEYS = {"name", "power_output_minimum", "power_output_maximum"}
_THERMAL_KEYS = _RENEWABLE_KEYS | {
    *("must_run", "ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
    *("time_up_minimum", "time_down_minimum", "power_output_t0", "unit_on_t0", "time_up_t0"),
    *("time_down_t0", "startup", "piecewise_production"),
}
# In pglib-uc, the end points of a cost curve miss the unit's limits by up to this many MW.
_ROUNDING = 1e-6


def read(source: Source, text: str, request: Request) -> Draft:
    return Draft(PglibCase(source, text).data, named(source.origin))


class PglibCase:
    def __init__(self, source: Source, text: str) -> None:
        self.source, self.place = source, source.origin
        self.unknown: set[str] = set()
        try:
            self.data = self._case(parse_json(source, text))
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"{self.place}: lacks {error}, which pglib-uc has; add it") from None
        except (ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
            raise InputError(f"{self.place}: is not in the pglib-uc format: {error}") from None
        if self.unknown:
            source.warn(f"ignored keys: {listing(list(map(quote, sorted(self.unknown))))}")

    def _case(self, given: dict[str, Any]) -> dict[str, Any]:
        self.unknown |= given.keys() - _CASE_KEYS
        if len(given["demand"]) != given["time_periods"]:
            raise InputError(f"{self.place}: the length of demand differs from time_periods")
        data = {"demand": given["demand"], "reserve": given.get("reserves"), "period_minutes": 60}
        # Reserve matters here only just before a stop, and no unit stops after the last period.
        self.has_reserve = any((given.get("reserves") or ())[:-1])
        units = []
        for kind, read in (("thermal", self._thermal), ("renewable", self._renewable)):
            for name, generator in given.get(f"{kind}_generators", {}).items():
                self.place = f"{self.source.origin}, generator {quote(name)}"
                units.append({"name": name} | read(generator))
        return data | {"reserve_within_ramp": True, "units": units}

    def _renewable(self, given: dict[str, Any]) -> dict[str, Any]:
        self.unknown |= given.keys() - _RENEWABLE_KEYS
        lows, highs = given["power_output_minimum"], given["power_output_maximum"]
        unit = {"p_min": min(lows), "p_max": max(highs), "cost": {}, "reserve_max": 0}
        varying_lows = lows if max(lows) > min(lows) else None
        return unit | {"p_max_profile": highs, "p_min_profile": varying_lows}

    def _thermal(self, given: dict[str, Any]) -> dict[str, Any]:
        self.unknown |= given.keys() - _THERMAL_KEYS
        p_min, p_max = given["power_output_minimum"], given["power_output_maximum"]
        up, down, was_on = given["ramp_up_limit"], given["ramp_down_limit"], given["unit_on_t0"]
        points = [[point["mw"], point["cost"]] for point in given["piecewise_production"]]
        for end, limit in ((0, p_min), (-1, p_max)):
            if abs(points[end][0] - limit) <= _ROUNDING:
                points[end][0] = limit
        cost = {"constant": points[0][1]} if p_min == p_max else {"points": points}
        unit = {"p_min": p_min, "p_max": p_max, "cost": cost, "ramp_up": up, "ramp_down": down}
        unit["p_previous"] = given["power_output_t0"] if was_on else 0
        if given["must_run"]:
            if not was_on:
                unit["p_previous"] = None
                self.source.warn("a must-run generator begins off; its start is left out")
            return unit
        if self.has_reserve and p_min + down < min(given["ramp_shutdown_limit"], p_max) - _ROUNDING:
            raise InputError(
                f"{self.place}: before a stop, ramp_down_limit holds its output to "
                f"{figure(p_min + down)} MW while its reserve may reach ramp_shutdown_limit, but "
                "edcli has one limit for both; lower ramp_shutdown_limit to that figure, "
                "or raise ramp_down_limit"
            )
        hours = given["time_up_t0"] if was_on else given["time_down_t0"]
        unit["commitment"] = {
            "min_up_hours": given["time_up_minimum"],
            "min_down_hours": given["time_down_minimum"],
            "initial_hours": (hours or 1 / LONG_HOURS**2) * (1 if was_on else -1),
            "start_cost": [[start["lag"], start["cost"]] for start in given["startup"]],
            # pglib-uc applies ramp limits to the output above p_min, even at a start or a stop.
            "start_limit": min(given["ramp_startup_limit"], p_min + up),
            "stop_limit": min(given["ramp_shutdown_limit"], p_min + down),
        }
        return unit
