"""Seeded random PyPSA networks, with everything that a case can hold."""

import numpy as np
import pandas as pd
import pypsa


def random_network(seed):
    draw, n = np.random.default_rng(seed), pypsa.Network()
    length, size = int(draw.integers(1, 7)), int(draw.integers(2, 5))
    hours = float(draw.choice([0.25, 1, 2]))
    n.set_snapshots(pd.date_range("2034-04-03", periods=length, freq=pd.Timedelta(hours=hours)))
    n.snapshot_weightings = n.snapshot_weightings * hours

    def maybe(chance, **attributes):
        return attributes if draw.random() < chance else {}

    def series(low, high):
        return pd.Series(draw.uniform(low, high, length).round(2), n.snapshots)

    def bus():
        return f"b{draw.integers(size)}"

    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    for b in range(size):
        n.add("Bus", f"b{b}", v_nom=float(draw.choice([110, 220])))
        n.add("Load", f"load {b}", bus=f"b{b}", p_set=series(10, 60) if b else 15)
        # Load shedding and a dump keep every network feasible, and its prices above zero.
        sign = 1e-3 if seed % 2 else 1
        n.add(
            "Generator",
            f"shed {b}",
            bus=f"b{b}",
            p_nom=500 / sign,
            sign=sign,
            marginal_cost=400 * sign,
        )
        n.add(
            "Generator",
            f"dump {b}",
            bus=f"b{b}",
            p_nom=500,
            p_min_pu=-1,
            p_max_pu=0,
            marginal_cost=1,
        )
    for b in range(size if size > 2 else 1):
        ends = {"bus0": f"b{b}", "bus1": f"b{(b + 1) % size}", "s_nom": draw.uniform(20, 70)}
        ends |= maybe(0.3, s_max_pu=series(0.6, 1))
        if draw.random() < 0.3:
            extra = maybe(0.5, phase_shift=draw.uniform(-1, 1), tap_ratio=1.05)
            n.add("Transformer", str(b), x=draw.uniform(0.05, 0.2), **ends, **extra)
        else:
            n.add("Line", str(b), x=draw.uniform(5, 30), r=1, **ends, **maybe(0.2, v_ang_max=2.0))
    if draw.random() < 0.5:
        kind = maybe(0.5, efficiency=0.9, marginal_cost=2) or {"p_min_pu": -0.5}
        n.add("Link", "0", bus0="b0", bus1="b1", p_nom=25, **kind)
    for g in range(int(draw.integers(2, 6))):
        own = {"p_nom": draw.uniform(40, 120), "carrier": str(draw.choice(["coal", "gas"]))}
        own["marginal_cost"] = series(10, 70) if draw.random() < 0.2 else draw.uniform(10, 70)
        own |= maybe(0.4, ramp_limit_up=0.3) | maybe(0.4, ramp_limit_down=0.3)
        own |= maybe(0.2, p_max_pu=series(0.5, 1)) | maybe(0.2, p_init=0.45 * own["p_nom"])
        own |= maybe(0.2, e_sum_max=60 * hours * length) or maybe(0.1, active=False)
        if seed % 2 and draw.random() < 0.8:
            own |= {"committable": True, "p_min_pu": series(0.2, 0.4) if g == 1 else 0.3}
            own |= {key: int(draw.integers(4)) for key in ("min_up_time", "min_down_time")}
            own |= {"start_up_cost": draw.uniform(0, 400), "stand_by_cost": draw.uniform(0, 200)}
            own |= maybe(0.5, up_time_before=0, down_time_before=int(draw.integers(3)))
            own |= maybe(0.3, shut_down_cost=90)
            own |= maybe(1 if "ramp_limit_up" in own else 0.3, ramp_limit_start_up=0.5)
            own |= maybe(1 if "ramp_limit_down" in own else 0.3, ramp_limit_shut_down=0.5)
        elif seed % 2 == 0:
            own |= maybe(0.3, marginal_cost_quadratic=0.05) | maybe(0.2, stand_by_cost=50)
        n.add("Generator", f"g{g}", bus=bus(), efficiency=0.4, **own)
    n.add("Generator", "wind", bus=bus(), p_nom=60, p_max_pu=series(0, 1))
    if draw.random() < 0.7:
        own = maybe(0.5, cyclic_state_of_charge=True) or {"state_of_charge_initial": 12}
        own |= maybe(0.5, standing_loss=0.03) | maybe(0.3, inflow=series(0, 9))
        own |= {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "marginal_cost": 1.5}
        n.add("StorageUnit", "wind", bus=bus(), p_nom=20, max_hours=2, **own)
    if draw.random() < 0.4:
        own = maybe(0.5, e_cyclic=True) or {"e_initial": 15}
        n.add(
            "Store",
            "tank",
            bus=bus(),
            e_nom=30,
            e_min_pu=0.1,
            **own,
            **maybe(0.5, standing_loss=0.02),
        )
    if draw.random() < 0.3:
        n.add("GlobalConstraint", "co2", sense="<=", constant=90 * hours * length)
    return n


def optimum(network):
    """Return PyPSA's own least cost, or None if it finds none."""
    network = network.copy()
    options = {"mip_rel_gap": 0, "output_flag": False, "threads": 1, "time_limit": 3}
    _, condition = network.optimize(solver_options=options, include_objective_constant=False)
    return network.objective if condition == "optimal" else None
