"""The command that compares designs: the two methods for one hour, and fixed rules too over many."""

from pathlib import Path
from typing import Annotated, Any

from ..errors import InputError
from ..inputs.series.options import SeriesOptions
from ..reports.document import Document
from .commands import Keywords, output, with_options
from .delivery import deliver
from .horizon import deliver_hours, many_hours
from .option_groups import market, overriding, sampling, series, solving, threads
from .options import RULE, AtOption, LolpOption, StudyArgument, option
from .progress import Progress
from .reading import read_hour


@with_options(many_hours, overriding, market, sampling, solving, threads, series, output)
def compare(
    study: StudyArgument,
    lolp: LolpOption = None,
    at: AtOption = None,
    rule: Annotated[
        list[str] | None, option(f"{RULE}|zones", "Over many hours, compare this fixed rule too. Repeatable.")
    ] = None,
    *,
    span: Keywords,
    overrides: Keywords,
    reading: SeriesOptions,
    as_json: bool,
    out: Path | None,
    **options: Any,
) -> None:
    """Clear by both methods, and show who bears the risk.

    With --co-optimize, also show what that saves over buying reserve after energy. With --start, --hours,
    --load, --commit, --replay or --rule, compare over many hours, as horizon clears them.
    """

    def one_hour(progress: Progress) -> Document:
        from .. import studies
        from ..reports.market.compare.methods import comparison_document

        read = read_hour(study, overrides, at, progress, lolp=lolp, **options)
        return comparison_document(studies.compare_methods(read, lolp=lolp, progress=progress, **options))

    def over_hours(*inputs: Any, **keywords: Any) -> Document:
        from ..reports.horizon.designs import designs_document
        from ..studies.horizon.compare import compare_designs

        return designs_document(compare_designs(*inputs, rules=rule or (), lolp=lolp, **keywords))

    if not (span or rule or reading):
        deliver(one_hour, as_json, out, ("generators", "summary", "risk", "settlement"))
    elif at is not None:
        raise InputError("--at takes one hour: for many hours give --start and --hours instead")
    else:
        deliver_hours(
            over_hours, study, span, overrides, reading, as_json, out, ("designs", "hours"), options
        )
