"""`gridreserve frontier`."""

from typing import Annotated, Any

from ..errors import InputError
from ..reports.document import Document
from .delivery import deliver
from .option_groups import market, sampling, solving, threads, with_options
from .options import RULE, JsonOption, Method, MethodOption, OutOption, StudyArgument, fractions, option
from .progress import Progress


@with_options(market, sampling, solving, threads)
def frontier(
    study: StudyArgument,
    points: Annotated[
        int | None, option("N", "How many caps to clear at.  [default: 8]", min=2, max=200)
    ] = None,
    lolp: Annotated[
        list[float] | None, option("CAP", "A cap to clear at. May repeat.", callback=fractions)
    ] = None,
    rule: Annotated[
        list[str] | None,
        option(f"{RULE}|all", "A fixed rule to mark. May repeat.  [default: largest-unit and 5%]"),
    ] = None,
    method: MethodOption = Method.EX_POST,
    as_json: JsonOption = False,
    out: OutOption = None,
    **options: Any,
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
            progress=progress,
            **options,
        )
        return frontier_document(traced)

    deliver(work, as_json, out, ("frontier.csv", "rules.csv"))
