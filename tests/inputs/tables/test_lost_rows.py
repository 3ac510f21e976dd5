"""Files in which rows could be lost, or counted twice, without a word."""

import openpyxl
import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import (
    read_damage_curve,
    read_hourly_load,
    read_load_profile,
    read_sector_damage,
    read_series,
    read_study,
    read_units,
)
from small_case import edited

HEADER = "name,capacity_mw,FOR\n"
COAL, GAS = "A,100,0.1\nB,120,0.1\n", "C,10,0.1\nD,20,0.1\n"


@pytest.fixture
def book(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for name, text in sheets.items():
            sheet = book.create_sheet(name)
            for line in text.splitlines():
                sheet.append(line.split(","))
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def units(source):
    notices = []
    return [unit.capacities_mw[0] for unit in read_units(source, notices)], " ".join(notices)


def test_a_second_table_with_more_columns_does_not_hide_the_first(save, book):
    text = f"Thermal\n{HEADER}{COAL}\nHydro\nname,count,capacity_mw,FOR\nH,2,50,0.1\n"
    with pytest.raises(InputError, match="line 7: a second table starts here, under the one at line 2"):
        units(save(text))
    with pytest.raises(InputError, match="row 7: a second table starts here, under the one at row 2"):
        units(book(Units=text))


def test_two_joined_exports_of_a_series(save):
    text = "time,load\n2024-01-01 00:00,1\ntime,load,wind\n2024-01-01 01:00,2,0\n2024-01-01 02:00,3,0\n"
    with pytest.raises(InputError, match="line 3: a second table"):
        read_series(save(text), ["load"])


def test_facts_above_a_series_are_no_table(save):
    text = "Data,Hourly load\nVersion,2\ntime,load,wind\n2024-01-01 01:00,2,0\n2024-01-01 02:00,3,0\n"
    assert read_series(save(text), ["load"]).table["load"].tolist() == [2, 3]


def test_numbers_above_the_header_are_named(save):
    assert units(save(f"Year,2024\n{HEADER}{COAL}")) == ([100, 120], "")
    assert "line 1: numbers above the header" in units(save(GAS + HEADER + COAL))[1]


def test_a_sheet_with_more_columns_does_not_win(book):
    with pytest.raises(InputError, match="'Fleet' and 'Retired' both fit"):
        units(book(Fleet=HEADER + COAL, Retired="company,name,capacity_mw,FOR\nX,R,5,0.1"))
    assert units(book(Template="company," + HEADER, Fleet=HEADER + COAL))[0] == [100, 120]
    with pytest.raises(InputError, match="both fit"):
        read_series(
            book(A="time,load\n2024-01-01 00:00,1", B="time,load,load 2\n2024-01-02 00:00,1,1"), ["load"]
        )


@pytest.mark.parametrize(
    "rows",
    [
        f"{COAL}Total coal,220,0.1\n{GAS}Total gas,30,0.1\n",
        f"{COAL}Subtotal,220,0.1\n{GAS}Subtotal,30,0.1\nTotal,250,0.1\n",
        f"Coal total,220,\n{COAL}Gas total,30,\n{GAS}",
        f"Total,250,0.1\n{COAL}{GAS}",
        *(f"{COAL}{GAS}{word},250,0.1\n" for word in ("Gesamtsumme", "System total", "All units", "合計")),
    ],
)
def test_totals_are_no_units(save, rows):
    capacities_mw, notices = units(save(HEADER + rows))
    assert capacities_mw == [100, 120, 10, 20]
    assert "left out" in notices


def test_a_plant_of_the_company_total_is_a_unit(save):
    text = "name,count,capacity_mw,FOR\nA,1,100,0.1\nB,1,120,0.1\nTotal Nord,2,60,0.05"
    assert units(save(text))[0] == [100, 120, 60, 60]


def test_a_row_of_numbers_that_is_a_comment_is_named(save):
    capacities_mw, notices = units(save(f"{HEADER}# 1,50,0.1\n{COAL}# the end\n"))
    assert capacities_mw == [100, 120]
    assert "line 2: rows that start with # are comments" in notices


def test_a_row_of_units_beside_a_date_format(save):
    text = "time,load\ndd.mm.yyyy hh:mm,GW\n2024-01-01 00:00,1.5\n2024-01-01 01:00,2\n"
    assert read_series(save(text), ["load"]).table["load"].tolist() == [1500, 2000]


def stamped(times, form="%Y-%m-%d %H:%M"):
    return "time;load_mw\n" + "".join(f"{time:{form}};{10 + at}\n" for at, time in enumerate(times))


@pytest.mark.parametrize(
    "text",
    [
        stamped(pd.date_range("2024-01-13", periods=96, freq="30min"), "%d.%m.%Y %H.%M"),
        "date,period,load_mw\n"
        + "".join(f"2024-01-{13 + n // 48},{1 + n % 48},{10 + n}\n" for n in range(96)),
        "time,load_mw\n" + "".join(f"{45304 + n / 48},{10 + n}\n" for n in range(96)),
    ],
    ids=["dotted", "periods", "day numbers"],
)
def test_half_hours_are_not_counted_as_hours(save, text):
    assert read_hourly_load(save(text)).tolist() == [10.5 + 2 * hour for hour in range(48)]
    assert read_load_profile(save(text))["load_mw"].tolist() == [10.5 + 2 * hour for hour in range(48)]


@pytest.mark.parametrize(
    "text",
    [
        stamped(pd.date_range("2024-01-13", periods=9, freq="3h")),
        stamped(pd.date_range("2024-01-13", periods=9, freq="D"), "%Y-%m-%d"),
        stamped(pd.date_range("2024-01-13", periods=9, freq="25min"), "%a %H:%M"),
        stamped([*pd.date_range("2024-01-13", periods=9, freq="h")] * 2),
    ],
    ids=["three hours", "days", "no dates", "repeated"],
)
def test_other_rows_are_refused_as_hours(save, text):
    with pytest.raises(InputError, match="not an hour apart"):
        read_hourly_load(save(text))


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y", "%a %H:%M"])
@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_hours_on_a_local_clock_need_no_zone(save, start, form):
    text = stamped(pd.date_range(start, periods=72, freq="h", tz="Europe/Berlin"), form)
    assert read_hourly_load(save(text)).tolist() == list(range(10, 82))


@pytest.mark.parametrize(
    ("read", "header"),
    [
        (read_sector_damage, "duration_hours,Industrial ($/MW)"),
        (read_sector_damage, "duration_hours,Industrial per kWh"),
        (read_damage_curve, "shortfall_mw,Cost ($/MW)"),
    ],
)
def test_damage_in_another_unit(save, read, header):
    with pytest.raises(InputError, match="this column is per"):
        read(save(f"{header}\n1,2\n4,8\n"))


def test_a_decimal_comma_in_one_cost_row(save):
    with pytest.raises(InputError, match="decimal commas"):
        read_study(save(edited("2 0 0 3 0 30 0;", "2 0 0 3 0,01 30.5 0;"), "case.m"))
