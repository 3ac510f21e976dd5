"""Markets small enough to clear by hand, each with one quirk, and studies with next to nothing in them."""

from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd
import pytest
from gridreserve.clearing import clear, evaluate
from gridreserve.errors import InputError
from gridreserve.models.study import METHODS, Interruptible, Offer, ShortfallCap
from gridreserve.scenarios import LoadChange, Scenario
from grids import ALGORITHMS, cleared, hand_study, line_out, offer, three_unit_study, unit_out


@pytest.fixture(params=ALGORITHMS)
def solve(request):
    return lambda study, method="ex-post", **options: cleared(study, method, request.param, **options)


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize(
    ("cap", "award_mw", "lolp"),
    [
        (None, 0, 0.03),
        (1, 0, 0.03),
        (0.03, 0, 0.03),
        (0.029, 40, 0.01),
        (0.01, 40, 0.01),
        (0.009, 60, 0),
        (0, 60, 0),
    ],
)
def test_the_cap_decides_which_losses_are_covered(solve, cap, award_mw, lolp):
    result = solve(three_unit_study(voll=20, lolp=cap))
    assert result.generators.reserve_mw.tolist() == near([0, 0, award_mw])
    assert result.lolp == pytest.approx(lolp)
    deficit_mw = 0.01 * (60 - award_mw) + 0.02 * max(40 - award_mw, 0)
    assert result.objective == near(2 * award_mw + (20 - 10) * deficit_mw)


@pytest.mark.parametrize(("voll", "award_mw"), [(70, 0), (110, 40), (220, 60)])
def test_with_no_cap_the_market_buys_what_voll_justifies(solve, voll, award_mw):
    # A MW costs 2. It saves VOLL - 10 with probability 0.03 up to 40 MW, and 0.01 from there to 60 MW.
    assert solve(three_unit_study(voll=voll)).total_reserve_mw == near(award_mw)


def test_equal_weights_count_every_outage_in_full(solve):
    result = solve(replace(three_unit_study(voll=11.5), weighting="equal"))
    assert (result.total_reserve_mw, result.objective) == near((40, 2 * 40 + 1.5 * 20))


def test_a_cap_forbids_shedding_even_where_it_is_cheaper_than_running(solve):
    result = solve(three_unit_study(voll=1, lolp=0))
    assert (result.objective, result.lolp) == near((120, 0))


def test_steps_are_bought_in_merit_order_and_the_last_sets_the_price(solve):
    study = three_unit_study(lolp=0, voll=20)
    steps = Offer(generator=2, prices=(1, 5), widths_mw=(25, inf))
    result = solve(replace(study, offers=(steps,), interruptible=(Interruptible(bus=0, price=3, max_mw=20),)))
    assert (result.generators.reserve_mw[3], result.interruptible.reserve_mw[1]) == near((40, 20))
    assert result.reserve_cost == near(25 * 1 + 20 * 3 + 15 * 5)
    assert result.generators.reserve_price[3] == pytest.approx(5, abs=1e-3)
    assert result.lolp == 0


def test_a_minimum_offer_and_a_minimum_total_are_bought_though_idle(solve):
    assert solve(replace(three_unit_study(), offers=(offer(2, 2, min_mw=90),))).total_reserve_mw == near(90)
    result = solve(three_unit_study(min_reserve_mw=150))
    assert (result.total_reserve_mw, result.generators.reserve_price[3]) == near((150, 2))


@pytest.mark.parametrize(
    "free", [offer(2, 0), offer(2, 0, 150), Offer(generator=2, prices=(0, 1), widths_mw=(150, inf))]
)
def test_a_free_offer_is_awarded_only_as_far_as_it_is_used(solve, free):
    assert solve(replace(three_unit_study(lolp=0), offers=(free,))).total_reserve_mw == near(60)


def test_interruption_and_deficit_stay_within_the_load(solve):
    # Bus 2 has 10 MW to interrupt, whatever it offers. The other 20 MW are shed at bus 1.
    study = hand_study([20, 10], [(0, 1, 0.1, inf)], [(0, 0, 30, 0)], [], [unit_out(0, 0.1)])
    result = solve(replace(study, interruptible=(Interruptible(bus=1, price=1, max_mw=25),)))
    assert result.interruptible.reserve_mw[1] == near(10)
    assert dict(zip(result.deficits.bus, result.deficits.deficit_mw, strict=True)) == near({1: 20})


def test_backing_off_below_pmin_earns_nothing(solve):
    # Without the line unit 1 falls from 50 to 0 MW, and saves its bid only down to its Pmin of 30 MW.
    units = [(0, 30, 100, 10), (1, 0, 100, 25)]
    result = solve(hand_study([0, 50], [(0, 1, 0.1, inf)], units, [offer(1, 1)], [line_out(0, 0.1)]))
    assert result.scenarios.cost["branch 1"] == near(50 * 25 - 20 * 10)


def test_curtailing_a_negative_load_is_free_and_no_deficit(solve):
    study = hand_study(
        [-20, 50], [(0, 1, 0.1, inf)], [(1, 0, 100, 10)], [offer(0, 1)], [line_out(0, 0.1)], lolp=0
    )
    result = solve(study)
    assert (result.objective, result.lolp) == near((20 * 1 + 0.1 * 20 * 10, 0))
    assert np.isnan(result.outage_prices.set_index("bus").energy_price[1])


@pytest.mark.parametrize("method", METHODS)
def test_a_failed_unit_that_had_to_consume_stops(solve, method):
    units = [(0, 0, 100, 10), (0, -30, -10, 10)]
    result = solve(hand_study([50], [], units, [offer(0, 1)], [unit_out(1, 0.1)], lolp=0), method)
    assert (result.total_reserve_mw, result.objective) == near((0, 0))


def test_a_bus_cap_and_a_bus_voll_move_the_deficit(solve):
    study = hand_study(
        [50, 50], [(0, 1, 0.1, inf)], [(0, 0, 70, 1), (0, 0, 30, 1)], [], [unit_out(1, 0.1)], bus_voll={1: 10}
    )
    assert solve(study).buses.expected_deficit_mw.tolist() == near([3, 0])
    protected = solve(replace(study, reliability=replace(study.reliability, bus_lolp={1: 0})))
    assert protected.buses.expected_deficit_mw.tolist() == near([0, 3])
    assert protected.buses.lolp.tolist() == near([0, 0.1])


def test_a_small_deficit_at_a_large_load_does_not_leak_past_the_cap(solve):
    units = [(0, 0, 49_999.99, 1), (0, 0, 0.01, 1), (0, 0, 10, 2)]
    result = solve(hand_study([50_000], [], units, [offer(2, 1e4)], [unit_out(1, 0.1)], lolp=0.05, voll=5))
    assert (result.total_reserve_mw, result.lolp) == near((0.01, 0))


def test_an_unsolvable_outage_is_named_costs_nothing_and_counts_against_every_cap(solve):
    # Without the line, what the DC line brings to bus 2 has nowhere to go.
    lines, outages = [(0, 1, 0.1, inf)], [line_out(0, 0.1)]
    study = hand_study([50, 0], lines, [(0, 0, 100, 10)], [offer(0, 1)], outages, dc_import_mw=[-10, 10])
    result = solve(study)
    assert (result.scenarios.kind["branch 1"], result.objective, result.lolp) == ("unsolvable", 0, 0.1)
    assert any("branch 1" in notice for notice in result.notices)
    shortfall_cap = ShortfallCap(above_mw=500, probability=0.05)
    for cap in ({"lolp": 0.05}, {"bus_lolp": {1: 0.05}}, {"shortfall_cap": shortfall_cap}):
        assert solve(replace(study, reliability=replace(study.reliability, **cap))).status == "infeasible"


def test_an_outage_that_only_reserve_makes_solvable_gets_it(solve):
    # Without the line, only unit 2 can feed the DC line's 10 MW from bus 2.
    units, lines = [(0, 0, 100, 10), (1, 0, 100, 20)], [(0, 1, 0.1, inf)]
    study = hand_study([50, 0], lines, units, [offer(1, 500)], [line_out(0, 0.1)], dc_import_mw=[10, -10])
    assert solve(study).generators.reserve_mw.tolist() == near([0, 10])


def test_an_unmet_cap_gives_the_least_lolp_and_the_outages_that_force_it(solve):
    result = solve(replace(three_unit_study(lolp=0.005), offers=(offer(2, 2, 45),)))
    assert (result.status, result.objective, result.least_lolp) == ("infeasible", None, pytest.approx(0.01))
    assert "least attainable is 0.01" in result.cause
    assert result.deficits.to_numpy().tolist() == [["generator 1", 1, near(15)]]


def three_loads_one_short(**reliability):
    units, lines = [(0, 0, 70, 1), (0, 0, 20, 1)], [(0, 1, 0.1, inf), (1, 2, 0.1, inf)]
    return hand_study([40, 40, 10], lines, units, [], [unit_out(1, 0.1), line_out(1, 0.01)], **reliability)


def test_an_unmet_bus_cap_is_named_and_the_others_are_not(solve):
    result = solve(three_loads_one_short(bus_lolp={1: 0, 3: 0.001}))
    assert result.status == "infeasible"
    assert "bus 3" in result.cause
    assert "bus 1" not in result.cause


def test_caps_that_conflict_only_together_are_named(solve):
    # Of the 20 MW lost with unit 2, bus 3 can take 10 at the most.
    assert solve(three_loads_one_short(bus_lolp={1: 0})).status == "optimal"
    assert solve(three_loads_one_short(bus_lolp={2: 0})).status == "optimal"
    result = solve(three_loads_one_short(bus_lolp={1: 0, 2: 0, 3: 0.5}, lolp=0.5))
    assert result.status == "infeasible"
    assert result.cause.endswith("not together: the cap at bus 1, the cap at bus 2")


def test_a_minimum_total_above_the_offers_says_so(solve):
    result = solve(three_unit_study(min_reserve_mw=250))
    assert result.status == "infeasible"
    assert "250 MW is more than the 200 MW on offer" in result.cause


LOAD_UP = Scenario(name="load up", probability=0.1, load_change=LoadChange(np.array([0]), np.array([5.0])))
LINE, UNIT = (0, 1, 0.1, 50), (0, 0, 100, 10)
DEGENERATE = {  # the study, and its objective and LOLP
    "no scenarios": (hand_study([0, 30], [LINE], [UNIT], [offer(0, 1)], lolp=0), 0, 0),
    "no scenarios or offers": (hand_study([0, 30], [LINE], [UNIT], lolp=0), 0, 0),
    "no offers": (hand_study([0, 30], [LINE], [UNIT], [], [line_out(0, 0.1)], lolp=1), 0.1 * 30 * 990, 0.1),
    "no units": (hand_study([-30, 30], [LINE], [], [], [line_out(0, 0.1)]), 0.1 * 30 * 1000, 0.1),
    "one bus": (hand_study([30], [], [UNIT], [offer(0, 1)], [unit_out(0, 0.1)]), 0.1 * 30 * 990, 0.1),
    "zero load": (hand_study([0, 0], [LINE], [UNIT], [offer(0, 1)], [line_out(0, 0.1)], lolp=0), 0, 0),
    "nothing at all": (hand_study([0], lolp=0), 0, 0),
    "nothing but an outage": (hand_study([0, 0], [LINE], outages=[line_out(0, 0.1)], lolp=0), 0, 0),
    "a load from nowhere": (hand_study([0], outages=[LOAD_UP]), 0.1 * 5 * 1000, 0.1),
    "a bus with nothing": (hand_study([30, 0], [], [UNIT], [offer(0, 1)], [LOAD_UP], lolp=0), 5 + 5, 0),
    "a cap at a bus with no load": (
        hand_study([0, 30], [LINE], [UNIT], [], [line_out(0, 0.1)], bus_lolp={1: 0}),
        0.1 * 30 * 990,
        0.1,
    ),
    "an impossible outage": (hand_study([0, 30], [LINE], [UNIT], [], [line_out(0, 0.0)], lolp=0), 0, 0),
    "a certain outage": (hand_study([0, 30], [LINE, LINE], [UNIT], [], [line_out(0, 1.0)], lolp=0), 0, 0),
    "a VOLL of nothing": (hand_study([0, 30], [LINE], [UNIT], [], [line_out(0, 0.1)], voll=0), -30, 0.1),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_study(solve, name, method):
    study, objective, lolp = DEGENERATE[name]
    result = solve(study, method)
    assert (result.status, result.objective, result.lolp) == ("optimal", near(objective), near(lolp))


def test_fixed_awards_are_costed_as_they_are():
    result = evaluate(three_unit_study(voll=20, lolp=0), pd.Series({3: 50.0}))
    assert (result.lolp, result.objective) == near((0.01, 2 * 50 + 0.01 * 10 * (20 - 10)))


@pytest.mark.parametrize(
    ("awards_mw", "cause"),
    [
        ({9: 1.0}, "generator 9"),
        ({3: 201.0}, "0 to 200 MW"),
        ({3: -1.0}, "0 to 200 MW"),
        ({3: np.nan}, "nan"),
    ],
)
def test_impossible_fixed_awards_are_refused(awards_mw, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(three_unit_study(), pd.Series(awards_mw))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "ex-nihilo"}, "ex-post or ex-ante"),
        ({"algorithm": "guess"}, "auto, extensive, decomposed"),
        ({"solver": "abacus"}, "highs, scip, cbc"),
        ({"lolp": 1.5}, "between 0 and 1"),
        ({"lolp": float("nan")}, "between 0 and 1"),
        ({"gap": -0.1}, "gap"),
        ({"time_limit_s": 0}, "time limit"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        clear(three_unit_study(), **options)
