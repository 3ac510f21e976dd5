"""`gridreserve assess`."""

from pathlib import Path
from typing import Annotated, Any

from ..errors import InputError
from ..reports.document import Document
from .delivery import deliver
from .option_groups import sampling, solving, states, threads, with_options
from .options import CLEARING_FILES, RULE, JsonOption, Method, MethodOption, OutOption, StudyArgument, option
from .progress import Progress


@with_options(states, sampling, solving, threads)
def assess(
    study: StudyArgument,
    awards: Annotated[Path | None, option("FILE", "A table of generator and reserve_mw.")] = None,
    rule: Annotated[
        str | None, option(f"{RULE}|all", "A fixed rule to assess. all accepts every offer.")
    ] = None,
    method: MethodOption = Method.EX_POST,
    as_json: JsonOption = False,
    out: OutOption = None,
    **options: Any,
) -> None:
    """Find the risk and cost of given awards or a fixed rule."""

    def work(progress: Progress) -> Document:
        if (awards is None) == (rule is None):
            raise InputError("give either --awards FILE, or a --rule such as largest-unit, 5% or all")
        from .. import inputs, studies
        from ..reports.market.assess import assessment_document

        read = inputs.read_study(study)
        awards_mw = inputs.read_awards(awards, read) if awards else None
        return assessment_document(
            studies.assess_awards(
                read, awards_mw, rule=rule, method=method.value, progress=progress, **options
            )
        )

    deliver(work, as_json, out, (*CLEARING_FILES, "summary.csv"))
