"""The `clear` command against its baselines, by grid, by market and by solver."""

from collections.abc import Sequence
from statistics import median
from typing import Any

import pandas as pd
from gridreserve.studies import Benchmark, run_benchmark

from .recipe import REFERENCE, study_file
from .sections import Effort, python, table

_GRIDS = ("ieee118", "ieee300", "goc500", "pegase1354", "goc2000", "goc10000")
_HARD = ("goc793", "snem1803", "sdet2853", "sdet4661")
_LARGE_BUSES, _LARGE_GAP = 10_000, 1e-3  # such a grid is cleared once, to this gap
_LIMIT_S, _HARD_LIMIT_S = 1200, 300


def timed(studies: Sequence[Any], effort: Effort, **options: Any) -> Benchmark:
    """Decomposed, on HiGHS and without sampling, unless the options say otherwise."""
    usual = {"algorithms": ["decomposed"], "solvers": ["highs"], "max_samples": 0, "repeats": effort.repeats}
    return run_benchmark(studies, **usual | {"time_limit_s": effort.time_limit_s or _LIMIT_S} | options)


def _chosen(names: Sequence[str], effort: Effort) -> list[str]:
    return effort.choose(REFERENCE.loc[list(names), "buses"].to_dict())


def _by_size(name: str) -> dict[str, Any]:
    return {"gap": _LARGE_GAP, "repeats": 1} if REFERENCE.loc[name, "buses"] >= _LARGE_BUSES else {}


def _gap(runs: pd.DataFrame) -> str:
    """The worst, with any run that did not end as it should."""
    faults = runs.loc[(runs["status"] != "optimal") | (runs["check"] != "passed"), "status"]
    return ", ".join([f"{runs['gap'].max():.1e}", *faults.str.replace("_", " ").unique()])


def _in_sweeps(names: Sequence[str], effort: Effort, **options: Any) -> str:
    methods, rows = ["ex-post"] if effort.quick else ["ex-post", "ex-ante"], []
    for name in _chosen(names, effort):
        setup = {"methods": methods, "baselines": ["sweep"]} | options | _by_size(name)
        summary = timed([study_file(name)], effort, **setup).summary
        sweep, runs = summary.iloc[0], summary.iloc[1:]
        seconds, sweeps, objective = (
            " / ".join(format(value, form) for value in runs[column])
            for column, form in (("seconds", ".1f"), ("sweeps", ".2f"), ("objective", ",.2f"))
        )
        size = [name, f"{sweep['buses']:,}", f"{sweep['scenarios']:,}", f"{sweep['seconds']:,.1f}"]
        rows.append(
            [*size, seconds, f"**{sweeps}**", f"{runs['peak_mib'].max():,.0f}", _gap(runs), objective]
        )
    header = ["study", "buses", "scenarios", "one sweep, s", "time, s", "**sweeps**", "peak MiB", "gap"]
    legend = "The method is ex-post." if effort.quick else "A pair is ex-post / ex-ante."
    return f"{legend}\n\n{table([*header, 'objective'], rows)}"


def grids(effort: Effort) -> str:
    return f"""## Grid size

{effort.timing} A grid of {_LARGE_BUSES:,} buses is cleared once, to a gap of {_LARGE_GAP:.1%}.
{_in_sweeps(_GRIDS, effort)}"""


def hard(effort: Effort) -> str:
    limit_s = effort.time_limit_s or _HARD_LIMIT_S
    return f"""## Hard caps

On these grids many outages compete for the cap. Each time is from one run, with a limit of {limit_s:g} s.
{_in_sweeps(_HARD, effort, time_limit_s=limit_s, repeats=1)}"""


def co_optimized(effort: Effort) -> str:
    rows = []
    for name in _chosen(_GRIDS, effort):
        apart, together = (
            timed([study_file(name)], effort, co_optimize=is_joint, **_by_size(name)).summary
            for is_joint in (False, True)
        )
        apart_s, together_s = apart["seconds"].item(), together["seconds"].item()
        times = [f"{apart_s:.1f}", f"{together_s:.1f}", f"**{together_s / apart_s:.2f}**"]
        rows.append([name, *times, f"{together['peak_mib'].item():,.0f}", _gap(together)])
    return f"""## Energy and reserve together

`clear --co-optimize` against the sequential market, ex-post. {effort.timing}
The memory and the gap are those of the co-optimised run.

{table(["study", "sequential, s", "co-optimised, s", "**ratio**", "peak MiB", "gap"], rows)}"""


def textbook(effort: Effort) -> str:
    name = "ieee57" if effort.quick else "ieee118"
    summary = timed([study_file(name)], effort, baselines=["angle-milp"]).summary
    rows = [
        [run.algorithm, f"{run.seconds:.3g}", f"{run.objective:,.2f}", run.status]
        for run in summary.itertuples()
    ]
    ours, theirs = summary["seconds"]
    return f"""## The textbook MILP

On {name}, ex-post, `clear` is {theirs / ours:.1f} times as fast as the angle-form MILP on HiGHS.
{effort.timing}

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
