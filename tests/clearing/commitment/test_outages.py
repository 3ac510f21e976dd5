"""Outages, deratings and shortages in a commitment, by hand. One bus, with a VOLL of 500:

unit   Pmin   Pmax   bid
1      30     90     10    committed; at 90 MW before the first hour
2      0      200    40    always on
"""

import numpy as np
import pytest
from commitments import over_hours
from gridreserve.studies import run_horizon
from gridreserve.studies.horizon import days
from grids import hand_study, offer, unit_out
from pytest import approx


def committed(max_mw, unit, loads_mw=None, other_mw=200, outages=(), **options):
    units = [(0, 30, 90, 10), (0, 0, other_mw, 40)]
    study = hand_study([100], units=units, offers=[offer(1, 1)], outages=outages, voll=500, lolp=0.5)
    limits_mw = np.array([(mw, other_mw) for mw in max_mw], dtype=float)
    unit = {"is_on_before": True, "output_before_mw": 90} | unit
    study = over_hours(study, loads_mw or [90] * len(max_mw), unit, None, max_mw=limits_mw)
    return run_horizon(study, commit=True, gap=1e-6, **options)


def outputs_mw(horizon):
    return horizon.schedule.loc[horizon.schedule["generator"] == 1, "dispatch_mw"].tolist()


SLOW = {"ramp_up_mw": 15, "ramp_down_mw": 15, "stop_limit_mw": 35}


@pytest.mark.parametrize(
    ("max_mw", "unit", "expected_mw"),
    [
        ([90, 0, 90, 90], SLOW, [90, 0, 45, 60]),
        ([0, 90], SLOW, [0, 45]),
        ([90, 40, 90], SLOW, [90, 40, 55]),
        ([40, 90], SLOW, [40, 55]),
        ([90, 5, 90, 90], SLOW | {"must_run": True}, [90, 5, 30, 45]),
        ([90, 0, 90], {"min_up_hours": 6, "hours_before": 1}, [90, 0, 90]),
        ([90, 0], {"min_up_hours": 6, "is_on_before": False, "output_before_mw": 0}, [90, 0]),
        ([0, 90, 90, 90], {"must_run": True, "min_down_hours": 3}, [0, 0, 0, 90]),
    ],
)
def test_an_outage_or_a_derating_overrides_the_rules_of_its_unit(max_mw, unit, expected_mw):
    horizon = committed(max_mw, unit)
    assert outputs_mw(horizon) == approx(expected_mw)
    assert horizon.windows.loc[0, "bound"] == approx(sum(10 * mw + 40 * (90 - mw) for mw in expected_mw))


def test_a_derating_is_no_licence_to_fall_below_the_new_pmax():
    """To reach 30 MW in hour 3 the unit would have to be at 45 in hour 2, where it is forced to 60."""
    horizon = committed([90, 60, 90], SLOW | {"must_run": True}, [90, 90, 30])
    assert set(horizon.hours["status"]) == {"infeasible"}
    assert horizon.hours["cause"].str.contains("hour 3: .*(?:ramp limits|must-run).*generator 1").all()


def test_an_outage_after_midnight_does_not_lose_the_day(monkeypatch):
    monkeypatch.setattr(days, "HOURS_A_DAY", 2)
    horizon = committed([90, 90, 0], SLOW | {"min_up_hours": 40, "hours_before": 1}, look_ahead=0)
    assert outputs_mw(horizon) == approx([90, 90, 0])


@pytest.mark.parametrize("method", ["ex-post", "ex-ante"])
def test_load_that_cannot_be_served_is_shed_and_counted(method):
    """The outage leaves hour 2 short by 40 MW, and the ramp after it leaves hour 3 short by 25 MW."""
    horizon = committed([90, 0, 90], SLOW, [90, 90, 120], other_mw=50, method=method)
    hours, totals = horizon.hours, horizon.totals.loc[method]
    assert hours["lolp"].tolist() == [0, 1, 1] and hours["cap_met"].tolist() == [True, False, False]
    assert totals[["lole_hours", "eens_mwh", "all_states_eens_mwh"]].tolist() == approx([2, 65, 65])
    assert totals[["total_cost", "bound"]].tolist() == approx([135 * 10 + 100 * 40 + 65 * 500] * 2)
    assert "generator 1" in hours.loc[3, "cause"] and "ramp" in hours.loc[3, "cause"]


def test_a_rule_that_an_outage_puts_out_of_reach_is_held_as_far_as_it_can_be():
    hours = committed([90, 0], {}, other_mw=100, rule="30MW").hours
    assert hours["total_reserve_mw"].tolist() == approx([30, 10])
    assert hours["cap_met"].tolist() == [True, False]
    assert "20 MW short of the required reserve" in hours.loc[2, "cause"]


def test_an_hour_that_misses_its_cap_has_the_totals_of_an_independent_hour():
    """Reserve at 3 is dearer than the 0.02 * (60 - 40) that it saves, but it lessens the deficit to 70 MW."""
    units, outages = [(0, 0, 90, 10), (0, 0, 50, 40)], [unit_out(0, 0.02)]
    study = hand_study([120], units=units, offers=[offer(1, 3)], outages=outages, voll=60, lolp=0.001)
    study = over_hours(study, [120, 160], *[{"must_run": True, "is_on_before": True}] * 2)
    names = ["lole_hours", "eens_mwh", "total_cost"]
    cost = 2100 + 20 * 3 + 0.02 * (70 * 60 + 20 * 40 - 900) + 2900 + 20 * 60 + 0.02 * 90 * (60 - 10)
    for commit in (True, False):
        totals = run_horizon(study, commit=commit).totals.loc["ex-post", names]
        assert totals.tolist() == approx([1.02, 0.02 * 70 + 20 + 0.02 * 90, cost])


def test_a_unit_that_is_known_to_be_out_is_free_of_its_rules():
    study = hand_study([90], units=[(0, 30, 90, 10), (0, 0, 200, 40)], outages=[unit_out(0, 1.0)])
    unit = SLOW | {
        "must_run": True,
        "min_up_hours": 5,
        "is_on_before": True,
        "hours_before": 1,
        "output_before_mw": 90,
    }
    assert outputs_mw(run_horizon(over_hours(study, [90, 90], unit, None), commit=True)) == [0, 0]


def test_the_outages_of_an_hour_that_sheds_add_to_its_deficit():
    hours = committed([90], {}, [150], other_mw=50, outages=[unit_out(0, 0.02)]).hours
    assert hours.loc[1, ["lolp", "expected_deficit_mw"]].tolist() == approx([1, 10 + 0.02 * 90])
