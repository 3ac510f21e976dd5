"""The benchmarks' plumbing: what is chosen, stored and reused. No figure here is a measurement."""

import json
import re
from importlib import import_module
from pathlib import Path

import pytest
from gridreserve import __version__

ROOT = Path(__file__).parents[2]


@pytest.fixture
def bench(monkeypatch, tmp_path):
    """Imports a module of benchmarks/, which then writes under an empty folder."""
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.chdir(tmp_path)
    return lambda name: import_module(f"benchmarks.{name}")


def test_every_section_has_its_place_on_the_page(bench):
    sections, page = bench("__main__").SECTIONS, (ROOT / "docs/speed.md").read_text("utf-8")
    marks = re.findall(r"<!-- (\S+) -->", page)
    in_short = re.findall(r"^\| `(\S+)` \||\(section `(\S+)`\)", page, re.MULTILINE)
    assert sorted([*marks[::2], *map("".join, in_short)]) == sorted(sections)
    assert set(marks[1::2]) == {"end"}


def test_a_stored_section_names_the_release_that_was_measured(bench):
    page = Path("docs/speed.md")
    page.parent.mkdir()
    page.write_text("<!-- grids -->\n## Grids\n\nMeasured with gridreserve 0.0.1.\n\nold\n<!-- end -->\n")
    bench("__main__").store("grids", "## Grids\n\nnew\n")
    stored = f"## Grids\n\nMeasured with gridreserve {__version__}.\n\nnew\n"
    assert page.read_text() == f"<!-- grids -->\n{stored}<!-- end -->\n"


@pytest.mark.parametrize(
    ("options", "chosen"),
    [
        ({}, "abc"),
        ({"most_buses": 20}, "ab"),
        ({"only": ("b", "z")}, "b"),
        ({"only": ("z",)}, ""),
        ({"most_buses": 10, "also": ("c",)}, "ac"),
    ],
)
def test_cases_are_chosen_by_size_and_name(bench, options, chosen):
    assert bench("sections").Effort(**options).choose({"a": 10, "b": 20, "c": 30}) == list(chosen)


def test_rows_are_on_the_page_when_a_later_one_is_interrupted(bench, monkeypatch):
    def row(name, *_):
        if name == "14_ieee":
            raise KeyboardInterrupt
        return {"cells": [name]}

    page, effort = Path("docs/speed.md"), bench("sections").Effort(time_limit_s=1)
    page.parent.mkdir()
    page.write_text("before\n<!-- library -->\nold\n<!-- end -->\nafter\n")
    monkeypatch.setattr(bench("library"), "_row", row)
    with pytest.raises(KeyboardInterrupt):
        bench("__main__").run_section("library", effort, is_stored=True)
    assert page.read_text().startswith("before\n<!-- library -->\n## ")
    assert page.read_text().endswith(" --- |\n| 3_lmbd |\n| 5_pjm |\n<!-- end -->\nafter\n")


def test_the_library_resumes_only_from_rows_with_the_same_limits(bench, monkeypatch):
    def rows(**options):
        text = "".join(bench("library").run(bench("sections").Effort(time_limit_s=1, **options)))
        return re.findall(r"^\| (\d\w+) \| (\d) \|$", text, re.MULTILINE)

    runs = iter("1234")
    monkeypatch.setattr(bench("library"), "_row", lambda name, *_: {"cells": [name, next(runs)]})
    assert rows(only=("5_pjm",)) == [("5_pjm", "1")]
    assert rows(most_buses=5, resume=True) == [("3_lmbd", "2"), ("5_pjm", "1")]
    assert rows(only=("5_pjm",), resume=True, gap=0.01) == [("5_pjm", "3")]
    assert rows(only=("5_pjm",), gap=0.01) == [("5_pjm", "4")]


def test_a_library_case_that_reaches_the_limit_runs_again_with_three_times_as_long(bench, monkeypatch):
    def row(name, limit_s, _gap):
        return {"cells": [name, f"{limit_s:g}"], "fault": "time_limit" if name == "5_pjm" else None}

    monkeypatch.setattr(bench("library"), "_row", row)
    text = "".join(bench("library").run(bench("sections").Effort(time_limit_s=2, most_buses=14)))
    runs = re.findall(r"^\| (\d\w+) \| (\d) \|", text, re.MULTILINE)
    assert runs == [("3_lmbd", "2"), ("5_pjm", "2"), ("14_ieee", "2"), ("5_pjm", "6")]


def test_a_stored_sweep_is_used_only_when_asked_for(bench):
    yardstick, effort, stored = bench("yardstick"), bench("sections").Effort, Path("build/sweeps.json")
    stored.parent.mkdir()
    stored.write_text(json.dumps({"goc10000": 1000.0, "ieee57": -1.0}))
    assert yardstick.market_interval_s(effort(reuse_sweeps=True)) == pytest.approx(350)
    timed_s = yardstick.sweep_s("ieee57", effort())
    assert timed_s > 0
    assert json.loads(stored.read_text()) == {"goc10000": 1000.0, "ieee57": timed_s}


@pytest.mark.slow
def test_a_clearing_has_its_first_answer_before_its_end_and_a_failure_is_a_row(bench):
    run = bench("one_run").time_clearing("rts24", 60, "--algorithm", "decomposed")
    assert (run.fault, run.objective) == (None, pytest.approx(1751.738674, rel=2e-4))
    assert 0 < run.first_s < run.seconds
    missing = bench("one_run").time_clearing("missing.toml", 60)
    assert (missing.first_answer, missing.ending) == ("none", "refused")
