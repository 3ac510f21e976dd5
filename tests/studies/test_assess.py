import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.studies import assess_awards
from pytest import approx
from three_units import three_units


def awards_under(rule, offers):
    return list(assess_awards(three_units(offers), rule=rule).assessed.generators["reserve_mw"])


def test_given_awards_stand_beside_the_market_at_their_lolp():
    assessment = assess_awards(three_units(lolp=0, bus_lolp={1: 0}), pd.Series({3: 60.0}))
    assert assessment.assessed.buses["lolp"][1] == approx(0.0098)
    assert list(assessment.summary.loc["lolp"]) == approx([0.0098, 0.0098])
    assert list(assessment.summary.loc["objective"]) == approx([161.26, 144.2])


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
