"""The document of a benchmark."""

import pandas as pd

from ..common import FORMAT
from ..studies.benchmark.summary import ANGLE_MILP, SETUP, SWEEP, Benchmark
from .document import Document, Picture, Table
from .render.charts import BLUE, GREEN, draw_bars
from .render.text import count, number, sentence

_MOST_BARS = 60
_SETTINGS = ("gap", "time_limit_s", "workers", "co_optimize", "max_samples", "machine", "versions")


def benchmark_document(benchmark: Benchmark) -> Document:
    summary, runs = benchmark.summary, benchmark.runs
    varying = [name for name in SETUP if len(set(summary[name])) > 1] or SETUP
    shown = summary.assign(
        run=[" ".join(parts) for parts in summary[varying].itertuples(index=False)],
        spread_s=(summary["slowest_s"] - summary["fastest_s"]).where(summary["repeats"] > 1),
        peak_mib=summary["peak_mib"].round().astype("Int64"),
        status=summary["status"].mask(summary["disagrees"], "DISAGREES"),
    )
    answers = shown.loc[shown["algorithm"] != SWEEP]
    settings = {name: getattr(benchmark, name) for name in _SETTINGS}
    return Document(
        title="Benchmark",
        subject=", ".join(
            [
                ", ".join(summary["study"].unique()),
                *(summary[name].iloc[0] for name in SETUP[1:] if name not in varying),
                *["co-optimised"] * benchmark.co_optimize,
            ]
        ),
        answer=_answer(benchmark, answers),
        payload={
            "format": FORMAT,
            "complete": len(runs) == benchmark.planned,
            "planned": benchmark.planned,
            "summary": summary,
            "runs": runs,
            "disagreements": benchmark.disagreements,
            "settings": settings,
        },
        pictures=_pictures(shown),
        tables=(
            _terminal("Time and memory", shown, "seconds", "spread_s", "sweeps", "peak_mib"),
            _terminal("Answers", answers, "status", "objective", "bound", "gap", "check"),
            Table(
                name="summary",
                title="Each set-up",
                frame=summary.drop(columns="cause"),
                headings={"fastest_s": "Fastest", "slowest_s": "Slowest"},
                note="Over the repeats: the median time, the most memory, and the answer of the worst.",
            ),
            Table(name="runs", title="Each run", frame=runs, in_report=False),
        ),
        notices=(*benchmark.disagreements, *_causes(shown)),
        method=_method(benchmark, set(summary["algorithm"])),
        answered=len(runs) == benchmark.planned,
    )


def _terminal(title: str, rows: pd.DataFrame, *columns: str) -> Table:
    frame = rows.loc[:, ["run", *columns]]
    return Table(name=None, title=title, frame=frame, terminal_rows=len(rows))


def _answer(benchmark: Benchmark, answers: pd.DataFrame) -> str:
    done, solved = len(benchmark.finished), answers.loc[answers["status"] == "optimal"]
    parts = [f"Stopped after {done} of {benchmark.planned} runs."] * (done < benchmark.planned)
    if benchmark.disagreements:
        return " ".join([*parts, "The runs disagree, so at least one is wrong.", benchmark.disagreements[0]])
    compared = solved.duplicated(["study", "method"]).any()
    agreed = ", and their answers agree" if compared else ""
    parts.append(f"{len(solved)} of {count(len(answers), 'set-up')} reached the gap{agreed}.")
    if compared:
        fastest = solved.sort_values("seconds").drop_duplicates(["study", "method"])
        wins = (fastest["algorithm"] + " on " + fastest["solver"]).value_counts()
        if len(fastest) == 1:
            parts.append(f"The fastest is {wins.index[0]}, in {number(fastest['seconds'].iloc[0], 's', 3)}.")
        else:
            parts.append(f"The fastest is {wins.index[0]} in {wins.iloc[0]} of {len(fastest)} comparisons.")
    return " ".join(parts)


def _causes(shown: pd.DataFrame) -> list[str]:
    failed = shown.dropna(subset="cause").groupby("cause", sort=False)["run"]
    return [f"{'; '.join(runs)}: {sentence(str(cause))}" for cause, runs in failed]


def _pictures(shown: pd.DataFrame) -> tuple[Picture, ...]:
    timed = shown.dropna(subset="seconds").head(_MOST_BARS).set_index("run")
    remarks = ["" if status == "optimal" else f" ({status.replace('_', ' ')})" for status in timed["status"]]

    def picture(column: str, title: str, colour: str, measure: str) -> Picture:
        notes = [
            number(value, digits=3) + remark for value, remark in zip(timed[column], remarks, strict=True)
        ]
        return Picture(
            name=column,
            title=title,
            draw=lambda figure: draw_bars(figure, timed.loc[:, [column]], [colour], measure, notes),
            height_inches=max(0.8 + 0.28 * len(timed), 2.2),
        )

    if timed.empty:
        return ()
    return picture("seconds", "Time", BLUE, "Seconds, median"), picture(
        "peak_mib", "Peak memory", GREEN, "MiB"
    )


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
        f"Each run is the whole clear command in a process of its own, start-up included, to a gap of"
        f" {number(benchmark.gap)} within {number(benchmark.time_limit_s, 's')}. Memory is the resident"
        " memory of all its processes, sampled 50 times a second.",
        *(text for name, text in baselines.items() if name in algorithms),
        f"{benchmark.machine}; {versions}.",
    )
