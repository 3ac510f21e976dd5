"""Other systems in RTS-GMLC's layout: each field is honoured or refused. The data are synthetic."""

from math import inf

import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import build_study, read_study
from gridreserve.models.forecast_errors import with_actuals
from gridreserve.models.hourly_study import study_at
from gridreserve.models.study import Battery
from pytest import approx
from windy_bus import series

UNIT = (
    "GEN UID,Bus ID,Unit Type,Fuel,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,"
    "Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,"
    "Start Heat Hot MBTU,Non Fuel Start Cost $,MTTF Hr,MTTR Hr,Fuel Price $/MMBTU,"
    "Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM"
)
FILES = {
    "bus.csv": "Bus ID,Bus Name,MW Load,Area\n1,Ash,30,1\n2,Birch,0,2\n",
    "branch.csv": "UID,From Bus,To Bus,X,Cont Rating,LTE Rating,STE Rating,Perm OutRate,Duration,Tr Ratio\n"
    "L,1,2,0.1,300,300,300,0,0,0\n",
    "gen.csv": f"{UNIT}\n1_ST,1,STEAM,Coal,80,20,4,1,5,0,0,0,0,0,0,0,960,40,3,0.25,0.5,1,9000,9000,11000,0\n"
    "2_CT,2,CT,Hydrogen,40,10,1,1,5,0,0,0,0,0,0,0,0,0,7,0.25,1,NA,10000,10000,NA,0\n"
    "2_WT,2,WIND,Wind,60,0,0,0,5,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,NA,2\n",
    "timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,1,mw.csv\n",
    "mw.csv": "Year,Month,Day,Period,1,2,Birch,1_ST,2_WT\n"
    "2031,5,6,1,40,7,8,80,0.5\n2031,5,6,2,55,9,3,30,0.9\n",
}


@pytest.fixture
def folder(save, tmp_path):
    def write(*pointers, **files):
        texts = FILES | {f"{name}.csv": text for name, text in files.items()}
        texts["timeseries_pointers.csv"] += "".join(f"DAY_AHEAD,{each},1,mw.csv\n" for each in pointers)
        for name, text in texts.items():
            save(text, name)
        return tmp_path

    return write


def with_column(file, header, *cells):
    lines = FILES[file].splitlines()
    return "".join(f"{line},{cell}\n" for line, cell in zip(lines, (header, *cells), strict=True))


def test_heat_rates_decide_what_is_thermal_and_wind_costs_its_vom(folder):
    study = read_study(folder())
    assert [unit.generator for unit in study.thermal_units] == [0, 1]
    assert [bid.prices for bid in study.bids] == [approx((27, 33)), approx((70,)), approx((2,))]


@pytest.mark.parametrize(("bus", "loads"), [("2", [7, 9]), ("Birch", [8, 3])])
def test_a_bus_has_a_series_of_its_own(folder, bus, loads):
    assert read_study(folder(f"Bus,{bus},MW Load")).hourly.load_mw.T.tolist() == [[40, 55], loads]


def test_the_initial_status(folder):
    steam, turbine = read_study(folder(initial_status="2_CT,1_ST,2_WT\n6,-2,1\n25,0,9\n")).thermal_units
    assert (steam.is_on_before, steam.hours_before) == (False, 2)
    assert (turbine.is_on_before, turbine.hours_before, turbine.output_before_mw) == (True, 6, 25)
    steam, turbine = read_study(folder(initial_status="2_CT\n6\n")).thermal_units
    assert (steam.is_on_before, turbine.output_before_mw) == (True, 10)


def test_a_stop_cost_a_constant_requirement_and_a_timeframe(folder):
    gen = with_column("gen.csv", "Non Fuel Shutdown Cost $", 70, "", 0)
    reserves = "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions\nSpin_Up,300,12,1\n"
    study = read_study(folder(gen=gen, reserves=reserves))
    assert [unit.stop_cost for unit in study.thermal_units] == [70, 0]
    assert (study.response_minutes, study.hourly.zone_min_mw.tolist()) == (5, [[12], [12]])


def with_battery(round_trip=81):
    header, *units = FILES["gen.csv"].splitlines()
    return {
        "gen": f"{header},Category,Pump Load MW,Storage Roundtrip Efficiency\n"
        + "".join(
            f"{unit},{kind},0,0\n" for unit, kind in zip(units, ("Coal", "Gas CT", "Wind"), strict=True)
        )
        + "2_BAT,2,STORAGE,Storage,9,0,0,0,5,0,0,0,0,0,0,0,500,20,0,0,0,NA,0,0,NA,3,"
        + f"Storage,7,{round_trip}\n",
        "storage": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
        "2_BAT,LOW,1,1,tail\n2_BAT,HIGH,0.02,0.005,head\n",
    }


def test_a_battery_and_a_dc_line_come_in_and_fail(folder):
    link = "UID,From Bus,To Bus,MW Load,Line FOR Perm,MTTR Line Hours\nTie,1,2,25,2,10\n"
    study = read_study(folder(dc_branch=link, **with_battery()), lead_time_hours=inf)
    sizes = {"discharge_mw": 9, "charge_mw": 7, "energy_mwh": 20, "initial_mwh": 5, "final_mwh": 5}
    assert study.storage == (
        Battery(name="2_BAT", bus=1, **sizes, charge_efficiency=0.81, discharge_cost=3, reserve_price=1),
    )
    states = {each.states[0].others_out: each.states[0].probability for each in study.scenarios.elements}
    assert states[("storage", 0),] == approx(20 / 520)
    assert states[("dc_line", 0),] == approx(10 / (8760 / 2 + 10))


def test_each_areas_product_says_who_holds_reserve(folder):
    reserves = (
        "Reserve Product,Requirement (MW),Eligible Regions,Eligible Device SubCategories\n"
        'Spin_Up_1,5,1,"(Coal,Gas CT)"\nSpin_Up_2,5,2,"(Coal, Wind)"\n'
    )
    study = read_study(folder(reserves=reserves, **with_battery()))
    assert [offer.generator for offer in study.offers] == [0, 2]


def test_a_unit_derated_at_the_peak_keeps_its_costs_in_other_hours(folder):
    study = read_study(folder("Generator,1_ST,PMax MW"))
    assert (study.network.generators.max_mw[0], study.bids[0].edges_mw) == (30, (20, 30))
    assert study_at(study, 0).bids[0].prices == approx((27, 33))


def test_one_hour_is_the_peak_of_the_studys_own_load(folder, save):
    load = save("time,load_mw\n2031-05-06 00:00,95\n2031-05-06 01:00,60\n", "own.csv")
    study = build_study(folder("Generator,1_ST,PMax MW"), hourly={"load": load})
    assert (study.network.buses.load_mw.sum(), study.network.generators.max_mw[0]) == approx((95, 80))
    assert [said[29:45] for said in study.assumptions if "for one hour" in said] == ["2031-05-06 00:00"]


def test_an_added_column_that_changes_nothing_is_named(folder):
    study = read_study(folder(gen=with_column("gen.csv", "Built", 1970, 1999, 2020)))
    assert any("no use is made of column 'Built'" in said for said in study.notices)


@pytest.mark.parametrize(
    ("pointers", "files", "message"),
    [
        (["Generator,1_ST,Fuel Price $/MMBTU"], {}, "line 3.*Fuel Price.*cannot be honoured"),
        (
            ["Generator,2_BAT,PMin MW"],
            with_battery() | {"mw": FILES["mw.csv"].replace("1_ST", "2_BAT")},
            "is a battery",
        ),
        ([], with_battery(round_trip=0.85), "gen.csv, line 5.*a percentage"),
        (["Zone,1,MW Load"], {}, "MW Load of Zone 1 cannot be honoured"),
        (["Reserve,Spin_Up_R1,Requirement"], {}, "Requirement of Reserve Spin_Up_R1"),
        (["Area,1,MW Load"], {}, "line 3.*repeated from line 2"),
        (["Area,2,MW Load"], {}, "area 2 has a series, but no bus"),
        (["Bus,1,MW Load"], {}, "bus.csv, line 2.*a series of its own and a share"),
        (["Generator,2_WT,PMax MW"], {}, "'2_WT'.*may be shares of 60 MW"),
        ([], {"initial_status": "1_ST,3_GT\n1,1\n"}, "'3_GT'.*no such unit"),
        ([], {"initial_status": "1_ST\n0\n"}, "neither on"),
        ([], {"initial_status": "1_ST\n-3\n50\n"}, "line 3.*off at the start"),
        ([], {"gen": with_column("gen.csv", "Must Run", 1, 0, 0)}, "Must Run"),
        ([], {"gen": with_column("gen.csv", "FOR", 0.04, 0.2, 0)}, "line 3, column 'FOR'"),
        ([], {"branch": with_column("branch.csv", "Phase Shift", 10)}, "Phase Shift"),
        ([], {"bus": with_column("bus.csv", "Bus Type", "Ref", "Isolated")}, "line 3.*isolated"),
        ([], {"reserves": "Reserve Product,Eligible Regions\nPrimary,1\n"}, "must start with Spin_Up"),
        (
            [],
            {"simulation_objects": "Simulation_Parameters,DAY_AHEAD\nPeriod_Resolution,900\n"},
            "3600 seconds",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused(folder, pointers, files, message):
    with pytest.raises(InputError, match=message):
        read_study(folder(*pointers, **files))


@pytest.fixture
def rts(save, tmp_path):
    """In real time the wind gives 12 MW and then 24 in each hour, and the load is 45 MW."""
    pointers = "".join(
        f"{run},{what},1,{file}.csv\n"
        for run, what, file in [
            ("DAY_AHEAD", "Generator,2_WT,PMax MW", "mw"),
            ("REAL_TIME", "Generator,2_WT,PMax MW", "REAL"),
            ("REAL_TIME", "Area,1,MW Load", "real"),
        ]
    )
    for name, text in FILES.items():
        save(text + pointers * name.startswith("timeseries"), name)
    head = "Year,Month,Day,Period,1,2_WT\n"
    save(head + "".join(f"2031,5,6,{at + 1},40,30\n" for at in range(24)), "mw.csv")
    save(head + "".join(f"2031,5,6,{at + 1},45,{12 + at % 2 * 12}\n" for at in range(48)), "real.csv")
    return tmp_path


@pytest.mark.parametrize(
    "change", [str, lambda text: text.replace(",", ";"), lambda text: text.replace(",9,45", ",9,")]
)
def test_real_time_series_are_the_actuals_however_they_were_saved(rts, change):
    (rts / "real.csv").write_text(change((rts / "real.csv").read_text()))
    assert with_actuals(read_study(rts)).actuals.mw.tolist() == [[18, 45]] * 24


def test_real_time_series_are_not_opened_with_no_errors_nor_set_against_other_forecasts(rts):
    own_load = build_study(rts, hourly={"load": series("2031-05-06", load=[70] * 24)})
    assert with_actuals(own_load).actuals.mw.tolist() == [[18]] * 24
    (rts / "real.csv").write_text("damaged")
    study = read_study(rts, errors="none")
    with pytest.raises(InputError, match=r"real\.csv"):
        with_actuals(study)
    (rts / "real.csv").unlink()
    assert "no actuals" in read_study(rts).why_no_errors
