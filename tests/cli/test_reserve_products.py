"""Reserve products: their rules, prices, reports, and the verifier's findings."""

import copy
import csv
import io
import json
import pickle

import pytest
from full_oracle import operations_case
from pytest import approx

from benchmarks import generators
from edcli import Case, InputError, load_case, solve, verify


def pair(*products, demand=150, **changes):
    """Alone, Cheap would run at its limit of 100 MW, and Dear at 50 MW."""
    units = [
        {"name": "Cheap", "p_min": 20, "p_max": 100, "cost": {"linear": 10}},
        {"name": "Dear", "p_min": 10, "p_max": 100, "cost": {"linear": 30}},
    ]
    units = [unit | changes.pop(unit["name"], {}) for unit in units]
    named = [{"name": f"R{number}"} | x for number, x in enumerate(products, 1)]
    return {"demand": demand, "units": units, "reserve_products": named} | changes


def solved(data, **options):
    return solve(load_case(data), **options)


BATTERY = {
    "name": "B",
    "energy_max": 40,
    "energy_initial": 9,
    "charge_max": 30,
    "discharge_max": 30,
}
RESERVOIR = BATTERY | {"discharge_efficiency": 0.9, "charge_max": 0}
ZONES = {"prohibited_zones": [[45, 48], [52, 70]], "reserve_offers": {"R1": {"price": 1}}}
RAMPS = {"ramp_up": 60, "ramp_down": 60}


@pytest.mark.parametrize(
    ("data", "cost", "prices"),
    [
        (pair({"requirement": 30}), 2500, [0]),
        (pair({"requirement": 30, "providers": ["Cheap"]}), 3100, [20]),
        (pair({"requirement": 30, "providers": ["Cheap"], "shortfall_cost": 5}), 2650, [5]),
        (pair({"requirement": 30, "providers": [], "shortfall_cost": 5}), 2650, [5]),
        (pair({"requirement": 0, "providers": ["Cheap"]}), 2500, [20]),
        (pair({"requirement": 50}), 2500, [None]),
        (pair({"requirement": 30}, Dear={"reserve_offers": {"R1": {"price": 4}}}), 2620, [4]),
        (pair({"requirement": 30}, Dear={"reserve_offers": {"R1": {"max": 25}}}), 2600, [20]),
        (pair({"requirement": 60, "direction": "down", "providers": ["Dear"]}), 2900, [20]),
        # Dear's ramp gives 10 MW in 10 minutes, which the faster product shares.
        (pair(*({"requirement": 8, "minutes": x} for x in (5, 10)), Dear=RAMPS), 2620, [20, 20]),
        (pair({"requirement": 30, "within_zone": True}, Dear=ZONES), 2910, None),
        # The battery's 9 MWh give 0.9 * 9 MW for an hour.
        (pair({"requirement": 10, "providers": ["Cheap", "B"]}, storage=[RESERVOIR]), 2538, [20]),
    ],
)
def test_costs_and_prices(data, cost, prices):
    result = solved(data)
    assert (result.status, result.cost) == ("optimal", approx(cost))
    assert prices is None or [product.price for product in result.reserves] == approx(prices)


@pytest.mark.parametrize("seed", range(100, 130))
def test_a_price_is_the_cost_of_one_more_megawatt(seed):
    data = operations_case(seed)
    data.pop("losses", None)
    for unit in data["units"]:
        for key in "commitment", "prohibited_zones", "valve_point", "p_previous", "price_profile":
            unit.pop(key, None)
        unit |= {"fuels": None, "cost": {"linear": 10 + unit["p_max"] % 23}, "emission": None}
    data |= {"emission_price": None, "emission_cap": None, "surplus_cost": 0, "unserved_cost": 500}
    for bus in data.get("network", {}).get("buses", ()):
        bus.pop("losses", None)
    result, step = solved(data), 1e-2
    for t, period in enumerate(result.schedule):
        for index, product in enumerate(period.reserves or ()):
            more = copy.deepcopy(data)
            own = more["reserve_products"][index]
            if isinstance(own["requirement"], list):
                own["requirement"][t] += step
            else:
                own["requirement"] += step
            cost = solved(more).cost
            slope = cost and (cost - result.cost) / step / result.case.period_weight
            assert product.price == (None if cost is None else approx(slope, abs=0.01, rel=1e-3))
    assert result.status in ("optimal", "infeasible")


def test_a_large_fleet_is_decomposed_and_priced():
    data = generators.committed_fleet(70, 24, seed=1)
    peak = max(data["demand"])
    data["reserve"], data["reserve_products"] = (
        None,
        [
            {"name": "Up", "requirement": 0.03 * peak, "minutes": 10, "shortfall_cost": 900},
            {"name": "Slow", "requirement": 0.05 * peak},
            {"name": "Down", "requirement": 0.02 * peak, "minutes": 10, "direction": "down"},
        ],
    )
    result = solved(data, gap=0.01)
    assert result.status == "optimal" and result.solver.methods[-1] == "decomposition"
    assert all(0 <= x.price <= 900 for period in result.periods for x in period.reserves)


def test_limits_of_999999():
    grid = {"name": "Grid", "p_min": -999999, "p_max": 999999, "cost": {"linear": 20}}
    sink = {"name": "Sink", "p_min": -999999, "p_max": 0, "cost": {"linear": 5}}
    data = pair({"requirement": 3000}, {"requirement": 4000, "direction": "down"})
    data["units"] += grid, sink
    data["storage"] = [BATTERY | {"energy_max": 999999, "charge_max": 999999}]
    result = solved(data)
    assert (result.status, result.cost) == ("optimal", approx(1000 + 300 + 40 * 20))


def test_providers_may_name_an_entry_with_a_count():
    data = pair({"requirement": 30, "providers": ["Cheap"]}, demand=250, Cheap={"count": 2})
    assert solved(data).cost == approx(1700 + 2400)
    assert solve(load_case(data, outage="Cheap#2", demand=150)).cost == approx(3100)


def test_a_shortfall_is_never_quiet(cli, write):
    path = write("case.json", pair({"requirement": [9, 70], "shortfall_cost": 5}, demand=[150] * 2))
    run = cli("solve", path, "--json", "--quiet")
    assert "reserve 'R1' is short by up to 20 MW, in period 2" in run.err
    assert run.json["costs"]["shortfall"] == approx(100)
    assert run.json["periods"][1]["reserves"] == [
        {"name": "R1", "provided": approx(50), "shortfall": approx(20), "price": approx(5)}
    ]
    assert "short by up to 20 MW" in cli("solve", path).out
    rows = list(csv.DictReader(io.StringIO(cli("solve", path, "--csv").out)))
    assert sum(float(row["cost"]) for row in rows) == approx(run.json["cost"])
    assert (rows[-1]["name"], float(rows[-1]["reserve:R1"])) == ("(shortfall of R1)", approx(20))


def test_an_infeasible_case_names_the_product_the_period_and_the_megawatts(cli, write):
    data = pair(
        {"requirement": 5}, {"requirement": [9, 70], "providers": ["Dear"]}, demand=[150] * 2
    )
    data["reserve_products"][0]["shortfall_cost"] = 1
    assert (
        "Period 2: The reserve 'R2' of 70 MW cannot be held: it is 20 MW short"
        in solved(data).message
    )
    data["reserve_products"][1]["requirement"] = 95
    assert "it is at least 5 MW" in cli("check", write("c.json", data), "--json").json["infeasible"]
    assert "too high" in solved(data | {"demand": [150, 250]}).message


@pytest.mark.parametrize(
    ("part", "index", "awards", "kind", "words"),
    [
        ("units", 0, {"Regulation up": 17}, "within_zone", "room in its operating zone, 16 MW"),
        ("units", 0, {"Spinning": 61}, "response_time", "response time of 10 minutes, 60 MW"),
        ("units", 1, {"Spinning": 105}, "headroom", "headroom, 104 MW"),
        ("units", 1, {"Regulation down": 17}, "footroom", "footroom, 16 MW"),
        ("units", 1, {"Regulation up": 11}, "offer", "above its offer's max"),
        ("units", 1, {"Spinning": -1}, "award", "is negative"),
        ("units", 1, {"Other": 1}, "award", "'Other', which is no product"),
        ("units", 1, {}, "reserve", "'Regulation up' is 10 MW short of 30 MW"),
        ("units", 1, {}, "stated_provided", "the awards give 20 MW"),
        ("storage", 0, {"Spinning": 1}, "provider", "none of its providers"),
        ("storage", 0, {"Regulation up": 5}, "sustain_hours", "usable energy, 2 MWh"),
        ("storage", 0, {"Regulation down": 17}, "sustain_hours", "free room, 8 MWh"),
        ("storage", 0, {"Regulation down": 11}, "footroom", "footroom, 10 MW"),
    ],
)
def test_verify_names_the_rule_that_a_changed_award_breaks(cli, part, index, awards, kind, words):
    result = cli("solve", "regulation", "--json").json
    result[part][index]["reserves"] = awards
    findings = cli("verify", "-", "--json", stdin=json.dumps(result)).json["findings"]
    assert any(x["kind"] == kind and words in x["message"] for x in findings)


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ({"reserve_max": 20}, "reserve_max"),
        ({"p_previous": 50, "ramp_up": 20}, "reserve_within_ramp"),
        ({"p_previous": 0, "commitment": {"start_limit": 60}}, "reserve_within_ramp"),
    ],
)
def test_verify_against_a_stricter_case(change, kind):
    product = {"requirement": 30, "providers": ["Dear"]}
    stricter = load_case(pair(product, Dear=change, reserve_within_ramp=True))
    assert verify(solved(pair(product)), stricter).findings[0].kind == kind


def test_hull_prices_count_the_products():
    result = solved(pair({"requirement": 30, "providers": ["Cheap"]}), prices=True)
    assert (result.hull_price, result.reserves[0].hull_price) == approx((30, 20))
    assert [unit.uplift for unit in result.units] == approx([0, 0])
    # Dear is on only for the reserve. On its own it would idle at 10 MW and sell 90 MW of that.
    data = pair({"requirement": 18, "providers": ["Dear"]}, demand=80, Dear={"commitment": {}})
    result = solved(data, prices=True)
    assert (result.hull_price, result.reserves[0].hull_price) == approx((10, 200 / 90), abs=1e-4)
    assert result.units[1].uplift == approx(200 - 18 * 200 / 90, abs=1e-2)


def test_a_certificate_says_when_it_falls_short(cli):
    run = cli("solve", "regulation", "--certify", "--json")
    assert "leaves out within_zone" in run.err and run.json["certificate"]["behind_solver"] > 0.01
    assert cli("verify", "-", stdin=run.out).code == 0
    result = solved(pair({"requirement": 30, "providers": ["Cheap"]}), certify=True)
    assert verify(result).certified_bound == approx(3100)


def test_previous_keeps_a_unit_on_for_the_reserve_that_it_promised():
    dear = {"commitment": {"stop_limit": 15}}
    data = pair(
        {"requirement": 30, "providers": ["Dear"]}, demand=80, Dear=dear, reserve_within_ramp=True
    )
    first, data["reserve_products"][0]["requirement"] = solved(data), 0
    with pytest.warns(UserWarning, match="must_run forbids a stop"):
        assert solve(load_case(data, previous=first)).units[1].on


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (pair({"requirement": 1}, reserve=5), "reserve: cannot be combined with reserve_products"),
        (pair({"requirement": [1, 2]}), "product R1, requirement: is a list"),
        (
            pair({"requirement": [1, -2]}, demand=[1, 1]),
            "requirement, period 2: must be at least 0",
        ),
        (pair({"requirement": 1, "direction": "in"}), "must be 'up' or 'down'"),
        (pair({"requirement": 1, "providers": ["Deer"]}), "'Deer'; did you mean 'Dear'"),
        (pair({"requirement": 1}, {"requirement": 1, "name": "R1"}), "already the name"),
        (pair({"requirement": 1, "minute": 5}), "did you mean 'minutes'"),
        (pair(Dear={"reserve_offers": {"R1": {}}}), "no reserve product is named 'R1'"),
        (pair({"requirement": 1}, Dear={"reserve_offers": {"R1": {"prize": 1}}}), "mean 'price'"),
    ],
)
def test_bad_input(data, cause):
    with pytest.raises(InputError, match=cause):
        load_case(data)


def test_an_offer_without_effect_is_a_warning(cli, write):
    data = pair({"requirement": 1, "providers": ["Cheap"]}, Dear={"reserve_offers": {"R1": {}}})
    assert "Dear: the offer for 'R1' has no effect" in cli("solve", write("c.json", data)).err


def test_a_case_and_a_result_survive_every_way_of_storing_them(cli):
    result = solve(case := load_case("regulation"))
    assert hash(case) == hash(Case.model_validate(case.model_dump(by_alias=True)))
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert (
        cli("solve", "-", "--json", stdin=cli("convert", "regulation").out).json["cost"]
        == result.cost
    )
    assert "has no awards" in cli("audit", "regulation", "table1").err
