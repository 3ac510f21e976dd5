"""Commands that clear one hour."""

from ..reports.document import Document
from .delivery import deliver
from .options import (
    GRID_FILES,
    Algorithm,
    AlgorithmOption,
    GapOption,
    JsonOption,
    LolpOption,
    Method,
    MethodOption,
    OutOption,
    SolverOption,
    StudyArgument,
    TimeLimitOption,
    WorkersOption,
)
from .progress import Progress


def clear(
    study: StudyArgument,
    method: MethodOption = Method.EX_POST,
    lolp: LolpOption = None,
    algorithm: AlgorithmOption = Algorithm.AUTO,
    solver: SolverOption = "highs",
    gap: GapOption = 1e-4,
    time_limit: TimeLimitOption = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Buy the cheapest reserve that keeps LOLP under the cap."""

    def work(progress: Progress) -> Document:
        from .. import clearing, inputs
        from ..reports.market.clearing import result_document

        result = clearing.clear(
            inputs.read_study(study),
            method.value,
            lolp=lolp,
            algorithm=algorithm.value,
            solver=solver,
            gap=gap,
            time_limit_s=time_limit,
            workers=workers,
            progress=progress,
        )
        return result_document(result)

    deliver(work, as_json, out, GRID_FILES)


def compare(
    study: StudyArgument,
    lolp: LolpOption = None,
    algorithm: AlgorithmOption = Algorithm.AUTO,
    solver: SolverOption = "highs",
    gap: GapOption = 1e-4,
    time_limit: TimeLimitOption = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Clear by both methods, and show who bears the risk."""

    def work(progress: Progress) -> Document:
        from .. import inputs, studies
        from ..reports.market.compare import comparison_document

        comparison = studies.compare_methods(
            inputs.read_study(study),
            lolp=lolp,
            algorithm=algorithm.value,
            solver=solver,
            gap=gap,
            time_limit_s=time_limit,
            workers=workers,
            progress=progress,
        )
        return comparison_document(comparison)

    deliver(work, as_json, out, GRID_FILES)


def dispatch(study: StudyArgument, as_json: JsonOption = False, out: OutOption = None) -> None:
    """Clear the energy market alone: outputs, prices and flows."""

    def work(_: Progress) -> Document:
        from .. import clearing, inputs
        from ..reports.market.dispatch import dispatch_document

        return dispatch_document(clearing.dispatch(inputs.read_study(study)))

    deliver(work, as_json, out, GRID_FILES)
