"""Batteries, offline units, hydro and DC links, on systems that are solved by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from commitments import over_hours
from gridreserve import evaluate, read_study
from gridreserve.clearing.commitment.window import commit_window
from gridreserve.clearing.options import Options
from gridreserve.models.hourly import ThermalUnit
from gridreserve.models.study import Battery
from gridreserve.networks.network import DcLine
from gridreserve.scenarios import Element, Scenario, list_scenarios
from grids import ALGORITHMS, cleared, hand_study, line_out, offer, unit_out, with_reliability
from pytest import approx

both_algorithms = pytest.mark.parametrize("algorithm", ALGORITHMS)


def battery(mw, mwh, initial_mwh=0.0, **more):
    sizes = {"discharge_mw": mw, "charge_mw": mw, "energy_mwh": mwh, "final_mwh": initial_mwh}
    return Battery(**{"name": "B", "bus": 0, "initial_mwh": initial_mwh} | sizes | more)


def other_out(kind, probability):
    return Scenario(name=f"{kind} 1", probability=probability, others_out=((kind, 0),))


def window(study, method="ex-post"):
    hours = range(len(study.hourly.time))
    return commit_window(study, hours, len(hours), method, None, Options(gap=0), lambda _: None)


def column(cleared, table, name):
    return np.array([getattr(result, table)[name].tolist() for result in cleared.results]).squeeze().tolist()


def total_cost(cleared):
    return sum(r.energy_cost + r.objective - r.extra_energy_cost for r in cleared.results)


def two_units(loads_mw, *storage, **hourly):
    study = hand_study([1], [], [(0, 0, 100, 10), (0, 0, 100, 50)])
    return over_hours(replace(study, storage=storage), loads_mw, **hourly)


@pytest.mark.parametrize(
    ("peak_mw", "dispatch_mw", "cost", "prices"),
    [(140, [-30, 24], 2700, [10, 50]), (110, [-12.5, 10], 1725, [10, 12.5])],
)
def test_a_battery_shifts_energy_and_sets_the_price(peak_mw, dispatch_mw, cost, prices):
    found = window(two_units([60, peak_mw], battery(30, 25, charge_efficiency=0.8)))
    assert column(found, "storage", "dispatch_mw") == approx(dispatch_mw)
    assert column(found, "storage", "energy_mwh") == approx([dispatch_mw[1], 0])
    assert (total_cost(found), found.bound) == approx((cost, cost))
    assert column(found, "buses", "energy_price") == approx(prices)


def test_a_cyclic_battery_chooses_its_initial_energy_and_pays_for_its_discharge():
    found = window(two_units([140, 60], battery(30, 25, is_cyclic=True, discharge_cost=2)))
    assert [hour.storage[0].initial_mwh for hour in found.hours] == approx([25, 0])
    assert total_cost(found) == approx(1000 + 15 * 50 + 25 * 2 + 850)


def test_a_full_battery_burns_no_power_at_a_negative_price():
    study = hand_study([1], [], [(0, 0, 100, -10)])
    full = battery(30, 20, 20, charge_efficiency=0.5)
    found = window(over_hours(replace(study, storage=(full,)), [50]))
    assert (column(found, "storage", "dispatch_mw"), total_cost(found)) == approx((0, -500))


def test_a_battery_serves_a_peak_and_takes_a_surplus_that_no_generator_can():
    study = hand_study([1], [], [(0, 50, 100, 10)])
    found = window(over_hours(replace(study, storage=(battery(30, 25),)), [30, 120]))
    assert column(found, "storage", "dispatch_mw") == approx([-20, 20])


def test_the_load_comes_before_the_final_energy():
    found = window(two_units([200, 210], battery(30, 25, 25)))
    assert column(found, "storage", "energy_mwh") == approx([25, 15])
    assert found.unmet == [None, "battery B ends 10 MWh short of its final energy"]


def with_reserve_battery(outages=(), **changes):
    units, full = [(0, 0, 100, 20), (0, 0, 100, 60)], battery(50, 30, 30, reserve_price=1, energy_price=40)
    study = hand_study([100], [], units, [offer(1, 8)], [unit_out(0, 0.01), *outages], lolp=0)
    return replace(study, storage=(replace(full, **changes),))


@both_algorithms
@pytest.mark.parametrize("co_optimize", [False, True])
@pytest.mark.parametrize(("hours", "held_mw", "objective"), [(1, 30, 624), (0.5, 50, 480)])
def test_a_battery_holds_what_its_energy_backs(algorithm, co_optimize, hours, held_mw, objective):
    result = cleared(with_reserve_battery(duration_hours=hours), algorithm=algorithm, co_optimize=co_optimize)
    assert (result.storage.reserve_mw[1], result.generators.reserve_mw[2]) == approx((held_mw, 100 - held_mw))
    assert (result.objective, result.total_reserve_mw) == approx((objective, 100))
    # It replaces gas at 8, and saves 20 on 1% of its energy.
    assert result.settlement.storage.reserve_at_price[1] == approx(8.2 * held_mw)


def test_a_battery_that_fails_with_the_unit_holds_nothing():
    both = Scenario(name="site", probability=0.001, ceilings_mw=((0, 0.0),), others_out=(("storage", 0),))
    result = cleared(with_reserve_battery([both]))
    assert (result.storage.reserve_mw[1], result.generators.reserve_mw[2]) == approx((0, 100))


def test_given_awards_may_name_a_battery():
    result = evaluate(with_reserve_battery(), pd.Series({"storage1": 30, 2: 50}))
    assert (result.lolp, result.expected_deficit_mw) == approx((0.01, 0.2))


@pytest.mark.parametrize("method", ["ex-post", "ex-ante"])
def test_a_charging_battery_offers_to_stop_with_no_energy_behind_it(method):
    """It must charge 20 MW from unit 1, whose loss is then 70 MW. Stopping covers 20 of them."""
    empty = battery(20, 20, reserve_price=1, energy_price=10, final_mwh=20)
    study = hand_study(
        [1], [], [(0, 0, 100, 10), (0, 0, 100, 60)], [offer(1, 8)], [unit_out(0, 0.01)], lolp=0
    )
    found = window(over_hours(replace(study, storage=(empty,)), [50]), method)
    assert (column(found, "storage", "reserve_mw"), column(found, "generators", "reserve_mw")[1]) == approx(
        (20, 50)
    )
    assert total_cost(found) == approx(700 + 20 + 400 + 0.01 * 50 * 50 * (method == "ex-post"))


def test_a_charge_that_loses_its_supply_is_shed_and_does_not_forbid_charging():
    study = hand_study(
        [0, 1], [(0, 1, 0.1, 200)], [(0, 0, 100, 10), (0, 0, 100, 50)], [], [line_out(0, 1e-4)]
    )
    found = window(over_hours(replace(study, storage=(battery(30, 30, bus=1),)), [60, 140]))
    assert column(found, "storage", "dispatch_mw") == approx([-30, 30])
    assert column(found, "scenarios", "deficit_mw") == approx([90, 110])


def test_a_discharging_battery_that_fails_needs_reserve():
    units, outages = [(0, 0, 100, 10), (0, 0, 100, 50)], [other_out("storage", 0.01)]
    study = replace(hand_study([1], [], units, [offer(1, 2)], outages, lolp=0), storage=(battery(30, 30),))
    found = window(over_hours(study, [60, 140]))
    assert column(found, "generators", "reserve_mw") == [approx([0, 0]), approx([0, 30])]


def test_a_day_of_water_goes_to_the_dearest_hour():
    study = hand_study([1], [], [(0, 0, 100, 10), (0, 0, 100, 50), (0, 0, 50, 0)])
    found = window(over_hours(study, [60, 140], None, None, {"daily_mwh": 30}))
    assert (total_cost(found), column(found, "generators", "dispatch_mw")[1][2]) == approx((2100, 30))
    used = over_hours(study, [60, 140], None, None, {"daily_mwh": 30, "given_today_mwh": 25})
    assert total_cost(window(used)) == approx(2100 + 25 * 50)
    night = replace(
        used, hourly=replace(used.hourly, time=pd.date_range("2020-01-01 23:00", periods=2, freq="h"))
    )
    assert total_cost(window(night)) == approx(2100 - 5 * 10)


@pytest.mark.parametrize("method", ["ex-post", "ex-ante"])
def test_load_is_shed_when_the_water_runs_out(method):
    study = hand_study([1], [], [(0, 0, 100, 10), (0, 0, 50, 0)])
    found = window(over_hours(study, [160], None, {"daily_mwh": 30}), method)
    assert found.hours[0].network.buses.load_mw == approx([130])


def test_hourly_prices_shift_bids_and_offers():
    study = hand_study(
        [1], [], [(0, 20, 100, 10), (0, 0, 100, 50)], [offer(1, 2)], [unit_out(0, 0.0)], lolp=0
    )
    study = with_reliability(study, min_reserve_mw=10)
    prices = {
        "energy_price": np.array([[np.nan] * 2, [30, np.nan]]),
        "reserve_price": np.array([[0, 2], [0, 7.0]]),
    }
    assert total_cost(window(over_hours(study, [60, 60], **prices))) == approx(600 + 20 + 1800 + 70)


def with_turbine(response_minutes=15, outages=(), spinning_share=0.0, **unit):
    """Coal serves 100 MW. A turbine of 30 to 110 MW is off, and offers at 1 either way."""
    offers = [replace(offer(1, 1), ramp_mw_per_min=30)]
    units, outages = [(0, 0, 100, 20), (0, 30, 110, 90)], [unit_out(0, 0.001), *outages]
    study = hand_study([1], [], units, offers, outages, lolp=0)
    study = replace(study, response_minutes=response_minutes, spinning_share=spinning_share)
    turbine = {"start_minutes": 10, "offline_price": 1, "start_costs": ((0, 100),)} | unit
    return over_hours(study, [100, 100], None, turbine)


def test_a_turbine_holds_reserve_while_it_is_off():
    found = window(with_turbine())
    assert [hour.running.tolist() for hour in found.hours] == [[True, False]] * 2
    assert column(found, "generators", "reserve_mw") == [approx([0, 100])] * 2
    assert (total_cost(found), found.results[0].offline_reserve_mw) == approx((4214.18, 100), abs=0.01)
    assert found.results[0].generators.reserve_price[2] == approx(1)


@pytest.mark.parametrize(
    ("changes", "is_on"),
    [
        ({"response_minutes": 9}, [True, True]),
        ({"response_minutes": 12}, [True, True]),  # it reaches 90 MW
        ({"spinning_share": 0.1}, [True, True]),
        ({"is_on_before": True, "hours_before": 5}, [True, True]),  # it would be within its down time
        ({"min_down_hours": 3, "hours_before": 3}, [False, False]),
        ({"outages": [Scenario(name="both", probability=0.0, ceilings_mw=((1, 0.0),))]}, [False, False]),
    ],
)
def test_a_turbine_runs_if_it_cannot_serve_while_off(changes, is_on):
    assert [hour.running[1] for hour in window(with_turbine(**changes)).hours] == is_on


@both_algorithms
def test_the_spinning_share_has_a_price_and_an_outage_takes_the_offline_award(algorithm):
    """Half of 100 MW is online at 5, and half offline at 1. Both bids equal the coal's."""
    units = [(0, 0, 100, 20), (0, 0, 200, 20.0001), (0, 0, 100, 20)]
    study = hand_study([100], [], units, [offer(1, 5), offer(2, 2)], [unit_out(0, 0.001)], lolp=0)
    quick = (ThermalUnit(generator=2, start_minutes=5),)
    study = replace(study, thermal_units=quick, is_on=np.array([True, True, False]), spinning_share=0.5)
    result = cleared(study, algorithm=algorithm)
    assert result.generators.reserve_mw.tolist() == approx([0, 50, 50])
    assert result.generators.reserve_price.tolist()[1:] == approx([5, 1])
    both = Scenario(name="both", probability=0.001, ceilings_mw=((0, 0.0), (2, 0.0)))
    study = replace(study, scenarios=list_scenarios([Element(states=(both,))]))
    assert evaluate(study, pd.Series({2: 50, 3: 50})).expected_deficit_mw == approx(0.05)


@both_algorithms
def test_the_largest_unit_is_covered_by_the_others(algorithm):
    units = [(0, 0, 150, 10), (0, 0, 200, 50)]
    study = hand_study([100], [], units, [offer(0, 1), offer(1, 3)], [unit_out(0, 1e-6)])
    assert cleared(study, algorithm=algorithm).uncovered_mw == approx(100)
    result = cleared(with_reliability(study, cover_largest_unit=True), algorithm=algorithm)
    assert (*result.generators.reserve_mw, result.uncovered_mw) == approx((0, 100, 0))
    assert result.generators.reserve_price[2] == approx(3)
    short = replace(with_reliability(study, cover_largest_unit=True), offers=(offer(0, 1), offer(1, 3, 80)))
    assert "20 MW short of covering the largest unit" in cleared(short, algorithm=algorithm).cause


def linked(outages, mode="dispatched", offers=(), prices=(10, 50), **line):
    """A load of 500 MW, behind a DC line alone."""
    link = DcLine(**{"id": 1, "from_bus": 0, "to_bus": 1, "flow_mw": 400, "min_mw": 0, "max_mw": 600} | line)
    arriving_mw = link.flow_mw * (1 - link.loss_per_mw) - link.loss_mw
    units = [(0, 0, 900, prices[0]), (1, 0, 200, prices[1])]
    study = hand_study([0, 500], [], units, offers, outages, [-link.flow_mw, arriving_mw])
    return replace(study, dc_lines=mode, network=replace(study.network, dc_lines=(link,)))


@both_algorithms
@pytest.mark.parametrize("outage", [unit_out(0, 0.01), other_out("dc_line", 0.01)])
@pytest.mark.parametrize(("mode", "held_mw"), [("scheduled", 100), ("dispatched", 200)])
def test_a_link_backs_down_or_fails(algorithm, outage, mode, held_mw):
    result = cleared(linked([outage], mode, [offer(1, 1)]), algorithm=algorithm)
    assert result.scenarios.deficit_mw.tolist() == approx([300])
    assert result.objective == approx(held_mw + 0.01 * (300 * 1000 + held_mw * 50 - (300 + held_mw) * 10))


@both_algorithms
@pytest.mark.parametrize(("mode", "deficit_mw"), [("scheduled", 100), ("dispatched", 0)])
def test_only_a_dispatched_link_brings_reserve(algorithm, mode, deficit_mw):
    study = linked([unit_out(1, 0.01)], mode, [offer(0, 1)], (10, 5), loss_per_mw=0.1, flow_mw=1000 / 3)
    result = cleared(study, algorithm=algorithm)
    assert result.scenarios.deficit_mw.tolist() == approx([2 * deficit_mw])
    assert result.total_reserve_mw == approx(0 if deficit_mw else 200 / 0.9)


@both_algorithms
def test_co_optimising_moves_a_link_and_never_runs_it_both_ways(algorithm):
    """Under a cap of 0 the load's own unit must be able to replace the link. Burning power would earn 10."""
    study = linked(
        [other_out("dc_line", 0.001)],
        offers=[offer(1, 1, 50)],
        prices=(-10, 50),
        min_mw=-600,
        loss_per_mw=0.5,
    )
    buses = replace(study.network.buses, load_mw=np.array([0, 150.0]))
    study = with_reliability(replace(study, network=replace(study.network, buses=buses)), lolp=0)
    result = cleared(study, algorithm=algorithm, co_optimize=True)
    assert (result.dc_lines.flow_mw[1], *result.generators.dispatch_mw) == approx((100, 100, 100))


def test_a_link_whose_source_is_lost_sheds_what_is_left(shared):
    result = evaluate(read_study(shared / "cases/0.2.0/dc-link-source-lost/case.m"), None)
    assert result.scenarios.deficit_mw["generator 1"] == approx(300)
