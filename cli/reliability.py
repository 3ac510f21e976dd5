"""Commands that weigh cost against reliability."""

from pathlib import Path
from typing import Annotated

from ..errors import InputError
from ..reports.document import Document
from .delivery import deliver
from .options import (
    GRID_FILES,
    RULE,
    Algorithm,
    AlgorithmOption,
    GapOption,
    JsonOption,
    Method,
    MethodOption,
    OutOption,
    SolverOption,
    StudyArgument,
    TimeLimitOption,
    WorkersOption,
    fractions,
    option,
)
from .progress import Progress


def assess(
    study: StudyArgument,
    awards: Annotated[Path | None, option("FILE", "A table of generator and reserve_mw.")] = None,
    rule: Annotated[str | None, option(RULE, "A fixed rule to assess.")] = None,
    method: MethodOption = Method.EX_POST,
    algorithm: AlgorithmOption = Algorithm.AUTO,
    solver: SolverOption = "highs",
    gap: GapOption = 1e-4,
    time_limit: TimeLimitOption = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Find the risk and cost of given awards or a fixed rule."""

    def work(progress: Progress) -> Document:
        if (awards is None) == (rule is None):
            raise InputError("give either --awards FILE, or --rule largest-unit or a share such as --rule 5%")
        from .. import inputs, studies
        from ..reports.market.assess import assessment_document

        read = inputs.read_study(study)
        awards_mw = inputs.read_awards(awards, read) if awards else None
        assessment = studies.assess_awards(
            read,
            awards_mw,
            rule=rule,
            method=method.value,
            algorithm=algorithm.value,
            solver=solver,
            gap=gap,
            time_limit_s=time_limit,
            workers=workers,
            progress=progress,
        )
        return assessment_document(assessment)

    deliver(work, as_json, out, GRID_FILES)


def frontier(
    study: StudyArgument,
    points: Annotated[
        int | None,
        option("N", "How many caps to clear at.  [default: 8]", min=2, max=200),
    ] = None,
    lolp: Annotated[
        list[float] | None,
        option("CAP", "A cap to clear at. May repeat.", callback=fractions),
    ] = None,
    rule: Annotated[
        list[str] | None,
        option(RULE, "A fixed rule to mark. May repeat.  [default: largest-unit and 5%]"),
    ] = None,
    method: MethodOption = Method.EX_POST,
    algorithm: AlgorithmOption = Algorithm.AUTO,
    solver: SolverOption = "highs",
    gap: GapOption = 1e-4,
    time_limit: TimeLimitOption = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Trace cost against LOLP, from no cap to the tightest."""

    def work(progress: Progress) -> Document:
        if points and lolp:
            raise InputError("give either --points or --lolp, not both")
        from .. import inputs
        from ..reports.market.frontier import frontier_document
        from ..risk.rules import USUAL_RULES
        from ..studies.frontier import USUAL_POINTS, trace_frontier

        traced = trace_frontier(
            inputs.read_study(study),
            method.value,
            points=points or USUAL_POINTS,
            caps=lolp,
            rules=rule or USUAL_RULES,
            algorithm=algorithm.value,
            solver=solver,
            gap=gap,
            time_limit_s=time_limit,
            workers=workers,
            progress=progress,
        )
        return frontier_document(traced)

    deliver(work, as_json, out)
