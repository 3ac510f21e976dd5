import csv
import io
import json
import xml.etree.ElementTree as ElementTree
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gridreserve.reports.document import Document, KeyFigure, Picture, Table
from gridreserve.reports.render.data import render_csv, render_json
from gridreserve.reports.render.drawing import render_svg
from gridreserve.reports.render.page import MOST_ROWS, render_html
from gridreserve.reports.render.terminal import render_terminal
from gridreserve.reports.render.text import heading, money, number


def document(frame, text="plain"):
    return Document(
        title="Test",
        subject=text,
        answer=text,
        payload={},
        figures=(KeyFigure(text, text, text),),
        tables=(Table(name="t", title=text, frame=frame, terminal_rows=3, largest_first="x_mw"),),
        notices=(text,),
        assumptions=(text,),
    )


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (11385.6, "11,386"),
        (64.1, "64.1"),
        (0.0186413, "0.01864"),
        (2.5e-7, "2.5e-07"),
        (-0.0, "0"),
        (100, "100"),
        (-1200.4, "-1,200"),
        (float("inf"), "inf"),
        (float("nan"), "-"),
        (None, "-"),
    ],
)
def test_numbers_keep_four_digits(value, text):
    assert number(value) == text


def test_money_has_no_negative_zero():
    assert [money(-1e-9), money(1234.567)] == ["0.00", "1,234.57"]


def test_headings_spell_units():
    assert heading("ex_post_reserve_mw") == "Ex-post reserve MW"


def test_json_has_null_for_every_missing_number():
    frame = pd.DataFrame({"x": [np.nan, -np.inf, 1.5]}, index=pd.Index([4, 5, 6], name="id"))
    payload = {"rows": frame, "one": np.float32("nan"), "many": np.array([np.inf, 2]), "n": np.int64(3)}
    assert json.loads(render_json(payload)) == {
        "rows": [{"id": 4, "x": None}, {"id": 5, "x": None}, {"id": 6, "x": 1.5}],
        "one": None,
        "many": [None, 2],
        "n": 3,
    }


def test_csv_keeps_formulas_text_and_negative_numbers_numbers():
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "-5", 'a,"b"\nc']
    frame = pd.DataFrame({"=name": names, "x": [-1.5, -2e-9, np.nan, 0, 0, 0, 0, 0]})
    rows = list(csv.reader(io.StringIO(render_csv(frame).decode(), newline="")))
    assert [row[0] for row in rows] == ["'=name", *("'" + name for name in names[:6]), *names[6:]]
    assert [row[1] for row in rows[1:4]] == ["-1.5", "-2e-09", ""]


def test_csv_has_a_byte_order_mark_only_where_excel_needs_one():
    assert render_csv(pd.DataFrame({"name": ["Abel"]})) == b"name\r\nAbel\r\n"
    assert render_csv(pd.DataFrame({"name": ["Zürich"]})) == "name\r\nZürich\r\n".encode("utf-8-sig")


def test_terminal_reads_no_markup_and_sends_no_control_codes():
    text = "[bold]A[/] :smile: \x1b[2J\x9b\x07"
    shown = render_terminal(document(pd.DataFrame({"name": [text], "x_mw": [1.0]}), text))
    assert shown.count(r"[bold]A[/] :smile: \x1b[2J\x9b\x07") == 9
    assert not set(shown) & set("\x1b\x9b\x07")


def test_terminal_shows_the_largest_rows_and_never_rounds_one_to_nothing():
    shown = render_terminal(document(pd.DataFrame({"x_mw": [0.0002, 1500.0, 0.0005, 7.0]})))
    assert "(3 of 4)" in shown
    assert shown.split("─\n")[1].split()[:3] == ["1,500.00", "7.00", "0.0005"]


def test_page_holds_the_rows_that_matter_and_says_where_the_rest_are():
    page = render_html(document(pd.DataFrame({"x_mw": np.arange(20_000.0)})), {}).decode()
    assert page.count("<td") == MOST_ROWS
    assert "19,999.00" in page
    assert "all are in t.csv" in page


def test_page_puts_the_answer_before_pictures_tables_and_assumptions():
    picture = Picture(name="p", title="P", draw=print)
    whole = replace(document(pd.DataFrame({"x_mw": [1.0]})), pictures=(picture,))
    page = render_html(whole, {"p": b""}).decode()
    places = [page.index(part) for part in ("<h1>", "<img", "<table", "Assumptions")]
    assert places == sorted(places)


def test_picture_text_is_no_formula_and_log_axes_are_plain():
    def draw(figure):
        axes = figure.add_subplot(title="$\\nosuch{$ <b>\x01")
        axes.semilogy([1e-3, 1e-1])

    svg = ElementTree.fromstring(render_svg(Picture(name="p", title="P", draw=draw)))
    assert {"$\\nosuch{$ <b>\\x01", "0.001", "0.01"} <= {element.text for element in svg.iter()}
