"""The tables and keys of batteries, DC lines, hourly prices and the demand curve. The data are synthetic."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from gridreserve import InputError, build_study, from_pandapower, read_study
from gridreserve.inputs import read_awards
from gridreserve.models.study import Battery
from pytest import approx
from raw_case import raw

CASE = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1; 2 1 90 0 0 0 1; 3 4 0 0 0 0 1];
mpc.gen = [1 0 0 0 0 1 100 1 100 20; 2 0 0 0 0 1 100 1 80 0];
mpc.branch = [1 2 0 .1 0 0 0 0 0 0 1];
mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 50 0];
mpc.dcline = [1 2 0 5 5 0 0 1 1 0 30; 1 2 1 5 5 0 0 1 1 0 30];
mpc.gen_name = {'Coal'; 'Gas'};
"""
HEADER = "name,bus,discharge_mw,energy_mwh"
TWO = f"{HEADER},reserve_price\nEast,2,10,40,2\nWest,1,5,8,\n"


@pytest.fixture
def build(save):
    def build(case=CASE, **keys):
        files = {key: save(text, f"{key}.csv") for key, text in keys.items() if isinstance(text, str)}
        return build_study(save(case, "case.m"), **keys | files)

    return build


def others_out(study):
    return {each.states[0].others_out: each.states[0].probability for each in study.scenarios.elements}


def test_a_study_file_with_every_new_key(save):
    save(CASE, "case.m")
    save(f"{HEADER},Charge efficiency (%),Min (MWh),Owner\nEast,2,10,40,85,25,Metro\n", "batteries.csv")
    save("Reserve (MW),Price\n80,100\n30,900\n", "curve.csv")
    save("generator,start_minutes,offline_price,daily_mwh\nGas,9,1.5,300\n", "units.csv")
    text = (
        '[network]\nfile = "case.m"\n[storage]\nunits = "batteries.csv"\n[commitment]\nunits = "units.csv"\n'
        '[reserve]\nspinning_share = "50%"\ndemand_curve = "curve.csv"\n'
        "[reliability]\ncover_largest_unit = true\nprotect_other_buses = true\n"
        '[market]\nprice_cap = 2000\ncharge = "Causer"\n'
    )
    study = read_study(save(text, "study.toml"), pricing="relaxed")
    sizes = {"discharge_mw": 10, "charge_mw": 10, "energy_mwh": 40, "initial_mwh": 25, "final_mwh": 25}
    assert study.storage == (
        Battery(name="East", owner="Metro", bus=1, **sizes, min_mwh=25, charge_efficiency=0.85),
    )
    assert (study.spinning_share, study.demand_curve) == (0.5, ((30, 900), (80, 100)))
    assert study.reliability.cover_largest_unit and study.reliability.protect_other_buses
    assert (study.price_cap, study.charge, study.pricing) == (2000, "causer", "relaxed")
    (gas,) = study.thermal_units
    assert (gas.start_minutes, gas.offline_price, gas.daily_mwh) == (9, 1.5, 300)
    assert "A battery with no reserve_price offers no reserve: East." in study.notices


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("storage", f"{HEADER},charge_efficiency\nB,1,5,9,85", "line 2, column 'charge_eff.*between 0 and 1"),
        ("storage", f"{HEADER},discharge_efficiency\nB,1,5,9,0", "line 2, column 'discharge_eff.*above 0"),
        ("storage", f"{HEADER},initial_mwh\nB,1,5,9,10", "line 2, column 'initial_mwh'.*at most 9 MWh"),
        ("storage", f"{HEADER},initial_mwh,min_mwh\nB,1,5,9,1,2", "line 2.*below the min_mwh"),
        (
            "storage",
            f"{HEADER},initial_mwh,final_mwh\nB,1,5,20,0,11",
            "line 2.*2 hours takes it from 0 to 10 MWh",
        ),
        ("storage", f"{HEADER}\nB,7,5,9", "line 2, column 'bus'.*no bus 7"),
        ("storage", f"{HEADER}\nB,1,5,", "line 2, column 'energy_mwh'.*needs its energy_mwh"),
        ("storage", f"{HEADER}\nB,1,5,9\nb,1,5,9", "line 3.*repeated from line 2"),
        ("storage", f"{HEADER},round_trip\nB,1,5,9,0.8", "column 'round_trip'.*unknown"),
        ("demand_curve", "reserve_mw,price\n10,5\n20,6", "line 3, column 'price'.*above the 5 of line 2"),
        ("demand_curve", "reserve_mw,price\n0,5\n20,4", "line 2.*end of a step"),
        ("units", "generator,offline_price\nGas,1", "line 2.*needs its start_minutes"),
        ("units", "generator,daily_mwh\nCoal,15", "line 2, column 'daily_mwh'.*could never run"),
        ("outages", "kind,id,probability\nbattery,B,0.1", "line 2.*no storage 'B'"),
        ("outages", "kind,id,probability\ndc_line,3,0.1", "line 2.*no dc_line 3"),
    ],
)
def test_bad_input_names_its_file_line_and_cause(build, key, text, message):
    with pytest.raises(InputError, match=f"{key}.csv.*{message}"):
        build(**{key: text}, hourly={"load": [90, 90]})


def test_batteries_and_dc_lines_fail(build):
    rows = "kind,id,probability\nstorage,2,0.1\ngenerator,east,0.2\nDC line,2,0.3\ndc_line,1,0.4\n"
    mode = {"name": "fire", "storage": ["East"], "dc_lines": [2], "probability": 0.05}
    assert others_out(build(storage=TWO, outages=rows, common_mode=[mode])) == {
        (("storage", 1),): 0.1,
        (("storage", 0),): 0.2,
        (("dc_line", 0),): 0.3,
        (("dc_line", 0), ("storage", 0)): 0.05,
    }
    by_default = others_out(build(storage=TWO, lead_time_hours=inf))
    assert by_default[("storage", 1),] == approx(50 / (8760 / 6 + 50))


def test_a_battery_that_is_off_shifts_no_number_in_silence(build):
    table = f"{HEADER}\nGone,3,1,1\nEast,2,10,40\n"
    study = build(storage=table, outages="kind,id,probability\nstorage,East,0.1\nstorage,Gone,0.2")
    assert ([each.name for each in study.storage], others_out(study)) == (["East"], {(("storage", 0),): 0.1})
    with pytest.raises(InputError, match="write the battery's name"):
        build(storage=table, outages="kind,id,probability\nstorage,1,0.1")


def test_a_contingency_takes_out_what_is_at_its_bus(save):
    converters = "1,2,30,5,0,10,230\n2,2,30,5,0,10,230"
    case = save(raw(two_terminal_dc=f"'LINK',1,0,50,500\n{converters}"), "case.raw")
    text = "CONTINGENCY A\nDISCONNECT BUS 2\nEND\nCONTINGENCY B\nBLOCK TWOTERMDC 'LINK'\nEND\nEND\n"
    study = build_study(case, storage=save(TWO), outages=save(text, "list.con"), contingency_probability=0.1)
    assert [*others_out(study)] == [(("dc_line", 0), ("storage", 0)), (("dc_line", 0),)]


def test_offers_and_awards_may_name_a_battery(build, save):
    demand = "bus,price,max_mw\n2,4,6"
    study = build(storage=TWO, offers="generator,price\nGas,6\nWest,3", interruptible=demand)
    assert ([each.reserve_price for each in study.storage], len(study.offers)) == ([2, 3], 1)
    awards = read_awards(save("generator,reserve_mw\nwest,4\n2,30\nstorage1,7\ndemand1,5\n"), study)
    assert awards.to_dict() == {1: 0, 2: 30, "storage2": 4, "storage1": 7, "demand1": 5}
    assert read_awards(save("id,name,reserve_mw\n1,East,7\n"), study).to_dict() == {1: 0, 2: 0, "storage1": 7}
    with pytest.raises(InputError, match=r"line 3.*storage1 is repeated"):
        read_awards(save("generator,reserve_mw\nEast,4\nstorage1,7\n"), study)


def test_hourly_prices_as_people_write_them(build, save):
    bids = save("time,Gas ($/MWh)\n2030-01-01 00:00,$-4.5\n2030-01-01 01:00,$0.9\n", "bids.csv")
    offers = pd.DataFrame({1: [0, 1]}, pd.date_range("2030-01-01", periods=2, freq="h"))
    hourly = build(hourly={"energy_price": bids, "reserve_price": offers}).hourly
    np.testing.assert_equal(hourly.energy_price, [[np.nan, -4.5], [np.nan, 0.9]])
    np.testing.assert_equal(hourly.reserve_price, [[0, np.nan], [1, np.nan]])


@pytest.mark.parametrize(
    ("key", "column", "message"),
    [
        ("reserve_price", {"Gas": [1, -1]}, "'Gas', hour 2.*negative"),
        ("reserve_price", {"Coal": [1, 1]}, "'Coal'.*no offer to reprice"),
        ("energy_price", {"Gas (EUR/kWh)": [1, 1]}, "per MWh or per MW"),
        ("energy_price", {"Gas (kW)": [1, 1]}, "per MWh or per MW"),
    ],
)
def test_bad_hourly_prices(build, key, column, message):
    with pytest.raises(InputError, match=message):
        build(offers="generator,price\nGas,6", hourly={key: pd.DataFrame(column)})


def test_pandapowers_controllable_storage_is_a_battery_that_a_table_may_change():
    sizes = {"p_mw": 3.0, "max_e_mwh": 40.0, "min_e_mwh": 4.0, "min_p_mw": -12.0, "max_p_mw": 9.0}
    net = {
        "bus": pd.DataFrame({"vn_kv": [110.0]}),
        "ext_grid": pd.DataFrame({"bus": [0], "min_p_mw": 0.0, "max_p_mw": 50.0, "owner": "Grid"}),
        "storage": pd.DataFrame(
            sizes | {"bus": 0, "name": ["Fixed", "Free"], "controllable": [False, True], "soc_percent": 25.0}
        ),
        "poly_cost": pd.DataFrame(
            {"et": ["ext_grid", "storage"], "element": [0, 1], "cp1_eur_per_mw": [20, -30]}
        ),
    }
    study = from_pandapower(net)
    energy = {"energy_mwh": 40, "min_mwh": 4, "initial_mwh": 10, "final_mwh": 10}
    assert study.storage == (
        Battery(name="Free", bus=0, discharge_mw=12, charge_mw=9, **energy, energy_price=30, reserve_price=1),
    )
    assert (study.network.buses.load_mw.tolist(), study.owners) == ([3], ("Grid",))
    (changed,) = from_pandapower(net, storage=pd.DataFrame({"name": ["free"], "initial_mwh": [20]})).storage
    assert (changed.discharge_mw, changed.initial_mwh, changed.final_mwh) == (12, 20, 20)


def test_the_owners_of_a_raw_case(save):
    machines = (
        "1,'1',0,0,0,0,1,0,100,0,1,0,0,1,1,100,300,10,7,1\n3,'1',0,0,0,0,1,0,100,0,1,0,0,1,1,100,80,0,8,1"
    )
    assert read_study(save(raw(generator=machines, owner="7,'METRO'"), "case.raw")).owners == (
        "METRO",
        "owner 8",
    )
