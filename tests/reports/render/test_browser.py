"""The reports in headless Chromium, driven by a script that is added to a copy of the page."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pandas as pd
import pytest
from gridreserve import inputs, risk, studies
from gridreserve.clearing import clear, dispatch
from gridreserve.examples import example_folder
from gridreserve.reports import describe, write_report
from gridreserve.risk.sizing import size_reserve
from gridreserve.studies.benchmark.summary import Run

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
NAMES = ("<script>problems.push(1)</script>", "<img src=x>", "=1+1", "[bold]$\\x{$", "A &amp; B")

WATCHER = """<script>
const problems = [];
addEventListener("error", (event) => problems.push(event.message || event.target.src), true);
addEventListener("securitypolicyviolation", (event) => problems.push(event.blockedURI));
</script>"""

VISITOR = """<script>
function useGenerators(table) {
  const headings = Array.from(table.tHead.rows[0].cells);
  const at = (name) => headings.findIndex((cell) => cell.textContent === name);
  const shown = (name) => Array.from(table.tBodies[0].rows)
    .filter((row) => !row.hidden).map((row) => row.cells[at(name)].textContent);
  const sorted = (name) => (headings[at(name)].firstChild.click(), shown(name));
  const box = table.closest("details").querySelector("input");
  const filtered = (text) => ((box.value = text), box.dispatchEvent(new Event("input")), shown("Name"));
  return { down: sorted("Max MW"), up: sorted("Max MW"), names: sorted("Name"), filtered: filtered("1+1") };
}
addEventListener("load", () => {
  const table = document.getElementById("generators");
  parent.seen[window.name] = {
    problems,
    fetched: performance.getEntriesByType("resource").map((entry) => entry.name),
    widths: Array.from(document.images, (image) => image.naturalWidth),
    overflows: document.documentElement.scrollWidth > innerWidth,
    text: Array.from(document.querySelectorAll("header, main"), (part) => part.textContent).join(),
    generators: window.name === "clear" && useGenerators(table),
  };
});
</script>"""

# One page holds them all, since starting the browser is the slow part. It loads after them.
HOST = """<meta charset="utf-8"><pre></pre><script>
var seen = {};
addEventListener("load", () => (document.querySelector("pre").textContent = JSON.stringify(seen)));
</script>"""


def market_results():
    def named(example):
        study = inputs.read_study(example)
        units = study.network.generators
        units = replace(units, name=(*NAMES, *["unit"] * (len(units) - len(NAMES))))
        return replace(study, name=NAMES[0], network=replace(study.network, generators=units))

    study = named("eight-bus")
    run = Run(study=NAMES[0], method="ex-post", algorithm="auto", solver=NAMES[1], repeat=1)
    runs = (replace(run, status="optimal", seconds=1, peak_mib=99), replace(run, solver="x", cause=NAMES[0]))
    settings = {"gap": 0, "time_limit_s": 9, "workers": None, "machine": NAMES[0], "versions": {}}
    cleared = clear(named("rts24"))
    return {
        "clear": cleared,
        "infeasible": clear(study, lolp=0),
        "late": replace(cleared, status="time_limit", cause="the time limit was reached", gap=0.1),
        "dispatch": dispatch(study),
        "compare": studies.compare_methods(study),
        "assess": studies.assess_awards(study, rule="5%"),
        "frontier": studies.trace_frontier(study, points=2),
        "horizon": studies.run_horizon(study, pd.Series([291, 9000], index=NAMES[:2])),
        "designs": studies.compare_designs(
            named("rts24"), pd.Series([2000], index=NAMES[:1]), rules=["5%"], workers=1
        ),
        "explain": studies.explain(cleared, generator=NAMES[0]),
        "diff": studies.compare_results({NAMES[0]: cleared, NAMES[1]: cleared}),
        "benchmark": studies.Benchmark(finished=runs, planned=2, **settings),
    }


def risk_results():
    units = [risk.Unit.two_state(50, mttf_hours=200, mttr_hours=50, name=name) for name in NAMES]
    companies = {n: risk.Company(n, tuple(units), (risk.LoadPoint(n, 200),)) for n in NAMES[:2]}
    damage = risk.DamageCurve([0, 100], [0, 500])
    folder = example_folder("operating-risk")
    standby = [replace(unit, name=NAMES[0]) for unit in inputs.read_standby_units(folder / "standby.csv")]
    committed = inputs.read_committed_units(folder / "committed.csv")
    data = inputs.read_net_load("net-load", load="load", renewable="wind", timezone="Europe/Berlin")
    park = risk.WindPark(
        machines=2, machine_output_mw=[0, 4], rates_per_hour=[[0, 1], [1, 0]], level_names=NAMES[:2]
    )
    return {
        "copt": risk.capacity_table(units),
        "adequacy": risk.assess_adequacy(units, [150, 200]),
        "var": risk.reserve_value_at_risk(units, load_mw=200, reserve_mw=9, risk_level=0.01, damage=damage),
        "operating": risk.operating_risk(committed, load_mw=180, lead_time_hours=4, standby=standby),
        "wind": park,
        "fit": risk.fit_wind([0, 5, 9, 5] * 9, 1, name=NAMES[0]),
        "agreements": risk.compare_agreements(companies, NAMES[0], [0.8, 1], tolerance=0.5),
        "errors": studies.calibrate_errors(replace(inputs.read_study("wind-errors"), name=NAMES[0])),
        "size": size_reserve(replace(data, name=NAMES[0])),
    }


@pytest.fixture(scope="module")
def results():
    return market_results() | risk_results()


@pytest.fixture(scope="module")
def seen(results, tmp_path_factory):
    if BROWSER is None:
        pytest.skip("no Chromium")
    folder = tmp_path_factory.mktemp("reports")
    host = HOST
    for name, result in results.items():
        page = write_report(result, folder / name)
        text = page.read_text("utf-8").replace("<head>", "<head>" + WATCHER)
        text = text.replace("</body>", VISITOR + "</body>")
        host += f'<iframe width="1000" name="{name}" srcdoc="{html.escape(text)}"></iframe>'
    (folder / "host.html").write_text(host, "utf-8")
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags += [f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    command = [BROWSER, *flags, (folder / "host.html").as_uri()]
    page = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", page)[1]))


@pytest.mark.slow
def test_every_kind_of_report_is_visited(results):
    assert set(map(type, results.values())) == set(describe._DOCUMENTS)


@pytest.mark.slow
def test_the_reports_work_offline_and_keep_names_as_text(seen, results):
    assert set(seen) == set(results)
    for name, page in seen.items():
        assert (page["problems"], page["fetched"], page["overflows"]) == ([], [], False), name
        assert name == "explain" or min(page["widths"]) > 0, name  # that has no picture
        assert NAMES[0] in page["text"] or name in ("copt", "adequacy", "var"), name  # these name no unit


@pytest.mark.slow
def test_a_table_sorts_and_filters(seen):
    table = seen["clear"]["generators"]
    assert table["down"][:3] == ["400.00", "400.00", "350.00"]  # as text, 76 would come first
    assert table["up"] == table["down"][::-1]
    assert set(NAMES) < set(table["names"])
    assert table["filtered"] == ["=1+1"]
