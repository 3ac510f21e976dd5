import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from gridreserve.errors import CheckError
from gridreserve.inputs import read_load_profile
from gridreserve.inputs.study.reader import find_profile
from gridreserve.studies.horizon import hours as horizon_hour
from pytest import approx

pytestmark = pytest.mark.usefixtures("run")  # for its empty folder


@pytest.fixture
def horizon(run):
    def on_loads(loads, options="", status=0):
        rows = "".join(f"<b>{at},{mw}\n" for at, mw in enumerate(loads))
        Path("load.csv").write_text("label,load_mw\n" + rows)
        return run(f"horizon eight-bus --load load.csv --workers 1 {options}", status=status)

    return on_loads


def test_both_methods_in_every_form(horizon):
    shown = horizon([291, 9000], "--method both --out out")
    assert "In hour 2 load is shed with nothing out" in shown
    stored = json.loads(Path("out/result.json").read_text())
    assert {row["method"]: row["reserve_cost"] for row in stored["hours"][:2]} == approx(
        {"ex-post": 64.1, "ex-ante": 65.9}
    )
    assert pd.read_csv("out/hours.csv")["cap_met"].tolist() == [True, True, False, False]
    page = Path("out/report.html").read_text("utf-8")
    assert "Hour by hour" in page and "&lt;b&gt;0" in page and "<b>0" not in page

    assert "changes in the load profile" in horizon([290, 9000], "--method both --out out", status=2)
    assert json.loads(Path("out/result.json").read_text()) == stored


def test_no_answer_in_any_hour_exits_1(run):
    Path("load.csv").write_text("load_mw\n100\n")  # below the units' minimum outputs
    stored = run("horizon rts24 --load load.csv --low-load infeasible --json --out out", status=1)
    assert stored["totals"][0]["objective"] is None


def test_a_failed_check_is_our_fault(horizon, monkeypatch):
    def failing(*_, **__):
        raise CheckError("the result failed its check")

    monkeypatch.setattr(horizon_hour.clearing, "Clearer", failing)
    assert "broke down" in horizon([291], status=3)


@pytest.mark.parametrize("command", ["horizon", "compare"])
def test_workers_and_a_cluster_exclude_each_other(run, command):
    shown = run(f"{command} no-such-study --workers 2 --scheduler none", status=2)
    assert "either --workers or --scheduler" in shown


def test_an_examples_name_makes_its_profile_known():
    week = read_load_profile(find_profile(Path("week.csv"), "rts24"))
    assert (len(week), week["load_mw"].max()) == (168, 2850)
    assert find_profile(Path("week.csv"), "mine.toml") == Path("week.csv")
    Path("week.csv").touch()
    assert find_profile(Path("week.csv"), "rts24") == Path("week.csv")


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_local_cluster_outlives_a_worker_and_ends_quietly_on_a_signal(stop):
    Path("load.csv").write_text("load_mw\n" + "".join(f"{250 + t / 1000}\n" for t in range(5000)))
    line = "-m gridreserve horizon eight-bus --load load.csv --workers 2 --out out --json"
    run = psutil.Popen(
        [sys.executable, *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )

    def wait_for_more(hours):
        def stored():
            return sum(len(file.read_bytes().splitlines()) for file in Path().glob("out/*.jsonl"))

        wanted = stored() + hours
        while stored() < wanted:
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.05)

    try:
        wait_for_more(3)
        workers = [child for child in run.children() if "spawn_main" in " ".join(child.cmdline())]
        sockets = [each for process in (run, *workers) for each in process.net_connections()]
        assert len(workers) == 2 and {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        if stop == signal.SIGINT:  # once is enough, since a new worker is slow to start
            workers[0].kill()
            wait_for_more(10)
        workers = [child for child in run.children() if "spawn_main" in " ".join(child.cmdline())]
        os.killpg(run.pid, stop)
        printed, told = run.communicate(timeout=120)
    finally:
        if run.poll() is None:
            os.killpg(run.pid, signal.SIGKILL)
    result = json.loads(printed)
    assert (run.returncode, result["complete"]) == (1, False)
    assert {row["status"] for row in result["hours"]} == {"optimal"}
    assert b"The same command resumes" in told and told.count(b"\n") == 1, told.decode()
    assert not any(worker.is_running() for worker in workers)
