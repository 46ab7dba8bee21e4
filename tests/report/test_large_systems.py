"""Pictures and tables of many units, and of many months."""

import io
import math
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from long_cases import site, stamps
from matplotlib.figure import Figure
from pytest import approx

from edcli import solve
from edcli.report import pictures
from edcli.report.groups import layers


def drawn(result, description):
    """Return the first axes of the panel."""
    (panel,) = (x for x in pictures.panels(result) if x.description == description)
    panel.draw(part := Figure().subfigures(1, 1))
    return part.axes[0]


def texts(items):
    return [item.get_text() for item in items]


def fleet(count, **keys):
    units = [
        {"name": f"U{n}", "p_min": 0, "p_max": 10 + n % 7, "cost": {"linear": n}}
        | {key: value(n) for key, value in keys.items()}
        for n in range(count)
    ]
    return {"demand": [6 * count, 8 * count], "units": units}


def test_without_groups_no_layer_fills_the_stack():
    result = solve(fleet(300))
    found = layers(result)
    energies = np.array([layer.power.sum() for layer in found])
    assert energies.sum() == approx(14 * 300) and energies.max() < 0.12 * energies.sum()
    assert len(found) <= 15 and found[0].name == "U6" and found[-1].name.startswith("Ranks")


def test_groups_are_added_up_and_idle_ones_left_out(cli, write):
    data = fleet(60, group=lambda n: ["Hydro", "=Coal", "Oil"][n // 20])
    legend = drawn(solve(data), "The schedule and marginal cost").get_legend()
    assert texts(legend.get_texts()) == ["Demand", "=Coal", "Hydro"]
    table = cli("solve", write("case.json", data)).out
    assert ["Hydro", "20", "514.0", "61.2"] in [line.split()[:4] for line in table.splitlines()]
    assert cli("solve", "case.json", "-o", "plan.xlsx").code == 0
    sheet = openpyxl.load_workbook(io.BytesIO(Path("plan.xlsx").read_bytes()))["Groups"]
    assert list(sheet.values)[:2] == [("Period", "Hydro", "=Coal", "Oil"), approx((1, 257, 103, 0))]


@pytest.mark.parametrize("count", [10, 200])
def test_the_commitment_names_its_rows_and_has_no_idle_ones(count):
    data = fleet(count, commitment=lambda _: {}, p_min=lambda _: 5)
    result = solve(data, gap=0.01)
    running = {unit.name for period in result.periods for unit in period.units if unit.on}
    names = texts(drawn(result, "Unit commitment").get_yticklabels())
    assert len(running) < count and set(names) <= running and len(names) >= min(len(running), 30)


def test_the_price_panel_names_its_rows():
    data = fleet(40, bus=str)
    buses = [{"name": str(n), "demand": 1} for n in range(40)]
    lines = [{"from": str(n), "to": str(n + 1), "reactance": 0.1, "limit": 30} for n in range(39)]
    axes = drawn(solve(data | {"network": {"buses": buses, "lines": lines}}), "LMPs and loading")
    assert len(set(texts(axes.get_yticklabels())) & {bus["name"] for bus in buses}) == 25


def test_a_bar_starts_at_its_stamp():
    axes = drawn(solve(site(4)), "Storage units")
    below = axes.figure.axes[1]
    assert texts(below.get_xticklabels())[1].endswith("01:00")
    assert below.get_xticks()[1] == axes.patches[0].get_data().edges[1]


def test_trade_at_a_tariff_is_not_fuel(cli, write):
    grid = {"p_min": -10, "p_max": 50, "cost": {}, "price_profile": [5, 40]}
    engine = {"p_min": 0, "p_max": 50, "cost": {"linear": 20}}
    path = write("case.json", {"demand": [30, 30], "units": [grid, engine], "unserved_cost": 900})
    lines = [line.split() for line in cli("solve", path).out.splitlines()]
    for row in ["fuel", "800.0000"], ["purchases", "150.0000"], ["sales", "-400.0000"]:
        assert row in lines
    assert cli("solve", path, "--json").json["costs"]["fuel"] == approx(550)


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_long_horizon_is_shown_by_month(cli, write, is_dated):
    length = 4 * 60
    wind = {"name": "Wind", "bus": "A", "p_min": 0, "p_max": 90, "cost": {}}
    wind["p_max_profile"] = [45 + 45 * math.sin(n) for n in range(length)]
    gas = {"name": "Gas", "bus": "B", "p_min": 0, "p_max": 90, "cost": {"linear": 30}}
    network = {
        "buses": [{"name": "A"}, {"name": "B", "demand": 1}],
        "lines": [{"name": "AB", "from": "A", "to": "B", "reactance": 0.1, "limit": 40}],
    }
    data = {
        "demand": [50] * length,
        "period_minutes": 360,
        "units": [wind, gas],
        "network": network,
    }
    result = solve(
        data | {"period_labels": stamps("2031-01-01", length, 360) if is_dated else None}
    )
    shown = [panel.description for panel in pictures.panels(result)]
    assert shown == [
        "Energy by month",
        "Price duration curve",
        "Curtailment by month",
        "Congestion",
    ]
    days = [31, 28, 1] if is_dated else [30, 30]
    heights = [[bar.get_height() for bar in own] for own in drawn(result, shown[0]).containers]
    assert np.sum(heights, axis=0) == approx([50 * 24 * count / 1000 for count in days])
    congested = 6 * sum(mw > 40 for mw in wind["p_max_profile"])
    assert drawn(result, "Congestion").patches[0].get_width() == congested
    assert cli("report", write("year.json", result.to_json()), "-o", "year.html").code == 0
    assert ("2031-02" if is_dated else "Days 31-60") in Path("year.html").read_text()


def test_the_marks_on_the_page_line_up(cli, write):
    cli("report", write("day.json", solve(site(4)).to_json()), "-o", "day.html")
    page = Path("day.html").read_text()
    assert '<td class="m">####</td>' in page and "td.m { font-family: ui-monospace" in page
