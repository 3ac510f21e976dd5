"""An hour's error rows, against cases that can be worked out by hand. The data are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gridreserve import InputError, assess_awards, forecast_errors, trace_frontier
from gridreserve.models.forecast_errors import (
    actual_errors,
    check_errors,
    net_error_mw,
    rule_mw,
    scale_errors,
    with_actuals,
    with_errors,
)
from gridreserve.models.hourly_study import actual_study, study_at, with_limits
from gridreserve.risk.rules import parse_rule
from pytest import approx
from windy_bus import daily, series, windy_bus

TABLE = pd.DataFrame({"probability": [0.9, 0.09, 0.01], "North": [0, -20, -50]})


def chances(table):
    return dict(table.groupby(table["net_error_mw"].round(6))["probability"].sum())


def test_a_table_gives_its_own_rows_cut_to_what_a_unit_has():
    table = TABLE.assign(South=[5, 0, -70], load=[-1, 0, 3])
    rows = windy_bus(errors=table).errors
    assert rows.max_mw.tolist() == [[60, 45], [40, 40], [10, 0]]
    assert rows.load_change_mw.tolist() == [[-1], [0], [3]]
    assert chances(forecast_errors(windy_bus(errors=table))) == approx({-6: 0.9, 20: 0.09, 93: 0.01})


@pytest.mark.parametrize("second", [2, "2030-01-01 01:00", "1 Jan 2030 1:00", "01.01.2030 01:00"])
def test_a_tables_rows_may_hold_for_one_hour(second):
    table = pd.DataFrame({"probability": [1, 0.5, 0.5], "hour": [None, second, second], "load": [7, 1, 2]})
    study = windy_bus(series(load=[100, 110, 120]), errors=table)
    assert [net_error_mw(study_at(study, t)).tolist() for t in range(3)] == [[7], [1, 2], [7]]
    with pytest.raises(InputError, match="none for 2030-01-01 00:00"):
        check_errors(windy_bus(series(load=[100, 110]), errors=table[1:]))


@pytest.mark.parametrize(("days", "seen"), [("other-days", [1, 2, 3, 9, 10]), ("earlier-days", [1, 2, 3])])
def test_an_hour_never_learns_from_its_own_days(days, seen):
    """The wind falls short by the number of the day."""
    study = windy_bus(daily(10, North=50), daily(10, North=50 - np.arange(1, 11)), errors={"days": days})
    count = 24 * len(seen) + 1  # the worst hour counts twice
    expected = {mw: (24 + (mw == seen[-1])) / count for mw in seen}
    for at in ("2030-01-06 00:00", "2030-01-06 23:00"):
        assert chances(forecast_errors(study, at)) == approx(expected)


def test_like_hours_count_and_a_finer_cap_takes_more():
    """Windy days lose 30 MW, and calm days 2 MW. The planned day has no actuals yet."""
    forecast_mw = np.append(np.tile([55, 10], 30), [55, 55, 55])
    study = windy_bus(daily(63, North=forecast_mw), daily(60, North=np.tile([25, 8], 30)))
    assert chances(forecast_errors(study, "2030-03-04")) == approx({30: 1})
    finer = chances(forecast_errors(study, "2030-03-04", lolp=0.001))
    assert finer == approx({2: 720 / 1441, 30: 721 / 1441})


def test_a_kinds_total_error_is_kept_where_one_site_cannot_take_its_own():
    """North has always lost 30 MW. Tomorrow it has only 10 MW to lose, so South loses the other 20."""
    forecast = daily(13, North=[50] * 10 + [10, 10, 4], South=[10] * 10 + [35, 35, 5])
    study = windy_bus(forecast, daily(8, North=20, South=10))
    assert study_at(study, 11 * 24).errors.max_mw == approx(np.array([[0, 15]]))
    assert study_at(study, 12 * 24).errors.max_mw == approx(np.array([[0, 0]]))


@pytest.mark.parametrize(("hours", "step", "change_mw"), [(0.25, 5, 0.03), (2, 15, 0.24), (0.25, 60, 0.06)])
def test_persistence_is_the_change_over_the_lead_time(hours, step, change_mw):
    """The load rises by 0.12 MW an hour. A step longer than the lead time is scaled as a random walk."""
    actual = series(step=f"{step}min", load=100 + 0.002 * np.arange(0, 8 * 24 * 60, step))
    study = windy_bus(daily(8, load=110), actual, lead_time_hours=hours)
    assert study.errors.source == "persistence"
    assert net_error_mw(study) == approx([change_mw])


def test_the_default_source_follows_the_lead_time_and_none_says_so():
    given = daily(8, North=50), daily(8, North=40)
    assert [windy_bus(*given, lead_time_hours=h).errors.source for h in (5.9, 6)] == [
        "persistence",
        "history",
    ]
    off = windy_bus(*given, errors="none")
    assert (off.errors, off.why_no_errors) == (None, "Forecast errors are turned off.")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"lolp": 0.001}, "finest cap that it supports is 0.0042"), ({"all_states": False}, "no-all-states")],
)
def test_errors_that_cannot_be_used_are_refused_if_asked_for_and_else_give_way(settings, cause):
    given = daily(10, North=50), daily(10, North=40)  # 1 / 240 = 0.00417
    with pytest.raises(InputError, match=cause):
        with_errors(windy_bus(*given, errors="history"), **settings)
    plain = with_errors(windy_bus(*given), **settings)
    assert plain.errors is None
    assert cause in plain.why_no_errors
    assert with_errors(plain, 0.0042).errors is not None


def test_wind_with_no_actuals_is_named_and_a_thermal_fleet_is_not():
    assert "wind or sun, but no actuals" in study_at(windy_bus(daily(1, North=50)), 3).why_no_errors
    units = pd.DataFrame(
        {"name": ["Windsor", "Sunbury", "Coal", "Gas"], "bus": 1, "max_mw": 50, "energy_price": 9}
    )
    assert windy_bus(generators=units).why_no_errors == ""
    assert windy_bus(generators=units.replace("Windsor", "Bay_PV_1")).why_no_errors


def test_the_actual_hour_has_the_hourly_means():
    actual = series(step="30min", load=[100, 104, 120, 130], North=[10, 20, 0, 0])
    study = with_actuals(windy_bus(series(load=[110, 115], North=[50, 30]), actual, errors="none"))
    first, second = study_at(actual_study(study), 0), study_at(actual_study(study), 1)
    assert (first.network.buses.load_mw[0], first.limits_mw[1].tolist()) == (102, [15, 40, 40, 200])
    assert second.running.tolist() == [False, True, True, True]
    hour = study_at(study, 1)
    assert net_error_mw(replace(hour, errors=actual_errors(hour))) == approx([10 + 30])


def test_only_a_replay_needs_the_actuals_of_the_planned_hours():
    with pytest.raises(InputError, match="2030-01-02 00:00 lacks"):
        with_actuals(windy_bus(daily(2, North=50), daily(1, North=40)))


@pytest.mark.parametrize(("rule", "mw"), [("q90", 0), ("q90.1", 20), ("Q99", 20), ("q99.5", 50)])
def test_a_quantile_rule_holds_that_quantile_of_the_net_error(rule, mw):
    assert rule_mw(parse_rule(rule), windy_bus(errors=TABLE)) == mw


def test_a_quantile_rule_is_assessed_and_needs_errors():
    assert assess_awards(windy_bus(errors=TABLE), rule="q99").assessed.total_reserve_mw == approx(20)
    with pytest.raises(InputError, match=r"needs forecast errors.*no actuals"):
        assess_awards(windy_bus(), rule="q99")
    with pytest.raises(InputError, match="unknown rule"):
        parse_rule("q0.99")


def test_errors_and_actuals_follow_a_scaled_unit():
    study = windy_bus(daily(8, North=50), daily(8, North=40))
    larger = with_limits(study, np.zeros(4), np.array([120.0, 40, 40, 200]))
    scaled = scale_errors(larger, units={0: 2})
    assert scaled.errors.max_mw.tolist() == [[100]]
    assert with_actuals(scaled).actuals.mw[0].tolist() == [80]


def test_results_that_are_compared_count_the_same_errors():
    """Ten days support no cap below 0.0042. The market has to keep the lower LOLP of the rule."""
    outages = pd.DataFrame({"kind": ["generator"], "id": ["Gas"], "probability": [0.001]})
    study = windy_bus(daily(10, North=50), daily(10, North=40), outages=outages, voll=31)
    assessment = assess_awards(study, rule="q99")
    assert (assessment.assessed.total_reserve_mw, assessment.market.total_reserve_mw) == approx((10, 10))
    (point,) = trace_frontier(
        replace(study, reliability=replace(study.reliability, lolp=1e-6)), caps=[0.01], rules=()
    ).points
    assert point.total_reserve_mw == approx(10)
