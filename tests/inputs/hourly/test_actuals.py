"""The sections [actual] and [errors]. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import build_study
from gridreserve.models.forecast_errors import with_actuals
from gridreserve.models.hourly_study import actual_study, study_at
from pytest import approx
from windy_bus import daily, series, windy_bus


def load_mw(days, late=0):
    hour = np.arange(24 * days) - late
    return 100 + 30 * np.sin(hour * np.pi / 12) + 8 * np.sin(hour * np.pi / 4)


def noisy(mw):
    return mw + np.random.default_rng(0).normal(0, 2, len(mw))


@pytest.mark.parametrize("minutes", [1, 5, 10, 20, 60])
def test_each_series_may_have_its_own_step(minutes):
    wind = series(step=f"{minutes}min", North=np.repeat([20.0, 30, 40], 60 // minutes))
    load = series("2029-12-31 23:00", "15min", load=np.arange(100.0, 116))
    study = with_actuals(windy_bus(series(load=[110] * 3), {"max_mw": wind, "load": load}))
    assert study.actuals.mw.tolist() == [[20, 105.5], [30, 109.5], [40, 113.5]]


def test_series_with_no_dates_start_together():
    study = with_actuals(windy_bus({"load": [110, 120]}, {"load": [111, 125]}))
    assert study_at(actual_study(study), 1).network.buses.load_mw.tolist() == [125]


@pytest.mark.parametrize(
    ("key", "columns", "expected"),
    [
        ("load", {"load": 200}, [20, 60, 120]),
        ("load_by_area", {"area 2": 30, "area 1": 80}, [20, 60, 30]),
        ("load_by_bus", {"bus 2": 33}, [10, 33, 60]),
    ],
)
def test_a_load_is_shared_as_its_forecast_is(key, columns, expected):
    study = build_study(
        buses=pd.DataFrame({"id": [1, 2, 3], "load_mw": [10, 30, 60], "area": [1, 1, 2]}),
        branches=pd.DataFrame({"from_bus": [1, 2], "to_bus": [2, 3], "reactance_pu": 0.1, "rating_mw": 500}),
        generators=pd.DataFrame({"bus": [1], "max_mw": 300, "energy_price": 9}),
        hourly={"load": daily(1, load=100)},
        actual={key: daily(1, **columns)},
    )
    assert study_at(actual_study(with_actuals(study)), 5).network.buses.load_mw == approx(expected)


def test_a_gap_in_the_actuals_costs_only_its_own_hours():
    actual = daily(8, North=40)
    study = windy_bus(daily(8, North=50), actual.drop(actual.index[30:40]))
    assert len(study.error_source.day) == 8 * 24 - 10


@pytest.mark.parametrize(
    ("late", "said"), [(1, "1 hour later"), (-1, "1 hour earlier"), (8, "8 hours later")]
)
def test_shifted_actuals_are_refused(late, said):
    with pytest.raises(InputError, match=f"shifted: they run {said}.*actual.clock"):
        windy_bus(series(load=load_mw(3)), series(load=noisy(load_mw(3, late))))


def test_a_shift_in_summer_alone_is_refused_and_a_true_clock_is_not():
    forecast = series(load=load_mw(112))
    assert windy_bus(forecast, series(load=noisy(load_mw(112)))).errors
    with pytest.raises(InputError, match="shifted in the four weeks from 2030-03-26"):
        windy_bus(forecast, series(load=noisy(np.append(load_mw(80), load_mw(32, 1)))))


def test_actuals_in_utc_are_put_on_the_forecasts_clock():
    forecast = {"load": series(load=load_mw(3)), "timezone": "Asia/Tokyo"}
    actual = {"load": series("2029-12-31 15:00", load=load_mw(3) + 4), "clock": "UTC"}
    assert windy_bus(forecast, actual).errors.load_change_mw == approx(np.array([[4]]))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"actual": daily(2, load=110_000)}, "both are in MW"),
        ({"actual": daily(2, North=-20)}, "must not be negative"),
        ({"actual": daily(2, Nort=20)}, "did you mean 'North'"),
        ({"errors": "history"}, r"no section \[actual\]"),
        ({"errors": {"source": "table"}}, "needs the table"),
        ({"errors": pd.DataFrame({"probability": [0.5, 0.4], "load": 1})}, "must sum to 1, not 0.9"),
        ({"errors": pd.DataFrame({"probability": [1], "West": 1})}, "no generator 'West'"),
        ({"errors": pd.DataFrame({"probability": [1], "load": 1, "hour": 49})}, "no such hour: it has 48"),
        ({"errors": pd.DataFrame({"probability": [1], "North": 1, "generator 1": 2})}, "the same as"),
    ],
)
def test_bad_input_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        windy_bus(daily(2, load=110, North=50), **settings)


@pytest.mark.parametrize(
    ("stamp", "hour"),
    [
        ("2030-01-01 03:00", 3),
        ("2030-01-01 03:00 UTC+1", 3),
        ("2030-01-01T03:00Z", 4),
        ("2030-01-01 03:00 EET", 2),
        ("2030-01-01 24:00", 24),
        ("2030-01-01 03:00 XYZ", None),
    ],
)
def test_the_hour_of_an_error_is_read_like_any_stamp(stamp, hour):
    hourly = {"load": series(load=[100] * 30), "timezone": "Europe/Berlin"}
    errors = pd.DataFrame({"probability": 1, "hour": [None, stamp], "load": [0, 5]})
    if hour is None:
        with pytest.raises(InputError, match="no such hour"):
            windy_bus(hourly, errors=errors)
    else:
        study = windy_bus(hourly, errors=errors)
        assert study.error_source.hours[1] == study.hourly.time[hour]
