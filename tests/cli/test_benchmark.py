import json

import pandas as pd
import pytest
from gridreserve.studies import run_benchmark
from gridreserve.studies.benchmark import run as benchmark
from gridreserve.studies.benchmark.process import Measured
from pytest import approx


def ended(status=0, seconds=1.0, stderr="", **result):
    usual = {
        "status": "optimal",
        "objective": 100,
        "bound": 100,
        "gap": 0,
        "lolp": 0,
        "buses": [],
        "scenarios": [],
    }
    stdout = json.dumps(usual | result) if status in (0, 1) else ""
    return Measured(exit_status=status, seconds=seconds, peak_mib=10 * seconds, stdout=stdout, stderr=stderr)


@pytest.fixture
def scripted(monkeypatch):
    """The runs end as listed, in place of real processes."""

    def script(*endings):
        left = iter(endings)

        def measure(*_):
            ending = next(left)
            return ending() if callable(ending) else ending

        monkeypatch.setattr(benchmark, "measure", measure)
        monkeypatch.setattr(benchmark, "_instances", lambda *_: [])

    return script


@pytest.mark.slow
def test_real_runs_in_every_form(run, tmp_path):
    line = "benchmark eight-bus --algorithm decomposed --solver highs,nosuch --baseline sweep,angle-milp"
    printed = run(f"{line} --json --out .")
    sweep, ours, missing, angle = printed["runs"]
    assert (ours["status"], ours["check"], ours["objective"]) == ("optimal", "passed", approx(11385.5))
    assert (angle["check"], angle["objective"]) == (None, approx(11385.5))
    assert ours["sweeps"] == approx(ours["seconds"] / sweep["seconds"]) and ours["peak_mib"] > 30
    assert missing["status"] == "refused" and "no solver 'nosuch'" in missing["cause"]
    assert printed["complete"] and not printed["disagreements"]
    assert pd.read_csv(tmp_path / "runs.csv")["status"].tolist() == [row["status"] for row in printed["runs"]]
    assert "their answers agree" in (tmp_path / "report.html").read_text("utf-8")


def test_repeats_give_a_median_a_spread_and_the_worst_answer(scripted):
    scripted(ended(seconds=2), ended(seconds=9, objective=110, gap=0.09), ended(seconds=1))
    (row,) = run_benchmark(["a"], algorithms=["auto"], solvers=["highs"], repeats=3).summary.itertuples()
    assert (row.seconds, row.fastest_s, row.slowest_s, row.peak_mib, row.objective) == (2, 1, 9, 90, 110)


def test_every_failure_is_a_row(scripted, run):
    fault = "A fault in gridreserve: the result failed its check: a rating\nSet GRIDRESERVE_DEBUG=1"
    scripted(ended(None), ended(-11), ended(3, stderr=fault), ended(3, stderr="it broke down"), ended())
    runs = run("benchmark eight-bus --algorithm auto --solver a,b,c,d,e --json")["runs"]
    assert [row["status"] for row in runs] == ["killed", "crashed", "crashed", "crashed", "optimal"]
    assert [row["check"] for row in runs] == [None, None, "failed", None, "passed"]
    assert "signal 11" in runs[1]["cause"]


@pytest.mark.parametrize(
    ("second", "disagree"),
    [
        (ended(objective=101, bound=100.5), True),
        (ended(1, objective=None, bound=None), False),
        (ended(objective=120, bound=90), False),
        (ended(objective=100.0001, bound=100.0001), False),
    ],
)
def test_an_objective_below_anothers_bound_is_flagged(second, disagree, scripted, run):
    scripted(ended(), second, ended(objective=50, bound=50), ended(objective=50, bound=50))
    assert run("benchmark eight-bus --solver highs --method both").count("DISAGREES") == 2 * disagree


def test_an_answer_refutes_a_claim_of_infeasibility(scripted):
    claim = {"status": "infeasible", "objective": None, "bound": None, "buses": [], "scenarios": []}
    scripted(ended(), Measured(exit_status=1, seconds=1, peak_mib=1, stdout=json.dumps(claim), stderr=""))
    assert "calls it infeasible" in run_benchmark(["a"], solvers=["highs"]).disagreements[0]


def test_finished_rows_are_stored_at_once_and_shown_on_ctrl_c(scripted, run, tmp_path):
    stored = []

    def interrupt():
        stored.extend(pd.read_csv(tmp_path / "runs.csv")["objective"])
        raise KeyboardInterrupt

    scripted(ended(objective=123.45), interrupt)
    shown = run("benchmark eight-bus --solver highs --out .", status=1)
    assert stored == [123.45] and "Stopped after 1 of 2 runs" in shown and "123.45" in shown


@pytest.mark.parametrize(
    "slip", ["nosuch.toml", "--method=ex", "--algorithm=fast", "--baseline=none", "--solver=,"]
)
def test_a_slip_is_found_before_any_run(slip, scripted, run):
    scripted()
    assert run("benchmark eight-bus", slip, status=2).startswith("Error: ")


def test_co_optimising_reaches_every_run_and_the_result(scripted, monkeypatch, run):
    scripted()
    commands = []
    monkeypatch.setattr(benchmark, "measure", lambda words, _: commands.append(words) or ended())
    settings = run("benchmark eight-bus --solver highs --co-optimize --max-samples 0 --json")["settings"]
    assert (settings["co_optimize"], settings["max_samples"]) == (True, 0)
    assert [{"--co-optimize", "--max-samples=0"} <= set(words) for words in commands] == [True, True]
    assert "cannot co-optimise" in run("benchmark eight-bus --co-optimize --baseline angle-milp", status=2)


def test_a_binding_cap_is_found_once_and_given_to_every_run(monkeypatch, run):
    found = {"instances": [{"method": "ex-post", "lolp": 0.0123, "rows": 7}]}
    endings = iter([Measured(exit_status=0, seconds=1, peak_mib=1, stdout=json.dumps(found), stderr="")])
    commands = []
    monkeypatch.setattr(
        benchmark, "measure", lambda words, _: commands.append(words) or next(endings, ended())
    )
    printed = run("benchmark eight-bus --solver highs --lolp binding --lead-time 1 --retire 1 --json")
    assert printed["instances"][0]["rows"] == 7
    assert [{"--lolp=0.0123", "--lead-time=1.0", "--retire=1"} <= set(words) for words in commands] == [
        False,
        True,
        True,
    ]


def test_without_its_binding_cap_a_study_is_not_run(monkeypatch, run):
    monkeypatch.setattr(benchmark, "measure", lambda *_: ended(None))
    runs = run("benchmark eight-bus --solver highs --lolp binding --json")["runs"]
    assert [row["status"] for row in runs] == ["refused", "refused"]


@pytest.mark.slow
def test_a_commitment_solved_whole_agrees_with_its_decomposition(run):
    printed = run(
        "benchmark two-days --commit --start 7 --hours 1 --solver highs --gap 0 --max-samples 0 --json"
    )
    whole, decomposed = printed["runs"]
    assert whole["objective"] == approx(decomposed["objective"]) and decomposed["check"] == "passed"
    assert whole["iterations"] > 0 and whole["solver_version"] and printed["instances"][0]["binaries"] > 0
