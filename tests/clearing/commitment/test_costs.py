"""A commitment's costs and bounds by hand, on one bus."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from commitments import over_hours
from gridreserve.clearing.commitment import markets
from gridreserve.inputs import read_study
from gridreserve.models.costs import secant_bid
from gridreserve.models.study import Interruptible
from gridreserve.scenarios import Element, list_scenarios
from gridreserve.studies import run_horizon
from gridreserve.studies.horizon import hour_rows
from grids import hand_study, offer, unit_out
from pytest import approx

EXACT = {"commit": True, "gap": 1e-6}
ON = {"is_on_before": True}


@pytest.mark.parametrize(
    ("commit", "cost"), [(True, 30 * 40 + 32), (False, 3000 + 8 * 30 + 18 + 30 * 10 + 2)]
)
def test_a_no_load_cost_survives_new_blocks(commit, cost):
    """Unit 1 is cheaper at the margin, but not with its no-load cost. Without a commitment both are on."""
    study = hand_study([40], units=[(0, 10, 80, 8), (0, 10, 80, 30)])
    study = over_hours(study, [40], ON, ON, max_mw=np.array([[70.0, 60.0]]))
    first, second = (secant_bid((0, price, 0.02), (10, 80)) for price in (8, 30))
    study = replace(study, bids=(replace(first, cost_at_min=first.cost_at_min + 3000), second))
    totals = run_horizon(study, commit=commit).totals.loc["ex-post"]
    assert totals["total_cost"] == approx(cost) and 0.995 * cost <= totals["bound"] <= cost + 1e-6


@pytest.mark.parametrize(
    ("is_on", "energy_cost"), [(None, 800 + 400 + 2 * 15), ([[1, 0, 1]], 800 + 380 + 2 * 60)]
)
def test_ex_ante_prices_every_schedule_at_the_same_reference(is_on, energy_cost):
    """Partly on, unit 2 sets the price at 15 + 400 / 40. Forbidding it changes the schedule alone."""
    units = [(0, 0, 80, 10), (0, 0, 40, 15), (0, 0, 40, 60)]
    study = hand_study([82], units=units, outages=[unit_out(0, 0.1)], voll=50)
    is_on = is_on and np.array(is_on, dtype=bool)
    study = over_hours(study, [82], None, ON, ON, no_load_costs=[0, 400, 380], is_on=is_on)
    totals = run_horizon(study, method="ex-ante", **EXACT).totals.loc["ex-ante"]
    assert totals[["total_cost", "bound"]].tolist() == approx([energy_cost + 0.1 * 80 * (50 - 25)] * 2)


CASE = """function mpc = two
mpc.baseMVA = 100;
mpc.bus = [1 3 50 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 0 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 80 20; 1 0 0 0 0 1 100 1 80 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 700 2 45 0; 2 0 0 2 30 0];
"""


@pytest.mark.parametrize(("column", "stop_cost", "extra"), [("", 0, 2 * 20 * 15), ("250", 250, 250)])
def test_a_stop_costs_what_the_table_or_else_the_case_says(tmp_path, column, stop_cost, extra):
    """Staying on costs 300 an hour more than stopping. That is less than the case's stop cost of 700."""
    files = {
        "two.m": CASE,
        "units.csv": f"generator,initial_state,stop_cost\n1,on,{column}\n",
        "study.toml": '[network]\nfile = "two.m"\n[outages]\nbranch_probability = 0\n'
        '[commitment]\nunits = "units.csv"\n',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    horizon = run_horizon(read_study(tmp_path / "study.toml"), pd.Series([50.0, 50.0]), **EXACT)
    assert horizon.totals.loc["ex-post", ["total_cost", "stop_cost"]].tolist() == approx(
        [3000 + extra, stop_cost]
    )
    assert horizon.make_whole["make_whole"].tolist() == approx([extra])


def test_a_restart_before_the_first_lag_is_a_cold_one_whatever_came_before():
    """The unit has to stop at 5 MW of load. Its second restart follows its first stop by 3 hours."""
    study = hand_study([50], units=[(0, 20, 80, 10), (0, 0, 5, 10)])
    study = over_hours(study, [5, 50, 5, 50], ON | {"start_costs": ((2, 70.0), (5, 600.0))}, None)
    totals = run_horizon(study, **EXACT).totals.loc["ex-post"]
    assert totals[["start_cost", "total_cost", "bound"]].tolist() == approx([1200, 2300, 2300])


def test_the_largest_unit_does_not_cover_itself():
    units, offers = [(0, 0, 150, 10), (0, 0, 90, 25)], [offer(0, 1), offer(1, 4)]
    study = over_hours(
        hand_study([60], units=units, offers=offers, outages=[unit_out(0, 0.02)]), [60], None, None
    )
    study = replace(study, thermal_units=over_hours(study, [60], ON | {"must_run": True}).thermal_units)
    horizon = run_horizon(study, rule="largest-unit", **EXACT)
    assert horizon.schedule["reserve_mw"].tolist() == approx([0, 60])
    assert horizon.hours.loc[1, ["lolp", "required_mw"]].tolist() == approx([0, 60])
    assert np.isnan(horizon.totals.loc["ex-post", "bound"])  # the search did not weigh the outages
    assert horizon.windows.loc[0, "gap"] == approx(0, abs=1e-6)


def with_costly_reserve():
    """Only unit 1 offers reserve, so it is backed off by the 30 MW of unit 3, and unit 2 runs instead."""
    units = [(0, 0, 70, 10), (0, 0, 70, 16), (0, 0, 30, 0)]
    study = hand_study([100], units=units, offers=[offer(0, 2)], outages=[unit_out(2, 0.02)], lolp=0.001)
    return over_hours(study, [100], *[ON | {"must_run": True}] * 3)


def test_the_cost_of_reliability_includes_the_energy_that_reserve_displaces():
    hour = run_horizon(with_costly_reserve(), **EXACT).hours.loc[1]
    objective = 30 * 6 + 30 * 2 + 0.02 * 300
    assert hour[["extra_energy_cost", "objective", "total_cost"]].tolist() == approx(
        [180, objective, 700 + objective]
    )


def test_interruptible_demand_counts_in_the_totals():
    study = replace(with_costly_reserve(), interruptible=(Interruptible(bus=0, price=3, max_mw=50),))
    hour = run_horizon(study, **EXACT).hours.loc[1]
    assert hour[["total_reserve_mw", "reserve_cost", "total_cost"]].tolist() == approx([30, 90, 790])


@pytest.mark.parametrize("name", ["energy_cost", "reserve_cost", "total_reserve_mw"])
def test_a_total_that_is_not_the_schedules_fails_the_check(monkeypatch, name):
    row_of = hour_rows.row_of
    monkeypatch.setattr(hour_rows, "row_of", lambda *given: replace(row_of(*given), **{name: 1.0}))
    hour = run_horizon(with_costly_reserve(), **EXACT).hours.loc[1]
    assert hour["status"] == "failed" and f"{name} is stated as 1," in hour["cause"]


def test_the_bound_allows_for_savings_in_the_states_that_the_search_left_out(monkeypatch):
    """Energy at 50 is dearer than the VOLL of 20, so any outage saves money by shedding all 80 MW."""
    monkeypatch.setattr(markets, "FEW_STATES", 0)
    study = hand_study([80], units=[(0, 0, 40, 50), (0, 0, 40, 50)], voll=20, all_states=True)
    study = replace(study, scenarios=list_scenarios([Element(states=(unit_out(g, 0.2),)) for g in range(2)]))
    totals = run_horizon(over_hours(study, [80], ON, ON), **EXACT).totals.loc["ex-post"]
    assert totals["total_cost"] == approx(4000 - (1 - 0.8**2) * 80 * 30)
    assert totals["bound"] <= totals["total_cost"]
