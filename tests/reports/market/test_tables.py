from dataclasses import replace

from gridreserve.clearing import clear
from gridreserve.inputs import read_study
from gridreserve.reports.describe import describe
from gridreserve.reports.market.tables import branches_that_shed, shedding
from gridreserve.reports.render.terminal import render_terminal
from three_units import three_units


def test_a_branch_is_marked_if_it_sheds_alone_or_in_a_real_share_of_the_risk():
    result = clear(read_study("eight-bus"))  # in the paper, branches 1 and 7 shed
    branches = result.branches.assign(outage_lolp=[1e-9, 1e-9, 0.005, 0, 0, 0, 0.009, 0])
    assert list(branches_that_shed(replace(result, branches=branches)).index) == [1, 3, 7]


def test_an_outage_is_known_by_its_element_whatever_its_name():
    result = clear(read_study("eight-bus"))
    names = {"branch 1": "branch 4", "branch 7": "East (old)"}
    named = replace(
        result, scenarios=result.scenarios.rename(index=names), branches=result.branches.assign(outage_lolp=0)
    )
    assert list(branches_that_shed(named).index) == [1, 7]


def test_outages_are_shown_with_names_and_buses():
    study = read_study("eight-bus")
    network = replace(
        study.network,
        branches=replace(study.network.branches, name=("",) * 6 + ("East", "")),
        buses=replace(study.network.buses, name=("",) * 7 + ("Harbour",)),
    )
    named = clear(replace(study, network=network))
    assert shedding(named)["sheds_at"].to_dict() == {
        "branch 1 (1-6)": "bus 6",
        "branch 7 (East, 4-8)": "Harbour (bus 8)",
    }


def test_a_zone_is_shown_with_its_price():
    # One more MW costs unit 3's offer of 2, and saves 60 - 30 in the outages, whose probability is 0.0296.
    result = clear(three_units(zones=[{"name": "north", "buses": [1], "min_mw": 20}]))
    lines = [line.split() for line in render_terminal(describe(result)).splitlines()]
    assert ["north", "20.00", "20.00", f"{2 - 0.0296 * 30:.2f}"] in lines
