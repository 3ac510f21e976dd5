"""Times of day and dates as spreadsheets and other languages leave them."""

from datetime import datetime

import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import read_series
from series_files import moments, write


def half(time):
    return "AM" if time.hour < 12 else "PM"


def fraction(time):
    return (time.hour * 60 + time.minute) / 1440


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date,time,AM/PM", lambda t: f"{t:%F,%I:%M},{half(t)}"),
        ("date,time,AM/PM", lambda t: f"{t:%F,%H:%M},{half(t)}"),
        ("time,half", lambda t: f"{t:%F %I:%M},{half(t).lower()}"),
        ("date,hour,minute,half", lambda t: f"{t:%F,%I,%M},{half(t)}"),
        ("time", lambda t: f"{t:%d/%m/%Y %I:%M:%S} {half(t)[0].lower()}. m."),
        ("date,time", lambda t: f"{t:%F,%I:%M}\xa0{half(t)[0].lower()}.\xa0m."),
        ("date,time", lambda t: f"{t:%F},{fraction(t)}"),
        ("date,time", lambda t: f"{t:%F},{fraction(t):.4f}"),
        ("date,time", lambda t: f"{t:%Y%m%d,%H%M}"),
        ("date,time", lambda t: f"{t:%F,%H%M%S}"),
        ("date,hour", lambda t: f"{t:%F},{t.hour * 100 + t.minute}"),
    ],
)
def test_ways_to_write_the_time_of_day(tmp_path, header, cells):
    times = moments("2024-01-20", 2, "UTC", 15)
    path = write(tmp_path, [f"{header},load", *(f"{cells(t)},{n}" for n, t in enumerate(times))])
    load = read_series(path, ["load"]).table["load"]
    assert list(load.index) == times
    assert load.tolist() == list(range(192))


def test_hhmm_up_to_2400_ends_its_interval(tmp_path):
    path = write(tmp_path, ["date,time,load", *(f"2024-01-20,{hour}00,{hour}" for hour in range(1, 25))])
    assert read_series(path, ["load"]).table["load"]["2024-01-20 00:00"] == 1


@pytest.mark.parametrize(
    ("times", "cause"), [((0, 0.01, 0.02), "no whole minute"), ((120, 180, 240), "such as 1305")]
)
def test_numbers_that_are_no_time_of_day_are_refused(tmp_path, times, cause):
    with pytest.raises(InputError, match=cause):
        read_series(write(tmp_path, ["date,time,load", *(f"2024-01-20,{t},5" for t in times)]), ["load"])


def test_am_among_zones_is_a_zone(tmp_path):
    rows = [f"2024-01-20 {hour}:00,{zone},{hour}" for hour in (11, 12, 13) for zone in ("AM", "PM", "RJ")]
    assert read_series(write(tmp_path, ["time,zone,load", *rows]), ["load"]).table["load"].iloc[1] == 36


def test_the_repeated_hour_may_be_marked(tmp_path):
    hours = ["01", "02", "02X", *(f"{hour:02}" for hour in range(3, 25))]
    path = write(tmp_path, ["Date,Hr_End,load", *(f"2024-11-03,{hour},{n}" for n, hour in enumerate(hours))])
    load = read_series(path, ["load"], timezone="America/New_York").table["load"]
    assert load.tolist() == list(range(25))
    assert load.index[2].isoformat() == "2024-11-03T01:00:00-05:00"


@pytest.mark.parametrize("word", ["#N/D", "#N/B", "#I/T", "n.a."])
def test_no_value_in_other_languages(tmp_path, word):
    rows = [f"2024-01-20 0{hour}:00,{cell}" for hour, cell in enumerate((10, 20, word, 40, 50))]
    assert read_series(write(tmp_path, ["time,load", *rows]), ["load"]).table["load"].iloc[2] == 30


def converted_up_to_the_twelfth(first_day, days, swap):
    def cell(t):
        month, day = (t.day, t.month) if swap else (t.month, t.day)
        return datetime(t.year, month, day, t.hour) if t.day <= 12 else f"{t:%d/%m/%Y %H:%M}"

    return pd.DataFrame({"time": [cell(t) for t in moments(first_day, days, "UTC", 360)], "load": 5.0})


@pytest.mark.parametrize(("first_day", "days"), [("2023-10-01", 20), ("2023-01-01", 365)])
def test_dates_that_a_spreadsheet_swapped_are_refused(tmp_path, first_day, days):
    converted_up_to_the_twelfth(first_day, days, swap=True).to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.raises(InputError, match="swaps day and month"):
        read_series(tmp_path / "a.xlsx", ["load"])


def test_dates_and_text_that_agree_are_read():
    assert len(read_series(converted_up_to_the_twelfth("2023-10-01", 20, swap=False), ["load"]).table) == 80
