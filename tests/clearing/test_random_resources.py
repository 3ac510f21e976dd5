"""Random grids with batteries, offline units and DC links, against the oracle."""

import os
from dataclasses import replace

import numpy as np
import pytest
from gridreserve import NoAnswerError, dispatch
from gridreserve.models.hourly import ThermalUnit
from gridreserve.models.study import Battery, Bid
from gridreserve.networks.network import DcLine
from gridreserve.scenarios import Element, Scenario, list_scenarios
from grids import ALGORITHMS, cleared, objective_of, random_study, with_generators, with_reliability
from oracle import JointOracle, Oracle
from pytest import approx


def with_link(rng, study):
    grid, (start, end) = study.network, rng.choice(len(study.network.buses), 2, replace=False).tolist()
    flow_mw, loss_mw, share = rng.uniform(-8, 8), rng.choice([0, 0.5]), rng.choice([0, 0.04])
    limits_mw = {"min_mw": min(flow_mw, rng.choice([-30, 0])), "max_mw": 25.0}
    link = DcLine(
        id=3, from_bus=start, to_bus=end, flow_mw=flow_mw, loss_mw=loss_mw, loss_per_mw=share, **limits_mw
    )
    import_mw = grid.buses.dc_import_mw.copy()
    import_mw[[start, end]] += -flow_mw, flow_mw - loss_mw - share * abs(flow_mw)
    grid = replace(grid, dc_lines=(link,), buses=replace(grid.buses, dc_import_mw=import_mw))
    return replace(study, network=grid, dc_lines=rng.choice(["scheduled", "dispatched"]))


def with_turbine(rng, study):
    units = study.network.generators
    added = {
        "id": units.id[-1] + 1,
        "bus": rng.integers(len(study.network.buses)),
        "min_mw": 10,
        "max_mw": 60,
    }
    study = with_generators(
        study, name=(*units.name, ""), **{k: np.append(getattr(units, k), v) for k, v in added.items()}
    )
    quick = ThermalUnit(
        generator=len(units),
        start_minutes=10,
        ramp_up_mw=rng.uniform(200, 900),
        min_up_hours=2,
        start_costs=((0, 300.0),),
        offline_price=rng.uniform(0, 2),
    )
    return replace(
        study,
        bids=(*study.bids, Bid(edges_mw=(10, 30, 60), prices=(20, 30), cost_at_min=400)),
        thermal_units=(quick,),
        is_on=np.arange(len(units) + 1) < len(units),
        spinning_share=rng.choice([0, 0.6]),
    )


def with_battery(rng, study):
    battery = Battery(
        name="B",
        bus=int(rng.integers(len(study.network.buses))),
        discharge_mw=30,
        charge_mw=20,
        energy_mwh=60,
        min_mwh=5,
        initial_mwh=rng.uniform(18, 45),
        final_mwh=0,
        discharge_efficiency=0.9,
        reserve_price=rng.uniform(0, 3),
        energy_price=rng.uniform(10, 60) if rng.random() < 0.5 else None,
        dispatch_mw=0.0 if study.co_optimize else rng.choice([0, -8, 8]),
    )
    return replace(study, storage=(battery,))


def resource_study(seed):
    """The first draw whose energy market is feasible, and that market. Its prices are above 0."""
    for draw in range(50):
        rng, study = np.random.default_rng([seed, draw]), random_study(seed + 1000 * draw, 5, 6)
        study = replace(
            study, dispatch_mw=None, energy_price=None, weighting="probability", co_optimize=seed % 3 == 0
        )
        study = with_battery(rng, with_turbine(rng, with_link(rng, study)))
        turbine, largest = len(study.bids) - 1, int(study.network.generators.max_mw[:-1].argmax())
        failures = [
            Scenario(name="battery", probability=0.02, others_out=(("storage", 0),)),
            Scenario(name="link", probability=0.03, others_out=(("dc_line", 0),)),
            Scenario(
                name="two", probability=0.01, ceilings_mw=((largest, 0.0), (turbine, rng.choice([0, 15])))
            ),
        ]
        elements = [*study.scenarios.elements, *(Element(states=(each,)) for each in failures)]
        study = with_reliability(
            replace(study, scenarios=list_scenarios(elements)), bus_lolp={}, shortfall_cap=None
        )
        try:
            market = dispatch(study)
        except NoAnswerError:
            continue
        if (market.buses.energy_price > 0).all():
            return study, market
    raise AssertionError("no draw is feasible")


@pytest.mark.parametrize("seed", range(int(os.environ.get("RESOURCE_SEEDS", 9))))
def test_the_optimum_matches_the_oracle(seed):
    (study, market), method = resource_study(seed), ("ex-post", "ex-ante")[seed % 2]
    kind, point = (
        JointOracle if study.co_optimize else Oracle,
        (market.generators.dispatch_mw, market.buses.energy_price),
    )
    oracle = kind(with_reliability(study, lolp=None), method, *point)
    study = with_reliability(study, lolp=float(oracle.probability @ oracle.forced()) + 0.015)
    expected = kind(study, method, *point).optimum()
    for algorithm in ALGORITHMS:
        assert objective_of(cleared(study, method, algorithm)) == approx(expected, rel=1e-5, abs=1e-3)
