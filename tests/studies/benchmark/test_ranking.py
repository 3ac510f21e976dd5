"""The figures of a comparison, from made-up times and by hand."""

import re

import pytest
from gridreserve import read_result, write_report
from gridreserve.reports.benchmark import benchmark_document
from gridreserve.studies.benchmark.summary import Benchmark, Instance, Run
from pytest import approx


def made_up(seconds, **more):
    """By case and solver, the solver's time in each repeat. None is a time-out after 63 s."""
    runs = [
        Run(
            study=study,
            method="ex-post",
            algorithm="extensive",
            solver=solver,
            repeat=repeat,
            status="time_limit" if s is None else "optimal",
            solver_seconds=50 if s is None else s,
            seconds=100.0,
            solver_version="1.0",
        )
        for study, solvers in seconds.items()
        for solver, repeats in solvers.items()
        for repeat, s in enumerate(repeats, 1)
    ]
    settings = {"gap": 0, "time_limit_s": 63, "workers": 1, "machine": "", "versions": {}}
    return Benchmark(finished=tuple(runs), planned=len(runs), **settings, **more)


THREE = {"x": {"a": [1], "b": [3]}, "y": {"a": [None], "b": [7]}, "z": {"a": [None], "b": [None]}}


def test_a_time_out_counts_at_the_limit_in_the_mean_and_never_in_the_profile():
    ranking = made_up(THREE).ranking()
    assert ranking.means.tolist() == approx([(2 * 64 * 64) ** (1 / 3) - 1, (4 * 8 * 64) ** (1 / 3) - 1])
    assert ranking.profile.to_dict() == {"a": {1: 1 / 3, 3: 1 / 3}, "b": {1: 1 / 3, 3: 2 / 3}}


@pytest.mark.parametrize(
    ("a", "b", "fastest"),
    [
        ([1], [9], None),
        ([1, 1], [9, 9], None),
        ([1, 2, 1], [3, 9, 9], "a"),
        ([1, 4, 1], [3, 9, 9], None),  # the repeats overlap
        ([5, 5, 5], [5.2, 5.2, 5.2], None),
        ([0.001] * 3, [0.01] * 3, None),  # within a tick of the clock
        ([None] * 3, [9] * 3, "b"),
        ([None] * 3, [62] * 3, None),
        ([None] * 3, [None] * 3, None),
    ],
)
def test_a_solver_is_faster_only_where_the_repeats_show_it(a, b, fastest):
    benchmark = made_up({"x": {"a": a, "b": b}})
    assert (benchmark.ranking().fastest, benchmark.ranking().fastest_by_case["x"]) == (fastest, fastest)
    assert re.findall(r"The fastest is (\w+)", benchmark_document(benchmark).answer) == [fastest] * bool(
        fastest
    )


def test_a_case_that_only_some_have_run_is_left_out():
    assert made_up({"x": {"a": [1], "b": [3]}, "y": {"a": [50]}}).ranking().means.tolist() == approx([1, 3])


def test_the_tables_come_as_csv_and_latex_with_every_name_whole(tmp_path):
    name = r"[a]_50%&\input{b} " + "of a very long name " * 6 + "END"
    instances = (Instance(study="x", method="ex-post", rows=3, columns=2, binaries=0),)
    benchmark = made_up(THREE | {name: THREE["x"]}, instances=instances)
    for _ in range(2):  # the second replaces the first
        write_report(benchmark, tmp_path)
    assert (tmp_path / "solver_seconds.csv").read_text().splitlines()[2] == "y,time limit,7.0,"
    latex = (tmp_path / "solver_seconds.tex").read_text()
    assert r"y & time limit & 7 \\" in latex and r"{[}a]\_50\%\&\textbackslash{}input\{b\}" in latex
    assert "END" in (tmp_path / "seconds.svg").read_text() and (tmp_path / "profile.svg").exists()
    assert read_result(tmp_path).instances == instances
    assert "no binaries" in benchmark_document(benchmark).notices[0]
