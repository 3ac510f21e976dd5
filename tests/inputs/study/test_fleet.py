"""One sheet for a fleet gives the same study as separate tables, and serves the risk calculations."""

from math import inf

import pandas as pd
import pytest
from gridreserve import InputError, build_study
from gridreserve.inputs import read_units
from pytest import approx

SHEET = """Unit,Owner,Pmin (MW),Pmax (MW),Marginal cost ($/MWh),Reserve price,EFOR (%),MTTR (h),\
Ramp rate (MW/min),Start-up cost,Min up time (h),Start time (min),Initial state,Status
Coal,North Power,40,100,20,5,4,50,2,3000,8,,on,in service
Old,North Power,10,30,90,1,9,50,1,100,1,,off,retired
Gas,Metro,20,80,55,3,2,20,8,200,1,10,off,in service
Import,,0,25,70,,0,,,,,,,in service
"""
BUS = pd.DataFrame({"id": [1], "load_mw": [120]})


@pytest.fixture
def build(save):
    def build(text=SHEET, **keys):
        return build_study(
            **{"buses": BUS, "lead_time_hours": inf} | keys, generators=save(text, "fleet.csv")
        )

    return build


def chances(study):
    return {each.states[0].name: each.states[0].probability for each in study.scenarios.elements}


def test_one_sheet_gives_owners_offers_outages_and_units(build):
    study = build()
    assert (study.network.generators.name, study.owners) == (
        ("Coal", "Gas", "Import"),
        ("North Power", "Metro", ""),
    )
    assert [(offer.generator, offer.prices) for offer in study.offers] == [(0, (5,)), (1, (3,))]
    assert chances(study) == approx({"generator 1": 0.04, "generator 3": 0.02})
    coal, gas = study.thermal_units
    assert (coal.start_costs, coal.min_up_hours, coal.is_on_before) == (((1, 3000),), 8, True)
    assert (gas.generator, gas.start_minutes, gas.is_on_before) == (1, 10, False)
    assert study.network.generators.ramp_agc_mw_per_min[:2].tolist() == [2, 8]
    assert not [said for said in study.assumptions if "offers" in said or "outage rates" in said]


def test_the_risk_calculations_read_the_same_sheet(save):
    units = read_units(save(SHEET), notices := [])
    assert [(unit.name, max(unit.capacities_mw)) for unit in units] == [
        ("Coal", 100),
        ("Gas", 80),
        ("Import", 25),
    ]
    assert [min(unit.probabilities) for unit in units[:2]] == approx([0.04, 0.02])
    assert not [notice for notice in notices if "no use" in notice]


def test_separate_tables_replace_what_they_name(build):
    study = build(
        offers=pd.DataFrame({"generator": ["Import", "Coal"], "price": [9, 7]}),
        ex_ante_offers=pd.DataFrame({"generator": ["Gas"], "price": [4]}),
        outages=pd.DataFrame({"kind": ["generator"], "id": [3], "probability": [0.3]}),
        units=pd.DataFrame({"generator": ["Gas"], "min_up_hours": [2], "owner": ["north  power"]}),
    )
    assert [offer.prices[0] for offer in study.offers] == [7, 3, 9]
    assert [offer.prices[0] for offer in study.ex_ante_offers] == [7, 4, 9]
    assert chances(study) == approx({"generator 1": 0.04, "generator 3": 0.3})
    assert (study.thermal_units[1].min_up_hours, study.thermal_units[1].start_minutes) == (2, 10)
    assert study.owners[:2] == ("North Power", "North Power")


def test_branches_keep_their_own_outages_beside_the_sheets(build, save):
    grid = {
        "buses": pd.DataFrame({"id": [1, 2], "load_mw": [0, 50]}),
        "branches": pd.DataFrame({"from_bus": [1], "to_bus": [2], "reactance_pu": [0.1]}),
    }
    text = "bus,Pmax,FOR,MTTF,MTTR\n1,60,0.1,450,50\n2,60,,980,20\n2,9,,0,0\n"
    of_sheet = {"generator 1": 0.1, "generator 2": 0.02}
    assert chances(build(text, **grid)) == approx(of_sheet | {"branch 1": 12 / (8760 / 0.5 + 12)})
    assert chances(build(text, **grid, branch_probability=0.2)) == approx(of_sheet | {"branch 1": 0.2})
    listed = save("CONTINGENCY G\nREMOVE MACHINE 1 FROM BUS 1\nEND\nEND\n", "list.con")
    study = build(text, **grid, outages=listed, contingency_probability=0.3)
    assert chances(study) == approx({"G": 0.3, "generator 2": 0.02})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",3,2,20,", ",3,2,,", "line 4, column 'EFOR.*repair_hours"),
        (",55,3,", ",55,-3,", "line 4, column 'Reserve price'.*negative"),
        (",200,1,10,off", ",200,1,10,up", "line 4, column 'Initial state'"),
        ("EFOR (%)", "EFOR", "line 2, column 'EFOR'.*between 0 and 1"),
        ("Min up time (h)", "Min up time (min)", "not the unit of min_up_hours"),
    ],
)
def test_a_fault_names_the_sheets_own_cell(build, old, new, message):
    with pytest.raises(InputError, match=f"fleet.csv.*{message}"):
        build(SHEET.replace(old, new))


def test_a_table_of_units_replaces_the_sheets_no_load_cost_and_gives_its_state(build):
    text = "Unit,Pmax,Marginal cost,No-load cost\nCoal,100,20,300\nGas,80,55,50\n"
    study = build(
        text, units=pd.DataFrame({"generator": ["Coal"], "no_load_cost": 400, "initial_state": "off"})
    )
    assert [bid.cost_at_min for bid in study.bids] == [400, 50]
    assert "No initial state was given for generator 2: on, for a long time." in study.assumptions
    assert not [notice for notice in study.notices if "no_load_cost" in notice]


def test_a_table_of_energy_costs_leaves_the_cases_start_and_stop_costs(save):
    case = (
        "mpc.baseMVA = 100;\nmpc.bus = [1 3 50 0 0];\nmpc.gen = [1 0 0 0 0 1 100 1 80 0];\n"
        "mpc.gencost = [2 900 70 2 20 0];\n"
    )
    costs = pd.DataFrame({"generator": [1], "energy_price": 33})
    units = pd.DataFrame({"generator": [1], "min_up_hours": 2})
    study = build_study(save(case, "case.m"), costs=costs, units=units)
    (unit,) = study.thermal_units
    assert (study.bids[0].prices, unit.start_costs, unit.stop_cost) == ((33,), ((1, 900),), 70)


def test_a_name_is_the_same_with_its_accent_written_apart(build):
    offers = pd.DataFrame({"generator": ["Rho\u0302ne"], "price": [9]})
    assert build(SHEET.replace("Coal", "Rh\u00f4ne"), offers=offers).offers[0].prices == (9,)
