"""Files that earlier releases wrote still open, and their unfinished horizons resume."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from gridreserve import __version__, read_result, write_report
from gridreserve.cli import main
from gridreserve.inputs.results import StoredResult

FOLDER = Path(__file__).parent / "format1-v0.1.0"
RESULTS = sorted(FOLDER.parent.glob("format1-v*/results/*.json"))
HORIZONS = FOLDER.parent / "format1-v0.2.0/horizons"


def leaves(value, path=()):
    """Each plain value by its keys, whether it is in JSON or in a StoredResult."""
    if isinstance(value, StoredResult):
        value = {key: getattr(value, key) for key in dir(value)}
    elif isinstance(value, pd.DataFrame):
        value = value.astype(object).where(value.notna(), None).to_dict("records")
    if isinstance(value, dict | list | tuple):
        members = value.items() if isinstance(value, dict) else enumerate(value)
        return {at: leaf for key, member in members for at, leaf in leaves(member, (*path, key)).items()}
    return {path: value}


@pytest.mark.parametrize("file", RESULTS, ids=lambda file: f"{file.parts[-3]}-{file.stem}")
def test_a_result_loads_whole_and_renders(file, tmp_path):
    stored, loaded = leaves(json.loads(file.read_bytes())), read_result(file)
    assert "<table" in loaded._repr_html_()
    assert isinstance(loaded, StoredResult) == file.stem.startswith(("risk", "size"))
    if not isinstance(loaded, StoredResult):
        assert "<table" in write_report(loaded, tmp_path).read_text("utf-8")
        loaded = json.loads((tmp_path / "result.json").read_bytes())
    kept = leaves(loaded)
    assert {at: kept.get(at, "lost") for at in stored} == stored


@pytest.mark.parametrize("costs", ["linear", "quadratic"])
def test_an_unfinished_horizon_resumes_and_names_both_versions(costs, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(FOLDER / f"horizon-{costs}", tmp_path / "study"))
    before = [json.loads(line) for line in Path("run/finished_hours.jsonl").read_bytes().splitlines()[1:]]
    command = "horizon study.toml --load load.csv --method both --workers 1 --out run --json"
    assert main(command.split()) == 0, capsys.readouterr().err
    result = json.loads(capsys.readouterr().out)
    assert (result["resumed_hours"], result["complete"], len(result["hours"])) == (2, True, 8)
    kept = [row["objective"] for hour in before for row in hour["rows"]]
    assert [row["objective"] for row in result["hours"][:4]] == kept
    assert any("0.1.0" in notice and __version__ in notice for notice in result["notices"])


@pytest.mark.parametrize(
    "run", list(pd.read_csv(HORIZONS / "runs.csv").itertuples()), ids=lambda run: run.folder
)
def test_a_horizon_of_0_2_0_ends_as_it_would_have(run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(HORIZONS, tmp_path / "study"))
    command = f"horizon {run.arguments} --workers 1 --out {run.folder} --json"
    assert main(command.split()) == 0, capsys.readouterr().err
    result = json.loads(capsys.readouterr().out)
    assert (result["resumed_hours"], result["complete"]) == (run.stored_hours, True)
    assert result["hours"][-1]["total_reserve_mw"] == pytest.approx(run.last_reserve_mw, abs=1e-4)
    assert result["totals"][0]["total_cost"] == pytest.approx(run.total_cost, abs=0.01)
    assert any("the defaults of 0.2.0" in notice and __version__ in notice for notice in result["notices"])


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (FOLDER.parents[1] / "CITATION.cff").read_text("utf-8")
