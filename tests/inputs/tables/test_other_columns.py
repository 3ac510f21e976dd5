"""A column is honoured or refused, unless it changes nothing. All the faults of a table come at once."""

import math
import re

import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import build_study, read_standby_units, read_units

BUSES = "id,load_mw\nHill,0\nPort,70\n"
BRANCHES = "from_bus,to_bus,reactance_pu\nhill,Port,0.2\n"
GENERATORS = "name,bus,Pmin,Pmax (MW)\nA,Hill,5,90\nB,Port,0,40\n"


@pytest.fixture
def study(save):
    def build(**tables):
        tables = {"buses": BUSES, "branches": BRANCHES, "generators": GENERATORS} | tables
        return build_study(
            **{
                key: save(text, f"{key}.csv") if isinstance(text, str) else text
                for key, text in tables.items()
            }
        )

    return build


def fleet(header, first, second):
    return f"name,capacity_mw,FOR,{header}\nA,60,0.1,{first}\nB,40,0.1,{second}\n"


@pytest.mark.parametrize(
    ("header", "first", "second", "installed_mw"),
    [
        ("in_service", 1, 0, [60]),
        ("Status", "In service", "Mothballed", [60]),
        ("Active", "no", "yes", [40]),
        ("unit_count", 2, 1, [60, 60, 40]),
        ("availability", 0.9, "90%", [60, 40]),
        ("Remarks", "to be retired in 2040", "", [60, 40]),
        ("In service date", 1987, 2003, [60, 40]),
        ("State", "TX", "OK", [60, 40]),
        ("No.", 1, 4, [60, 40]),
        ("Outage cause", "boiler", "fuel", [60, 40]),
        ("CHP", "yes", "no", [60, 40]),
        ("Retired", "no", "no", [60, 40]),
        ("Owner", "Solar Holdings", "North", [60, 40]),
    ],
)
def test_columns_of_a_fleet_that_are_read(save, header, first, second, installed_mw):
    assert [unit.installed_mw for unit in read_units(save(fleet(header, first, second)))] == installed_mw


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Status", "operating", "standby"),
        ("Condition", "good", "retired"),
        ("Retired", "no", "yes"),
        ("Unit status", 1, 0),
        ("Operating", "Y", "N"),
        ("State", "on", "off"),
        ("Number of sets", 2, 1),
        ("Derated MW", 30, "not known"),
        ("Available MW", 50, 40),
        ("availability", 0.7, 0.9),
    ],
)
def test_columns_of_a_fleet_that_are_refused(save, header, first, second):
    with pytest.raises(InputError, match=f"column '{header}'"):
        read_units(save(fleet(header, first, second)))


def test_failure_and_repair_rates(save):
    text = "Unit size (MW),No. of units,Failure rate (1/yr),Repair rate per year\n50,3,4,76\n"
    assert [unit.probabilities[1] for unit in read_units(save(text))] == pytest.approx([4 / 80] * 3)


def test_a_standby_unit_has_no_forced_outage_rate(save):
    with pytest.raises(InputError, match="column 'FOR'"):
        read_standby_units(save("capacity_mw,start_minutes,start_failure_probability,FOR\n20,10,0.1,0.3\n"))


@pytest.mark.parametrize("kind", ["Solar", "Onshore wind", "Batteries", "Pumped storage"])
def test_weather_and_storage_are_not_firm(save, kind):
    with pytest.raises(InputError, match=r"line 3: .* not firm capacity: B\. .*off the load"):
        read_units(save(fleet("technology", "Steam", kind)))


def test_a_store_of_energy_is_not_firm(save):
    with pytest.raises(InputError, match="not firm capacity: B"):
        read_units(save(fleet("Energy (MWh)", "", 80)))


def test_a_name_alone_does_not_make_a_wind_park(save):
    assert len(read_units(save("name,fuel,capacity_mw,FOR\nWind River,Coal,60,0.1\n"))) == 1
    assert len(read_units(save("name,capacity_mw,probability\nWind,60,0.3\nWind,0,0.7\n"))) == 1


def test_a_grid_by_names(study):
    for buses in (BUSES, "id,name,load_mw\n1,Hill,0\n2,Port,70\n"):
        network = study(buses=buses).network
        assert (network.buses.id.tolist(), list(network.buses.name)) == ([1, 2], ["Hill", "Port"])
        units = network.generators
        assert (units.bus.tolist(), units.min_mw.tolist(), units.max_mw.tolist()) == (
            [0, 1],
            [5, 0],
            [90, 40],
        )
    with pytest.raises(InputError, match=r"line 2, column 'bus'.*only one bus.*'Hill'"):
        study(buses="id,name,load_mw\n1,Hill,0\n2,Port,70\n3,Hill,0\n")


def test_a_retired_generator_is_switched_off(study):
    generators = "bus,max_mw,availability\nHill,90,available\nPort,40,retired\n"
    assert study(generators=generators).network.generators.max_mw.tolist() == [90]


@pytest.mark.parametrize(
    "column",
    [
        "status\nA,3,withdrawn",
        "valid\nA,3,yes\nB,4,no",
        "note\nA,3,unavailable",
        "direction\nA,3,up\nB,4,down",
    ],
)
def test_an_offer_that_may_not_stand_is_refused(study, column):
    with pytest.raises(InputError, match="this column is not read"):
        study(offers=f"generator,price,{column}")


def test_a_forced_outage_rate_takes_the_lead_time(study):
    outages = "kind,id,{},mttr_hours\ngenerator,A,0.04,30\n"
    with pytest.raises(InputError, match="call the column forced_outage_rate"):
        study(outages=outages.format("probability"))
    (scenario,) = study(outages=outages.format("EFOR"), lead_time_hours=2).scenarios.listed
    assert scenario.probability == pytest.approx(0.04 * (1 - math.exp(-2 / 720 - 2 / 30)))


@pytest.mark.parametrize(
    ("tables", "places"),
    [
        ({"generators": "bus,max_mw,age,crew,min_mww\n1,9,30,4,1\n"}, ["'age'", "'crew'", "'min_mww'"]),
        ({"offers": "generator,max_mw,limit\nA,1,2\n"}, ["'limit'", "no column price"]),
        (
            {"offers": "generator,price,max_mw\nA,cheap,-5\nB,-1,4\nC,free,3\n"},
            ["line 2, column 'price'", "line 4, column 'price'", "line 3", "line 2, column 'max_mw'", "'C'"],
        ),
        (
            {"outages": pd.DataFrame({"kind": ["line", "pipe"], "id": 1, "probability": [2, 0.1]})},
            ["row 0, column 'probability'", "row 1, column 'kind'"],
        ),
    ],
)
def test_all_faults_come_in_one_message(study, tables, places):
    with pytest.raises(InputError, match=".*".join(map(re.escape, places))):
        study(**tables)


def one_bus(**columns):
    generators = pd.DataFrame({"name": ["Battery Point", "B"], "bus": 1, "max_mw": 70} | columns)
    return build_study(buses=pd.DataFrame({"id": [1], "load_mw": [50]}), generators=generators)


@pytest.mark.parametrize(
    ("column", "word"), [("fuel", "Battery"), ("type", "BESS"), ("Unit Type", "pumped_storage")]
)
def test_storage_is_no_generator_of_a_study(column, word):
    with pytest.raises(InputError, match=f"row 1, column '{column}': storage is not firm.*{word}"):
        one_bus(**{column: ["gas", word]})
    assert len(one_bus(**{column: ["gas", word]}, in_service=["yes", "no"]).network.generators) == 1
    assert len(one_bus(**{column: ["wind", "solar"]}).network.generators) == 2
