"""PyPSA networks give PyPSA's own optimum, or are refused by name."""

import pytest
from pytest import approx

from edcli import InputError, load_case, solve

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def networks():
    # PyPSA takes seconds to import, so only the workers that need it do so.
    import pypsa_networks

    return pypsa_networks


# On some seeds with quadratic costs, HiGHS finds no optimum for PyPSA.
@pytest.mark.parametrize("seed", [1, 3, 4, 6, 15, 21])
def test_pypsas_own_optimum(networks, seed):
    network = networks.random_network(seed)
    assert solve(network).cost == approx(networks.optimum(network), rel=1e-6)


@pytest.mark.parametrize("name", ["grid.nc", "grid"])
def test_a_path_gives_the_same_case(networks, cli, name):
    network = networks.random_network(3)
    (network.export_to_netcdf if "." in name else network.export_to_csv_folder)(name)
    assert cli("solve", name, "--json").json["cost"] == approx(solve(network).cost)
    assert len(load_case(name, start=2, periods=1).demands) == 1


@pytest.mark.parametrize(
    ("kind", "attributes", "told"),
    [
        ("Generator", {"p_nom_extendable": True}, "'x': p_nom_extendable is set, but edcli builds"),
        (
            "Generator",
            {"p_nom": 50, "committable": True, "ramp_limit_up": 0.2},
            "set ramp_limit_start_up to at most ramp_limit_up plus p_min_pu",
        ),
        ("StorageUnit", {"p_nom": 5, "spill_cost": 3}, "StorageUnit 'x': spill_cost is set"),
        ("StorageUnit", {"p_nom": 5, "marginal_cost": "series"}, "marginal_cost changes with time"),
        ("Store", {"e_nom": 5, "marginal_cost": 3}, "Store 'x': marginal_cost is set"),
        ("Link", {"bus2": "b1", "p_nom": 5}, "Link 'x': has a further port, bus2"),
        ("Link", {"efficiency": 3, "p_nom": 5}, "its efficiency is above 1"),
        ("Link", {"p_nom": 5, "p_min_pu": -1, "efficiency": 0.9}, "carries power both ways"),
        ("Link", {"p_nom": 5, "ramp_limit_up": 0.1}, "ramp_limit_up is set"),
        ("GlobalConstraint", {"type": "operational_limit"}, "GlobalConstraint 'x'"),
    ],
)
def test_what_a_case_cannot_hold_is_refused_by_name(networks, kind, attributes, told):
    network = networks.random_network(3)
    places = {"Link": {"bus0": "b0", "bus1": "b1"}, "GlobalConstraint": {}}.get(kind, {"bus": "b0"})
    rising = network.snapshot_weightings["objective"].cumsum()
    network.add(
        kind, "x", **places, **{k: rising if x == "series" else x for k, x in attributes.items()}
    )
    with pytest.raises(InputError, match=told):
        load_case(network)


def test_uneven_weightings_are_refused(networks):
    network = networks.random_network(3)
    network.snapshot_weightings.iloc[0] = 5
    with pytest.raises(InputError, match="snapshot_weightings differ"):
        load_case(network)
