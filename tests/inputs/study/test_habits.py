"""What people and other programs write, beyond the plain formats."""

import numpy as np
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import build_study, read_hourly_load, read_series, read_study, read_units
from gridreserve.inputs.tables.cells import parse_numbers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from small_case import CASE, edited


@pytest.mark.parametrize(
    ("text", "prices", "widths_mw", "min_mw", "notice"),
    [
        ("generator,price,max_mw\n1,2,5\n1,2,5", (2, 2), (5, 5), 0, "line 3: a step is the same"),
        ("generator,price,min_mw,max_mw\n1,2,8,5\n1,3,,9", (2, 3), (5, 9), 8, ""),
        ("generator,price,min_mw,max_mw\n1,2,4,5\n1,3,4,9", (2, 3), (5, 9), 8, "line 3: several steps"),
        ("Generator No.;Price in EUR/MW;Max in MW\n1; -   € ;5\n1;2,50 €;9", (0, 2.5), (5, 9), 0, ""),
        ("Gen ID,Offer price $/MW,max MW\n1, $-   ,5\n1, $   2.50 ,9", (0, 2.5), (5, 9), 0, ""),
        ("generator,price,max_mw\n1,2,5\n\nSource: our desk", (2,), (5,), 0, "line 4: the remarks"),
    ],
)
def test_offers(save, text, prices, widths_mw, min_mw, notice):
    study = build_study(save(CASE, "case.m"), offers=save(text))
    (offer,) = study.offers
    assert (offer.prices, offer.widths_mw, offer.min_mw) == (prices, widths_mw, min_mw)
    assert [notice in said for said in study.notices] == [True] * bool(notice)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("generator price\n1 2", "line 1: the header is one cell"),
        ("generator,price\n1,2\nnot known", "line 3"),
        ("generator,price MW\n1,2", "'MW' is not the unit of price"),
        ("generator,price,max kW\n1,2,3", "column 'max kW'"),
        ("generator,price,max_mww\n1,2,3", "did you mean max_mw"),
    ],
)
def test_offers_that_are_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        build_study(save(CASE, "case.m"), offers=save(text))


def test_a_last_row_of_a_file_in_one_column_is_no_remark(save):
    text = '"kind, id, probability"\n"branch, 1, 0.1"\n\n"branch, 2, 0.1"'
    assert len(build_study(save(CASE, "case.m"), outages=save(text)).scenarios.listed) == 2


def test_a_unit_list_with_many_other_columns(save):
    text = "GEN UID,Country,PMax MW,PMin MW,FOR,MTTF Hr,MTTR Hr\nCT,US,20,8,0.1,450,50\nTie,US,25,0,0,0,0"
    turbine, tie = read_units(save(text))
    assert (turbine.name, turbine.capacities_mw[0], turbine.probabilities) == ("CT", 20, (0.9, 0.1))
    assert tie.probabilities[0] == 1
    with pytest.raises(InputError, match=r"line 2, column 'MTTR Hr': must be above 0"):
        read_units(save(text.replace(",50", ",0")))


def test_two_columns_that_both_name_a_thing(save):
    (unit,) = read_units(save("Unit ID,Unit name,capacity_mw,FOR\nU1,Hill,20,0.1"))
    assert unit.name == "U1"
    study = build_study(save(CASE, "case.m"), offers=save("Generator ID,generator,price\nHill,3,2"))
    assert study.network.generators.id[study.offers[0].generator] == 3


@pytest.mark.parametrize(
    ("footer", "extra"),
    [
        (",2676", []),
        ("Total energy,2676\nAverage,111.5\n\nPeak,123\nMinimum,100", []),
        ("peak day,150\nMean,113", [150]),
        (",124", [124]),
    ],
)
def test_statistics_under_a_load_are_no_hours(save, footer, extra):
    rows = "".join(f"{hour},{100 + hour}\n" for hour in range(24))
    notices = []
    assert read_hourly_load(save(f"hour,load_mw\n{rows}{footer}"), notices).tolist() == [
        *range(100, 124),
        *extra,
    ]
    assert sum("are left out" in notice for notice in notices) == (footer != ",124")


@pytest.mark.parametrize("last", ["Summit,2000,0.1", "Peak 2,100,0.1", "Peak,50,0.1", ",100,0.1"])
def test_a_last_unit_is_no_statistic(save, last):
    assert len(read_units(save("name,capacity_mw,FOR\n" + "Hill,100,0.1\n" * 20 + last))) == 21


def test_a_sum_under_a_lone_column_is_no_hour(save):
    loads = "\n".join(map(str, range(100, 124)))
    assert read_hourly_load(save(f"load_mw\n{loads}\n2676")).max() == 123
    assert read_hourly_load(save(f"load_mw\n{loads}\n2000")).max() == 2000


def test_hours_that_a_workbook_holds_a_moment_early(save):
    assert read_hourly_load(save("time,load_mw\n00:00:00,1\n00:59:59.997,2")).tolist() == [1, 2]


def test_thousands_marks_in_whole_numbers(save):
    assert read_hourly_load(save('load_mw\n"1,234"\n"2,987"')).tolist() == [1234, 2987]
    loads = [f"1.{n:03}" for n in range(24)]
    assert read_hourly_load(save("\n".join(["load_mw", "987", *loads]))).tolist() == [987, *range(1000, 1024)]
    for unsettled in (loads, ["987", *loads[:3]], ["987", "1500", *loads]):
        with pytest.raises(InputError, match="ambiguous"):
            read_hourly_load(save("\n".join(["load_mw", *unsettled])))


@pytest.mark.parametrize(("day", "missing"), [("Sa, 28.10.2023", "#NV"), ("samedi 28 octobre 2023", "ND")])
def test_a_series_in_german_or_french(save, day, missing):
    text = f"Date;MW\n{day} 00:00;10\n{day} 01:00;{missing}\n{day} 02:00;30\n{day} 03:00;5\n{day} 04:00;5"
    table = read_series(save(text), ["MW"]).table
    assert (str(table.index[0].date()), table["MW"].tolist()) == ("2023-10-28", [10, 20, 30, 5, 5])


def test_a_case_with_a_message_an_empty_struct_and_a_cost_row_of_zeros(save):
    text = edited("2 0 0 3 0 30 0;", "1 0 0 2 0 0 0 0;") + "mpc.user = struct();\ndisp('loaded');\n"
    assert read_study(save(text, "case.m")).bids[1].prices == (0,)


def test_a_mat_file_with_complex_branches(tmp_path):
    case = {
        "baseMVA": 1,
        "bus": [[1, 3, 0, 0, 0], [2, 1, 5, 0, 0]],
        "gen": [[1, 0, 0, 0, 0, 1, 1, 1, 9, 0]],
        "branch": np.array([[1, 2, 0, 0.25, 0, 0, 0, 0, 0, 0, 1]], dtype=complex),
    }
    savemat(tmp_path / "case.mat", {"mpc": case})
    assert read_study(tmp_path / "case.mat").network.branches.reactance_pu.tolist() == [0.25]


@pytest.mark.parametrize(
    ("line", "hint"), [("lead_time_hours = Inf", "write inf"), ("bus_lolp = {6: 0.1}", "on one line")]
)
def test_a_study_file_says_how_to_write_it(save, line, hint):
    with pytest.raises(InputError, match=f"line 1: .*{hint}"):
        read_study(save(line, "study.toml"))


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.from_regex(r"[-+]?[0-9]{1,9}(\.[0-9]{0,9})?", fullmatch=True), min_size=1, max_size=3))
def test_plain_numbers_are_read_to_the_last_bit(texts):
    values = parse_numbers(
        np.array(texts, dtype=object),
        name="price",
        table_mark=lambda: ".",
        fault=lambda _, cause: pytest.fail(cause),
    )
    assert values.tolist() == [float(text) for text in texts]
