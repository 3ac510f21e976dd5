import re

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


def dated(header, *rows):
    lines = (f"2024-05-01 {hour:02}:00,{row}\n" for hour, row in enumerate(rows) if row is not None)
    return f"time,{header}\n{''.join(lines)}"


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("load", "hour,load\n1,9\n2,9\n5,9\n", "line 4, column 'hour'.*gap: hour 5 follows hour 2"),
        ("load", "hour,load\n1,9\n3,9\n2,9\n4,9\n", "line 3.*hour 3 follows hour 1"),
        ("load", dated("load", 9, 8, None, None, 7, 6, 5), "column 'load', 2024-05-01 02:00.*gap of 2 hours"),
        ("load", dated("load", 9, 0, 0, 9), 'line 3.*run of zeros.*hourly.load.zeros = "missing"'),
        ("max_mw", dated("Steam,Wind park", "50,", "60,", "70,"), "column 'Wind park'.*has no numbers"),
        ("load_by_bus", "hour,bus,mw\n1,1,5\n1,2,5\n2,1,5\n", "gap: bus 2 has no row for hour 2"),
        ("load_by_bus", "hour,bus,mw\n1,1,5\n1,1,6\n", "line 3.*hour 1 of 1 is repeated"),
    ],
)
def test_a_file_is_never_read_past_a_hole(build, save, key, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        build(hourly={key: save(text)})


def test_the_notices_say_how_a_file_was_read_and_which_hour_was_filled(build, save):
    hourly = build(hourly={"load": save(dated("load", 100, 110, None, 150, 100))}).hourly
    assert hourly.load_mw[2, :3].sum() == approx(130)
    how, gap = hourly.notices
    assert re.search("'load' from .*table.csv.*2024-05-01 00:00 to 2024-05-01 05:00.*hourly.load.stamps", how)
    assert re.search("table.csv.*interpolated.*2024-05-01 02:00", gap)


def test_on_and_off_may_be_words(build, save):
    hourly = build(hourly={"on": save(dated("Steam,Wind park", "1,True", "OFF,False", "on,True"))}).hourly
    assert hourly.is_on.T.tolist() == [[True, False, True]] * 2


@pytest.mark.parametrize("hours", [(1, 2), ("2024-05-01 07:00", "2024-05-01 08:00")])
def test_a_row_for_each_hour_and_bus(build, save, hours):
    rows = "{0},7,3000\n{0},1,1000\n{1},1,2000\n{1},7,4000\n".format(*hours)
    hourly = build(hourly={"load_by_bus": save("hour,bus,load_kw\n" + rows)}).hourly
    assert hourly.load_mw[:, [0, 2]].tolist() == [[1, 3], [2, 4]]


def test_a_load_may_be_a_list_and_hours_may_count_by_the_day(build, save):
    wind = save("hour,3\n23,5\n24,6\n1,7\n")
    hourly = build(hourly={"load": [100, 200, 50], "max_mw": wind}).hourly
    assert (hourly.load_mw[:, 0].tolist(), hourly.max_mw[:, 1].tolist()) == ([10, 20, 5], [5, 6, 7])


@pytest.mark.parametrize(
    ("options", "text", "first", "values"),
    [
        ({"stamps": "end"}, dated("3", None, 5, 6), "00:00:00", [5, 6]),
        ({"clock": "UTC", "timezone": "Asia/Tokyo"}, dated("3", 5, 6), "09:00:00+09:00", [5, 6]),
        ({"time_format": "%Y%j %H"}, "time,3\n2024122 04,5\n2024122 05,6\n", "04:00:00", [5, 6]),
        (
            {"where": {"run": "b"}},
            dated("run,3", "a,1", "a,2") + dated("run,3", "b,5", "b,6")[11:],
            "00:00:00",
            [5, 6],
        ),
        ({"repeats": "mean"}, dated("3", 5, 6, 7) + "2024-05-01 02:00,9\n", "00:00:00", [5, 6, 8]),
        ({"energy": True}, dated("3", 5, 6) + "2024-05-01 00:30,1\n2024-05-01 01:30,1\n", "00:00:00", [6, 7]),
    ],
)
def test_the_options_of_a_series_are_keys_of_the_section(build, save, options, text, first, values):
    hourly = build(hourly={"max_mw": save(text)} | options).hourly
    assert (str(hourly.time[0]), hourly.max_mw[:, 1].tolist()) == (f"2024-05-01 {first}", values)


def test_the_unit_table(build, save):
    header = "Unit,no_load_cost,min_up_hours,min_down_hours,ramp_mw,ramp_down_mw,"
    header += "initial_hours,initial_mw,must_run,fuel"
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
    ("rows", "message"), [("9,1", "no generator 9;"), ("1,1\nSteam,2", "repeated from line 2")]
)
def test_an_unknown_or_repeated_unit(build, save, rows, message):
    with pytest.raises(InputError, match=message):
        build(units=save(f"generator,start_cost\n{rows}\n"))


def test_generators_by_bus_and_circuit_and_the_candidates_of_a_name(build, save):
    study = build(
        hourly={"max_mw": frame({"7-1 (MW)": [5, 6, 7, 8]})},
        units=pd.DataFrame({"bus": [7], "circuit": [1], "min_up_hours": [3]}),
    )
    assert study.hourly.max_mw[:, 1].tolist() == [5, 6, 7, 8]
    assert [(unit.generator, unit.min_up_hours) for unit in study.thermal_units] == [(1, 3)]
    twins = save(CASE.replace("Wind park", "Steam"), "twins.m")
    with pytest.raises(InputError, match=r"fits generator 1 \(Steam, 1-1\), generator 3"):
        build_study(twins, hourly={"max_mw": frame({"steam": [1] * 4})})


def test_a_run_of_zeros_in_an_area_is_asked_about(build):
    loads = frame({1: [40, 40, 0, 0], 2: 60})
    with pytest.raises(InputError, match=r'hourly.load_by_area.zeros = "keep"'):
        build(hourly={"load_by_area": loads})
    kept = build(hourly={"load_by_area": {"files": loads, "zeros": "keep"}})
    assert kept.hourly.load_mw[3].tolist() == [0, 0, 60, -5]
