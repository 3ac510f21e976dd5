import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import build_study, read_study
from pytest import approx

CASE = """mpc.baseMVA = 100;
mpc.bus = [1 3 10 0 0 0 1; 2 1 30 0 0 0 1; 7 1 60 0 0 0 2; 8 1 -5 0 0 0 2];
mpc.gen = [1 0 0 0 0 1 100 1 100 20; 2 0 0 0 0 1 100 0 50 0; 7 0 0 0 0 1 100 1 80 0];
mpc.branch = [1 2 0 .1 0 0 0 0 0 0 1; 2 7 0 .1 0 0 0 0 0 0 1; 7 8 0 .1 0 0 0 0 0 0 1];
mpc.gencost = [2 900 0 2 20 0; 2 0 0 2 30 0; 2 0 0 2 0 15];
mpc.gen_name = {'Steam'; 'Retired'; 'Wind park'};
"""
TIME = pd.date_range("2024-05-01", periods=4, freq="h")


@pytest.fixture
def build(save):
    return lambda **keys: build_study(save(CASE, "case.m"), **keys)


def frame(columns, time=TIME):
    return pd.DataFrame(columns, index=time)


def test_a_total_scales_the_loads_and_leaves_an_injection(build):
    hourly = build(hourly={"load": frame({"demand": [100, 200, 50, 100]})}).hourly
    assert hourly.time.equals(TIME) and hourly.max_mw is None
    assert hourly.load_mw[1:3].tolist() == [[20, 60, 120, -5], [5, 15, 30, -5]]


def test_load_by_area_and_by_bus(build):
    by_area = build(hourly={"load_by_area": frame({"area 2": [6, 7, 8, 9], 1: [80, 80, 80, 4]})}).hourly
    assert by_area.load_mw[3].tolist() == [1, 3, 9, -5]
    by_bus = build(hourly={"load_by_bus": frame({7: [1, 2, 3, 4], "Bus 1 (MW)": [5, 6, 7, 8]})}).hourly
    assert by_bus.load_mw[3].tolist() == [8, 30, 4, -5]
    assert any("does not change the load at bus 2, 8" in notice for notice in by_bus.notices)


def test_limits_and_a_commitment_by_name_or_id(build):
    limits = frame({"wind PARK": [5, 6, 7, 90], 1: [100, 0, 10, 100], 2: 1})
    on = frame({"Steam": [True, False, True, True]})
    hourly = build(hourly={"max_mw": limits, "min_mw": frame({3: [5, 0, 0, 0]}), "on": on}).hourly
    assert hourly.max_mw.T.tolist() == [[100, 0, 10, 100], [5, 6, 7, 90]]
    assert hourly.min_mw.T.tolist() == [[20, 0, 10, 20], [5, 0, 0, 0]]
    assert hourly.is_on.T.tolist() == [[True, False, True, True], [True] * 4]
    said = " ".join(hourly.notices)
    assert (
        "switched off, and so ignored: generator '2'" in said and "generator 1, at 2024-05-01 02:00" in said
    )


def test_a_study_file_with_zones_and_options(save):
    save(CASE, "case.m")
    save(
        "Zeit;Nord;Süd\n"
        + "".join(f"01.05.2024 {h:02}:{m};{h}0,5;{m}\n" for h in (1, 2) for m in ("00", "30")),
        "a.csv",
    )
    save(
        "time,north\n" + "".join(f"2024-04-30T{h}:00Z,{h}\n" for h in (22, 23)) + "2024-05-01T00:00Z,9\n",
        "z.csv",
    )
    keys = """[network]
file = "case.m"
[[reserve.zones]]
name = "north"
area = 1
min_mw = 1
[hourly]
timezone = "Europe/Berlin"
load = { files = "a.csv", column = ["Nord", "Süd"], date_order = "dmy" }
zone_min_mw = "z.csv"
"""
    hourly = read_study(save(keys, "study.toml")).hourly
    assert str(hourly.time[0]) == "2024-05-01 01:00:00+02:00"
    assert hourly.load_mw[:, :3].sum(axis=1) == approx([25.5, 35.5])
    assert hourly.zone_min_mw.tolist() == [[23], [9]]


def test_hours_with_no_dates_are_counted(build, save):
    load = save("hour,load_mw\n1,100\n2,150\n", "load.csv")
    wind = save("Wind park\n5\n6\n7\n", "wind.csv")
    hourly = build(hourly={"load": load, "max_mw": wind}).hourly
    assert (hourly.time.tolist(), hourly.max_mw[:, 1].tolist()) == ([1, 2], [5, 6])


LOAD = frame({"load": [100.0] * 4})
FAULTS = [
    ({"max_mw": frame({3: [1, 2, 3]}, TIME[:3])}, "hourly.max_mw.*too short.*lacks 2024-05-01 03:00"),
    (
        {"max_mw": frame({3: [1, None, None, 4, 5, 6, 7]}, pd.date_range(TIME[0], periods=7, freq="h"))},
        "column '3', 2024-05-01 01:00.*gap of 2 hours",
    ),
    ({"max_mw": frame({"Wind prak": [1] * 4})}, "no generator 'Wind prak'; did you mean 'Wind park'"),
    ({"max_mw": frame({3: [1] * 4, "Wind park": 2})}, "the same generator as '3'"),
    ({"max_mw": frame({3: [1, 2, -3, 4]})}, "column '3', 2024-05-01 02:00.*negative"),
    ({"max_mw": frame({3: [1] * 4}, TIME.tz_localize("Asia/Tokyo"))}, "has a time zone"),
    ({"max_mw": frame({3: [1] * 4}, TIME.tz_localize("UTC"))}, "has a time zone"),
    ({"min_mw": frame({3: [1, 81, 1, 1]})}, "2024-05-01 01:00.*Pmin of 81 MW is above"),
    ({"on": frame({1: [1, 1, 2, 1]})}, "2024-05-01 02:00.*1 for on or 0 for off"),
    ({"zone_min_mw": frame({"east": [1] * 4})}, "no zone 'east'"),
    ({"load": None, "load_by_area": frame({3: [1] * 4})}, "no area '3'; the study has '1', '2'"),
    ({"load": frame({"east": [1] * 4, "west": 2})}, "which of 'east', 'west' is the load"),
    ({"load_by_bus": LOAD}, "load or load_by_bus, not both"),
]


@pytest.mark.parametrize(("keys", "message"), FAULTS)
def test_a_fault_in_a_series_names_its_place(build, keys, message):
    with pytest.raises(InputError, match=message):
        build(hourly={"load": LOAD} | keys)


def test_the_unit_table(build, save):
    header = "Unit,no_load_cost,min_up_hours,min_down_hours,ramp_mw,ramp_down_mw,initial_hours,initial_mw,must_run,fuel"
    study = build(units=save(f"{header}\nsteam,50,2.5,4,30,45,6,25,,Coal\n3,5,,,,,,,yes,\n2,,,,,,,,,\n"))
    steam, wind = study.thermal_units
    assert (steam.min_up_hours, steam.ramp_up_mw, steam.ramp_down_mw) == (3, 30, 45)
    assert (steam.is_on_before, steam.hours_before, steam.output_before_mw) == (True, 6, 25)
    assert steam.start_costs == ((4, 900),)  # the case's own
    assert (wind.generator, wind.must_run, study.network.generators.fuel) == (1, True, ("Coal", ""))
    assert [bid.cost_at_min for bid in study.bids] == [20 * 20 + 50, 15 + 5]
    assert any("added to the one that the case has, at generator 3." in said for said in study.notices)
    assert any("No initial state was given for generator 3" in said for said in study.assumptions)


def test_starts_cost_more_after_longer_off(build):
    costs = {
        "start_cost": 1,
        "warm_after_hours": 3,
        "warm_start_cost": 2,
        "cold_after_hours": 9,
        "cold_start_cost": 5,
    }
    (short,), (long,) = (
        build(units=pd.DataFrame([{"generator": 1, "min_down_hours": hours} | costs])).thermal_units
        for hours in (2, 4)
    )
    assert (short.start_costs, long.start_costs) == (((2, 1), (3, 2), (9, 5)), ((4, 2), (9, 5)))


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("initial_state,initial_mw", "off,30", "initial_mw.*off at the start, yet its output is 30"),
        ("initial_state,initial_mw", "on,5", "initial_mw.*outside 20 to 100"),
        ("initial_state,initial_hours", "on,0", "initial_hours.*at least 1"),
        ("initial_hours", "-4", "initial_hours.*set initial_state to off"),
        ("initial_hours", "4", "needs initial_state"),
        ("must_run,min_down_hours,initial_state,initial_hours", "yes,5,off,2", "must run.*2 of its 5 hours"),
        ("start_limit_mw", "10", "start_limit_mw.*could never start"),
        ("ramp_mw", "0", "ramp_mw.*leave it empty"),
        ("start_cost,cold_start_cost", "1,2", "needs cold_after_hours"),
        ("start_cost,cold_start_cost,cold_after_hours", "3,2,8", "cold_start_cost.*must not cost less"),
    ],
)
def test_a_unit_that_contradicts_itself_names_its_cell(build, save, columns, cells, message):
    with pytest.raises(InputError, match=f"table.csv.*line 2.*{message}"):
        build(units=save(f"generator,{columns}\n1,{cells}\n"))


@pytest.mark.parametrize(
    ("rows", "message"), [("9,1", "no generator '9'"), ("1,1\nSteam,2", "repeated from line 2")]
)
def test_an_unknown_or_repeated_unit(build, save, rows, message):
    with pytest.raises(InputError, match=message):
        build(units=save(f"generator,start_cost\n{rows}\n"))
