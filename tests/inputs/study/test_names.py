import re

import pandas as pd
import pytest
from gridreserve import InputError, build_study, clear
from gridreserve.inputs import read_awards
from raw_case import raw
from small_case import edited

NAMES = """mpc.bus_name = {'Hill'; 'Town'; 'Port'};
mpc.gen_name = {'Coal'; 'Gas'; 'Gas'};
mpc.branch_name = {'West'; 'East'; 'Old'; 'Coast road'};
"""


@pytest.fixture
def build(save):
    case = save(edited("0.5 90", "0.5 0") + NAMES, "case.m")
    return lambda **settings: build_study(case, **settings)


@pytest.mark.parametrize(
    "rows",
    [
        "kind,id\nbranch,4\ngenerator,3",
        "kind,id\nline, coast  ROAD\ngen,generator 3",
        "kind,id\nbranch,20-30-2\ngenerator,20-2",
        "kind,name,bus,circuit\nbranch,Coast road,,\ngenerator,Gas,20,2",
        "kind,from_bus,to_bus,bus,ckt\nbranch,Port,30,,02\ngenerator,,,Port,2",
    ],
)
def test_every_way_to_name_an_outage(build, save, rows):
    header, branch, unit = rows.split("\n")
    study = build(outages=save(f"{header},probability\n{branch},0.2\n{unit},0.1\n"))
    assert [(each.branches_out, each.ceilings_mw) for each in study.scenarios.listed] == [
        ((2,), ()),
        ((), ((1, 0),)),
    ]


def test_names_in_the_other_tables_and_keys(build):
    study = build(
        offers=pd.DataFrame({"name": ["Coal"], "price": [2]}),
        costs=pd.DataFrame({"generator": ["Coal"], "energy_price": [11]}),
        interruptible=pd.DataFrame({"bus": ["Port"], "price": [1], "max_mw": [5]}),
        dispatch=pd.DataFrame({"bus": [20, 10], "circuit": [2, None], "dispatch_mw": [42, 100]}),
        prices=pd.DataFrame({"name": ["Town", "Port", "Hill"], "energy_price": [3, 2, 1]}),
        bus_lolp={"Town": 0.1, "20": 0.2},
        zones=[{"name": "coast", "buses": ["Port", 10], "min_mw": 1}],
        branch_probability=0,
        common_mode=[
            {"name": "storm", "branches": ["West", "10-20"], "generators": ["Coal"], "probability": 0.1}
        ],
    )
    assert [offer.generator for offer in study.offers] == [0]
    assert [bid.prices for bid in study.bids] == [(11,), (30,)]
    assert study.interruptible[0].bus == 2
    assert (study.dispatch_mw.tolist(), study.energy_price.tolist()) == ([100, 42], [1, 3, 2])
    assert (study.reliability.bus_lolp, study.zones[0].buses) == ({30: 0.1, 20: 0.2}, (0, 2))
    assert study.scenarios.listed[0].branches_out == (0, 1)
    assert read_awards(pd.DataFrame({"generator": ["coal"], "reserve_mw": [7]}), study).to_dict() == {
        1: 7,
        3: 0,
    }


def test_results_show_the_names(build):
    result = clear(build(outages=pd.DataFrame({"kind": ["branch"], "id": ["East"], "probability": [0.1]})))
    assert result.scenarios.index.tolist() == ["branch 2 (East)"]
    assert result.branches["name"].tolist() == ["West", "East", "Coast road"]
    assert result.generators["name"].tolist() == ["Coal", "Gas"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("generator,Gas,0.1", "'Gas' is ambiguous: it fits generator 2 (Gas, 20-1), generator 3 (Gas, 20-2)"),
        (
            "branch,20-30,0.1",
            "'20-30' is ambiguous: it fits branch 3 (Old, 20-30-1), branch 4 (Coast road, 30-20-2)",
        ),
        ("branch,Coast raod,0.1", "there is no branch 'Coast raod'; did you mean 'Coast road'?"),
        ("branch,West,0.1\nbranch,1,0.1", "branch 1 is repeated from line 2"),
        ("branch,,0.1", "this row names no branch"),
    ],
)
def test_a_doubtful_name_is_an_error(build, save, rows, message):
    with pytest.raises(InputError, match=f"line [23].*{re.escape(message)}"):
        build(outages=save(f"kind,id,probability\n{rows}\n"))


@pytest.mark.parametrize(
    ("column", "value", "notice"),
    [("name", "Gas", "is the name of generator 2"), ("bus", 20, "is not at the bus")],
)
def test_an_id_that_the_rest_of_its_row_contradicts(build, column, value, notice):
    assert notice in build(offers=pd.DataFrame({"generator": [1], column: [value], "price": [2]})).notices[0]


@pytest.mark.parametrize(
    ("buses", "ids", "units"), [([3, 1], ["G2", 1], [1, 0]), ([3, 1], [3, 1], [1, 0]), ([4], [1], [1])]
)
def test_a_column_id_beside_the_bus_may_be_the_circuit(save, buses, ids, units):
    text = raw().replace("3,'G2'", "4,'1'") if buses == [4] else raw()
    study = build_study(save(text, "case.raw"), offers=pd.DataFrame({"Bus": buses, "Id": ids, "price": 2}))
    assert sorted(offer.generator for offer in study.offers) == sorted(units)
