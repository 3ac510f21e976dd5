import math

import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import (
    read_committed_units,
    read_companies,
    read_damage_curve,
    read_hourly_load,
    read_sector_damage,
    read_standby_units,
    read_units,
    read_wind_park,
)

PARK = '[[levels]]\nname = "calm"\nmachine_output_mw = 0\nrates_per_hour = { full = 0.3 }\n'
FULL = '[[levels]]\nname = "full"\nmachine_output_mw = 2\nrates_per_hour = { calm = 0.1 }\n'


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return save


def test_every_kind_of_unit_in_one_table(saved):
    units = read_units(
        saved(
            "name,count,capacity_mw,forced_outage_rate,mttf_hours,mttr_hours,probability,to_mw,rate_per_hour\n"
            "a,2,10,0.1,,,,,\nb,,20,,80,20,,,\n"
            "c,,30,,,,0.7,,\nc,,15,,,,0.2,,\nc,,0,,,,0.1,,\n"
            "d,,40,,,,,25,0.01\nd,,25,,,,,40,0.03\n"
        )
    )
    assert [unit.capacities_mw for unit in units] == [(10, 0), (10, 0), (20, 0), (30, 15, 0), (40, 25)]
    assert [unit.probabilities[0] for unit in units] == pytest.approx([0.9, 0.9, 0.8, 0.7, 0.75])
    assert [unit.transitions is not None for unit in units] == [False, False, True, False, True]


def test_units_as_a_spreadsheet_saves_them(saved):
    text = "Kraftwerke\n\nUnit;Capacity (MW);FOR (%);MTTR (h)\nSüd;12,5;2,5;40\n"
    (unit,) = read_units(saved(text, encoding="utf-16"))
    assert (unit.name, unit.installed_mw, unit.probabilities[1]) == ("Süd", 12.5, pytest.approx(0.025))
    assert unit.transitions[0][2] == pytest.approx(1 / 1560)


def test_figures_that_disagree_get_a_notice():
    notices, row = [], {"capacity_mw": 5, "forced_outage_rate": 0.2, "mttf_hours": 90, "mttr_hours": 10}
    assert read_units(pd.DataFrame([row]), notices)[0].probabilities[1] == pytest.approx(0.2)
    assert "forced_outage_rate is not what" in notices[0]


def test_committed_and_standby_units(saved):
    text = "capacity_mw,mttf_hours,forced_outage_rate,mttr_hours\n10,876,,\n10,,0.2,219\n"
    assert [unit.failures_per_year for unit in read_committed_units(saved(text))] == pytest.approx([10, 10])
    text = "capacity_mw,start_minutes,start_failure_probability,mttf_hours\n20,30,5%,100\n"
    (unit,) = read_standby_units(saved(text))
    assert unit.unavailability(2.5) == pytest.approx(1 - 0.95 * math.exp(-0.02))


def test_a_load_finer_than_hours_gives_hourly_means(saved):
    times = pd.date_range("2025-01-13", periods=6, freq="30min")
    file = saved("time,load_mw\n" + "".join(f"{time},{mw}\n" for mw, time in enumerate(times, 10)))
    assert read_hourly_load(file).tolist() == [10.5, 12.5, 14.5]
    assert read_hourly_load(file, column="load").tolist() == [10.5, 12.5, 14.5]


def test_sector_damage_in_either_layout(saved):
    wide = read_sector_damage(saved("Duration (min),homes,shops\n30,1,4\n120,4,10\n"))
    long = read_sector_damage(
        saved("sector,duration_hours,cost_per_kw\nhomes,2,4\nshops,.5,4\nhomes,.5,1\nshops,2,10\n")
    )
    for curves in (wide, long):
        assert {sector: curve.cost(1.0) for sector, curve in curves.items()} == pytest.approx(
            {"homes": 2, "shops": 6}
        )


def test_companies_take_their_own_shares_or_the_mix(saved):
    units = saved("genco,capacity_mw,forced_outage_rate\nN,10,0.1\nS,20,0.1\n", "units.csv")
    points = saved("bus,genco,peak_mw,homes,shops\n1,N,5,30%,70%\n2,N,3,,\n")
    companies = read_companies(units, points, sectors=["homes", "shops"], mix={"Homes": 1})
    assert [point.sectors for point in companies["N"].load_points] == [
        {"homes": 0.3, "shops": 0.7},
        {"homes": 1},
    ]
    assert (companies["S"].installed_mw, companies["S"].peak_mw) == (20, 0)
    with pytest.raises(InputError, match="line 3: give the shares of homes, shops"):
        read_companies(units, points, sectors=["homes", "shops"])
    with pytest.raises(InputError, match=r"line 2.*no unit belongs"):
        read_companies(units, saved("company,peak_mw\nW,5\n"))


def test_a_name_spelt_two_ways_is_one(saved):
    text = "company,capacity_mw,forced_outage_rate\nNorth,10,0\nNORTH.,5,0\n2.0,7,0\n"
    notices = []
    companies = read_companies(saved(text, "units.csv"), saved("company,peak_mw\n2,4\n"), notices)
    assert {name: company.installed_mw for name, company in companies.items()} == {"North": 15, "2": 7}
    assert notices == ["These companies have no load, and so lend all they have: North."]
    damage = read_sector_damage(saved("sector,duration_hours,cost_per_kw\nHomes,1,1\nhomes,2,5\n"))
    assert damage["Homes"].cost(2) == 5


def test_a_park_without_an_initial_level_starts_in_the_long_run(saved):
    notices = []
    park = read_wind_park(saved("machines = 3\n" + PARK + FULL, "park.toml"), notices)
    assert park.output_at(1).capacities_mw == (6, 0)
    assert park.output_at(1).probabilities == pytest.approx([0.75, 0.25])
    assert "no initial level" in notices[0]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_units, "capacity_mw,forced_outage_rate\n10,0.1\n10,4\n", r"line 3.*between 0 and 1"),
        (read_units, "capacity_mw,failures_per_year,mttr_hours\n10,-1,5\n", r"line 2.*must not be negative"),
        (read_units, "capacity_mw,mttf_hours\n10,500\n", "line 2: unit 1 needs a forced_outage_rate"),
        (read_units, "name,capacity_mw,probability\na,10,0.8\na,0,0.1\n", r"line 3.*must sum to 1, not 0.9"),
        (read_units, "capacity_mw,probability\n10,0.9\n0,0.1\n", "need its name"),
        (read_units, "id,capacity_mw,forced_outage_rate\n7,10,0.1\n7,10,0.1\n", "id 7 is repeated"),
        (read_units, "count,capacity_mw,forced_outage_rate\n1e9,10,0.1\n", "1 to 20,000 units"),
        (read_units, "name,capacity_mw,to_mw,rate_per_hour\na,10,0,0.1\n", "no row leaves"),
        (read_committed_units, "capacity_mw,forced_outage_rate\n10,0.1\n", "needs failures_per_year"),
        (read_standby_units, "capacity_mw,start_minutes\n10,5\n", "needs start_failure_probability"),
        (read_standby_units, "capacity_mw,start_minutes,q12\n10,5,1\n", r"line 2.*never started"),
        (read_damage_curve, "shortfall_mw,cost\n5,100\n10,90\n", r"line 3.*falls from 100 at 5 to 90 at 10"),
        (read_damage_curve, "shortfall_mw,cost\n5,100\n5,120\n", "repeated from line 2"),
        (read_sector_damage, "duration_hours,homes\n1,5\n2,4\n", r"line 3.*falls"),
        (read_hourly_load, "hour,load_mw\n1,5\n2,\n", r"line 3.*a number is needed"),
        (read_wind_park, PARK, r"levels\[1\].rates_per_hour: there is no wind level 'full'"),
        (read_wind_park, PARK + FULL.replace("0.1", "-0.1"), r"levels\[2\].rates_per_hour.calm"),
        (read_wind_park, "initial = { calm = 0.5, full = 0.4 }\n" + PARK + FULL, "must sum to 1"),
        (read_wind_park, "machines = 3\n", "needs either"),
    ],
)
def test_bad_files(saved, read, text, message):
    with pytest.raises(InputError, match=message) as raised:
        read(saved(text))
    assert "table.csv" in str(raised.value)
