import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gridreserve import InputError, build_study, dispatch, read_study
from gridreserve.inputs.grids.case import MOST_ROWS
from raw_case import raw

DATA = Path(__file__).parents[4] / "shared" / "data"
RTS = "rts-gmlc/RTS_Data/FormattedData"
CONVERTERS = "1,2,90,18,0,0.5,230,0.1,1,1,1,0.006,0,0,0,1,0\n2,2,90,18,0,0.5,230,0.1,1,1,1,0.006,0,0,0,1,0"


@pytest.fixture
def read(save):
    return lambda text, **settings: build_study(save(text, "case.raw"), **settings)


def test_the_network_in_service(read):
    network = read(raw(), post_outage_rating="B").network
    buses, branches, units = network.buses, network.branches, network.generators
    assert buses.id.tolist() == [1, 2, 3, 4, 10]
    assert buses.name == ("NORTH", "SOUTH", "TOWN", "YARD", "star of BANK")
    assert buses.load_mw.tolist() == [0, 60 + 6 + 4 + 20, 50 + 2, 0, 0]
    assert buses.area.tolist() == [1, 2, 2, 2, 1]
    assert (units.name, units.min_mw.tolist(), units.max_mw.tolist()) == (("1-1", "3-G2"), [10, 0], [300, 80])
    assert branches.name[:4] == ("1-2-1", "1-2-B2", "2-3-1", "BANK winding 1")
    assert branches.reactance_pu == pytest.approx([0.1, 0.2, 0.05, 0.1, 0.2, 0.3])
    assert branches.rating_mw.tolist() == [100, 70, 90, 60, 50, 20]
    assert branches.outage_rating_mw.tolist() == [110, 70, 95, 60, 50, 20]


def test_a_three_winding_transformer_fails_as_a_whole(read):
    out = {each.name: each.branches_out for each in read(raw(), branch_probability=0.01).scenarios.listed}
    assert out == {
        "branch 1 (1-2-1)": (0,),
        "branch 2 (1-2-B2)": (1,),
        "branch 4 (2-3-1)": (2,),
        "branch 5 (BANK)": (3, 4, 5),
    }


@pytest.mark.parametrize(("status", "ids"), [(0, []), (2, [5, 7]), (3, [5, 6]), (4, [6, 7])])
def test_a_winding_out_of_service(read, status, ids):
    assert read(raw().replace("'BANK',1", f"'BANK',{status}")).network.branches.id[3:].tolist() == ids


@pytest.mark.parametrize(
    ("codes", "impedance", "one", "two"),
    [
        ("1,1", "0,0.2,100", "1.05,0", "0.98,0"),
        ("2,1", "0,0.2,100", "241.5,0", "112.7,0"),  # in kV
        ("3,1", "0,0.2,100", "1.05,230", "0.98,115"),  # on the windings' own voltages
        ("1,2", "0,0.1,50", "1.05,0", "0.98,0"),  # on the windings' own MVA
        ("1,3", "3750000,0.125,50", "1.05,0", "0.98,0"),  # r = 3.75 MW / 50 MVA, and x² = 0.125² - r²
    ],
)
def test_winding_and_impedance_codes(read, codes, impedance, one, two):
    text = raw(transformer=f"2,3,0,'1',{codes},1,0,0,2,'',1\n{impedance}\n{one},30,90,0,0\n{two}")
    branches = read(text).network.branches
    assert branches.reactance_pu[-1] == pytest.approx(0.2 * 1.05 * 0.98)
    assert branches.shift_rad[-1] == pytest.approx(np.pi / 6)


def test_each_pair_of_three_windings_has_its_own_base(read):
    rows = "1,3,4,'T',2,2,1,0,0,2,'',1\n0,0.6,200,0,0.25,50,0,0.1,25,1,0\n253,0,0,60\n115,0,0,50\n20,0,-30,20"
    branches = read(raw(transformer=rows)).network.branches
    assert branches.reactance_pu[2:] == pytest.approx([0.1 * 1.1, 0.2, 0.3])
    assert np.degrees(branches.shift_rad[2:]) == pytest.approx([0, 0, -30])


def test_impedance_correction(read):
    rows = "2,3,0,'1',1,1,1,0,0,2,'',1\n0,0.05,100\n1,0,10,90,0,0,3,0,30,-30,1,-1,33,1\n1,0"
    text = raw(transformer=rows, impedance_correction="1,-20,3,0,1,20,3")
    assert read(text).network.branches.reactance_pu[-1] == pytest.approx(0.05 * 2)


@pytest.mark.parametrize(
    ("control", "sent_mw", "arrived_mw"),
    [
        ("1,10,50,500", 50, 49.9),  # 100 A through 10 ohms lose 0.1 MW
        ("1,10,-50,500", 50.1, 50),  # a negative setpoint is at the inverter
        ("2,10,100,500", 50, 49.9),  # in amperes, with 500 kV at the rectifier
        ("0,10,50,500", 0, 0),
    ],
)
def test_two_terminal_dc_lines(read, control, sent_mw, arrived_mw):
    text = raw(two_terminal_dc=f"'LINK',{control},0,0,0,I,0,20,1\n{CONVERTERS}")
    assert read(text).network.buses.dc_import_mw[:2] == pytest.approx([-sent_mw, arrived_mw], abs=1e-3)


def test_a_vsc_line_feeds_its_setpoint(read):
    study = read(raw(vsc_dc_line="'V',1,0\n2,2,1,30,1,0,0,0,80\n1,1,1,150,1,0,0,0,90"))
    assert study.network.buses.dc_import_mw[:2].tolist() == [-30, 30]
    assert study.network.dc_lines[0].max_mw == 80


def test_limits_that_are_left_out_are_the_machines_base(read):
    study = read(raw(generator="1,'1',40\n3,'P',-20,0,0,0,1,0,100,0,1,0,0,1,1,100,50,-9999"))
    units = study.network.generators
    assert (units.min_mw.tolist(), units.max_mw.tolist()) == ([0, -20], [100, 50])
    assert re.search(r"a PT of 9999 .*\(1-1\).*a PB of -9999 .*\(1-1, 3-P\)", " ".join(study.notices))


@pytest.mark.parametrize(("written", "name"), [("O'HARE", "O’HARE"), ("6'' PIPE", "6’ PIPE")])
def test_an_apostrophe_within_a_name_shifts_no_field(read, written, name):
    network = read(raw().replace("TOWN", written).replace("OLD", written)).network
    assert (network.buses.name[2], network.switched_off.buses) == (name, {9})


def test_a_winding_of_no_reactance_is_a_tie(read):
    text = raw().replace("0,0.3,100,0,0.5,100,0,0.4,100", "0,0.1,100,0,0.3,100,0,0.2,100")
    assert read(text).network.branches.reactance_pu[3] == 0


@pytest.mark.parametrize(
    ("section", "idle", "working"),
    [
        ("multi_terminal_dc", "'M',1,0,0,0\n1,2", "'M',1,0,0,1\n1,2"),
        ("facts", "'F',1,0,1,30\n'G',1,2,0,30\n'H',1,2,1,0", "'F',1,2,1,30"),
        ("facts", "", "'F',1,2,3"),
        ("gne", "", "'N','MODEL',1,2,0,0,0\n1,1,1"),
    ],
)
def test_a_device_that_moves_power_is_refused(read, section, idle, working):
    assert not read(raw(**{section: idle})).notices
    with pytest.raises(InputError, match=r"line \d+: a .* cannot be modelled"):
        read(raw(**{section: working}))


def test_an_induction_machine_is_a_load(read):
    study = read(raw(induction_machine="4,'M',1,1,2,1,1,1,1,1,10,20,2,7.5\n4,'N',0,1,2,1,1,1,1,1,10,20,2,3"))
    assert study.network.buses.load_mw[3] == 7.5


def test_a_blank_first_field_takes_its_default_on_every_line(read):
    text = raw(transformer="2,3,,,,,,,,,,\n,0.25,\n,,,90\n,")
    assert read(text[1:]).network.branches.reactance_pu[-1] == 0.25


def test_a_whole_case_that_is_marked_as_changes(read):
    assert "(IC = 1), and is read as a whole case" in read("1" + raw()[1:]).notices[0]


def machine(bus, output_mw, most_mw, mbase=100, more=""):
    return f"{bus},'1',{output_mw},0,0,0,1,0,{mbase},0,1,0,0,1,1,100,{most_mw},0{more}"


@pytest.mark.parametrize(
    ("record", "limits_mw"),
    [
        (machine(3, 12, 9999, mbase=35), (0, 35)),
        (machine(3, 130, 99999), (0, 130)),  # it shows that it can give more than its MBASE
        (machine(2, 45, 70), (45, 45)),  # at a load bus
        (machine(3, 15, 150, more=",1,1,0,1,0,1,0,1,2,0.95"), (15, 15)),  # a wind farm
    ],
)
def test_a_machine_is_no_firmer_than_its_record_shows(read, record, limits_mw):
    units = read(raw(generator=f"{machine(1, 0, 300)}\n{record}")).network.generators
    assert (units.min_mw[1], units.max_mw[1]) == limits_mw


@pytest.mark.parametrize(
    ("stated_mw", "rating_mw", "expected_mw"),
    [((65, 25), 0, [65, 25]), ((65, 25), 40, [40, 50]), ((66.5, 26.5), 0, [65, 25])],
)
def test_with_no_costs_the_dispatch_is_the_files_own_as_far_as_it_can_be(
    read, stated_mw, rating_mw, expected_mw
):
    """The third has 3 MW of losses, which the two units of 96 MW give up alike."""
    text = raw(
        load="3,'1',1,1,1,90",
        fixed_shunt="",
        generator=f"{machine(1, stated_mw[0], 96)}\n{machine(3, stated_mw[1], 96)}",
        branch=f"1,3,'1',0,0.1,0,{rating_mw}",
        transformer="",
    )
    market = dispatch(read(text))
    assert market.generators["dispatch_mw"].tolist() == pytest.approx(expected_mw)
    assert (market.cost, market.buses["energy_price"][3]) == (0, 0)


@pytest.mark.parametrize(
    ("control", "factor", "way"), [(1, 2.5, "tap ratio"), (-3, 1.2, "angle"), (0, 1.2, "angle")]
)
def test_what_a_winding_controls_says_how_its_table_is_looked_up(read, control, factor, way):
    rows = f"2,3,0,'1',1,1,1,0,0,2,'',1\n0,0.05,100\n1,0,0,90,0,0,{control},0,1.1,0.9,1.1,0.9,33,4\n1,0"
    study = read(raw(transformer=rows, impedance_correction="4,0.4,1.2,1,2.5,1.8,3"))
    assert study.network.branches.reactance_pu[-1] == pytest.approx(0.05 * factor)
    assert f"looked up (line 28 by {way})" in study.notices[0]


def test_a_vsc_line_loses_power(read):
    """200 A lose 0.2 MW in 5 ohms, and 100 kW + 200 * 1.5 kW in each converter."""
    study = read(raw(vsc_dc_line="'V',1,5\n2,2,1,30,1,100,1.5,0,80\n1,1,1,150,1,100,1.5,0,90"))
    assert study.network.buses.dc_import_mw[:2] == pytest.approx([-31, 30])


def test_the_fields_of_version_35(read):
    """Generation behind a meter, a base-loaded machine, and a complex table on two lines."""
    table = "7" + "".join(f",{0.7 + step / 20},1,0" for step in range(6)) + "\n1,2,3,1.1,1,0,0,0,0"
    text = (
        "0,100,35\n\n\n0\n1,'A',230,3\n2,'B',230,1\n0\n2,'1',1,1,1,40,0,0,0,0,0,1,1,0,15,0,1\n0\n0\n"
        "1,'1',70,0,0,0,1,0,0,100,0,1,0,0,1,1,100,300,10,1\n0\n0\n0\n"
        f"1,2,0,'1'\n0.01,0.1\n1,0,0{',0' * 12},1,0,0,1.1,0.9,1.1,0.9,33,7\n1\n0\n0\n0\n0\n{table}\n0\nQ\n"
    )
    network = read(text).network
    assert (network.buses.load_mw[1], network.generators.max_mw[0]) == (25, 70)
    assert network.branches.reactance_pu[0] == pytest.approx(0.1 * 2 + 0.01 * 3)


def test_too_many_buses_are_refused_before_any_is_read(read, monkeypatch):
    monkeypatch.setitem(MOST_ROWS, "bus", 4)
    with pytest.raises(InputError, match=r"case.raw: the bus table has more than the limit of 4 rows"):
        read(raw().replace("230,3", "many,3"))


@pytest.mark.parametrize("version", [34, 35])
def test_later_versions_and_their_switches(read, version):
    extra, rates = ",0" * (version == 35), ",0" * 9
    text = (
        f"@!IC,SBASE,REV\n0,100,{version},0,1,50\n\n\nGENERAL, THRSHZ=0.0001\n0 / SYSTEM-WIDE\n"
        "@! I,'NAME'\n1,'A',230,3\n2,'B',230,1\n3,'C',230,1\n0\n3,'1',1,1,1,40,0\n0\n0\n"
        f"1,'1',0,0,0,0,1,0{extra},100,0,1,0,0,1,1,100,300,10\n0\n"
        f"1,2,'1',0,0.1,0,'Long line',100,110,120{rates},0,0,0,0,1\n0\n"
        f"2,3,'@1',0.0001,55,0,0{rates},1,1,1,2,'BRK'\n0\n0\nQ\n"
    )
    study = read(text, branch_probability=0.1)
    assert study.network.generators.max_mw.tolist() == [300]
    assert study.network.branches.rating_mw.tolist() == [100, 55]
    assert [each.name for each in study.scenarios.listed] == ["branch 1 (Long line)"]


@pytest.mark.parametrize(
    "text",
    [
        raw(32),
        re.sub(" /.*", "", raw()),
        raw().replace(",", " "),
        raw().replace("0 / END", "0 END"),
        raw().replace("0 / END", "0, 0.0 / END"),
        raw().replace("\n", "\r\n"),
        raw().replace("1,2,'B2'", "1,-2,'B2'"),
        raw().removesuffix("Q\n"),
        "\ufeff" + raw().replace("'", '"'),
    ],
)
def test_saved_forms_read_as_the_clean_one(read, text):
    clean, found = read(raw()).network, read(text).network
    assert found.buses.load_mw.tolist() == clean.buses.load_mw.tolist()
    assert found.branches.name == clean.branches.name
    assert found.branches.reactance_pu.tolist() == clean.branches.reactance_pu.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(30), "line 1: this file is RAW version 30; save it"),
        (raw().replace("a title\n\n", ""), "line 2: the two title lines .* are missing"),
        (raw().replace("a title\n", ""), "line 3: the two title lines .* are missing"),
        (raw().replace("100.0", "1e300"), "the base MVA cannot be"),
        (raw().replace("1,0,0,90,95,99\n1,0\n", "0\n"), "line 26: this transformer record needs 4 lines"),
        (raw(two_terminal_dc=f"'D',1,20,60,15\n{CONVERTERS}"), "line 37: .* would lose 320 MW of 60 MW"),
        (raw(two_terminal_dc=f"'D',1,-2,60,300\n{CONVERTERS}"), "line 37: .* would lose -0.08 MW"),
        (
            raw().replace(",0.1,0,100", ",x,0,100").replace("1,2,'3'", "1,8,'3'"),
            "line 22: .* Also, line 24: ",
        ),
        (raw().partition("1,2,'3'")[0], "line 23: the file ends within its branch data"),
        (raw().replace("0.2,0,70", "0.2,0,lots"), 'line 23: field 7 "lots"'),
        (raw().replace("1,2,'B2'", "1,7,'B2'"), "line 23: .*unknown bus 7"),
        (raw().replace("100,80,0", "100,80,90"), "line 20: generator 3 cannot run"),
        (raw().replace("'TOWN',115", "'TOWN',0").replace("'1',1,1,1,0", "'1',2,1,1,0"), "bus 3 has no base"),
        ("bus,load\n1,2", "not a PSS/E RAW file"),
        ("", "empty"),
    ],
)
def test_errors_name_the_line(read, text, message):
    with pytest.raises(InputError, match=f"case.raw.*{message}"):
        read(text)


def test_a_study_with_costs(save):
    save(raw(), "case.raw")
    save("bus,circuit,energy_price,quadratic_cost\n1,1,10,0.1\n3,G2,30,\n", "costs.csv")
    market = dispatch(read_study(save('[network]\nfile = "case.raw"\ncosts = "costs.csv"', "study.toml")))
    assert market.generators["dispatch_mw"].tolist() == pytest.approx([100, 42], abs=0.01)  # 10 + 0.2 P = 30
    assert market.cost == pytest.approx(10 * 100 + 0.1 * 100**2 + 30 * 42)


def test_costs_must_cover_every_generator(read):
    with pytest.raises(InputError, match=re.escape("no row for generator 3 (3-G2)")):
        read(raw(), costs=pd.DataFrame({"generator": ["1-1"], "energy_price": [5]}))


def by_ends(network):
    """Ratings and DC flows by pair of buses, with every unit at the same share of its capacity."""
    buses, branches, units = network.buses, network.branches, network.generators
    output_mw = units.max_mw * buses.load_mw.sum() / units.max_mw.sum()
    injection = np.bincount(units.bus, output_mw, len(buses)) - buses.load_mw
    incidence = np.eye(len(buses))[branches.from_bus] - np.eye(len(buses))[branches.to_bus]
    flows = incidence / branches.reactance_pu[:, None]
    flow_mw = flows @ np.linalg.pinv(incidence.T @ flows) @ injection
    start, end = buses.id[branches.from_bus], buses.id[branches.to_bus]
    rows = [
        np.minimum(start, end),
        np.maximum(start, end),
        branches.rating_mw,
        flow_mw * np.sign(end - start),
    ]
    return np.array(sorted(np.column_stack(rows).tolist()))


@pytest.mark.skipif(not DATA.exists(), reason="needs the public grid files")
@pytest.mark.parametrize(
    "files",
    [
        ("grids/case24.raw", "grids/case24.m"),
        ("grids/frankenstein_00.raw", "grids/frankenstein_00.m"),
        (f"{RTS}/PSSE/RTS-GMLC.RAW", f"{RTS}/MATPOWER/RTS_GMLC.m"),
    ],
)
def test_public_files_agree_with_their_matpower_twins(files):
    found, twin = (read_study(DATA / file).network for file in files)
    assert dict(zip(found.buses.id, found.buses.load_mw, strict=True)) == pytest.approx(
        dict(zip(twin.buses.id, twin.buses.load_mw, strict=True))
    )
    assert found.generators.max_mw.sum() == pytest.approx(twin.generators.max_mw.sum())
    assert by_ends(found) == pytest.approx(by_ends(twin), abs=1e-6)
