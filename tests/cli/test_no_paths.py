"""No result names a folder of the user's, or of the installation."""

import json
from pathlib import Path

import gridreserve
import pytest
from gridreserve.studies.benchmark.run import _named

FILES = {
    "study.toml": '[network]\nbuses = "data/buses.csv"\nbranches = "data/branches.csv"\n'
    'generators = "data/generators.csv"\n[market]\ndispatch = "{outside}"\n',
    "data/buses.csv": "bus,load_mw,colour\n1,0,red\n2,70,red\n",
    "data/branches.csv": "from_bus,to_bus,reactance_pu\n1,2,0.1\n",
    "data/generators.csv": "bus,max_mw,energy_price\n1,90,12\n2,80,31\n",
    "../dispatch.csv": "generator,dispatch_mw,colour\n1,70,red\n2,0,red\n",
    "awards.csv": "generator,reserve_mw,colour\n2,70,red\n",
    "units.csv": "capacity_mw,forced_outage_rate,colour\n90,0.02,red\n80,0.03,red\n",
    "load.csv": "load_mw,colour\n150,red\n160,red\n",
}


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "private folder" / "north"
    (folder / "data").mkdir(parents=True)
    for name, text in FILES.items():
        (folder / name).write_text(text.format(outside=(folder.parent / "dispatch.csv").as_posix()))
    return folder


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("clear @study.toml", "data/buses.csv: "),
        ("dispatch @", "dispatch.csv: "),
        ("assess @ --awards @awards.csv", "awards.csv: "),
        ("risk copt @units.csv", "units.csv: "),
        ("horizon two-days --hours 1 --workers 1", "Read "),
        ("horizon eight-bus --load @load.csv --workers 1", "load.csv: "),
    ],
)
def test_files_are_named_relative_to_the_study(run, folder, line, named):
    words = [str(folder / word[1:]) if word.startswith("@") else word for word in line.split()]
    text = run("", *words, "--json")
    assert any(notice.startswith(named) for notice in json.loads(text)["notices"])
    assert "private folder" not in text and str(Path(gridreserve.__file__).parent) not in text


def test_nor_does_a_report_from_python(folder):
    report = gridreserve.write_report(gridreserve.dispatch(gridreserve.read_study(folder)), folder / "out")
    assert not [file for file in report.parent.iterdir() if b"private folder" in file.read_bytes()]


def test_an_error_keeps_the_whole_path(run, folder):
    (folder / "data/buses.csv").write_text("bus,load_mw\n1,much\n")
    assert str(folder / "data/buses.csv") in run("clear", folder, status=2)


def test_a_benchmark_tells_namesakes_apart_by_the_folders_that_differ(folder):
    sources = [folder / "a/grid/study.toml", folder / "b/grid", folder / "other.toml", "rts24"]
    assert list(_named(list(map(str, sources)))) == ["a/grid", "b/grid", "other", "rts24"]
