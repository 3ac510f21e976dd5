"""Rows that are not hours, the days that they fall in, and the clock that a header names."""

import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import read_load_profile, read_series
from gridreserve.inputs.series.profile import read_load
from gridreserve.risk import Company, LoadPoint, Unit, assess_adequacy, assess_agreement, simulate_agreement
from pytest import approx
from series_files import write

# 60 MW are short with 0.04 and 130 MW with 0.36.
UNITS = [Unit.two_state(90, mttf_hours=40, mttr_hours=10)] * 2


def table(folder, times, loads, form="%F %R", header="time,load_mw"):
    return write(folder, [header, *(f"{t.strftime(form)},{mw}" for t, mw in zip(times, loads, strict=True))])


def times(start, count, step, zone=None):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


@pytest.mark.parametrize("form", ["%F %R", "%R", "%a %I:%M %p"])
@pytest.mark.parametrize("header", ["time,load_mw", "time,Load"])
def test_short_steps_count_for_their_length(tmp_path, form, header):
    file = table(tmp_path, times("2031-01-06 23:00", 6, "20min"), [60, 60, 130] * 2, form, header)
    assert read_load_profile(file)["load_mw"].tolist() == approx([250 / 3] * 2)
    result = assess_adequacy(UNITS, read_load(file))
    assert result.lole_hours == approx((4 * 0.04 + 2 * 0.36) / 3)
    assert result.eens_mwh == approx((4 * 0.04 * 60 + 2 * (0.04 * 130 + 0.32 * 40)) / 3)
    assert result.lolf_from_units == approx((4 * 0.32 + 2 * 2 * 0.64) / 40 / 3)


def test_agreements_weigh_short_steps_too(tmp_path):
    shape = read_load(table(tmp_path, times("2031-01-06", 6, "20min"), [60, 60, 130] * 2))
    company, alone = Company("A", UNITS, [LoadPoint("town", 130)]), assess_adequacy(UNITS, shape)
    exact, sampled = assess_agreement(company, [], shape), simulate_agreement(company, [], shape)
    for index in ("eens_mwh", "lolf"):
        assert getattr(exact, index) == approx(getattr(alone, index))
        assert getattr(sampled, index).value == approx(getattr(alone, index), rel=0.2)


@pytest.mark.parametrize(
    "lines",
    [
        ["period,load_mw", *(f"{1 + n % 48},5" for n in range(96))],
        ["time,load_mw", "00:00,5", "00:15,5", "00:45,5"],
        ["date,load_mw", *["2031-01-06,5"] * 96],
        ["time,load (MWh)", "00:00,5", "00:30,5"],
    ],
    ids=["periods", "uneven", "one date", "energy"],
)
def test_a_horizon_takes_no_other_short_rows_for_hours(tmp_path, lines):
    with pytest.raises(InputError):
        read_load_profile(write(tmp_path, lines))


def test_a_horizon_still_takes_chosen_hours(tmp_path):
    file = table(tmp_path, times("2031-01-06 18:00", 3, "D"), [70, 80, 90])
    assert read_load_profile(file)["load_mw"].tolist() == [70, 80, 90]


@pytest.mark.parametrize(
    ("form", "options"), [("%F %R", {}), ("%R", {}), ("%F %R", {"timezone": "Europe/Oslo"})]
)
def test_daily_peaks_are_those_of_calendar_days(tmp_path, form, options):
    hours = times("2031-10-25 20:00", 49, "h", "Europe/Oslo")  # the second day has 25 hours
    loads = [130 if hour.day == 26 and hour.hour in (10, 22) else 60 for hour in hours]
    load = read_load(table(tmp_path, hours, loads, form), **options)
    assert assess_adequacy(UNITS, load).lole_days == approx(0.04 + 0.36 + 0.04)


def test_days_in_utc_are_not_local_days(tmp_path):
    file, notices = table(tmp_path, times("2031-01-06", 24, "h"), [60] * 24, "%FT%RZ"), []
    assert assess_adequacy(UNITS, read_load(file, notices)).lole_days is None
    assert "--timezone" in notices[-1]
    assert assess_adequacy(UNITS, read_load(file, timezone="America/Denver")).lole_days == approx(0.08)


@pytest.mark.parametrize("header", ["GMTIntervalEnd", "UTCHOURENDING", "IntervalEndGmtTime"])
def test_a_header_names_utc_within_a_word(tmp_path, header):
    file = table(tmp_path, times("2031-06-03 09:00", 3, "h"), [1, 2, 3], header=f"{header},load")
    start = read_series(file, "load", timezone="America/Denver").table.index[0]
    assert start == pd.Timestamp("2031-06-03 08:00Z")


def test_a_header_names_another_zone_than_the_local_one(tmp_path):
    file = table(tmp_path, times("2031-06-03 09:00", 3, "h"), [1, 2, 3], header="Time (EST),load")
    with pytest.raises(InputError, match="--clock America/New_York, or --clock UTC-5"):
        read_series(file, "load", timezone="America/Denver")
    assert read_series(file, "load", timezone="America/Denver", clock="UTC-5").table.index[0].hour == 8
