"""The reserve bill, net positions, the range of load's exposure and customers' own caps, by hand."""

from dataclasses import replace

import numpy as np
import pytest
from commitments import over_hours
from gridreserve import InputError, clear
from gridreserve.clearing import Clearer, net_positions
from gridreserve.clearing.commitment.window import commit_window
from gridreserve.clearing.options import Options
from gridreserve.clearing.postsolve.bill import causer_shares
from gridreserve.models.study import METHODS, Zone
from gridreserve.scenarios import Element, list_scenarios
from gridreserve.scenarios.errors import ErrorRows
from grids import (
    cleared,
    hand_study,
    offer,
    unit_out,
    varied_study,
    with_generators,
    with_reliability,
)
from pytest import approx
from scipy import sparse


def three_running(**changes):
    """Units run at 100, 60 and 60 MW, and a fourth holds 100 MW at 5."""
    units = [(0, 100, 100, 10), (0, 60, 60, 10), (0, 60, 60, 10), (0, 0, 100, 10)]
    outages = [unit_out(g, 0.001) for g in range(3)]
    return replace(hand_study([220], [], units, [offer(3, 5, 200)], outages, lolp=0), **changes)


def test_causers_pay_by_the_runway():
    study = with_generators(
        three_running(charge="causer"),
        name=("Big", "Twin", "Twin", ""),
        max_mw=np.array([100, 60, 60, 200.0]),
    )
    charges = cleared(study).reserve_charges.charge.to_dict()
    assert charges == approx({"Big": 300, "Twin (generator 2)": 100, "Twin (generator 3)": 100, "load": 0})
    assert cleared(replace(study, charge="load")).reserve_charges.charge.to_dict() == approx({"load": 500})


def test_load_pays_for_the_reserve_that_no_loss_reaches():
    study = with_generators(three_running(charge="causer"), max_mw=np.array([100, 60, 60, 200.0]))
    charges = cleared(with_reliability(study, min_reserve_mw=150)).reserve_charges.charge
    assert charges.tolist() == approx([300, 100, 100, 250])


def test_a_state_is_shared_by_those_who_lose_and_a_gain_shortens_its_runway():
    """The first 20 MW go to both states as 3 to 1, and the next 20 to the second alone."""
    lost_mw = sparse.csr_array([[30.0, 0, -10], [20, 60, 0]])
    assert causer_shares(lost_mw, np.array([0.03, 0.01]), 40) * 40 == approx([15 + 25 / 4, 75 / 4, 0])


@pytest.mark.parametrize("seed", range(8))
def test_the_money_balances_by_unit_bus_zone_and_owner(seed):
    study = varied_study(seed, co_optimize=seed % 3 == 0)
    study = with_reliability(study, lolp=None, bus_lolp={}, shortfall_cap=None, all_states=seed % 4 == 1)
    owners = tuple("AB"[g % 2] for g in range(len(study.bids)))
    result = clear(replace(study, charge="causer", owners=owners), METHODS[seed % 2], workers=1)
    totals, by_owner = result.settlement.totals.expected, net_positions(result, "owner")
    assert result.reserve_charges.charge.sum() == approx(totals.reserve_at_price + totals.uplift)
    for by in ("kind", "bus", "zone", "owner"):
        assert net_positions(result, by).net.sum() == approx(0, abs=1e-6 * totals.load_pays)
    assert by_owner.loc[["A", "B"], ["energy", "after_outages"]].to_numpy().sum() == approx(
        totals.generators_receive
    )
    states = result.settlement.scenarios
    received = states.generators_receive + states.interruptible_receives + states.congestion_rent
    assert states.load_pays.tolist() == approx(received.tolist())


def test_load_pays_by_its_mwh_and_zones_add_up():
    study = hand_study(
        [30, 10],
        [(0, 1, 0.1, 99)],
        [(0, 0, 50, 10), (1, 0, 50, 20)],
        [offer(1, 2)],
        [unit_out(0, 0.01)],
        lolp=0,
    )
    result = cleared(replace(study, zones=(Zone(name="east", buses=(1,), min_mw=0),)), "ex-ante")
    assert net_positions(result).query("kind == 'load'").reserve_charge.tolist() == approx([-60, -20])
    # In the east, 10 MW are bought at 10, and 40 MW are sold at 10 in 1% of the hours.
    assert net_positions(result, "zone").net["east"] == approx(-100 - 20 + 80 + 4)
    assert result.settlement.generators.risk_premium[2] == approx(0.01 * (20 - 10))


def exactly_covered(**changes):
    study = hand_study([40], [], [(0, 0, 50, 10), (0, 0, 50, 20)], [offer(1, 2)], [unit_out(0, 0.01)], lolp=0)
    return replace(study, **changes)


@pytest.mark.parametrize(("price_cap", "highest"), [(None, 1000), (300, 300)])
def test_an_award_that_is_just_enough_leaves_a_range_of_exposure(price_cap, highest):
    result = cleared(exactly_covered(price_cap=price_cap))
    exposure = result.settlement.totals.expected[["load_exposure", "load_exposure_high"]]
    assert exposure.tolist() == approx([0.01 * 40 * (20 - 10), 0.01 * 40 * (highest - 10)])
    assert result.total_reserve_mw == approx(40)


def test_spare_reserve_leaves_one_price_and_a_cap_bounds_that_of_shedding():
    spare = cleared(with_reliability(exactly_covered(), min_reserve_mw=45)).settlement.totals.expected
    assert spare.load_exposure_high == approx(spare.load_exposure)
    short = cleared(with_reliability(exactly_covered(price_cap=300, offers=(offer(1, 2, 30),)), lolp=None))
    assert (short.scenarios.highest_price.max(), short.expected_deficit_mw) == approx((300, 0.1))


def test_ex_ante_has_its_own_offers():
    study = exactly_covered(ex_ante_offers=(offer(1, 3),))
    assert [cleared(study, method).reserve_cost for method in METHODS] == approx([80, 120])


def neighbours(**reliability):
    """A loss of 40 MW is shed at bus 1, the largest load, since reserve at 10 is dearer."""
    units = [(0, 0, 40, 10), (0, 0, 200, 20)]
    return hand_study(
        [60, 50, 20],
        [(0, 1, 0.1, 99), (0, 2, 0.1, 99)],
        units,
        [offer(1, 10)],
        [unit_out(0, 0.001)],
        **reliability,
    )


def test_a_cap_that_sheds_a_neighbour_costs_nothing_and_names_it():
    result = cleared(neighbours(bus_lolp={1: 0}), price_caps=True)
    assert result.cap_costs.loc[1].tolist() == [0, 0]
    assert result.buses.lolp_without_caps.tolist() == approx([0.001, 0, 0])
    assert result.buses.is_harmed.tolist() == [False, True, False]
    assert "The bus caps raise the LOLP of bus 2 from 0 to 0.001." in result.notices


def test_protection_makes_a_cap_pay_for_its_own_reserve():
    result = cleared(neighbours(bus_lolp={1: 0, 3: 0}, protect_other_buses=True), price_caps=True)
    cost = 40 * 10 - 0.001 * 40 * (1000 - 20)
    assert result.cap_costs.to_numpy().ravel().tolist() == approx([cost, cost, 0, 0])
    assert (result.own_caps.index.tolist(), result.buses.is_harmed.any()) == ([1, 3], False)


def test_protection_starts_from_the_system_cap_that_is_asked_for():
    """With the study's own cap of 0, no bus sheds. That must not be what the others are promised."""
    study = neighbours(lolp=0, bus_lolp={3: 0}, protect_other_buses=True)
    with Clearer(study) as clearer:
        results = [clear(study, lolp=0.01), clearer.clear(None), clearer.clear(0)]
    assert [result.total_reserve_mw for result in results] == approx([0, 0, 40])
    assert results[0].buses.lolp_cap.tolist() == approx([0.001, 0, 0])


def test_caps_that_cost_nothing_alone_share_equally():
    result = cleared(neighbours(bus_lolp={1: 0, 2: 0}), price_caps=True)
    assert result.cap_costs.cost_alone.tolist() == [0, 0]
    assert result.cap_costs.share.tolist() == approx([(20 * 10 - 0.001 * 20 * 980) / 2] * 2)


def test_only_bus_caps_can_be_priced():
    with pytest.raises(InputError, match="no bus cap to price"):
        clear(neighbours(), price_caps=True)


def window(study, method="ex-post"):
    hours = range(len(study.hourly.time))
    return commit_window(study, hours, len(hours), method, None, Options(gap=0), lambda _: None).results


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("pricing", "price"), [("fixed", 10), ("relaxed", 50 + (200 + 300) / 100)])
def test_relaxed_prices_hold_the_start_and_no_load_costs(method, pricing, price):
    """The peaker's Pmin backs the base unit off. Partly on, it would set the price at its average cost."""
    study = replace(hand_study([1], [], [(0, 0, 100, 10), (0, 40, 100, 50)]), pricing=pricing)
    (result,) = window(
        over_hours(study, [120], None, {"start_costs": ((0, 300),)}, no_load_costs=(0, 200)), method
    )
    assert (*result.generators.dispatch_mw, result.buses.energy_price[1]) == approx((80, 40, price))
    assert result.settlement.totals.intact.load_pays == approx(120 * price)


def test_a_window_protects_the_other_buses_and_takes_ex_ante_offers():
    study = over_hours(neighbours(bus_lolp={1: 0}), [130, 130])
    assert [result.buses.lolp[2] for result in window(study)] == approx([0.001] * 2)
    study = replace(with_reliability(study, protect_other_buses=True), ex_ante_offers=(offer(1, 7),))
    assert [result.buses.lolp.sum() for result in window(study)] == [0, 0]
    assert window(study, "ex-ante")[0].generators.offer_price[2] == 7


def test_wind_and_coal_pay_for_what_they_may_lose():
    """60 MW are held for 330. The states' losses are 20, 40, 50, 60 and 90 MW."""
    units = [(0, 0, 60, 0), (0, 0, 40, 20), (0, 0, 40, 30), (0, 0, 100, 80)]
    study = hand_study([110], [], units, [offer(2, 5), offer(3, 6)], voll=400, lolp=0.001, all_states=True)
    none = np.zeros(0, dtype=int)
    rows = ErrorRows(
        probability=np.array([0.9, 0.09, 0.01]),
        generators=np.array([0]),
        max_mw=np.array([[60.0], [40], [10]]),
        buses=none,
        load_change_mw=np.zeros((3, 0)),
    )
    study = replace(
        study, errors=rows, charge="causer", scenarios=list_scenarios([Element(states=(unit_out(1, 0.05),))])
    )
    wind_20, coal, wind_50, both_60, both_90 = 0.0855, 0.045, 0.0095, 0.0045, 0.0005
    by_both = both_60 * 40 / 60 + both_90 * 40 / 90
    coal_mw = 20 * (coal + by_both) / (wind_20 + coal + wind_50 + 0.005) + 20 * (coal + by_both) / (
        coal + wind_50 + 0.005
    )
    coal_mw += 10 * by_both / (wind_50 + 0.005) + 10 * by_both / 0.005
    shares = clear(study).reserve_charges.share
    assert (shares["generator 2"], shares["generator 1"]) == approx((coal_mw / 60, 1 - coal_mw / 60))
