"""The `clear` command against its baselines, by grid, by kind of cap and by solver.

The reference studies are read from STUDIES (../shared/studies by default). Where there are none, studies
of the same grids are made by `recipe`, with other random offers and rates.
"""

import os
import shutil
import sys
from dataclasses import replace
from math import inf
from pathlib import Path
from statistics import median

import pandas as pd
from gridreserve.clearing import clear
from gridreserve.inputs import read_study
from gridreserve.studies import run_benchmark
from gridreserve.studies.benchmark.process import measure

from .recipe import write_study

METHODS = ("ex-post", "ex-ante")
_MADE = Path("build/studies")
_CASES = {
    "ieee118": "case118_ieee",
    "ieee300": "case300_ieee",
    "goc500": "case500_goc",
    "pegase1354": "case1354_pegase",
    "goc2000": "case2000_goc",
    "goc10000": "case10000_goc",
}
_TARGETS = {
    "ieee300": "15 / 18",
    "goc500": "3 / 3.5",
    "pegase1354": "0.7 / 1.2",
    "goc2000": "0.35 / 0.5",
    "goc10000": "0.35 / 0.5",
}
_OTHERS = (
    "588_sdet",
    "793_goc",
    "1803_snem",
    "1888_rte",
    "2383wp_k",
    "2742_goc",
    "2869_pegase",
    "3012wp_k",
    "4020_goc",
    "4661_sdet",
)
_OTHERS_LIMIT_S = 240
_HEADER = ["study", "buses", "scenarios", "one sweep, s", "time, s", "**sweeps**", "peak MiB", "gap"]


def study_file(name: str) -> Path:
    given = Path(os.environ.get("STUDIES", "../shared/studies"), name, "study.toml")
    made = _MADE / name / "study.toml"
    if given.exists():
        return given
    if not made.exists() or "lolp" not in made.read_text():
        write_study(f"pglib:{_CASES.get(name, f'case{name}')}", made.parent, seed=1)
    return made


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)) + "\n"


def _in_sweeps(name: str, **options: object) -> tuple[list[str], pd.DataFrame]:
    setup = {"methods": METHODS, "algorithms": ["decomposed"], "solvers": ["highs"], "baselines": ["sweep"]}
    summary = run_benchmark([study_file(name)], **setup, **options).summary
    sweep, runs = summary.iloc[0], summary.iloc[1:]

    def both(column: str, form: str) -> str:
        return " / ".join(format(value, form) for value in runs[column])

    faults = "".join(
        f", {run.method} {run.status}"
        for run in runs.itertuples()
        if (run.status, run.check) != ("optimal", "passed")
    )
    size = [name, f"{runs['buses'].max():,}", f"{runs['scenarios'].max():,}", f"{sweep['seconds']:,.1f}"]
    figures = [both("seconds", ".1f"), f"**{both('sweeps', '.2f')}**", f"{runs['peak_mib'].max():,.0f}"]
    return [*size, *figures, f"{runs['gap'].max():.0e}{faults}"], runs


def grids() -> str:
    rows = []
    for name, target in _TARGETS.items():
        options = {"gap": 1e-3, "time_limit_s": 1200} if name == "goc10000" else {"repeats": 3}
        row, runs = _in_sweeps(name, **options)
        rows.append([*row, target, " / ".join(f"{value:,.2f}" for value in runs["objective"])])
    return f"""## Grid size

Pairs are ex-post / ex-ante, and times are medians of three runs at the default gap. goc10000 is one run to
a gap of 1e-3, with a target of 4 GiB.

{table([*_HEADER, "target", "objective"], rows)}"""


def others() -> str:
    results = [_in_sweeps(name, time_limit_s=_OTHERS_LIMIT_S) for name in _OTHERS]
    sweeps = pd.concat(runs for _, runs in results).groupby("method")["sweeps"].median()
    return f"""## Other grids

PGLib cases across its families, made into studies by `benchmarks/recipe.py`. Each time is one run,
ex-post / ex-ante, with a time limit of {_OTHERS_LIMIT_S} s.
The median is {sweeps["ex-post"]:.2g} / {sweeps["ex-ante"]:.2g} sweeps. The target is under 1.

{table(_HEADER, [row for row, _ in results])}"""


def textbook() -> str:
    setup = {"algorithms": ["decomposed"], "solvers": ["highs"], "time_limit_s": 900}
    summary = run_benchmark([study_file("ieee118")], baselines=["angle-milp"], repeats=3, **setup).summary
    rows = [
        [run.algorithm, f"{run.seconds:.3g}", f"{run.objective:,.2f}", run.status]
        for run in summary.itertuples()
    ]
    ours, theirs = summary["seconds"]
    return f"""## The textbook MILP

On ieee118, ex-post, `clear` is {theirs / ours:.0f} times as fast as the angle-form MILP on HiGHS.
The target is 50. Times are medians of three runs.

{table(["algorithm", "time, s", "objective", "status"], rows)}"""


def bus_caps() -> str:
    source = study_file("goc500")
    study = read_study(source)
    uncapped = replace(study.reliability, lolp=None)
    free = clear(replace(study, reliability=uncapped))
    largest = free.buses["load_mw"].nlargest(20).index
    strict = clear(replace(study, reliability=replace(uncapped, bus_lolp=dict.fromkeys(largest, 0.0))))
    least = strict.buses.loc[largest, "least_lolp"]
    partway = least + 0.3 * (free.buses.loc[largest, "lolp"] - least)

    folder = _MADE / "bus-caps"
    shutil.copytree(source.parent, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    lines = source.read_text().splitlines(True)

    def variant(name: str, caps: pd.Series, has_system_cap: bool) -> Path:
        kept = [line for line in lines if has_system_cap or not line.startswith("lolp")]
        added = [f"{bus} = {cap!r}\n" for bus, cap in caps.items()]
        (folder / name).write_text("".join([*kept, "\n[reliability.bus_lolp]\n", *added]))
        return folder / name

    files = {
        "system cap": source,
        "bus caps, 30% of the way": variant("partway.toml", partway, False),
        "bus caps at the least": variant("least.toml", least, False),
        "system cap, and bus caps 30% of the way": variant("both.toml", partway, True),
    }
    summary = run_benchmark(
        list(files.values()), algorithms=["decomposed"], solvers=["highs"], repeats=3
    ).summary
    rows = [
        [
            label,
            f"{run.seconds:.3g}",
            f"{run.seconds / summary['seconds'].iloc[0]:.2f}",
            f"{run.objective:,.2f}",
        ]
        for label, run in zip(files, summary.itertuples(), strict=True)
    ]
    return f"""## Bus caps

goc500, ex-post, with a cap at each of its 20 largest loads: that bus's least LOLP, or 30% of the way from
there to its LOLP with no cap. With no cap the objective is {free.objective:,.2f}. The caps cost little, since
most shedding can move to other buses at the same VOLL. The target is 5 times the run with the system cap.

{table(["caps", "time, s", "ratio", "objective"], rows)}"""


def solvers() -> str:
    setup = {"solvers": ["highs", "scip", "cbc"], "time_limit_s": 120}
    small = run_benchmark(["rts24"], **setup)
    large = run_benchmark(
        [study_file(name) for name in ("ieee300", "goc2000")], algorithms=["decomposed"], **setup
    )
    rows = [
        [
            run.study,
            run.algorithm,
            run.solver,
            f"{run.seconds:.3g}",
            f"{run.peak_mib:,.0f}",
            f"{run.objective:,.2f}",
            f"{run.gap:.0e}",
            str(run.check),
        ]
        for run in pd.concat([small.summary, large.summary]).itertuples()
    ]
    verdict = " ".join(small.disagreements + large.disagreements) or "No two solvers disagree."
    return f"""## Solvers

One run each, ex-post. {verdict}

{table(["study", "algorithm", "solver", "time, s", "peak MiB", "objective", "gap", "check"], rows)}"""


def start_up() -> str:
    commands = {
        "`import pyomo.environ, pandas, scipy`": ["-c", "import pyomo.environ, pandas, scipy"],
        "`gridreserve clear eight-bus`": ["-m", "gridreserve.cli", "clear", "eight-bus"],
        "`gridreserve --help`": ["-m", "gridreserve.cli", "--help"],
    }
    runs = [[measure([sys.executable, *words], inf).seconds for words in commands.values()] for _ in range(5)]
    seconds = [median(times) for times in zip(*runs, strict=True)]
    rows = [[label, f"{s:.2f}", f"{s / seconds[0]:.2f}"] for label, s in zip(commands, seconds, strict=True)]
    return f"""## Start-up

Medians of five runs. The target for eight-bus is 1.5 times the imports.

{table(["command", "time, s", "ratio"], rows)}"""
