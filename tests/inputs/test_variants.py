"""A variant costs what the same study costs when its tables are edited by hand. The data are synthetic."""

import pandas as pd
import pytest
from gridreserve import InputError, build_study, clear, dispatch, read_study, run_horizon, vary_study
from gridreserve.models.hourly_study import study_at
from pytest import approx

FLEET = pd.DataFrame(
    {
        "name": ["Coal", "Gas", "Oil", "Wind"],
        "fuel": ["coal", "gas", "oil", "wind"],
        "owner": ["North", "Metro", "Metro", "North"],
        "bus": [1, 2, 2, 1],
        "min_mw": [30, 10, 0, 0],
        "max_mw": [100, 90, 120, 40],
        "energy_price": [20, 45, 90, 0],
        "quadratic_cost": [0.02, 0, 0, 0],
        "reserve_price": [6, 3, 2, None],
        "ramp_mw_per_min": [2, 4, 9, None],
        "forced_outage_rate": [0.05, 0.03, 0.04, 0],
        "repair_hours": 5,
        "start_cost": [900, 200, None, None],
    }
)
LINES = pd.DataFrame(
    {"name": ["East", "West"], "from_bus": 1, "to_bus": 2, "reactance_pu": 0.1, "rating_mw": 45}
)
BATTERY = pd.DataFrame([{"name": "Cells", "bus": 2, "discharge_mw": 8, "energy_mwh": 20, "reserve_price": 1}])
LOAD, WIND, ERRORS = pd.Series([90, 150]), pd.Series([35, 12]), {"Wind": -9, "load": 6}


def build(fleet=FLEET, lines=LINES, storage=BATTERY, load=1.0, wind=1.0):
    errors = {
        "probability": [0.9, 0.1],
        "Wind": [0, ERRORS["Wind"] * wind],
        "load": [0, ERRORS["load"] * load],
    }
    return build_study(
        buses=pd.DataFrame({"id": [1, 2], "load_mw": [20 * load, 100 * load]}),
        generators=fleet,
        branches=lines,
        storage=storage,
        hourly={"load": [*LOAD * load], "max_mw": pd.DataFrame({"Wind": WIND * wind})},
        errors=pd.DataFrame(errors),
        lead_time_hours=1,
    )


def scaled(row, factor):
    fleet = FLEET.astype({"min_mw": float, "max_mw": float})
    fleet.loc[row, ["min_mw", "max_mw", "ramp_mw_per_min", "start_cost"]] *= factor
    fleet.loc[row, "quadratic_cost"] /= factor
    return fleet


@pytest.fixture(scope="module")
def study():
    return build()


def costs(study):
    """Of the study's own hour, and of a market in another."""
    result = clear(study_at(study, 1), workers=1, gap=1e-7)
    return [dispatch(study).cost, result.energy_cost, result.objective, result.all_states.lolp]


NEW = FLEET.iloc[[1]].assign(name="New", energy_price=30, reserve_price=1, forced_outage_rate=0.2)
THIRD = LINES.iloc[[0]].assign(name="Third", reactance_pu=0.3)


@pytest.mark.parametrize(
    ("changes", "by_hand"),
    [
        ({"retire": "gas"}, {"fleet": FLEET.drop(1).reset_index(drop=True)}),
        ({"retire": ["West", "cells"]}, {"lines": LINES.head(1), "storage": None}),
        (
            {"scale_load": 1.1, "scale_units": {"wind": 1.5}},
            {"load": 1.1, "wind": 1.5, "fleet": scaled(3, 1.5)},
        ),
        (
            {"scale_units": {1: 0.7, "branch 1": 2}},
            {"fleet": scaled(0, 0.7), "lines": LINES.assign(rating_mw=[90, 45])},
        ),
        (
            {
                "add_generators": NEW.reset_index(drop=True),
                "add_branches": THIRD,
                "add_storage": BATTERY.assign(name="More"),
            },
            {
                "fleet": pd.concat([FLEET, NEW], ignore_index=True),
                "lines": pd.concat([LINES, THIRD], ignore_index=True),
                "storage": pd.concat([BATTERY, BATTERY.assign(name="More")], ignore_index=True),
            },
        ),
    ],
    ids=["retire a unit", "retire a line and a battery", "load and wind", "scale", "add"],
)
def test_a_variant_is_the_study_edited_by_hand(study, changes, by_hand):
    variant, edited = vary_study(study, **changes), build(**by_hand)
    assert costs(variant) == approx(costs(edited), rel=1e-5)
    assert len(variant.scenarios.listed) == len(edited.scenarios.listed)


@pytest.mark.slow
def test_a_variant_commits_like_the_study_edited_by_hand(study):
    variant = vary_study(
        study, retire="Gas", scale_units={"Coal": 0.7}, add_generators=NEW.reset_index(drop=True)
    )
    edited = build(fleet=pd.concat([scaled(0, 0.7).drop(1), NEW], ignore_index=True))
    own, expected = (
        run_horizon(each, workers=1, gap=1e-6).totals["total_cost"].item() for each in (variant, edited)
    )
    assert own == approx(expected, rel=1e-4)


def test_a_variant_says_what_it_is_and_leaves_the_study_alone(study):
    variant = vary_study(
        study, retire=[3], scale_load=1.05, voll=9000, add_generators=NEW.reset_index(drop=True)
    )
    assert variant.name == "study (Oil retired; load times 1.05; New added; VOLL 9,000)"
    assert (variant.network.generators.id.tolist(), variant.owners[-1]) == ([1, 2, 3, 4, 5], "Metro")
    assert variant.hourly.load_mw.sum(axis=1) == approx([94.5, 157.5])
    assert (study.network.generators.max_mw[2], study.hourly.load_mw.sum(), study.reliability.voll) == (
        120,
        240,
        3500,
    )
    assert vary_study(variant, retire="new").network.generators.max_mw[-1] == 0


def test_a_given_dispatch_is_set_aside():
    assert read_study("eight-bus", scale_load=0.9).dispatch_mw is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"retire": "Cole"}, "no unit, branch or fuel 'Cole'; did you mean 'coal'"),
        ({"retire": [9]}, "no generator 9; their ids run from 1 to 4"),
        ({"scale_load": -1}, "0 or more"),
        ({"scale_units": {"Gas": 2, 2: 3}}, "Gas is scaled twice"),
        ({"add_storage": BATTERY}, "has Cells already"),
        (
            {"add_generators": FLEET.iloc[[3]].assign(name="Hill", id=1)},
            "Hill would give its Pmax in every hour",
        ),
        ({"add_branches": THIRD.assign(to_bus=7)}, "no bus 7"),
    ],
)
def test_bad_changes(study, changes, message):
    with pytest.raises(InputError, match=message):
        vary_study(study, **changes)
