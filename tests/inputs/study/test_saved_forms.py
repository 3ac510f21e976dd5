"""Every kind of input file, saved in every ordinary way, reads as the clean one does."""

import csv
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from gridreserve import inputs
from small_case import CASE

FRACTIONS = ("probability", "forced_outage_rate", "load_factor", "start_failure_probability")
GRID = {
    "buses": "id,name,load_mw\n1,Süd,0\n2,Nîmes,1250.5",
    "branches": "from_bus,to_bus,reactance_pu,rating_mw\n1,2,0.125,1500\n2,1,0.25,",
    "generators": "bus,max_mw,energy_price\n1,2000,20.5\n2,80.5,45",
}
FLEET = "company,capacity_mw,forced_outage_rate\nSüd,1200,0.125\nNord,50.5,0.02"
POINTS = "company,peak_mw\nSüd,1000.5\nNord,20"


def in_study(key):
    return lambda path: inputs.build_study("case.m", **{key: path})


def in_grid(key):
    return lambda path: inputs.build_study(**{name: frame(text) for name, text in GRID.items()} | {key: path})


def frame(text):
    return pd.read_csv(io.StringIO(text))


TABLES = {
    "offers": (in_study("offers"), "generator,price,min_mw,max_mw\n1,2.125,5,10\n1,3.5,,\n3,1200,,20.5"),
    "interruptible": (in_study("interruptible"), "bus,price,max_mw,energy_price\n20,3.5,10,1500\n30,4,5.5,"),
    "probabilities": (in_study("outages"), "kind,id,probability\nbranch,1,0.0125\ngenerator,3,0.2"),
    "rates": (
        in_study("outages"),
        "kind,id,failures_per_year,repair_hours\nbranch,1,0.02,1768\ngenerator,3,4.5,50",
    ),
    "dispatch": (in_study("dispatch"), "generator,dispatch_mw\n1,100.125\n2,\n3,41.5"),
    "prices": (in_study("prices"), "bus,energy_price\n10,-3.5\n20,1200\n30,0"),
    "awards": (
        lambda path: inputs.read_awards(path, inputs.read_study("case.m")),
        "generator,reserve_mw\n1,12.5\n3,7",
    ),
    **{name: (in_grid(name), text) for name, text in GRID.items()},
    "profile": (inputs.read_load_profile, "hour,load_factor\n1,0.85\n2,1.025"),
    "hourly load": (inputs.read_hourly_load, "load_mw\n1530.5\n987\n2850"),
    "units": (inputs.read_units, "name,capacity_mw,mttf_hours,mttr_hours\nSüd,1200,2940,60.5\nB,50,450,50"),
    "committed": (inputs.read_committed_units, "capacity_mw,failures_per_year\n1200,4.5\n50,3"),
    "standby": (
        inputs.read_standby_units,
        "capacity_mw,start_minutes,start_failure_probability\n25.5,10,0.05\n1000,60,0.1",
    ),
    "damage": (inputs.read_damage_curve, "shortfall_mw,cost\n0,0\n10.5,25000\n1000,1500000"),
    "sectors": (inputs.read_sector_damage, "duration_minutes,residential\n1,0.001\n20,0.09\n1440,15.69"),
    "fleets": (lambda path: inputs.read_companies(path, frame(POINTS)), FLEET),
    "load points": (lambda path: inputs.read_companies(frame(FLEET), path), POINTS),
    "series": (
        lambda path: inputs.read_series(path, ["load", "wind"], timezone="UTC").table,
        "time,load_mw,wind_mw\n2024-01-31 23:00,1530.5,0\n2024-02-01 00:00,987,1200\n2024-02-01 01:00,2850,4",
    ),
}


def number(cell):
    return float(cell) if re.fullmatch(r"-?[0-9.]+", cell) else None


def spelt(name):
    """`max_mw` as `Max (MW)`."""
    return re.sub(" Mw$", " (MW)", name.replace("_", " ").title()).replace(" Hours", " [h]")


def text(rows, separator=",", encoding="utf-8", marks=None, percent=None, header=str, **dialect):
    def written(cell, name):
        if (value := number(cell)) is None:
            return cell
        if percent and name in FRACTIONS:
            cell = f"{value * 100:g}{percent}"
        elif marks and abs(value) >= 1000:
            cell = f"{value:,}".removesuffix(".0")
        return cell.translate(dict(zip(b",.", marks or ",.", strict=True)))

    writer = csv.writer(saved := io.StringIO(), delimiter=separator, **dialect)
    writer.writerow(map(header, rows[0]))
    writer.writerows(map(written, row, rows[0]) for row in rows[1:])
    return saved.getvalue().encode(encoding)


def decorated(rows):
    """A title, margins, an empty row and a footnote."""
    rows = [["Réserve, draft; 2024"], [], *rows[:2], [], *rows[2:], [], ["Source: planning dept."], []]
    width = max(map(len, rows))
    return [["", *row, *[""] * (width - len(row) + 2)] for row in rows]


def plain(rows, separator):
    csv.writer(saved := io.StringIO(), delimiter=separator).writerows(rows)
    return saved.getvalue().encode()


def workbook(rows, typed=True):
    book = openpyxl.Workbook()
    book.active["A1"] = "Read me" if typed else None
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append([number(cell) if typed and number(cell) is not None else cell or None for cell in row])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


FORMS = {
    "CSV UTF-8": lambda rows: text(rows, encoding="utf-8-sig", header=str.upper),
    "US": lambda rows: text(rows, encoding="cp1252", marks=",.", percent="%", header=spelt),
    "German": lambda rows: text(rows, ";", "cp1252", ".,", "%", spelt),
    "French": lambda rows: text(rows, ";", "cp1252", "\xa0,", "\xa0%", lambda name: f" {name} "),
    "French UTF-8": lambda rows: text(rows, ";", "utf-8-sig", "\u202f,", " %"),
    "Swiss": lambda rows: text(rows, ";", "cp1252", "’."),
    "Unicode text": lambda rows: text(rows, "\t", "utf-16", ".,"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL, lineterminator="\r"),
    "sep line": lambda rows: b"sep=;\r\n" + text(rows, ";"),
    "decorated": lambda rows: plain(decorated(rows), ","),
    "decorated semicolons": lambda rows: plain(decorated(rows), ";"),
    "workbook": lambda rows: workbook(decorated(rows)),
    "workbook of text": lambda rows: workbook(rows, typed=False),
    "lines in column A": lambda rows: workbook([[",".join(row)] for row in rows], typed=False),
    "lines in quotes": lambda rows: plain([[",".join(row)] for row in rows], ","),
}


def content(value):
    """All that was read, as plain values, without what names the file."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv(float_format="%.12g")
    if hasattr(value, "__dict__"):
        return content({k: v for k, v in vars(value).items() if k not in ("notices", "dispatch_source")})
    if isinstance(value, dict):
        return [(str(key).casefold(), content(item)) for key, item in value.items()]
    if isinstance(value, list | tuple | np.ndarray):
        return [content(item) for item in value]
    return f"{value:.12g}" if isinstance(value, float) else value


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.m").write_text(CASE)
    return tmp_path


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_in_every_form(folder, kind):
    read, clean = TABLES[kind]
    expected = content(read(frame(clean)))
    for form, save in FORMS.items():
        (folder / form).write_bytes(save([line.split(",") for line in clean.split("\n")]))
        assert content(read(form)) == expected, form


PARK = """name = "Süd"
machines = 2
initial = "calm"
[[levels]]
name = "calm"
machine_output_mw = 0
rates_per_hour = { windy = 0.5 }
[[levels]]
name = "windy"
machine_output_mw = 2.5
rates_per_hour = { calm = 0.25 }
"""
STUDY = """[network]  # Süd
file = "./case.m"
[outages]
lead_time_hours = inf
[reliability]
bus_lolp = { 20 = 0.0002 }
"""


@pytest.mark.parametrize(
    ("name", "read", "clean"),
    [
        ("named.m", inputs.read_study, CASE + "mpc.bus_name = {'Süd'; 'Nîmes'; 'c'};"),
        ("study.toml", inputs.read_study, STUDY),
        ("wind.toml", inputs.read_wind_park, PARK),
    ],
    ids=["case", "study", "wind park"],
)
def test_a_text_file_as_windows_saves_it(folder, name, read, clean):
    (folder / name).write_bytes(clean.encode())
    expected = content(read(name))
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
        (folder / name).write_bytes(clean.replace("\n", " \r\n").replace("./", ".\\").encode(encoding))
        assert content(read(name)) == expected, encoding


def test_a_stored_result_as_a_windows_shell_redirects_it(folder, request):
    stored = request.path.parents[2] / "format1" / "result.json"
    for encoding in ("utf-8-sig", "utf-16"):
        (folder / "result.json").write_text(stored.read_text("utf-8"), encoding, newline="\r\n")
        assert content(inputs.read_result(folder)) == content(inputs.read_result(stored))
