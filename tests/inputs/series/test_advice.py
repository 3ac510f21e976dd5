"""What a file cannot say itself. Each question's advice is followed as a user would type it."""

import re
import shlex
from datetime import datetime

import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import read_series
from series_files import DAY, DAY_MWH, HOUR, rows, write

ASKS_AGAIN = "may be a total"  # since another total is left
ADVICE = re.compile(
    r"""--(?:no-)?energy|--[a-z-]+ (?:"[^"]*"|'[^']*'|missing|keep|UTC[-+]\d+|\w+/\w+|cp932)"""
)


QUESTIONS = {  # the lines, and the hours and MWh after each piece of advice in turn
    "two times": (
        ["valid,sent,load", *(f"{t:%F %R},{t + HOUR / 2:%F %R},{mw}" for mw, t in DAY)],
        [(24, DAY_MWH), (24, DAY_MWH)],
    ),
    "energy": (
        ["time,load (kWh)", *rows("{t:%F %H}:{label},{mw}000", ("00", "30"))],
        [(24, 2 * DAY_MWH), (24, DAY_MWH)],
    ),
    "energy in a title": (
        ["Demand in MWh", "time,load", *rows("{t:%F %H}:{label},{mw}", ("00", "30"))],
        [(24, 2 * DAY_MWH), (24, DAY_MWH)],
    ),
    "energy with no unit": (
        ["time,energy load", *rows("{t:%F %H}:{label},{mw}", ("00", "30"))],
        [(24, 2 * DAY_MWH), (24, DAY_MWH)],
    ),
    "energy in a column of units": (
        ["time,load,value-units", *rows("{t:%F %H}:{label},{mw},megawatthours", ("00", "30"))],
        [(24, 2 * DAY_MWH), (24, DAY_MWH)],
    ),
    "a total of some areas of one shape": (
        ["time,area,load", *rows("{t:%F %R},{label}", ("Far,17", "ISO,100", "N,45", "S,55", "Near,60"))],
        [(24, 24 * 100), (24, 24 * 177), (24, 24 * 277)],
    ),
    "a country and its bidding zone": (
        ["time,area,load", *rows("{t:%F %R},{label}", ("DE,100", "DE_LU,102"))],
        [(24, 24 * 100), (24, 24 * 102), (24, 24 * 202)],
    ),
    "a fuel that gives half": (
        ["time,fuel,load", *rows("{t:%F %R},{label}", ("gas,50", "wind,30", "coal,20"))],
        [(24, 24 * 50), (24, 24 * 50), (24, 24 * 100)],
    ),
    "zeros": (
        [
            "time,load,state",
            *rows("{t:%F %R},{mw},is in"),
            "2024-01-14 00:00,0,due",
            "2024-01-14 01:00,0,due",
        ],
        [(24, DAY_MWH), (24, DAY_MWH), (26, DAY_MWH)],
    ),
    "runs": (
        ["time,run,region,load", *rows("{t:%F %R},{label},{mw}", ("0,N", "1,N", "0,S", "1,S"))],
        [(24, 2 * DAY_MWH), (24, 4 * DAY_MWH)],
    ),
    "levels": (
        ["time,area,area type,load", *rows("{t:%F %R},{label},{mw}", ("U,country", "N,region", "S,region"))],
        [(24, DAY_MWH), (24, 3 * DAY_MWH)],
    ),
    "a country with losses": (
        ["time,area,load", *rows("{t:%F %R},{label}{mw}", ("N,1", "S,2", "Utopia,3"))],
        [(24, 72_000 + DAY_MWH), (24, 72_000 + 2 * DAY_MWH), (24, 144_000 + 3 * DAY_MWH)],
    ),
    "a country, its regions and their provinces": (
        [
            "time,area,load",
            *(
                f"{t:%F %R},{area},{value}"
                for mw, t in DAY
                for area, value in {
                    "Utopia": 2 * mw + mw % 2 + mw % 3,
                    "North": mw + mw % 2,
                    "South": mw + mw % 3,
                    "Hill": 40 + mw % 4,
                    "Dale": mw + mw % 2 - 40 - mw % 4,
                }.items()
            ),
        ],
        [(24, 2 * DAY_MWH + 36), ASKS_AGAIN, (24, 5 * DAY_MWH + 84)],
    ),
    "kinds of business": (
        ["time,businessType,load", *rows("{t:%F %R},{label}", ("A04,10", "A60,30"))],
        [(24, 240), (24, 960)],
    ),
    "a provisional and a final state": (
        ["time,state,load", *rows("{t:%F %R},{label}", ("provisional,10", "final,30"))],
        [(24, 240), (24, 960)],
    ),
    "two estimates by name": (
        ["time,name,load", *rows("{t:%F %R},{label},{mw}", ("raw", "final"))],
        [(24, DAY_MWH), (24, 2 * DAY_MWH)],
    ),
    "a mark for no value": (
        ["time,load", *rows("{t:%F %R},{mw}"), "2024-01-14 00:00,-9999", "2024-01-14 01:00,-9999"],
        [(24, DAY_MWH), (26, DAY_MWH)],
    ),
    "energy with a dot": (
        ["time,load (MW.h)", *rows("{t:%F %H}:{label},{mw}", ("00", "30"))],
        [(24, 2 * DAY_MWH), (24, DAY_MWH)],
    ),
    "energy in Cyrillic": (
        ["time,load (кВт·ч)", *rows("{t:%F %H}:{label},{mw}000", ("00", "30"))],
        [(24, 2 * DAY_MWH), (24, DAY_MWH)],
    ),
    "a country among others": (
        [
            "time,area,load",
            *(
                f"{t:%F %R},{area},{value}"
                for mw, t in DAY
                for area, value in (("N", mw), ("S", mw % 2 + 1), ("Utopia", mw + mw % 2 + 1), ("Far", 900))
            ),
        ],
        [(24, DAY_MWH + 36), (24, DAY_MWH + 36 + 21600), (24, 2 * (DAY_MWH + 36) + 21600)],
    ),
}


@pytest.mark.parametrize(("lines", "answers"), QUESTIONS.values(), ids=QUESTIONS)
def test_every_piece_of_advice_works(tmp_path, served, lines, answers):
    file = write(tmp_path, lines)
    advice = ADVICE.findall(served(file, "--column load"))
    found = [served(file, f"--column load {each}") for each in advice]
    assert [ASKS_AGAIN if ASKS_AGAIN in answer else answer for answer in found] == answers


RIVAL_TIMES = {  # the last advice names the time of the values
    "a time of receipt in UTC": ["received_utc,valid,load", *rows("{end:%F %R},{t:%F %R},{mw}")],
    "a stamp beside date and time": ["Report Time,Date,Time,load", *rows("{end:%F %R},{t:%F,%R},{mw}")],
    "a stamp at odd seconds": ["Timestamp,Date,Hour,load", *rows("{end:%F %R}:07,{t:%F,%H},{mw}")],
    "two times of day": ["Date,Sent,Valid,load", *rows("{t:%F},{t:%H}:30,{t:%R},{mw}")],
    "two dates": ["Trade Date,Delivery Date,Hour,load", *rows("2024-01-12,{t:%F,%H},{mw}")],
}


@pytest.mark.parametrize("lines", RIVAL_TIMES.values(), ids=RIVAL_TIMES)
def test_rival_times_are_asked_about(tmp_path, lines):
    file = write(tmp_path, lines)
    with pytest.raises(InputError, match="Name the time of the values") as asked:
        read_series(file, "load")
    named = shlex.split(str(asked.value).split(" or ")[-1])[1::2]
    table = read_series(file, "load", time=named).table
    assert (table.index[0], table["load"].tolist()) == (DAY[0][1], [mw for mw, _ in DAY])


def test_a_zone_above_all_others_gets_a_notice_whose_advice_works(tmp_path, served):
    file = write(tmp_path, ["time,area,load", *rows("{t:%F %R},{label}", ("N,10", "S,20", "Utopia,70"))])
    (advice,) = ADVICE.findall(" ".join(read_series(file, "load").notices))
    assert served(file, f"--column load {advice}") == (24, 24 * 70)


def test_stamps_from_one_step_past_midnight_end_their_intervals(tmp_path):
    lines = [f"2024-01-13 {time},{mw}" for mw, time in enumerate(["00:30", "01:00", "01:30", "02:00"])]
    load = read_series(write(tmp_path, ["time,load", *lines]), "load").table["load"]
    assert (load.index[0], load.tolist()) == (DAY[0][1], [0, 1, 2, 3])


def test_rows_of_zones_or_of_day_numbers_are_not_taken_for_hours(tmp_path, served):
    zones = write(tmp_path, ["zone,load", *rows("{label},{mw}", "NS")])
    assert "no column holds dates" in served(zones, "--column load")
    assert "not an hour apart" in served(write(tmp_path, ["zone,load_mw", *rows("{label},{mw}", "NS")]))
    halves = [f"{45304 + half / 48:.6f},{100 + half // 2}" for half in range(48)]
    days = write(tmp_path, ["When,load", *halves], "days.csv")
    assert "--time" in served(days, "--column load")
    assert served(days, "--column load --time When") == (24, DAY_MWH)


def test_a_label_spelt_otherwise_once(tmp_path, served):
    first, *rest = rows("{t:%F %R},{label},{mw}", ("Süd", "Nord"))
    same = write(tmp_path, ["time,zone,load", first.replace("ü", "u\u0308"), *rest])
    assert served(same, "--column load") == (24, 2 * DAY_MWH)
    typo = write(tmp_path, ["time,zone,load", first.replace("Süd", "Sdü"), *rest], "typo.csv")
    assert "'Sdü' has few values" in served(typo, "--column load")


def test_a_value_in_the_skipped_hour(tmp_path, served):
    times = [datetime(2024, 3, 31) + n * HOUR for n in range(24)]
    lines = ["time,load", *(f"{time},{100 + time.hour}" for time in times)]
    whole, part, zone = (
        write(tmp_path, lines),
        write(tmp_path, lines[:6], "part.csv"),
        "--timezone Europe/Paris",
    )
    assert served(whole, zone) == (23, DAY_MWH - 102)
    (advice,) = ADVICE.findall(read_series(whole, "load", timezone="Europe/Paris").notices[1])
    assert served(whole, f"{zone} {advice}") == (24, DAY_MWH)
    assert [served(part, f"{zone} {each}") for each in ADVICE.findall(served(part, zone))] == [
        (5, 510),
        (4, 408),
    ]


@pytest.mark.parametrize(("encoding", "header"), [("cp932", "需要"), ("gbk", "负荷"), ("cp1251", "Нагрузка")])
def test_another_script_is_read_with_or_without_its_encoding(tmp_path, served, encoding, header):
    file = write(tmp_path, [f"time,{header}", *rows("{t:%F %R},{mw}")], encoding=encoding)
    assert served(file, f"--column {header}") == (24, DAY_MWH)
    assert served(file, f"--column {header} --encoding {encoding}") == (24, DAY_MWH)
    assert "not ascii text" in served(file, "--encoding ascii")
    assert "no encoding is called" in served(file, "--encoding rot13")


def test_a_garbled_unit_is_not_read_as_kilowatts(tmp_path, served):
    file = write(tmp_path, ["time,load(万kW)", *rows("{t:%F %R},{mw}")], encoding="cp932")
    assert served(file, "--column load") == (24, 10 * DAY_MWH)
    assert served(file, "--column load --encoding cp932") == (24, 10 * DAY_MWH)
