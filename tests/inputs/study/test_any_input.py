"""Whatever a file holds, a reader gives a result or an InputError, and nothing else."""

import io
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.inputs import build_study, read_load_profile, read_study
from gridreserve.inputs.tables.reader import read_table
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from small_case import CASE

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)

NUMBERS = "0 1 2 3 4 -1 0.5 1e-320 1e14 1e308 1e999 Inf -Inf NaN inf nan true 1,234 5% ² ٣ Total MW"
MARKS = "[ ] { } ( ) ; , . = ' \" % %{ %} ... # \\ - + [] '' mpc end"
ODD = ["", " ", "\n", "\t", "\0", "\v", "\x1e", "\x1f", "\x85", "\u2028", "9" * 400]
TOKENS = st.sampled_from([*NUMBERS.split(), *MARKS.split(), *ODD]) | st.text(max_size=3)
FILES = {
    "case.m": CASE.replace("2 0 0 3 0 30 0;", "1 0 0 3 0 0 40 400 80 900;")
    + "mpc.dcline = [10 20 1 5 4];\nmpc.bus_name = {'a'; 'b'; 'c'};\n",
    "offers.csv": "generator,price,min_mw,max_mw\n1,2,0,10\n1,3,,\n3,4.5,1,20\n",
    "demand.csv": "bus;price;max_mw\n20;3,5;10\n",
    "dispatch.csv": "generator\tdispatch_mw\n1\t100\n3\t42\n",
    "outages.csv": "kind,id,failures_per_year,repair_hours,available_mw,initial_state\n"
    "branch,1,1,10,0,down\ngenerator,1,5,50,0,up\ngenerator,1,5,20,100,up\n",
    "study.toml": '[network]\nfile = "case.m"\ncost_segments = 2\n'
    '[outages]\nfile = "outages.csv"\norder = 2\n'
    "lead_time_hours = 1\n"
    '[[outages.common_mode]]\nname = "t"\nbranches = [1, 2]\nprobability = 0.1\n'
    '[reserve]\noffers = "offers.csv"\ninterruptible = "demand.csv"\n[reliability]\nlolp = 0.1\n'
    'bus_voll = { 20 = 5 }\n[market]\ndispatch = "dispatch.csv"\n',
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


@st.composite
def mistyped(draw, text):
    parts = re.findall(r"[\w.]+|\W", text)
    for _ in range(draw(st.integers(1, 3))):
        parts[draw(st.integers(0, len(parts) - 1))] = draw(TOKENS)
    return "".join(parts)


@st.composite
def damaged(draw, data):
    data = bytearray(data)
    for _ in range(draw(st.integers(1, 3))):
        data[draw(st.integers(0, len(data) - 1))] = draw(st.integers(0, 255))
    return bytes(data[: draw(st.none() | st.integers(0, len(data)))])


def write_study(folder, changed):
    for name, text in (FILES | changed).items():
        (folder / name).write_bytes(text.encode())


def test_the_files_are_sound_before_they_are_mistyped(folder):
    write_study(folder, {})
    assert len(read_study(folder).offers) == 2


@pytest.mark.parametrize("name", FILES)
@seeded
@given(data=st.data())
def test_a_mistyped_file(folder, name, data):
    write_study(folder, {name: data.draw(mistyped(FILES[name]))})
    with suppress(InputError):
        study = read_study(folder)
        scenarios = study.scenarios
        listed = sum(scenario.probability for scenario in scenarios.listed)
        assert scenarios.intact_probability + listed + scenarios.unlisted_probability == pytest.approx(1)
        assert np.isfinite([*study.network.buses.load_mw, *study.network.branches.reactance_pu]).all()
        for bid in study.bids:
            assert np.isfinite([*bid.prices, *bid.edges_mw]).all()
            assert list(bid.prices) == sorted(bid.prices)


def _workbook():
    pd.DataFrame({"load_mw": [1.5, 2]}).to_excel(saved := io.BytesIO())
    return saved.getvalue()


def _mat():
    case = {"baseMVA": 1, "bus": [[7, 1, 5, 0, 0]], "gen": [[7, 0, 0, 0, 0, 1, 1, 1, 9, 0]]}
    savemat(saved := io.BytesIO(), {"mpc": case | {"bus_name": np.array(["a"], dtype=object)}})
    return b"MATLAB 5.0".ljust(116) + saved.getvalue()[116:]


@seeded
@given(data=st.binary(max_size=40) | damaged(_workbook()) | damaged("load_mw\n1\n".encode("utf-16")))
def test_a_damaged_table(folder, data):
    (folder / "load").write_bytes(data)
    with suppress(InputError):
        assert np.isfinite(read_load_profile(folder / "load")["load_mw"]).all()


@seeded
@given(data=damaged(_mat()))
def test_a_damaged_mat_file(folder, data):
    (folder / "case.mat").write_bytes(data)
    with suppress(InputError):
        assert len(build_study(folder / "case.mat").network.buses) == 1


@seeded
@given(
    cents=st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=4),
    marks=st.sampled_from([("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\u202f", ",")]),
    decimals=st.sampled_from([0, 2, 3]),
    separator=st.sampled_from(";\t"),
)
def test_a_number_in_any_locale_is_read_rightly_or_called_ambiguous(
    folder, cents, marks, decimals, separator
):
    values = [round(cent / 1000, decimals) for cent in cents]
    cells = [f"{value:,.{decimals}f}".translate(dict(zip(b",.", marks, strict=True))) for value in values]
    rows = [f"id{separator}price", *(f"1{separator}{cell}" for cell in cells)]
    (folder / "prices.csv").write_bytes("\n".join(rows).encode())
    try:
        assert read_table(folder / "prices.csv", ["id", "price"]).numbers("price").tolist() == values
    except InputError as error:
        assert "ambiguous" in error.cause
        assert decimals != 2
