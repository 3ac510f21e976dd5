"""The reports in headless Chromium, driven by a script that is added to a copy of the page."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from gridreserve.clearing import clear, dispatch
from gridreserve.inputs import read_study
from gridreserve.reports import write_report
from gridreserve.studies import assess_awards, compare_methods, trace_frontier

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
  const seen = {
    problems,
    fetched: performance.getEntriesByType("resource").map((entry) => entry.name),
    widths: Array.from(document.images, (image) => image.naturalWidth),
    overflows: document.documentElement.scrollWidth > innerWidth,
    subject: document.querySelector(".subject").textContent,
    generators: table?.tHead.textContent.includes("Max MW") && useGenerators(table),
  };
  parent.postMessage([location.hash.slice(1), seen], "*");
});
</script>"""

# One page holds them all, since starting the browser is the slow part.
HOST = """<pre></pre><script>
const seen = {};
addEventListener("message", ({ data: [name, page] }) => {
  seen[name] = page;
  document.querySelector("pre").textContent = JSON.stringify(seen);
});
</script>"""

COMMANDS = {
    "clear": clear,
    "dispatch": dispatch,
    "compare": compare_methods,
    "assess": lambda study: assess_awards(study, rule="5%"),
    "frontier": lambda study: trace_frontier(study, points=2),
}


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    if BROWSER is None:
        pytest.skip("no Chromium")
    folder = tmp_path_factory.mktemp("reports")
    study = read_study("rts24")
    units = study.network.generators
    units = replace(units, name=(*NAMES, *["unit"] * (len(units) - len(NAMES))))
    study = replace(study, name=NAMES[0], network=replace(study.network, generators=units))
    host = HOST
    for name, command in COMMANDS.items():
        page = write_report(command(study), folder / name)
        text = page.read_text("utf-8").replace("<head>", "<head>" + WATCHER)
        page.write_text(text.replace("</body>", VISITOR + "</body>"), "utf-8")
        host += f'<iframe width="1000" src="{name}/report.html#{name}"></iframe>'
    (folder / "host.html").write_text(host)
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags += [f"--user-data-dir={folder / 'profile'}", "--virtual-time-budget=5000", "--dump-dom"]
    command = [BROWSER, *flags, (folder / "host.html").as_uri()]
    page = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout
    return json.loads(html.unescape(re.search("<pre>(.*)</pre>", page)[1]))


def test_the_reports_work_offline_and_keep_names_as_text(seen):
    assert set(seen) == set(COMMANDS)
    for name, page in seen.items():
        assert (page["problems"], page["fetched"], page["overflows"]) == ([], [], False), name
        assert min(page["widths"]) > 0, name
        assert NAMES[0] in page["subject"], name

    table = seen["clear"]["generators"]
    assert table["down"][:3] == ["400.00", "400.00", "350.00"]  # as text, 76 would come first
    assert table["up"] == table["down"][::-1]
    assert set(NAMES) < set(table["names"])
    assert table["filtered"] == ["=1+1"]
