"""The replay, by hand and against a known law of errors. Every system is synthetic, and has one bus.

Generator 1 is the wind, whose forecast is its Pmax.
"""

from dataclasses import replace

import numpy as np
import pytest
from commitments import over_hours
from gridreserve import read_result, write_report
from gridreserve.errors import InputError
from gridreserve.models.study import Battery, Interruptible
from gridreserve.reports.horizon.document import horizon_document
from gridreserve.scenarios.errors import Actuals, ErrorTable, Sites
from gridreserve.studies import run_horizon
from gridreserve.studies.horizon import days
from gridreserve.studies.horizon.replay.promise import lole_interval, run_hours
from grids import hand_study, offer, unit_out
from pandas.testing import assert_frame_equal
from pytest import approx
from random_commitments import draw
from scipy.signal import lfilter
from scipy.stats import norm

WIND = (0, 0, 60, 0)
LAW = {0: 0.9, 20: 0.09, 50: 0.01}  # by how many MW the wind falls short
ON = {"is_on_before": True}


def with_wind(study, wind_mw, law=None, load_mw=None):
    """As it really came. `law` gives the errors that the plan expects."""
    sites = Sites(
        generators=np.array([0]), kinds=("wind",), load_of_bus=np.array([-1 if load_mw is None else 0])
    )
    mw = np.column_stack([wind_mw] if load_mw is None else [wind_mw, load_mw]).astype(float)
    table = law and ErrorTable(
        sites=sites,
        probability=np.array([*law.values()]),
        error_mw=-np.array([[*law]], float).T,
        hours=(None,) * len(law),
    )
    return replace(study, actuals=Actuals(sites=sites, time=study.hourly.time, mw=mw), error_source=table)


def four_units(wind_mw, law=LAW, lolp=0.001):
    """A load of 110. Coal, gas and a peaker follow the wind, and the coal fails with 0.05."""
    units = [WIND, (0, 0, 40, 20), (0, 0, 40, 30), (0, 0, 100, 80)]
    risks = {"outages": [unit_out(1, 0.05)], "voll": 400, "lolp": lolp, "all_states": None}
    study = hand_study([110], units=units, offers=[offer(2, 5), offer(3, 6)], **risks)
    return with_wind(over_hours(study, [110] * len(wind_mw)), wind_mw, law)


def system(loads_mw, *units):
    """Each unit after the wind is (Pmin, Pmax, bid, the fields of its ThermalUnit)."""
    study = hand_study([100], units=[WIND, *((0, *unit[:3]) for unit in units)], all_states=None)
    return over_hours(study, loads_mw, None, *(unit[3] for unit in units))


def replayed(study, **options):
    return run_horizon(study, replay=True, gap=1e-6, **options)


def real(horizon, generator, column="dispatch_mw"):
    return horizon.replay_schedule.loc[horizon.replay_schedule["generator"] == generator, column].tolist()


@pytest.mark.parametrize("commit", [False, True])
def test_an_hour_is_dispatched_assessed_and_settled_in_three_ways(commit):
    """At 10 MW of wind, gas gives 30 MW more and the peaker 20. The awards then cover no outage."""
    horizon = replayed(four_units([10, 60]), method="both", commit=commit)
    rows = horizon.replay.set_index(["method", "hour"])
    came = {"error_mw": 50, "lolp_given_error": 0.05, "shed_mw": 0, "cost": 3600, "energy_price": 80}
    came |= {"load_pays": 8800, "generator_loss": 0, "deviation_charges": 4000}
    assert rows.loc[("ex-post", 1), [*came]].to_dict() == approx(came, abs=1e-6)
    assert rows.loc[("ex-post", 2), ["error_mw", "lolp_given_error", "cost"]].tolist() == approx([0, 0, 1100])
    if not commit:  # where the plan's price is that of the gas
        paid = rows.loc[("ex-ante", 1), ["load_pays", "generator_loss", "two_settlement_load_pays"]]
        assert paid.tolist() == approx([3300, 1000, 3300])


def test_a_quick_unit_starts_with_its_minimums_and_a_slow_one_stays_off():
    quick = {"start_minutes": 10, "min_up_hours": 2, "start_costs": ((1, 100.0),), "start_limit_mw": 20}
    study = system([100] * 3, (0, 40, 10, ON), (20, 50, 90, quick), (10, 100, 30, {}))
    horizon = replayed(with_wind(study, [0, 60, 60]))
    assert real(horizon, 3) == approx([50, 20, 0]) and not any(real(horizon, 4, "on"))
    rows = horizon.replay
    assert rows["cost"].tolist() == approx([400 + 4500 + 100 + 10 * 1000, 200 + 1800, 400])
    assert rows[["shed_mw", "quick_starts", "energy_price"]].iloc[0].tolist() == approx([10, 1, 1000])


def test_the_energy_behind_an_award_is_drawn_and_then_missing():
    battery = Battery(
        name="b", bus=0, discharge_mw=50, charge_mw=50, energy_mwh=30, initial_mwh=30, final_mwh=30
    )
    study = replace(system([100, 100, 100, 70], (0, 40, 10, ON)), storage=(battery,))
    rows = replayed(with_wind(study, [60, 40, 40, 60])).replay
    assert rows["stored_mwh"].tolist() == approx([30, 10, 0, 30], abs=1e-6)
    assert rows["shed_mw"].tolist() == approx([0, 0, 10, 0])


def test_water_that_the_plan_keeps_is_used_before_load_is_shed_and_no_sooner():
    """The plan gives all 30 MWh in hour 3. Hour 1 has a thermal unit to spare, and hour 2 has none."""
    study = system([100, 100, 130], (0, 50, 10, ON), (0, 50, 0, {"daily_mwh": 30, "must_run": True} | ON))
    study = replace(study, hourly=replace(study.hourly, load_factor=np.array([1.0, 1.0, 1.4])))
    horizon = replayed(with_wind(study, [50, 40, 60]))
    assert real(horizon, 3) == approx([0, 10, 20], abs=1e-6) and horizon.replay["shed_mw"].tolist() == approx(
        [0, 0, 10]
    )


def test_interruptible_demand_comes_after_every_unit_and_before_lost_load():
    study = replace(
        system([100] * 2, (0, 50, 10, ON)), interruptible=(Interruptible(bus=0, price=1, max_mw=15),)
    )
    rows = replayed(with_wind(study, [50, 30])).replay
    assert rows[["interrupted_mw", "shed_mw"]].to_numpy() == approx(np.array([[0, 0], [15, 5]]))


def test_output_that_cannot_be_absorbed_is_named():
    horizon = replayed(with_wind(system([100], (40, 50, 10, ON)), [60], load_mw=[25]))
    assert horizon.replay.loc[0, ["spilled_mw", "cost", "energy_price"]].tolist() == approx([15, 400, 0])
    assert any("15 MW of output cannot be absorbed" in each for each in horizon_document(horizon).notices)


@pytest.mark.parametrize(("spare_mw", "output_mw", "forced_stops"), [(50, 30, 0), (0, 70, 1)])
def test_a_planned_stop_is_kept_within_reach_or_else_named(spare_mw, output_mw, forced_stops):
    slow = {"ramp_down_mw": 10, "min_down_hours": 2} | ON
    study = system([85, 10], (20, 100, 10, slow), (0, spare_mw, 90, None))
    horizon = replayed(with_wind(study, [15, 60]))
    assert real(horizon, 2) == approx([output_mw, 0]) and not horizon.replay["shed_mw"].any()
    assert horizon.replay["forced_stops"].tolist() == [0, forced_stops]
    assert ("2 has to stop from 70 MW" in "".join(horizon_document(horizon).notices)) == bool(forced_stops)


@pytest.fixture
def two_days(monkeypatch):
    monkeypatch.setattr(days, "HOURS_A_DAY", 2)
    quick = {"start_minutes": 10, "min_up_hours": 2}
    battery = Battery(
        name="b", bus=0, discharge_mw=10, charge_mw=10, energy_mwh=20, initial_mwh=10, final_mwh=10
    )
    return replace(system([100, 100, 90, 100], (0, 45, 10, ON), (20, 60, 90, quick)), storage=(battery,))


@pytest.mark.slow
def test_a_later_actual_changes_no_earlier_hour(two_days):
    came = replayed(with_wind(two_days, [50, 20, 55, 45]), look_ahead=1)
    for hour, wind_mw in ((2, [50, 60, 0, 0]), (3, [50, 20, 0, 60])):
        other = replayed(with_wind(two_days, wind_mw), look_ahead=1)
        for name in ("replay", "replay_schedule"):
            own, changed = (
                getattr(each, name).drop(columns="cause", errors="ignore") for each in (came, other)
            )
            assert_frame_equal(
                own.loc[own["hour"] < hour], changed.loc[changed["hour"] < hour], check_exact=True
            )
        assert other.replay["cost"][hour - 1] != approx(came.replay["cost"][hour - 1])


@pytest.mark.slow
def test_the_next_day_is_planned_from_the_replayed_state_also_after_a_resume(two_days, tmp_path):
    def stop(line):
        if line.startswith("hours 3"):
            raise KeyboardInterrupt

    study = with_wind(two_days, [60, 10, 60, 60])
    replayed(study, look_ahead=0, store=tmp_path, progress=stop)
    resumed = replayed(study, look_ahead=0, store=tmp_path)
    assert resumed.resumed_hours == 2 and resumed.windows["from_replay"].tolist() == [False, True]
    assert resumed.schedule.loc[resumed.schedule["generator"] == 3, "on"].tolist() == [
        False,
        False,
        True,
        False,
    ]
    assert_frame_equal(resumed.replay, replayed(study, look_ahead=0).replay)
    with pytest.raises(InputError, match="changes in the actuals"):
        replayed(with_wind(two_days, [60, 11, 60, 60]), look_ahead=0, store=tmp_path)
    assert "Promise against outcome" in write_report(resumed, tmp_path).read_text("utf-8")
    assert horizon_document(read_result(tmp_path)).answer == horizon_document(resumed).answer


def test_a_day_that_has_no_schedule_from_the_replayed_state_is_planned_from_the_plan(monkeypatch):
    monkeypatch.setattr(days, "HOURS_A_DAY", 1)
    study = system([80, 40], (10, 100, 10, {"ramp_down_mw": 20, "must_run": True} | ON))
    horizon = replayed(with_wind(study, [0, 60]), look_ahead=0)
    assert real(horizon, 2) == approx([80, 60]) and horizon.replay["spilled_mw"].tolist() == approx([0, 20])
    assert any("not planned from the replayed state" in notice for notice in horizon.notices)


def test_actuals_equal_to_the_forecast_keep_a_ramp_that_only_a_later_hour_needs():
    study = system([60, 60, 120], (0, 60, 50, {"ramp_up_mw": 20, "output_before_mw": 0} | ON))
    horizon = replayed(with_wind(study, [60] * 3))
    assert real(horizon, 2) == approx([20, 40, 60]) and not horizon.replay["shed_mw"].any()


@pytest.mark.parametrize("seed", [9, 16, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (32, 46))])
def test_actuals_equal_to_the_forecast_shed_nothing(seed, monkeypatch):
    drawn = draw(seed)
    monkeypatch.setattr(days, "HOURS_A_DAY", drawn.day_hours)
    sites = Sites(generators=np.zeros(0, int), kinds=(), load_of_bus=np.array([-1, -1, 0]))
    actuals = Actuals(
        sites=sites, time=drawn.study.hourly.time, mw=100 * drawn.study.hourly.load_factor[:, None]
    )
    horizon = replayed(replace(drawn.study, actuals=actuals), **drawn.options)
    rows, planned = horizon.replay, horizon.hours
    assert len(rows) == 4 and not rows[["error_mw", "shed_mw", "spilled_mw", "forced_stops"]].round(6).any(
        axis=None
    )
    assert rows["lolp_given_error"].tolist() == approx(planned["all_states_lolp"].tolist(), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("planned_for", "verdict"), [({0: 0.6, 20: 0.3, 50: 0.1}, "agrees"), ({0: 0.9, 10: 0.1}, "riskier")]
)
def test_the_promise_holds_under_the_true_law_and_too_narrow_a_law_is_caught(planned_for, verdict):
    short_mw = np.random.default_rng(1).choice([0, 20, 50], 40, p=[0.6, 0.3, 0.1])
    horizon = replayed(four_units(60 - short_mw, planned_for, lolp=0.06 if verdict == "riskier" else 0.021))
    reserve_mw, totals = horizon.replay["reserve_mw"].to_numpy() + 1e-6, horizon.totals.loc["ex-post"]
    by_hand = np.where(short_mw > reserve_mw, 1.0, 0.05 * (short_mw + 40 > reserve_mw))
    assert horizon.replay["lolp_given_error"].tolist() == approx(by_hand.tolist())
    assert totals["replay_verdict"] == verdict and by_hand.sum() > 0
    assert (totals["replay_lole_low_hours"] <= totals["promised_lole_hours"]) == (verdict == "agrees")


@pytest.mark.parametrize(
    ("correlation", "hours", "lolp"), [(0.9, 168, 0.002), (0.9, 2000, 0.02), (0, 500, 0.02)]
)
def test_the_interval_holds_the_true_lolp_even_where_bad_hours_come_in_runs(correlation, hours, lolp):
    """An hour sheds where its normal error passes the reserve. Independent trials would mislead."""
    noise = np.random.default_rng(0).normal(size=(400, hours + 50)) * np.sqrt(1 - correlation**2)
    errors = lfilter([1], [1, -correlation], noise)[:, 50:]
    sheds = (errors > norm.isf(lolp)).astype(float)

    def missed(runs):
        ends = np.array([*map(lole_interval, sheds, runs)])
        return np.mean((lolp * hours < ends[:, 0]) | (ends[:, 1] < lolp * hours))

    assert missed(map(run_hours, errors)) <= 0.05
    assert (missed([1] * len(sheds)) > 0.2) == (hours == 2000)


def test_a_replay_needs_actuals():
    with pytest.raises(InputError, match="needs what really happened"):
        replayed(system([100], (0, 50, 10, ON)))


@pytest.mark.slow
def test_workers_replay_stretches_as_one_process_does(two_days):
    study, options = with_wind(two_days, [50, 20, 55, 5]), {"stretch_days": 1, "look_ahead": 0}
    assert_frame_equal(replayed(study, workers=2, **options).replay, replayed(study, **options).replay)


@pytest.mark.parametrize("seed", range(2))
def test_each_settlement_balances_on_one_bus(two_days, seed):
    """Load pays what the units and the battery get, at the real price or with two settlements."""
    rng = np.random.default_rng(seed)
    horizon = replayed(with_wind(two_days, rng.uniform(0, 60, 4), load_mw=rng.uniform(60, 170, 4)))
    planned_mw, real_mw = (
        each.groupby("hour")["dispatch_mw"].sum().to_numpy()
        for each in (horizon.schedule, horizon.replay_schedule)
    )
    rows, before = horizon.replay, horizon.hours["energy_price"].to_numpy()
    after = rows["energy_price"].to_numpy()
    assert rows["ex_post_load_pays"].tolist() == approx(after * real_mw)
    assert rows["ex_ante_load_pays"].tolist() == approx(before * real_mw)
    assert rows["two_settlement_load_pays"].tolist() == approx(
        before * planned_mw + after * (real_mw - planned_mw)
    )


def test_a_battery_with_no_energy_price_is_replayed_without_a_commitment():
    """The wind falls 10 MW short. The cap has bought cover for that, also with the coal out."""
    battery = Battery(
        name="B",
        bus=0,
        discharge_mw=20,
        charge_mw=20,
        energy_mwh=40,
        initial_mwh=40,
        final_mwh=40,
        reserve_price=1,
    )
    horizon = replayed(replace(four_units([50]), storage=(battery,)), commit=False)
    assert horizon.replay.loc[0, ["error_mw", "shed_mw"]].tolist() == approx([10, 0])
    assert horizon.replay["lolp_given_error"].item() == approx(0)
