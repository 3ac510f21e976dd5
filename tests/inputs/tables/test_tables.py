import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import limits
from gridreserve.inputs.tables.reader import read_columns, read_table

CLEAN = "generator,price,max_mw\n1,0.5,1200\n2,12.25,30\n"
VALUES = [[1, 2], [0.5, 12.25], [1200, 30]]


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "offers.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(formats=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        for cell, shown in (formats or {}).items():
            sheet[cell].number_format = shown
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def offers(source, **options):
    table = read_table(source, ["generator", "price"], ["max_mw"], what="offers", **options)
    columns = table.integers("generator"), table.numbers("price"), table.numbers("max_mw", default=np.inf)
    return [column.tolist() for column in columns]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, newline):
    text = "name;price (€/MW)\nMühle – Süd;2,5\n".replace("\n", newline)
    table = read_table(saved(text, encoding), ["name", "price"])
    assert (table.text("name"), table.numbers("price").tolist()) == (["Mühle – Süd"], [2.5])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "sep=;\ngenerator;price;max_mw\n1;0,5;1.200\n2;12,25;30\n",
        "generator;price;max_mw\n1;0,5;1\xa0200,0\n2;12,25;30\n",
        "generator;price;max_mw\n1;0.5;1'200\n2;12.25;30\n",
        'generator,price,max_mw\n1,0.5,"1,200"\n2,12.25,30\n',
        '"generator","price","max_mw"\n"1","0,5","1200"\n"2","12,25","30"\n',
        "Max (MW),PRICE [$/MW], Generator \n1200 MW,$0.5,1.0\n3e1,12.25,2\n",
        'Price\n"Offers, by unit; May"\n\n' + CLEAN,
        "# generator, price, max_mw, as offered\n" + CLEAN + "# the end\n",
        ",,,,,\n,generator,,price,max_mw,\n,1,,0.5,1200,\n,,,,,\n  \n,2,,12.25,30,\n,,,,,\n",
        "generator,price,max\n-,$/MW,MW\n1,0.5,1200\n2,12.25,30\n",
        ",generator,price,max_mw\n0,1,0.5,1200\n1,2,12.25,30\n",
        'generator,price,max_mw,Remarks\n1,0.5,1200,"two\nlines"\n2,12.25,30\n',
        CLEAN + "Total,,1230\n",
    ],
)
def test_forms_of_one_table(saved, text):
    assert offers(saved(text)) == VALUES


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("−5", -5),
        ("(5.5)", -5.5),
        ("5-", -5),
        ("10\x1f", 10),
        ("１２", 12),
        ("1.234.567", 1234567),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1,5E-03", 0.0015),
        ("3,50 €", 3.5),
    ],
)
def test_numbers(saved, cell, value):
    assert offers(saved(f"generator;price\n1;{cell}\n"))[1] == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("generator;price\n1;7\n2;1,234\n", "line 3, column 'price': '1,234' is ambiguous"),
        ("generator\tprice\n1\t1.234\n", "Write 1234 or 1.2340"),
        ("generator;price\n1;1,5\n2;2.5\n", "line 3, column 'price': '2.5' has another decimal mark"),
        ("generator,price\n1,0,5\n", "line 2, column 3: this number has no header"),
        ("generator,price\n\n1,#DIV/0!\n", "line 3, column 'price': '#DIV/0!' is not a number"),
        ("generator,price\n1,1_0\n", "is not a number"),
        ("generator,price\n1,1 2\n", "is not a number"),
        ("generator,price\n1,\n", "a number is needed here"),
        ("generator,price\n1,nan\n", "a number is needed here"),
        ("generator,price\n1,inf\n", "too large"),
        ("generator,price,max_mw\n1,1,#N/A\n", "write a number, or leave the cell empty"),
        ("generator,price,max_mw\n1,1, - \n", "write a number, or leave the cell empty"),
        ("generator,price\n1,5%\n", "is a percentage"),
        ("generator,price\n1.5,1\n", "must be a whole number"),
        ("generator,price,max_mw\n1,1,5 kW\n", "not a number in the unit of max_mw"),
        ("generator,price ($/kW)\n1,1\n", "'$/kW' is not the unit of price"),
        ("generator,price,max\n,,kW\n1,1,5\n", "did you mean max_mw?"),
        ("generator,price,mx_mw\n1,1,5\n", "line 1, column 'mx_mw': unknown column; did you mean max_mw?"),
        ("generator,price,limit\n1,1,5\n", "unknown column of numbers"),
        ("generator,price,Price\n1,1,5\n", "two columns for price"),
        ("generator,name\n1,a\n", "no column price"),
        ("1,0.5\n2,2\n", "no column generator, price"),
        ('generator,price,name\n1,1,"open\n2,2,b\n', "line 2: a quotation mark is never closed"),
        (CLEAN + "Total,,99\n", "is not the sum"),
        ("generator,price\n", "no rows"),
        ("", "no table"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (bytes(range(9)) * 9, "not a text file"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
)
def test_errors_name_the_cell_and_cause(saved, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        offers(saved(text))


def test_a_gap_in_a_lone_column_is_never_closed_in_silence(saved):
    assert "line 3: empty rows" in read_table(saved("load_mw\n1\n\n3\n\n"), ["load_mw"]).notices[0]
    with pytest.raises(InputError, match="row 1, column 'load_mw': a number is needed"):
        read_table(pd.DataFrame({"load_mw": [1, None, 3]}), ["load_mw"]).numbers("load_mw")


def test_one_column_with_decimal_commas(saved):
    table = read_table(saved("Load MW\n1775,8\n2.850\n"), ["load_mw"])
    assert table.numbers("load_mw").tolist() == [1775.8, 2850]


@pytest.mark.parametrize(
    "text", ["rate\n2%\n0.5\n", "Rate (%)\n2\n50 %\n", "rate_pct\n2\n50\n", "rate\n%\n2\n50\n"]
)
def test_percentages(saved, text):
    assert read_table(saved(text), ["rate"]).probabilities("rate").tolist() == [0.02, 0.5]


def test_a_tolerated_column_is_named_but_a_misspelt_one_is_still_refused(saved):
    table = read_table(saved("id,price,genco\n1,2,3\n"), ["price"], ignored=["id"], tolerant=True)
    assert table.notices[0].endswith("no use is made of column 'genco'.")
    with pytest.raises(InputError, match="did you mean max_mw"):
        offers(saved("generator,price,maxx_mw\n1,2,3\n"), tolerant=True)


def test_a_repeated_key_names_both_lines(saved):
    table = read_table(saved("bus\n4\n5\n\n4\n"), ["bus"])
    with pytest.raises(InputError, match="line 5, column 'bus': bus 4 is repeated from line 2"):
        table.require_unique(table.integers("bus"), "bus")


def test_columns_under_their_own_headers(saved):
    table = read_columns(saved("Report\nTime;Load, total\n1:00;5,5\n2:00;Bad\n"), lambda row: "Time" in row)
    assert table.text("Time") == ["1:00", "2:00"]
    assert table.numbers("Load, total", default=-1, lenient=True).tolist() == [5.5, -1]


def test_workbook_with_notes_titles_and_numbers_as_text(workbook):
    rows = [
        ["Offers"],
        [],
        [None, "Generator", "Price", "Max MW"],
        [None, 1, 0.5, 1200],
        [None, "2", "12.25", 30],
    ]
    assert offers(workbook(Notes=[["Price", "is per MW"]], Data=rows)) == VALUES


def test_workbook_percentages_are_scaled_once(workbook):
    path = workbook({"A2": "0.0%"}, Data=[["rate (%)"], [0.02], [50]])
    assert read_table(path, ["rate"]).probabilities("rate").tolist() == [0.02, 0.5]


def test_two_fitting_sheets_need_a_name(workbook):
    path = workbook(May=[["generator", "price"], [1, 5]], June=[["generator", "price"], [1, 6]])
    with pytest.raises(InputError, match="both fit"):
        offers(path)
    assert offers(f"{path}#june")[1] == [6]


def test_an_uncomputed_formula_is_no_blank(workbook):
    with pytest.raises(InputError, match=r"cell C2 \(max_mw\): '=B2\*2.*never computed"):
        offers(workbook(Data=[["generator", "price", "max_mw"], [1, 5, "=B2*2"]]))


def test_dataframes_are_read_alike_and_left_alone():
    frame = pd.read_csv(io.StringIO(CLEAN))
    before = frame.copy()
    assert offers(frame) == offers(frame.set_index("generator")) == offers(frame.astype(str)) == VALUES
    assert offers(frame.convert_dtypes().assign(max_mw=[pd.NA, 30]))[2] == [np.inf, 30]
    pd.testing.assert_frame_equal(frame, before)
    with pytest.raises(InputError, match="offers, row 1, column 'price': a number is needed"):
        offers(frame.assign(price=[1, None]))


@pytest.mark.parametrize(("limit", "what"), [("ROWS", "rows"), ("COLUMNS", "columns"), ("CELLS", "cells")])
def test_table_limits(saved, workbook, monkeypatch, limit, what):
    monkeypatch.setattr(limits, limit, 2)
    rows = [["generator", "price", "max_mw"], [1, 1, 1], [2, 2, 2], [3, 3, 3]]
    for source in (saved(CLEAN + "3,3,3\n"), workbook(Data=rows), pd.DataFrame(rows[1:], columns=rows[0])):
        with pytest.raises(InputError, match=f"limit of 2 {what}"):
            offers(source)


def test_a_file_past_the_size_limit_is_not_read(saved):
    path = saved(CLEAN)
    with path.open("ab") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="more than the limit of 100 MB"):
        offers(path)


def test_a_workbook_with_an_endless_row(workbook, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_ROW_BYTES", 5_000)
    header = ["generator", "price"]
    assert len(offers(workbook(Data=[header, *[[1, 5]] * 500]))[0]) == 500
    with pytest.raises(InputError, match="a row or style list has more than the limit"):
        offers(workbook(Data=[header, [1] * 500]))


def test_a_workbook_that_unpacks_past_the_limit(workbook, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", limits.MB)
    path = workbook(Data=[["generator", "price"], [1, 5]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * limits.MB)
    with pytest.raises(InputError, match="unpacks to more than"):
        offers(path)
