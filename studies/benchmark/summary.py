"""A benchmark's runs, their summary, and the runs that contradict each other."""

from dataclasses import asdict, dataclass, field, fields
from itertools import product
from typing import Any

import pandas as pd

from ...common.display import Shown
from .ranking import Ranking

SWEEP, ANGLE_MILP = "sweep", "angle-milp"
BASELINES = (SWEEP, ANGLE_MILP)
INSTANCES = "instances"
SETUP = ["study", "method", "algorithm", "solver"]
_AGREEMENT = 1e-5  # relative; the solvers' own tolerances stay below it


@dataclass(frozen=True, kw_only=True)
class Run:
    """`status` is a result's, or else killed (too late), refused (as for a missing solver) or crashed."""

    study: str
    method: str
    algorithm: str  # or a baseline
    solver: str
    repeat: int
    status: str = "crashed"
    seconds: float | None = None
    peak_mib: float | None = None
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    check: str | None = None  # passed or failed; None where there was nothing to check
    buses: int | None = None
    scenarios: int | None = None
    cause: str | None = None
    # As the solver reports them, summed over its calls:
    solver_seconds: float | None = None
    nodes: int | None = None
    iterations: int | None = None
    solver_version: str | None = None  # None too if it was never called


@dataclass(frozen=True, kw_only=True)
class Instance:
    """A study and a method. The size is that of the MILP as `export` writes it."""

    study: str
    method: str
    lolp: float | None = None  # the cap
    hours: int | None = None
    scenarios: int | None = None  # over all hours
    rows: int | None = None
    columns: int | None = None
    binaries: int | None = None
    notice: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Benchmark(Shown):
    finished: tuple[Run, ...]
    planned: int  # more than finished after Ctrl-C
    gap: float
    time_limit_s: float
    workers: int | None
    machine: str
    versions: dict[str, str]
    co_optimize: bool = False  # asked of every study; a study may also ask for it itself
    max_samples: int | None = None
    lolp: float | str | None = None
    commit: bool = False
    start: str | None = None
    hours: int | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    instances: tuple[Instance, ...] = ()

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run, in the order in which they were made."""
        runs = pd.DataFrame(map(asdict, self.finished), columns=[each.name for each in fields(Run)])
        figures = dict.fromkeys(("seconds", "solver_seconds", "peak_mib", "objective", "bound", "gap"), float)
        runs = runs.astype(figures | dict.fromkeys(("buses", "scenarios", "nodes", "iterations"), "Int64"))
        sweeps = runs.loc[(runs["algorithm"] == SWEEP) & (runs["status"] == "optimal")]
        sweep_s = runs["study"].map(sweeps.groupby("study")["seconds"].median())
        at_odds = {run for pair in self._conflicts() for run in pair}
        return runs.assign(
            sweeps=runs["seconds"] / sweep_s.astype(float),
            disagrees=[run in at_odds for run in self.finished],
        )

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each set-up: the median time and its range, the most memory, and the worst answer."""
        runs = self.runs
        repeats = runs.groupby(SETUP, sort=False)
        badness = pd.DataFrame({"none": runs["objective"].isna(), "unfinished": runs["status"] != "optimal"})
        worst_first = badness.assign(gap=runs["gap"]).sort_values(
            ["none", "unfinished", "gap"], ascending=False, kind="stable"
        )
        worst = runs.loc[worst_first.index].drop_duplicates(SETUP).set_index(SETUP)
        summary = repeats.agg(
            seconds=("seconds", "median"),
            fastest_s=("seconds", "min"),
            slowest_s=("seconds", "max"),
            solver_seconds=("solver_seconds", "median"),
            nodes=("nodes", "median"),
            iterations=("iterations", "median"),
            solver_version=("solver_version", "first"),
            sweeps=("sweeps", "median"),
            peak_mib=("peak_mib", "max"),
            disagrees=("disagrees", "any"),
            repeats=("repeat", "count"),
            buses=("buses", "max"),
            scenarios=("scenarios", "max"),
        )
        for name in ("nodes", "iterations"):
            summary[name] = summary[name].round().astype("Int64")
        answers = worst[["status", "objective", "bound", "gap", "check", "cause"]].reindex(summary.index)
        return answers.join(summary).reset_index()

    @property
    def measure(self) -> str:
        """Solvers compare by their own time. Algorithms work outside it too: they need the whole time."""
        runs = [run for run in self.finished if run.algorithm != SWEEP]
        is_timed = all(run.solver_seconds is not None for run in runs if run.status == "optimal")
        is_about_solvers = len({run.algorithm for run in runs}) == 1 and len({run.solver for run in runs}) > 1
        return "solver_seconds" if is_about_solvers and is_timed else "seconds"

    def ranking(self, measure: str | None = None) -> Ranking:
        """By "seconds" or "solver_seconds". A case is a study and a method."""
        return Ranking.of(labelled(self.runs), measure or self.measure, self.time_limit_s)

    @property
    def disagreements(self) -> tuple[str, ...]:
        """Runs of one study and method that cannot both be right."""
        return tuple(dict.fromkeys(_conflict_text(*pair) for pair in self._conflicts()))

    def _conflicts(self) -> list[tuple[Run, Run]]:
        return [(a, b) for a, b in product(self.finished, repeat=2) if _refutes(a, b)]

    def _shown(self) -> dict[str, Any]:
        return {
            "machine": self.machine,
            "notices": self.disagreements,
            "summary": self.summary,
            "runs": self.runs,
        }


def labelled(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the sweeps, and with the shortest names that tell each `case` and each `setup` apart."""
    rows = rows.loc[rows["algorithm"] != SWEEP]
    study, method, algorithm, solver = (rows[name].astype(str) for name in SETUP)
    return rows.assign(
        case=study + ", " + method if len(set(method)) > 1 else study,
        setup=algorithm + " on " + solver if len(set(algorithm)) > 1 else solver,
    )


def _refutes(answer: Run, other: Run) -> bool:
    if (answer.study, answer.method) != (other.study, other.method) or answer.objective is None:
        return False
    if other.status == "infeasible":
        return other.algorithm != ANGLE_MILP  # which cannot pass over an unsolvable scenario
    tolerance = _AGREEMENT * max(abs(answer.objective), 1)
    return other.bound is not None and answer.objective < other.bound - tolerance


def _conflict_text(answer: Run, other: Run) -> str:
    claim = "calls it infeasible" if other.bound is None else f"gives a lower bound of {other.bound:,.8g}"
    return (
        f"On {answer.study}, {answer.method}, {answer.algorithm} on {answer.solver} finds "
        f"{answer.objective:,.8g}, but {other.algorithm} on {other.solver} {claim}."
    )
