"""No command replaces a file of the user's."""

import shutil
from pathlib import Path

import pytest

RESULT_OF_0_2_0 = Path(__file__).parents[1] / "format1-v0.2.0/horizons/independent"


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def no_solve(monkeypatch):
    return lambda: monkeypatch.setattr("gridreserve.clearing.clear", None)


def test_a_saved_json_does_not_make_the_inputs_ours(run, tmp_path, no_solve):
    (tmp_path / "buses.csv").write_text("bus,load_mw\n1,70\n")
    shutil.copy(RESULT_OF_0_2_0.parents[1] / "results/dispatch.json", "result.json")
    before = contents(tmp_path)
    no_solve()
    assert "buses.csv: this file would be overwritten" in run("clear eight-bus --out .", status=2)
    assert contents(tmp_path) == before


def test_an_edited_table_is_found_before_the_solve(run, tmp_path, no_solve):
    run("clear eight-bus --out .")
    (tmp_path / "outage_prices.csv").write_text("my notes")
    no_solve()
    assert "outage_prices.csv" in run("clear eight-bus --out .", status=2)


def test_a_result_whose_report_was_handed_on_is_replaced_unless_it_was_edited(run, tmp_path):
    run("dispatch eight-bus --out .")
    (tmp_path / "report.html").unlink()
    run("dispatch eight-bus --out .")
    (tmp_path / "report.html").unlink()
    (tmp_path / "buses.csv").write_text("my notes")
    assert "buses.csv" in run("dispatch eight-bus --out .", status=2)


def test_a_folder_of_an_earlier_release_is_ours(run, tmp_path):
    shutil.copytree(RESULT_OF_0_2_0, "out")
    run("dispatch eight-bus --out out")
    assert not (tmp_path / "out/hours.csv").exists()


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_export_replaces_only_an_unchanged_model_of_ours(run, tmp_path, name):
    run("export eight-bus", name)
    run("export eight-bus --lolp 0.01", name)
    for mine in ((tmp_path / name).read_bytes() + b"\n", b"generator,price\n1,4\n"):
        (tmp_path / name).write_bytes(mine)
        assert "would be overwritten" in run("export eight-bus", name, status=2)
        assert contents(tmp_path) == {name: mine}
