"""What a study gives with no options. Every value is worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gridreserve import InputError, build_study, clear, dispatch, read_study, run_horizon
from gridreserve.clearing import build_model
from pytest import approx


def one_bus(load_mw, max_mw, prices, outages, offers, **settings):
    return build_study(
        buses=pd.DataFrame({"id": [1], "load_mw": [load_mw]}),
        generators=pd.DataFrame({"bus": 1, "max_mw": max_mw, "energy_price": prices}),
        outages=pd.DataFrame({"kind": "generator"} | outages),
        offers=pd.DataFrame(offers),
        **{"voll": 500} | settings,
    )


def two_and_a_spare(spare_mw=90, **settings):
    """Both running units are out with 0.0016. The spare covers one with 40 MW, and both with 80."""
    outages, offers = {"id": [1, 2], "probability": 0.04}, {"generator": [3], "price": [4]}
    return one_bus(80, [40, 40, spare_mw], [10, 12, 30], outages, offers, lolp=0.001, **settings)


@pytest.mark.parametrize("options", [{}, {"max_samples": 0}, {"algorithm": "decomposed"}])
def test_the_cap_and_the_cost_count_all_states(options):
    result = clear(two_and_a_spare(), **options)
    assert (result.total_reserve_mw, result.all_states.lolp) == approx((80, 0))
    assert (result.objective, result.bound) == approx((320 + 0.04 * 40 * (20 + 18),) * 2, rel=1e-4)


def test_the_papers_model_is_one_option_away():
    by_model = clear(two_and_a_spare(), model=build_model(two_and_a_spare()))
    for result in (
        clear(two_and_a_spare(), all_states=False),
        clear(two_and_a_spare(all_states=False)),
        by_model,
    ):
        assert (result.total_reserve_mw, result.all_states.lolp) == approx((40, 0.0016))
    assert any("paper's MILP" in notice for notice in by_model.notices)


def test_a_cap_out_of_reach_gives_the_least_lolp_and_names_the_flag():
    result = clear(two_and_a_spare(spare_mw=60))
    assert result.status == "infeasible"
    assert "least attainable is 0.0016" in result.cause and "--no-all-states" in result.cause


def test_a_sampled_answer_claims_no_bound_and_no_samples_mean_the_listed_outages():
    study = read_study("rts24")
    sampled, listed = clear(study), clear(study, max_samples=0)
    assert (sampled.settings.all_states, sampled.bound, sampled.gap) == (True, None, None)
    assert not listed.settings.all_states and listed.gap <= 1e-4


@pytest.mark.parametrize(
    ("settings", "slow_mw"),
    [
        ({}, 30),
        ({"lead_time_hours": 0.1}, 12),
        ({"response_minutes": 20}, 40),
        ({"lead_time_hours": np.inf}, 70),
    ],
)
def test_reserve_has_to_arrive_within_the_lead_time(settings, slow_mw):
    offers = {"generator": [2, 3], "price": [2, 7], "ramp_mw_per_min": [2, 30]}
    study = one_bus(
        70, [70, 90, 90], [10, 30, 35], {"id": [1], "probability": 0.02}, offers, lolp=0, **settings
    )
    assert clear(study).reserve_cost == approx(2 * slow_mw + 7 * (70 - slow_mw))


@pytest.mark.parametrize(
    "outages",
    [
        {"probability": [1, 0.02]},
        {"failures_per_year": [5, 900], "repair_hours": 40, "initial_state": ["down", "up"]},
    ],
)
def test_a_unit_that_is_known_to_be_out_neither_runs_nor_holds_reserve(outages):
    offers = {"generator": [1, 3], "price": [1, 6]}
    study = one_bus(60, [80, 80, 80], [10, 25, 45], {"id": [1, 2]} | outages, offers, lolp=0.001)
    result = clear(study)
    assert result.generators["dispatch_mw"].tolist() == approx([0, 60, 0])
    assert result.generators["reserve_mw"].tolist() == approx([0, 0, 60])
    assert (dispatch(study).cost, result.buses["energy_price"][1]) == approx((1500, 25))
    for commit in (False, True):
        assert run_horizon(study, [60, 40], commit=commit).totals["energy_cost"].item() == approx(2500)


def test_a_known_derating_limits_the_dispatch():
    outages = {"id": [1], "probability": 1, "available_mw": 45}
    study = one_bus(60, [80, 80], [10, 25], outages, {"generator": [2], "price": [1]})
    assert dispatch(study).cost == approx(45 * 10 + 15 * 25)


def test_a_branch_that_is_known_to_be_out_carries_nothing():
    study = build_study(
        buses=pd.DataFrame({"id": [1, 2], "load_mw": [0, 90]}),
        branches=pd.DataFrame({"from_bus": 1, "to_bus": [2, 2], "reactance_pu": 0.1, "rating_mw": 50}),
        generators=pd.DataFrame({"bus": [1, 2], "max_mw": 100, "energy_price": [10, 40]}),
        outages=pd.DataFrame({"kind": "branch", "id": [1, 2], "probability": [1, 0.01]}),
        offers=pd.DataFrame({"generator": [2], "price": [3]}),
        lolp=0,
    )
    result = clear(study)
    assert (result.energy_cost, result.total_reserve_mw) == approx((50 * 10 + 40 * 40, 50))
    assert result.branches["flow_mw"].to_dict() == approx({2: 50})


def with_generators(study, **columns):
    generators = replace(study.network.generators, **{k: np.array(v, float) for k, v in columns.items()})
    return replace(study, network=replace(study.network, generators=generators))


@pytest.mark.parametrize(("max_mw", "cost"), [([80, 40, 90], 800), ([0, 40, 90], 40 * 12 + 40 * 30)])
def test_the_result_follows_limits_that_were_replaced(max_mw, cost):
    study = with_generators(two_and_a_spare(), max_mw=max_mw)
    assert (dispatch(study).cost, clear(study, lolp=1).energy_cost) == approx((cost, cost))


def test_replaced_limits_that_contradict_the_rest_say_what_else_must_change():
    with pytest.raises(InputError, match="min_mw is above max_mw at generator 2"):
        clear(with_generators(two_and_a_spare(), min_mw=[0, 50, 0]))
    study = read_study("two-days")
    max_mw = study.network.generators.max_mw
    with pytest.raises(InputError, match=r"generator 7 .*hourly\.max_mw"):
        run_horizon(with_generators(study, max_mw=np.where(np.arange(8) == 6, 2 * max_mw, max_mw)), hours=1)
