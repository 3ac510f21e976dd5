"""Gaps, repeats, spikes, and the questions that the reader asks."""

from contextlib import suppress
from datetime import timedelta

import numpy as np
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import read_net_load, read_series
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from series_files import moments, write


def lines(values, minutes=15, first_day="2024-01-01", form="%Y-%m-%d %H:%M", header="time,load", zone="UTC"):
    times = moments(first_day, 1 + len(values) * minutes // 1440, zone, minutes)
    return [header, *(f"{t:{form}},{v}" for t, v in zip(times, values, strict=False) if v is not None)]


def said(series):
    return "\n".join(series.notices)


@pytest.mark.parametrize("missing", [None, "", "N/A", "n/e", "#N/A"])
def test_an_hour_is_interpolated_and_more_is_left_empty(tmp_path, missing):
    values = list(range(100, 140))
    values[5:9], values[20:25] = [missing] * 4, [missing] * 5
    series = read_series(write(tmp_path, lines(values)), ["load"])
    expected = np.arange(100.0, 140)
    expected[20:25] = np.nan
    np.testing.assert_array_equal(series.table["load"], expected)
    assert "1 gap of up to an hour interpolated (4 samples from 2024-01-01 01:15)" in said(series)
    assert "1 gap of over an hour left empty (5 samples from 2024-01-01 05:00)" in said(series)


def test_a_zone_missing_from_a_long_table_is_not_taken_for_zero(tmp_path):
    rows = [
        f"{time:%Y-%m-%d %H:%M},{zone},{mw + n}"
        for n, time in enumerate(moments("2024-01-01", 1, "UTC", 60))
        for zone, mw in (("A", 100), ("B", 200))
        if (n, zone) not in ((3, "B"), (10, "A"), (11, "A"))
    ]
    load = read_series(write(tmp_path, ["time,zone,load", *rows]), ["load"]).table["load"]
    assert load.iloc[3] == 306
    assert load.iloc[10:12].isna().all()


def test_files_may_overlap_where_they_agree(tmp_path):
    rows = lines(range(10))
    series = read_series([write(tmp_path, rows[:8], "a.csv"), write(tmp_path, rows[:1] + rows[5:])], ["load"])
    assert series.table["load"].tolist() == list(range(10))
    assert "3 repeated times" in said(series)


@pytest.mark.parametrize(("repeats", "kept"), [("first", 2), ("last", 8), ("mean", 5)])
def test_two_values_at_one_time_need_a_choice(tmp_path, repeats, kept):
    path = write(tmp_path, [*lines(range(10)), "2024-01-01 00:30,8"])
    with pytest.raises(InputError, match=r"line 12, column 'load': .* repeated from line 4 .*--repeats"):
        read_series(path, ["load"])
    assert read_series(path, ["load"], repeats=repeats).table["load"].iloc[2] == kept


def test_spikes_are_reported_and_removed_only_when_asked(tmp_path):
    values = 1000 + np.random.default_rng(0).integers(-5, 6, 600)
    values[300:] += 400  # a step is real
    values[100] = 1700
    path = write(tmp_path, lines(values))
    kept, removed = (read_series(path, ["load"], remove_spikes=remove) for remove in (False, True))
    assert kept.table["load"].tolist() == values.tolist()
    assert [str(time) for time in kept.spikes["time"]] == ["2024-01-02 01:00:00+00:00"]
    values[100] = np.median(values[98:103])
    assert removed.table["load"].tolist() == values.tolist()
    assert "1 spike kept" in said(kept) and "1 spike replaced" in said(removed)


def test_finer_data_are_averaged_to_the_coarsest(tmp_path):
    load = write(tmp_path, lines(range(96)), "load.csv")
    wind = write(tmp_path, lines(range(24), minutes=60, header="time,wind"), "wind.csv")
    series = read_series([load, wind], ["load", "wind"])
    assert series.table["load"].tolist() == [4 * hour + 1.5 for hour in range(24)]
    assert "load: 15-minute data are averaged to 60 minutes" in said(series)


def test_a_spacing_that_changes_midway_is_not_interpolated(tmp_path):
    rows = lines([5] * 240, minutes=60) + lines([1, 2, 3, 6] * 240, first_day="2024-01-11")[1:]
    assert read_series(write(tmp_path, rows), ["load"]).table["load"].tolist() == [5] * 240 + [3] * 240


def test_stamps_that_are_seconds_off_keep_their_place(tmp_path):
    times = moments("2024-01-01", 1, "UTC", 5)
    off = np.random.default_rng(0).integers(-4, 5, len(times)).tolist()
    rows = [f"{time + timedelta(seconds=off[n]):%Y-%m-%d %H:%M:%S},{n}" for n, time in enumerate(times)]
    series = read_series(write(tmp_path, ["time,load", *rows]), ["load"])
    assert series.table["load"].tolist() == list(range(288))
    assert list(series.table.index) == times


def test_units_in_headers(tmp_path):
    series = read_series(write(tmp_path, lines([1.5, 2.5], header="time,Load (GW)")), ["load"])
    assert series.table["load"].tolist() == [1500, 2500]


def test_day_and_month_are_asked_for_unless_another_file_settles_them(tmp_path):
    early = write(tmp_path, lines([1] * 48, 60, "2024-02-11", "%d/%m/%Y %H:%M"), "early.csv")
    late = write(tmp_path, lines([1] * 24, 60, "2024-02-13", "%d/%m/%Y %H:%M"), "late.csv")
    with pytest.raises(InputError, match=r"line 2.*2024-02-11 \(--date-order dmy\) or 2024-11-02"):
        read_series(early, ["load"])
    for series in (read_series(early, ["load"], date_order="dmy"), read_series([early, late], ["load"])):
        assert str(series.table.index[0].date()) == "2024-02-11"


@pytest.mark.parametrize("first_day", ["2024-03-30", "2024-10-26"])
def test_a_clock_that_changes_needs_its_zone(tmp_path, first_day):
    path = write(tmp_path, lines(range(60), 60, first_day, zone="Europe/London"))
    with pytest.raises(InputError, match=r"line 2[78]: the clock skips or repeats.*--timezone"):
        read_series(path, ["load"])


def test_stamps_in_utc_need_a_zone_for_local_days(tmp_path):
    path = write(tmp_path, lines(range(60), form="%Y-%m-%dT%H:%MZ"))
    with pytest.raises(InputError, match="--timezone"):
        read_net_load(path, load="load")


def test_a_clock_that_never_changes_is_not_taken_for_local_time(tmp_path):
    path = write(tmp_path, lines(range(60), 60, "2024-03-09"))
    with pytest.raises(InputError, match=r"line 28.*does not exist in America/New_York.*--clock"):
        read_series(path, ["load"], timezone="America/New_York")
    series = read_series(path, ["load"], timezone="America/New_York", clock="UTC-5")
    assert str(series.table.index[26]) == "2024-03-10 03:00:00-04:00"


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (["wind"], {}, r"'wind' matches 2 columns: 'Wind forecast', 'Wind output'"),
        (
            ["lod"],
            {},
            r"'lod' matches no column. Did you mean 'Load'\? The columns are 'Load', 'Wind forecast'",
        ),
        (["load", "LOAD"], {}, "both mean the column 'Load'"),
        (["load"], {"timezone": "America/Los Angeles"}, "did you mean America/Los_Angeles"),
        (["load"], {"timezone": "PST"}, "did you mean America/Los_Angeles"),
        (["load"], {"date_order": "us"}, "choose dmy, mdy, ymd"),
        (["load"], {"time": "stamp"}, "--time 'stamp' matches 0 columns"),
    ],
)
def test_a_wrong_option_names_the_choices(tmp_path, columns, options, message):
    path = write(tmp_path, lines(["1,2,3"] * 4, header="time,Load,Wind forecast,Wind output"))
    with pytest.raises(InputError, match=message):
        read_series(path, columns, **options)


def test_a_part_that_matches_two_files_at_once(tmp_path):
    files = [write(tmp_path, lines(range(4), header=f"time,Wind {n}"), f"{n}.csv") for n in ("east", "west")]
    with pytest.raises(InputError, match=r"matches 'Wind east' in .* and 'Wind west' in"):
        read_series(files, ["wind"])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-02-30 00:00,1", "line 12, column 'time': there is no such date"),
        ("2024-01-01 25:00,1", "line 12, column 'time': a date such as"),
        (",1", "line 12, column 'time': a date such as"),
        ("2024-01-01 02:30,lots", "line 12, column 'load': 'lots' is not a number"),
        ("2024-01-01 02:30,inf", "line 12, column 'load': .*infinite"),
        ("2124-01-01 02:30,1", "mistyped year"),
        ("load,time", "line 12: a different header"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        read_series(write(tmp_path, [*lines(range(10)), row]), ["load"])


CELLS = [
    "",
    "1",
    "24",
    "-3.5",
    "x",
    "EDT",
    "24:00",
    "2024-03-31",
    "2024-10-27 02:30",
    "01/02/03 4:05",
    "1e99",
]
HEADERS = ["time", "date", "Hour Ending", "period", "load", "Load MW", "Time Zone", "zone", ""]


@settings(max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    header=st.lists(st.sampled_from(HEADERS), min_size=2, max_size=2),
    rows=st.lists(st.tuples(st.sampled_from(CELLS[7:10]), *[st.sampled_from(CELLS)] * 2), max_size=5),
    timezone=st.sampled_from([None, "Europe/Berlin"]),
)
def test_any_table_gives_an_even_grid_or_an_input_error(tmp_path, header, rows, timezone):
    path = write(tmp_path, [",".join([*header, "load"]), *map(",".join, rows)])
    with suppress(InputError):
        series = read_series(path, ["load"], timezone=timezone, date_order="dmy", repeats="mean")
        assert len(set(np.diff(series.table.index.to_numpy(dtype="datetime64[s]")))) <= 1
