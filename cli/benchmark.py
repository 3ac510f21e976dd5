"""The command that compares solvers and algorithms."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..reports.document import Document
from .commands import Keywords, output, with_options
from .delivery import deliver
from .option_groups import instance, overriding
from .options import GapOption, MaxSamplesOption, TimeLimitOption, WorkersOption, option
from .progress import Progress


@with_options(instance, overriding, output)
def benchmark(
    studies: Annotated[
        list[str], typer.Argument(metavar="STUDY...", help="Study files, examples' names or MATPOWER cases.")
    ],
    method: Annotated[
        list[str] | None, option("NAME", "ex-post, ex-ante or both.  [default: ex-post]")
    ] = None,
    algorithm: Annotated[
        list[str] | None, option("NAME", "auto, extensive or decomposed.  [default: the last two]")
    ] = None,
    solver: Annotated[
        list[str] | None, option("NAME", "A solver.  [default: all that are installed]")
    ] = None,
    baseline: Annotated[list[str] | None, option("NAME", "Time a baseline too: sweep or angle-milp.")] = None,
    repeats: Annotated[
        int, option("N", "Runs of each. It takes 3 to call a solver faster.", min=1, max=1000)
    ] = 1,
    max_samples: MaxSamplesOption = None,
    gap: GapOption = None,
    time_limit: TimeLimitOption = 300,
    workers: WorkersOption = None,
    *,
    variant: Keywords,
    overrides: Keywords,
    as_json: bool,
    out: Path | None,
) -> None:
    """Time solvers and algorithms side by side.

    An option that takes a NAME may repeat, or take several with commas. Every combination is run.
    """

    def work(progress: Progress) -> Document:
        from .. import inputs
        from ..reports import write_report
        from ..reports.benchmark import benchmark_document
        from ..studies import Benchmark, run_benchmark
        from ..studies.benchmark.variant import Variant

        def store(so_far: Benchmark) -> None:
            if out is not None and len(so_far.finished) < so_far.planned:
                with suppress(InputError):  # a full disk is reported at the end, along with the rows
                    write_report(so_far, out)

        for study in studies:  # a slip in the last name should not wait for the runs before it
            progress(f"reading {study}")
            Variant(**variant).applied_to(inputs.read_study(study, **overrides))
        given = {"methods": method, "algorithms": algorithm, "solvers": solver, "baselines": baseline}
        chosen: dict[str, Any] = {key: _split(names) for key, names in given.items() if names}
        finished = run_benchmark(
            studies,
            **chosen,
            repeats=repeats,
            gap=gap,
            time_limit_s=time_limit or math.inf,
            workers=workers,
            **variant,
            overrides=overrides,
            max_samples=max_samples,
            progress=progress,
            after_run=store,
        )
        return benchmark_document(finished)

    deliver(work, as_json, out, ("summary", "runs"))


def _split(given: list[str]) -> list[str]:
    names = [name.strip().lower() for text in given for name in text.split(",") if name.strip()]
    return [each for name in names for each in (("ex-post", "ex-ante") if name == "both" else (name,))]
