"""What real cases hold, on two buses: 150 MW of load, energy at 20 behind a line of 100 MW, and at 45."""

import math
import re

import pandas as pd
import pytest
from gridreserve import InputError, NoAnswerError, build_study, dispatch, read_study
from gridreserve.models.resources.generators import ramp_limits_mw

CASE = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1; 2 1 150 0 0 0 2];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 80 0];
mpc.branch = [1 2 0 0.1 0 100 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 45 0];
"""
NO_LINE = CASE.replace("0 1 -360", "0 0 -360")


def dc_line(flow_mw, min_mw, max_mw):
    return f"mpc.dcline = [1 2 1 {flow_mw} 0 0 0 1 1 {min_mw} {max_mw} 0 0 0 0 0 0];\n"


@pytest.fixture
def read(save):
    return lambda text, **settings: build_study(save(text, "case.m"), **settings)


@pytest.mark.parametrize(
    "text",
    [
        CASE.replace("20 0;", "20 0 7;").replace("45 0]", "45 0 7]"),
        CASE.replace("[1 3", "[1 0"),
        CASE.replace("= 100;", "= 200/2;"),
        CASE.replace("= 100;", "= 1e3 / 10;"),
        CASE.replace("2 1 150", "2 1 -300/-2").replace("0 0.1 0", "0 1/10 0").replace("45 0", "+9e1/2 -0/3"),
        CASE + "mpc.line_length = [3/4];",
    ],
)
def test_harmless_quirks(read, text):
    study = read(text)
    assert (study.network.base_mva, study.network.branches.reactance_pu.item()) == (100, 0.1)
    assert dispatch(study).cost == pytest.approx(100 * 20 + 50 * 45)


@pytest.mark.parametrize(("load", "message"), [("1/0", "cannot be inf"), ("600/2/2", "not a plain value")])
def test_only_a_finite_quotient_of_two_numbers_is_a_number(read, load, message):
    with pytest.raises(InputError, match=f"line 2.*{message}"):
        read(CASE.replace("150", load))


def test_spare_numbers_in_gencost_are_remarked_on(read):
    assert "(NCOST) are ignored, at generator 2" in read(CASE.replace("45 0]", "45 0 7]")).notices[0]


def test_an_angle_limit(read):
    flow_mw = 100 * math.radians(5) / 0.1
    assert dispatch(read(CASE.replace("-360 360", "-5 5"))).cost == pytest.approx(
        20 * flow_mw + 45 * (150 - flow_mw)
    )


def test_a_schedule_beyond_a_dc_lines_limit(read):
    market = dispatch(read(CASE + dc_line(50, -10, 10)))
    assert market.cost == pytest.approx(110 * 20 + 40 * 45)
    assert "50 MW is read as 10 MW" in market.notices[0]


def test_swapped_limits_of_a_dc_line(read):
    with pytest.raises(InputError, match="line 6: DC line 1 cannot run between Pmin 100 and Pmax -100"):
        read(CASE + dc_line(0, 100, -100))


def test_a_dc_line_as_the_only_link(read):
    text = NO_LINE + dc_line(0, -200, 200)
    with pytest.raises(NoAnswerError, match="DC line 1 is held"):
        dispatch(read(text))
    assert dispatch(read(text, dc_lines="dispatched")).cost == pytest.approx(150 * 20)


def test_storage_is_named_when_there_is_no_answer(read):
    with pytest.raises(NoAnswerError) as failure:
        dispatch(read(NO_LINE + "mpc.storage = [1 0 0 20 100];"))
    assert "mpc.storage takes no part" in failure.value.notices[0]


@pytest.mark.parametrize("field", ["switch", "if.map", "reserves.req", "softlims.cost", "A", "N", "busdc"])
def test_a_field_that_changes_the_problem_is_refused_unless_it_is_empty(read, field):
    with pytest.raises(InputError, match=rf"cannot be honoured: mpc.{field.partition('.')[0]} \("):
        read(CASE + f"mpc.{field} = [1 2 0 0 1 100 1];")
    assert not read(CASE + f"mpc.{field} = [];").notices


def test_a_dc_line_never_makes_power(read):
    with pytest.raises(InputError, match="the loss of DC line 1 is negative"):
        read(CASE + "mpc.dcline = [1 2 1 10 12];")


def test_a_dc_line_with_a_cost_is_not_dispatched(read):
    text = CASE + "mpc.dcline = [1 2 1 10 10];\nmpc.dclinecost = [2 0 0 2 4 0];"
    assert read(text).dc_lines == "scheduled"
    with pytest.raises(InputError, match="cannot count the costs of DC lines"):
        read(text, dc_lines="dispatched")


def test_ramp_30_counts_for_a_unit_with_no_shorter_ramp(read):
    rows = "".join(f"1 0 0 0 0 1 100 1 200 0 0 0 0 0 0 0 {ramps};" for ramps in ("0 0 45", "2 0 45"))
    study = read(CASE.partition("mpc.gencost")[0] + f"mpc.gen = [{rows}];", response_minutes=10)
    assert ramp_limits_mw(study).tolist() == [15, 20]


def test_a_dispatch_says_that_there_are_no_costs(read):
    assert "no generator costs" in dispatch(read(CASE.partition("mpc.gencost")[0])).assumptions[0]


@pytest.mark.parametrize(
    ("load", "key", "kind"), [(150, None, "firm"), (0, None, "firm"), (150, "Flexible", "flexible")]
)
def test_dispatchable_loads(read, load, key, kind):
    study = read(CASE.replace("1 80 0]", "1 0 -30]").replace("150", str(load)), dispatchable_loads=key)
    assert study.dispatchable_loads == kind
    assert f"up to 30 MW are {kind}" in study.notices[0]


def test_zones_by_area_and_by_buses(read):
    zones = [{"name": "south", "area": 2, "min_mw": 5}, {"name": "all", "buses": [2, 1], "min_mw": 9}]
    assert [(zone.buses, zone.min_mw) for zone in read(CASE, zones=zones).zones] == [((1,), 5), ((0, 1), 9)]


@pytest.mark.parametrize(
    ("extent", "message"),
    [
        ({"area": 7}, "zones[1].area: no bus in service is in area 7; the areas are 1, 2"),
        ({"buses": [1, 9]}, "zones[1].buses: there is no bus 9"),
        ({}, "zones[1]: needs either an area or a list of buses"),
    ],
)
def test_a_zone_that_is_nowhere(read, extent, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(CASE, zones=[{"name": "north", "min_mw": 1} | extent])


def test_ramp_rates_in_the_offers(read):
    offers = pd.DataFrame(
        {"generator": [1, 1, 2], "price": [1, 2, 3], "max_mw": 5, "Ramp (MW/min)": [None, 4, None]}
    )
    assert [offer.ramp_mw_per_min for offer in read(CASE, offers=offers).offers] == [4, None]
    with pytest.raises(InputError, match="a generator has one ramp rate"):
        read(CASE, offers=offers.fillna(6))


@pytest.mark.parametrize("header", ["ramp", "ramp_mw", "Ramp (MW/h)", "ramp_mw_per_hour"])
def test_a_ramp_column_in_another_unit_is_refused(read, header):
    with pytest.raises(InputError, match="ramp_mw_per_min"):
        read(CASE, offers=pd.DataFrame({"generator": [1], "price": [1], header: [60]}))


@pytest.mark.parametrize("line", ["{}b = 1", "[{}b]", "[[ {}b ]]", "x = {{ y = 1, {}b = 1 }}"])
@pytest.mark.parametrize("part", ["a.", '"a\\".b" . ', "'a'."])
def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(save, line, part):
    path = save("# a study\n" + line.format(part * 3000), "study.toml")
    with pytest.raises(InputError, match="line 2: this key has more than 20 parts"):
        read_study(path)
