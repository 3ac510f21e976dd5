"""With no outages, the hours of a PyPSA network cost what PyPSA finds. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from gridreserve import dispatch, from_pypsa, run_horizon
from pytest import approx

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
NO_OUTAGES = {"outages": pd.DataFrame(columns=["kind", "id", "probability"])}


@pytest.fixture
def network():
    """Cheap power in the north reaches the city over a line and a lossy link."""
    n = pytest.importorskip("pypsa").Network()
    n.set_snapshots(pd.date_range("2030-06-01 03:00", periods=8, freq="h"))

    def hourly(*values):
        return pd.Series(values, n.snapshots)

    n.add("Bus", ["north", "city"], v_nom=220)
    n.add("Line", "AC", bus0="north", bus1="city", x=10, s_nom=70)
    n.add("Link", "DC", bus0="north", bus1="city", p_nom=43, efficiency=0.96)
    n.add("Generator", "coal", bus="north", p_nom=150, marginal_cost=21)
    n.add("Generator", "gas", bus="city", p_nom=120, marginal_cost=hourly(50, 51, 53, 57, 64, 71, 62, 55))
    n.add("Generator", "oil", bus="city", p_nom=200, marginal_cost=140)
    n.add("Generator", "sun", bus="north", p_nom=90, p_max_pu=hourly(0, 0, 0.1, 0.4, 0.7, 1, 0.6, 0.2))
    n.add("Load", "city", bus="city", p_set=hourly(61, 55, 83, 152, 247, 271, 199, 97))
    n.add("Load", "mill", bus="north", p_set=12)
    return n


def add_storage_unit(n, **more):
    sizes = {
        "p_nom": 31,
        "max_hours": 2.3,
        "p_min_pu": -0.8,
        "efficiency_store": 0.9,
        "efficiency_dispatch": 0.93,
    }
    n.add("StorageUnit", "battery", bus="city", **sizes | more)


def add_store(n):
    n.add("Bus", "cells", carrier="battery")
    n.add("Store", "cells", bus="cells", e_nom=80, e_min_pu=0.1, e_max_pu=0.9, e_initial=19)
    n.add("Link", "out", bus0="cells", bus1="city", p_nom=37, efficiency=0.92, marginal_cost=2)
    n.add("Link", "in", bus0="city", bus1="cells", p_nom=23, efficiency=0.95)


def add_limits(n):
    n.generators.loc["coal", ["ramp_limit_up", "ramp_limit_down", "p_init"]] = 0.15, 0.2, 64
    n.add("Generator", "dam", bus="city", p_nom=40, e_sum_max=95, marginal_cost=1)
    n.add("StorageUnit", "pump", bus="city", p_nom=9, max_hours=9, marginal_cost=4)
    n.storage_units_t.p_set["pump"] = [-5, -5, -5, 0, 6, 6, 0, 0]
    n.add("Store", "tank", bus="city", e_nom=7, e_cyclic=True)


def add_commitment(n):
    times = {"min_up_time": 4, "min_down_time": 3, "up_time_before": 0, "down_time_before": 1}
    costs = {"marginal_cost": 44, "start_up_cost": 300, "shut_down_cost": 40, "stand_by_cost": 90}
    n.add("Generator", "steam", bus="city", p_nom=80, p_min_pu=0.5, committable=True, **times, **costs)
    add_storage_unit(n)


def run(study):
    return run_horizon(study, gap=1e-9, workers=1, max_samples=0)


@pytest.mark.parametrize(
    "add",
    [
        lambda n: add_storage_unit(n, state_of_charge_initial=71.3, standing_loss=0.02, marginal_cost=1.5),
        lambda n: add_storage_unit(n, cyclic_state_of_charge=True, standing_loss=0.01),
        add_store,
        add_limits,
    ],
    ids=["full", "cyclic", "store", "limits"],
)
def test_the_cost_and_the_prices_are_pypsas(network, add):
    add(network)
    horizon = run(from_pypsa(network, **NO_OUTAGES))
    network.optimize(log_to_console=False)
    assert horizon.totals["total_cost"].item() == approx(network.objective, rel=1e-6)
    prices = horizon.bus_prices.pivot(index="hour", columns="bus", values="energy_price")[[1, 2]]
    assert prices.to_numpy() == approx(network.buses_t.marginal_price[["north", "city"]].to_numpy(), abs=1e-3)


def test_committable_units_are_committed_again(network):
    add_commitment(network)
    network.optimize(log_to_console=False, solver_options={"mip_rel_gap": 0})
    study = from_pypsa(network, **NO_OUTAGES)
    assert 0 < network.generators_t.status["steam"].sum() < 8
    assert run(study).totals["total_cost"].item() == approx(network.objective, rel=1e-6)
    assert dispatch(study).cost == approx((61 + 12) * 21)


def test_a_unit_with_no_output_in_the_first_snapshot_offers_and_fails_in_the_others(network):
    study = from_pypsa(network)
    assert (study.network.generators.max_mw[3], study.hourly.max_mw[5, 3]) == (0, 90)
    assert 3 in [offer.generator for offer in study.offers]
    assert "generator 4 (sun)" in [state.name for state in study.scenarios.listed]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda n: add_storage_unit(n, inflow=3), "a storage unit with inflow"),
        (
            lambda n: n.lines_t.s_max_pu.insert(0, "AC", np.linspace(0.5, 1, 8)),
            "lines.s_max_pu that changes ('AC')",
        ),
        (lambda n: n.snapshot_weightings.update(n.snapshot_weightings * 3), "weight is not one hour"),
    ],
)
def test_what_hourly_data_cannot_hold_leaves_one_snapshot(network, change, why):
    change(network)
    study = from_pypsa(network)
    assert study.hourly is None and not study.storage
    assert why in " ".join(study.notices)
