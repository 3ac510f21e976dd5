"""A study's hourly load: blank ends, shares, change tables, and large grids."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import build_study, read_load_profile
from gridreserve.studies.horizon.timeline import choose_hours
from pytest import approx

CASE = """mpc.baseMVA = 100;
mpc.bus = [1 3 10 0 0 0 {} 1 0 230 4; 2 1 30 0 0 0 {} 1 0 230 4; 3 1 60 0 0 0 {} 1 0 230 5];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 3 0 0 0 0 1 100 1 70 0];
mpc.branch = [1 2 0 .1 0 0 0 0 0 0 1; 2 3 0 .1 0 0 0 0 0 0 1];
"""


@pytest.fixture
def hourly(save):
    return lambda areas=(4, 4, 5), **keys: build_study(save(CASE.format(*areas), "c.m"), hourly=keys).hourly


def dated(header, *rows):
    return f"time,{header}\n" + "".join(f"2031-02-04 {hour:02}:00,{row}\n" for hour, row in enumerate(rows))


def changes(*rows, change="CT_REP"):
    lines = (f"{hour} 0 CT_TAREALOAD {area} CT_LOAD_ALL_P {change} {mw};\n" for hour, area, mw in rows)
    return f"function chgtab = year\ndefine_constants;\nchgtab = [\n{''.join(lines)}];\n"


@pytest.mark.parametrize(
    ("key", "text", "hour"),
    [
        ("load", dated("load", "", 70, 80, 90), "00:00"),
        ("load", dated("load", 70, 80, 90, "#N/A"), "03:00"),
        ("load_by_bus", dated("1,2", "5,", "6,7", "8,9"), "00:00"),
    ],
)
def test_a_blank_first_or_last_hour_is_named(hourly, save, key, text, hour):
    with pytest.raises(InputError, match=f"2031-02-04 {hour}.*every hour needs a value"):
        hourly(**{key: save(text)})


def test_a_blank_hour_outside_the_studys_hours_does_no_harm(hourly, save):
    found = hourly(load=save(dated("load", 70, 80), "load.csv"), max_mw=save(dated("2", 5, 6, "")))
    assert found.max_mw[:, 1].tolist() == [5, 6]


def test_a_profile_with_a_blank_first_hour_is_refused(save):
    with pytest.raises(InputError, match="2031-02-04 00:00: the series has a gap of 1 hour"):
        read_load_profile(save(dated("system load", "", 70, 80)))


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("max_mw", "2\n0.3\n1\n"),
        ("max_mw", "1,2\n150,0.3\n160,0.9\n"),
        ("min_mw", "2\n0.4\n0.4\n"),
        ("load", "load\n0.7\n1.1\n"),
        ("load_by_area", "4\n0.7\n0.8\n"),
    ],
)
def test_shares_are_not_read_as_megawatts(hourly, save, key, text):
    with pytest.raises(InputError, match="may be shares"):
        hourly(**{key: save(text)})


def test_a_header_in_megawatts_settles_it(hourly, save):
    assert hourly(max_mw=save("2 (MW)\n0.3\n1\n")).max_mw[:, 1].tolist() == [0.3, 1]


@pytest.mark.parametrize("areas", [(4, 4, 5), (1, 1, 1)], ids=["areas", "zones"])
def test_a_change_table_gives_each_areas_load(hourly, save, areas):
    file = save(changes((1, 4, 20), (1, 5, 33), (2, 5, 44), (2, 4, 80)), "year.m")
    assert hourly(areas, load=file).load_mw == approx(np.array([[5, 15, 33], [20, 60, 44]]))
    assert read_load_profile(file)["load_mw"].tolist() == [53, 124]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (changes((1, 4, 2), change="CT_ADD"), "line 4.*CT_REP"),
        (changes((1, 4, 20), (3, 4, 30)), "line 5.*hour 2 is missing"),
        (changes((1, 4, 20), (1, 5, 30), (2, 4, 30)), "line 6.*hour 2 lacks an area"),
        (changes((1, 9, 20), (2, 9, 30)), "no area"),
    ],
)
def test_other_change_tables_are_refused(hourly, save, text, message):
    with pytest.raises(InputError, match=message):
        hourly(load=save(text, "year.m"))


def test_a_year_on_many_buses_takes_little_memory():
    buses = pd.DataFrame({"id": range(1, 1001), "load_mw": [-4.0] + [2.0] * 999})
    branches = pd.DataFrame({"from_bus": 1, "to_bus": buses["id"][1:], "reactance_pu": 0.1})
    generators = pd.DataFrame({"bus": [1], "max_mw": 9000, "energy_price": 10})
    grid = {"buses": buses, "branches": branches, "generators": generators}
    build_study(**grid, hourly={"load": [999.0]})  # so that imports are not counted
    tracemalloc.start()
    study = build_study(**grid, hourly={"load": 999.0 * (1 + np.arange(8760) % 3)})
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 8760 * 1000 * 8 / 5
    assert choose_hours(study, None, 2, 2).study.hourly.load_mw[:, :2].tolist() == [[-4, 2], [-4, 3]]
    assert choose_hours(study, None, None, None).profile["load_mw"].sum() == approx(8760 * (1998 - 4))
