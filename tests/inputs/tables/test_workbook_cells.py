"""What a workbook shows is not always what it stores."""

import datetime as dt
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from gridreserve.errors import InputError
from gridreserve.inputs import read_series, read_units
from openpyxl.utils.datetime import MAC_EPOCH

HEADER = ["name", "count", "capacity_mw", "forced_outage_rate"]


@pytest.fixture
def book(tmp_path):
    def save(rows, change=lambda sheet: None, edits=()):
        book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
        sheet = book.worksheets[0]
        for row in rows:
            sheet.append(row)
        change(sheet)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, xml in parts.items():
                for old, new in edits:
                    xml = xml.replace(old, new)
                archive.writestr(name, xml)
        return path

    return save


def stored(value):
    return [(empty, b"</f><v>%s</v>" % value) for empty in (b"</f><v />", b"</f><v/>", b"</f><v></v>")]


def test_a_zero_that_a_script_stores_for_a_formula_is_refused(book):
    rows = [HEADER, ["A", 1, 60, "=3/40"]]
    with pytest.raises(InputError, match=r"cell D2.*=3/40.*never computed"):
        read_units(book(rows, edits=stored(b"0")))
    assert read_units(book(rows, edits=stored(b"0.075")))[0].probabilities[1] == 0.075


def test_a_zero_that_a_spreadsheet_computed_is_read(book):
    saved_again = [*stored(b"0"), (b' fullCalcOnLoad="1"', b"")]
    assert read_units(book([HEADER, ["A", 1, 60, "=0/40"]], edits=saved_again))[0].probabilities[0] == 1


@pytest.mark.parametrize(
    ("header", "form", "value"),
    [("FOR", "0.0%", 0.008), ("FOR", '0.0"%"', 0.8), ("FOR (%)", r"0.0\ \%", 0.8), ("FOR (%)", "0.0_%", 0.8)],
)
def test_a_percentage_is_what_the_cell_shows(book, header, form, value):
    path = book(
        [["capacity_mw", header], [60, value]], lambda sheet: setattr(sheet["B2"], "number_format", form)
    )
    assert read_units(path)[0].probabilities[1] == pytest.approx(0.008)


def test_a_merged_cell_holds_for_each_of_its_rows(book):
    rows = [HEADER, ["A", 3, 60, 0.1], ["B", None, 40, 0.1]]
    units = read_units(book(rows, lambda sheet: sheet.merge_cells("B2:B3")))
    assert [unit.installed_mw for unit in units] == [60, 60, 60, 40, 40, 40]


def test_merged_megawatts_may_be_a_sum_and_are_refused(book):
    rows = [HEADER, ["A", 1, 60, 0.1], ["B", 1, None, 0.1]]
    with pytest.raises(InputError, match=r"cell C2.*merged over several rows"):
        read_units(book(rows, lambda sheet: sheet.merge_cells("C2:C3")))


def test_a_row_that_is_merged_throughout_counts_once(book):
    path = book([HEADER, ["A", 1, 60, 0.1]], lambda sheet: [sheet.merge_cells(f"{c}2:{c}3") for c in "ABCD"])
    assert len(read_units(path)) == 1


def test_a_hidden_row_counts_and_is_named(book):
    rows, notices = [HEADER, ["A", 1, 60, 0.1], ["B", 1, 40, 0.1]], []
    path = book(rows, lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))
    assert len(read_units(path, notices)) == 2
    assert notices == [f"{path}, row 3: hidden rows count like the others."]


def test_day_numbers_that_count_from_1904(book):
    first = (dt.date(2027, 3, 5) - dt.date(1904, 1, 1)).days
    rows = [["time", "load"], *([first + hour / 24, 70 + hour] for hour in range(24))]
    path = book(rows, lambda sheet: setattr(sheet.parent, "epoch", MAC_EPOCH))
    assert read_series(path, ["load"]).table.index[0] == pd.Timestamp("2027-03-05", tz="UTC")


def test_stamps_that_drift_to_just_before_midnight(book):
    start, early = dt.datetime(2027, 3, 5), dt.timedelta(milliseconds=4)
    times = [start, *(start + dt.timedelta(hours=hour) - early for hour in range(1, 72))]
    table = read_series(book([["time", "load"], *([time, 70] for time in times)]), ["load"]).table
    assert (table.index[0], len(table)) == (start.replace(tzinfo=dt.UTC), 72)


def old_book(folder, rows, change=lambda sheet: None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Units", cell_overwrite_ok=True)
    for at, row in enumerate([HEADER, *rows]):
        for column, cell in enumerate(row):
            sheet.write(at, column, cell)
    change(sheet)
    book.save(folder / "book.xls")
    return folder / "book.xls"


def test_merged_cells_of_an_xls(tmp_path):
    rows = [["A", 3, 60, 0.1], ["B", None, 40, 0.2], ["C", 1, 25, 0.3]]
    units = read_units(old_book(tmp_path, rows, lambda sheet: sheet.write_merge(1, 2, 1, 1, 3)))
    assert [unit.installed_mw for unit in units] == [60, 60, 60, 40, 40, 40, 25]
    with pytest.raises(InputError, match=r"cell C2.*merged over several rows"):
        read_units(old_book(tmp_path, rows, lambda sheet: sheet.write_merge(1, 2, 2, 2, 100)))


def test_a_hidden_row_of_an_xls_counts_and_is_named(tmp_path):
    rows, notices = [["A", 1, 60, 0.1], ["B", 1, 40, 0.2]], []
    units = read_units(old_book(tmp_path, rows, lambda sheet: setattr(sheet.row(2), "hidden", True)), notices)
    assert [unit.installed_mw for unit in units] == [60, 40]
    assert "row 3: hidden rows count" in notices[0]


def test_a_formula_that_a_script_wrote_into_an_xls_is_no_blank(tmp_path):
    with pytest.raises(InputError, match=r"cell B2.*never computed"):
        read_units(old_book(tmp_path, [["A", xlwt.Formula("1+2"), 60, 0.1]]))
    assert len(read_units(old_book(tmp_path, [["A", None, 60, 0.1]]))) == 1
