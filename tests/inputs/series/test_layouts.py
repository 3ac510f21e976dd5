"""Each layout holds a count of its rows, so any row that is misplaced in time shows."""

from datetime import UTC, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from gridreserve.inputs import read_series
from series_files import moments, write

# Four days around each change of the clock
EUROPE = pytest.mark.parametrize("first_day", ["2024-03-29", "2024-10-25"])
AMERICA = pytest.mark.parametrize("first_day", ["2024-03-08", "2024-11-01"])


def check(series, times, name="load", factor=1):
    assert [time.timestamp() for time in series.table.index] == [time.timestamp() for time in times]
    assert series.table.index[0].utcoffset() == times[0].utcoffset()
    np.testing.assert_allclose(series.table[name], factor * (1000 + np.arange(len(times))))
    assert not any("gap" in notice for notice in series.notices)


def counted(times):
    return enumerate(times, start=1000)


def end_of(time, minutes):
    return (time.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(time.tzinfo)


@AMERICA
def test_bpa_title_rows_two_digit_years_and_a_file_per_period(tmp_path, first_day):
    times = moments(first_day, 15, "America/Los_Angeles", 5)
    header = "Date/Time,WIND FORECAST (MW; POINT 1),WIND  OUTPUT (MW; POINT 2),AREA LOAD (MW; POINT 3),,"
    rows = [f"{time:%m/%d/%y %H:%M},0,{2 * n},{n},," for n, time in counted(times)]
    titles = ["LOAD AND WIND OUTPUT,,,,,", '"From 1/1/2024, each 5 minutes, by date",,,,,', ",,,,,"]
    early = write(tmp_path, [*titles, header, *rows[:1200]], "b.csv")
    late = write(tmp_path, [header, *rows[1200:]], "a.csv")
    series = read_series([late, early], ["load", "wind output"], timezone="America/Los_Angeles")
    check(series, times)
    check(series, times, "wind output", factor=2)


@EUROPE
@pytest.mark.parametrize("date", ["%d-%b-%Y", "%Y-%m-%d", "%d-%b-%y", "%d/%m/%Y", "%Y-%m-%dT00:00:00"])
def test_neso_date_beside_a_period_number(tmp_path, first_day, date):
    times = moments(first_day, 4, "Europe/London", 30)
    lines = ["SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,ENGLAND_WALES_DEMAND,EMBEDDED_WIND_GENERATION"]
    for n, time in counted(times):
        period = sum(other.date() == time.date() for other in times[: n - 999])
        lines.append(f"{time.strftime(date).upper()},{period},{n},7,3")
    check(read_series(write(tmp_path, lines), ["ND"], timezone="Europe/London"), times, "ND")


@EUROPE
def test_entsoe_spans_with_an_empty_row_for_the_skipped_hour(tmp_path, first_day):
    times = moments(first_day, 4, "Europe/Berlin", 15)
    lines = [
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|XX","Actual Total Load [MW] - BZN|XX"'
    ]
    for n, time in counted(times):
        if f"{time:%m%d%H%M}" == "03310300":
            lines += [f'"31.03.2024 02:{m} - 31.03.2024 02:59","","N/A"' for m in ("00", "15", "30", "45")]
        lines.append(f'"{time:%d.%m.%Y %H:%M} - {time + timedelta(minutes=15):%d.%m.%Y %H:%M}","5","{n}"')
    lines.append('"31.12.2024 23:45 - 01.01.2025 00:00","5","-"')
    check(read_series(write(tmp_path, lines), ["actual"]), times, "actual")


@EUROPE
def test_entsoe_long_table_with_zone_names_near_the_change_only(tmp_path, first_day):
    times = moments(first_day, 4, "Europe/Berlin", 60)
    lines = ["MTU (CET/CEST),Area,Production Type,Generation (MW)"]
    for fuel in ("Solar", "Wind Onshore", "Marine"):
        for n, time in counted(times):
            form = "%d/%m/%Y %H:%M:%S" + (" (%Z)" if time.hour in (1, 2, 3) else "")
            value = {"Solar": 5, "Wind Onshore": n, "Marine": "n/e"}[fuel]
            lines.append(f"{time:{form}} - {end_of(time, 60):{form}},BZN|XX,{fuel},{value}")
    check(read_series(write(tmp_path, lines), ["wind"]), times, "wind")


@EUROPE
def test_stamps_in_utc_give_local_days(tmp_path, first_day):
    times = moments(first_day, 4, "Europe/Berlin", 60)
    rows = [f"{time.astimezone(UTC):%d.%m.%Y %H:%M},{n}" for n, time in counted(times)]
    check(read_series(write(tmp_path, ["Time (UTC),load", *rows]), ["load"], timezone="Europe/Berlin"), times)
    spans = [row.replace(",", " - 01.01.2025 00:00 (UTC),") for row in rows]
    check(read_series(write(tmp_path, ["MTU,load", *spans]), ["load"], timezone="Europe/Berlin"), times)
    unmarked = write(tmp_path, ["Time,load", *rows])
    check(read_series(unmarked, ["load"], timezone="Europe/Berlin", clock="UTC"), times)


@AMERICA
def test_ercot_hour_ending_with_thousands_commas(tmp_path, first_day):
    times = moments(first_day, 4, "America/Chicago", 60)
    lines = ["Hour Ending,COAST,ERCOT"]
    for n, time in counted(times):
        lines.append(f'{time:%m/%d/%Y} {time.hour + 1:02}:00{" DST" * time.fold},"9,001.5","{n:,.2f}"')
    series = read_series(write(tmp_path, lines), ["ERCOT"], timezone="America/Chicago", date_order="mdy")
    check(series, times, "ERCOT")


@AMERICA
@pytest.mark.parametrize("hour", ["{:02}:00", "{}"])
def test_hour_ending_in_a_column_of_its_own(tmp_path, first_day, hour):
    times = moments(first_day, 4, "America/Chicago", 60)
    rows = [f"{t:%Y-%m-%d},{hour.format(t.hour + 1)},{n},{'NY'[t.fold]}" for n, t in counted(times)]
    path = write(tmp_path, ["OperDay,HourEnding,load,DSTFlag", *rows])
    check(read_series(path, ["load"], timezone="America/Chicago"), times)


@AMERICA
def test_hour_ending_as_the_true_closing_moment(tmp_path, first_day):
    times = moments(first_day, 4, "America/Chicago", 60)
    rows = [f"{end_of(time, 60):%Y-%m-%d %H:%M},{n}" for n, time in counted(times)]
    check(read_series(write(tmp_path, ["Hour_End,load", *rows]), ["load"], timezone="America/Chicago"), times)


@AMERICA
def test_nyiso_rows_by_zone_and_by_fuel_in_daily_files(tmp_path, first_day):
    times = moments(first_day, 4, "America/New_York", 5)
    for day in {time.date() for time in times}:
        loads, fuels = (
            ['"Time Stamp","Time Zone","Name","PTID","Load"'],
            ["Time Stamp,Time Zone,Fuel Category,Gen MW"],
        )
        for n, time in counted(times):
            if time.date() == day:
                stamp = f"{time:%m/%d/%Y %H:%M:%S},{time:%Z}"
                loads += [f'{stamp},"N.Y.C.",61,{n - 300.25}', f'{stamp},"WEST",62,{300.25}']
                fuels += [f"{stamp},Wind,{2 * n}", f"{stamp},Other Renewables,9"]
        write(tmp_path, loads, f"{day}pal.csv")
        write(tmp_path, fuels, f"{day}fuel.csv")
    series = read_series(str(tmp_path / "*.csv"), ["load", "wind"], date_order="mdy")
    check(series, times)
    check(series, times, "wind", factor=2)
    assert "load: summed over the 2 values of Name: 'N.Y.C.', 'WEST'." in series.notices


def test_a_zone_that_is_the_total_is_not_counted_twice(tmp_path):
    times = moments("2024-01-01", 2, "UTC", 60)
    rows = [
        f"{time:%Y-%m-%d %H:%M},{zone},{mw}"
        for n, time in counted(times)
        for zone, mw in (("RTO", n), ("A", n - 400), ("B", 400))
    ]
    check(read_series(write(tmp_path, ["time,zone,load", *rows]), ["load"]), times)


def test_a_key_is_the_same_in_any_case_and_spacing(tmp_path):
    times = moments("2024-01-01", 2, "UTC", 60)
    rows = [
        f"{time:%Y-%m-%d %H:%M},{fuel},{n}"
        for n, time in counted(times)
        for fuel in (("Wind Park", " WIND  PARK ")[n % 5 == 0], "Gas")
    ]
    check(read_series(write(tmp_path, ["time,fuel,mw", *rows]), ["wind"]), times, "wind")


def test_numbered_zones_and_two_value_columns(tmp_path):
    times = moments("2024-01-01", 2, "UTC", 60)
    rows = [f"{t:%Y-%m-%d %H:%M},{zone},{n * zone / 4},{n}" for n, t in counted(times) for zone in (1, 3)]
    series = read_series(write(tmp_path, ["time,area,load,wind", *rows]), ["load", "3 wind"])
    check(series, times)
    check(series, times, "3 wind")


@EUROPE
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S%z"),
        ("", "%Y-%m-%d %H:%M:%S.000"),
        ("when", '"%a, %b %d, %Y %I:%M %p"'),
        ("time", "%d %B %Y %H:%M %Z"),
        ("time", "%d%b%Y:%H:%M:%S"),
        ("time", "%y/%m/%d %H:%M"),
        ("time", "%d.%m.%y %H.%M"),
        ("timestamp", "%Y%m%d%H%M"),
        ("Datum,Uhrzeit", "%d.%m.%Y,%H:%M"),
        ("date,time", "%Y%m%d,%H:%M-%H:59"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
    ],
)
@pytest.mark.parametrize("newest_first", [False, True])
def test_ways_to_write_a_time(tmp_path, first_day, header, form, newest_first):
    times = moments(first_day, 4, "Europe/Berlin", 30)
    rows = [f"{time:{form}},{n}" for n, time in counted(times)]
    path = write(tmp_path, [f"{header},load", *rows[:: -1 if newest_first else 1]])
    check(read_series(path, ["load"], timezone="europe/berlin"), times)


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("Year,Month,Day,Period", lambda t: f"{t.year},{t.month},{t.day},{t.hour * 4 + t.minute // 15 + 1}"),
        ("Date,Hour,Interval", lambda t: f"{t:%Y-%m-%d},{t.hour + 1},{t.minute // 15 + 1}"),
        ("time", lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:{t.minute:02}"),
        ("time", lambda t: f"{t.timestamp():.0f}"),
        ("Date/Time", lambda t: f"{t.timestamp() / 86400 + 25569:.6f}"),
        ("date,time", lambda t: f"{t:%Y-%m-%d},{t + timedelta(minutes=15):%H:%M}"),
        ("date,time", lambda t: f"{'' if t.hour or t.minute else t.date()},{t:%H:%M}"),
        ("published,start,end", lambda t: f"2024-02-01 09:00,{t},{t + timedelta(minutes=15)}"),
    ],
)
def test_ways_to_count_time(tmp_path, header, stamp):
    times = moments("2024-01-11", 3, "UTC", 15)
    path = write(tmp_path, [f"{header},load", *(f"{stamp(time)},{n}" for n, time in counted(times))])
    check(read_series(path, ["load"], timezone="UTC"), times)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_german_export(tmp_path, encoding):
    times = moments("2024-03-29", 4, "Europe/Berlin", 60)
    rows = [f"{time:%d.%m.%Y %H:%M};{n // 1000}.{n % 1000:03},00;" for n, time in counted(times)]
    path = write(
        tmp_path, ["Übersicht;;", "", "Zeit;Höhe der Last [MW];", *rows, "Quelle: Test;;"], encoding=encoding
    )
    check(read_series(path, ["höhe der last"], timezone="Europe/Berlin"), times, "höhe der last")


@EUROPE
@pytest.mark.parametrize("apart", [False, True])
def test_a_workbook(tmp_path, first_day, apart):
    times = moments(first_day, 4, "Europe/Berlin", 60)
    book = openpyxl.Workbook()
    book.active.append(["Notes on the load"])
    sheet = book.create_sheet("data")
    sheet.append(["Date", "Time", "Load"] if apart else ["Time", "Load"])
    for n, time in counted(times):
        rounded_down = time.replace(tzinfo=None) - timedelta(milliseconds=3 * (n % 2))
        sheet.append([time.date(), time.time(), n] if apart else [rounded_down, n])
    book.save(tmp_path / "series.xlsx")
    check(read_series(tmp_path / "series.xlsx", ["load"], timezone="Europe/Berlin"), times)


@EUROPE
def test_a_dataframe_brings_its_zone_and_is_left_unchanged(first_day):
    times = moments(first_day, 4, "Europe/Berlin", 60)
    index = pd.date_range(first_day, periods=len(times), freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame(
        {"load": 1000 + np.arange(len(times)), "wind": ["1", "N/A", *"1" * (len(times) - 2)]}, index
    )
    before = frame.copy()
    check(read_series(frame, ["load"]), times)
    assert read_series(frame, ["wind"]).table["wind"].tolist() == [1] * len(times)
    pd.testing.assert_frame_equal(frame, before)
