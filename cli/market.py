"""The commands that clear one hour of a study."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..reports.document import Document
from .commands import Keywords, reporting
from .option_groups import market, overriding, sampling, solving, states, threads, varying
from .options import (
    RULE,
    AtOption,
    LolpOption,
    Method,
    MethodOption,
    StudyArgument,
    fractions,
    option,
)
from .progress import Progress
from .reading import read_hour

_CLEARING_TABLES = ("buses", "branches", "generators", "zones", "scenarios", "shedding", "settlement")


@reporting(overriding, market, sampling, solving, threads, tables=_CLEARING_TABLES)
def clear(
    study: StudyArgument,
    method: MethodOption = Method.EX_POST,
    lolp: LolpOption = None,
    at: AtOption = None,
    price_caps: Annotated[
        bool, typer.Option("--price-caps", help="Find what each bus cap costs, and whom it harms.")
    ] = False,
    *,
    overrides: Keywords,
    progress: Progress,
    **options: Any,
) -> Document:
    """Buy the cheapest reserve that keeps LOLP under the cap."""
    from .. import clearing
    from ..reports.market.clearing import result_document

    read = read_hour(study, overrides, at, progress, lolp=lolp, **options)
    result = clearing.clear(
        read, method.value, lolp=lolp, price_caps=price_caps, progress=progress, **options
    )
    return result_document(result)


@reporting(varying, tables=("buses", "branches", "generators"), writes_more=False)
def dispatch(
    study: StudyArgument, at: AtOption = None, *, overrides: Keywords, progress: Progress
) -> Document:
    """Clear the energy market alone: outputs, prices and flows."""
    from .. import clearing
    from ..reports.market.dispatch import dispatch_document

    return dispatch_document(clearing.dispatch(read_hour(study, overrides, at, progress)))


@reporting(overriding, states, sampling, solving, threads, tables=(*_CLEARING_TABLES, "summary"))
def assess(
    study: StudyArgument,
    awards: Annotated[Path | None, option("FILE", "A table of generator and reserve_mw.")] = None,
    rule: Annotated[
        str | None, option(f"{RULE}|all", "A fixed rule to assess. all accepts every offer.")
    ] = None,
    method: MethodOption = Method.EX_POST,
    at: AtOption = None,
    *,
    overrides: Keywords,
    progress: Progress,
    **options: Any,
) -> Document:
    """Find the risk and cost of given awards or a fixed rule."""
    if (awards is None) == (rule is None):
        raise InputError("give either --awards FILE, or a --rule such as largest-unit, 5% or all")
    from .. import inputs, studies
    from ..reports.market.assess import assessment_document

    read = read_hour(study, overrides, at, progress, **options)
    awards_mw = inputs.read_awards(awards, read) if awards else None
    return assessment_document(
        studies.assess_awards(read, awards_mw, rule=rule, method=method.value, progress=progress, **options)
    )


@reporting(overriding, market, sampling, solving, threads, tables=("frontier", "rules"))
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
    at: AtOption = None,
    *,
    overrides: Keywords,
    progress: Progress,
    **options: Any,
) -> Document:
    """Trace cost against LOLP, from no cap to the tightest."""
    if points and lolp:
        raise InputError("give either --points or --lolp, not both")
    from ..reports.market.frontier import frontier_document
    from ..risk.rules import USUAL_RULES
    from ..studies.frontier import USUAL_POINTS, trace_frontier

    traced = trace_frontier(
        read_hour(study, overrides, at, progress, lolp=min(lolp) if lolp else None, **options),
        method.value,
        points=points or USUAL_POINTS,
        caps=lolp,
        rules=rule or USUAL_RULES,
        progress=progress,
        **options,
    )
    return frontier_document(traced)
