import runpy
import shutil

from gridreserve.examples import example_folder
from gridreserve.inputs import read_study


def test_a_copy_stands_alone_and_its_script_gives_its_series(tmp_path):
    bundled = example_folder("two-days")
    copy = shutil.copytree(bundled, tmp_path / "copy", ignore=shutil.ignore_patterns("load.csv", "wind-*"))
    runpy.run_path(str(copy / "make_series.py"))
    for name in ("load.csv", "wind-and-sun.csv"):
        assert (copy / name).read_text() == (bundled / name).read_text()
    study = read_study(copy)
    assert (len(study.hourly.time), len(study.thermal_units)) == (48, 6)
    assert all("synthetic" in (copy / name).read_text() for name in ("README.md", "study.toml"))
