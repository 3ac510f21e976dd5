"""`gridreserve clear`."""

from typing import Any

from ..reports.document import Document
from .delivery import deliver
from .option_groups import market, sampling, solving, threads, with_options
from .options import CLEARING_FILES, JsonOption, LolpOption, Method, MethodOption, OutOption, StudyArgument
from .progress import Progress


@with_options(market, sampling, solving, threads)
def clear(
    study: StudyArgument,
    method: MethodOption = Method.EX_POST,
    lolp: LolpOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    **options: Any,
) -> None:
    """Buy the cheapest reserve that keeps LOLP under the cap."""

    def work(progress: Progress) -> Document:
        from .. import clearing, inputs
        from ..reports.market.clearing import result_document

        read = inputs.read_study(study)
        return result_document(clearing.clear(read, method.value, lolp=lolp, progress=progress, **options))

    deliver(work, as_json, out, CLEARING_FILES)
