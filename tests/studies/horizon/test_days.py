"""Commitment by hand. One bus, with a base unit and a peaker:

unit   Pmin   Pmax   bid   no-load   reserve
1      50     100    10    0         1
2      20     100    30    100       2
"""

import re
from dataclasses import replace

import numpy as np
import pytest
from commitments import over_hours
from gridreserve.clearing.commitment import markets
from gridreserve.errors import CheckError, InputError
from gridreserve.scenarios.listing import list_scenarios
from gridreserve.scenarios.scenario import Element
from gridreserve.studies import run_horizon
from gridreserve.studies.horizon import days
from gridreserve.studies.horizon.state import State
from grids import hand_study, offer, unit_out
from pandas.testing import assert_frame_equal
from pytest import approx

EXACT = {"gap": 1e-6, "max_samples": 0}
PEAKER = {"start_costs": ((1, 500.0),)}


def two_units(loads_mw, base=(), peaker=(), outages=(), **reliability):
    units, offers = [(0, 50, 100, 10), (0, 20, 100, 30)], [offer(0, 1), offer(1, 2)]
    study = hand_study([100], units=units, offers=offers, outages=outages, voll=100, **reliability)
    base, peaker = {"is_on_before": True} | dict(base), PEAKER | dict(peaker)
    return over_hours(study, loads_mw, base, peaker, no_load_costs=[0, 100])


def hours_on(horizon, generator):
    schedule = horizon.schedule
    return schedule.loc[schedule["on"] & (schedule["generator"] == generator), "hour"].tolist()


def test_costs_prices_and_make_whole_payments():
    """The peaker sets the price at 30 MW, and then has to stay on for an hour at its Pmin."""
    horizon = run_horizon(
        two_units([80, 130, 80], peaker={"min_up_hours": 2, "ramp_up_mw": 10}), commit=True, **EXACT
    )
    totals = horizon.totals.loc["ex-post"]
    assert len(hours_on(horizon, 2)) == 2 and 2 in hours_on(horizon, 2)
    assert totals["total_cost"] == approx(800 + (1000 + 900 + 100) + (600 + 600 + 100) + 500)
    assert (totals["start_cost"], totals["starts"]) == (500, 1)

    horizon = run_horizon(two_units([130, 80], peaker={"min_up_hours": 2}), commit=True, **EXACT)
    assert horizon.hours["energy_price"].tolist() == approx([30, 10])
    paid = horizon.make_whole.set_index("generator")["make_whole"]
    assert paid.to_dict() == approx({1: 0, 2: 500 + 2 * 100 + 20 * (30 - 10)})


@pytest.mark.parametrize(
    ("method", "redispatch"), [("ex-post", 60 * 30 - 10 * 10), ("ex-ante", 60 * 10 - 10 * 10)]
)
def test_the_cap_starts_a_unit_for_its_reserve(method, redispatch):
    """After the outage the peaker gives 60 MW more, and the base unit saves its 10 MW above Pmin."""
    outages = [unit_out(0, 0.01)]
    free = run_horizon(two_units([80], outages=outages), method=method, commit=True, **EXACT)
    assert hours_on(free, 2) == [] and free.hours.loc[1, "lolp"] == approx(0.01)
    capped = run_horizon(two_units([80], outages=outages, lolp=0.005), method=method, commit=True, **EXACT)
    assert capped.schedule[["dispatch_mw", "reserve_mw"]].to_numpy() == approx(np.array([[60, 0], [20, 60]]))
    assert capped.hours.loc[1, "total_cost"] == approx(600 + 600 + 100 + 500 + 60 * 2 + 0.01 * redispatch)


def test_a_rule_is_held_and_its_true_risk_is_assessed():
    study = two_units([80], outages=[unit_out(0, 0.01)], lolp=0.005)
    hour = run_horizon(study, rule="15MW", **EXACT).hours.loc[1]
    assert hour[["total_reserve_mw", "lolp", "expected_deficit_mw"]].tolist() == approx([15, 0.01, 0.8])
    assert not hour["cap_met"]  # the reserve stands on the unit that fails


def test_an_hour_whose_cap_cannot_be_met_is_marked_and_the_others_keep_theirs():
    """In hour 1 the peaker has to stay off, and in hour 3 it is too small."""
    peaker = {"min_down_hours": 2, "hours_before": 1}
    study = two_units([80, 80, 120], peaker=peaker, outages=[unit_out(0, 0.01)], lolp=0.005)
    hours = run_horizon(study, commit=True, **EXACT).hours
    assert hours["cap_met"].tolist() == [False, True, False]
    assert hours["lolp"].tolist() == approx([0.01, 0, 0.01])
    assert "the least that a commitment attains is 0.01" in hours.loc[1, "cause"]


@pytest.mark.parametrize(
    ("loads_mw", "units", "shed_mw", "cause"),
    [
        ([80, 250], {}, 50, ""),
        ([80, 10], {}, 10, ""),
        ([80, 150], {"peaker": {"min_down_hours": 9, "hours_before": 1}}, 50, "generator 2 .*down time"),
        ([80, 200], {"base": {"ramp_up_mw": 5}}, 15, "generator 1 .*ramp"),
    ],
)
def test_an_hour_that_cannot_be_served_sheds_the_least_and_names_the_cause(loads_mw, units, shed_mw, cause):
    hours = run_horizon(two_units(loads_mw, **units), commit=True, **EXACT).hours
    assert hours["lolp"].tolist() == [0, 1] and hours["expected_deficit_mw"].tolist() == approx([0, shed_mw])
    assert re.search(f"{shed_mw} MW.*{cause}", hours.loc[2, "cause"]), hours.loc[2, "cause"]


@pytest.mark.parametrize(
    ("base", "rule"),
    [
        ({"min_up_hours": 9, "hours_before": 1}, "minimum up time"),
        ({"must_run": True}, "must-run"),
        ({"output_before_mw": 100, "ramp_down_mw": 20}, "ramp limits"),
    ],
)
def test_an_infeasible_day_names_the_hour_the_rule_and_the_unit(base, rule):
    hours = run_horizon(two_units([80, 30], base=base), commit=True, **EXACT).hours
    assert set(hours["status"]) == {"infeasible"}
    assert hours["cause"].str.contains(f"hour 2: .*{rule}.*generator 1").all(), hours.loc[1, "cause"]


def test_a_unit_that_no_table_lists_is_named_where_its_minimum_is_above_the_load():
    study = over_hours(hand_study([100], units=[(0, 50, 100, 10), (0, 20, 100, 30)]), [80, 30], None, {})
    assert re.search("hour 2: .*stop generator 1", run_horizon(study, **EXACT).hours.loc[1, "cause"])


@pytest.fixture
def over_midnight(monkeypatch):
    """In days of 3 hours. The peaker starts for hour 3, and its minimum time reaches into the second day."""
    monkeypatch.setattr(days, "HOURS_A_DAY", 3)
    return two_units([80, 80, 130] + [80] * 3, peaker={"min_up_hours": 3})


ROLLING = {"commit": True, "look_ahead": 0, **EXACT}


@pytest.mark.slow
def test_the_state_is_carried_over_midnight_also_after_a_stop(over_midnight, tmp_path):
    def stop(line):
        if line.startswith("hours 4"):
            raise KeyboardInterrupt

    stopped = run_horizon(over_midnight, store=tmp_path, progress=stop, **ROLLING)
    resumed = run_horizon(over_midnight, store=tmp_path, **ROLLING)
    assert (len(stopped.hours), resumed.resumed_hours) == (3, 3)
    assert hours_on(resumed, 2) == [3, 4, 5] and resumed.windows["state_carried"].all()
    assert resumed.totals.loc["ex-post", "total_cost"] == approx(3 * 800 + 2000 + 2 * 1300 + 500)
    assert_frame_equal(resumed.schedule.head(6), stopped.schedule)

    (journal,) = tmp_path.iterdir()  # a kill while the second day was written
    journal.write_bytes(journal.read_bytes()[:-40])
    again = run_horizon(over_midnight, store=tmp_path, **ROLLING)
    assert again.resumed_hours == 3
    assert_frame_equal(again.schedule, resumed.schedule)


@pytest.mark.slow
def test_stretches_run_side_by_side_and_say_where_the_state_was_not_carried(over_midnight):
    horizon = run_horizon(over_midnight, stretch_days=1, workers=2, **ROLLING)
    assert hours_on(horizon, 2) == [3] and horizon.windows["state_carried"].tolist() == [True, False]
    assert any("not carried into hour 4" in notice for notice in horizon.notices)


def test_the_look_ahead_starts_a_slow_unit_on_the_day_before(monkeypatch):
    monkeypatch.setattr(days, "HOURS_A_DAY", 3)
    study = two_units([80] * 3 + [160], peaker={"start_limit_mw": 20})
    assert hours_on(run_horizon(study, **ROLLING | {"look_ahead": 1}), 2) == [3, 4]


def test_a_state_that_is_carried_wrongly_fails_the_check(over_midnight, monkeypatch):
    after = days.DailyJob.after

    def forgetful(job, *arguments):
        return [
            replace(task, carried={job.designs[0]: State.of(job.study)}) for task in after(job, *arguments)
        ]

    monkeypatch.setattr(days.DailyJob, "after", forgetful)
    with pytest.raises(CheckError, match="hour 4, generator 2 stops after 1 of the 3 hours"):
        run_horizon(over_midnight, **ROLLING)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "most"}, "unknown rule 'most'"),
        ({"rule": "zones"}, "has no .*zones"),
        ({"rule": "3%", "commit": False}, "leave out --no-commit"),
        ({"look_ahead": 6, "commit": False}, "belong to --commit"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        run_horizon(two_units([80]), **options)


def test_all_states_start_a_unit_that_the_listed_outages_do_not_need():
    """Any two of the three units cover one outage. Both out has a probability of 0.01, above the cap."""
    units = [(0, 10, 100, price) for price in (10, 20, 30)]
    study = hand_study([80], units=units, offers=[offer(g, 1) for g in range(3)], voll=30, lolp=0.005)
    scenarios = list_scenarios([Element(states=(unit_out(g, 0.1),)) for g in range(3)])
    study = over_hours(replace(study, scenarios=scenarios), [80], {}, {}, {}, no_load_costs=[500] * 3)
    listed, whole = (run_horizon(study, commit=True, all_states=each).hours.loc[1] for each in (False, True))
    assert listed[["units_on", "all_states_lolp"]].tolist() == approx([2, 0.01], rel=0.05)
    assert (
        whole[["units_on", "all_states_lolp"]].tolist() == approx([3, 0.001], rel=0.05) and whole["cap_met"]
    )


def test_the_value_of_a_ramp_is_in_the_prices_and_not_in_a_make_whole_payment():
    """One more MW of the base unit in hour 1 replaces one of the peaker in hour 2: 10 - (30 - 10)."""
    horizon = run_horizon(two_units([80, 130], base={"ramp_up_mw": 10}), commit=True, **EXACT)
    assert horizon.hours["energy_price"].tolist() == approx([-10, 30])
    assert horizon.make_whole.set_index("generator")["make_whole"].to_dict() == approx({1: 0, 2: 500 + 100})


def test_a_load_at_the_sum_of_pmin_pays_for_one_more_mw():
    horizon = run_horizon(two_units([130, 70], peaker={"min_up_hours": 2}), commit=True, **EXACT)
    assert horizon.hours["energy_price"].tolist() == approx([30, 10])


def test_each_hour_of_a_window_may_have_its_own_outages(monkeypatch):
    """The base unit is too likely to fail in hour 2 alone, and only hour 3 lists the peaker."""
    by_hour = [[unit_out(0, 0.001)], [unit_out(0, 0.01)], [unit_out(0, 0.002), unit_out(1, 0.5)]]
    study_at = markets.study_at

    def with_own_outages(study, t):
        return replace(study_at(study, t), scenarios=two_units([80], outages=by_hour[t]).scenarios)

    monkeypatch.setattr(markets, "study_at", with_own_outages)
    horizon = run_horizon(two_units([80] * 3, outages=by_hour[0], lolp=0.005), commit=True, **EXACT)
    assert hours_on(horizon, 2) == [2] and horizon.hours["lolp"].tolist() == approx([0.001, 0, 0.002])
