"""The `clear` command against its baselines, by grid, by market and by solver."""

from collections.abc import Iterator, Sequence
from math import inf
from statistics import median
from typing import Any

from gridreserve.studies import Benchmark, run_benchmark

from .one_run import Clearing, time_clearing
from .recipe import REFERENCE, study_file
from .sections import Effort, growing_table, python, table
from .yardstick import sweep_s, time_limit

_GRIDS = ("ieee118", "ieee300", "goc500", "pegase1354", "goc2000", "goc10000")
_HARD = ("goc793", "snem1803", "sdet2853", "sdet4661")
_GAP = 1e-4
_LARGE_BUSES, _LARGE_GAP, _LARGE_JOINT_GAP = 10_000, 1e-3, 1e-2  # such a grid is cleared once
_LIMIT_S = 1200


def timed(studies: Sequence[Any], effort: Effort, **options: Any) -> Benchmark:
    """Decomposed, on HiGHS and without sampling, unless the options say otherwise."""
    usual = {"algorithms": ["decomposed"], "solvers": ["highs"], "max_samples": 0, "repeats": effort.repeats}
    return run_benchmark(studies, **usual | {"time_limit_s": effort.time_limit_s or _LIMIT_S} | options)


def _chosen(names: Sequence[str], effort: Effort) -> list[str]:
    return effort.choose(REFERENCE.loc[list(names), "buses"].to_dict())


def _median_run(name: str, effort: Effort, large_gap: float, *flags: str) -> Clearing:
    """A run with a fault counts for all."""
    gap, repeats = (large_gap, 1) if REFERENCE.loc[name, "buses"] >= _LARGE_BUSES else (_GAP, effort.repeats)
    limit_s = effort.time_limit_s or _LIMIT_S
    runs = [time_clearing(study_file(name), limit_s, "--gap", gap, *flags) for _ in range(repeats)]
    runs.sort(key=lambda run: run.seconds)
    return next((run for run in runs if run.fault), runs[repeats // 2])


_HEADER = ["study", "scenarios", "first answer, s", "time, s", "sweeps", "gap", "peak MiB"]


def _row(name: str, runs: Sequence[Clearing], effort: Effort) -> list[str]:
    one_sweep_s = sweep_s(name, effort)
    return [
        name,
        "" if runs[0].scenarios is None else f"{runs[0].scenarios:,}",
        " / ".join(run.first_answer for run in runs),
        " / ".join(f"{run.seconds:.1f}" for run in runs),
        " / ".join(f"{run.seconds / one_sweep_s:.2g}" for run in runs),
        max(runs, key=lambda run: inf if run.gap is None else run.gap).ending,
        f"{max(run.peak_mib for run in runs):,.0f}",
    ]


def grids(effort: Effort) -> Iterator[str]:
    methods = ["ex-post"] if effort.quick else ["ex-post", "ex-ante"]
    legend = "The method is ex-post." if effort.quick else "A pair is ex-post / ex-ante."
    text = f"""## Grid size

{effort.timing} {legend}
A grid of {_LARGE_BUSES:,} buses is cleared once, to a gap of {_LARGE_GAP:.1%}."""
    rows = (
        _row(name, [_median_run(name, effort, _LARGE_GAP, "--method", method) for method in methods], effort)
        for name in _chosen(_GRIDS, effort)
    )
    return growing_table(text, _HEADER, rows)


def hard(effort: Effort) -> Iterator[str]:
    if not (names := _chosen(_HARD, effort)):
        return
    limit_s, limit = time_limit(effort)
    text = f"""## Hard caps

On these grids many outages compete for the cap.
Each is cleared once, ex-post, with a time limit of {limit}."""
    rows = (_row(name, [time_clearing(study_file(name), limit_s)], effort) for name in names)
    yield from growing_table(text, _HEADER, rows)


def co_optimized(effort: Effort) -> Iterator[str]:
    def row(name: str) -> list[str]:
        apart, joint = (
            _median_run(name, effort, _LARGE_JOINT_GAP, *flag) for flag in ([], ["--co-optimize"])
        )
        times = [f"{apart.seconds:.1f}", f"{joint.seconds:.1f}", f"**{joint.seconds / apart.seconds:.2f}**"]
        sweeps = f"{joint.seconds / sweep_s(name, effort):.3g}"
        return [name, *times, sweeps, joint.first_answer, joint.ending, f"{joint.peak_mib:,.0f}"]

    text = f"""## Energy and reserve together

`clear --co-optimize` against the sequential market, ex-post. {effort.timing}
A grid of {_LARGE_BUSES:,} buses is cleared once, to a gap of {_LARGE_JOINT_GAP:.0%}.
The last four columns are of the co-optimised run."""
    header = ["study", "sequential, s", "co-optimised, s", "**ratio**", "sweeps", "first answer, s", "gap"]
    return growing_table(text, [*header, "peak MiB"], map(row, _chosen(_GRIDS, effort)))


def textbook(effort: Effort) -> str:
    name = "ieee57" if effort.quick else "ieee118"
    summary = timed([study_file(name)], effort, baselines=["angle-milp"], repeats=1).summary
    rows = [
        [run.algorithm, f"{run.seconds:.3g}", f"{run.objective:,.2f}", run.status]
        for run in summary.itertuples()
    ]
    ours, theirs = summary["seconds"]
    return f"""## The textbook MILP

On {name}, ex-post, `clear` is {theirs / ours:.1f} times as fast as the angle-form MILP on HiGHS.
Each time is from one run.

{table(["algorithm", "time, s", "objective", "status"], rows)}"""


def solvers(effort: Effort) -> str:
    setup = {"solvers": ["highs", "scip", "cbc"], "repeats": 1}
    names = _chosen(["ieee300"] if effort.quick else ["ieee300", "goc2000"], effort)
    benchmarks = [timed(["rts24"], effort, algorithms=["extensive", "decomposed"], **setup)]
    benchmarks += [timed([study_file(name)], effort, **setup) for name in names]
    rows = [
        [
            *(run.study, run.algorithm, run.solver),
            *(f"{run.seconds:.3g}", f"{run.peak_mib:,.0f}", f"{run.objective:,.2f}", f"{run.gap:.0e}"),
        ]
        for benchmark in benchmarks
        for run in benchmark.summary.itertuples()
    ]
    disagreements = " ".join(text for benchmark in benchmarks for text in benchmark.disagreements)
    return f"""## Solvers

Each time is from one run, ex-post. {disagreements or "No two solvers disagree."}

{table(["study", "algorithm", "solver", "time, s", "peak MiB", "objective", "gap"], rows)}"""


def start_up(effort: Effort) -> str:
    imports = "import pyomo.environ, pandas, scipy"
    commands = {imports: ["-c", imports]} | {
        line: ["-m", *line.split()]
        for line in ("gridreserve clear eight-bus --max-samples 0", "gridreserve --help")
    }
    runs = [[python(*words).seconds for words in commands.values()] for _ in range(effort.repeats)]
    seconds = [median(times) for times in zip(*runs, strict=True)]
    rows = [
        [f"`{line}`", f"{s:.2f}", f"{s / seconds[0]:.2f}"] for line, s in zip(commands, seconds, strict=True)
    ]
    return f"""## Start-up

Every clearing pays this once, whatever the size of the grid. {effort.timing}

{table(["command", "time, s", "ratio"], rows)}"""
