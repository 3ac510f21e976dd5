"""The options and notices of the series reader."""

import re

import pandas as pd
import pytest
import xlwt
from gridreserve.errors import InputError
from gridreserve.inputs import read_load_profile, read_net_load, read_series, read_units, read_wind_park
from gridreserve.risk.sizing import size_reserve
from series_files import DAY, DAY_MWH, daily_pulses, moments, net_load, rows, write

LAYOUTS = {
    "a clock of publication": (["Date,Published,Time,load", *rows("{t:%F},{t:%H}:30,{t:%R},{mw}")], {}),
    "local and UTC in four columns": (
        ["Local Date,Local Time,UTC Date,UTC Time,load", *rows("{end:%F,%R},{t:%F,%R},{mw}")],
        {},
    ),
    "local and UTC ends": (
        ["Local Time at End of Hour,UTC Time at End of Hour,load", *rows("{t:%F %R},{end:%F %R},{mw}")],
        {},
    ),
    "a part of a header": (["time,zone,net load", *rows("{t:%F %R},N,{mw}"), *rows("{t:%F %R},S,0")], {}),
    "one time in two ways": (["Date,Heure,Date et Heure,load", *rows("{t:%F,%R},{t:%F %R},{mw}")], {}),
    "UTC beside an offset": (["Start UTC+01:00,Start UTC,load", *rows("{end:%F %R},{t:%F %R},{mw}")], {}),
    "a duration": (["Date,Length,Time,load", *rows("{t:%F},01:00,{t:%R},{mw}")], {}),
    "a column of zones": (["Datum;von;Zeitzone von;load", *rows("{end:%F;%R};CET;{mw}")], {}),
    "an hour with no minutes": (["period,load", *rows("{t:%FT%H},{mw}")], {}),
    "a span of hours": (["Date,Hours,load", *rows("{t:%F,%H} - {end:%H},{mw}")], {}),
    "kW in a title": (["A 5 MW feeder. Unit: kW", "time,load", *rows("{t:%F %R},{mw}000")], {}),
    "a bare count of rows": (["time,load", *rows("{t:%F %R},{mw}"), "24"], {}),
    "hour and minute that end": (["Date,Hour,Minute,load", *rows("{end:%F,%H,%M},{mw}")], {"stamps": "end"}),
    "minute 60": (["Date,Hour,Minute,load", *(f"{t:%F},{t.hour + 1},60,{mw}" for mw, t in DAY)], {}),
    "published": (["CreatedAt,time,load", *rows("{end:%F %R},{t:%F %R},{mw}")], {}),
    "published beside periods": (["Date,Hour,Updated,load", *rows("{t:%F},{t:%H},{end:%F %R},{mw}")], {}),
    "local and UTC": (["local,time_utc,load", *rows("{end:%F %R},{t:%F %R},{mw}")], {}),
    "end before start": (["to,from,load", *rows("{end:%F %R},{t:%F %R},{mw}")], {}),
    "named": (["a,b,load", *rows("{end:%F %R},{t:%F %R},{mw}")], {"time": "b"}),
    "named hours": (["Giorno,Nr,load", *rows("{t:%F},{t:%H},{mw}")], {"time": ["Giorno", "Nr"]}),
    "ends by pattern": (["time,load", *rows("{end:%F %R},{mw}")], {}),
    "starts in spite of it": (["Hour Ending,load", *rows("{t:%F %R},{mw}")], {"stamps": "start"}),
    "hours end from 0": (["date,hour,load", *rows("{end:%F},{end:%H},{mw}")], {"stamps": "end"}),
    "format": (["when,load", *rows("{t:%Y年%m月%d日%H時},{mw}")], {"time_format": "%Y年%m月%d日%H時"}),
    "format of two columns": (
        ["d,t,load", *rows("{t:%Y%j},{t:%Hh},{mw}")],
        {"time": ["d", "t"], "time_format": "%Y%j %Hh"},
    ),
    "format of the date": (["d,hour,load", *rows("{t:%j/%Y},{t:%H},{mw}")], {"time_format": "%j/%Y"}),
    "format with hour 24": (
        ["when,load", *(f"2024-013 {t.hour + 1},{mw}" for mw, t in DAY)],
        {"time_format": "%Y-%j %H"},
    ),
    "where": (["time,type,load", *rows("{t:%F %R},{label},{mw}", "AF")], {"where": {"Type": "a"}}),
    "a second table": (
        ["2024-01-13", "Hour,load", *rows("{t:%H},{mw}"), "Totals by fuel", "Hour,coal", *rows("{t:%H},5")],
        {},
    ),
    "trailer": (["H,time,load", *rows("D,{t:%F %R},{mw}"), 'T,"24 lines"'], {}),
    "count of rows": (["time,load", *rows("{t:%F %R},{mw}"), "24 rows selected"], {}),
    "date in a title": (["Load on 13 January 2024", "Hour,load", *rows("{t:%H},{mw}")], {}),
    "aligned by tabs": (["01/13/24\t\tOutput", "\tHour\t\tother\tload", *rows("\t{t:%H}\t\t5\t\t{mw}")], {}),
}


@pytest.mark.parametrize(("lines", "options"), LAYOUTS.values(), ids=LAYOUTS)
def test_the_same_day_in_other_layouts(tmp_path, lines, options):
    load = read_series(write(tmp_path, lines), "load", **options).table["load"]
    assert list(zip(load, load.index, strict=True)) == DAY


def test_stamps_beside_numbered_hours_need_a_choice(tmp_path):
    file = write(tmp_path, ["Date,Hour,AsOf,load", *rows("{t:%F},{t:%H},{end:%F %R},{mw}")])
    with pytest.raises(InputError, match='--time "AsOf", or --time "Date" --time "Hour"'):
        read_series(file, "load")
    assert read_series(file, "load", time=["Date", "Hour"]).table.index[0] == DAY[0][1]


def test_one_line_says_how_a_series_was_read(tmp_path):
    file = write(tmp_path, ["Hour Ending,Load (MW)", *rows("{end:%F %R},{mw}")])
    assert read_series(file, "load", timezone="Asia/Tokyo").notices == (
        f"Read 'Load (MW)' from {file}, timed by 'Hour Ending': 2024-01-13 00:00 to 2024-01-14 00:00 "
        "in steps of 60 minutes, time zone Asia/Tokyo; stamps end their intervals.",
    )


@pytest.mark.parametrize(
    ("header", "spring", "autumn"),
    [
        ("Hour_End", (1, 3, 4), (1, 2, 2, 3)),
        ("Hour_End", (1, 2, 4), (1, 1, 2, 3)),
        ("Datetime", (1, 2, 4), (1, 2, 2, 3)),
    ],
)
def test_hour_ending_at_both_changes_of_the_clock(tmp_path, header, spring, autumn):
    stamps = [f"2015-03-08 {hour}:00" for hour in spring] + [f"2015-11-01 {hour}:00" for hour in autumn]
    file = write(tmp_path, [f"{header},load", *(f"{stamp},{n}" for n, stamp in enumerate(stamps))])
    load = read_series(file, "load", timezone="America/Chicago").table["load"].dropna()
    hours = [
        *moments("2015-03-08", 1, "America/Chicago", 60)[:3],
        *moments("2015-11-01", 1, "America/Chicago", 60)[:4],
    ]
    assert [time.timestamp() for time in load.index] == [time.timestamp() for time in hours]
    assert load.tolist() == list(range(7))


def test_the_repeated_hour_as_2a_and_2b(tmp_path):
    lines = [f"2023-10-29 {hour}:00,{n}" for n, hour in enumerate(["01", "2A", "2B", "03"])]
    series = read_series(write(tmp_path, ["Hora,load", *lines]), "load", timezone="Europe/Madrid")
    assert series.table["load"].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("day", "zone", "start"),
    [("2023-10-29", "Europe/Warsaw", [1, 2, "2A"]), ("2023-11-05", "America/Los_Angeles", [1, 2, 25])],
)
def test_an_hour_put_in_among_the_numbered_ones(tmp_path, day, zone, start):
    lines = [f"{day},{hour},{n}" for n, hour in enumerate([*start, *range(3, 25)])]
    series = read_series(write(tmp_path, ["date,hour,load", *lines]), "load", timezone=zone)
    assert series.table["load"].tolist() == list(range(25))


def test_leaving_a_zone_out_does_not_add_the_total(tmp_path, served):
    file = write(
        tmp_path, ["time,area,load", *rows("{t:%F %R},{label}", ("Total,30", "N,10", "S,20", "X,7"))]
    )
    assert served(file, "--column load --where area!=X") == (24, 24 * 30)


def test_one_zone_name_is_the_local_zone(tmp_path):
    data = read_net_load(write(tmp_path, ["time,tz,load", *rows("{t:%F %R},EST,{mw}")]), load="load")
    assert data.times[0].isoformat() == "2024-01-13T00:00:00-05:00"


def test_energy_follows_each_interval_and_spares_a_column_in_mw(tmp_path):
    hours = [f"{t:%F %R},8,3" for t in moments("2024-01-01", 10, "UTC", 60)]
    quarters = [f"{t:%F %R},2,3" for t in moments("2024-01-11", 10, "UTC", 15)]
    file = write(tmp_path, ["time,load,wind (MW)", *hours, *quarters])
    table = read_series(file, ["load", "wind"], energy=True).table
    assert table.drop_duplicates().to_numpy().tolist() == [[8, 3]]


@pytest.mark.parametrize("times", ["{t:%F %R}", "{t:%H}"], ids=["stamps", "no dates"])
def test_files_join_and_columns_add_up(tmp_path, served, times):
    first = write(tmp_path, ["hour,1,2", *rows(times + ",{mw},1")[:10]], "a.csv")
    second = write(tmp_path, ["hour,1,2", *rows(times + ",{mw},1")[10:]], "b.csv")
    assert served(first, f"--load {second} --column 1 --column 2") == (24, DAY_MWH + 24)
    assert "both mean the column" in served(first, "--column 1 --column 1")


@pytest.mark.parametrize(
    "lines",
    [
        ["period,load", *(f"{1 + n % 48},5" for n in range(96))],
        ["when,load", *(f"2024年1月13日{n // 2}時{n % 2 * 30}分,5" for n in range(48))],
    ],
)
def test_half_hours_with_no_known_date_are_not_taken_for_hours(tmp_path, served, lines):
    assert "no column holds dates" in served(write(tmp_path, lines), "--column load")


def test_a_profile_keeps_its_labels_and_gains_times(tmp_path):
    profile = read_load_profile(write(tmp_path, ["time,load_mw", *rows("{t:%d.%m.%Y %R},{mw}")]))
    assert profile.loc[2].tolist() == [101, "13.01.2024 01:00", DAY[1][1]]
    factors = write(tmp_path, ["load_factor", "0.5", "1.5"])
    assert read_load_profile([factors, factors])["load_factor"].tolist() == [0.5, 1.5] * 2
    with pytest.raises(InputError, match=r"--column: 'load' matches no column. The columns are 'COAST'"):
        read_load_profile(write(tmp_path, ["time,COAST", *rows("{t:%F %R},{mw}")]))


@pytest.mark.parametrize(
    ("where", "message"),
    [("type", "as in type=actual"), ("kind=A", "names the column 'kind'"), ("type=B", "has 'A', 'F'")],
)
def test_a_condition_that_fits_nothing_is_refused(tmp_path, where, message):
    with pytest.raises(InputError, match=message):
        read_series(write(tmp_path, LAYOUTS["where"][0]), "load", where=where)


def test_advice_in_a_toml_file_is_a_key_that_works(tmp_path):
    write(tmp_path, ["time,type,wind", *rows("{t:%F %R},{label},{mw}", "AF")])
    keys = ["[measured]", 'files = "series.csv"', 'column = "wind"']
    with pytest.raises(InputError) as raised:
        read_wind_park(write(tmp_path, keys, "park.toml"))
    advice, notices = re.search('measured.(where = "type=A")', str(raised.value))[1], []
    read_wind_park(write(tmp_path, [*keys, advice], "park.toml"), notices)
    assert "where type=A" in notices[0] and 'measured.stamps = "end"' in notices[0]


def test_an_old_workbook(tmp_path):
    book = xlwt.Workbook()
    hours, units = book.add_sheet("hours"), book.add_sheet("units")
    date, clock, percent = (xlwt.easyxf(num_format_str=form) for form in ("dd/mm/yy", "hh:mm", "0%"))
    for at, header in enumerate(["Date", "Time", "Load"]):
        hours.write(0, at, header)
    for row, (mw, time) in enumerate(DAY, start=1):
        hours.write(row, 0, time.date(), date)
        hours.write(row, 1, time.time(), clock)
        hours.write(row, 2, mw)
    units.write(0, 0, "capacity_mw")
    units.write(0, 1, "FOR (%)")
    units.write(1, 0, 50)
    units.write(1, 1, 0.04, percent)
    book.save(tmp_path / "old.xls")
    load = read_series(tmp_path / "old.xls", "load").table["load"]
    assert list(zip(load, load.index, strict=True)) == DAY
    assert read_units(f"{tmp_path}/old.xls#units")[0].probabilities == pytest.approx([0.96, 0.04])


def test_capacity_that_never_fails_gets_a_notice():
    notices = []
    read_units(pd.DataFrame({"fuel": ["Coal", "Import"], "capacity_mw": [1, 7], "FOR": [0.1, 0]}), notices)
    assert re.findall(r"(\d+) MW of firm", " ".join(notices)) == ["7"]


def test_a_reserve_above_the_peak_load_is_remarked():
    def first_notice(last_need_mw):
        return size_reserve(net_load(daily_pulses([*range(10, 49), last_need_mw]))).notices[0]

    assert "above the peak load" in first_notice(5000)
    assert "above the peak load" not in first_notice(50)


def test_a_web_page_named_xls(tmp_path):
    with pytest.raises(InputError, match="web page"):
        read_series(write(tmp_path, ["<html><table><tr><td>load</td></tr></table></html>"], "a.xls"), "load")


def test_a_copied_example_is_read_by_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net-load").mkdir()
    write(tmp_path / "net-load", ["time,load", *rows("{t:%F %R},{mw}")], "net-load.csv")
    assert read_series("net-load", "load").table["load"].sum() == DAY_MWH


def test_opposite_flags_are_refused(tmp_path, served):
    file = write(tmp_path, ["time,load", *rows("{t:%F %R},{mw}")])
    assert "not both" in served(file, "--energy --no-energy")
