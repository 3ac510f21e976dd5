"""`gridreserve compare`."""

from typing import Any

from ..reports.document import Document
from .delivery import deliver
from .option_groups import market, sampling, solving, threads, with_options
from .options import JsonOption, LolpOption, OutOption, StudyArgument
from .progress import Progress


@with_options(market, sampling, solving, threads)
def compare(
    study: StudyArgument,
    lolp: LolpOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    **options: Any,
) -> None:
    """Clear by both methods, and show who bears the risk.

    With --co-optimize, also show what that saves over buying reserve after energy.
    """

    def work(progress: Progress) -> Document:
        from .. import inputs, studies
        from ..reports.market.compare.methods import comparison_document

        read = inputs.read_study(study)
        return comparison_document(studies.compare_methods(read, lolp=lolp, progress=progress, **options))

    deliver(work, as_json, out, ("generators.csv", "summary.csv", "risk.csv", "settlement.csv"))
