from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gridreserve import add_constraints
from gridreserve.errors import InputError
from gridreserve.inputs import read_result
from gridreserve.models.hourly import ThermalUnit
from gridreserve.models.study import Interruptible
from gridreserve.reports.market.assess import assessment_document
from gridreserve.reports.render.data import render_json
from gridreserve.studies import assess_awards, trace_frontier
from grids import hand_study, offer, unit_out
from pytest import approx
from three_units import three_units


def awards_under(rule, offers):
    return list(assess_awards(three_units(offers), rule=rule).assessed.generators["reserve_mw"])


def test_given_awards_stand_beside_the_market_at_their_lolp():
    assessment = assess_awards(three_units(lolp=0, bus_lolp={1: 0}), pd.Series({3: 60.0}))
    assert assessment.assessed.buses["lolp"][1] == approx(0.0098)
    assert list(assessment.summary.loc["lolp"]) == approx([0.0098, 0.0098])
    assert list(assessment.summary.loc["objective"]) == approx([161.26, 144.2])


@pytest.mark.parametrize(("award_mw", "probability"), [(10, 0.0296), (20, 0.0098), (70, 0)])
def test_the_other_caps_are_shown_and_stored(award_mw, probability, tmp_path):
    # The outages are 100 and 50 MW short before the award, and exactly 30 MW is not above 30.
    study = three_units(shortfall_cap={"above_mw": 30, "probability": 0.01}, bus_lolp={1: 0.01})
    document = assessment_document(assess_awards(study, pd.Series({3: award_mw})))
    alarms = {figure.label: figure.alarming for figure in document.figures}
    assert (alarms["Shortfall over 30 MW"], alarms["Bus caps kept"]) == (award_mw < 20, award_mw < 50)
    (tmp_path / "result.json").write_text(render_json(document.payload))
    shortfall = read_result(tmp_path).assessed.shortfall
    assert (shortfall.above_mw, shortfall.probability, shortfall.cap) == approx((30, probability, 0.01))


def test_too_little_reserve_for_any_feasible_state_is_not_cheap():
    # Bus 1 must export 40 MW beside its load of 100, and its running unit fails.
    units = [(0, 0, 200, 10), (0, 0, 200, 20)]
    study = hand_study([100], [], units, [offer(1, 1)], [unit_out(0, 0.01)], dc_import_mw=[-40])
    assessment = assess_awards(study, pd.Series({2: 30.0}))
    assert "do not compare" in assessment_document(assessment).lead
    assert assessment.assessed.value_at_risk.var == approx(100 * 1000)
    assert assessment.market.value_at_risk.reserve_value_at_risk == approx(100 * 1000)


def test_interruptible_demand_is_named_and_compared():
    study = three_units(interruptible=pd.DataFrame({"bus": [1], "price": [1], "max_mw": [10]}))
    document = assessment_document(assess_awards(study, pd.Series({3: 50.0})))
    assert "interruptible demand holds no reserve" in document.notices[0]
    differences = next(table.frame for table in document.tables if table.name == "differences")
    assert differences["difference_mw"].to_dict() == approx({3: -10, "interruptible 1": 10})


def test_the_largest_unit_rule_buys_the_largest_output():
    assessed = assess_awards(
        three_units({"generator": [2, 3], "price": [1, 2]}), rule="largest-unit"
    ).assessed
    assert list(assessed.generators["reserve_mw"]) == approx([0, 10, 90])
    assert (assessed.reserve_cost, assessed.lolp) == approx((190, 0))


def test_merit_order_takes_steps_by_price():
    offers = {"generator": [3, 3, 2], "price": [1, 5, 2], "max_mw": [8, 50, 4]}
    assert awards_under("10%", offers) == approx([0, 4, 11])


def test_merit_order_takes_minimums_first_and_shares_ties():
    assert awards_under("10%", {"generator": [2, 3], "price": [1, 9], "min_mw": [0, 12]}) == approx(
        [0, 3, 12]
    )
    assert awards_under("14 %", {"generator": [2, 3], "price": [1, 1]}) == approx([0, 1, 20])


def test_a_rule_that_the_offers_cannot_fill_says_so():
    assessed = assess_awards(three_units({"generator": [2], "price": [1]}), rule="largest-unit").assessed
    assert assessed.total_reserve_mw == approx(10)
    assert "asks for 100.0 MW" in assessed.notices[0]


@pytest.mark.parametrize("rule", ["5", "1,000MW", "-5%", "101%", "nan%", "biggest", None])
def test_a_bad_rule_is_refused(rule):
    with pytest.raises(InputError, match="rule"):
        assess_awards(three_units(), rule=rule)


@pytest.mark.parametrize(
    ("prices", "awards_mw"),
    [
        ([1, 3, 9], [60, 70, 0]),  # the two that run cover each other, for 270
        ([1, 3, 3.5], [0, 10, 60]),  # unit 3 covers both, for 240
    ],
)
def test_the_largest_unit_rule_counts_no_reserve_that_is_lost_with_a_unit(prices, awards_mw):
    units = [(0, 0, 200, 10), (0, 60, 200, 20), (0, 0, 200, 30)]
    offers = [offer(g, price) for g, price in enumerate(prices)]
    study = hand_study([130], [], units, offers, [unit_out(0, 0.02), unit_out(1, 0.02)])
    assessed = assess_awards(study, rule="largest-unit").assessed
    assert (*assessed.generators["reserve_mw"], assessed.lolp) == approx((*awards_mw, 0))


def test_a_unit_cannot_cover_its_own_loss():
    study = hand_study([70], [], [(0, 0, 200, 10)], [offer(0, 1)], [unit_out(0, 0.02)])
    assessed = assess_awards(study, rule="largest-unit").assessed
    assert assessed.total_reserve_mw == 0
    assert "asks for 70.0 MW; the other sellers offer only 0.0 MW" in assessed.notices[0]


def test_a_rule_buys_interruptible_demand_as_the_market_does():
    study = replace(three_units(), interruptible=(Interruptible(bus=0, price=1, max_mw=25),))
    assessed = assess_awards(study, rule="40MW").assessed
    assert (*assessed.interruptible["reserve_mw"], assessed.reserve_cost) == approx((25, 25 + 15 * 2))


def test_the_studys_own_constraints_do_not_change_what_a_rule_buys():
    study = add_constraints(three_units(), {"plenty": lambda m: m.total_reserve >= 150})
    frontier = trace_frontier(study, caps=[None], rules=["largest-unit"])
    assert frontier.rules["largest-unit"].total_reserve_mw == approx(100)  # the output of unit 1


def test_the_market_beside_the_awards_keeps_no_spinning_share_either():
    """Unit 2 is off and offers at 1, and unit 3 runs and offers at 5."""
    units, offers = [(0, 0, 100, 10), (0, 0, 100, 20), (0, 0, 100, 20)], [offer(1, 2), offer(2, 5)]
    study = replace(
        hand_study([80], [], units, offers, [unit_out(0, 0.01)]),
        thermal_units=(ThermalUnit(generator=1, start_minutes=1),),
        is_on=np.array([True, False, True]),
        spinning_share=0.5,
    )
    assert assess_awards(study, rule="80MW").summary.loc["reserve_cost"].tolist() == approx([80, 80])
