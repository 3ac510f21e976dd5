"""An energy price is the cost of one more MW in its hour, also where the LP has many duals."""

from dataclasses import replace

import numpy as np
import pytest
from commitments import over_hours
from gridreserve import dispatch
from gridreserve.clearing.stopping import NO_LIMIT
from grids import cleared, hand_study, line_out, offer, quadratic_bid, unit_out
from pytest import approx
from windows import hour_markets, loop_of

RUNS = {"must_run": True, "is_on_before": True}
STEP_MW = 0.01


def solved(study):
    with loop_of(study, markets := hour_markets(study)) as loop:
        incumbent = loop.run(markets, NO_LIMIT).incumbent
        return incumbent.objective, loop.solutions(incumbent)


def two_units(load_mw):
    return hand_study([load_mw], units=[(0, 30, 80, 12), (0, 15, 70, 35)], offers=[offer(1, 1)], lolp=None)


@pytest.mark.parametrize("market", ["energy", "extensive", "decomposed"])
@pytest.mark.parametrize(("load_mw", "price"), [(45, 12), (60, 12), (95, 35), (120, 35)])
def test_at_the_sum_of_pmin_and_at_the_end_of_a_block(market, load_mw, price):
    study = two_units(load_mw)
    result = dispatch(study) if market == "energy" else cleared(study, algorithm=market, co_optimize=True)
    assert result.buses["energy_price"].tolist() == approx([price])


def test_a_polynomial_cost_at_pmin_gives_its_slope_there():
    study = replace(two_units(45), bids=(quadratic_bid(30, 80, 12, 0.1), quadratic_bid(15, 70, 35, 0.1)))
    assert dispatch(study).buses["energy_price"].tolist() == approx([12 + 2 * 0.1 * 30], abs=1e-5)


def test_an_island_that_has_no_more_mw_does_not_hold_back_the_others():
    """Bus 2 takes just what its line carries, so its next MW is its own unit's. Bus 3 is alone, and full."""
    units = [(0, 0, 200, 10), (1, 0, 50, 30), (2, 0, 20, 40)]
    prices = dispatch(hand_study([0, 60, 20], [(0, 1, 0.1, 60)], units)).buses["energy_price"]
    assert prices.tolist()[:2] == approx([10, 30]) and 40 <= prices.iloc[2] < np.inf


@pytest.mark.parametrize("algorithm", ["extensive", "decomposed"])
def test_the_next_mw_pays_for_the_reserve_that_it_needs(algorithm):
    """Unit 1 is at its Pmin. One more MW there costs 10, needs reserve at 3, and 1% of the time costs 25."""
    units = [(0, 50, 90, 10), (0, 0, 200, 25)]
    study = hand_study([50], units=units, offers=[offer(1, 3)], outages=[unit_out(0, 0.01)], lolp=0)
    result = cleared(study, algorithm=algorithm, co_optimize=True)
    assert result.buses["energy_price"].tolist() == approx([10 + 3 + 0.01 * (25 - 10)])
    assert result.generators["reserve_price"].iloc[1] == approx(3)


def test_the_hours_of_a_window_hold_the_value_of_a_ramp():
    """In hour 1, one more MW of unit 1 at 12 lets it replace a MW of unit 2 in hour 2: 12 - (35 - 12).

    In hour 3 both are at Pmin, and the same holds. In hour 4 no unit can give more.
    """
    study = over_hours(two_units(50), [50, 90, 45, 110], RUNS | {"ramp_up_mw": 10}, RUNS)
    prices = [float(hour.energy_price[0]) for hour in solved(study)[1]]
    assert prices[:3] == approx([-11, 35, -11]) and np.isfinite(prices[3])


def ramping_system(seed, more_mw=(0, 0, 0), free_reserve_mw=2.0):
    """Three buses, with the load at the last. The last unit never runs, and gives some free reserve."""
    rng = np.random.default_rng(seed)
    units = [(g % 3, rng.uniform(0, 10), rng.uniform(70, 110), rng.uniform(10, 40)) for g in range(4)]
    offers = [*(offer(g, rng.uniform(2, 9)) for g in range(4)), offer(4, 0, free_reserve_mw)]
    lines = [(0, 1, 0.1, 200), (1, 2, 0.1, 200), (0, 2, 0.1, rng.uniform(55, 80))]
    outages = [*(unit_out(g, rng.uniform(0.01, 0.02)) for g in range(4)), line_out(1, 0.004)]
    study = hand_study([0, 0, 100], lines, [*units, (2, 0, 50, 90)], offers, outages, lolp=0.021, voll=200)
    ramps = [RUNS | {"ramp_up_mw": mw, "ramp_down_mw": mw} for mw in rng.uniform(22, 40, 4)]
    return over_hours(study, np.add([90, 135, 110], rng.uniform(0, 10, 3)) + more_mw, *ramps)


@pytest.mark.parametrize("seed", [0, 2, *(pytest.param(s, marks=pytest.mark.slow) for s in range(3, 6))])
def test_a_windows_prices_agree_with_finite_differences(seed):
    cost, hours = solved(ramping_system(seed))
    dearer = [solved(ramping_system(seed, more_mw))[0] for more_mw in STEP_MW * np.eye(3)]
    assert [hour.energy_price[2] for hour in hours] == approx((np.array(dearer) - cost) / STEP_MW, abs=1e-3)
    cheaper = solved(ramping_system(seed, free_reserve_mw=2 + STEP_MW))[0]
    assert 0 < sum(hour.reserve_price[4] for hour in hours) == approx((cost - cheaper) / STEP_MW, abs=1e-3)


@pytest.mark.parametrize("algorithm", ["extensive", "decomposed"])
def test_an_outage_that_uses_up_a_seller_pays_the_next_one_for_the_next_mw(algorithm):
    """Unit 1 is at its Pmax, and its loss takes all 60 MW that unit 2 can add. Unit 3 holds free reserve.

    The next MW comes from unit 2, at 20. After the outage it comes from unit 3, at 45.
    """
    units, offers = [(0, 0, 60, 10), (0, 0, 90, 20), (0, 0, 50, 45)], [offer(1, 0), offer(2, 0, 50, 50)]
    study = hand_study([90], units=units, offers=offers, outages=[unit_out(0, 0.1)], lolp=0)
    result = cleared(study, algorithm=algorithm, co_optimize=True)
    assert result.buses["energy_price"].tolist() == approx([0.9 * 20 + 0.1 * 45])
