"""Designs side by side, and a horizon's bill. By hand, on one bus with a load of 80:

unit   Pmin   Pmax   bid   no-load   start   reserve
1      50     100    10    0         0       1         fails with 0.01
2      20     100    30    100       500     2
"""

import json
from dataclasses import replace

import numpy as np
import pytest
from commitments import over_hours
from gridreserve.clearing.search import Dive
from gridreserve.cli import main
from gridreserve.inputs import read_result
from gridreserve.reports.horizon.designs import designs_document
from gridreserve.reports.horizon.document import horizon_document
from gridreserve.studies import run_horizon
from gridreserve.studies.horizon import days, sharing
from gridreserve.studies.horizon.compare import compare_designs
from grids import hand_study, offer, unit_out
from pandas.testing import assert_frame_equal
from pytest import approx
from random_commitments import draw

EXACT = {"gap": 1e-6, "max_samples": 0}
CAPPED = 600 + 700 + 500 + 60 * 2 + 0.01 * (60 * 30 - 10 * 10)


def two_units(hours=1, **reliability):
    units, offers = [(0, 50, 100, 10), (0, 20, 100, 30)], [offer(0, 1), offer(1, 2)]
    study = hand_study(
        [100], units=units, offers=offers, outages=[unit_out(0, 0.01)], voll=100, **reliability
    )
    states = {"is_on_before": True}, {"start_costs": ((1, 500.0),)}
    return over_hours(study, [80] * hours, *states, no_load_costs=[0, 100])


def test_each_design_has_its_cost_at_the_true_bids_its_risk_and_its_bill(tmp_path):
    """The rule's 15 MW stand on the unit that fails, which saves 30 MW above its Pmin and sheds all."""
    compared = compare_designs(two_units(lolp=0.005), rules=["15MW"], store=tmp_path, **EXACT)
    designs, ruled = compared.designs, 800 + 15 + 0.01 * (80 * 100 - 30 * 10)
    assert designs["total_cost"].to_dict() == approx({"ex-post": CAPPED, "ex-ante": CAPPED, "15MW": ruled})
    assert designs["all_states_lole_hours"].tolist() == approx([0, 0, 0.01])
    assert designs["cost_difference"].tolist() == ["", "none", "real"]
    assert designs.loc["15MW", ["mean_reserve_mw", "reserve_payment", "make_whole"]].tolist() == approx(
        [15, 15, 0]
    )
    # One more MW costs 10, and 2 for the reserve behind it. Ex-ante pays the peaker that price.
    assert designs.loc["ex-ante", "generator_exposure"] == approx(0.01 * 60 * (30 - 12))
    assert "two methods cost the same" in designs_document(compared).answer
    again = compare_designs(two_units(lolp=0.005), rules=["15MW"], store=tmp_path, **EXACT)
    assert again.horizons["15MW"].resumed_hours == 1
    assert_frame_equal(again.designs, designs)


def test_without_a_commitment_a_rule_buys_in_merit_order_from_the_units_that_are_on():
    designs = compare_designs(two_units(lolp=0.005), rules=["15MW"], commit=False, **EXACT).designs
    assert designs["mean_reserve_mw"].tolist() == approx([60, 60, 15])
    assert designs.loc["15MW", "total_cost"] == approx(1300 + 15 + 0.01 * (60 * 100 - 10 * 10))


@pytest.fixture
def searches(monkeypatch):
    """The method or rule of each search for the units."""
    made = []

    def recorded(study, hours, kept, method, rule, *others, commit_window=sharing.commit_window):
        made.extend(["rule" if rule else method] * (others[2] is None))
        return commit_window(study, hours, kept, method, rule, *others)

    monkeypatch.setattr(sharing, "commit_window", recorded)
    return made


def test_ex_ante_keeps_the_units_of_ex_post_from_day_to_day_without_a_search(searches, monkeypatch):
    monkeypatch.setattr(days, "HOURS_A_DAY", 1)
    horizon = run_horizon(two_units(2, lolp=0.005), method="both", look_ahead=1, gap=0.02)
    assert searches == ["ex-post"] * 2 and set(horizon.windows["units_from"]) == {"ex-post"}
    assert "two methods cost the same" in horizon_document(horizon).answer


def test_a_design_takes_the_units_of_another_whose_search_did_better(monkeypatch):
    """The dive is made to keep the peaker on, which is not needed without a cap. Any gap will do."""

    def all_on(dive, loop, end):
        return loop.solve_lp(None, dive._fixing(end >= 0, np.ones(len(end))))

    def unlucky(study, hours, kept, method, rule, *others, commit_window=sharing.commit_window):
        with monkeypatch.context() as patch:
            if not rule:
                patch.setattr(Dive, "_complete", all_on)
            return commit_window(study, hours, kept, method, rule, *others)

    monkeypatch.setattr(sharing, "commit_window", unlucky)
    alone = run_horizon(two_units(), gap=0.9, max_samples=0)
    assert alone.hours["units_on"].tolist() == [2]
    compared = compare_designs(two_units(), rules=["15MW"], gap=0.9, max_samples=0)
    assert set(compared.windows["units_from"]) == {"15MW"}
    assert compared.designs.loc["ex-post", "total_cost"] == approx(800 + 0.01 * (80 * 100 - 30 * 10))


def test_the_unit_that_may_fail_pays_for_the_reserve_and_load_makes_the_peaker_whole():
    horizon = run_horizon(replace(two_units(lolp=0.005), charge="causer"), **EXACT)
    totals, charges = horizon.totals.loc["ex-post"], horizon.reserve_charges.set_index("payer")["charge"]
    assert charges.to_dict() == approx({"generator 1": 120, "load": totals["make_whole"]})
    peaker = horizon.positions.query("kind == 'generator' and id == 2").iloc[0]
    assert peaker[["energy", "reserve", "make_whole"]].sum() == approx(700 + 500 + 120)


@pytest.mark.parametrize("seed", [16, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (22, 46))])
def test_the_money_balances(seed, monkeypatch):
    drawn = draw(seed)
    monkeypatch.setattr(days, "HOURS_A_DAY", drawn.day_hours)
    horizon = run_horizon(replace(drawn.study, charge="causer"), **drawn.options)
    totals, sums = horizon.totals.iloc[0], horizon.positions.sum(numeric_only=True)
    assert sums[["energy", "after_outages", "net"]].tolist() == approx([0] * 3, abs=1e-6)
    paid = [
        horizon.reserve_charges["charge"].sum(),
        -sums["reserve_charge"],
        sums[["reserve", "uplift", "make_whole"]].sum(),
    ]
    assert paid == approx([totals["reserve_bill"]] * 3) and totals["reserve_bill"] > 0
    assert horizon.positions_by("kind").set_index("kind").loc["load", "net"] == approx(-totals["load_pays"])
    assert [horizon.positions_by(by)["net"].sum() for by in ("bus", "zone", "owner")] == approx(
        [0] * 3, abs=1e-6
    )


@pytest.mark.slow
def test_the_command_compares_over_hours_and_its_result_opens_again(tmp_path, capsys):
    command = [
        "compare",
        "two-days",
        "--start",
        "2025-03-18 16:00",
        "--hours",
        "2",
        "--rule",
        "3%",
        "--rule",
        "50MW",
    ]
    assert main([*command, "--out", str(tmp_path), "--json"]) == 0
    designs = json.loads(capsys.readouterr().out)["designs"]
    assert [each["design"] for each in designs] == ["ex-post", "ex-ante", "3%", "50MW"]
    assert designs[3]["mean_reserve_mw"] == approx(50) and designs[0]["bound"] <= designs[0]["total_cost"]
    assert np.isclose(designs[0]["total_cost"], designs[1]["total_cost"], rtol=0.005)
    assert "The rule 3% costs" in designs_document(read_result(tmp_path)).answer
