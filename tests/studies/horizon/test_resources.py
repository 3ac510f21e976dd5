"""Batteries, hydro, offline reserve and DC lines over several hours, by hand.

Unless a test says otherwise, one bus has 100 MW that bid 10 and 100 MW that bid 50.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from commitments import over_hours
from gridreserve import read_result, write_report
from gridreserve.errors import CheckError, InputError
from gridreserve.models.study import Battery
from gridreserve.networks.network import DcLine
from gridreserve.studies import run_horizon
from gridreserve.studies.horizon import days
from gridreserve.studies.horizon.state import State
from grids import hand_study, offer, unit_out
from pandas.testing import assert_frame_equal
from pytest import approx

EXACT = {"gap": 1e-6, "max_samples": 0}
UNITS = [(0, 0, 100, 10), (0, 0, 100, 50)]
STORE = Battery(
    name="store",
    bus=0,
    discharge_mw=30,
    charge_mw=30,
    energy_mwh=25,
    initial_mwh=0,
    final_mwh=0,
    charge_efficiency=0.8,
)


def with_battery(loads_mw, **changes):
    return replace(over_hours(hand_study([100], units=UNITS), loads_mw), storage=(replace(STORE, **changes),))


def with_hydro(loads_mw):
    return over_hours(
        hand_study([100], units=[*UNITS, (0, 0, 50, 0)]), loads_mw, None, None, {"daily_mwh": 30}
    )


def rows_of(horizon, generator):
    return horizon.schedule.loc[horizon.schedule["generator"] == generator]


def stopped_and_resumed(study, folder, **options):
    def stop(line):
        if line.startswith("hours 3"):
            raise KeyboardInterrupt

    run_horizon(study, store=folder, progress=stop, **options)
    resumed = run_horizon(study, store=folder, **options)
    assert resumed.resumed_hours == 2
    return resumed


@pytest.fixture
def short_days(monkeypatch):
    monkeypatch.setattr(days, "HOURS_A_DAY", 2)


def test_a_battery_commits_the_run_and_earns_the_spread(tmp_path):
    horizon = run_horizon(with_battery([60, 140]), **EXACT)
    assert horizon.commit and horizon.totals.loc["ex-post", "total_cost"] == approx(900 + 1000 + 16 * 50)
    assert rows_of(horizon, "storage1")[["dispatch_mw", "energy_mwh"]].to_numpy() == approx(
        np.array([[-30, 24], [24, 0]])
    )
    assert horizon.storage.loc[0, ["energy_revenue", "reserve_revenue"]].tolist() == approx(
        [24 * 50 - 300, 0]
    )
    assert "Stored energy" in write_report(horizon, tmp_path).read_text("utf-8")
    assert_frame_equal(read_result(tmp_path).schedule, horizon.schedule, check_dtype=False)


def test_energy_is_carried_over_midnight_and_a_resume(short_days, tmp_path):
    study, options = with_battery([100, 60, 140, 100]), {"look_ahead": 1, **EXACT}
    resumed = stopped_and_resumed(study, tmp_path, **options)
    assert rows_of(resumed, "storage1")["energy_mwh"].tolist() == approx([0, 24, 0, 0], abs=1e-6)
    with pytest.raises(InputError, match="changes in the batteries"):
        run_horizon(with_battery([100, 60, 140, 100], energy_mwh=26), store=tmp_path, **options)


def test_no_window_empties_a_battery_because_it_ends(short_days):
    horizon = run_horizon(with_battery([140] * 4, initial_mwh=20, final_mwh=20), look_ahead=0, **EXACT)
    assert rows_of(horizon, "storage1")["energy_mwh"].tolist() == approx([20] * 4)


def test_a_cyclic_battery_ends_the_run_with_what_the_first_day_chose(short_days):
    horizon = run_horizon(with_battery([140, 60, 140, 60], is_cyclic=True), look_ahead=0, **EXACT)
    assert rows_of(horizon, "storage1")["dispatch_mw"].tolist() == approx([24, -30] * 2)
    assert rows_of(horizon, "storage1")["energy_mwh"].iloc[-1] == approx(
        horizon.storage.loc[0, "initial_mwh"]
    )


def test_energy_that_is_carried_wrongly_fails_the_check(short_days, monkeypatch):
    def forgetful(job, *arguments, after=days.DailyJob.after):
        return [
            replace(task, carried={job.designs[0]: State.of(job.study)}) for task in after(job, *arguments)
        ]

    monkeypatch.setattr(days.DailyJob, "after", forgetful)
    with pytest.raises(CheckError, match="hour 3, battery store starts with other energy"):
        run_horizon(with_battery([100, 60, 140, 100]), look_ahead=1, **EXACT)


def test_a_final_energy_that_this_run_cannot_reach_is_refused():
    with pytest.raises(InputError, match=r"battery store cannot reach .* 25 .* reaches 24 MWh"):
        run_horizon(with_battery([60, 60], final_mwh=25), hours=1)


def test_water_is_counted_by_the_calendar_day_across_windows(short_days, tmp_path):
    """The calendar day ends after hour 3, in the middle of the second window."""
    study = with_hydro([140] * 4)
    study = replace(
        study, hourly=replace(study.hourly, time=pd.date_range("2030-01-01 21:00", periods=4, freq="h"))
    )
    output_mw = rows_of(stopped_and_resumed(study, tmp_path, look_ahead=0, **EXACT), 3)[
        "dispatch_mw"
    ].tolist()
    assert [sum(output_mw[:2]), *output_mw[2:]] == approx([30, 0, 30], abs=1e-6)


def test_without_a_commitment_a_battery_stands_and_hydro_has_an_even_share():
    horizon = run_horizon(replace(with_hydro([60, 140]), storage=(STORE,)), commit=False, **EXACT)
    assert horizon.hours["energy_cost"].tolist() == approx([(60 - 1.25) * 10, 1000 + (40 - 1.25) * 50])
    assert all(any(words in notice for notice in horizon.notices) for words in ("stands at 0", "1/24"))


@pytest.mark.parametrize("rule", [None, "largest-unit"])
def test_a_turbine_holds_reserve_while_it_is_off_and_a_battery_holds_what_its_energy_lasts(rule):
    """After the outage the battery gives 20 MW at 40, and the turbine 80 MW at 90 + 110 / 110."""
    units, offers = [(0, 0, 100, 20), (0, 30, 110, 90)], [offer(1, 4)]
    study = hand_study([100], units=units, offers=offers, outages=[unit_out(0, 0.001)], lolp=0)
    turbine = {"start_minutes": 10, "start_costs": ((1, 110.0),)}
    battery = replace(STORE, initial_mwh=20, final_mwh=20, charge_mw=0, reserve_price=1, energy_price=40)
    horizon = run_horizon(
        replace(over_hours(study, [100] * 2, None, turbine), storage=(battery,)), rule=rule, **EXACT
    )
    assert not rows_of(horizon, 2)["on"].any() and rows_of(horizon, 2)["reserve_mw"].tolist() == approx(
        [80] * 2
    )
    outage = 0.001 * (20 * 40 + 80 * 91 - 100 * 20)
    assert horizon.hours["total_cost"].tolist() == approx([2000 + 20 * 1 + 80 * 2 + outage] * 2)
    held = horizon.reserve_by_kind.groupby(["kind", "online"])["reserve_mw"].mean().to_dict()
    assert held == approx({("other", False): 80, ("storage", True): 20})
    assert horizon.storage.loc[0, "reserve_revenue"] >= 2 * 20 * 2 - 1e-6  # at the turbine's price, or more
    assert horizon.make_whole[["cost", "make_whole"]].to_numpy() == approx(
        np.array([[2 * 80 * 2, 0]]), abs=1e-6
    )
    assert any("may back the next hour's award" in notice for notice in horizon.notices)


def test_the_flow_of_a_dc_line_is_stored_and_its_losses_are_counted():
    study = hand_study([0, 100], units=[(0, 0, 100, 10), (1, 0, 100, 50)])
    line = DcLine(id=7, from_bus=0, to_bus=1, flow_mw=0, min_mw=0, max_mw=50, loss_per_mw=0.1)
    study = replace(study, network=replace(study.network, dc_lines=(line,)), dc_lines="dispatched")
    horizon = run_horizon(over_hours(study, [18, 100]), commit=True, **EXACT)
    assert horizon.dc_flows[["dc_line", "flow_mw"]].to_numpy() == approx(np.array([[7, 20], [7, 50]]))
    assert horizon.hours["energy_cost"].tolist() == approx([200, 500 + 55 * 50])
