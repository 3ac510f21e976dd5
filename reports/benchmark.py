"""The document of a benchmark."""

from collections.abc import Sequence
from dataclasses import asdict, fields, replace

import numpy as np
import pandas as pd

from ..common import FORMAT
from ..studies.benchmark.ranking import LEAST_REPEATS, MARGIN, RESOLUTION_S, SHIFT_S, Ranking
from ..studies.benchmark.summary import ANGLE_MILP, SETUP, SWEEP, Benchmark, Instance, labelled
from .benchmark_pictures import benchmark_pictures
from .document import Document, Table
from .render.text import count, number, sentence

_SETTINGS = ("gap", "time_limit_s", "workers", "co_optimize", "max_samples", "machine", "versions")
_SETTINGS += ("lolp", "commit", "start", "hours", "overrides")
_MEASURES = {"solver_seconds": "Solver's own time", "seconds": "Whole time"}
_MOST_NAMED = 3  # studies in the subject
_MOST_IN_TERMINAL = 12  # rows of answers; of more, only those that fell short are shown


def benchmark_document(benchmark: Benchmark) -> Document:
    summary, runs, ranking = benchmark.summary, benchmark.runs, benchmark.ranking()
    varying = [name for name in SETUP if len(set(summary[name])) > 1] or SETUP
    shown = summary.assign(
        run=[" ".join(parts) for parts in summary[varying].itertuples(index=False)],
        peak_mib=summary["peak_mib"].round().astype("Int64"),
        status=summary["status"].mask(summary["disagrees"], "DISAGREES"),
    )
    means = _means(ranking, labelled(summary))
    return Document(
        title="Benchmark",
        subject=_subject(benchmark, varying),
        answer=_answer(benchmark, labelled(shown), ranking),
        payload={
            "format": FORMAT,
            "complete": len(runs) == benchmark.planned,
            "planned": benchmark.planned,
            "summary": summary,
            "runs": runs,
            "instances": benchmark.instances,
            "measure": benchmark.measure,
            "fastest": ranking.fastest,
            "means": means,
            "disagreements": benchmark.disagreements,
            "settings": {name: getattr(benchmark, name) for name in _SETTINGS},
        },
        pictures=benchmark_pictures(ranking, _MEASURES[benchmark.measure]),
        tables=(
            *_comparisons(benchmark, ranking, means),
            *_instances(benchmark),
            *_in_terminal(shown),
            Table(
                name="summary",
                in_latex=True,
                title="Each set-up on each case",
                frame=summary.drop(columns="cause"),
                report_columns=(
                    *varying,
                    *("status", "objective", "gap", "seconds", "solver_seconds", "nodes", "iterations"),
                    *("sweeps", "peak_mib", "check"),
                ),
                note="Over the repeats: the medians, the most memory, and the answer of the worst.",
            ),
            Table(name="runs", title="Each run", frame=runs, in_report=False),
        ),
        notices=(*benchmark.disagreements, *_causes(shown), *_remarks(benchmark, labelled(summary))),
        method=_method(benchmark, set(summary["algorithm"])),
        answered=len(runs) == benchmark.planned,
    )


def _subject(benchmark: Benchmark, varying: Sequence[str]) -> str:
    """The studies, and what all the runs have in common."""
    studies = list(benchmark.summary["study"].unique())
    parts = studies if len(studies) <= _MOST_NAMED else [f"{len(studies)} studies"]
    parts += [benchmark.summary[name].iloc[0] for name in SETUP[1:] if name not in varying]
    if benchmark.co_optimize:
        parts.append("co-optimised")
    if benchmark.commit:
        parts.append("committed")
    return ", ".join(parts)


def _means(ranking: Ranking, summary: pd.DataFrame) -> pd.DataFrame:
    means, setups = ranking.means, ranking.medians.columns
    wins = ranking.fastest_by_case.value_counts().reindex(setups, fill_value=0)
    columns = {
        "version": summary.groupby("setup")["solver_version"].first(),
        "solved": (ranking.medians < np.inf).sum(),
        "mean_seconds": means,
        "ratio": means.clip(lower=RESOLUTION_S) / max(means.min(), RESOLUTION_S),
        "fastest_in": wins if len(ranking.seconds) >= LEAST_REPEATS * len(ranking.medians) else None,
    }
    return pd.DataFrame(columns, setups).rename_axis("setup").reset_index()


def _comparisons(benchmark: Benchmark, ranking: Ranking, means: pd.DataFrame) -> list[Table]:
    if ranking.seconds.empty:
        return []
    return [
        Table(
            name="means",
            in_latex=True,
            title=f"{_MEASURES[benchmark.measure]} over {count(len(ranking.medians), 'case')}",
            frame=means,
            headings={"setup": "Set-up", "mean_seconds": "Shifted geometric mean, s"},
            note=f"The shift is {number(SHIFT_S, 's')}, and an unsolved case counts at the time limit.",
            terminal_rows=len(means),
        ),
        *(_by_case(benchmark, measure) for measure in sorted(_MEASURES, key=benchmark.measure.__ne__)),
        Table(name="profile", title="Performance profile", frame=ranking.profile, in_report=False),
    ]


def _by_case(benchmark: Benchmark, measure: str) -> Table:
    """Where a set-up has not solved the case, its cell says how it ended."""
    ranking = benchmark.ranking(measure)
    ending = labelled(benchmark.summary).set_index(["case", "setup"])["status"].str.replace("_", " ")
    frame = ranking.medians.round(3).astype(object)
    for case, setup in ending.index:
        if case in frame.index and frame.loc[case, setup] == np.inf:
            frame.loc[case, setup] = ending[case, setup]
    table = Table(
        name=measure,
        in_latex=True,
        title=f"{_MEASURES[measure]} by case, s",
        frame=frame,
        headings={setup: setup for setup in frame.columns},
        note="The median of the repeats.",
    )
    if measure != benchmark.measure:
        return table
    note = f"{table.note} The fastest is named where the repeats show it."
    return replace(
        table, frame=frame.assign(fastest=ranking.fastest_by_case), note=note, terminal_rows=len(frame)
    )


def _instances(benchmark: Benchmark) -> list[Table]:
    frame = pd.DataFrame(map(asdict, benchmark.instances), columns=[each.name for each in fields(Instance)])
    frame = frame.astype(dict.fromkeys(("hours", "scenarios", "rows", "columns", "binaries"), "Int64"))
    is_shown = {"method": len(set(frame["method"])) > 1, "hours": benchmark.commit}
    columns = ("study", "method", "lolp", "hours", "scenarios", "rows", "columns", "binaries")
    columns = tuple(name for name in columns if is_shown.get(name, True))
    table = Table(
        name="instances",
        in_latex=True,
        title="Instances",
        frame=frame,
        headings={"lolp": "Cap"},
        note="The size is that of the whole MILP, as export writes it.",
        report_columns=columns,
        terminal_rows=len(frame),
        terminal_columns=columns,
    )
    return [table] if len(frame) else []


def _in_terminal(shown: pd.DataFrame) -> list[Table]:
    def table(title: str, rows: pd.DataFrame, *columns: str) -> Table:
        return Table(name=None, title=title, frame=rows.loc[:, ["run", *columns]], terminal_rows=len(rows))

    answers = shown.loc[shown["algorithm"] != SWEEP]
    figures = ("status", "objective", "bound", "gap", "check")
    if len(shown) > _MOST_IN_TERMINAL:
        return [table("Short of the gap", answers.loc[answers["status"] != "optimal"], *figures)]
    work = ("seconds", "sweeps", "nodes", "iterations", "peak_mib")
    return [table("Work", shown, *work), table("Answers", answers, *figures)]


def _answer(benchmark: Benchmark, answers: pd.DataFrame, ranking: Ranking) -> str:
    done, solved = len(benchmark.finished), answers.loc[answers["status"] == "optimal"]
    parts = [f"Stopped after {done} of {benchmark.planned} runs."] if done < benchmark.planned else []
    if benchmark.disagreements:
        return " ".join([*parts, "The runs disagree, so at least one is wrong.", benchmark.disagreements[0]])
    agreed = ", and their answers agree" if solved.duplicated("case").any() else ""
    parts.append(f"{len(solved)} of {count(len(answers), 'combination')} reached the gap{agreed}.")
    if fastest := ranking.fastest:
        best, second = ranking.means.at[fastest], ranking.means.drop(fastest).min()
        parts.append(
            f"The fastest is {fastest}, with a mean of {number(best, 's', 3)} against "
            f"{number(second, 's', 3)} for the next."
        )
    elif len(set(solved["setup"])) > 1:
        are_too_few = min(answers["repeats"]) < LEAST_REPEATS
        advice = f"To show which is faster takes --repeats {LEAST_REPEATS} or more."
        parts.append(advice if are_too_few else "The repeats show no set-up to be the fastest.")
    return " ".join(parts)


def _causes(shown: pd.DataFrame) -> list[str]:
    failed = shown.dropna(subset="cause").groupby("cause", sort=False)["run"]
    return [f"{'; '.join(runs)}: {sentence(str(cause))}" for cause, runs in failed]


def _remarks(benchmark: Benchmark, summary: pd.DataFrame) -> list[str]:
    """On instances that say little about a MILP solver."""
    remarks = [f"{each.study}: {sentence(each.notice)}" for each in benchmark.instances if each.notice]
    if easy := [each.study for each in benchmark.instances if each.binaries == 0]:
        advice = " Use --lolp binding to compare MILP solvers." if benchmark.lolp is None else ""
        remarks.append(f"{', '.join(dict.fromkeys(easy))}: There are no binaries, so this is an LP.{advice}")
    is_idle = (summary["solver_seconds"] == 0) & summary["solver_version"].isna()
    if len(idle := summary.loc[is_idle & (summary["status"] == "optimal"), "study"].unique()):
        remarks.append(f"{', '.join(idle)}: The decomposition needed no MILP, so it never called the solver.")
    return list(dict.fromkeys(remarks))


def _method(benchmark: Benchmark, algorithms: set[str]) -> tuple[str, ...]:
    versions = ", ".join(f"{name} {version}" for name, version in benchmark.versions.items())
    baselines = {
        SWEEP: "A sweep is the time to evaluate fixed awards in every scenario with one angle-form LP,"
        " re-solved by HiGHS from its last basis on one core."
        " It is estimated from 200 scenarios, without start-up.",
        ANGLE_MILP: "angle-milp is the extensive MILP in bus angles on HiGHS's default options. It computes"
        " no prices, and its answer is not checked.",
    }
    return (
        f"Each run is a process of its own, to a gap of {number(benchmark.gap)} within"
        f" {number(benchmark.time_limit_s, 's')}. The whole time includes start-up, the prices and the check."
        " The solver's own time, nodes and iterations are as it reports them, summed over its calls."
        " Memory is the resident memory of all the run's processes, sampled 50 times a second.",
        f"A set-up is called the fastest if, in {LEAST_REPEATS} repeats or more, every repeat of every other"
        f" took at least {MARGIN - 1:.0%} longer than its slowest.",
        *(text for name, text in baselines.items() if name in algorithms),
        f"{benchmark.machine}; {versions}.",
    )
