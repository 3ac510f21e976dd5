import pandas as pd
import pytest
from gridreserve import InputError, build_study, clear, read_study, study_of_hour
from pytest import approx

TIME = pd.date_range("2030-01-01 06:00", periods=2, freq="h")
FLEET = pd.DataFrame(
    {
        "name": ["Coal", "Gas", "Oil"],
        "min_mw": [40, 20, 10],
        "max_mw": [100, 100, 100],
        "energy_price": [20, 50, 90],
        "reserve_price": [5, 2, 1],
        "forced_outage_rate": [0.01, 0, 0],
        "repair_hours": 1,
    }
)


def build(fleet):
    load = pd.DataFrame({"load_mw": [60, 150]}, TIME)
    buses = pd.DataFrame({"id": [1], "load_mw": [100]})
    return build_study(buses=buses, generators=fleet, hourly={"load": load}, lead_time_hours=float("inf"))


@pytest.mark.parametrize(
    ("at", "lolp", "is_on", "reserve_mw"),
    [
        (1, 1, [True, False, False], 0),  # Gas would save a risk of 2,100, but costs 2,000 + 600
        ("2030-01-01 07:00", 0, [True, True, True], 100),
    ],
)
def test_the_units_are_committed_for_the_hour_and_its_cap(at, lolp, is_on, reserve_mw):
    study = build(
        FLEET.assign(start_cost=[0, 8000, 8000], min_up_hours=[1, 4, 4], initial_state=["on", "off", "off"])
    )
    hour = study_of_hour(study, at, lolp=lolp)
    assert (hour.running.tolist(), hour.hourly) == (is_on, None)
    assert clear(hour, lolp=lolp, workers=1).total_reserve_mw == approx(reserve_mw)
    assert not [said for said in hour.assumptions if said.startswith("A command for one hour")]


def test_with_no_table_of_units_all_run_unless_their_minimum_outputs_do_not_fit():
    low, high = (study_of_hour(build(FLEET), at) for at in (1, 2))
    assert (high.running.all(), high.network.buses.load_mw.sum()) == (True, 150)
    assert low.running.tolist() == [True, True, False]


def test_an_hour_that_is_not_there():
    with pytest.raises(InputError, match="runs from 2030-01-01 06:00 to 2030-01-01 07:00"):
        study_of_hour(build(FLEET), "2030-01-02 06:00")
    with pytest.raises(InputError, match=r"no section \[hourly\]"):
        study_of_hour(read_study("eight-bus"), 1)
