"""Buying along a study's own demand curve, and the LOLP with all headroom. All by hand, on one bus."""

from dataclasses import replace

import pytest
from commitments import over_hours
from gridreserve import clear, evaluate
from gridreserve.models.study import Battery
from gridreserve.studies import run_horizon
from grids import ALGORITHMS, hand_study, offer, unit_out
from listable import awards, fully_listed, ring_study
from pytest import approx

UNITS = [(0, 0, 100, 10), (0, 0, 30, 20), (0, 0, 100, 30)]


def with_curve(*steps):
    """30 MW are on offer at 2, and 100 MW at 5. Nothing fails."""
    return replace(hand_study([100], [], UNITS, [offer(1, 2), offer(2, 5)]), demand_curve=steps)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("steps", "total_mw", "price", "reserve_cost", "shortage_cost"),
    [
        (((20, 9), (50, 4), (80, 1)), 30, 4, 60, 20 * 4 + 30 * 1),
        (((50, 9), (80, 4)), 50, 5, 160, 30 * 4),
        (((150, 9),), 130, 9, 560, 20 * 9),
    ],
)
def test_reserve_is_bought_where_the_offers_meet_the_curve(
    algorithm, steps, total_mw, price, reserve_cost, shortage_cost
):
    result = clear(with_curve(*steps), algorithm=algorithm)
    assert result.total_reserve_mw == approx(total_mw)
    assert result.generators.at[2, "reserve_price"] == approx(price)
    assert (result.reserve_cost, result.shortage_cost) == approx((reserve_cost, shortage_cost))
    assert result.objective == approx(reserve_cost + shortage_cost) == result.bound


def test_a_free_offer_is_bought_to_the_end_of_the_curve():
    assert clear(replace(with_curve((40, 9)), offers=(offer(2, 0),))).total_reserve_mw == approx(40)


def test_a_commitment_buys_along_the_curve_and_a_rule_does_not():
    study = over_hours(with_curve((50, 9), (80, 4)), [100, 100], None, None, {})
    for rule, total_mw in ((None, 50), ("10MW", 10)):
        hours = run_horizon(study, commit=True, rule=rule, gap=1e-6).hours
        assert hours["total_reserve_mw"].tolist() == approx([total_mw] * 2)


@pytest.mark.parametrize(
    ("battery_mwh", "ramp", "lolp"), [(0, None, 0), (0, 4, 0.01), (10, 4, 0), (5, 4, 0.01)]
)
def test_all_headroom_is_what_every_resource_can_give_in_time(battery_mwh, ramp, lolp):
    """100 MW may fail. Unit 2 has 30 MW and no offer. In 15 minutes, unit 3 gives 60 at 4 MW a minute."""
    offers = [replace(offer(2, 50), ramp_mw_per_min=ramp)]
    study = hand_study([100], [], UNITS, offers, [unit_out(0, 0.01)])
    limits = {"discharge_mw": 20, "charge_mw": 20, "energy_mwh": 20, "final_mwh": 0}
    result = clear(replace(study, storage=(Battery(name="B", bus=0, initial_mwh=battery_mwh, **limits),)))
    assert result.all_states.lolp == approx(0.01)
    assert result.all_states.headroom_lolp == approx(lolp)


def test_the_headroom_lolp_of_a_sample_is_near_that_of_every_state():
    study = ring_study()
    everyone = tuple(offer(g, 1) for g in range(len(study.bids)))
    truth = evaluate(replace(fully_listed(study), offers=everyone), None).lolp
    risks = [evaluate(study, awards(0, 10, 10, 10), seed=seed).all_states for seed in range(5)]
    assert {risk.basis for risk in risks} == {"sampled"}
    assert sum(risk.headroom_lolp for risk in risks) / 5 == approx(truth, rel=0.1)
    assert evaluate(study, None, max_samples=0).all_states.headroom_lolp is None
