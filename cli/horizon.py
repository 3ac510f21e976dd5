"""The command that clears every hour of a load profile."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..errors import CheckError, InputError
from ..reports.document import Document
from .delivery import deliver
from .options import (
    Algorithm,
    AlgorithmOption,
    GapOption,
    JsonOption,
    LolpOption,
    OutOption,
    SolverOption,
    StudyArgument,
    TimeLimitOption,
    option,
)
from .progress import Progress

_FILES = ("hours.csv", "totals.csv", "worst_hours.csv", "generator_totals.csv", "bus_totals.csv")


class Methods(StrEnum):
    EX_POST = "ex-post"
    EX_ANTE = "ex-ante"
    BOTH = "both"


class LowLoad(StrEnum):
    RELAX = "relax"
    INFEASIBLE = "infeasible"


def horizon(
    study: StudyArgument,
    load: Annotated[Path, option("FILE", "A row an hour, with load_mw or load_factor.")],
    method: Annotated[
        Methods, typer.Option("--method", help="Whether energy is priced after an outage, or before it.")
    ] = Methods.EX_POST,
    low_load: Annotated[
        LowLoad,
        typer.Option(
            "--low-load", help="If minimum outputs leave no dispatch: drop them, or give up the hour."
        ),
    ] = LowLoad.RELAX,
    lolp: LolpOption = None,
    algorithm: AlgorithmOption = Algorithm.AUTO,
    solver: SolverOption = "highs",
    gap: GapOption = 1e-4,
    time_limit: TimeLimitOption = None,
    workers: Annotated[
        int | None,
        option("N", "Processes to use. By default one a core, up to 8.", min=1),
    ] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Use this Dask cluster instead.")] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Discard the hours stored under --out.")] = False,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Clear every hour of a load profile, and add them up.

    With --out, finished hours are stored as they arrive, and the same command resumes.
    """
    faults: list[str] = []

    def work(progress: Progress) -> Document:
        if workers and scheduler:
            raise InputError("give either --workers or --scheduler, not both")
        from .. import inputs
        from ..inputs.study.profile_path import find_profile
        from ..reports.horizon.hours import horizon_document
        from ..studies.horizon.run import run_horizon
        from ..studies.running import FAILED

        cleared = run_horizon(
            inputs.read_study(study),
            inputs.read_load_profile(find_profile(load, study)),
            method.value,
            low_load=low_load.value,
            lolp=lolp,
            algorithm=algorithm.value,
            solver=solver,
            gap=gap,
            time_limit_s=time_limit,
            workers=workers,
            scheduler=scheduler,
            store=out,
            restart=restart,
            progress=progress,
        )
        faults.extend(cleared.hours.loc[cleared.hours["status"] == FAILED, "cause"])
        document = horizon_document(cleared)
        if cleared.stopped:
            hint = "The same command resumes." if out else "With --out, a run can be resumed."
            return replace(document, answer=f"{document.answer} {hint}")
        return document

    try:
        deliver(work, as_json, out, _FILES)
    except SystemExit:
        if faults:  # the other hours have been delivered, but this is a fault of ours and exits as one
            raise CheckError(faults[0]) from None
        raise
